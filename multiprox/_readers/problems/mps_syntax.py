"""The sections of an MPS or QPS file, as exact data."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.parser import MAX_NAME
from ..._model.formulas.source import NUMBER, Bound, exact_number, shorten, suggestion

Entries = dict[tuple[int, int], Fraction]

INFINITE = 1e20  # Writers spell infinity as a large number, and solvers read it so from this size on.
_INFINITE_FOR_ALL = 1e30
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_NAMED_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "QCMATRIX")
_UNSUPPORTED = ("SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "CSECTION", "QSECTION", "LAZYCONS")
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}


@dataclass
class Model:
    """Rows are keyed by name and columns by position. `quadratic` holds the Q of x'Qx/2, by row."""

    name: str = ""
    sense: str | None = None
    objective: str | None = None
    kinds: dict[str, str] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    linear: dict[str, dict[int, Fraction]] = field(default_factory=dict)
    quadratic: dict[str, Entries] = field(default_factory=dict)
    rhs: dict[str, Bound] = field(default_factory=dict)
    ranges: dict[str, Bound] = field(default_factory=dict)
    lower: dict[int, Bound] = field(default_factory=dict)
    upper: dict[int, Bound] = field(default_factory=dict)
    rebounded: list[int] = field(default_factory=list)
    """The columns for which a later bound replaced an earlier one."""
    scattered: list[int] = field(default_factory=list)
    """The columns whose entries are not all together."""
    minus_infinity: list[int] = field(default_factory=list)
    """The columns with a bound of type MI."""
    huge: list[str] = field(default_factory=list)
    """The numbers that were read as infinite, and that some solvers take as they are."""


def read_sections(text: str) -> Model:
    """Fields are first taken as separated by blanks, then by fixed columns, which lets names hold blanks."""
    lines, failures = text.split("\n"), []
    for split in (str.split, _fixed_fields):
        reader = _Reader()
        try:
            return reader.read(lines, split)
        except InputError as error:
            failures.append((reader.line, str(error)))
    number, message = max(failures, key=lambda failure: failure[0])
    if number > len(lines):
        raise InputError(message)
    raise InputError(f"line {number}: {message}\n    {shorten(lines[number - 1], 100)}")


def _fixed_fields(line: str) -> list[str]:
    if any(line[start:end].strip() for start, end in _FIXED_GAPS):
        raise InputError("a field is outside its columns, in a file that only reads as fixed MPS")
    return [text for start, end in _FIXED_FIELDS if (text := line[start:end].strip())]


def _bound(text: str, model: Model) -> Bound:
    if NUMBER.fullmatch(text) or re.fullmatch("[-+−]?inf(inity)?", text, re.I):
        nearest = float(text.lower().replace("d", "e").replace("−", "-"))
        if abs(nearest) >= INFINITE:
            model.huge += [text] * (abs(nearest) < _INFINITE_FOR_ALL)
            return math.copysign(math.inf, nearest)
    return exact_number(text)


def _known(name: str, table: Mapping[str, Any], what: str) -> Any:
    if name not in table:
        hint = suggestion(name, table) if len(table) <= 5000 else ""
        raise InputError(f"'{shorten(name)}' is not declared in {what}.{hint}")
    return table[name]


def _new_name(name: str) -> str:
    if not name.isprintable() or len(name) > MAX_NAME:
        raise InputError(f"a name must have at most {MAX_NAME} characters, and no control character")
    return name


def _pairs(fields: list[str]) -> Iterator[tuple[str, str]]:
    return zip(fields[::2], fields[1::2])


