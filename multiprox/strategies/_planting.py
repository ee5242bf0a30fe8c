"""Builds problems around the minimizer 0, then moves them.

Rows get their value and slope at the minimizer first. The slope of the first piece is then set so that the
multipliers balance, which makes Fermat's rule hold exactly.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from hypothesis import strategies as st

from .._model.errors import InputError
from ._choices import Choices, Drawn
from ._instance import Instance, PlantedStep, moved
from ._row import Bend, Exact, Row, exact, problem_of
from ._traits import chosen, demanded

_ZERO, _ONE = Fraction(0), Fraction(1)
_THIN = Fraction(1, 2**34)  # 5.8e-11
_SPREAD = (Fraction(2**20), Fraction(1, 2**20))
_UNITS = (Fraction(2**40), Fraction(1, 2**40))
_ONLY_IF_REQUIRED = {"steep", "spread", "thin", "rescaled", "shifted"}  # in a search: they try rounding, not theory
_ORIGINS: WeakKeyDictionary[st.SearchStrategy[Any], tuple[Callable[..., Any], set[str], set[str]]] = WeakKeyDictionary()


def instances(*, require: str | Iterable[str] = (), forbid: str | Iterable[str] = ()) -> st.SearchStrategy[Instance]:
    """Problems with a planted minimizer. They have every trait in `require`, and none in `forbid` is planted."""
    return _strategy(_instance, *demanded(require, forbid))


def steps(*, require: str | Iterable[str] = (), forbid: str | Iterable[str] = ()) -> st.SearchStrategy[PlantedStep]:
    """Problems with a planted step. The traits `steep` and `valley` do not apply."""
    require, forbid = ([names] if isinstance(names, str) else list(names) for names in (require, forbid))
    if {"steep", "valley"} & set(require):
        raise InputError("the traits 'steep' and 'valley' do not apply to steps")
    return _strategy(_step, *demanded(require, [*forbid, "steep", "valley"]))


def _strategy(plant: Callable[..., Any], required: set[str], forbidden: set[str]) -> st.SearchStrategy[Any]:
    @st.composite
    def traits(draw: st.DrawFn) -> frozenset[str]:
        return chosen(required, forbidden, Drawn(draw))

    @st.composite
    def planted(draw: st.DrawFn, traits: frozenset[str]) -> Any:
        return plant(Drawn(draw), traits)

    strategy = traits().flatmap(planted)
    _ORIGINS[strategy] = plant, required, forbidden
    return strategy


def planter_of(strategy: st.SearchStrategy[Any]) -> Callable[[Choices], Any]:
    """What builds the strategy's cases from a search's choices."""
    if not isinstance(strategy, st.SearchStrategy) or strategy not in _ORIGINS:
        raise InputError(
            "the cases must be instances(...) or steps(...) itself, with no map or filter; "
            "to leave out a case, let the claim yield nothing for it"
        )
    plant, required, forbidden = _ORIGINS[strategy]
    if "steep" in required:
        raise InputError("problems with the trait 'steep' have no exact values, so refute does not search them")
    return lambda choices: plant(choices, chosen(required, forbidden | _ONLY_IF_REQUIRED - required, choices))


def _instance(choices: Choices, traits: frozenset[str]) -> Instance:
    return _Planter.begin(choices, traits, isotropic=False).instance()


def _step(choices: Choices, traits: frozenset[str]) -> PlantedStep:
    """A problem whose Hessians are multiples of I is its own subproblem. Lowering the Hessians while keeping
    the tangents at the start gives another problem with that same subproblem."""
    planter = _Planter.begin(choices, traits, isotropic=True)
    model = planter.instance()
    x = exact(model.start)
    rows = [
        row
        if row.Q is None
        else replace(row.shifted(-x), Q=planter.part("Hessians").shape() * row.lipschitz).shifted(x)
        for row in model._rows
    ]
    alpha = tuple(row.lipschitz for row in rows)
    problem = problem_of(rows, model.start)
    return PlantedStep(traits, problem, model.start, model.minimizer, model.multiplier, alpha, model.slater)


@dataclass(frozen=True)
class _Planter:
    choices: Choices
    traits: frozenset[str]
    isotropic: bool
    start: Exact
    """Its first entry is a power of two, so that dividing by it keeps the data dyadic."""

    @staticmethod
    def begin(choices: Choices, traits: frozenset[str], isotropic: bool) -> "_Planter":
        own = choices.under("start")
        n = 1 if "scalar" in traits else own.dimension(2, 4)
        start = [own.pick(1, -1, 2, -0.25), *(own.whole(4) / 2 for _ in range(n - 1))]
        return _Planter(choices, traits, isotropic, exact(start))

    @property
    def n(self) -> int:
        return len(self.start)

    def part(self, label: str) -> "_Planter":
        return replace(self, choices=self.choices.under(label))

    def pick(self, *options: Any) -> Any:
        return self.choices.pick(*options)

    def number(self, *options: float) -> Fraction:
        return self.choices.number(*options)

    def size(self, *options: float) -> Fraction:
        return self.choices.size(*options)

    def vector(self) -> Exact:
        return exact([self.choices.under(j).whole(3) for j in range(self.n)])

    def axis(self, j: int) -> Exact:
        return exact(np.eye(self.n)[j])

    def shape(self) -> Exact:
        """A matrix between 0 and I that is not 0. Often it is singular, and often its norm is 1."""
        kind, own = self.pick("identity", "diagonal", "gram"), self.part("shape")
        if kind == "gram":
            B = np.array([own.vector() for _ in range(own.pick(1, self.n))])
            if squares := math.ceil((B * B).sum()):
                return B.T @ B / 2 ** (squares - 1).bit_length()
        rest = [own.number(0, 1, 0.25, 2**-6) if kind == "diagonal" else 1 for _ in range(self.n - 1)]
        return exact(np.diag([*rest, own.choices.share(1, 0.125)] if kind == "diagonal" else [*rest, 1]))

    def row(self, role: Any, value: Fraction, multiplier: Fraction, first: bool = False) -> Row:
        """A row with this value at the minimizer. The first piece is curved unless the problem is flat."""
        row = Row(role, self.vector(), value, multiplier)
        if ("flat" in self.traits and multiplier) or ("affine" in self.traits and not first and self.pick(1, 0)):
            return row
        size = self.size(1, 2, 0.25, 8)
        if "steep" in self.traits and (first or self.pick(1, 0)):
            kind: Any = self.pick("quartic", "exp") if role == "piece" else "quartic"
            bends = tuple(Bend(kind, size, self.axis(j), _ZERO) for j in range(self.n))
            return replace(row, bends=bends, c=value - (self.n * size if kind == "exp" else 0))
        return self.curved(row, size * (self.pick(1, *_SPREAD) if "spread" in self.traits else 1))

    def curved(self, row: Row, size: Fraction) -> Row:
        return replace(row, Q=(exact(np.eye(self.n)) if self.isotropic else self.shape()) * size, lipschitz=size)

    def through(self, row: Row, value: Fraction) -> Row:
        """Tilts the row so that it has this value at the start."""
        return replace(row, b=row.b + self.axis(0) * (value - row.value(self.start)) / self.start[0])

    def level(self, multiplier: Fraction) -> Row:
        """An affine row that is 0 at the minimizer and at the start, and constant only if n = 1."""
        slope = self.vector()
        slope[-1] = slope[-1] or _ONE
        return self.through(Row("constraint", slope, _ZERO, multiplier), _ZERO)

    def extras(self, role: Any, slack: Fraction) -> list[Row]:
        """Rows without a multiplier, which make sure of the traits that the others leave to chance."""

        def plain() -> Row:
            return Row(role, self.vector(), slack, _ZERO)

        rows = [plain()] if "affine" in self.traits else []
        rows += [self.curved(plain(), size) for size in _SPREAD] if "spread" in self.traits else []
        return rows + [self.row(role, slack, _ZERO) for _ in range(2 * self.n if "crowded" in self.traits else 0)]

    def pieces(self, top: Fraction) -> list[Row]:
        ties = [self.number(0.25, 0, 2**-10) for _ in range(self.pick(1, 2, 3) if "ties" in self.traits else 0)]
        rows = [self.row("piece", top, _ONE - sum(ties), first=True), *(self.row("piece", top, w) for w in ties)]
        if "max" in self.traits:
            rows.append(self.row("piece", top - self.size(1, 2**-20), _ZERO))
            rows += [] if "constraints" in self.traits else self.extras("piece", top - 1)
        return rows

    def terms(self, centre: Exact) -> list[Row]:
        """The 1-norm of x + centre."""
        signs = [z / abs(z) if z else self.number(0, 1, -1, 0.5) for z in centre]
        return [Row("l1", self.axis(j), centre[j], signs[j]) for j in range(self.n)]

    def inequalities(self) -> list[Row]:
        """Each holds strictly between the minimizer and the start."""
        forced = bool(self.traits & {"duplicates", "dependent"})
        rows = []
        for _ in range(2 if "dependent" in self.traits else self.pick(1, 2, 3)):
            active = forced or self.pick(1, 0, 1)
            multiplier = self.size(1, 0.25, 16, *([] if forced else [0])) if active else _ZERO
            rows.append(self.row("constraint", _ZERO if active else -self.size(1, 2**-20), multiplier))
        rows += self.extras("constraint", -self.number(1, 0.125))
        rows = [self.through(row, -self.size(1, 4, 0.125)) for row in rows]
        if "duplicates" in self.traits:
            rows.append(rows[0])
        if "dependent" in self.traits:
            rows[1] = rows[1] if bool(rows[1].bends) == bool(rows[0].bends) else rows[0].times(Fraction(2))
            rows.append(_sum(rows[0], rows[1]))
        if "boundary" in self.traits:
            row = self.row("constraint", -_ONE, _ZERO)
            bulges = row.value(self.start) + row.value(-self.start) > 2 * row.c
            rows.append(self.through(replace(row, c=self.number(-1, 0)) if bulges else row, _ZERO))
        if "thin" in self.traits:
            wall = self.through(self.level(self.number(1, 0)), -_THIN / 2)
            rows += [wall, Row("constraint", -wall.b, -_THIN, _ZERO)]
        return rows

    def bounds(self, centre: Exact) -> list[Row]:
        """On x + centre. A variable that starts away from the minimizer may end on a bound, and start on one."""
        rows = []
        for j, away in enumerate(self.start):
            behind, ahead = (self.number(0, 1), abs(away) + self.number(1, 0)) if away else (_ONE, _ONE)
            multiplier = _ZERO if behind else self.size(1, 0, 4) * (-1 if away > 0 else 1)
            lower, upper = (-behind, ahead) if away > 0 else (-ahead, behind)
            row = Row("constraint", self.axis(j), centre[j], multiplier)
            rows.append(replace(row, lower=centre[j] + lower, upper=centre[j] + upper))
        return rows

    def constraints(self, centre: Exact) -> list[Row]:
        rows = self.part("inequalities").inequalities() if "constraints" in self.traits else []
        rows += self.part("bounds").bounds(centre) if "bounds" in self.traits else []
        if "equalities" in self.traits:
            rows.append(replace(self.level(self.number(1, -2, 0)), lower=_ZERO))
        if "pinched" in self.traits:
            wall = self.level(self.number(1, 0))
            rows += [wall, Row("constraint", -3 * wall.b, _ZERO, _ZERO)]
        return rows

    def inner_point(self, constraints: list[Row]) -> Exact:
        """A point between the minimizer and the start, pushed aside if that leaves it strictly feasible."""
        between = self.start * self.number(0.5, 0.125, 2**-10)
        aside = between + self.vector() * self.number(0.25, 2, 2**-6)
        return aside if all(row.slack(aside) > 0 for row in constraints) else between

    def instance(self) -> Instance:
        centre, top = self.vector() / 2, self.number(0, 1, -3)
        pieces, constraints = self.part("pieces").pieces(top), self.constraints(centre)
        terms = self.part("l1").terms(centre) if "l1" in self.traits else []
        first, rest = pieces[0], [*pieces[1:], *terms, *constraints]
        pull = sum(row.multiplier * _slope(row) for row in [first, *rest])
        first = replace(first, b=first.b - pull / first.multiplier)
        twice = "duplicates" in self.traits and "constraints" not in self.traits
        rows = [replace(first, multiplier=first.multiplier / 2)] * 2 + rest if twice else [first, *rest]

        inner, origin = self.part("slater").inner_point(constraints), exact([0] * self.n)
        start = self.start if "boundary" in self.traits else self.pick(*[self.start] * 10, inner, origin)
        slater = None if self.traits & {"equalities", "pinched"} else tuple(inner)
        optimum = top + sum(abs(row.c) for row in terms)
        planted = Instance(self.traits, tuple(start), tuple(origin), optimum, slater, tuple(rows))
        far = exact([self.pick(2**20, -(2**20)) if "shifted" in self.traits else 0 for _ in range(self.n)])
        return self.disguised(planted.shifted(list(centre + far)))

    def disguised(self, planted: Instance) -> Instance:
        if "valley" in self.traits:  # the first variable becomes the sum of two
            rows = [row.gathered([*range(self.n), 0], _ONE) for row in planted._rows]
            planted = moved(planted, rows, lambda point: exact([*point, 0]))
        if "rescaled" in self.traits:
            units: dict[str, Any] = {"objective": self.pick(1, *_UNITS), "x": self.pick(1, *_UNITS)}
            if planted.constraints and self.pick(1, 0):
                units["constraints"] = {self.pick(*planted.constraints): self.pick(*_UNITS)}
            elif units["x"] == 1:
                units["objective"] = self.pick(*_UNITS)
            planted = planted.rescaled(**units)
        return planted


def _slope(row: Row) -> Exact:
    """The gradient at 0, where every bend's argument is 0."""
    return row.b + sum(bend.weight * bend.a for bend in row.bends if bend.kind == "exp")


def _sum(a: Row, b: Row) -> Row:
    Q = b.Q if a.Q is None else a.Q if b.Q is None else a.Q + b.Q
    return replace(a, b=a.b + b.b, c=a.c + b.c, Q=Q, lipschitz=a.lipschitz + b.lipschitz, bends=a.bends + b.bends)
