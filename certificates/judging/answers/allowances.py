"""What an audited answer is allowed: in its constraints, in its value and in its duals. These are floats, and no bound
on the optimum depends on them.

None of them grows when the objective, a row or a variable is rescaled or shifted, or an unrelated variable is added,
as long as the problem has a scale of its own to go by. Where it has none, as at an optimum of 0, its units serve.
"""

from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...core.model.cones.power import Power
from ...core.model.cones.protocol import Cone
from ...core.model.cones.quadratic import SecondOrder
from ...core.model.cones.semidefinite import Semidefinite
from ...core.model.functions.formula import Formula
from ...core.model.functions.quadratic import Quadratic
from ...core.model.kernels.box import Box
from ...core.model.kernels.cones import Cones
from ...core.model.kernels.psd import PSD
from ...core.model.problem import Point, Problem
from ...core.numbers import assembly
from ...core.numbers.arithmetic import Undecidable, approx, exact
from ...core.numbers.vector import Array, Vector
from .. import scales
from ..geometry import slopes_of
from ..terms import rounded_jacobian
from .defined import chained, evaluated

LAST_PLACES = 2.0**-48  # of the terms of a row
NOISE = 2.0**-46  # the same, for an optimum that is 0 but for the rounding of the data
NEGLIGIBLE = 2.0**-40
_SIZES: WeakKeyDictionary[Point, Any] = WeakKeyDictionary()


def jacobian_sizes(point: Point) -> Any:
    """|J|, as a sparse float array. Defined variables hand their share on to the free ones."""
    if point not in _SIZES:
        _SIZES[point] = _own_sizes(point) @ chained(point) if point.problem.definitions else _own_sizes(point)
        _SIZES[point].eliminate_zeros()
    return _SIZES[point]


def _own_sizes(point: Point) -> Any:
    parts = [(block.rows, sparse.coo_array(rounded_jacobian(block).data)) for block in point.blocks]
    triplets = [(rows[part.row], part.col, part.data) for rows, part in parts]
    for i, tangent in point.alone.items():
        columns = point.problem.indices[point.problem.curved[i].support]
        triplets.append((np.full(len(columns), i), columns, tangent.gradient.floats))
    rows, columns, values = map(np.concatenate, zip(*triplets))
    return sparse.csr_array((abs(values), (rows, columns)), shape=(point.problem.m, point.problem.n))


def _peaks(matrix: Any, axis: int) -> Array:
    return matrix.max(axis=axis).toarray().ravel()


def _constants(problem: Problem) -> Array:
    constants = np.zeros(problem.m)
    for block in problem.affine:
        constants[block.rows] = block.c.floats
    for i, f in problem.curved.items():
        if isinstance(f, Quadratic) or (isinstance(f, Formula) and f.tree.op == "sum"):
            constants[i] = approx(f.c if isinstance(f, Quadratic) else f.tree.number)
    return constants


def of_arguments(tol: float, constants: Any, sizes: Any, x: Array) -> tuple[Array, Array]:
    """How far below 0 the arguments of roots may be and still count as 0, and past what they are outside the domain."""
    steepness, rounding = _peaks(sparse.csr_array(sizes), 1), LAST_PLACES * (sizes @ x)
    return tol * np.minimum(steepness, 1) + rounding, tol * np.maximum(np.maximum(constants, steepness), 1) + rounding


def _variable_bounds(problem: Problem, limits: Array) -> tuple[Array, Array]:
    """The tightest, from the rows' lower and upper `limits`, which are NaN where they are missing."""
    lower, upper = np.full(problem.n, -np.inf), np.full(problem.n, np.inf)
    for block in problem.affine:
        entries = assembly.triplets(block.a)
        rows, columns, values = (part[(np.bincount(entries[0]) == 1)[entries[0]]] for part in entries)
        ends = (limits[:, block.rows[rows]] - block.c.floats[rows]) / values
        np.fmax.at(lower, columns, np.where(values > 0, *ends))
        np.fmin.at(upper, columns, np.where(values > 0, *ends[::-1]))
    return lower, upper


