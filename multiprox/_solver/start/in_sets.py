"""A start that also lies in the domains of the kernels that are not boxes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.exact_arrays import EPS, Array, dense
from ..._model.point import Point, evaluate
from ..._model.problem import Problem
from ..._model.prox_block import General
from ..._model.row_table import Rows, tabulate
from ...kernels import Box, Separable, WeightedSum
from ...kernels._distance import Distance
from ...kernels._protocol import is_custom
from ..loop import iterate
from ..methods.adaptive import Adaptive
from ..stepper import Stepper
from .feasible import NoStart, Start, find_start


def find_start_in_sets(problem: Problem, rows: Rows, x0: Array) -> Start:
    """Like `find_start`, which sees to the boxes."""
    boxes, sets = replace(rows, general=(), placed={}), [block for block in rows.general if block.bounded]
    first = find_start(problem, boxes, x0)
    if not sets:
        return first
    stepper = Stepper(rows, first.pinched != 0)

    def in_sets(point: Point) -> bool:
        return point.finite and bool(stepper.admits(point)[rows.fenced | rows.thin].all())

    inner = first.point
    if not _has_room(stepper, inner):
        inner = _projected(problem, rows, boxes, first) or inner
    if not _has_room(stepper, inner):
        try:
            inner = _searched(stepper, inner, sets, first.pinched)
        except NoStart:
            if in_sets(first.point):
                return Start(first.point, None, first.pinched)
            raise
    start = first.point if in_sets(first.point) else inner
    if rows.thin.any() or not all(hasattr(block.kernel, "sdist") for block in sets):
        return Start(start, None, first.pinched, any(block.thin and is_custom(block.kernel) for block in sets))
    if not rows.boxed.any():
        return Start(start, inner, first.pinched)
    # The boxes hold strictly at their Slater point, and the sets at `inner`, so all do near `inner`.
    for share in 0.5 ** np.arange(1, 40):
        if first.slater is None:
            break
        point = evaluate(problem, inner.x + share * (first.slater.x - inner.x))
        if _has_room(stepper, point) and (rows.violation(point.F) < -8 * point.error)[rows.inequality].all():
            return Start(start, point, first.pinched)
    return Start(start, None, first.pinched)


def _has_room(stepper: Stepper, point: Point) -> bool:
    """Whether the point is in every set, and clear of the boundary where a set has an interior."""
    rows, room = stepper.rows, 1000 * EPS * point.reach(abs(point.x).max())
    return point.finite and bool(
        (rows.violation(point.F) < -room)[rows.fenced].all() and stepper.admits(point)[rows.thin].all()
    )


def _projected(problem: Problem, rows: Rows, boxes: Rows, first: Start) -> Point | None:
    """The start, moved into the sets that are on the variables themselves, if the boxes allow it."""
    x = first.point.x.copy()
    for block, (variables, slope, offset) in rows.placed.items():
        if block.bounded:
            z = block.project(first.point.F[block.rows])
            inward = 0 if block.thin else 0.1 * (block.anchor(math.hypot(*z))[0] - z)
            x[variables] = (z + inward - offset) / slope
    point = evaluate(problem, np.clip(x, rows.floor, rows.ceiling))
    return point if point.finite and Stepper(boxes, first.pinched != 0).admits(point).all() else None


def _searched(stepper: Stepper, point: Point, sets: list[General], pinched: Array) -> Point:
    """Minimizes the distances to the sets, drawn in a little, within the boxes."""
    problem, nu = point.problem, None
    for share in (0.1, 1e-3, 1e-6, 1e-9):
        search = distance_problem(point, sets, share)
        outcome = iterate(
            Adaptive(search, None),
            Stepper(tabulate(search), pinched != 0),
            evaluate(search, point.x),
            1e-12,
            1000,
            lambda step, *_: _has_room(stepper, step.point),
        )
        point, nu = evaluate(problem, outcome.point.x), outcome.nu
        if _has_room(stepper, point):
            return point
    names = " and ".join(dict.fromkeys(type(block.kernel).__name__ for block in sets))
    raise NoStart(f"no point was found that meets all the constraints and is inside the domain of {names}", point.x, nu)


def distance_problem(point: Point, sets: list[General], share: float) -> Problem:
    """The sum of the distances to the sets, each drawn in by `share`, within the boxes."""
    distances = {block.rows.start: _distance(block, point, share) for block in sets}
    kernels: list[Any] = [
        distances.get(at.start, kernel if _is_box(kernel) else WeightedSum([0] * kernel.dim))
        for kernel, at in point.problem.blocks
    ]
    return Problem(Separable(*kernels), point.problem.components, assume_convex=True)


def _is_box(kernel: Any) -> bool:
    return isinstance(kernel, Box) and not is_custom(kernel)


def _distance(block: General, point: Point, share: float) -> Distance:
    def derivative(z: Array) -> Any:
        D = dense(block.derivative(z, 1e-30))
        return np.diag(D) if D.ndim == 1 else D

    anchor = block.anchor(math.hypot(*point.magnitude[block.rows]))[0]
    weight = 1 / (point.steepness[block.rows].max() or 1.0)
    return Distance(block.project, derivative, anchor, 0 if block.thin else share, weight, block.nondecreasing)
