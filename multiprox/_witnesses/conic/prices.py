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


@np.errstate(all="ignore")
def price_witnesses(search: Search, x: Array, duals: Array, rows: Rows) -> Record:
    """`duals` has an entry for each row of F, of which `rows` are given."""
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
    if witness := _near(search, u, nu, rows, duals[rows], near, size):
        return {"duals": {"lower": witness}}
    against = _against(search, u, rows, duals[rows])
    return {"duals": {"against": against}} if against else {}


def _with_bounds(region: Region, columns: Rows, low: Array, high: Array) -> Region:
    rows = sparse.eye_array(region.M.shape[1], format="csr")[columns]
    M, kinked = sparse.vstack([region.M, rows], format="csr"), np.r_[region.kinked | (region.m > np.inf), low > np.inf]
    return Region(M, np.r_[region.m, 0 * low], np.r_[region.low, low], np.r_[region.high, high], region.cones, kinked)


def _near(search: Search, u: Array, nu: Array, rows: Rows, duals: Array, near: Array, size: float) -> Record | None:
    program, budget, nu = search.program, search.tol * size / 30, nu.copy()
    region = _with_bounds(program.dual(budget / len(nu)), rows, duals - near, duals + near)
    nu[rows] = np.clip(nu[rows], duals - near / 2, duals + near / 2)
    prices = np.r_[program.dual_prices(u), 0 * near]
    inside = project(region, nu, floors_of(region, nu, prices, budget / 100, search.tol / 1000))
    for witness in writing.multipliers(program, search.problem.m, inside) if inside else ():
        with suppress(Rejected):
            bound = search.checker.lower(witness)
            return witness | {"bound": bound} if bound >= search.lower - search.tol * size / 2 else None
    return None


def _against(search: Search, u: Array, rows: Rows, duals: Array) -> Record | None:
    """A point not far from the optimum that meets the other constraints, where the duals' Lagrangian is low."""
    program, free = search.program, search.checker.problem.free
    weights, keep = program.weights.copy(), ~np.isin(np.arange(len(program.weights)), rows)
    weights[rows], reach = duals, 4 * (abs(u[:free]).max() or 1.0)
    region = _with_bounds(program.primal.only(keep), np.arange(free), u[:free] - reach, u[:free] + reach)
    outcome = solver.solve(region, weights @ program.primal.M, program.primal.at(u), 1e-8)
    if outcome is None or outcome.status != "solved":
        return None
    rest = program.primal.only(keep & program.constraints)
    inside = project(rest, outcome.v, floors_of(rest, outcome.v, 0 * weights, 1.0, 1e-9))
    for point, hints, _ in writing.points(search.checker.problem, inside) if inside else ():
        witness = {"point": point} | ({"exists": hints} if hints else {})
        with suppress(Rejected):
            search.checker.locate(witness)
            return witness
    return None
