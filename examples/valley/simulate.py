"""Write the example valley. It is made up, and its speeds are simulated.

    python simulate.py [FOLDER]

The motorway is the quicker way from Home to Work, but jams on some weekday mornings. The old road
hardly varies. Each link reports a speed about every half hour, at its own time, in UTC.
"""

import csv
import random
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

LINKS = [  # The ends, the road, its metres and its usual speed.
    ("Home", "Ramp", "Hill Lane", 1500, 45),
    ("Ramp", "Exit", "Motorway", 13000, 110),
    ("Exit", "Work", "Dock Road", 2000, 40),
    ("Home", "Mill", "Old Road", 6500, 54),
    ("Mill", "Work", "Old Road", 7500, 54),
]
FIRST_DAY, DAYS = datetime(2025, 3, 3, tzinfo=ZoneInfo("Europe/Paris")), 42
HOURS = [6.5, 7, 7.5, 8, 8.5, 9]


def readings(rng: random.Random) -> list[tuple[str, str, int]]:
    rows = []
    for day in (FIRST_DAY + timedelta(days=count) for count in range(DAYS)):
        weather = 1 - 0.1 * rng.random()
        jam = 0.4 + 0.15 * rng.random() if rng.random() < 0.2 and day.weekday() < 5 else 1
        for hour in HOURS:
            for number, (_, _, road, _, usual) in enumerate(LINKS, 1):
                slowed = jam if road == "Motorway" and 7 <= hour < 9 else 1
                speed = round(usual * weather * slowed * (0.95 + 0.1 * rng.random()))
                stamp = (day + timedelta(hours=hour + 0.4 * rng.random())).astimezone(UTC)
                if rng.random() < 0.92:
                    rows.append((f"{stamp:%Y-%m-%dT%H:%M:%SZ}", f"S{number}", speed))
    return sorted(rows)


def main(folder: Path) -> None:
    links = [(f"S{number}", *link[:4]) for number, link in enumerate(LINKS, 1)]
    for name, rows in {
        "links.csv": [("id", "from", "to", "road", "length_m"), *links],
        "export.csv": [("timestamp", "segment_id", "speed_kph"), *readings(random.Random(1))],
    }.items():
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