def of_rows(point: Point, tol: float) -> tuple[Array, Array]:
    """By row, the violation up to which it holds and that past which it fails. In between, it depends on the units."""
    from scipy.sparse.csgraph import connected_components

    problem, x = point.problem, point.x.floats
    constrained = np.zeros(problem.m)
    for rows, _ in problem.kernel.constraints:
        constrained[rows] = 1
    sizes = sparse.diags_array(constrained) @ jacobian_sizes(point)
    steepness, rounding = _peaks(sizes, 1), LAST_PLACES * (sizes @ abs(x))

    # Each row's constant, with its nearest bound moved over to it.
    values, distance = point.F.floats, point.excess.floats
    varying, slack = values - _constants(problem), np.full(problem.m, np.inf)
    constant = np.minimum(abs(varying - distance), abs(varying + distance))
    limits = np.full((2, problem.m), np.nan)
    for rows, box in problem.kernel.constraints:
        if isinstance(box, Box):
            limits[:, rows] = np.where([box.has_lower, box.has_upper], [box.lower.floats, box.upper.floats], np.nan)
    for gap in limits - values:
        nearer = abs(gap) < slack
        slack[nearer], constant[nearer] = abs(gap[nearer]), abs(varying + gap)[nearer]

    # A shift changes the size of a variable, but not how far it is from its bounds.
    reach = np.zeros(problem.n)
    for bounds in _variable_bounds(problem, limits):
        reach = np.fmax(reach, np.nan_to_num(abs(x - bounds), posinf=0))
    relative = np.minimum(constant, sizes @ np.minimum(reach, abs(x)))
    for rows, block in problem.kernel.constraints:
        relative[rows] *= not isinstance(block, Cones)  # one large entry may not speak for the others
        if isinstance(block, PSD):  # each diagonal entry shows the violation, and may grow by a share of itself
            relative[rows] = values[rows]

    # A variable's unit is 1, or less if the constraints that are linked to it are all in smaller numbers than that.
    count, part = connected_components(sparse.block_array([[None, sizes], [sizes.T, None]]), directed=False)
    lengths, extents = np.zeros(count), np.zeros(count)
    np.maximum.at(lengths, part[: problem.m], np.where(steepness > 0, constant / steepness, 0))
    np.maximum.at(extents, part[problem.m :], abs(x))
    unit = np.where(lengths > NEGLIGIBLE * np.maximum(extents, 2.0**-20), np.maximum(lengths, extents), 1)
    unit = np.minimum(unit[part[problem.m :]], 1 / np.maximum(_peaks(sizes, 0), 1))
    holds = tol * np.maximum(relative, _peaks(sizes @ sparse.diags_array(unit), 1))
    fails = tol * np.maximum(np.maximum(constant, steepness), 1) + rounding
    for rows, block in problem.kernel.constraints:
        if isinstance(block, Cones):  # its first row has the violation of a whole cone
            cones = rows.reshape(-1, block.cone.size)
            for allowed in (holds, fails):
                allowed[cones[:, 0]] = allowed[cones].max(axis=1)
        elif not isinstance(block, Box):  # one row's error shows in them all
            fails[rows] = fails[rows].max()
    if ((distance >= holds) & (distance > 0) & (distance <= fails)).any():
        rounding = np.minimum(rounding, _reach(point, tol))
    for rows, block in problem.kernel.constraints:
        if isinstance(block, Cones):
            cones = rows.reshape(-1, block.cone.size)
            rounding[cones[:, 0]] = rounding[cones[:, _mending(block.cone)]].min(axis=1)
    return np.nan_to_num(holds + rounding, posinf=0), fails


def _mending(cone: Cone) -> Any:
    """The rows that must all move to mend a violation."""
    if isinstance(cone, Semidefinite):
        return cone.places.diagonal()
    return slice(1 if isinstance(cone, SecondOrder) else -1 if isinstance(cone, Power) else None)


def _affine(problem: Problem) -> Array:
    """A mask of the rows that are affine in the free variables."""
    rows = [(block.rows, block.a.absolute @ (problem.indices >= problem.free) == 0) for block in problem.affine]
    return problem.kernel.by_row(rows, bool)


def _reach(point: Point, tol: float) -> Array:
    """How far the last places of the variables can move each row either way. A slope may promise far more: that of
    1/u lasts only as far as u. It is 0 where that is not known, and infinite where the slope will do."""
    problem, reach = point.problem, np.full(point.problem.m, np.inf)
    x = point.x.take(slice(problem.free))
    radii = abs(x) * exact(LAST_PLACES)
    around = x + Vector(-radii.hi, radii.hi, radii.den)

    def spread(values: Vector, center: Vector) -> Array:
        return np.minimum((center - values).floats, (values - center).floats)

    if problem.definitions:
        reach[~_affine(problem)] = 0
        with suppress(Undecidable):
            return spread(evaluated(problem, around, partial(of_arguments, tol))[0].F, point.F)
    for i, f in problem.curved.items():
        if isinstance(f, Formula):
            reach[i] = 0
            with suppress(Undecidable):
                reach[i] = spread(Vector.of([f.at(around.take(f.support)).value]), point.F.take([i]))[0]
    return reach


