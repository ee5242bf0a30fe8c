"""Turns witnesses into bounds on the optimum, with no tolerance.

The lower bound. Let ν ∈ dom g*, with ν ≥ 0 on the curved rows. Then ℓ(u) = νᵀF(u) − g*(ν) is convex and nowhere
above g(F(u)). With s = ∇F(z)ᵀν, ℓ(u) ≥ ℓ(z) + sᵀ(u − z), and the price of s is how far the last term can fall.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import fmpq

from ..model import format
from ..model.definitions import Definition, completed
from ..model.kernels.protocol import Confining
from ..model.problem import Point, Problem
from ..numbers.arithmetic import ONE, ZERO, Real, Undecidable, Undefined, approx, hi, lo
from ..numbers.definiteness import EPS, Enclosed
from ..numbers.matrix import float_matrix
from ..numbers.vector import Array, Vector
from . import nearby
from .cuts import relaxed

Box = tuple[dict[int, fmpq], dict[int, fmpq]]
MODULI = [2.0**-k for k in range(4, 48, 6)]  # tried in turn, on a Hessian scaled to a unit diagonal


class Unproved(Exception):
    """The witness does not prove its claim."""


class Invalid(Unproved):
    """Nor could it at any precision."""


def _point(problem: Problem, witness: Any, required: list[str], optional: list[str]) -> Point:
    format.fields(witness, ["point", *required], ["point_oracle", *optional])
    try:
        return problem.at(format.vector(witness["point"], problem.free), witness.get("point_oracle"))
    except Undecidable as error:
        kind = Invalid if isinstance(error, Undefined) else Unproved
        raise kind(f"F cannot be evaluated at its point: {error}") from None


def _cut(problem: Problem, witness: Any) -> Problem:
    if (result := relaxed(problem, format.typed(witness, dict).get("cuts", []))) is None:
        raise Unproved("its cuts are not proved to lie below their terms and to leave the rows convex")
    return result


@contextmanager
def _existing() -> Iterator[None]:
    try:
        yield
    except Undecidable as error:
        raise Unproved(str(error)) from None


def located(problem: Problem, witness: Any, required: Sequence[str] = ()) -> tuple[Point, Vector]:
    """The witness's point, and by how much it misses each constraint."""
    if "exists" not in format.typed(witness, dict):
        point = _point(problem, witness, [*required], ["bound", "along"])
        return point, point.excess
    format.fields(witness, ["point", "exists", *required], ["bound", "along"])
    with _existing():
        x, held, dropped = nearby.point(problem, format.vector(witness["point"], problem.free), witness["exists"])
        point = problem.at(x)
        return point, problem.kernel.excess(point.F.masked(~dropped)).masked(~held)


def _feasible(problem: Problem, witness: Any, required: Sequence[str] = ()) -> Point:
    point, excess = located(problem, witness, required)
    for ends, kind, verb in ((excess.lo, Invalid, "violates"), (excess.hi, Unproved, "may violate")):
        for i in np.flatnonzero(ends > 0):
            raise kind(f"its point {verb} {problem.label(i)} by {approx(excess[i]):.3g}")
    return point


def upper_bound(problem: Problem, witness: Any) -> Real:
    return _feasible(problem, witness).value


def multipliers(problem: Problem, witness: Any) -> tuple[Vector, Real]:
    """Of a lower witness that shows them to exist, with its bound."""
    with _existing():
        return nearby.multipliers(problem, witness)


def lower_bound(problem: Problem, witness: Any, upper: fmpq | None = None) -> Real:
    """`upper` is a proved upper bound on the optimum, if there is one."""
    if "exists" in format.typed(witness, dict):
        return multipliers(problem, witness)[1]
    point = _point(_cut(problem, witness), witness, ["nu"], ["bound", "curvature", "flat", "floors", "cuts"])
    nu = problem.kernel.admit(format.vector(witness["nu"], problem.m))
    box = problem.box if upper is None else _level_box(problem, upper)
    if format.typed(witness.get("floors", False), bool):
        return _by_floors(point, nu, box)
    return _lagrangian(point, nu) - _price(point, nu, box, witness)


def _by_floors(point: Point, nu: Vector, box: Box) -> Real:
    """ℓ only falls when each curved row, where ν ≥ 0, is replaced by a constant that it never goes below on B."""
    problem, affine = point.problem, nu.masked(~point.problem.is_curved)
    total = affine @ point.F - problem.kernel.conjugate(nu) - _price(point, affine, box, {})
    for i, f in problem.curved.items():
        floor = f.floor(problem.prover) if nu.lo[i] else ZERO
        if floor is None or nu.lo[i] < 0:
            raise Unproved(f"no floor is known for {problem.label(i)}")
        total = total + nu[i] * floor
    return total


def bound_within(point: Point, nu: Vector, radius: fmpq) -> Real:
    """The lower bound if a minimizer lies within `radius` of the point."""
    return _lagrangian(point, nu) - point.pull(nu).norm() * radius


