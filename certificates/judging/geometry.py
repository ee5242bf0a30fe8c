"""What only the checks and allowances ask of g: its Lipschitz constant, sdist, and float scales.

Each function takes the whole kernel or one block. A block that is taken on trust answers for itself.
"""

from functools import reduce
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from flint import fmpq

from ..core.model.kernel import Kernel
from ..core.model.kernels.box import Box
from ..core.model.kernels.cones import Cones
from ..core.model.kernels.huber import Huber
from ..core.model.kernels.log_sum_exp import LogSumExp
from ..core.model.kernels.max_eigenvalue import MaxEigenvalue
from ..core.model.kernels.maximum import Max
from ..core.model.kernels.norms import NormInf, Norms
from ..core.model.kernels.nuclear_norm import NuclearNorm
from ..core.model.kernels.polytope import Polytope
from ..core.model.kernels.psd import PSD
from ..core.model.kernels.sets import Ball, BoundedSet, Simplex
from ..core.model.kernels.sum_largest import SumLargest
from ..core.model.kernels.weighted import Weighted
from ..core.numbers.arithmetic import ONE, ZERO, Real, approx, between, hi, larger, lo, smaller, sqrt
from ..core.numbers.eigenvalues import eigenvalues
from ..core.numbers.vector import Array, Vector, joined, peak
from ..twins.custom import OWN_ROUNDING

_CONSTANTS: WeakKeyDictionary[Any, Real] = WeakKeyDictionary()
_SLOPES: WeakKeyDictionary[Any, Array] = WeakKeyDictionary()


def is_lipschitz(kernel: Kernel) -> bool:
    customs: list[Any] = kernel.customs
    return all(block.declared_lipschitz < np.inf for block in customs)


def lipschitz_of(g: Any) -> Real:
    """Of the finite part, in the Euclidean norm."""
    if g not in _CONSTANTS:
        _CONSTANTS[g] = _lipschitz(g)
    return _CONSTANTS[g]


def _lipschitz(g: Any) -> Real:
    match g:
        case Kernel():
            return sqrt(sum((lipschitz_of(block) * lipschitz_of(block) for _, block in g.blocks), ZERO))
        case Box() | BoundedSet() | Cones() | PSD():
            return ZERO
        case Max():
            return ONE
        case LogSumExp() | NormInf() | MaxEigenvalue():
            return g.weight
        case NuclearNorm():
            return sqrt(fmpq(min(g.rows, g.columns))) * g.weight
        case Weighted():
            return g.high.norm()
        case Norms():
            return g.weights.norm()
        case SumLargest():
            return g.shares.norm()
        case Huber():
            return sqrt(fmpq(g.dim)) * g.weight * g.delta
        case Polytope():
            return reduce(larger, (v.norm() for v in g.vertices))
    return g.lipschitz


def slopes_of(g: Any) -> Array:
    """By row, the largest slope of the finite part."""
    if g not in _SLOPES:
        _SLOPES[g] = np.full(g.dim, _slopes(g))
    return _SLOPES[g]


def _slopes(g: Any) -> Array | float:
    match g:
        case Kernel():
            return g.by_row([(rows, slopes_of(block)) for rows, block in g.blocks], float)
        case Box() | BoundedSet() | Cones() | PSD() | Max() | LogSumExp() | NormInf():
            return approx(lipschitz_of(g))
        case MaxEigenvalue() | NuclearNorm():
            return approx(g.weight)
        case Weighted():
            return np.abs(g.high.floats)
        case Norms():
            return np.repeat(g.weights.floats, g.sizes)
        case SumLargest():
            return g.shares.floats[-1]
        case Huber():
            return approx(g.weight * g.delta)
        case Polytope():
            return max(abs(v.floats).max() for v in g.vertices)
    return g.slopes


