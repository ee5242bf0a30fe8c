from typing import Protocol

import numpy as np

from ..._model.components import Function
from ..._model.errors import InputError
from ..._model.exact_arrays import EPS, Array, Record
from ..._model.point import Point
from ..._model.problem import Problem
from ..stepper import Step, Stepper
from ..subproblem import Breakdown

MOST_TRIALS = 200
NO_MAJORANT = "no curvature made the model an upper bound, so a gradient may not be that of its function"
UNDEFINED = "however short the step, F or a gradient was NaN or infinite at its end, or raised an arithmetic error"


class Rule(Protocol):
    """A method: how to choose each step's base point and curvatures. One is made for each run."""

    def step(self, stepper: Stepper, point: Point) -> Step:
        """The next step, or a `Breakdown`."""

    def constants(self, start: Point) -> Record:
        """What the certificate's header says of the method, besides its name."""


def lipschitz_constants(problem: Problem, given: Array | None, method: str) -> Array:
    if given is not None:
        return given
    constants = np.zeros(problem.m)
    for i, component in problem.curved.items():
        if component.lipschitz is None:
            raise InputError(
                f"method {method!r} needs a Lipschitz constant for {problem.row_name(i)}, and none is "
                "known; pass lipschitz, or use method 'adaptive', which needs none"
            )
        constants[i] = component.lipschitz
    return constants


def fixed_step(stepper: Stepper, base: Point, alpha: Array, mu: float = 0.0) -> Step:
    """The step is returned even if a constant is too small, so that a checker can say which."""
    if not base.finite or not (step := stepper.trial(base, alpha, mu)).point.finite:
        raise Breakdown("a step left the domain of F or overflowed, so a Lipschitz constant is too small")
    # Far from the origin, a callable with this curvature may add up terms that are far larger than any of its values.
    blurred = 8 * EPS * (alpha + mu) * (base.x @ base.x) >= step.point.F - step.H
    if step.unmajorized.any() and all(
        blurred[i] and isinstance(base.problem.curved[i], Function) for i in np.flatnonzero(step.unmajorized).tolist()
    ):
        raise Breakdown("a callable lies above its model by what may be its own rounding: centre its variables")
    return step


def first_curvatures(point: Point) -> Array:
    """A guess in the problem's own units: each gradient changes by its size over a typical distance."""
    curved, alpha = list(point.problem.curved), np.zeros(len(point.F))
    slopes, sizes = point.steepness[curved], point.magnitude[curved]
    distances = sizes[slopes > 0] / slopes[slopes > 0]
    distance = abs(point.x).max()
    if not distance > 1e-9 * min(distances, default=0):  # x is the origin, up to rounding
        distance = distances.max(initial=0) or 1.0
    guesses = np.where(slopes > 0, slopes, sizes / distance) / distance
    guesses = np.where(np.isfinite(guesses), guesses, 0)
    alpha[curved] = np.clip(np.where(guesses > 0, guesses, guesses.max(initial=0) or 1.0), 1e-150, 1e150)
    return alpha
