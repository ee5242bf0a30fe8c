"""Compares a translation with CVXPY's own evaluation of the user's problem, at a few points.

Entries are compared by value, so a row that is lost or changed shows on either side of its constraint. Of the
translation, this knows only what a `Model` holds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.assembly import Statement
from ..._model.exact_arrays import Array
from ...kernels import Box, WeightedSum
from . import expected
from .expected import Entries
from .model import Model
from .reference import ROUNDING, Evaluation
from .sampling import SHAKES, UNDERFLOW, around, moves, rows_at


@np.errstate(all="ignore")
def disagreement(original: Any, model: Model, answer: Array | None, others: Sequence[Array] = ()) -> str | None:
    """The first place where the two differ by more than rounding, in words. The points have the user's variables."""
    try:
        guard, fault = _Guard(original, model), None
        for where, x in [
            *around(answer, *guard.bounds(), guard.geometric),
            *(("a point of the proof", x) for x in others),
        ]:
            # To measure rounding takes more evaluations, and most models agree without that allowance.
            sample = guard.sample(where, x)
            if fault := guard.fault(sample) and guard.fault(guard.with_noise(sample)):
                break
    except _Unaccounted as error:
        fault = str(error)
    return fault and f"Multiprox's translation of the problem disagrees with CVXPY in {fault}"


class _Unaccounted(Exception):
    """A part of the problem has no counterpart."""


@dataclass(frozen=True)
class _Sample:
    """`theirs` has the objective, the entries of all constraints and attributes, and then the residuals of domains."""

    where: str
    x: Array
    theirs: Array
    their_error: Array
    F: Array
    """With NaN where a row uses an atom outside its domain, and then one entry that is NaN if any atom is."""
    F_error: Array


