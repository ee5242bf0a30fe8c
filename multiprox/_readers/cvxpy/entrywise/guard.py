"""Compares a translation with CVXPY's own evaluation of the user's problem, at a few points.

Residuals are compared by value, so a row that is lost or changed shows on either side of its constraint. Of the
translation, this knows only what a `Model` holds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._model.exact_arrays import Array
from ...._model.formulas.source import shorten
from ...._model.point import evaluate
from ...._model.row_table import tabulate
from ..reference import ROUNDING, Evaluation, pattern
from . import conditions
from .conditions import Condition
from .model import Model, Placement

UNDERFLOW = 1e-150  # the squares of smaller numbers lose their digits
SHAKES = 4


@np.errstate(all="ignore")
def disagreement(original: Any, model: Model, answer: Array | None, feasible: Sequence[Array] = ()) -> str | None:
    """The first place where the two differ by more than rounding, in words.

    `answer` has the user's variables. The points in `feasible` have all variables, and satisfy the translation.
    """
    try:
        guard = _Guard(original, model)
        samples = [
            *guard.around(answer),
            *(guard.sample(x, "a point that was proved feasible", True) for x in feasible),
        ]
        # To measure CVXPY's rounding takes more evaluations, and most models agree without that allowance.
        fault = guard.fault(samples) and guard.fault([guard.with_noise(sample) for sample in samples])
    except _Unaccounted as error:
        fault = str(error)
    return fault and f"Multiprox's translation of the problem disagrees with CVXPY in {fault}"


class _Unaccounted(Exception):
    """A part of the problem has no counterpart."""


@dataclass(frozen=True)
class _Sample:
    """`theirs`, `ours` and their errors have the objective first, and then every entry of every condition."""

    where: str
    x: Array
    theirs: Array
    their_error: Array
    ours: Array
    our_error: Array
    extra: int | None
    """A violated row that belongs to no constraint or attribute. Only a domain can justify it."""
    accepted: bool
    """Whether all rows are finite, and all inequalities hold."""
    complete: bool
    """Whether curved rows can be compared: they may rely on the variables' bounds and on the auxiliary variables."""
    proved: bool


