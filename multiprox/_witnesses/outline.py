"""Witnesses where g is not polyhedral.

An exact repair moves a float pair by about its rounding errors. On that scale a curved boundary is as good as its
tangent plane, drawn in a little. So each block is replaced by such an outline of its domain, or of its conjugate's.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from flint import fmpq

from certificates.interface import shapes

from .._model.exact_arrays import Array, dense
from .._model.point import evaluate
from .._model.problem import Problem
from .._solver.polish import has_hessian, polish
from ..kernels import L1, Box, Max, Separable, WeightedSum
from ..kernels._protocol import is_custom
from . import rational
from .cuts import cut_pairs
from .dual import EQUAL, repaired_pairs
from .effort import TooCostly
from .inward import Inward, inner_conflict, inner_ray
from .judge import Judge, Pair
from .pieces import Pieces, pieces_of
from .polyhedron import FREE, Polyhedron, Range, approach, point_near, shifted
from .primal import MARGINS
from .rational import ONE, ZERO, Row
from .support import polish_support

Tie = tuple[Row, Range]
INSET = rational.exact(1 - 2.0**-46)


def enclose_outlined(judge: Judge, problem: Problem, x: Array, nu: Array | None, done: Callable[[], bool]) -> None:
    """Offers the judge candidates near a minimizer and its multipliers."""
    if any(block.obstacle for block in judge.kernel.customs):
        return
    judge.offer_point(x)
    if nu is None:
        return
    inward = Inward(problem, x, nu)
    for point, multipliers in _guesses(problem, x, nu):
        with suppress(TooCostly):
            if not judge.offer_point(point):
                near = (_feasible_points(judge, problem, z, multipliers) for z in chain([point], inward.points(point)))
                any(map(judge.offer_point, chain.from_iterable(near)))
        for pair in _pairs(judge, problem, point, multipliers, inward):
            judge.offer_pair(pair)
            if done():
                return


def infeasible_outlined(judge: Judge, problem: Problem, x: Array, nu: Array) -> dict[str, Any] | None:
    """From the point of least violation and its multipliers."""
    if witness := _infeasible_near(judge, problem, x, nu):
        return witness
    inner = inner_conflict(problem, x, nu)
    return inner and _infeasible_near(judge, problem, *inner)


def _infeasible_near(judge: Judge, problem: Problem, x: Array, nu: Array) -> dict[str, Any] | None:
    pieces = stand_in(problem).without_objective()
    for rows, block in judge.kernel.blocks:
        if isinstance(block, shapes.BoundedSet | shapes.PSD):
            _outline(pieces, rows, *_multipliers(block, nu[rows], nu[rows]))
    with suppress(TooCostly):
        pairs = chain([Pair(x, nu, curvature=True)], repaired_pairs(pieces, x, nu, {}))
        return next(filter(None, map(judge.infeasibility, pairs)), None)
    return None


def rays_outlined(problem: Problem, direction: Array) -> list[list[fmpq]]:
    """Directions that meet the affine constraints exactly, and lead into the semidefinite cones."""
    with suppress(TooCostly):
        if found := inner_ray(problem, direction):
            return list(_feasible_points(Judge(found[0]), *found))
    return []


def _guesses(problem: Problem, x: Array, nu: Array) -> Iterator[tuple[Array, Array]]:
    yield x, nu
    if (better := (polish if has_hessian(evaluate(problem, x)) else polish_support)(problem, x, nu))[0] is not x:
        yield better


def stand_in(problem: Problem) -> Pieces:
    """The problem with its other blocks left out."""
    kernels = [
        kernel
        if isinstance(kernel, Box | L1 | Max | WeightedSum) and not is_custom(kernel)
        else WeightedSum([0] * kernel.dim)
        for kernel, _ in problem.blocks
    ]
    pieces = pieces_of(Problem(Separable(*kernels), problem.components, assume_convex=True))
    assert pieces is not None
    return pieces


def _pairs(judge: Judge, problem: Problem, x: Array, nu: Array, inward: Inward) -> Iterator[Pair]:
    for curvature in (True, False) if problem.curved else (False,):
        yield Pair(x, nu, curvature)
    F = problem.evaluate(x)[0]
    for guess in range(5 if judge.kernel.customs else 1):
        with suppress(TooCostly):
            yield from repaired_pairs(outlined(judge, nu, F, guess, problem), x, nu, {})
    for point, blend in inward.pairs(x, nu):
        before = judge.lower
        with suppress(TooCostly):
            yield from repaired_pairs(outlined(judge, blend, F, 0, problem), point, blend, {})
        if judge.lower > before or judge.upper - judge.lower < abs((blend - nu) @ F):  # The next would cost more.
            break
    yield Pair(x, np.zeros(problem.m), floors=True)
    yield from cut_pairs(judge.prover, problem, x, nu, partial(outlined, judge, nu, F, 0))


def outlined(judge: Judge, nu: Array, F: Array, guess: int, problem: Problem) -> Pieces:
    pieces = stand_in(problem)
    for rows, block in judge.kernel.blocks:
        if isinstance(block, shapes.Custom):
            bounds, ties = _guessed(block, nu[rows], F[rows], guess)
        else:
            bounds, ties = _multipliers(block, nu[rows], F[rows])
        _outline(pieces, rows, bounds, ties)
    return pieces


def _outline(pieces: Pieces, rows: Array, bounds: list[Range], ties: list[Tie]) -> None:
    for i, ends in zip(rows.tolist(), bounds):
        pieces.slopes[i] = ends
    pieces.ties.extend(({int(rows[k]): a for k, a in row.items() if a}, ends) for row, ends in ties)


def _multipliers(block: Any, nu: Array, z: Array) -> tuple[list[Range], list[Tie]]:
    """Bounds and linear conditions that keep a multiplier near nu in dom g*. No bounds: keep the stand-in's."""
    dim = block.dim
    everyone = dict.fromkeys(range(dim), ONE)
    match block:
        case shapes.Weighted():
            return list(zip(block.low, block.high)), []
        case shapes.Huber():
            return [(-block.weight * block.delta, block.weight * block.delta)] * dim, []
        case shapes.LogSumExp():
            return [(ZERO, None)] * dim, [(everyone, (block.weight, block.weight))]
        case shapes.SumLargest():
            return [(ZERO, block.weight)] * dim, [(everyone, (block.k * block.weight,) * 2)]
        case shapes.NormInf():
            signs = {i: ONE if up else -ONE for i, up in enumerate(np.where(nu == 0, z, nu) >= 0)}
            return [(ZERO, None) if s > 0 else (None, ZERO) for s in signs.values()], [(signs, (None, block.weight))]
        case shapes.Norms():
            ties: list[Tie] = []
            for w, rows in zip(block.weights, np.split(np.arange(dim), np.cumsum(block.sizes)[:-1])):
                if size := np.linalg.norm(nu[rows]):
                    ties.append((dict(zip(rows.tolist(), rational.vector(nu[rows] / size))), (None, w * INSET)))
            return [(ZERO if block.one_sided else None, None)] * dim, ties
        case shapes.Polytope():
            return [FREE] * dim, _face(block, z)
        case shapes.BoundedSet() | shapes.NuclearNorm():
            return [FREE] * dim, []
        case shapes.PSD():
            return _symmetric(nu, block.order)
        case shapes.MaxEigenvalue():
            bounds, ties = _symmetric(nu, block.order)
            return bounds, [*ties, (dict.fromkeys(range(0, dim, block.order + 1), ONE), (block.weight, block.weight))]
    return [], []