class _Guard:
    def __init__(self, original: Any, model: Model) -> None:
        self.model, self.problem = model, (problem := model.problem)
        self.own, self.A = problem.n - problem.auxiliary, problem.stacked[0]
        self.geometric = model.power is not None
        maximize = original.objective.NAME == "maximize"
        if (problem.sense == "maximize") != (maximize and not model.power) or model.power == (1 if maximize else -1):
            raise _Unaccounted("the sense of the objective")
        inside = expected.inside(original)
        stated, self.domains = list(_accounted(original, model, inside)), [] if self.geometric else inside.domains
        self.parts = [
            expected.objective(original, model.power, model.factor, model.shift),
            *(entries for entries, _ in stated),
            *self.domains,
        ]
        sizes = [part.size for part in self.parts]
        self.starts = np.cumsum([0, *sizes])
        self.compared = self.starts[len(stated) + 1]
        self.affine = np.repeat([part.affine and not self.geometric for part in self.parts], sizes)[: self.compared]
        self.limiting = np.repeat([part.limiting for part in self.parts], sizes)
        self.symmetry = np.repeat([part.kind == "==" for part in self.parts], sizes)[self.compared :]
        for entries, statement in stated:
            if len(statement.rows) != entries.size or statement.rows.max(initial=0) >= problem.m:
                raise _Unaccounted(f"{entries.name}, whose entries do not match its rows")
        self.rows, self.signs, self.constants = (
            np.concatenate([[first], *(getattr(s, key) for _, s in stated)])
            for key, first in (("rows", 0), ("signs", 1.0), ("constants", 0.0))
        )
        self.low, self.high = np.full(problem.m, np.nan), np.full(problem.m, np.nan)
        for kernel, rows in problem.blocks:
            if isinstance(kernel, Box):
                self.low[rows], self.high[rows] = kernel.lower.floats, kernel.upper.floats
        self._check_kernel(stated)
        self.extra = np.ones(problem.m, bool)  # only a domain can justify these rows
        self.extra[self.rows[self.rows >= 0]] = False
        self.of_domains = self.extra.copy()
        for statement in model.domains:
            self.of_domains[statement.rows[statement.rows >= 0]] = True

    def _check_kernel(self, stated: list[tuple[Entries, Statement]]) -> None:
        """That g asks of each row what the constraint asks of its entry."""
        (goal, _), *blocks = self.problem.blocks
        if not (isinstance(goal, WeightedSum) and goal.weights.floats.tolist() == [1]) or any(
            kernel.lipschitz for kernel, _ in blocks
        ):
            raise _Unaccounted("the objective, which is not its first row alone")
        kinds = np.repeat([part.kind for part in self.parts], np.diff(self.starts))[: self.compared]
        low, high, boxed = self.low[self.rows], self.high[self.rows], (kinds == "<=") | (kinds == "==")
        right = (high == 0) & np.where(kinds == "==", low == 0, (low == -np.inf) & (self.signs == 1))
        holds = (self.constants == 0) | ((kinds == "<=") & (self.constants < 0))
        if (wrong := boxed & ~np.where(self.rows < 0, holds, right)).any():
            raise _Unaccounted(f"{self._place(int(wrong.argmax()))}, whose row has other bounds")
        for entries, s in stated:
            if entries.kind in ("<=", "==") or not entries.size:
                continue
            kernel, span = next((block for block in blocks if s.rows[0] < block[1].stop), (None, slice(0, 0)))
            first, size = s.rows[0] - span.start, entries.cone_size
            same = (getattr(kernel, "kind", None), getattr(kernel, "size", None)) == (entries.kind, size)
            same = same and first >= 0 == first % size and (np.diff(s.rows) == 1).all() and s.rows[-1] < span.stop
            if same and entries.weights is not None:
                weights = kernel.weights.floats[first // size * (size - 1) :][: entries.weights.size]  # type: ignore[union-attr]
                same = np.allclose(weights, entries.weights.ravel(), rtol=ROUNDING, atol=2.0**-50)
            if not same or (s.signs != 1).any():
                raise _Unaccounted(f"{entries.name}, whose rows are in another cone")

    def bounds(self) -> tuple[Array, Array]:
        """Of the user's variables, from the rows that have just one."""
        A, c = sparse.csr_array(self.A), self.problem.stacked[1]
        rows = np.flatnonzero((np.diff(A.indptr) == 1) & (self.low == -np.inf))
        j, a = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        low, high = np.full(self.problem.n, -np.inf), np.full(self.problem.n, np.inf)
        np.maximum.at(low, j[a < 0], (-c[rows] / a)[a < 0])
        np.minimum.at(high, j[a > 0], (-c[rows] / a)[a > 0])
        return low[: self.own], high[: self.own]

    def sample(self, where: str, x: Array) -> _Sample:
        theirs = self._theirs(x)
        return _Sample(where, x, theirs, np.zeros(len(theirs)), *self._ours(x))

    def _ours(self, x: Array, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        at = rows_at(self.problem, x, rng)
        return np.append(at.F, 0 if at.defined else np.nan), np.append(at.error, 0)

    def _theirs(self, x: Array, rng: np.random.Generator | None = None) -> Array:
        x = np.exp(x) if self.geometric else x
        at = Evaluation([(each.variable, each.value(x[each.first :])) for each in self.model.layouts], rng)
        found = []
        for part in self.parts:
            try:
                found.append(np.asarray(part.values(at), dtype=float).reshape(part.size))
            except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                raise _Unaccounted(f"{part.name}, which CVXPY cannot evaluate ({error!s:.200})") from None
        return np.concatenate(found)

    def with_noise(self, s: _Sample) -> _Sample:
        rng = np.random.default_rng(1)
        theirs, ours = zip(*((self._theirs(s.x, rng), self._ours(s.x, rng)[0]) for _ in range(SHAKES)))
        return replace(s, their_error=moves(s.theirs, [*theirs]), F_error=s.F_error + moves(s.F, [*ours]))

    def fault(self, s: _Sample) -> str | None:
        """A comparison with NaN is false, so an entry that CVXPY cannot evaluate raises no alarm."""
        theirs, k, has_row = s.theirs[: self.compared], self.compared, self.rows >= 0
        ours = np.where(has_row, self.signs * s.F[self.rows], self.constants)
        error = s.their_error[:k] + np.where(has_row, s.F_error[self.rows], ROUNDING * abs(ours)) + UNDERFLOW
        holds, fails = s.theirs + s.their_error <= 0, s.theirs > s.their_error + UNDERFLOW
        defined = holds[self.limiting].all()
        wrong = (abs(ours - theirs) > error) | (np.isnan(ours) & (error < np.inf))
        wrong &= np.isfinite(theirs) & ~np.isinf(ours) & (self.affine | defined)
        if wrong.any():
            i = int(wrong.argmax())
            sign = -1 if i == 0 and self.problem.sense == "maximize" else 1
            mine = f"gives {sign * ours[i] + 0:.12g}" if has_row[i] else "has no row"
            return f"{self._place(i)}: at {s.where}, CVXPY gives {sign * theirs[i] + 0:.12g} and the translation {mine}"

        F, slack = s.F[:-1], s.F_error[:-1] + UNDERFLOW
        excess, equal = np.maximum(F - self.high, self.low - F), self.low == 0
        for kernel, rows in self.problem.blocks[1:]:
            if not isinstance(kernel, Box) and self.of_domains[rows].any():
                excess[rows] = kernel.residual(F[rows]).repeat(kernel.size)  # type: ignore[attr-defined]
                slack[rows] = slack[rows].reshape(-1, kernel.size).sum(axis=1).repeat(kernel.size)  # type: ignore[attr-defined]
        symmetric = holds[k:][self.symmetry].all()
        if (stray := self.extra & (excess > slack) & np.where(equal, symmetric, defined)).any():
            return (
                f"{self.problem.row_name(int(stray.argmax()))}, which rules out {s.where} and stands for no constraint"
            )

        # Where CVXPY's domains fail, an atom or a row of ours has to. A sign that an attribute gives needs neither.
        out = ~(excess + slack <= 2 * UNDERFLOW) & self.of_domains
        accepted = s.F_error[-1] == s.F[-1] == 0 and not (out & ~equal).any() and holds[:k][self.limiting[:k]].all()
        if (lost := fails[k:] & np.where(self.symmetry, not (out & equal).any(), accepted)).any():
            return f"{self._place(k + int(lost.argmax()))}: {s.where} is outside it, and the translation allows that"
        return None

    def _place(self, i: int) -> str:
        k = int(np.searchsorted(self.starts, i, side="right")) - 1
        part, i = self.parts[k], i - self.starts[k]
        index = np.unravel_index(i, part.shape) if part.size > 1 else ()
        return part.name + f", entry [{','.join(map(str, index))}]" * bool(index)


def _accounted(original: Any, model: Model, inside: expected.Inside) -> Iterator[tuple[Entries, Statement]]:
    """Every constraint and attribute with its rows, by position."""
    geometric, first = model.power is not None, 0
    for k, c in enumerate(original.constraints):
        if k >= len(model.constraints):
            raise _Unaccounted(f"constraints[{k}], which it lacks")
        yield expected.constraint(f"constraints[{k}]", c, geometric), model.constraints[k]
    for c in inside.indicated:
        if id(c) not in model.indicated:
            raise _Unaccounted("a constraint of an indicator, which it lacks")
        yield expected.constraint("a constraint of an indicator", c, geometric), model.indicated[id(c)]
    for k, variable in enumerate(original.variables()):
        layout = model.layouts[k] if k < len(model.layouts) else None
        x = np.arange(1.0, 1 + len(layout.names) if layout else 1)
        if not (
            layout
            and layout.variable is variable
            and layout.first == first
            and expected.spans(variable, layout.value(x), x)
        ):
            raise _Unaccounted(f"the entries of the variable {variable.name()}")
        first += len(x)
        for word, given in variable.attributes.items():
            if word not in expected.ATTRIBUTES and (isinstance(given, np.ndarray) or given):
                raise _Unaccounted(f"the attribute '{word}' of {variable.name()}, which it lacks")
        for word, entries in expected.attributes(variable, geometric):
            if (k, word) not in model.attributes:
                raise _Unaccounted(f"{entries.name}, which it lacks")
            yield entries, model.attributes[k, word]
    if first != model.problem.n - model.problem.auxiliary:
        raise _Unaccounted("the number of variables")
