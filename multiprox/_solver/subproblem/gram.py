"""A quick guess at the active rows, for one max or one weighted row under one-sided constraints.

Let e mark the objective's rows, so that e'nu = 1, and let w = nu/sigma and t = |d|^2/2. On the active rows,
with the Gram matrix G = JJ' and the objective's level z, the optimality conditions are d = -J'w and

    Gw + ze = F + alpha t,        (alpha + proximal e)'w = 1.

So w is affine in t, and t = |J'w|^2/2 is a quadratic equation. Rows then join and leave many at a time. That can
cycle, and G squares the condition number, so an answer is given only if it meets the conditions to rounding.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from ..._model.exact_arrays import EPS, Array
from ..._model.row_table import Indices, Rows
from .model import Model

_ROUNDS = 30
_REFINEMENTS = 3


def applies(rows: Rows) -> bool:
    weighted = np.count_nonzero(rows.least > 0)
    one_sided = not rows.general and (rows.least >= 0).all() and (rows.variable < 0).all()
    return bool(one_sided) and weighted + len(rows.groups) == 1


class Gram:
    def __init__(self, rows: Rows) -> None:
        self._e = np.divide(1, rows.least, out=(rows.group >= 0) * 1.0, where=rows.least > 0)
        self._upper = np.where(self._e > 0, 0, rows.upper)
        self._weighted = np.flatnonzero(rows.least > 0)
        self._weights = rows.least[self._weighted]

    def solve(self, model: Model, guess: Array) -> tuple[Array, Array] | None:
        """y and nu, starting from the rows where `guess` is positive. None leaves the model to a surer method."""
        F, J, alpha, e = model.F + model.margin - self._upper, model.J, model.alpha, self._e
        F -= e * (F[e > 0] / e[e > 0]).max()
        a, active, seen = alpha + model.proximal * e, np.flatnonzero(guess > 0), set()
        for _ in range(_ROUNDS):
            if not a[active].any():
                active = np.append(active, np.where(a > 0, F, -np.inf).argmax())
            if active.tobytes() in seen or len(active) > len(model.x) + 1:
                return None
            seen.add(active.tobytes())
            face = _Face(J[active], alpha[active], e[active], a[active])
            if not face.solve(F[active], model.proximal):
                return None
            if face.w.min() < 0:
                active = active[face.w >= 0]
                continue
            for _ in range(_REFINEMENTS):
                d, t = face.d, face.d @ face.d / 2
                excess = F + J @ d + alpha * t - face.z * e
                noise = 4 * EPS * (abs(model.F) + model.absolute @ abs(d) + alpha * t) + model.error / 8
                outside = excess > noise
                outside[active] = False
                if outside.any():
                    break
                if (abs(excess[active]) <= noise[active]).all():
                    return self._answer(model, active, face)
                face.refine(excess[active])
            else:
                return None
            joining = np.flatnonzero(outside)
            worst = np.argsort(-excess[joining] / (model.steepness[joining] + alpha[joining] * math.sqrt(t)))
            room = min(2 + len(active), (len(d) + 1 - len(active)) // 2)
            active = np.sort(np.concatenate([active, joining[worst[: max(room, 1)]]]))
        return None

    def _answer(self, model: Model, active: Indices, face: "_Face") -> tuple[Array, Array] | None:
        nu = np.zeros(len(model.F))
        nu[active] = face.w / (face.e @ face.w)
        nu[self._weighted] = self._weights
        residual = nu @ model.J + (model.alpha @ nu + model.proximal) * face.d
        if nu.min() >= 0 and (abs(residual) <= 64 * EPS * (nu @ model.absolute)).all():
            return model.x + face.d, nu
        return None


class _Face:
    """The equations of the active rows, scaled to gradients of unit length."""

    def __init__(self, J: Array, alpha: Array, e: Array, a: Array) -> None:
        self.J, self.alpha, self.e, self.a = J, alpha, e, a

    def solve(self, F: Array, proximal: float) -> bool:
        """Sets w, d and z. Where the rows cannot all be met, the signs of w tell which are in the way."""
        k = len(F)
        K, right = np.zeros((k + 1, k + 1)), np.zeros((k + 1, 2))
        K[:k, :k], K[:k, k], K[k, :k] = self.J @ self.J.T, self.e, self.a
        right[:k, 0], right[:k, 1], right[k, 0] = F, self.alpha, 1
        self._scale = np.sqrt(K.diagonal())
        self._scale[self._scale == 0] = 1
        self._lu, self._pivots, solutions, singular = dgesv(K / self._scale[:, None], right / self._scale[:, None])
        steps = -solutions[:k].T @ self.J
        (c, b), (_, a) = (steps @ steps.T).tolist()
        self._rate, self._drift = solutions[:, 1], steps[1]
        # Of the roots of a t^2/2 - (1 - b) t + c/2, this is the one with a positive sigma.
        discriminant = (1 - b) ** 2 - a * c
        if singular or not math.isfinite(discriminant):
            return False
        root = math.copysign(math.sqrt(max(discriminant, 0)), self._rate[k] + proximal)
        t = c / (1 - b + root) if discriminant > 0 and root * (1 - b) > 0 else np.divide(1 - b - root, a)
        solution = solutions[:, 0] + t * self._rate
        self.w, self.z, self.d = solution[:k], solution[k], steps[0] + t * self._drift
        return math.isfinite(t) and (discriminant > 0 or self.w.min() < 0)

    def refine(self, excess: Array) -> None:
        """A Newton step. It adds to d, which is far smaller than the terms of J'w near a minimizer."""
        change = dgetrs(self._lu, self._pivots, np.append(excess, 1 - self.a @ self.w) / self._scale)[0]
        change += self._rate * (-(change[:-1] @ self.J) @ self.d / (1 - self._drift @ self.d))
        self.w, self.z, self.d = self.w + change[:-1], self.z + change[-1], self.d - change[:-1] @ self.J
