"""The search for curvatures that are just large enough along the step."""

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.point import Point
from ..._model.problem import Problem
from ..._model.row_table import Mask
from ..stepper import Step, Stepper
from ..subproblem import Bottomless, Breakdown
from .rule import MOST_TRIALS, NO_MAJORANT, UNDEFINED

SAFETY = 1.005


def curved_rows(problem: Problem) -> Mask:
    curved = np.zeros(problem.m, bool)
    curved[problem.curved_rows] = True
    return curved


def search(stepper: Stepper, point: Point, alpha: Array, reductions: int) -> Step:
    """Raise the curvatures until they majorize, and lower them a few times while that gains much."""
    best, breakdowns, defined = None, 0, False
    for trial in range(MOST_TRIALS):
        try:
            step = stepper.trial(point, alpha)
        except Breakdown as breakdown:
            if best:
                return best
            breakdowns += 1
            if breakdowns > 6 or isinstance(breakdown, Bottomless) or not point.problem.curved:
                raise
            alpha = alpha * 10.0**breakdowns
            continue
        defined = step.point.finite
        needed = needed_curvatures(step) if step.point.finite else alpha * 2.0 ** min(2 + trial, 20)
        if step.point.finite and not step.unmajorized.any() and (needed <= 1.5 * alpha).all():
            if best and stepper.rows.value(step.H) > stepper.rows.value(best.H):
                return best
            if not reductions or SAFETY * needed @ step.nu >= 0.9 * step.sigma:
                return step
            best, alpha, reductions = step, SAFETY * needed, reductions - 1
        elif best and trial > 8:
            return best
        else:
            # A function such as exp asks for far more over a long step than over the shorter one to come.
            raised = np.clip(SAFETY * needed, alpha * (1 + 0.02 * trial**2), alpha * 100)
            alpha = np.where(step.unmajorized | (needed > alpha), raised, alpha)
    raise Breakdown(NO_MAJORANT if defined else UNDEFINED)


def needed_curvatures(step: Step) -> Array:
    """Each row's curvature along the step: from values, or from gradients where those are lost."""
    if step.t == 0:
        return step.alpha
    excess = step.point.F - step.base.F - step.base.J @ step.d
    from_gradients = (step.point.J - step.base.J) @ step.d / 2
    needed = np.where(excess > 30 * step.error, excess, np.minimum(from_gradients, 30 * step.error)) / step.t
    return np.where(curved_rows(step.base.problem), np.clip(needed, np.maximum(step.alpha / 1000, 1e-150), 1e200), 0)
