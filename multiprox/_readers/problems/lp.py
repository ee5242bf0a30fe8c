"""The LP format of CPLEX, which Gurobi and most modelling tools write too."""

import re
from collections.abc import Callable
from decimal import Decimal

from ..._model.errors import InputError
from ..._model.formulas.source import Source, shorten
from .decimals import INFINITY, ONE, ZERO, Limits, Numbers
from .program import HUGE, REPLACED, Program, Row, discrete, new_name

_SECTIONS = {
    "constraints": r"subject[ \t]++to|such[ \t]++that|s\.t\.|st\.?",
    "bounds": "bounds?",
    "unsupported": r"sos[12]?|pwl(?:obj)?|gen(?:eral)?[ \t]*+cons(?:traints?|trs?)?|lazy[ \t]++constraints"
    r"|user[ \t]++cuts|scenario",
    "integer": "gen(?:erals?)?|int(?:egers?|s)?",
    "binary": "bin(?:ary|aries|s)?",
    "semi": r"semis?|semi[- ](?:continuous|integers?)|s\.[ci]\.",
    "end": "end",
}
# A keyword starts its line. What follows it there cannot follow a variable or a label of the same spelling.
_KEYWORD = re.compile(
    r"(?im)^[ \t]*+(?:{})(?::?[ \t]*+$|[ \t]++(?![-+*^<>=:\]]|free\b))".format(
        "|".join(f"(?P<{key}>{words})" for key, words in _SECTIONS.items())
    )
)
_SENSE = re.compile(r"(?ai)\s*+(min|max)(?:imi[sz]e|imum)?(?![^\s:])")
_COMMENT = re.compile(r"\\.*")
_AFTER_COMMENT = re.compile(r"(?m)^[^\\\n]*+\\\*(?:(?!\*\\).)*+\*\\[ \t]*+[^\s\\]")
_NUMBER = r"(?>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
_LIMIT = rf"[-+]?+[ \t]*+(?:{_NUMBER}|(?ai:inf(?:inity)?+)(?![^\s<>=]))"
_COMPARISON = "(?>[<>=]=|=[<>]|[<>=])"
_LETTER = r"[^-+*^<>=:\[\]\s−–≤≥×·²]"
_NAME = rf"(?![0-9./]){_LETTER}++(?:\[[^\s\[\]^*]*+\]{_LETTER}*+)*+"
_GUROBI_NAME = r"(?![-+*^<>=:\[\]0-9.])[^\s:]++"  # Gurobi parts its words by blanks alone, so a-b is a name.
_FROM_GUROBI = re.compile(r"(?m)^\\ *LP format \S for model browsing")


def looks_like_lp(text: str) -> bool:
    """A problem file has `minimize = ...`."""
    start = _COMMENT.sub("", text[:10_000])
    return bool((sense := _SENSE.match(start)) and not start[sense.end() :].lstrip().startswith("="))


def read_lp(text: str) -> Program:
    """Variables are numbered as they first appear."""
    if after := _AFTER_COMMENT.search(text):
        line = text.count("\n", 0, after.end()) + 1
        raise InputError(f"line {line}: solvers differ on whether a comment ends at *\\. Start a new line after it")
    reader = _Reader(text)
    try:
        return reader.read()
    except InputError as error:
        rest = reader.text[reader.at : reader.end]
        at = reader.at + len(rest) - len(rest.lstrip()) if rest.strip() else len(reader.text[: reader.at].rstrip())
        shown = Source(reader.text, "", 1).error(str(error), at, at + 1)
        raise InputError(str(shown).removeprefix(", ")) from None


def _sides(comparison: str) -> str:
    """Which bounds `x comparison number` sets."""
    return "u" if "<" in comparison else "l" if ">" in comparison else "lu"


def _mirrored(sides: str) -> str:
    return {"l": "u", "u": "l"}.get(sides, sides)


