"""The integer program in CPLEX's LP format."""

from collections.abc import Iterable, Iterator
from itertools import islice

from qspp.formats._text import PathLike, text_output
from qspp.formats.models._program import Program, program_of
from qspp.formats.tables._numbers import spell
from qspp.model._instance import Instance


def write(instance: Instance, path: PathLike, *, linear: bool = False) -> None:
    program = program_of(instance, linear=linear)
    with text_output(path) as file:
        file.writelines(f"{line}\n" for line in _lines(program))


def _lines(program: Program) -> Iterator[str]:
    variables = program.variables.items()
    yield from (f"\\ {note}" for note in program.notes)
    yield "Minimize"
    yield f" cost: {_sum((name, v.cost) for name, v in variables if v.cost or v.binary)}"
    if program.products:  # The format halves what is in the brackets.
        doubled = (
            (f"{a}^2" if a == b else f"{a} * {b}", 2 * cost) for a, b, cost in program.products
        )
        yield f"  + [ {_sum(doubled)} ] / 2"
    if program.constant:
        yield f"  {_signed(program.constant)}"
    yield "Subject To"
    for row in program.rows:
        yield f" {row.name}: {_sum(row.terms)} {row.sense} {spell(row.right)}"
    yield "Bounds"
    for name, variable in variables:
        if not variable.binary:
            yield f" {name} free" if variable.upper is None else f" 0 <= {name} <= {variable.upper}"
    yield "Binary"
    yield from (f" {name}" for name, variable in variables if variable.binary)
    yield "End"


def _sum(terms: Iterable[tuple[str, float]]) -> str:
    """A sum on lines that stay under the 255 characters that the strictest readers allow."""
    words = (f"{_signed(value)} {name}" for name, value in terms)
    return "\n  ".join(iter(lambda: " ".join(islice(words, 4)), "")).removeprefix("+ ")


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {spell(abs(value))}"
