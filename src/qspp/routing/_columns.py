"""Lines and columns of text, for printing routes."""

from collections.abc import Iterable, Sequence


def joined(lines: list[str]) -> str:
    """The lines as one text, to which a line break in a user's name cannot add another."""
    return "\n".join(line.replace("\n", "\\n") for line in lines)


def number(value: float | None, sign: str = "") -> str:
    if value is None:
        return "undefined"
    return f"{value:{sign}.3f}" if value == 0 or 0.1 <= abs(value) < 1e9 else f"{value:{sign}.3g}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def cells(row: Sequence[str]) -> Iterable[str]:
        yield row[0].ljust(widths[0])
        yield from map(str.rjust, row[1:], widths[1:])

    return ["   ".join(cells(row)) for row in rows]