def _symmetric(nu: Array, order: int) -> tuple[list[Range], list[Tie]]:
    """Where a semidefinite matrix has 0 on its diagonal, its row and column are 0."""
    used = nu[:: order + 1] != 0
    pairs = ({i * order + j: ONE, j * order + i: -ONE} for i in range(order) for j in range(i))
    return [FREE if free else EQUAL for free in np.outer(used, used).flat], [(pair, EQUAL) for pair in pairs]


def _face(block: shapes.Polytope, z: Array) -> list[Tie]:
    """The equations of the affine hull of the vertices at which the maximum is reached."""
    vertices = np.array([v.floats for v in block.vertices])
    values = vertices @ z
    top = np.flatnonzero(values >= values.max() - 1e-9 * (abs(vertices) @ (abs(z) + 1e-3)).max())
    corner = block.vertices[top[0]]
    edges: list[Row] = [dict(enumerate(block.vertices[k] - corner)) for k in top]
    return [(row, (rational.dot(row, list(corner)),) * 2) for row in rational.null_space(edges, range(block.dim))]


def _guessed(block: shapes.Custom, nu: Array, z: Array, guess: int) -> tuple[list[Range], list[Tie]]:
    """The domain of a user's conjugate is unknown, so the likely outlines are tried in turn.

    An entry that is a simple number is likely at a bound. Besides, the sum may be fixed, or z be normal to the domain.
    """
    simple = [rational.simple(value, 10_000) for value in nu.tolist()]
    pinned = abs(rational.floats(simple) - nu) <= 1e-13 * abs(nu).max()
    if guess == 3:  # The bounds may be floats next to simple numbers, or any numbers that the extremes share.
        pinned |= np.minimum(nu.max() - nu, nu - nu.min()) <= 1e-13 * abs(nu).max()
        simple = rational.vector(nu * (1 - 2e-13))
    bounds: list[Range] = [(s, s) if held and guess < 4 else FREE for s, held in zip(simple, pinned)]
    total, normal = rational.simple(nu.sum(), 10_000), dict(enumerate(rational.vector(z)))
    level = rational.exact(float(z @ nu - 2.0**-46 * abs(z) @ abs(nu)))
    ties: list[list[Tie]] = [[], [(dict.fromkeys(normal, ONE), (total, total))], [(normal, (None, level))], [], []]
    return bounds, ties[guess]


