"""One step's subproblem: the minimizer y of the model, and its multiplier nu."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array
from ..._model.row_table import Rows
from . import closed_form, gram, row_by_row
from .active_set import ActiveSet
from .by_prox import solve_by_prox
from .closed_form import applies as separable
from .model import Bottomless, Breakdown, Empty, Model

__all__ = ["Bottomless", "Breakdown", "Empty", "Model", "Subproblem", "separable"]

_NEGLIGIBLE = 1e-13
_MANY_ROWS = 300
_LARGEST_FACE = 1e7  # entries of the active-set method's dense factor


class Subproblem:
    """Solves the models of one problem, each warm-started from the last, or from `nu`."""

    def __init__(self, rows: Rows, nu: Array | None = None) -> None:
        self.rows, self._guess = rows, nu
        self._separable = separable(rows)
        self._method: ActiveSet | None = None
        self._gram = gram.Gram(rows) if gram.applies(rows) and not self._separable else None
        self._misses = self._pause = 0

    def forget(self) -> None:
        self._method = self._guess = None
        self._pause = max(self._pause, 1)

    def start_from(self, nu: Array | None) -> None:
        """Takes the next model as a first one, with this guess."""
        self._method, self._guess = None, nu
        self._misses = self._pause = 0

    def solve(self, model: Model) -> tuple[Array, Array]:
        """y and nu, or a `Breakdown`. The caller judges their accuracy."""
        rows, alpha = self.rows, model.alpha
        least_sigma = model.proximal + alpha @ np.where(rows.least == rows.most, rows.least, 0)
        least_sigma += sum(alpha[group].min() for group in rows.groups)
        with np.errstate(all="ignore"):
            try:
                if answer := self._solve_by_rows(model, float(least_sigma)):
                    self._method, self._guess = None, answer[1]
                    return answer
                if rows.general or _large_and_sparse(rows, model):
                    return self._solve_general(model, float(least_sigma))
                if not (answer := self._solve_quickly(model)):
                    answer = self._solve_curved(model) if least_sigma > 0 else self._solve_flat(model)
                self._guess = answer[1]
                return answer
            except (np.linalg.LinAlgError, ArithmeticError) as error:
                self.forget()
                raise Breakdown(f"the subproblem's linear algebra failed: {error}") from error
            except MemoryError:
                self.forget()
                raise Breakdown("the subproblem's factors do not fit in memory") from None

    def _solve_by_rows(self, model: Model, sigma: float) -> tuple[Array, Array] | None:
        """Where few rows can be active, the active-set method is as fast, and surer."""
        rows, n = self.rows, len(model.x)
        many = int(np.count_nonzero((rows.least < rows.most) & (rows.variable < 0))) > _MANY_ROWS
        many = many or (bool(rows.general) and len(model.F) > _MANY_ROWS)
        if not many or self._separable or self._misses > 2 or not row_by_row.applies(rows, model.J, model.alpha > 0):
            return None
        answer = row_by_row.solve_row_by_row(rows, model, sigma * sparse.eye_array(n, format="csr"), self._guess)
        self._misses = 0 if answer else self._misses + 1
        return answer

    def _solve_quickly(self, model: Model) -> tuple[Array, Array] | None:
        """Each miss in a row doubles the pause before the next try."""
        if self._pause:
            self._pause -= 1
            return None
        if not (self._gram and isinstance(model.J, np.ndarray) and (model.proximal or model.alpha.any())):
            return None
        answer = self._gram.solve(model, self._first_guess(model) if self._guess is None else self._guess)
        if answer:
            self._method, self._misses = None, 0
        else:
            self._pause, self._misses = 2**self._misses // 4, self._misses + 1
        return answer

    def _solve_general(self, model: Model, least_sigma: float) -> tuple[Array, Array]:
        rows = self.rows
        if self._separable and least_sigma > 0 and not model.margin[rows.boxed].any():
            return closed_form.closed_form(rows, model)
        y, self._guess = solve_by_prox(rows, model, self._guess)
        return y, self._guess

    def _solve_curved(self, model: Model) -> tuple[Array, Array]:
        if self._separable and not model.margin.any():
            return closed_form.closed_form(self.rows, model)
        if self._method is None:
            nu = self._first_guess(model) if self._guess is None else self._guess
            self._method = ActiveSet(self.rows, model, nu, _length(model))
        return self._method.solve(model)

    def _solve_flat(self, model: Model) -> tuple[Array, Array]:
        """Where sigma may be 0, add a proximal term and shrink it until its pull is lost in rounding.

        A linear program is solved exactly by a small enough term, at its minimizer nearest to x.
        """
        steepness = model.steepness
        slope = float(steepness @ abs(self._first_guess(model)))
        slope = slope or steepness.max() or 1.0
        proximal = slope / _length(model) * (1e-5 if self._method is None else _NEGLIGIBLE / 10)
        costs = abs(model.transposed @ np.where(self.rows.least == self.rows.most, self.rows.least, 0))
        steps: list[Array] = []
        for _ in range(20):
            try:
                y, nu = self._solve_curved(replace(model, proximal=proximal))
            except Breakdown:
                if not steps:
                    raise
                # The multipliers are lost in rounding at this size. The last answer may be good enough.
                self.forget()
                return y, nu
            steps.append(y - model.x)
            size = abs(steps[-1]).max()
            scale = abs(nu) @ steepness + model.alpha @ nu * size
            # A variable's cost may be tiny beside the others and still matter, over a long way.
            moved = (costs > 0) & (steps[-1] != 0)
            small = np.min(1e-6 * costs[moved] / abs(steps[-1][moved]), initial=np.inf)
            small = min(small, _NEGLIGIBLE * scale / size) if size else np.inf
            if proximal <= small:
                return y, nu
            if not costs.any() and self._rests_on_constants(nu, steepness, model):
                return y, self._rested(nu, steepness, model)
            proximal = max(proximal / 100, small / 4)
        raise Bottomless(steps[-1] - steps[-2])

    def _rested(self, nu: Array, steepness: Array, model: Model) -> Array:
        """nu with the rows that are not constant left out."""
        rested = np.where((steepness == 0) & (model.alpha == 0) | (self.rows.least == self.rows.most), nu, 0)
        for group in self.rows.groups:
            rested[group] /= rested[group].sum()
        return rested

    def _rests_on_constants(self, nu: Array, steepness: Array, model: Model) -> bool:
        """Whether all the slope in nu comes from the proximal term, as where max(f, 0) reaches 0."""
        rows, sloped = self.rows, (steepness > 0) | (model.alpha > 0)
        weighed = sloped & ~rows.boxed & (nu != 0)
        return bool((abs(nu[weighed]) < _NEGLIGIBLE * np.minimum(rows.most, 1)[weighed]).all())

    def _first_guess(self, model: Model) -> Array:
        """A subgradient of g at F."""
        rows = self.rows
        nu = np.where(model.F > 0, rows.most, np.where(model.F < 0, rows.least, (rows.least + rows.most) / 2))
        nu[rows.boxed | (rows.group >= 0)] = 0
        for group in rows.groups:
            nu[group[model.F[group].argmax()]] = 1
        return nu


def _large_and_sparse(rows: Rows, model: Model) -> bool:
    """Whether many short rows can be active, which the general route factors as a sparse matrix."""
    if isinstance(model.J, np.ndarray) or len(model.x) ** 2 <= _LARGEST_FACE or rows.groups:
        return False
    kinked = (rows.least < rows.most) & (rows.variable < 0)
    lengths = np.where(model.alpha > 0, len(model.x), np.diff(model.J.indptr))[kinked]
    return len(model.x) * len(lengths) > _LARGEST_FACE >= (lengths**2.0).sum()


def _length(model: Model) -> float:
    """A distance that is typical of the model."""
    steepness = model.steepness
    distances = abs(model.F[steepness > 0]) / steepness[steepness > 0]
    typical = np.median(distances[distances > 0]) if distances.any() else 0.0
    return float(abs(model.x).max() or typical or 1.0)