def sensitivity(g: Any, z: Array, spread: Array) -> float:
    """How far a block's finite part can fall when each row moves from z by up to `spread`."""
    match g:
        case Box() | BoundedSet() | Cones() | PSD():
            return 0.0
        case Max():
            return float((spread + (z.max() - z)).min())
        case NormInf():
            return approx(g.weight) * float((spread + (abs(z).max() - abs(z))).min())
        case LogSumExp():
            shares = np.exp(z - z.max())
            return approx(g.weight) * float(shares @ spread / shares.sum() + OWN_ROUNDING * (1 + np.log(g.dim)))
        case Weighted():
            return float(np.where(z + spread > 0, slopes_of(g), np.abs(g.low.floats)) @ spread)
        case Norms():
            spread = np.where(z + spread > 0, spread, 0) if g.one_sided else spread
            return float(g.weights.floats @ np.hypot.reduceat(spread, np.cumsum([0, *g.sizes[:-1]])))
        case SumLargest():
            at = Vector.of_floats(z)
            return approx(g.value(at) - g.value(at - Vector.of_floats(spread)))
        case Huber():
            return approx(g.weight) * float(np.minimum(abs(z) + spread, approx(g.delta)) @ spread)
        case Polytope():
            vertices = np.array([v.floats for v in g.vertices])
            values = vertices @ z
            return float((abs(vertices) @ spread + (values.max() - values)).min())
        case MaxEigenvalue():
            values, v = _eigenpairs(z, g.order)
            moves = (abs(v) * (spread.reshape(v.shape) @ abs(v))).sum(axis=0)
            return approx(g.weight) * float((moves + (values[-1] - values)).min())
        case NuclearNorm():  # by its subgradient UVᵀ
            u, _, vt = np.linalg.svd(_scaled(z, g.rows)[0], full_matrices=False)
            return approx(g.weight) * float(abs(u @ vt).ravel() @ spread)
    return g.sensitivity(z, spread)


def level(g: Any, z: Array) -> Array | float:
    """A part of z on which all of dom g* agree, since their sum or their trace is fixed."""
    if isinstance(g, MaxEigenvalue):
        square = z.reshape(g.order, g.order)
        return (_eigenpairs(z, g.order)[0][-1] * np.eye(g.order) + (square - square.T) / 2).ravel()
    return z.max() if isinstance(g, Max | LogSumExp | SumLargest) else 0.0


def _scaled(z: Array, rows: int) -> tuple[Array, float]:
    """A matrix that LAPACK can take, whatever has overflowed, and its factor."""
    finite = np.nan_to_num(z)
    return finite.reshape(rows, -1) / (size := peak(finite) or 1.0), size


def _eigenpairs(z: Array, order: int) -> tuple[Array, Array]:
    square, size = _scaled(z, order)
    values, vectors = np.linalg.eigh((square + square.T) / 2)
    return values * size, vectors


def sdist(g: Any, z: Vector) -> Real:
    """The Euclidean distance to the boundary of a constraint's domain, negative outside."""
    match g:
        case Kernel():  # a product of sets: the least of their sdists inside, and a norm of the distances outside
            parts = [sdist(block, z.take(rows)) for rows, block in g.constraints]
            if len(parts) == 1:
                return parts[0]
            return larger(reduce(smaller, parts), ZERO) - (-Vector.of(parts)).positive().norm()
        case Box():
            beyond = joined([(z - g.upper).take(g.has_upper), (g.lower - z).take(g.has_lower)]).max()
            return -beyond if hi(beyond) <= 0 else larger(-beyond, ZERO) - g.excess(z).norm()
        case Cones():  # only its sign is used, to draw the boundary
            return -g.excess(z).norm()
        case PSD():
            values = eigenvalues(z)
            return larger(values[0], ZERO) - (-Vector.of(values)).positive().norm()
        case Ball():
            return g.radius - abs(z - g.center).norm()
        case Simplex():  # it has no interior, and the projection is max(z − level, 0)
            sums = z.map(lambda ends: np.cumsum(np.sort(ends)[::-1]), z.den)
            levels = [(total - g.total) / k for k, total in enumerate(sums, start=1)]
            highest = between(max(map(lo, levels)), max(map(hi, levels)))
            return -abs(z.minimum(Vector.of([highest]))).norm()
    return g.sdist(z)
