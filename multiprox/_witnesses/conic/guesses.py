"""Points and multipliers for all rows of a conic form, in floats: a solver's own answer, and then fresh solves."""

from collections.abc import Iterator

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.problem import Problem
from ..._output.stage import stage
from . import shapes, solver
from .region import Program
from .solver import Outcome

PLAIN = ("squares", "quadratic_form", "abs", "max")  # atoms whose multipliers follow from a point that is at no kink


def guesses(problem: Problem, program: Program, x: Array | None, nu: Array | None, tol: float) -> Iterator[Outcome]:
    """The multipliers include the objective's weights."""
    region, cost = program.primal, program.weights @ program.primal.M
    near, steepest = None, abs(cost).max() or 1.0
    scale = steepest
    if x is not None:
        near = region.at(u := _extended(program, x))
        scale = min(max(abs(program.weights @ near), steepest / 1000), max(steepest / 1000, 1.0))
        if all(d.atom in PLAIN for d in problem.definitions):
            given = np.zeros(problem.m) if nu is None else nu
            if (lifted := _lifted(program, given, near)) is not None:
                yield Outcome("solved", u, lifted)
    for accuracy, shift in ((min(tol * 1e-4, 1e-10), 1e-8), (1e-14, 1e-15), (1e-14, 1e-11)):
        stage("solving the problem again, for a guess at the proof")
        outcome = solver.solve(region, cost / scale, near, accuracy, shift)
        if outcome is not None and outcome.status == "solved":
            yield outcome._replace(nu=scale * outcome.nu + program.weights)
            near = region.at(outcome.v)
            scale = min(max(abs(program.weights @ near), steepest / 1000), 1e6 * steepest)
        elif outcome is not None:
            yield outcome
            scale *= 1000  # a large objective can look like a conflict, or like a ray


def _extended(program: Program, x: Array) -> Array:
    """With the values of the quadratic rows, and the copies that quadratic forms take. Other lifts' variables are 0."""
    region, owners = program.primal, program.form.owners
    u = np.r_[x, np.zeros(region.M.shape[1] - len(x))]
    copies = np.flatnonzero((owners >= 0) & (region.low == region.high))
    u[len(x) :] = -(region.at(u)[copies] @ region.M[copies])[len(x) :]
    for rows, shape in region.cones:
        if (owner := owners[rows[0, 0]]) >= len(x):
            u[owner] = -shape.room(region.at(u)[rows])[0]
    return u


def _lifted(program: Program, given: Array, z: Array) -> Array | None:
    """Multipliers for all rows, from those of F, if they are nearly stationary. Solvers often give none for the
    bounds of variables, so these take up what they can."""
    region, forces, owners = program.primal, program.form.stationarity, program.form.owners
    nu = np.where(program.weights != 0, program.weights, np.r_[given, np.zeros(len(z) - len(given))])
    for rows, shape in reversed(region.cones):
        if isinstance(shape, shapes.Paraboloid):
            weights = (nu @ region.M)[owners[rows[:, :1]]]
            nu[rows] = weights * np.c_[-np.ones(len(rows)), z[rows[:, 1:]] * (2 if shape.Q is None else 1)]
            if len(copies := np.flatnonzero((owners == owners[rows[0, 0]]) & (region.low == region.high))):
                nu[copies] = shape.slope(nu[rows[:, 1:]])[0]
    pieces = np.flatnonzero((owners >= 0) & (region.low == 0) & (region.high > 0))
    pieces = pieces[np.argsort(z[pieces], kind="stable")]
    defined, largest = np.unique(owners[pieces], return_index=True)
    nu[pieces[largest]] = -np.maximum((nu @ region.M)[defined], 0)
    for ends, toward in ((region.low, np.minimum), (region.high, np.maximum)):
        rows = np.flatnonzero((np.diff(region.M.indptr) == 1) & np.isfinite(ends) & (nu == 0) & (owners < 0))
        rows = rows[abs(z - ends)[rows] <= np.fmin(abs(z - region.low), abs(z - region.high))[rows]]
        columns, first = np.unique(region.M.indices[region.M.indptr[rows]], return_index=True)
        nu[rows[first]] = toward(-(forces.data @ nu)[columns] / region.M.data[region.M.indptr[rows[first]]], 0)
    # What is left should cost next to nothing, or else the answer is a poor guess.
    error = abs(forces.data @ nu).max()
    idle = np.where(region.bounded, np.fmin(abs(z - region.low), abs(z - region.high)), 0)
    fits = error <= 1e-4 * (forces.absolute @ abs(nu)).max() and abs(nu) @ idle <= 1e-4 * abs(program.weights @ z)
    return nu if fits else None
