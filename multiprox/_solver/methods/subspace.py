"""The best move within the span of a few points that share their active rows.

On such a face the problem is the minimization of the Lagrangian. The differences of its gradients at the points
give its Hessian on their span: exactly for quadratics, where the moves are those of conjugate gradients.
"""

from collections.abc import Sequence

import numpy as np

from ..._model.exact_arrays import Array, dense
from ..._model.point import Point
from ..stepper import Step
from .search import curved_rows

_SKEW = 0.05  # how far secants may disagree with a symmetric Hessian
_STIFFNESS = 100.0  # of the penalty for leaving a curved kink, in units of sigma


def subspace_move(last: Step, points: Sequence[Point]) -> Array | None:
    """From the end of the last step. The newest of `points` come last. None if they show no curvature."""
    y, nu = last.point, last.nu
    others = [point for point in reversed(points) if (point.x != y.x).any()]
    if not others:
        return None
    gradient = y.J.T @ nu
    basis = _conjugate(np.array([p.x - y.x for p in others]), np.array([p.J.T @ nu - gradient for p in others]))
    if basis is None:
        return None
    normals, offsets = _kinks(last)
    across = normals @ basis.T
    penalty = _STIFFNESS * last.sigma * across.T
    move = -np.linalg.solve(np.eye(len(basis)) + penalty @ across, basis @ gradient + penalty @ offsets) @ basis
    move *= _share(last, move)
    return move if move.any() else None


def _conjugate(S: Array, Y: Array) -> Array | None:
    """Directions in the span of the rows of S on which the Hessian is the identity, if it maps S to Y."""
    W = S @ Y.T
    count = int(np.cumprod(W.diagonal() > 0).sum())
    unit = 1 / np.sqrt(W.diagonal()[:count])
    W = W[:count, :count] * unit * unit[:, None]
    if not count or not np.isfinite(W).all():
        return None
    while (skew := abs(W - W.T).max()) > _SKEW:
        W = W[:-1, :-1]
    sizes, axes = np.linalg.eigh((W + W.T) / 2)
    kept = sizes > max(1.5 * skew, 1e-10)
    return (axes[:, kept] / np.sqrt(sizes[kept])).T @ (S[: len(W)] * unit[: len(W), None])


def _kinks(last: Step) -> tuple[Array, Array]:
    """The unit normals of the active kinks that are curved, and the signed distance of y from each.

    The points lie on the flat kinks, so their span does too. They miss the curved ones by a little.
    """
    rows, y, active = last.rows, last.point, last.nu > 0
    curved = curved_rows(y.problem)
    held = np.flatnonzero(rows.boxed & curved & active)
    normals, offsets = [dense(y.J[held])], [(y.F - rows.upper)[held]]
    for group in rows.groups:
        if curved[held := group[active[group]]].any():
            J, leader = dense(y.J[held]), last.nu[held].argmax()
            normals.append(J - J[leader])
            offsets.append(y.F[held] - y.F[held[leader]])
    A, b = np.vstack(normals), np.concatenate(offsets)
    size = np.linalg.norm(A, axis=1)
    return A[size > 0] / size[size > 0, None], b[size > 0] / size[size > 0]


def _share(last: Step, move: Array) -> float:
    """How much of the move can be made before the tangent of an idle constraint blocks it."""
    rows, y = last.rows, last.point
    change = y.J @ move
    idle = rows.inequality & (last.nu == 0) & (abs(change) > 1e-9 * y.slopes * abs(move).max())
    room = (np.where(change > 0, rows.upper, rows.lower) - y.F)[idle] / change[idle]
    return max(0.0, room.min(initial=1))
