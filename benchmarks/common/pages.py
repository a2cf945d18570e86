"""Tables in Markdown, and their places in the performance page."""

import re
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[2] / "docs"


def markdown(header: list[str], rows: list[list[Any]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def write_table(name: str, table: str, page: Path = DOCS / "performance.md") -> None:
    """Put the table between the page's marks ``<!-- name -->`` and ``<!-- end -->``."""
    start, end = f"<!-- {name} -->\n", "<!-- end -->"
    place = re.compile(f"{re.escape(start)}[^<]*{end}")
    text, places = place.subn(lambda _: f"{start}{table}\n{end}", page.read_text("utf-8"))
    if places != 1:
        raise SystemExit(f"{page} has {places} places for the table {name!r}")
    page.write_text(text, "utf-8")
