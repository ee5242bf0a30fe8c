"""The Conic Benchmark Format. The variables are the scalar ones, and then each matrix's lower triangle, by rows."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from ..._model.errors import InputError
from ..._model.formulas.source import shorten
from ..._model.problem import Problem
from .conic import CONSTANT, MAX_ORDER, MAX_SIZE, Block, ConicProgram, integer, place
from .decimals import ONE, ZERO, Numbers
from .rows import what_was_read

HALF = Decimal("0.5")
KINDS = {"L+": "nonnegative", "L-": "nonpositive", "L=": "zero", "Q": "second_order", "QR": "second_order"}
KINDS |= {"EXP": "exponential", "EXP*": "exponential", "F": "free"}
# For a cone's first entries, their shares in our rows. 2ab is (a + b/2)² − (a − b/2)².
SHARES: dict[str, list[dict[int, Decimal]]] = {
    "QR": [{0: ONE, 1: ONE}, {0: HALF, 1: -HALF}],
    "EXP": [{2: ONE}, {1: ONE}, {0: ONE}],
    "EXP*": [{2: ONE}, {0: -ONE}, {0: ONE, 1: -ONE}],
}
# The indices of each list of coefficients: a constraint c, a variable x, their matrix kinds C and X, and an entry i, j.
COORDINATES = {"OBJFCOORD": "Xij", "OBJACOORD": "x", "FCOORD": "cXij", "ACOORD": "cx", "BCOORD": "c"}
COORDINATES |= {"HCOORD": "Cxij", "DCOORD": "Cij"}
STRUCTURE = ("VER", "OBJSENSE", "OBJBCOORD", "POWCONES", "POW*CONES", "VAR", "CON", "PSDVAR", "PSDCON", "INT")


def looks_like_cbf(text: str) -> bool:
    return bool(re.match(r"(?:\s++|#[^\n]*+)*+VER[ \t]*+\n", text))


def read_cbf(text: str) -> Problem:
    reader = _Reader(text)
    try:
        reader.read()
    except InputError as error:
        raise InputError(f"line {reader.number}: {error}") from None
    if reader.sense is None or not reader.names:
        raise InputError(f"the file has no {'variables' if reader.sense else 'OBJSENSE'}")
    count = len(reader.rows) + len(reader.matrices["C"])
    notes = [what_was_read(reader.sense, len(reader.names), count, "constraint")]
    return reader.program.problem(reader.names, reader.sense, notes=notes)


class _Reader:
    """`rows` has for each scalar constraint its shares in the rows of F. `matrices` has the order of each matrix, and
    its first variable (X) or row (C)."""

    def __init__(self, text: str) -> None:
        self.number, self.lines, self.numbers, self.program = 0, self._significant(text), Numbers(), ConicProgram()
        self.sense: str | None = None
        self.names: list[str] = []
        self.scalars = 0
        self.rows: list[dict[int, Decimal]] = []
        self.matrices: dict[str, list[tuple[int, int]]] = {"X": [], "C": []}
        self.powers: dict[str, tuple[Fraction, ...]] = {}
        self.orders: list[int] = []  # of the matrix variables, which get their places after the scalar ones

    def _significant(self, text: str) -> Iterator[list[str]]:
        for number, line in enumerate(text.split("\n"), 1):
            if (words := line.split()) and words[0][0] != "#":
                self.number = number
                yield words

    def _next(self, count: int) -> list[str]:
        if (words := next(self.lines, None)) is None:
            raise InputError("the file is cut short")
        if len(words) != count:
            raise InputError(f"expected {count} field{'s' * (count > 1)}, but found '{shorten(' '.join(words))}'")
        return words

    def _counts(self, count: int) -> list[int]:
        return [integer(word, "a count", 0, 20 * MAX_SIZE) for word in self._next(count)]

    def read(self) -> None:
        seen: set[str] = set()
        for words in self.lines:
            if (key := " ".join(words)) == "CHANGE":
                raise InputError("the file holds a sequence of problems. Keep what comes before CHANGE")
            if key not in (*STRUCTURE, *COORDINATES) or not (seen or key == "VER"):
                raise InputError(f"expected {'a keyword' if seen else 'VER'}, but found '{shorten(key)}'")
            if key in seen:
                raise InputError(f"{key} is given twice")
            if key in COORDINATES:
                self._place_matrices()
                self._coefficients(COORDINATES[key])
            elif key in ("VAR", "PSDVAR") and seen & COORDINATES.keys():
                raise InputError(f"{key} must come before the coefficients")
            else:
                self._structure(key)
            seen.add(key)
        self._place_matrices()

    def _structure(self, key: str) -> None:
        if key == "VER":
            integer(self._next(1)[0], "the version", 1, 4)
        elif key == "OBJSENSE":
            if (word := self._next(1)[0]) not in ("MIN", "MAX"):
                raise InputError(f"the sense must be MIN or MAX, not '{shorten(word)}'")
            self.sense = f"{word.lower()}imize"
        elif key == "OBJBCOORD":
            self.program.entries[0, CONSTANT] = self.numbers[self._next(1)[0]]
        elif key == "INT":
            if self._counts(1)[0]:
                raise InputError("some variables are integers; only continuous variables are supported")
        elif key.startswith("POW"):
            for k in range(self._counts(2)[0]):
                weights = [Fraction(self.numbers[self._next(1)[0]]) for _ in range(self._counts(1)[0])]
                if min(weights, default=0) <= 0:
                    raise InputError("the weights of a power cone must be positive")
                total = sum(weights)
                self.powers[f"@{k}:{key.removesuffix('CONES')}"] = tuple(w / total for w in weights)
        elif key.startswith("PSD"):
            for k in range(self._counts(1)[0]):
                order = integer(self._next(1)[0], "the order of a matrix", 1, MAX_ORDER)
                if key == "PSDVAR":
                    self.orders.append(order)
                else:
                    first = self.program.add(Block("semidefinite", place(order, 0)), f"PSDCON {k}")
                    self.matrices["C"].append((order, first))
        elif key == "CON":
            self.rows = self._cones(key)
        else:
            variables = self._cones(key)
            self.scalars, self.names = len(variables), [f"x{j}" for j in range(len(variables))]
            self.program.entries |= {(i, j): w for j, shares in enumerate(variables) for i, w in shares.items()}

    def _cones(self, key: str) -> list[dict[int, Decimal]]:
        (total, count), found = self._counts(2), list[dict[int, Decimal]]()
        if total > MAX_SIZE:
            raise InputError(f"{key} can have at most {MAX_SIZE:,} entries")
        for _ in range(count):
            name, word = self._next(2)
            size, shares = integer(word, "a cone's size", 1, total - len(found)), SHARES.get(name, [])
            if name not in KINDS and not (name in self.powers and name.endswith("POW")):
                raise InputError(f"the cone '{shorten(name)}' is not supported. These are: {', '.join(KINDS)}, @k:POW")
            block = Block(KINDS.get(name, "power"), size, self.powers.get(name, ()))
            if size < len(shares) or size != {"exponential": 3, "power": len(block.weights) + 1}.get(block.kind, size):
                raise InputError(f"a cone {name} of size {size} is not supported")
            if name == "F":
                found += [{}] * size
                continue
            first = self.program.add(block, f"{key} {len(found)}" + f" to {len(found) + size - 1}" * (size > 1))
            shares = shares + [{k: ONE} for k in range(len(shares), size)]
            found += [{first + k: w for k, w in entry.items()} for entry in shares]
        if len(found) != total:
            raise InputError(f"{key} announces {total:,} entries, but its cones have {len(found):,}")
        return found

    def _place_matrices(self) -> None:
        for k, order in enumerate(self.orders):
            size, start = place(order, 0), len(self.names)
            first = self.program.add(Block("semidefinite", size), f"PSDVAR {k}")
            self.matrices["X"].append((order, start))
            self.names += [f"X{k}[{i},{j}]" for i in range(order) for j in range(i + 1)]
            self.program.entries |= {(first + t, start + t): ONE for t in range(size)}
        self.orders = []

    def _coefficients(self, indices: str) -> None:
        entries, seen = self.program.entries, set()
        sizes = {"c": len(self.rows), "x": self.scalars} | {kind: len(some) for kind, some in self.matrices.items()}
        for _ in range(self._counts(1)[0]):
            words = self._next(len(indices) + 1)
            at = {kind: _index(word, sizes[kind]) for kind, word in zip(indices.removesuffix("ij"), words)}
            shares, column, value = self.rows[at["c"]] if "c" in at else {0: ONE}, at.get("x", CONSTANT), words[-1]
            for kind in at.keys() & self.matrices.keys():
                order, first = self.matrices[kind][at[kind]]
                i, j = (_index(word, order) for word in words[-3:-1])
                at["i"] = place(i, j)
                if kind == "C":
                    shares = {first + at["i"]: ONE}
                else:  # an entry off the diagonal stands for two
                    shares, column = {row: w * (1 + (i != j)) for row, w in shares.items()}, first + at["i"]
            if (key := tuple(at.values())) in seen:
                raise InputError("this coefficient, or its mirror image, is given twice")
            seen.add(key)
            number = self.numbers[value]
            for row, w in shares.items():
                entries[row, column] = entries.get((row, column), ZERO) + w * number


def _index(word: str, size: int) -> int:
    if not size:
        raise InputError("this coefficient is for a kind of variable or constraint that has not been declared")
    return integer(word, "an index", 0, size - 1)
