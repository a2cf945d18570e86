"""Time stamps: how they are read, chosen and binned."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest

from qspp import InputError, read_network
from qspp.formats import _text
from qspp.formats.roads.samples._window import dates_without
from qspp.formats.tables import _arrow, _frames
from qspp.routing import Router
from qspp.routing.network._network import network_data

LINKS = pd.DataFrame({"id": list("xyz"), "from": list("aba"), "to": list("bcc")})
WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
CHANGES = [  # Each is a night on which the zone's clock is reset.
    ("Europe/Copenhagen", "2025-03-30"),
    ("Europe/Copenhagen", "2025-10-26"),
    ("America/New_York", "2025-11-02"),
    ("Australia/Adelaide", "2025-04-06"),
]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_text, "PIECE_BYTES", 4096)
    monkeypatch.setattr(_frames, "_BLOCK", 200)
    monkeypatch.setattr(_arrow, "_BLOCK_CELLS", 0)
    monkeypatch.setattr(_arrow, "_LEAST_ROWS", 200)


def samples_of(table, **options):
    return network_data(read_network(LINKS, samples=table, **options)).times


def in_order(rows):
    return np.array(sorted(np.round(rows, 9).tolist()))


def random_window(rng, night):
    first, last = (time(*divmod(20 * int(k), 60)) for k in rng.choice(72, 2, replace=False))
    start = date.fromisoformat(night) - timedelta(int(rng.integers(3)))
    options = {
        "between": (first, last),
        "days": ["sun", *rng.choice(WEEK, 3)],
        "dates": (start, start + timedelta(int(rng.integers(2, 4)))),
        "bin": str(rng.choice(["15min", "1h", "50min", "3h"])),
    }
    return {name: value for name, value in options.items() if rng.random() < 0.6}


def by_pandas(long, between=None, days=None, dates=None, bin=None):
    """The observations, and the number of their days. The stamps are on the wanted clock."""
    long = long.set_index("timestamp")
    if between:
        long = long.between_time(*between, inclusive="left")
    if days:
        long = long[long.index.day_name().str[:3].str.lower().isin(days)]
    if dates:
        long = long[(long.index.date >= dates[0]) & (long.index.date <= dates[1])]
    stamps, wall = long.index, long.index.tz_localize(None)
    if bin:
        start = wall.normalize() + (wall - wall.normalize()).floor(bin)
        stamps = stamps - (wall - start) if bin in ("15min", "1h") else start
    wide = long.groupby([stamps, "link_id"]).travel_time.mean().unstack()
    return wide.fillna(wide.mean()).reindex(columns=LINKS.id), wall.normalize().nunique()


@pytest.mark.parametrize("seed", range(36))
def test_windows_bins_and_zones_agree_with_pandas(seed, tmp_path):
    rng = np.random.default_rng(seed)
    (zone, night), kind = CHANGES[seed % 4], rng.choice(["local", "UTC", "own zone"])
    options = random_window(rng, night)
    stamps = pd.date_range(pd.Timestamp(night) - pd.Timedelta("3D"), periods=432, freq="20min")
    stamps = stamps if kind == "local" else stamps.tz_localize("UTC").tz_convert(zone)
    long = pd.DataFrame({"timestamp": stamps.repeat(3), "link_id": [*LINKS.id] * len(stamps)})
    long = long.assign(travel_time=rng.integers(1, 999, len(long))).sample(
        frac=0.8, random_state=seed
    )
    if "bin" in options:
        long["timestamp"] += pd.to_timedelta(rng.integers(0, 1200, len(long)), "s")
    right, days = by_pandas(long, **options)
    if kind == "UTC":
        long["timestamp"] = long.timestamp.dt.tz_convert("UTC")
    wide = long.pivot(index="timestamp", columns="link_id", values="travel_time")
    table = [long.set_index("timestamp"), wide, wide.T.rename(columns=str)][seed // 4 % 3]
    form = ["frame", "csv", "parquet"][seed // 12 % 3]
    if form != "frame":
        getattr(table, f"to_{form}")(table := tmp_path / f"t.{form}")
    is_typed = form != "csv" and seed // 4 % 3 < 2
    clock = {} if kind == "local" or (kind == "own zone" and is_typed) else {"timezone": zone}
    samples = samples_of(table, **options, **clock)
    np.testing.assert_allclose(in_order(samples.times.T), in_order(right.to_numpy()))
    assert len(set(samples.days.number.tolist())) == days


STAMPS = pd.to_datetime(["2025-03-03 07:30", "2025-03-03 19:30", "2025-03-08 07:30"])
STAMPS = STAMPS.append(pd.to_datetime(["2025-03-14 07:45", "2025-04-03 07:30"]))
MORNINGS = {"between": "07:00-09:00", "days": "mon-fri", "dates": "2025-03-01..2025-03-31"}
FORMATS = [
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%d %H:%M:%S+01",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y/%m/%d %H:%M",
    "%Y%m%dT%H%M%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %H:%M",
    "%d.%m.%Y, %H:%M",
    "%d-%b-%y %H:%M",
    "%a, %d %b %Y %H:%M:%S +0100",
    "%a %b %d %H:%M:%S %Y",
    "%A, %B %d, %Y at %I:%M %p",
]
SPELLINGS = {form: {"when": STAMPS.strftime(form)} for form in FORMATS} | {
    "date and time": {"Date": STAMPS.strftime("%d/%m/%Y"), "Time": STAMPS.strftime("%H:%M")},
    "date and period": {"date": STAMPS.date, "period": STAMPS.strftime("%H:00-%H:59")},
    "date and hour": {"date": STAMPS.strftime("%Y%m%d"), "hour": STAMPS.hour},
    "parts": {part: getattr(STAMPS, part) for part in ("year", "month", "day", "hour", "minute")},
    "Unix seconds": {"timestamp": STAMPS.as_unit("s").asi8},
    "Unix milliseconds": {"ts": STAMPS.as_unit("ms").asi8},
    "a spreadsheet's days": {
        "datetime": (STAMPS - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
    },
}


def stamped(labels):
    wide = pd.DataFrame(labels)
    return wide.assign(x=range(1, len(wide) + 1), y=1, z=9)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_stamps_as_people_write_them(spelling, tmp_path, monkeypatch):
    monkeypatch.setattr(_text, "PIECE_BYTES", 64)
    wide = stamped(labels := SPELLINGS[spelling])
    long = wide.melt(list(labels), var_name="link_id", value_name="travel_time")
    for table in (wide, long):
        table.to_csv(tmp_path / "t.csv", index=False)
        assert samples_of(tmp_path / "t.csv", **MORNINGS).times[0].tolist() == [1, 4]
        assert samples_of(tmp_path / "t.csv").times[0].tolist() == [1, 2, 3, 4, 5]


def test_days_and_times_need_no_dates():
    table = stamped({"weekday": STAMPS.day_name(), "time": STAMPS.time})
    assert samples_of(table, between="7am-9am", days="weekdays").times[0].tolist() == [1, 4, 5]
    assert samples_of(table, days="sat-mon", bin="12h").times[0].tolist() == [1, 2, 3]


def test_runs_stay_apart_in_a_bin():
    table = stamped({"run": [1, 2, 1, 2], "timestamp": STAMPS[[0, 0, 1, 1]], "slot": [1, 1, 2, 2]})
    assert samples_of(table, bin=timedelta(days=1)).times[0].tolist() == [2, 3]


def test_the_order_of_day_and_month_is_never_guessed():
    dates = ["03/04/2025", "04/03/2025", "04/04/2025"]
    assert samples_of(stamped({"date": dates})).count == 3
    with pytest.raises(InputError, match="whether '03/04/2025' has the day or the month first"):
        samples_of(stamped({"date": dates}), days="mon-fri")
    for name, kept in [("date (dd/mm/yyyy)", [1, 3]), ("Date [MM/DD/YYYY]", [2, 3])]:
        assert samples_of(stamped({name: dates}), dates="2025-04-01..").times[0].tolist() == kept
    with pytest.raises(InputError, match="'13/04/2025' and '04/13/2025' differ in the order"):
        samples_of(stamped({"date": [*dates, "13/04/2025", "04/13/2025"]}), days="mon-fri")


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (
            {"timestamp": STAMPS},
            {"between": "10-11"},
            "the file covers 2025-03-03 to 2025-04-03, 07:30 to 19:30, on mon, thu, fri, sat",
        ),
        ({"date": STAMPS.date}, {"between": "0-9"}, "needs each observation's time of day"),
        ({"date": STAMPS.date}, {"bin": "1h"}, "needs each observation's time of day"),
        ({"day": [1, 2]}, {"days": "mon"}, "needs each observation's date.*'day'"),
        ({"day": WEEK}, {"dates": "2025-03-03"}, "needs each observation's date"),
        ({"date": ["2025-02-28", "2025-02-30"]}, {"days": "fri"}, "row 2: .*no date or time"),
        ({"ts": ["2025-03-03 07:00Z", "2025-03-04 07:00"]}, {"days": "mon"}, "some none"),
        ({"day": WEEK}, {"between": "07:00"}, "`between` must be two different times"),
        ({"day": WEEK}, {"between": "7-25"}, "`between` must be"),
        ({"day": WEEK}, {"days": "t"}, "`days` must be"),
        ({"day": WEEK}, {"dates": "03/04/2025"}, "`dates` must be like"),
        ({"day": WEEK}, {"dates": ""}, "`dates` must be like"),
        ({"day": WEEK}, {"dates": "2025-03-04..2025-03-03"}, "ends before it starts"),
        ({"day": WEEK}, {"bin": 15}, "`bin` must be"),
        ({"day": WEEK}, {"bin": "2d"}, "`bin` must be"),
        ({"day": WEEK}, {"timezone": "Europe/Pariss"}, "did you mean 'Europe/Paris'"),
    ],
)
def test_what_a_window_refuses(labels, options, message):
    with pytest.raises(InputError, match=message):
        samples_of(stamped(labels), **options)


def test_a_clock_that_may_be_the_wrong_one_is_named(caplog):
    samples_of(stamped({"timestamp": STAMPS}), timezone="Europe/Paris")
    assert "local time as written, and `timezone` changes nothing" in caplog.text
    samples_of(stamped({"timestamp": STAMPS.tz_localize("UTC")}), between="7-9")
    assert "read in UTC" in caplog.text


def test_the_dates_that_a_check_leaves():
    assert dates_without(None, "2025-03-10..2025-03-16") == "..2025-03-09,2025-03-17.."
    assert dates_without("2025-03-01..2025-03-12", "2025-03-10..") == "2025-03-01..2025-03-09"
    with pytest.raises(InputError, match="leaves no dates"):
        dates_without("2025-03-10", "2025-03-01..2025-03-31")


@pytest.mark.parametrize(
    ("bin", "observations", "costs"),
    [(None, 1001, [964.679065, 1068.14475]), ("15min", 339, [965.18908, 1056.817743])],
)
def test_weekday_mornings_in_aarhus(bin, observations, costs, data, monkeypatch):
    monkeypatch.undo()
    links, times = data / "aarhus/links.csv", data / "aarhus/times.parquet"
    network = read_network(links, samples=times, between="07:00-09:00", days="mon-fri", bin=bin)
    routes = [Router(network, **goal).route(4322, 4330) for goal in ({}, {"sd_weight": 1.645})]
    assert [route.cost for route in routes] == pytest.approx(costs, abs=1e-5)
    assert routes[0].observations == observations


def test_stamps_of_one_clock_need_no_zone():
    text = STAMPS.tz_localize("America/New_York").astype(str)
    assert samples_of(stamped({"timestamp": text}), between="7-8").times[0].tolist() == [1, 3, 4, 5]
    for stray in ["2025-03-04 12:30:00-04:00", "2025-05-03 11:30:00Z"]:
        with pytest.raises(InputError, match="`timezone` says on whose clock"):
            samples_of(stamped({"timestamp": [*text, stray]}), between="7-8")


def test_an_unclear_date_far_below_clear_ones_is_no_guess_either():
    dates = [*pd.date_range("2024-01-01", periods=300).strftime("%Y-%m-%d"), "03/04/2025"]
    for more in ([], ["04/13/2025"]):
        with pytest.raises(InputError, match="whether '03/04/2025' has the day or the month"):
            samples_of(stamped({"date": dates + more}), days="mon-fri")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H.%M",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%Y%m%d%H",
        "%Y%m%d%H%M%S",
        "%Y%m%d %H:%M",
        "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
        "%Y-%m-%d %H:%M:%S +0100 CET",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    ],
)
def test_stamps_as_databases_and_programs_print_them(form):
    hourly = form == "%Y%m%d%H"
    stamps = pd.date_range("2025-03-14 07:00", periods=6, freq="1h" if hourly else "15min")
    table = pd.DataFrame({"timestamp": stamps.strftime(form)} | dict.fromkeys("xyz", range(1, 7)))
    between = "08:00-10:00" if hourly else "07:15-07:45"
    assert samples_of(table, between=between, dates="2025-03-14").times[0].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("name", "first"),
    [("timestamp_utc", 1), ("Time (GMT)", 1), ("dateUTC", 1), ("time (UTC+2)", 3), ("dutch", 3)],
)
@pytest.mark.parametrize("typed", [False, True])
def test_a_name_may_say_that_stamps_are_in_utc(name, first, typed):
    stamps = pd.date_range("2025-07-01 05:00", periods=6, freq="1h")
    labels = {name: stamps if typed else stamps.astype(str)}
    table = pd.DataFrame(labels | dict.fromkeys("xyz", range(1, 7)))
    kept = samples_of(table, between="7-9", timezone="Europe/Paris")
    assert kept.times[0].tolist() == [first, first + 1]


def test_a_date_and_an_hour_in_utc_on_the_day_that_the_clock_is_reset():
    labels = {"date_utc": "2025-03-30", "hour": range(5, 11)}
    table = pd.DataFrame(labels | dict.fromkeys("xyz", range(1, 7)))
    assert samples_of(table, between="7-9", timezone="Europe/Paris").times[0].tolist() == [1, 2]


def test_the_result_of_a_groupby_as_it_is_and_with_merged_cells(tmp_path):
    index = pd.MultiIndex.from_product([list("xyz"), ["mon", "tue"]], names=["link_id", "day"])
    means = pd.Series(range(1, 7), index, name="travel_time")
    means.to_excel(tmp_path / "means.xlsx", startrow=2, startcol=1)
    for table in (means, tmp_path / "means.xlsx"):
        assert samples_of(table).times.tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(("suffix", "kind"), [("bz2", "bzip2"), ("xz", "xz"), ("arrow", "Feather")])
def test_other_binary_tables_are_named(tmp_path, suffix, kind):
    (LINKS.to_feather if kind == "Feather" else LINKS.to_csv)(tmp_path / f"a.{suffix}")
    with pytest.raises(InputError, match=f"this is .*{kind}"):
        samples_of(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_the_end_of_a_period_is_no_offset(zone):
    periods = [f"2025-03-03 {span}" for span in ("07:00-07:30", "07:30-08:00", "08:00-08:30")]
    table = pd.DataFrame({"period": periods} | dict.fromkeys("xyz", range(1, 4)))
    with pytest.raises(InputError, match="look like periods"):
        samples_of(table, days="mon", timezone=zone)