def infeasibility(problem: Problem, witness: Any) -> Array:
    """The rows that cannot hold together. On pure indicators g* is the support function of the domain, so ℓ ≤ 0 at
    every feasible point."""
    if "exists" in format.typed(witness, dict):
        with _existing():
            nu, least = nearby.multipliers(problem, witness, objective=False)
        if lo(least) <= 0:
            raise Unproved(f"its combination of the constraints is {approx(least):.3g}, which is not positive")
        return np.flatnonzero((nu.lo != 0) | (nu.hi != 0))
    point = _point(_cut(problem, witness), witness, ["nu"], ["curvature", "flat", "cuts"])
    nu, support = problem.kernel.admit_constraints(format.vector(witness["nu"], problem.m))
    _require_convex(point, nu)
    price = _price(point, nu, problem.box, witness)
    least = nu @ point.F - support - price
    if lo(least) <= 0:
        kind = Invalid if hi(least) <= 0 and not witness.get("cuts") else Unproved  # a cut is rounded down
        raise kind(f"its combination of the constraints is {approx(least):.3g}, which is not positive")
    s, hard = point.pull(nu), problem.kernel.by_row([(rows, True) for rows, _ in problem.kernel.indicators], bool)
    bounds = [i for i, (j, _, _) in problem.singletons.items() if s[j] != 0 and hard[i]]
    return np.union1d(np.flatnonzero(nu.lo), bounds).astype(int)


def unboundedness(problem: Problem, witness: Any) -> None:
    """Row i of F grows along the ray at most at rate sᵢ, and exactly so if it is affine."""
    _feasible(problem, witness, ["direction"])
    direction, held = format.vector(witness["direction"], problem.free), np.zeros(problem.m, bool)
    with _existing():
        if "along" in witness:
            direction, held, dropped = nearby.point(problem, direction, witness["along"], ray=True)
            held = held | dropped
        if problem.curved and not direction.is_exact:
            raise Undecidable("the ray of a problem with curved rows must be exact")
        direction = completed(problem.definitions, direction, Definition.rates)
    parts: list[tuple[Any, Vector]] = [(block.rows, block.a.times(direction)) for block in problem.affine]
    for i, f in problem.curved.items():
        rate = f.slope(direction.take(f.support))
        if rate is None or not problem.kernel.nondecreasing[i]:
            raise Unproved(f"the growth of {problem.label(i)} along its ray has no known bound")
        parts.append(([i], Vector.of([rate])))
    rates = Vector.gather(problem.m, parts).masked(~held)
    slopes: list[Any] = [block.slope(rates.take(rows)) for rows, block in problem.kernel.blocks]
    kind = Invalid if direction.is_exact and not (problem.curved or problem.definitions) else Unproved
    if any(slope is None for slope in slopes):
        raise kind("its ray leaves the feasible set")
    if hi(slope := sum(slopes, ZERO)) >= 0:
        raise (kind if lo(slope) >= 0 else Unproved)("the objective does not fall along its ray")


def _require_convex(point: Point, nu: Vector) -> None:
    """The rows themselves are the business of the check `convexity`."""
    problem, strays = point.problem, point.problem.strays(point.x)
    for i in problem.curved:
        if nu.lo[i] < 0:
            raise Invalid(f"its multiplier for {problem.label(i)} is negative")
        if nu.lo[i] > 0 and i in strays:
            raise Invalid(f"its point is out of bounds in {problem.variable(strays[i])}")


def _lagrangian(point: Point, nu: Vector) -> Real:
    _require_convex(point, nu)
    return nu @ point.F - point.problem.kernel.conjugate(nu)


def _price(point: Point, nu: Vector, box: Box, witness: Any) -> Real:
    problem, s = point.problem, point.pull(nu)
    bent, bending = np.zeros(problem.n, dtype=bool), nu.masked(_bending(problem, witness.get("curvature", False)))
    for i, f in problem.curved.items():
        if bending.lo[i]:
            bent[f.support] |= f.nonlinear()
    moving = bent.copy()
    for record in format.typed(witness.get("flat", []), list):
        moving[_flat_end(point, nu, bent, format.vector(record, problem.n))] = False
    price = _curvature_price(point, bending, s, np.flatnonzero(moving))
    for sign, bounds, push in ((-1, box[0], s.positive()), (1, box[1], (-s).positive())):
        free = np.flatnonzero((push.hi > 0) & ~bent).tolist()
        for j in free:
            if j not in bounds:
                kind = Invalid if push.lo[j] > 0 else Unproved
                raise kind(f"its slope in {problem.variable(j)} is {approx(s[j]):.3g}, and no bound limits that")
        reach = Vector.of(bounds[j] for j in free) - point.x.take(free)
        price = price + push.take(free) @ reach * sign
    return price


def _bending(problem: Problem, rows: Any) -> Array:
    """The rows whose curvature counts: all, none, or those listed. ℓ only falls if the others' tangents stand in."""
    if type(rows) is list:
        return np.isin(np.arange(problem.m), [format.integer(i, most=problem.m - 1) for i in rows])
    return np.full(problem.m, format.typed(rows, bool))


