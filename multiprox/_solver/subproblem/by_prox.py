"""The route for any kernel. It needs only the prox.

The step solves H(d) = z and G'nu + proximal d = 0, with G = J + alpha d' and (z, nu) on the graph of the
subdifferential. Semismooth Newton steps on these equations reach rounding level, but only from nearby. The proximal
method of multipliers gets there from anywhere, also where sigma is 0, but its large penalties cost digits. So
each of its rounds is followed by a try with Newton's method.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import EPS, Array, dense
from ..._model.row_table import Rows
from .graph import Graph
from .model import Bottomless, Breakdown, Model

_GOOD, _PASSABLE = 2e-14, 2e-13  # backward errors; a checker allows 1e-12
_NOISY, _PATIENCE = 1e-9, 5  # a prox's own rounding can put a floor under the defect; rounds spent on one this low
_RIDGES = (1e-10, 1e-14, 1e-19)
_ROUNDS, _MOST_PENALTY = 60, 1e7
_DENSE = 500


class Answer(NamedTuple):
    defect: float
    d: Array
    z: Array
    nu: Array


def solve_by_prox(rows: Rows, model: Model, guess: Array | None) -> tuple[Array, Array]:
    """y and nu, from a guess at nu."""
    system = _System(rows, model)
    d, nu = np.zeros(len(model.x)), system.first_multiplier if guess is None else guess
    best, penalty, idle = system.newton(d, nu), 6.0, 0
    for count in range(_ROUNDS):
        if best.defect <= (_GOOD if count < 12 else _PASSABLE) or idle == _PATIENCE:
            break
        before, (d, estimate, settled) = d, system.multiplier_round(d, nu, penalty)
        # The multiplier of a round that did not settle is noise, and its penalty was too large.
        nu, penalty = (estimate, min(penalty * 6, _MOST_PENALTY)) if settled else (nu, max(penalty / 36, 1))
        if abs(d).max() > 1e30 * system.length:
            raise Bottomless(d - before)
        answer = system.newton(d, estimate)
        idle = idle + 1 if best.defect / 4 < answer.defect < _NOISY else 0
        best = min(best, answer, key=lambda answer: answer.defect)
    if not best.defect <= 10 * _PASSABLE:
        raise Breakdown("the subproblem could not be solved to the accuracy that a checker needs")
    return system.landed(best), best.nu


class _System:
    def __init__(self, rows: Rows, model: Model) -> None:
        self.rows, self.model, self.graph = rows, model, Graph(rows, model)
        self.slopes = model.absolute @ np.ones(len(model.x))
        self.sizes = np.maximum(abs(model.F), model.error / (8 * EPS))
        sloped = (model.steepness > 0) & ~self.graph.fixed
        distances = abs(model.F[sloped]) / self.slopes[sloped]
        typical = float(np.median(distances[distances > 0])) if distances.any() else 0.0
        self.length = max(abs(model.x).max(), typical) or 1.0
        # Subgradients at F and around it tell how large a force can be.
        spread = self.sizes + self.slopes * self.length
        self.first_multiplier = self._subgradient(model.F, spread)
        around = (self._subgradient(model.F + side * spread, spread) for side in (1, -1))
        forces = [abs(nu) @ self._steepness(self.length) for nu in (self.first_multiplier, *around)]
        self.usual_force = float(max(forces)) or model.proximal * self.length or 1.0
        # The forces of many short rows act on different variables, so each variable feels a share of their sum.
        self._share = 1.0
        if sparse.issparse(model.J) and len(model.x) > _DENSE:
            pulls = abs(self.first_multiplier)
            self._share = min(1.0, (model.absolute.T @ pulls).max() / (pulls @ model.steepness or 1.0)) or 1.0
        sigma = self._sigma(self.first_multiplier)
        if sigma > 0:
            self.length = max(abs(model.x).max(), min(self.length, self.usual_force / sigma))
        # At the origin, the terms of a block that is 0 there shrink with d, and give its accuracy no scale.
        apex = not model.x.any() and any(not self.sizes[at].any() for at in self.graph.blocks)
        self.least_radius = self.length * apex

    def _radius(self, d: Array) -> float:
        return float(max(abs(self.model.x).max(), abs(self.model.x + d).max(), self.least_radius))

    def _subgradient(self, z: Array, spread: Array) -> Array:
        """Near z, of the finite part."""
        rows = self.rows
        nu = np.where(rows.boxed | rows.coupled, 0, np.where(z > 0, rows.most, rows.least))
        for group in rows.groups:
            nu[group[z[group].argmax()]] = 1
        for block in (block for block in rows.general if block.lipschitz > 0):
            at, move = block.rows, 1e-3 * spread[block.rows].max() or 1.0
            point = block.project(z[at]) if block.bounded else z[at]
            step = move / block.lipschitz if block.lipschitz < np.inf else move
            for _ in range(4):
                nu[at] = (point - block.prox(point, step)) / step
                if block.lipschitz < np.inf and nu[at].any():
                    break
                step = move / abs(nu[at]).max() if nu[at].any() else step * 1e6
        return nu

    def _steepness(self, move: float) -> Array:
        return self.model.steepness + self.model.alpha * move

    def _sigma(self, nu: Array) -> float:
        return max(float(self.model.alpha @ nu), 0) + self.model.proximal

    def _heights(self, d: Array) -> Array:
        return self.model.F + self.model.J @ d + self.model.alpha * (d @ d / 2)

    def _residual(self, d: Array, nu: Array) -> Array:
        return self.model.transposed @ nu + self._sigma(nu) * d

    def _jacobian(self, d: Array) -> Any:
        J, alpha = self.model.J, self.model.alpha
        if sparse.issparse(J):
            return J + sparse.csr_array(alpha[:, None]) @ sparse.csr_array(d[None])
        return J + np.outer(alpha, d)

    def _reach(self, d: Array, nu: Array, radius: float) -> tuple[Array, Array]:
        """The size of each row's terms, and for a row in a block, that of the rows that carry its multiplier."""
        own = self.sizes + self.slopes * radius + self.model.alpha * (d @ d)
        shared = own.copy()
        for at in self.graph.blocks:
            weights = abs(nu[at])
            shared[at] = max(weights @ own[at] / weights.sum(), np.median(own[at]) / 10) if weights.any() else 0
            shared[at] = shared[at].max() or own[at].mean()
        return own, np.where(shared > 0, shared, self.slopes * self.length + (self.slopes == 0))

    def _penalties(self, d: Array, nu: Array, radius: float, force: float) -> Array:
        """Those at which nu/c is as large as z, so that neither loses digits in w. A small nu counts as `force`."""
        steepness, size = self._steepness(abs(d).max() or radius), abs(nu)
        for at in self.graph.blocks:
            steepness[at], size[at] = steepness[at].max(), size[at].max()
        size = np.maximum(size, force / np.where(steepness > 0, steepness, 1))
        return size / self._reach(d, nu, radius)[1]

    def multiplier_round(self, start: Array, given: Array, penalty: float) -> tuple[Array, Array, bool]:
        """Minimizes the augmented Lagrangian plus a pull towards `start`. Only its gradient is needed."""
        from scipy.optimize import brentq

        length = max(self.length, abs(start).max())
        cost = np.where(self.rows.boxed | self.rows.fenced | self.rows.thin, 0, abs(given)) @ self.model.steepness
        force = max(float(cost), 1e-3 * self.usual_force) * self._share
        c, pull = penalty * self._penalties(start, given, length, force), force / length / penalty**1.5

        def gradient(d: Array) -> tuple[Array, Array, Array]:
            w = self._heights(d) + given / c
            nu = self.graph.pair(w, c)[1]
            return self._residual(d, nu) + pull * (d - start), w, nu

        d, (slope, w, nu) = start, gradient(start)
        enough = max(
            min(1e-2 / penalty**2, 1e-4) * force, 4 * EPS * (c * abs(w) * (nu != 0)) @ self.model.steepness / len(w)
        )
        for _ in range(60 + len(d)):
            G = _scaled(self._jacobian(d), np.sqrt(c))
            hessian = G.T @ (self.graph.stiffness(w, c, nu) @ G)
            move = -_solved(_plus(hessian, self._sigma(nu) + pull + 1e-14 * hessian.diagonal()), slope)
            if not (falling := slope @ move) < 0:
                break
            trial = gradient(d + move)
            if trial[0] @ move > -0.01 * falling:

                def along(t: float, d: Array = d, move: Array = move) -> float:
                    return float(gradient(d + t * move)[0] @ move)

                move = move * brentq(along, 0, 1, xtol=1e-30, rtol=1e-6, maxiter=60, disp=False)
                trial = gradient(d + move)
            d, (slope, w, nu) = d + move, trial
            if abs(slope).max() <= enough or abs(move).max() <= 8 * EPS * abs(d).max():
                break
        return d, nu, bool(abs(slope).max() <= max(100 * enough, 1e-6 * force))

    def newton(self, d: Array, nu: Array) -> Answer:
        """The best point of a few Newton steps."""
        model, ridges, z = self.model, list(_RIDGES), self._heights(d)
        best, least, failures = Answer(np.inf, d, z, nu), np.inf, 0
        first_force = max(float(abs(nu) @ self._steepness(abs(d).max())), 1e-10 * self.usual_force)
        c = self._penalties(d, nu, self._radius(d), 1e-3 * first_force)
        w = z + nu / c
        for _ in range(40):
            z, nu = self.graph.pair(w, c)
            radius, steepness = self._radius(d), self._steepness(abs(d).max())
            gap, residual = np.where(self.graph.fixed, 0, self._heights(d) - z), self._residual(d, nu)
            own, shared = self._reach(d, nu, radius)
            miss = float((abs(gap) / np.maximum(own, shared)).max())
            force, pull = float(abs(nu) @ steepness), self._sigma(nu) * radius
            for at in (block.rows for block in self.rows.general if block.of_matrix):
                force = max(force, abs(nu[at]).max() * steepness[at].max())
            answer = Answer(max(miss, abs(residual).max() / (force + pull or 1.0)), d, z, nu)
            if force <= 1e-14 * self.usual_force and not model.proximal and not (self.graph.fixed * nu) @ steepness:
                # g has reached its floor, and what is left of nu on the sloped rows is rounding.
                answer = Answer(miss, d, z, np.where(steepness > 0, 0, nu))
            best = min(best, answer, key=lambda answer: answer.defect)
            merit = max(miss, abs(residual).max() / (max(force, first_force) + pull))
            if not merit < 0.45 * least:  # On the tail of an exponential, a step gains only a factor of e.
                failures += 1
                if merit < 2 * least and len(ridges) > 1:
                    ridges.pop(0)
            least = min(least, merit)
            if best.defect <= 2 * EPS or failures > (0 if best.defect <= _GOOD else 3) or not merit < 1e3:
                break
            try:
                move, shift = self._direction(d, w, c, nu, gap, residual, ridges[0])
            except np.linalg.LinAlgError:
                break
            if not abs(move).max() < 1e6 * max(radius, self.length):
                break
            d, w = d + move, w + shift
        for block in self.rows.general if best.defect <= 10 * _PASSABLE else ():
            at = block.rows
            best.nu[at] = block.sharpened(best.nu[at], best.z[at], 1 / c[at.start])
            if block.of_matrix and not self._sigma(best.nu):  # Nothing would balance an entry that is only rounding.
                best.nu[at] *= abs(best.nu[at]) > _PASSABLE * abs(best.nu[at]).max()
        return best

    def _direction(
        self, d: Array, w: Array, c: Array, nu: Array, gap: Array, residual: Array, ridge: float
    ) -> tuple[Array, Array]:
        """The changes of d and w. With Q the stiffness, z changes by (1 - Q) dw and nu by cQ dw."""
        G, Q, root, sigma = self._jacobian(d), self.graph.stiffness(w, c, nu), np.sqrt(c), self._sigma(nu)
        live = np.flatnonzero(abs(Q) @ np.ones(len(w)))
        A, Q = _scaled(G[live], root[live]), Q[live][:, live]
        squares = sigma + (A * A).T @ np.ones(len(live))
        units = 1 / np.sqrt(np.where(squares > 0, squares, squares.max() or self.usual_force / self.length))
        A = _scaled(A.T, units).T
        # The ridges make the system regular where the step or its multiplier is not unique.
        heights = (A * A) @ np.ones(len(d))
        give = _plus(_scaled(Q, 1 - ridge * np.where(heights > 0, heights, 1)), -np.ones(len(live)))
        parts = [[sparse.diags_array(sigma * units**2 + ridge), A.T @ Q], [A, give]]
        filled = sum(part.size for row in parts for part in row)
        if len(d) + len(live) <= _DENSE or filled > (len(d) + len(live)) ** 2 / 5:
            matrix = np.block([[dense(part) for part in row] for row in parts])
        else:
            matrix = sparse.block_array([[sparse.coo_array(part) for part in row] for row in parts])
        solution = -_solved(matrix, np.concatenate([units * residual, (root * gap)[live]]))
        move = units * solution[: len(d)]
        shift = gap + G @ move
        shift[live] = solution[len(d) :] / root[live]
        return move, shift

    def landed(self, answer: Answer) -> Array:
        """y, with the variables that sit at a kink or a bound exactly there."""
        rows, y = self.rows, self.model.x + answer.d
        y[abs(y) < _PASSABLE * self.least_radius] = 0
        for block, (variables, slope, offset) in rows.placed.items():
            y[variables] = (answer.z[block.rows] - offset) / slope
        held = np.flatnonzero(self.graph.held(answer.nu) & (rows.variable >= 0))
        y[rows.variable[held]] = np.where(answer.nu > 0, rows.at_upper, rows.at_lower)[held]
        return y


def _scaled(matrix: Any, factors: Array) -> Any:
    """With each row multiplied by its factor."""
    return sparse.diags_array(factors) @ matrix if sparse.issparse(matrix) else matrix * factors[:, None]


def _plus(matrix: Any, diagonal: Array) -> Any:
    return matrix + (sparse.diags_array(diagonal) if sparse.issparse(matrix) else np.diag(diagonal))


def _solved(matrix: Any, right: Array) -> Any:
    if not sparse.issparse(matrix) or len(right) <= _DENSE:
        return np.linalg.solve(dense(matrix), right)
    from scipy.sparse.linalg import splu

    try:
        return splu(sparse.csc_array(matrix)).solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None