class _Guard:
    def __init__(self, original: Any, model: Model) -> None:
        self.model, self.problem, self.table = model, model.problem, tabulate(model.problem)
        self.own = self.problem.n - self.problem.auxiliary
        if (self.problem.sense == "maximize") != (original.objective.NAME == "maximize"):
            raise _Unaccounted("the sense of the objective")
        stated = list(_accounted(original, model))
        self.conditions = [conditions.objective(original), *(c for c, _ in stated), *conditions.domains(original)]
        sizes = [int(np.prod(c.shape)) for c in self.conditions]
        self.starts = np.cumsum([0, *sizes])
        self.affine = np.repeat([c.affine for c in self.conditions], sizes)
        self.domain = np.arange(self.starts[-1]) >= self.starts[len(stated) + 1]
        self.scale, self.radius = np.ones(self.starts[-1]), np.full(self.starts[-1], np.inf)
        entries, rows = [np.zeros(0, int)], [np.zeros(0, int)]
        for (condition, placed), start, size in zip(stated, self.starts[1:], sizes[1:]):
            if len(placed.scale) != size or (placed.rows >= self.problem.m).any():
                raise _Unaccounted(f"{_place(condition)}, whose entries do not match its rows")
            self.scale[start : start + size], self.radius[start : start + size] = placed.scale, placed.radius
            entries.append(start + placed.entries)
            rows.append(placed.rows)
        self.entries, self.rows = np.concatenate(entries), np.concatenate(rows)
        # The affine rows in the user's variables mean the same at every point.
        self.plain = abs(self.problem.stacked[0]) @ (np.arange(self.problem.n) >= self.own) == 0
        self.plain[self.problem.curved_rows] = False

    def around(self, answer: Array | None) -> Iterator[_Sample]:
        """The answer, seeded points within the variables' bounds, and pairs on opposite sides of the answer."""
        rng, low, high = np.random.default_rng(0), self.table.floor[: self.own], self.table.ceiling[: self.own]
        given = answer is not None and np.isfinite(answer).all()
        centre = answer if answer is not None and given else np.zeros(self.own)
        inside = np.clip(centre, low, high)
        if given:
            yield self.sample(centre, "the answer")
        if not given or (inside != centre).any():
            yield self.sample(inside, "the answer, moved within its bounds" if given else "a test point")
        sizes = abs(inside) + (abs(inside).mean() or 1)
        near, step, line = rng.standard_normal((3, self.own)) * sizes
        for move in (near / 1000, step, -step):
            move = np.where((low <= inside + move) & (inside + move <= high), move, -move)
            yield self.sample(np.clip(inside + move, (inside + low) / 2, (inside + high) / 2), "a test point")
        for length in (1e-5, -1e-5, 1e3, -1e3):
            yield self.sample(np.append(centre + length * line, np.zeros(self.problem.auxiliary)), "a test point")

    def sample(self, x: Array, where: str, proved: bool = False) -> _Sample:
        problem, table = self.problem, self.table
        complete = len(x) == self.own and bool(
            ((table.floor[: self.own] <= x) & (x <= table.ceiling[: self.own])).all()
        )
        if len(x) < problem.n:
            full = problem.extend(x) if complete and problem.extend else np.append(x, np.zeros(problem.auxiliary))
            x, complete = np.where(np.isfinite(full), full, 0), complete and bool(np.isfinite(full).all())
        point = evaluate(problem, x)
        excess, error = table.violation(point.F), ROUNDING * point.magnitude
        error = np.where(np.isfinite(point.F) & np.isfinite(error), error, np.inf)
        ours, our_error = np.full(len(self.scale), -np.inf), np.full(len(self.scale), UNDERFLOW)
        np.maximum.at(ours, self.entries, excess[self.rows])
        np.maximum.at(our_error, self.entries, (error + ROUNDING * abs(np.nan_to_num(excess, neginf=0)))[self.rows])
        F, shift = np.where(table.boxed, 0, point.F), np.where(table.boxed, 0, error)
        ours[0] = table.value(F)
        our_error[0] += sum(abs(table.value(F + way) - ours[0]) for way in (shift, np.copysign(shift, F)))
        extra = excess > error + UNDERFLOW
        extra[self.rows] = False
        extra &= complete | self.plain
        accepted = bool(np.isfinite(point.F).all() and (excess[table.inequality] <= 0).all())
        theirs, first = self._theirs(x), int(extra.argmax()) if extra.any() else None
        return _Sample(where, x, theirs, np.zeros(len(ours)), ours, our_error, first, accepted, complete, proved)

    def _theirs(self, x: Array, rng: np.random.Generator | None = None) -> Array:
        values, start = [], 0
        for variable, places in self.model.entries:
            flat = np.zeros(variable.size)
            flat[places], start = x[start : start + len(places)], start + len(places)
            values.append((variable, flat.reshape(variable.shape, order="F")))
        at, residuals = Evaluation(values, rng), []
        for condition in self.conditions:
            try:
                residuals.append(np.reshape(condition.residual(at), condition.shape).ravel(order="F"))
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                raise _Unaccounted(f"{_place(condition)}, which CVXPY cannot evaluate ({error})") from None
        return np.concatenate(residuals)

    def with_noise(self, sample: _Sample) -> _Sample:
        rng = np.random.default_rng(1)
        shaken = np.array([self._theirs(sample.x, rng) for _ in range(SHAKES)])
        moves = np.where(shaken == sample.theirs, 0, abs(shaken - sample.theirs)).max(axis=0)
        return replace(sample, their_error=np.where(np.isnan(moves), np.inf, 4 * moves))

    def fault(self, samples: list[_Sample]) -> str | None:
        """A comparison with NaN is false, so an entry that either side cannot evaluate raises no alarm."""
        least, most = np.full(len(self.scale), -np.inf), np.full(len(self.scale), np.inf)
        for s in samples:
            stretch = abs(self.scale) * np.fmax(1 + s.theirs / (2 * self.radius), 0.5)
            expected = np.where(np.isfinite(s.theirs), stretch * s.theirs, s.theirs)
            error = s.our_error + 2 * stretch * s.their_error
            violated = (s.theirs > s.their_error + UNDERFLOW) & np.isfinite(s.theirs)
            defined = (s.theirs + s.their_error <= 0)[self.domain].all()
            if s.proved:  # its auxiliary variables may be larger than they need be
                wrong = violated & (expected > error)
                wrong[0] = np.isfinite(expected[0]) and expected[0] > s.ours[0] + error[0]
            else:
                compared = ~self.domain & (self.affine | (s.complete and defined)) & (expected < np.inf)
                compared &= self.affine | (expected > -np.inf)
                above, below = compared & (s.ours > expected + error), compared & (s.ours < expected - error)
                # A constant piece that holds needs no row, so the rows may fall short of one constant residual.
                least = np.where(below, np.maximum(least, expected - error), least)
                most = np.where(below, np.minimum(most, expected + error), most)
                wrong = above | (below & ((least > 0) | (least > most)))
                wrong[0] |= below[0]
                wrong |= self.domain & violated & (s.complete and s.accepted)
            if wrong.any():
                return self._described(s, int(wrong.argmax()))
            if s.extra is not None and defined:
                return f"{self.problem.row_name(s.extra)}, which rules out {s.where} and stands for no constraint"
        return None

    def _described(self, s: _Sample, i: int) -> str:
        k = int(np.searchsorted(self.starts, i, side="right")) - 1
        condition, sign = self.conditions[k], -1 if i == 0 and self.problem.sense == "maximize" else 1
        index = np.unravel_index(i - self.starts[k], condition.shape or (1,), order="F")
        entry = f", entry [{','.join(map(str, index))}]" * int(self.starts[k + 1] - self.starts[k] > 1)
        ours = "has no row" if s.ours[i] == -np.inf else f"gives {sign * s.ours[i]:.12g}"
        theirs = f"{'a residual of ' * (i > 0)}{sign * s.theirs[i]:.12g}"
        return f"{_place(condition)}{entry}: at {s.where}, CVXPY gives {theirs} and the translation {ours}"


