"""Compares the formulas of a problem with its definitions, at a few points.

Residuals are compared by value, so a row that is lost or changed shows on either side of its constraint.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.point import evaluate
from ..._model.row_table import tabulate
from ...kernels import Box
from .formulas import Lowered
from .reference import ROUNDING
from .sampling import SHAKES, UNDERFLOW, around, moves, rows_at


@np.errstate(all="ignore")
def disagreement(lowered: Lowered, answer: Array | None, feasible: Sequence[Array] = ()) -> str | None:
    """The first place where the two differ by more than rounding, in words.

    `answer` has the user's variables. The points in `feasible` have all variables, and satisfy the formulas.
    """
    guard = _Guard(lowered)
    points = around(answer, guard.table.floor[: guard.own], guard.table.ceiling[: guard.own])
    samples = [guard.sample(x, where) for where, x in points]
    samples += [guard.sample(x, "a point that was proved feasible", True) for x in feasible]
    # To measure rounding takes more evaluations, and most models agree without that allowance.
    fault = guard.fault(samples) and guard.fault([guard.with_noise(sample) for sample in samples])
    return fault and f"Multiprox's formulas for the problem disagree with it in {fault}"


@dataclass(frozen=True)
class _Sample:
    """`theirs`, `ours` and their errors go by the original's rows, and then by the signs that its atoms need."""

    where: str
    x: Array
    theirs: Array
    their_error: Array
    ours: Array
    our_error: Array
    extra: int | None
    """A violated row that comes from none of the original's. Only a domain can justify it."""
    accepted: bool
    """Whether all rows are finite, and all inequalities hold."""
    complete: bool
    """Whether curved rows can be compared: they may rely on the variables' bounds and on the auxiliary variables."""
    proved: bool


class _Guard:
    def __init__(self, lowered: Lowered) -> None:
        self.lowered, self.problem, self.table = lowered, lowered.problem, tabulate(lowered.problem)
        self.original, self.own = (original := lowered.original), self.problem.n - self.problem.auxiliary
        signs = len(rows_at(original, np.zeros(self.own)).signs)
        affine = abs(original.stacked[0]) @ (np.arange(original.n) >= self.own) == 0
        for kernel, rows in original.blocks[1:]:
            affine[rows] &= isinstance(kernel, Box)
        self.affine, self.domain = np.pad(affine, (0, signs)), np.arange(original.m + signs) >= original.m
        self.scale = np.pad(abs(lowered.scale), (0, signs), constant_values=1)
        self.radius = np.pad(lowered.radius, (0, signs), constant_values=np.inf)
        # The affine rows in the user's variables mean the same at every point.
        self.plain = abs(self.problem.stacked[0]) @ (np.arange(self.problem.n) >= self.own) == 0
        self.plain[self.problem.curved_rows] = False

    def sample(self, x: Array, where: str, proved: bool = False) -> _Sample:
        problem, table, sources, rows = self.problem, self.table, self.lowered.sources, self.lowered.rows
        complete = len(x) == self.own and bool(((table.floor[: len(x)] <= x) & (x <= table.ceiling[: len(x)])).all())
        if len(x) < problem.n:
            full = problem.extend(x) if complete and problem.extend else np.append(x, np.zeros(problem.auxiliary))
            x, complete = np.where(np.isfinite(full), full, 0), complete and bool(np.isfinite(full).all())
        point = evaluate(problem, x)
        excess, error = table.violation(point.F), ROUNDING * point.magnitude
        error = np.where(np.isfinite(point.F) & np.isfinite(error), error, np.inf)
        ours, our_error = np.full(len(self.scale), -np.inf), np.full(len(self.scale), UNDERFLOW)
        np.maximum.at(ours, sources, excess[rows])
        np.maximum.at(our_error, sources, (error + ROUNDING * abs(np.nan_to_num(excess, neginf=0)))[rows])
        F, shift = np.where(table.boxed, 0, point.F), np.where(table.boxed, 0, error)
        ours[0] = table.value(F)
        our_error[0] += sum(abs(table.value(F + way) - ours[0]) for way in (shift, np.copysign(shift, F)))
        extra = excess > error + UNDERFLOW
        extra[rows] = False
        extra &= complete | self.plain
        accepted = bool(np.isfinite(point.F).all() and (excess[table.inequality] <= 0).all())
        theirs, first = self._theirs(x), int(extra.argmax()) if extra.any() else None
        return _Sample(where, x, theirs, np.zeros(len(ours)), ours, our_error, first, accepted, complete, proved)

    def _theirs(self, x: Array, rng: np.random.Generator | None = None) -> Array:
        at = rows_at(self.original, x[: self.own], rng)
        residuals = at.F + at.error * rng.standard_normal(len(at.F)) if rng else at.F
        for kernel, rows in self.original.blocks[1:]:
            z = residuals[rows].copy()
            if isinstance(kernel, Box):
                residuals[rows] = np.maximum(z - kernel.upper.floats, kernel.lower.floats - z)
            else:
                residuals[rows] = np.nan
                residuals[rows][:: kernel.size] = kernel.residual(z)  # type: ignore[attr-defined]
        return np.append(residuals, -at.signs)

    def with_noise(self, sample: _Sample) -> _Sample:
        rng = np.random.default_rng(1)
        return replace(sample, their_error=moves(sample.theirs, [self._theirs(sample.x, rng) for _ in range(SHAKES)]))

    def fault(self, samples: list[_Sample]) -> str | None:
        """A comparison with NaN is false, so an entry that either side cannot evaluate raises no alarm."""
        least, most = np.full(len(self.scale), -np.inf), np.full(len(self.scale), np.inf)
        for s in samples:
            stretch = self.scale * np.fmax(1 + s.theirs / (2 * self.radius), 0.5)
            expected = np.where(np.isfinite(s.theirs), stretch * s.theirs, s.theirs)
            error = s.our_error + 2 * stretch * s.their_error
            violated = (s.theirs > s.their_error + UNDERFLOW) & np.isfinite(s.theirs)
            defined = (s.theirs + s.their_error <= 0)[self.domain].all()
            if s.proved:  # its auxiliary variables may be larger than they need be
                wrong = violated & (expected > error)
                wrong[0] = np.isfinite(expected[0]) and expected[0] > s.ours[0] + error[0]
            else:
                signed = (s.theirs[self.lowered.relied] <= 0).all()
                compared = ~self.domain & (self.affine | (s.complete and defined and signed)) & (expected < np.inf)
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
        if self.domain[i]:
            return f"the domain of an atom: {s.where} is outside it, and the formulas allow that"
        sign = -1 if i == 0 and self.problem.sense == "maximize" else 1
        ours = "have no row" if s.ours[i] == -np.inf else f"give {sign * s.ours[i]:.12g}"
        theirs = f"{'a residual of ' * (i > 0)}{sign * s.theirs[i]:.12g}"
        return f"{(self.original.labels or ())[i]}: at {s.where}, it has {theirs} and the formulas {ours}"