def _flat_end(point: Point, nu: Vector, bent: Array, v: Vector) -> Array:
    """The last variable that v moves, if ℓ is proved not to rise along v or −v from any point.

    Sliding along such directions, the one that ends last first, takes any u to a point that agrees with z in all
    these last variables and where ℓ is no higher. So they can be held at z. The slide must leave alone the variables
    that the box prices, and those whose bounds a proof of convexity needs.
    """
    problem, moved = point.problem, v.lo != 0
    used = [i for i in problem.curved if nu.lo[i]]
    if (moved & ~bent).any() or any(moved[problem._confined.get(i, [])].any() for i in used):
        raise Unproved("a flat direction moves a variable that must stay within its bounds")
    for way in (v, -v):
        rates: list[Any] = [problem.curved[i].slope(way.take(problem.curved[i].support)) for i in used]
        rise = nu.masked(~problem.is_curved) @ point.push(way)
        if any(rate is None for rate in rates) or hi(sum((nu[i] * r for i, r in zip(used, rates)), rise)) > 0:
            raise Unproved("the Lagrangian is not proved flat along a direction said to be")
    return np.flatnonzero(moved)[-1:]


def _curvature_price(point: Point, nu: Vector, s: Vector, bent: Array) -> Real:
    """In the variables v with u − z = Dv, let ℓ be μ-strongly convex on the ball ‖v‖ ≤ R, with R > 2‖Ds‖/μ.
    Then ℓ > ℓ(z) on the sphere, hence beyond it, and inside ℓ ≥ ℓ(z) − ‖Ds‖²/(2μ)."""
    s = s.take(bent)
    if not (s.lo.any() or s.hi.any()):
        return ZERO
    radii = np.zeros(point.problem.n)
    try:
        hessian = _hessian(point, nu, radii).restricted(bent)
        d = hessian.balancing()
        if d is not None:
            scaled = s * Vector.of_floats(d)
            for mu in MODULI:
                if hessian.scaled(d).exceeds(mu):
                    radii[bent] = d * max(4 * approx(scaled.norm()) / mu, 2.0**-500)
                    if _hessian(point, nu, radii).restricted(bent).scaled(d).exceeds(mu):
                        return scaled @ scaled * fmpq(int(1 / mu), 2)
    except Undecidable as error:
        raise Unproved(f"the curvature near its point cannot be enclosed: {error}") from None
    raise Unproved("the Lagrangian is not proved strongly convex near its point")


def _hessian(point: Point, nu: Vector, radii: Array) -> Enclosed:
    """Of νᵀF, where ν is not 0 on all the curved rows."""
    problem, center, error = point.problem, 0.0, 0.0
    for i, f in problem.curved.items():
        if nu.lo[i]:
            weight, part = nu.floats[i], f.curvature(point.x.take(f.support), radii[f.support])
            if not 2.0**-200 < weight < 2.0**200:
                raise Undecidable("a multiplier is too close to the end of the range of floats")
            # The sum below rounds once per row, and the weight and its product once more.
            slack = part.error * (1 + 2.0**-20) + (len(problem.curved) + 4) * EPS * abs(part.center)
            center = center + _embedded(weight * part.center, f.support, problem.n)
            error = error + _embedded(weight * slack, f.support, problem.n)
    return Enclosed(center, error)


def _embedded(matrix: Any, support: Any, n: int) -> Any:
    if matrix.shape[0] == n:
        return matrix
    rows, cols = matrix.nonzero()
    return float_matrix((n, n), support[rows], support[cols], np.asarray(matrix[rows, cols]) if len(rows) else rows)


def _level_box(problem: Problem, upper: fmpq) -> Box:
    """The variables' bounds, cut down by the bounded sets, and to where each norm leaves g(F) at most `upper`."""
    budget, (lower, higher) = _budget(problem, upper), (dict(side) for side in problem.box)
    for rows, block in problem.kernel.blocks:
        for i, ends in zip(rows.tolist(), block.extent(budget) if isinstance(block, Confining) else ()):
            if ends and i in problem.singletons:
                j, a, c = problem.singletons[i]
                low, high = ends if a == ONE and not c else sorted((end - c) / a for end in ends)
                lower[j] = max(lower[j], low) if j in lower else low
                higher[j] = min(higher[j], high) if j in higher else high
    return lower, higher


def _budget(problem: Problem, upper: fmpq) -> fmpq | None:
    """The most that a norm N can be where g(F) ≤ `upper`.

    With λ ∈ dom g* that is 0 on the norm's rows, g(F) ≥ N + λᵀF − g*(λ), and λᵀF has a floor if its rows do.
    """
    try:
        lam = problem.kernel.admit(Vector.of_floats(np.zeros(problem.m)))
    except Undecidable:
        return None
    budget = hi(upper + problem.kernel.conjugate(lam))
    for i in np.flatnonzero(lam.lo).tolist():
        floor = problem.curved[i].floor(problem.prover) if i in problem.curved and lam.lo[i] > 0 else None
        if floor is None:
            return None
        budget -= lam[i] * floor
    return max(budget, ZERO)