def _place(condition: Condition) -> str:
    return f"{condition.name} ({shorten(str(condition.part))})"


def _accounted(original: Any, model: Model) -> Iterator[tuple[Condition, Placement]]:
    """Every constraint and attribute with its rows, by position."""
    variables = original.variables()
    for k, c in enumerate(original.constraints):
        if k >= len(model.constraints):
            raise _Unaccounted(f"constraints[{k}] ({shorten(str(c))}), which it lacks")
        yield conditions.constraint(f"constraints[{k}]", c), model.constraints[k]
    for k, variable in enumerate(variables):
        free = np.flatnonzero(pattern(variable).ravel(order="F"))
        places = [np.sort(places) for found, places in model.entries[k : k + 1] if found is variable]
        if not np.array_equal(places, [free]):
            raise _Unaccounted(f"the entries of the variable {variable.name()}")
        for word, given in variable.attributes.items():
            if word not in conditions.ATTRIBUTES and (isinstance(given, np.ndarray) or given):
                raise _Unaccounted(f"the attribute '{word}' ({variable.name()}), which it lacks")
        for word, condition in conditions.attributes(variable):
            if (k, word) not in model.attributes:
                raise _Unaccounted(f"{_place(condition)}, which it lacks")
            yield condition, model.attributes[k, word]
    if sum(len(places) for _, places in model.entries) != model.problem.n - model.problem.auxiliary:
        raise _Unaccounted("the number of variables")
