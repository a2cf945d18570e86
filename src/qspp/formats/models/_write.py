"""The integer program as text: CPLEX's LP format, or free MPS."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from qspp.formats._text import PathLike, text_output
from qspp.formats.models._program import Program, Terms, program_of
from qspp.formats.tables._numbers import spell
from qspp.model._instance import Instance

_SENSES = {"=": "E", "<=": "L", ">=": "G"}


def write(instance: Instance, path: PathLike, *, linear: bool = False) -> None:
    program = program_of(instance, linear=linear)
    lines = _lp(program) if Path(path).suffix.lower() == ".lp" else _mps(program)
    with text_output(path) as file:
        file.writelines(f"{line}\n" for line in lines)


def _lp(program: Program) -> Iterator[str]:
    variables = program.variables.items()
    yield from (f"\\ {note}" for note in program.notes)
    yield "Minimize"
    costs = [(name, v.cost) for name, v in variables if v.cost or v.binary]
    # Gurobi takes a bare number for a name, so the constant is the cost of a fixed variable.
    yield f" cost: {_sum(costs + [('Constant', program.constant)] * bool(program.constant))}"
    if program.products:  # The format halves what is in the brackets.
        doubled = (
            (f"{a}^2" if a == b else f"{a} * {b}", 2 * cost) for a, b, cost in program.products
        )
        yield f"  + [ {_sum(doubled)} ] / 2"
    yield "Subject To"
    for row in program.rows:
        yield f" {row.name}: {_sum(row.terms)} {row.sense} {spell(row.right)}"
    yield from ["Bounds", *[" Constant = 1"] * bool(program.constant)]
    for name, variable in variables:
        if not variable.binary:
            yield f" {name} free" if variable.upper is None else f" 0 <= {name} <= {variable.upper}"
    yield "Binary"
    yield from (f" {name}" for name, variable in variables if variable.binary)
    yield "End"


def _sum(terms: Iterable[tuple[str, float]]) -> str:
    """A sum on lines that stay under the 255 characters that the strictest readers allow."""
    words = (f"{'-' if value < 0 else '+'} {spell(abs(value))} {name}" for name, value in terms)
    return "\n  ".join(iter(lambda: " ".join(islice(words, 4)), "")).removeprefix("+ ")


def _mps(program: Program) -> Iterator[str]:
    yield from (f"* {note}" for note in program.notes)
    yield from ["NAME          qspp", "ROWS", " N  cost"]
    yield from (f" {_SENSES[row.sense]}  {row.name}" for row in program.rows)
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
