"""The integer program in free MPS format."""

from collections.abc import Iterator

from qspp.formats._text import PathLike, text_output
from qspp.formats.models._program import Program, Terms, program_of
from qspp.formats.tables._numbers import spell
from qspp.model._instance import Instance


def write(instance: Instance, path: PathLike, *, linear: bool = False) -> None:
    program = program_of(instance, linear=linear)
    with text_output(path) as file:
        file.writelines(f"{line}\n" for line in _lines(program))


def _lines(program: Program) -> Iterator[str]:
    yield from (f"* {note}" for note in program.notes)
    yield from ["NAME          qspp", "ROWS", " N  cost"]
    yield from (f" {'E' if row.sense == '=' else 'L'}  {row.name}" for row in program.rows)
    yield "COLUMNS"
    columns: dict[str, Terms] = {name: [("cost", v.cost)] for name, v in program.variables.items()}
    for row in program.rows:
        for name, value in row.terms:
            columns[name].append((row.name, value))
    for name, entries in columns.items():
        yield from (_entry(name, row, value) for row, value in entries)
    yield "RHS"
    if program.constant:  # On the right-hand side, it has the other sign.
        yield _entry("rhs", "cost", -program.constant)
    yield from (_entry("rhs", row.name, row.right) for row in program.rows if row.right)
    yield "BOUNDS"
    for name, variable in program.variables.items():
        if variable.binary or variable.upper is None:
            yield f" {'BV' if variable.binary else 'FR'} bound     {name}"
        else:
            yield _entry("bound", name, variable.upper, "UP")
    if program.products:  # One triangle of H, for an objective of x'Hx / 2.
        yield "QUADOBJ"
        yield from (_entry(a, b, 2 * cost if a == b else cost) for a, b, cost in program.products)
    yield "ENDATA"


def _entry(first: str, second: str, value: float, kind: str = "") -> str:
    """Fields start where fixed MPS has them, since some readers guess the format line by line."""
    return f" {kind:2} {first:8}  {second:8}  {spell(value)}"
