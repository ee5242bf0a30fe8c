"""The MPS format, and QPS, which is MPS with quadratic sections."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.source import shorten, suggestion
from ..text import RHS_CONSTANT
from .decimals import INFINITY, ZERO, Limits, Numbers
from .program import HUGE, REPLACED, Program, Row, discrete, new_name

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_NAMED_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "QCMATRIX")
_UNSUPPORTED = ("SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "CSECTION", "QSECTION", "LAZYCONS")
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}
_SCATTERED = "entries of COLUMNS with one name are one variable, even if they lie apart"
_ADDED = "entries that are given twice add up"
_FIRST_SET = "only the first set of RHS, RANGES or BOUNDS counts, and the others are dropped"


def read_mps(text: str, sense: str | None) -> Program:
    """Fields are first taken as separated by blanks, then by fixed columns, which lets names hold blanks."""
    lines, failures = text.split("\n"), []
    for split in (str.split, _fixed_fields):
        reader = _Reader(sense, from_scip=text.startswith("* SCIP STATISTICS"))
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


def _known(name: str, table: Mapping[str, Any], what: str) -> Any:
    if name not in table:
        hint = suggestion(name, table) if len(table) <= 5000 else ""
        raise InputError(f"'{shorten(name)}' is not declared in {what}.{hint}")
    return table[name]


def _pairs(fields: list[str]) -> Iterator[tuple[str, str]]:
    return zip(fields[::2], fields[1::2])


class _Reader:
    def __init__(self, sense: str | None, from_scip: bool) -> None:
        self.given_sense, self.from_scip = sense, from_scip
        self.program, self.numbers = Program(), Numbers()
        self.limits = Limits(self.numbers)
        self.columns = self.program.columns
        self.rows: dict[str, Row] = {}
        self.kinds: dict[str, str] = {}
        self.objective_name: str | None = None
        self.sides: dict[str, dict[str, Decimal]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, str] = {}
        self.has_set_name: dict[str, set[bool]] = defaultdict(set)
        self.cases: dict[str, list[str]] = defaultdict(list)
        self.minus_infinity: list[int] = []
        self.line, self.section, self.curved = 0, "", Row("")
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

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> Program:
        handle, free = None, split is str.split
        for self.line, line in enumerate(lines, 1):  # noqa: B020
            words = line.split()
            if not words or line[0] == "*" or words[0] == "*":
                self.commented_maximum |= bool(re.match(r"(?i)\s*\*\s*(OBJ)?SENSE\W*MAX", line))
            elif (handle is None or len(words) == 1 or line[0] != " ") and self.header(line, words):
                handle = self.handlers.get(self.section)
            elif handle is None:
                raise InputError("expected a section such as NAME or ROWS; a comment starts with *")
            else:
                fields = words if free or self.section == "OBJSENSE" else split(line)
                handle(self.uncommented(fields) if "$" in line else fields)
        self.line = len(lines) + 1
        self.finish()
        return self.program

    def finish(self) -> None:
        program, name = self.program, self.objective_name
        if self.section != "ENDATA":
            raise InputError("the file ends without ENDATA, so it may be cut short")
        if self.commented_maximum and not (program.sense or self.given_sense):
            raise InputError(
                "only a comment says to maximize, and most solvers ignore it. "
                "Give --sense maximize or --sense minimize, or add the line OBJSENSE MAX after NAME"
            )
        if not self.columns:
            raise InputError("the problem has no variables: COLUMNS is missing or empty")
        if name is not None:
            if self.kinds.get(name) != "N":
                raise InputError("OBJNAME does not name a row of type N")
            program.objective, program.constant = self.rows[name], -self.sides["RHS"].get(name, ZERO)
        names, Q = list(self.columns), program.objective.Q
        for (i, j), value in Q.items() if self.full_matrix else ():
            if Q.get((j, i), 0) != value:
                raise InputError(f"QMATRIX is not symmetric in '{names[i]}' and '{names[j]}'; QUADOBJ takes a triangle")
        program.rows = [self.limited(row) for row in self.rows.values() if self.kinds[row.name] != "N"]
        negative = [j for j, high in program.upper.items() if high < 0 and j not in program.lower]
        program.lower |= dict.fromkeys(negative, -INFINITY)
        program.readings = self.readings(names, negative)
        if constant := float(program.constant):
            said = f"{RHS_CONSTANT} '{name}' is minus its constant"
            program.assumed.append(f"{said}, which is therefore {constant:.15g} and not {-constant:.15g}")

    def limited(self, row: Row) -> Row:
        kind, rhs = self.kinds[row.name], self.sides["RHS"].get(row.name, ZERO)
        if (width := self.sides["RANGES"].get(row.name)) is None:
            row.lower, row.upper = -INFINITY if kind == "L" else rhs, INFINITY if kind == "G" else rhs
        elif rhs.is_infinite():
            raise InputError(f"the row '{row.name}' has a range, and an infinite bound to measure it from")
        elif kind == "L" or (kind == "E" and width < 0):
            row.lower, row.upper = rhs - abs(width), rhs
        else:
            row.lower, row.upper = rhs, rhs + abs(width)
        return row

    def readings(self, names: list[str], negative: list[int]) -> dict[str, list[str]]:
        ranges = {row: width for row, width in self.sides["RANGES"].items() if self.kinds[row] == "E"}
        return {
            "a negative UP removes the default lower bound of 0": [names[j] for j in negative],
            REPLACED: self.cases[REPLACED],
            "MI leaves a variable without an upper bound": [
                names[j] for j in self.minus_infinity if j not in self.program.upper
            ],
            "a range R > 0 on an E row gives [b, b + R]": [row for row, width in ranges.items() if width > 0],
            "a range R < 0 on an E row gives [b + R, b]": [row for row, width in ranges.items() if width < 0],
            f"the objective is '{self.objective_name}', and other N rows are dropped": [
                row for row, kind in self.kinds.items() if kind == "N" and row != self.objective_name
            ],
            _SCATTERED: self.cases[_SCATTERED],
            HUGE: self.limits.huge,
            _FIRST_SET: self.cases[_FIRST_SET],
            "lines that name no set belong to the first one": [
                section for section, named in self.has_set_name.items() if len(named) == 2
            ],
            _ADDED: [] if self.from_scip else self.cases[_ADDED],
        }

    def uncommented(self, fields: list[str]) -> list[str]:
        """After the second field, a $ starts a comment, unless it starts a declared name."""
        for k, text in enumerate(fields[2:], 2):
            if text[0] == "$" and text not in self.rows and text not in self.columns:
                return fields[:k]
        return fields

    def header(self, line: str, words: list[str]) -> bool:
        """Start a section, if this line does. Data need not be indented, so a keyword alone does not tell."""
        if self.section == "ENDATA":
            raise InputError("the file goes on after ENDATA")
        word, alone, flush = words[0].upper(), len(words) == 1, not line[0].isspace()
        if word in _UNSUPPORTED and (alone or (flush and len(words) != 3)):
            raise InputError(f"the section {word} is not supported; those are {', '.join(self.sections)}")
        named = word in _NAMED_SECTIONS and (not self.section or (flush and (word != "NAME" or not self.rows)))
        if not (named or (alone and word in self.sections)):
            if alone and flush and self.section not in ("OBJSENSE", "OBJNAME"):
                raise InputError(f"unknown section '{shorten(word)}'.{suggestion(word, self.sections)}")
            return False
        self.section, rest = word, line.strip()[len(word) :].strip()
        if word == "NAME":
            self.program.name = shorten(rest, 200)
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
        if not match or self.program.sense:
            raise InputError("OBJSENSE takes one MIN or MAX")
        self.program.sense = match[1] + "imize"

    def objective(self, fields: list[str]) -> None:
        if self.rows:
            raise InputError("OBJNAME must come before ROWS")
        self.objective_name = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        self.expect(fields, (2,), "a type and a name")
        kind, name = fields[0].upper(), new_name(fields[1])
        if kind not in ("N", "L", "G", "E"):
            raise InputError(f"a row's type is N, L, G or E, not '{shorten(kind)}'")
        if name in self.rows:
            raise InputError(f"the row '{name}' is declared twice")
        self.kinds[name], self.rows[name] = kind, Row(name, {}, {})
        if kind == "N" and self.objective_name is None:
            self.objective_name = name

    def column(self, fields: list[str]) -> None:
        if len(fields) != 5:
            self.expect(fields, (3,), "a column, then one or two pairs of a row and a number")
            if fields[1][0] in "'\"" and fields[1].upper() in ("'MARKER'", '"MARKER"'):
                self.marker(fields[2].strip("'\"").upper())
                return
        name, columns, rows = fields[0], self.columns, self.rows
        if self.integer:
            raise discrete(new_name(name), "integer")
        if (j := columns.get(name)) is None:
            j = columns[new_name(name)] = len(columns)
        elif j != len(columns) - 1:
            self.cases[_SCATTERED].append(name)
        for k in (1, 3) if len(fields) == 5 else (1,):
            b, value = (rows.get(fields[k]) or _known(fields[k], rows, "ROWS")).b, self.numbers[fields[k + 1]]
            if j in b:  # SCIP writes a 0 for each quadratic term that the column is in.
                if value and b[j] and not self.from_scip:
                    raise InputError(f"the column '{name}' has two entries in the row '{fields[k]}'")
                self.cases[_ADDED].append(name)
                value += b[j]
            b[j] = value

    def marker(self, word: str) -> None:
        if word not in ("INTORG", "INTEND"):
            raise InputError(f"the marker {shorten(word)} is not supported")
        self.integer = word == "INTORG"

    def in_first_set(self, name: str) -> bool:
        self.has_set_name[self.section].add(bool(name))
        if not name or self.sets.setdefault(self.section, name) == name:
            return True
        self.cases[_FIRST_SET].append(new_name(name))
        return False

    def side(self, fields: list[str]) -> None:
        self.expect(fields, (2, 3, 4, 5), "a set's name, then one or two pairs of a row and a number")
        counts = self.in_first_set(fields.pop(0) if len(fields) % 2 else "")
        values = self.sides[self.section] if counts else {}
        for row, text in _pairs(fields):
            _known(row, self.rows, "ROWS")
            if row in values:
                raise InputError(f"the row '{row}' has two entries in {self.section}")
            values[row] = self.numbers[text] if row == self.objective_name else self.limits[text]

    def bound(self, fields: list[str]) -> None:
        self.expect(fields, (2, 3, 4), "a type, a set's name, a column and a number")
        kind, program, group = fields[0].upper(), self.program, ""
        if kind not in ("LO", "UP", "FX", "FR", "MI", "PL") and kind not in _DISCRETE:
            raise InputError(f"a bound's type is LO, UP, FX, FR, MI or PL, not '{shorten(kind)}'")
        valued = kind not in ("FR", "MI", "PL", "BV")
        if len(fields) == 4 or (len(fields) == 3 and not valued and fields[2] in self.columns):
            group = fields.pop(1)
        elif len(fields) == 3 and fields[1] not in self.columns:
            _known(fields[2], self.columns, "COLUMNS")
            group = fields.pop(1)
        j = _known(fields[1], self.columns, "COLUMNS")
        if kind in _DISCRETE:
            raise discrete(fields[1], _DISCRETE[kind])
        if valued and len(fields) < 3:
            raise InputError(f"the bound {kind} needs a number")
        low, high = (self.limits[fields[2]],) * 2 if valued else (-INFINITY, INFINITY)
        if not self.in_first_set(group):
            return
        if kind == "MI":
            self.minus_infinity.append(j)
        for ends, others, end in ((program.lower, ("UP", "PL"), low), (program.upper, ("LO", "MI"), high)):
            if kind not in others:
                if ends.get(j, end) != end:
                    self.cases[REPLACED].append(fields[1])
                ends[j] = end

    def start_matrix(self, row: str | None) -> None:
        if row is None and self.objective_name is None:
            self.objective_name, self.kinds[""], self.rows[""] = "", "N", Row("")
        self.curved = _known((self.objective_name or "") if row is None else row, self.rows, "ROWS")
        if self.curved.Q:
            raise InputError(f"the row '{self.curved.name}' has two quadratic sections")
        self.full_matrix |= self.section == "QMATRIX"

    def product(self, fields: list[str]) -> None:
        self.expect(fields, (3, 5), "two columns and a number")
        Q, i = self.curved.Q, _known(fields[0], self.columns, "COLUMNS")
        for k in (1, 3) if len(fields) == 5 else (1,):
            j, value = _known(fields[k], self.columns, "COLUMNS"), self.numbers[fields[k + 1]]
            if self.section == "QCMATRIX":
                value *= 2
            if (i, j) in Q:  # SCIP writes a square as two halves.
                if self.section != "QCMATRIX" or not (self.from_scip or (i == j and Q[i, j] == value)):
                    hint = " QUADOBJ takes one triangle; QMATRIX takes both." * (self.section == "QUADOBJ")
                    raise InputError(f"the entry of '{fields[0]}' and '{fields[k]}' is given twice.{hint}")
                self.cases[_ADDED].append(fields[0])
                value += Q[i, j]
            Q[i, j] = value
            if self.section == "QUADOBJ":
                Q[j, i] = value
