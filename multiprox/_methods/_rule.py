from typing import Protocol

import numpy as np

from .._data import Array, Record
from .._point import Point
from .._stepper import Step, Stepper

MOST_TRIALS = 200


class Rule(Protocol):
    """A method: how to choose the curvatures of each step. One is made for each run."""

    def step(self, stepper: Stepper, point: Point) -> Step:
        """The next step, or a `Breakdown`."""

    def constants(self, start: Point) -> Record:
        """What the certificate's header says of the method, besides its name."""


def first_curvatures(point: Point) -> Array:
    """A guess in the problem's own units: each gradient changes by its size over a typical distance."""
    curved, alpha = list(point.problem.curved), np.zeros(len(point.F))
    slopes, sizes = point.steepness[curved], point.magnitude[curved]
    distances = sizes[slopes > 0] / slopes[slopes > 0]
    distance = abs(point.x).max() or distances.max(initial=0) or 1.0
    guesses = np.where(slopes > 0, slopes, sizes / distance) / distance
    guesses = np.where(np.isfinite(guesses), guesses, 0)
    alpha[curved] = np.clip(np.where(guesses > 0, guesses, guesses.max(initial=0) or 1.0), 1e-150, 1e150)
    return alpha