class _Reader:
    def __init__(self, text: str) -> None:
        self.original, self.text = text, _COMMENT.sub("", text)
        self.at, self.end, self.section = 0, len(self.text), ("", "")
        self.program, self.numbers = Program(), Numbers()
        self.limits = Limits(self.numbers)
        self.from_gurobi = bool(_FROM_GUROBI.search(text[:2000]))
        self.joined: list[str] = []
        self.replaced: list[str] = []
        self.repeated: list[str] = []
        name = _GUROBI_NAME if self.from_gurobi else _NAME
        self.label = re.compile(r"\s*+([^\s:<>=]++)[ \t]*+:")
        self.term = re.compile(rf"(\s*+)([-+]?+)(\s*+)({_NUMBER})?+(\s*+)({name})?+")
        self.factor = re.compile(rf"\s*+(?:\^\s*+2(?![^-+\s\]])|\*\s*+({name}))")
        self.opening, self.closing = re.compile(r"\s*+\["), re.compile(r"\s*+\](\s*+/\s*+2(?:\.0*+)?(?![^-+\s]))?")
        self.left = re.compile(rf"\s*+({_LIMIT})\s*+({_COMPARISON})(?!\s*+{_LIMIT}[ \t]*+(?:\n|$))")
        self.right = re.compile(rf"\s*+({_COMPARISON})\s*+({_LIMIT})")
        self.bound = re.compile(
            rf"\s*+(?:({_LIMIT})[ \t]*+({_COMPARISON})[ \t]*+)?({name})[ \t]*+"
            rf"(?:({_COMPARISON})[ \t]*+({_LIMIT})|((?i:free)))?[ \t]*+(?=\n|$)"
        )
        self.line_end, self.blank = re.compile(r"[ \t]*+(?:\n|$)"), re.compile(r"\s*+\Z")

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.at, self.end):
            self.at = found.end()
        return found

    def sees(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.match(self.text, self.at, self.end))

    def read(self) -> Program:
        if not (sense := self.take(_SENSE)):
            raise InputError("an LP file starts with Minimize or Maximize")
        if self.text[self.at :].lstrip().startswith(":"):
            raise InputError("this is lp_solve's format. Convert it with lp_solve -parse -wfmps FILE.mps")
        self.program.sense = sense[1].lower() + "imize"
        if title := re.search(r"(?m)^\\(?:\* (?:Problem: )?(.*) \*\\$| ?Problem name: *(.*))", self.original[:500]):
            self.program.name = shorten(title[1] or title[2] or "", 200)
        self.sections()
        self.finish()
        return self.program

    def sections(self) -> None:
        handlers: dict[str, Callable[[], None]] = {"constraints": self.constraints, "bounds": self.bounds}
        handle, seen = self.objective, set[str]()
        for keyword in _KEYWORD.finditer(self.text, self.at):
            self.end, key = keyword.start(), str(keyword.lastgroup)
            handle()
            self.at, self.end = keyword.start(), len(self.text)
            if key in seen and key in handlers:
                raise InputError(f"the file has a second section of {key}")
            seen.add(key)
            self.at, self.section = keyword.end(), (key, shorten(keyword[key]))
            handle = handlers.get(key, self.nothing)
            if keyword[key] in self.program.columns:
                raise InputError(f"'{keyword[key]}' is a variable, and here may be a keyword. Rename the variable")
            if key == "end":
                if not self.sees(self.blank):
                    raise InputError("the file goes on after End")
                return
        self.at = len(self.text)
        raise InputError("the file ends without End, so it may be cut short")

    def nothing(self) -> None:
        if words := self.text[self.at : self.end].split(None, 1):
            key, title = self.section
            if key == "unsupported":
                raise InputError(f"the section {title} is not supported")
            raise discrete(shorten(words[0]), key.replace("semi", "semi-continuous"))

    def finish(self) -> None:
        program, names = self.program, list(self.program.columns)
        if not names:
            raise InputError("the problem has no variables")
        taken = {row.name for row in (program.objective, *program.rows)}
        for k, row in enumerate(program.rows, 1):
            if not row.name:
                row.name = f"row {k}" if f"c{k}" in taken else f"c{k}"
        program.readings = {
            "signs and numbers need no blanks around them, though to Gurobi they are then part of a name": self.joined,
            "a / is part of a name, and does not divide": [name for name in names if re.search(r"/[0-9.]+$", name)],
            "a negative upper bound leaves the default lower bound of 0": [
                names[j] for j, high in program.upper.items() if high < 0 and j not in program.lower
            ],
            "the constant that GLPK puts in a comment is no part of the objective": re.findall(
                r"(?m)^\\\* constant term = ([-+.0-9e]{1,40}) \*\\", self.original
            ),
            "the terms of a variable that comes twice in a row add up": self.repeated,
            REPLACED: self.replaced,
            HUGE: self.limits.huge,
        }

    def column(self, name: str) -> int:
        columns = self.program.columns
        if name not in columns:
            if name.lower() in ("inf", "infinity", "nan"):
                raise InputError(f"'{name}' is not a finite number, and cannot be a name")
            columns[new_name(name)] = len(columns)
        return columns[name]

    def name(self) -> str:
        return new_name(found[1]) if (found := self.take(self.label)) else ""

    def objective(self) -> None:
        row = self.program.objective = Row(self.name())
        self.program.constant = self.expression(row, halved=True)
        if not self.sees(self.blank):
            raise InputError("expected + or - and a term of the objective, or Subject To on a new line")

    def constraints(self) -> None:
        names = set()
        while not self.sees(self.blank):
            start, row = self.at, Row(self.name())
            if row.name and row.name in names:
                self.at = start
                raise InputError(f"the row '{row.name}' is declared twice")
            names.add(row.name)
            left = self.take(self.left)
            if self.expression(row, halved=False):
                self.at = start
                raise InputError("solvers differ on a constant among a constraint's terms. Move it to the right")
            if not (right := self.take(self.right)):
                raise InputError("expected + or - and a term, or a comparison and a number")
            ends = self.ends(left and (left[1], left[2]), (right[1], right[2]))
            row.lower, row.upper = ends.get("l", -INFINITY), ends.get("u", INFINITY)
            if row.lower > row.upper:
                self.at = start
                raise InputError("the lower end of this range is above its upper end")
            if not self.sees(self.line_end):
                indicator = self.text[self.at : self.at + 80].lstrip().startswith(("->", "<-"))
                raise InputError(
                    "indicator constraints are not supported"
                    if indicator
                    else "the right side must be one number, and the next constraint must start a new line"
                )
            self.program.rows.append(row)

    def ends(self, left: tuple[str, str] | None, right: tuple[str, str] | None) -> dict[str, Decimal]:
        """The bounds, by "l" and "u", that `number comparison` on the left and `comparison number` on the right set."""
        given = [(_mirrored(_sides(left[1])), left[0])] if left else []
        given += [(_sides(right[0]), right[1])] if right else []
        if len(given) == 2 and sorted(sides for sides, _ in given) != ["l", "u"]:
            raise InputError("two comparisons must both be <=, or both be >=")
        return {side: self.limits["".join(text.split())] for sides, text in given for side in sides}

    def bounds(self) -> None:
        while not self.sees(self.blank):
            found = self.bound.match(self.text, self.at, self.end)
            if not found or not (found[1] or found[4] or found[6]) or (found[1] and found[6]):
                raise InputError("expected one bound on each line, such as x <= 4, -1 <= x <= 4, x = 2 or x free")
            j = self.column(found[3])
            ends = self.ends((found[1], found[2]) if found[1] else None, (found[4], found[5]) if found[4] else None)
            for side, end in ({"l": -INFINITY, "u": INFINITY} if found[6] else ends).items():
                known = self.program.lower if side == "l" else self.program.upper
                if known.get(j, end) != end:
                    self.replaced.append(found[3])
                known[j] = end
            self.at = found.end()

    def next_term(self, first: bool) -> tuple[Decimal, str | None, bool] | None:
        """The coefficient, the variable, and whether there was more than a sign. None at the end of a sum."""
        found = self.term.match(self.text, self.at, self.end)
        assert found  # All its parts are optional.
        before, sign, after, number, gap, name = found.groups()
        if not (sign or (first and (number or name))):
            return None
        if (number and name and not gap) or not (first or before):
            self.ambiguous(found)
        if number and not name and self.from_gurobi and self.numbers[number]:
            raise InputError("Gurobi wrote this file, and it may mean a variable that has a number for its name")
        if number and not name and gap and self.text.startswith(tuple("0123456789."), found.end(), self.end):
            self.at = found.end()
            raise InputError("a name cannot start with a digit or a point. Rename it, or write the problem as MPS")
        self.at = found.end() if name else found.end(4) if number else found.end(2)
        return self.numbers[sign + (number or "1")], name, bool(number or name)

    def ambiguous(self, term: re.Match[str]) -> None:
        """Programs put blanks between words, so in their files 3x is a name that the format does not allow."""
        if self.from_gurobi or (self.original.startswith("\\*") and term[4] and term[6] and not term[5]):
            raise InputError("this may be a name that starts with a digit. Rename it, or put a blank after the number")
        if not self.joined:
            self.joined.append(shorten(term[0]))

    def expression(self, row: Row, halved: bool) -> Decimal:
        """Adds the terms to the row, and returns the constant."""
        constant, first, b = ZERO, True, row.b
        while (term := self.next_term(first)) or (first and self.sees(self.opening)):
            (value, name, spelt), first = term or (ONE, None, False), False
            if name:
                j = self.column(name)
                if j in b:
                    self.repeated.append(name)
                    value += b[j]
                b[j] = value
            elif spelt:
                constant += value
            elif self.take(self.opening):
                self.products(row, value if halved else 2 * value, halved)
            else:
                raise InputError("expected a number or a variable after the sign")
        return constant

    def products(self, row: Row, scale: Decimal, halved: bool) -> None:
        """Adds to Q the symmetric matrix whose x'Qx is `scale` times the sum in brackets."""
        first = True
        while term := self.next_term(first):
            value, name, _ = term
            if not (name and (factor := self.take(self.factor))):
                raise InputError("a term in brackets is a square, as in 3 x ^ 2, or a product, as in 3 x * y")
            i, j, first = self.column(name), self.column(factor[1] or name), False
            for place in ((i, j), (j, i)):
                row.Q[place] = row.Q.get(place, ZERO) + scale * value / 2
        if not (closing := self.take(self.closing)):
            raise InputError("expected + or - and a term, or ]")
        if bool(closing[1]) != halved:
            self.at = closing.start()
            raise InputError("the objective's brackets must be followed by / 2, and a constraint's must not")
