"""What the strategies draw: a problem with its exact minimizer, or with one exact step."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from .._model.errors import InputError
from .._model.problem import Problem
from . import _values
from ._row import Exact, Row, exact, problem_of
from ._stated import verified

Rationals = tuple[Fraction, ...]
Number = Fraction | int | float | str


@dataclass(frozen=True, eq=False)
class Instance:
    """A convex problem with a feasible start, a minimizer and the optimum, all exact.

    `slater` is a point with F in the interior of dom g, or None if there is none. `traits` are the keys of
    `TRAITS` that were planted; others may hold by chance. As drawn, the start is a vector of floats.
    """

    traits: frozenset[str]
    start: Rationals
    minimizer: Rationals
    optimum: Fraction
    slater: Rationals | None
    _rows: tuple[Row, ...] = field(repr=False)

    @staticmethod
    def of(problem: Problem, *, minimizer: Any, multiplier: Any, lipschitz: Any, slater: Any = None) -> Instance:
        """The instance with this answer, which is verified exactly. The problem holds the start."""
        return Instance(frozenset(), *verified(problem, minimizer, multiplier, lipschitz, slater))

    def __repr__(self) -> str:
        return _described(self, ["start", "minimizer", "optimum", "multiplier", "lipschitz", "slater"])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    @cached_property
    def problem(self) -> Problem:
        """It holds the start too."""
        return problem_of(self._rows, self.start)

    @property
    def multiplier(self) -> Rationals:
        """A subgradient of g at F(minimizer) that the Jacobian's transpose maps to 0."""
        return tuple(row.multiplier for row in self._rows)

    @property
    def lipschitz(self) -> Rationals | None:
        """A Lipschitz constant of each row's gradient, or None if some row has none."""
        return None if any(row.bends for row in self._rows) else tuple(row.lipschitz for row in self._rows)

    @property
    def constraints(self) -> tuple[int, ...]:
        """The rows of F that are constraints."""
        return tuple(i for i, row in enumerate(self._rows) if row.role == "constraint")

    def value(self, x: Any) -> Any:
        """g(F(x)), which is inf if x is not feasible. It is a Fraction if x is made of them."""
        return _values.value(self.problem, x)

    def evaluate(self, x: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """F(x) and the Jacobian. They are Fractions if x is made of them."""
        return _values.evaluate(self.problem, x)

    def rescaled(
        self, *, objective: Number = 1, constraints: Mapping[int, Number] | None = None, x: Number = 1
    ) -> Instance:
        """The same problem with its objective, the given constraint rows and its points times positive factors.

        Powers of two keep floats floats; with another factor for x, a solver has to round the start.
        """
        gain, stretch = _factor(objective), _factor(x)
        factors = {i: _factor(t) for i, t in (constraints or {}).items()}
        for i in factors.keys() - set(self.constraints):
            raise InputError(f"row {i} is not a constraint; those are rows {list(self.constraints)}")
        rows = []
        for i, row in enumerate(self._rows):
            t = factors.get(i, Fraction(1)) if row.role == "constraint" else gain
            scaled = row.times(t).gathered(list(range(len(self.start))), 1 / stretch)
            rows.append(replace(scaled, multiplier=row.multiplier * gain / t))
        return replace(moved(self, rows, lambda point: point * stretch), optimum=self.optimum * gain)

    def shifted(self, offset: Sequence[Number]) -> Instance:
        """The same problem with `offset` added to its points."""
        if len(offset) != len(self.start):
            raise InputError(f"offset has {len(offset)} entries, but the problem has {len(self.start)} variables")
        move = exact(offset)
        return moved(self, [row.shifted(move) for row in self._rows], lambda point: point + move)


@dataclass(frozen=True, eq=False)
class PlantedStep:
    """An exact step of the method from the feasible point x to y, with multiplier `nu`.

    The curvatures `alpha` are Lipschitz constants of the rows' gradients. `slater` is as for an `Instance`. The
    traits describe the subproblem, whose minimizer is y.
    """

    traits: frozenset[str]
    problem: Problem
    x: Rationals
    y: Rationals
    nu: Rationals
    alpha: Rationals
    slater: Rationals | None

    def __repr__(self) -> str:
        return _described(self, ["x", "y", "nu", "alpha", "slater"])

    def value(self, x: Any) -> Any:
        """As for an `Instance`."""
        return _values.value(self.problem, x)

    def evaluate(self, x: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """As for an `Instance`."""
        return _values.evaluate(self.problem, x)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def moved(instance: Instance, rows: Sequence[Row], move: Callable[[Exact], Exact]) -> Instance:
    start, minimizer = (tuple(move(exact(point))) for point in (instance.start, instance.minimizer))
    slater = None if instance.slater is None else tuple(move(exact(instance.slater)))
    return replace(instance, start=start, minimizer=minimizer, slater=slater, _rows=tuple(rows))


def _factor(value: Number) -> Fraction:
    if not 0 < float(Fraction(value) if isinstance(value, str) else value) < float("inf"):
        raise InputError(f"a scale factor must be positive and finite, not {value}")
    return Fraction(value)


def _described(planted: Instance | PlantedStep, names: list[str]) -> str:
    """Enough to rebuild a shrunk case: `Problem.from_record` reads the problem."""
    values = {name: getattr(planted, name) for name in names}
    shown = [f"{k}=({', '.join(map(str, v))})" if isinstance(v, tuple) else f"{k}={v}" for k, v in values.items()]
    parts = [f"traits={sorted(planted.traits)}", *shown, f"problem={planted.problem.record()}"]
    return f"{type(planted).__name__}({', '.join(parts)})"
