"""Checking the layout of an MPS file.

HiGHS skips an entry that is cut short, takes an unknown section for data, and minimises unless the
sense is spelled in one of its ways. So it is given only lines that are known to be whole.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from qspp.formats._text import PathLike, file_error
from qspp.formats.models.parsing._prepared import (
    CONDITIONS,
    PRODUCTS,
    Prepared,
    logical_rows,
    unknown_function,
)
from qspp.model._errors import InputError, log

_FIELDS = {
    **dict.fromkeys(["NAME", "ENDATA"], ()),
    **dict.fromkeys(["OBJSENSE", "OBJNAME"], (1,)),
    **dict.fromkeys(["ROWS", "LAZYCONS", "USERCUTS"], (2,)),
    **dict.fromkeys(["COLUMNS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"], (3, 5)),
    **dict.fromkeys(["RHS", "RANGES"], (2, 3, 4, 5)),
    "BOUNDS": (2, 3, 4),
    "INDICATORS": (4,),
    "GENCONS": (1, 2),
}
"""How many fields a line may have in each section."""
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION", "LAZYCONS"}
_SENSES = {
    **dict.fromkeys(["MIN", "MINIMIZE", "MINIMISE"], False),
    **dict.fromkeys(["MAX", "MAXIMIZE", "MAXIMISE"], True),
}


def prepare_mps(path: PathLike, text: str) -> Prepared:
    layout = _Layout()
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.split()) and not line.startswith("*"):
            try:
                layout.add(words, indented=line[0].isspace())
            except InputError as error:
                raise file_error(path, str(error), number) from None
    if layout.section != "ENDATA":
        raise InputError("there is no line ENDATA, so the file is cut off or not in MPS format")
    if layout.maximised is None and re.match(r"\*SENSE:Maximize", text):
        message = "%s: PuLP's comment on line 1 is followed, though other solvers would minimise"
        log.warning(message, path)
        layout.maximised = True
    return Prepared("\n".join(layout.lines()), ".mps", bool(layout.maximised), layout.binaries)


class _Layout:
    """The lines of a file by section, without those that are read here."""

    def __init__(self) -> None:
        self.section = "NAME"
        self.maximised: bool | None = None
        self.binaries: set[str] = set()
        """Gurobi gives a binary variable further bounds, of which HiGHS would keep only one."""
        self._sections: dict[str, list[str]] = {name: [] for name in _FIELDS}
        self._kinds: dict[str, str] = {}
        self._objective: str | None = None
        self._columns: set[str] = set()
        self._has_products = False
        self._conditions: dict[str, list[str]] = defaultdict(list)
        self._functions: list[list[str]] = []
        """Gurobi's general constraints: AND or OR, the name, the result and the operands."""

    def add(self, words: list[str], *, indented: bool) -> None:
        first = words[0].upper()
        if self.section == "ENDATA":
            raise InputError("the file goes on after ENDATA")
        if first in _WITH_ARGUMENT or (len(words) == 1 and first in _FIELDS):
            if indented and len(words) > 2:
                raise InputError(f"{words[0]!r} is a keyword of the format; rename it")
            self._begin(first, words[1:])
        elif len(words) in _FIELDS[self.section]:
            self._entry(words)
        elif len(words) == 1 and not indented:
            self._begin(words[0], [])
        else:
            hint = ", and a name can have no spaces" if self.section == "COLUMNS" else ""
            raise InputError(f"a line under {self.section} cannot have {len(words)} fields{hint}")

    def lines(self) -> Iterator[str]:
        sections = self._sections
        self._add_functions()
        sections["COLUMNS"] += [line for lines in self._conditions.values() for line in lines]
        yield from ["NAME", "ROWS", *sections["ROWS"], *sections["LAZYCONS"], *sections["USERCUTS"]]
        for name in ["COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX"]:
            yield from [name, *sections[name]]
        yield "ENDATA\n"

    def _add_functions(self) -> None:
        """Write them as rows. HiGHS wants all entries of a variable together."""
        entries, columns = defaultdict(list), self._sections["COLUMNS"]
        for kind, name, *variables in self._functions:
            if len(variables) < 2:
                raise unknown_function(name)
            self.binaries.update(variables)
            for k, (terms, right) in enumerate(logical_rows(kind, variables[0], variables[1:])):
                self._sections["ROWS"].append(f" L {name}#{k}")
                self._sections["RHS"].append(f" {name}#{k} {right}")
                for variable, value in terms.items():
                    entries[variable].append(f" {variable} {name}#{k} {value}")
        if entries:
            columns[:] = [
                new for line in columns for new in [line, *entries.pop(line.split()[0], [])]
            ]

    def _begin(self, section: str, arguments: list[str]) -> None:
        if section not in _FIELDS:
            raise InputError(f"the section {section!r:.40} does not fit a path")
        self.section = section
        if section.startswith("OBJ") and arguments:
            self._entry(arguments)
        elif section.startswith("Q"):
            self._begin_products(arguments[0] if arguments else self._objective)

    def _begin_products(self, row: str | None) -> None:
        if self._has_products:
            raise InputError(f"row {row!r:.60} does not fit a path: only one may have products")
        self._has_products = True
        if self.section == "QCMATRIX" and row != self._objective:
            self.section = "COLUMNS"
            self._entry([PRODUCTS, str(row), "2"])  # QMATRIX is halved, and QCMATRIX is not.
            self.section = "QMATRIX"
        elif row != self._objective or self.section == "QCMATRIX":
            raise InputError(f"row {row!r:.60} does not fit a path: it has products")
        elif self.section == "QSECTION":
            self.section = "QUADOBJ"

    def _entry(self, words: list[str]) -> None:
        section = self.section
        if section == "COLUMNS":
            if words[1] != "'MARKER'":
                self._columns.add(words[0])
                for row in words[1::2]:
                    if row not in self._kinds:
                        raise InputError(f"there is no row {row!r:.60}")
        elif section in ("ROWS", "LAZYCONS", "USERCUTS"):
            self._row(*words)
        elif section == "OBJSENSE":
            if words[0].upper() not in _SENSES:
                raise InputError(f"the sense must be MIN or MAX, not {words[0]!r:.40}")
            self.maximised = _SENSES[words[0].upper()]
        elif section == "BOUNDS" and words[0] == "BV":
            self.binaries.add(self._variable(words[min(2, len(words) - 1)]))
            return
        elif section == "INDICATORS":
            if words[0] != "IF" or words[1] not in self._kinds or words[3] not in ("0", "1"):
                raise InputError("an indicator is IF, a row, a variable, and 0 or 1")
            condition = CONDITIONS[int(words[3])] + self._variable(words[2])
            self._conditions[condition].append(f" {condition} {words[1]} 1")
        elif section == "GENCONS":
            if len(words) == 2 and words[0] in ("AND", "OR"):
                self._functions.append(words)
            elif len(words) == 1 and self._functions:
                self._functions[-1].append(self._variable(words[0]))
            else:
                raise unknown_function(words[-1])
        self._sections[section].append(" " + " ".join(words))

    def _variable(self, name: str) -> str:
        if name not in self._columns:
            raise InputError(f"there is no variable {name!r:.60}")
        return name

    def _row(self, kind: str, name: str) -> None:
        if kind not in ("N", "E", "L", "G"):
            raise InputError(f"a row's type is N, E, L or G, not {kind!r:.40}")
        if name in self._kinds:
            raise InputError(f"two rows are named {name!r:.60}")
        self._kinds[name] = kind
        if kind == "N":
            if self._objective is not None or self._sections["OBJNAME"] not in ([], [f" {name}"]):
                raise InputError(f"row {name!r:.60} does not fit a path: it is a second objective")
            self._objective = name