def of_widening(point: Point, tol: float) -> Array:
    """By row, the last places of all the affine rows that variables link to it, each in this row's units.
    A large one among them buys no more than a thousandth of the tolerance."""
    from scipy.sparse.csgraph import connected_components

    problem, x = point.problem, abs(point.x.floats)
    boxed = problem.kernel.by_row([(rows, isinstance(block, Box)) for rows, block in problem.kernel.blocks], float)
    sizes = sparse.diags_array(boxed * _affine(problem)) @ jacobian_sizes(point)
    part = connected_components(sparse.block_array([[None, sizes], [sizes.T, None]]), directed=False)[1][: problem.m]
    steepness = _peaks(sizes, 1)
    lengths = np.where(steepness > 0, (sizes @ x + abs(_constants(problem))) / steepness, 0)
    return np.minimum(LAST_PLACES * steepness * np.bincount(part, lengths)[part], of_rows(point, tol / 1000)[0])


def noise(point: Point, nu: Vector | None = None) -> float:
    """How far the last places of the data can move the value at the point or, with multipliers, the optimum.

    A row of the objective that is exactly 0 has not been rounded, however large its terms are.
    """
    kernel, values = point.problem.kernel, point.F.floats
    spread = NOISE * (abs(values) / scales.RHO + scales.sizes(point).terms)
    if point.problem.definitions:
        spread += NOISE * (jacobian_sizes(point) @ abs(point.x.floats))
    total = scales.falls(kernel, values, np.minimum(spread, 2 * abs(values)))
    return float(np.nan_to_num(total + (0 if nu is None else (abs(nu.floats) * (slopes_of(kernel) == 0)) @ spread)))


def of_last_places(point: Point) -> float:
    """How far the value can fall when each variable moves by its last place, which no answer in floats can avoid."""
    spread = 2.0**-52 * (jacobian_sizes(point) @ abs(point.x.floats))
    return float(np.nan_to_num(scales.falls(point.problem.kernel, point.F.floats, spread), posinf=0))


def at_zero(answer: Point, best: Point, probe: Any) -> float:
    """What stands in for the size of an optimum that is 0: at most 1, and at most what the objective changes by when
    the variables in which the answer errs move by their own size, or by 1 if that is 0 or larger.

    `best` is the best feasible point, and `probe(z, move)` a point at most that far from z, or None. A mean over the
    variables, weighted by their shares of the error, keeps an unrelated variable from speaking for the others.
    """
    z, slopes = best.x.floats, slopes_of(answer.problem.kernel)
    d, forces = (answer.x - best.x).floats, slopes @ jacobian_sizes(answer)
    shares = next((part for part in (forces * abs(d), forces * abs(z)) if part.any()), forces)
    if not 0 < shares.sum() < np.inf:
        return 1.0
    erring = shares >= shares.max() / 1000
    size = float(abs(z[erring]).max())
    length = min(size, 1.0) if size > max(abs(d[erring]).max() / 2**20, NEGLIGIBLE * min(abs(z).max(), 1)) else 1.0
    for way in (np.where(d < 0, -1, 1), 1):
        if (moved := probe(z, length * way)) is not None:
            forces = np.fmax(forces, slopes @ jacobian_sizes(moved))
            break
    used = shares > 0
    return min(1.0, float(length * shares.sum() / (shares[used] / forces[used]).sum()))


def of_duals(tol: float, duals: Array, sizes: Any, forces: Array, x: Array, size: float) -> Array:
    """How far each dual may be from one that gives a proof: the tolerance of itself, or of the price at which its row
    would be worth `size`, the size of the optimum. A constant or an unrelated term can make that as large as one likes,
    so the price counts only up to 1 or the largest of the `forces` on the row's own variables. `sizes` is |J|."""
    sizes = sparse.csr_array(sizes)
    steepness, local = _peaks(sizes, 1), _peaks((sizes != 0) @ sparse.diags_array(forces), 1)
    with np.errstate(all="ignore"):
        force = np.minimum(size / max(1.0, float(abs(x).sum())), np.maximum(local, 1))
        price = np.where(steepness > 0, force / steepness, 0)
    return np.nan_to_num(tol * np.maximum(abs(duals), price), posinf=0)