class _Reader:
    def __init__(self) -> None:
        self.model = Model()
        self.line = 0
        self.section = self.quadratic_row = ""
        self.sets: dict[str, str] = {}
        self.integer = self.commented_maximum = self.full_matrix = False
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self.sense,
            "OBJNAME": self.objective,
            "ROWS": self.row,
            "COLUMNS": self.column,
            "RHS": self.side,
            "RANGES": self.side,
            "BOUNDS": self.bound,
            "QUADOBJ": self.product,
            "QMATRIX": self.product,
            "QCMATRIX": self.product,
        }
        self.sections = ("NAME", *self.handlers, "ENDATA")

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> Model:
        for self.line, line in enumerate(lines, 1):  # noqa: B020
            words = line.split()
            if not words or line[0] == "*" or words[0] == "*":
                self.commented_maximum |= line.upper().startswith("*SENSE:MAX")
            elif self.section == "ENDATA":
                raise InputError("the file goes on after ENDATA")
            elif not self.header(line, words):
                if self.section not in self.handlers:
                    raise InputError("expected a section such as NAME or ROWS; a comment starts with *")
                fields = words if self.section == "OBJSENSE" else split(line)
                if "$" in line:
                    fields = self.uncommented(fields)
                self.handlers[self.section](fields)
        self.line = len(lines) + 1
        self.finish()
        return self.model

    def finish(self) -> None:
        if self.section != "ENDATA":
            raise InputError("the file ends without ENDATA, so it may be cut short")
        if self.commented_maximum and self.model.sense is None:
            raise InputError(
                "only a comment says to maximize, and solvers ignore it. "
                "Add the line OBJSENSE MAX (or OBJSENSE MIN) after NAME"
            )
        Q = self.model.quadratic[self.model.objective or ""] if self.full_matrix else {}
        for (i, j), value in Q.items():
            if Q.get((j, i), 0) != value:
                names = list(self.model.columns)
                raise InputError(f"QMATRIX is not symmetric in '{names[i]}' and '{names[j]}'; QUADOBJ takes a triangle")

    def uncommented(self, fields: list[str]) -> list[str]:
        """After the second field, a $ starts a comment, unless it starts a declared name."""
        for k, text in enumerate(fields[2:], 2):
            if text[0] == "$" and text not in self.model.kinds and text not in self.model.columns:
                return fields[:k]
        return fields

    def header(self, line: str, words: list[str]) -> bool:
        """Start a section, if this line does. Data need not be indented, so a keyword alone does not tell."""
        word, alone, flush = words[0].upper(), len(words) == 1, not line[0].isspace()
        if word in _UNSUPPORTED and (alone or (flush and len(words) != 3)):
            raise InputError(f"the section {word} is not supported; those are {', '.join(self.sections)}")
        named = word in _NAMED_SECTIONS and (not self.section or (flush and word != "NAME"))
        if not (named or (alone and word in self.sections)):
            if alone and flush and self.section not in ("OBJSENSE", "OBJNAME"):
                raise InputError(f"unknown section '{shorten(word)}'.{suggestion(word, self.sections)}")
            return False
        self.section, rest = word, line.strip()[len(word) :].strip()
        if word == "NAME":
            self.model.name = shorten(rest, 200)
        elif word in ("OBJSENSE", "OBJNAME") and rest:
            self.handlers[word]([rest])
        elif word in ("QUADOBJ", "QMATRIX", "QCMATRIX"):
            self.start_matrix(rest if word == "QCMATRIX" else None)
        return True

    def expect(self, fields: list[str], counts: tuple[int, ...], layout: str) -> None:
        if len(fields) not in counts:
            raise InputError(f"a line of {self.section} has {layout}, but this one has {len(fields)} fields")

    def sense(self, fields: list[str]) -> None:
        match = re.fullmatch("(min|max)(imi[sz]e)?", " ".join(fields).lower())
        if not match or self.model.sense:
            raise InputError("OBJSENSE takes one MIN or MAX")
        self.model.sense = match[1] + "imize"

    def objective(self, fields: list[str]) -> None:
        if self.model.kinds:
            raise InputError("OBJNAME must come before ROWS")
        self.model.objective = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        self.expect(fields, (2,), "a type and a name")
        kind, name, model = fields[0].upper(), _new_name(fields[1]), self.model
        if kind not in ("N", "L", "G", "E"):
            raise InputError(f"a row's type is N, L, G or E, not '{shorten(kind)}'")
        if name in model.kinds:
            raise InputError(f"the row '{name}' is declared twice")
        model.kinds[name], model.linear[name] = kind, {}
        if kind == "N" and model.objective is None:
            model.objective = name

    def column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() in ("'MARKER'", '"MARKER"'):
            marker = fields[2].strip("'\"").upper()
            if marker not in ("INTORG", "INTEND"):
                raise InputError(f"the marker {shorten(marker)} is not supported")
            self.integer = marker == "INTORG"
            return
        self.expect(fields, (3, 5), "a column, then one or two pairs of a row and a number")
        name, columns = _new_name(fields[0]), self.model.columns
        if self.integer:
            raise InputError(f"the variable '{name}' is integer; only continuous variables are supported")
        j = columns.setdefault(name, len(columns))
        if j != len(columns) - 1:
            self.model.scattered.append(j)
        for row, text in _pairs(fields[1:]):
            entries = _known(row, self.model.linear, "ROWS")
            if j in entries:
                raise InputError(f"the column '{name}' has two entries in the row '{row}'")
            entries[j] = exact_number(text)

    def one_set(self, name: str) -> None:
        if self.sets.setdefault(self.section, name) != name:
            raise InputError(
                f"{self.section} has a second set, '{shorten(name)}', and solvers differ on which counts. Keep one"
            )

    def side(self, fields: list[str]) -> None:
        self.expect(fields, (2, 3, 4, 5), "a set's name, then one or two pairs of a row and a number")
        if len(fields) % 2:
            self.one_set(fields.pop(0))
        values = self.model.rhs if self.section == "RHS" else self.model.ranges
        for row, text in _pairs(fields):
            kind = _known(row, self.model.kinds, "ROWS")
            if row in values:
                raise InputError(f"the row '{row}' has two entries in {self.section}")
            constant = kind == "N" and row == self.model.objective
            values[row] = exact_number(text) if constant else _bound(text, self.model)

    def bound(self, fields: list[str]) -> None:
        self.expect(fields, (2, 3, 4), "a type, a set's name, a column and a number")
        kind, model = fields[0].upper(), self.model
        if kind not in ("LO", "UP", "FX", "FR", "MI", "PL", *_DISCRETE):
            raise InputError(f"a bound's type is LO, UP, FX, FR, MI or PL, not '{shorten(kind)}'")
        valued = kind not in ("FR", "MI", "PL", "BV")
        if len(fields) == 4 or (len(fields) == 3 and not valued and fields[2] in model.columns):
            self.one_set(fields.pop(1))
        elif len(fields) == 3 and fields[1] not in model.columns:
            _known(fields[2], model.columns, "COLUMNS")
            fields.pop(1)
        j = _known(fields[1], model.columns, "COLUMNS")
        if kind in _DISCRETE:
            raise InputError(
                f"the variable '{fields[1]}' is {_DISCRETE[kind]}; only continuous variables are supported"
            )
        if valued and len(fields) < 3:
            raise InputError(f"the bound {kind} needs a number")
        if kind == "MI":
            model.minus_infinity.append(j)
        for ends, own, infinity in ((model.lower, ("LO", "MI"), -math.inf), (model.upper, ("UP", "PL"), math.inf)):
            if kind in (*own, "FX", "FR"):
                end = _bound(fields[2], model) if valued else infinity
                if ends.get(j, end) != end:
                    model.rebounded.append(j)
                ends[j] = end

    def start_matrix(self, row: str | None) -> None:
        model = self.model
        if row is None and model.objective is None:
            model.objective = ""
            model.kinds[""], model.linear[""] = "N", {}
        self.quadratic_row = (model.objective or "") if row is None else row
        _known(self.quadratic_row, model.kinds, "ROWS")
        if model.quadratic.get(self.quadratic_row):
            raise InputError(f"the row '{self.quadratic_row}' has two quadratic sections")
        model.quadratic[self.quadratic_row] = {}
        self.full_matrix |= self.section == "QMATRIX"

    def product(self, fields: list[str]) -> None:
        self.expect(fields, (3, 5), "two columns and a number")
        Q, i = self.model.quadratic[self.quadratic_row], _known(fields[0], self.model.columns, "COLUMNS")
        for column, text in _pairs(fields[1:]):
            j, value = _known(column, self.model.columns, "COLUMNS"), exact_number(text)
            if (i, j) in Q:
                hint = " QUADOBJ takes one triangle; QMATRIX takes both." * (self.section == "QUADOBJ")
                raise InputError(f"the entry of '{fields[0]}' and '{column}' is given twice.{hint}")
            Q[i, j] = 2 * value if self.section == "QCMATRIX" else value
            if self.section == "QUADOBJ":
                Q[j, i] = value