def _feasible_points(judge: Judge, problem: Problem, x: Array, nu: Array) -> Iterator[list[fmpq]]:
    """Points that meet the affine constraints exactly, each further inside the tangents of the others."""
    pieces = stand_in(problem)
    hard = np.flatnonzero(pieces.hard).tolist()
    limits = {i: pieces.limits[i] for i in hard if i not in problem.curved}
    exact: list[Tie] = []
    F, J = problem.evaluate(x)
    # Each other constraint is a normal, by rows of F, and the room that is left along it.
    normals = [([i], np.ones(1), pieces.high[i] - F[i]) for i in hard if i in problem.curved]
    for rows, block in judge.kernel.constraints:
        if isinstance(block, shapes.Simplex):
            limits |= dict.fromkeys(rows.tolist(), (ZERO, None))
            terms = [pieces.terms[i] for i in rows]
            total = block.total - sum((term.constant for term in terms), ZERO)
            exact.append((rational.combined((ONE, term.linear) for term in terms), (total, total)))
        elif isinstance(block, shapes.Ball | shapes.Custom) and nu[rows].any():
            normals.append((rows.tolist(), nu[rows] / np.linalg.norm(nu[rows]), 0.0))
    exact += [(pieces.terms[i].linear, shifted(ends, pieces.terms[i].constant)) for i, ends in limits.items()]
    guess = rational.vector(x)
    for margin in MARGINS if normals else MARGINS[:1]:
        tangents: list[Tie] = []
        for where, normal, room in normals:
            gradient = normal @ dense(J[where])
            size = abs(normal) @ abs(F[where]) + abs(gradient) @ abs(x)
            row = {j: rational.exact(gradient[j]) for j in np.flatnonzero(gradient).tolist()}
            tangents.append((row, (None, rational.dot(row, guess) + rational.exact(room - margin * size))))
        near = approach(_polyhedron(exact + tangents, problem.n), guess) if tangents else guess
        if point := near and point_near(_polyhedron(exact, problem.n), near):
            yield point


def _polyhedron(ties: list[Tie], n: int) -> Polyhedron:
    return Polyhedron([row for row, _ in ties], [ends for _, ends in ties], [FREE] * n)
