"""Tables in Markdown, and their places in the performance page."""

import argparse
import re
from collections.abc import Callable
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


def run_parts(benchmark: str, about: str, parts: dict[str, Callable[[], str]]) -> None:
    """Print the tables of the parts that the command line names, and write them if it says so."""
    parser = argparse.ArgumentParser(description=about.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {unknown.pop()!r}")
    for name in (name for name in parts if name in options.parts or not options.parts):
        print(table := parts[name](), end="\n\n", flush=True)
        if options.write:
            write_table(f"{benchmark}-{name}", table)
