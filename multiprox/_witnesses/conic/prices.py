"""Witnesses for the verdict on a solver's duals: exact multipliers near them, or a point against them."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from certificates.interface import Rejected, tolerances

from ..._model.exact_arrays import Array, Record
from . import solver, writing
from .projection import floors_of, project
from .region import Region, Rows
from .search import Search

SMALL = 3000  # entries of the conic form


@np.errstate(all="ignore")
def price_witnesses(search: Search, x: Array, duals: Array, rows: Rows, thorough: bool) -> Record:
    """`duals` has an entry for each row of F, of which `rows` are given. Unless it is to be `thorough`, a large
    problem is solved again only for duals that look plainly wrong."""
    if search.best is None or "lower" not in search.witnesses:
        return {}
    (u, nu), program, m = search.best, search.program, search.problem.m
    size = abs(search.lower) if abs(search.lower) > 2.0**-40 else 1.0
    sizes, free = program.primal.absolute[:m], search.checker.problem.free
    near = tolerances.of_duals(search.tol, duals, sizes, sizes.T @ abs(duals), x, size) / 2
    # The slopes of defined variables are not known here.
    near = np.where(sizes[:, free:].sum(axis=1) > 0, np.maximum(search.tol * abs(duals) / 2, near / 100), near)[rows]
    if (abs(nu[rows] - duals[rows]) <= near).all():
        return {}
    for held, other in search.tried:
        if (abs(other[rows] - duals[rows]) <= near).all() and held["bound"] >= search.upper - 0.9 * search.tol * size:
            return {"duals": {"lower": held}}
    if not (thorough or solver.can_solve(program.primal, solver.QUICK)):
        return {}
    duals, (_, across) = duals[rows], program.primal.units
    if witness := _near(search, u, nu, rows, duals, near, size):
        return {"duals": {"lower": witness}}
    forces = (sizes @ across)[rows]
    far = (abs(nu[rows] - duals) * forces).max() > (abs(nu[rows]) * forces).max() / 20
    if not (thorough or far or program.primal.M.nnz <= SMALL) or not (
        relaxed := _relaxed(search, u, rows, duals, near)
    ):
        return {}
    if witness := _near(search, relaxed.v, relaxed.nu, rows, duals, near, size):
        return {"duals": {"lower": witness}}
    against = _against(search, relaxed.v, rows)
    return {"duals": {"against": against}} if against else {}


def _with_bounds(region: Region, columns: Rows, low: Array, high: Array) -> Region:
    rows = sparse.eye_array(region.M.shape[1], format="csr")[columns]
    M = sparse.vstack([region.M, rows], format="csr")
    kinked = np.r_[np.broadcast_to(region.kinked, len(region.m)), np.zeros(len(low), bool)]
    return Region(
        M, np.r_[region.m, np.zeros(len(low))], np.r_[region.low, low], np.r_[region.high, high], region.cones, kinked
    )


def _near(search: Search, u: Array, nu: Array, rows: Rows, duals: Array, near: Array, size: float) -> Record | None:
    program, budget, nu = search.program, search.tol * size / 30, nu.copy()
    region = _with_bounds(program.dual(budget / len(nu)), rows, duals - near, duals + near)
    nu[rows] = np.clip(nu[rows], duals - near / 2, duals + near / 2)
    prices = np.r_[program.dual_prices(u), 0 * near]
    inside = project(region, nu, floors_of(region, nu, prices, budget / 10, search.tol / 100), rounds=4)
    for witness in writing.multipliers(program, search.problem.m, inside) if inside else ():
        with suppress(Rejected):
            bound = search.checker.lower(witness)
            return witness | {"bound": bound} if bound >= search.lower - search.tol * size / 2 else None
    return None


def _relaxed(search: Search, u: Array, rows: Rows, duals: Array, near: Array) -> solver.Outcome | None:
    """Minimizes, not far from u, with the given rows priced instead of constrained. A row's excess over its bound costs
    a little more than its dual, and a shortfall earns a little less, so the multipliers that come out are near them."""
    program, free, count = search.program, search.checker.problem.free, len(rows)
    primal, reach = program.primal, 4 * (abs(u[:free]).max() or 1.0)
    low, high, width = primal.low[rows], primal.high[rows], primal.M.shape[1]
    least = np.maximum(duals - near / 2, np.where(np.isinf(low) & np.isfinite(high), 0, -np.inf))
    most = np.minimum(duals + near / 2, np.where(np.isinf(high) & np.isfinite(low), 0, np.inf))
    bound = np.nan_to_num(np.where(np.isinf(low) | (duals > 0) & np.isfinite(high), high, low), posinf=0)
    weights, rest = program.weights.copy(), primal.only(~np.isin(np.arange(len(primal.m)), rows))
    weights[rows], spread = least, np.maximum(most - least, 1e-300)
    M = sparse.block_array([[rest.M, None], [-primal.M[rows], sparse.eye_array(count)]], format="csr")
    region = Region(
        M,
        np.r_[rest.m, bound - primal.m[rows]],
        np.r_[rest.low, 0 * least],
        np.r_[rest.high, least + np.inf],
        rest.cones,
    )
    columns = np.r_[np.arange(free), width + np.arange(count)]
    region = _with_bounds(region, columns, np.r_[u[:free] - reach, 0 * least], np.r_[u[:free] + reach, least + np.inf])
    outcome = solver.solve(region, np.r_[weights @ primal.M, spread], primal.at(u))
    if outcome is None or outcome.status != "solved":
        return None
    nu = outcome.nu[: len(weights)] + weights
    nu[rows] -= outcome.nu[len(weights) :][:count]
    return outcome._replace(v=outcome.v[:width], nu=nu)


def _against(search: Search, u: Array, rows: Rows) -> Record | None:
    """A point at which the duals' Lagrangian is low. It has to meet the other constraints."""
    program = search.program
    rest = program.primal.only(program.constraints & ~np.isin(np.arange(len(program.weights)), rows))
    inside = project(rest, u, floors_of(rest, u, 0 * rest.m, 1.0, 1e-9))
    for point, hints, _ in writing.points(search.checker.problem, inside) if inside else ():
        witness = {"point": point} | ({"exists": hints} if hints else {})
        with suppress(Rejected):
            search.checker.locate(witness)
            return witness
    return None
