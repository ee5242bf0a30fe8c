"""The paper's random problems: the largest of m convex quadratics whose curvatures differ widely."""

import math
from typing import Any

import numpy as np

from .._model.components import Affine, Quadratic
from .._model.errors import InputError
from .._model.exact_arrays import Array
from .._model.problem import Problem
from ..kernels import Max


def random_minimax(
    n: int = 100, m: int = 30, *, seed: Any = 0, deviation: float = 1 / 3, condition: float = 10.0
) -> Problem:
    """min over x of max over i = 1..m of x'Q_i x + b_i'x + 10^(2i/m), starting at the origin.

    Q_m is 0. Every other Q_i is a random reflection of a shuffled diagonal matrix, whose entries are
    i * condition^(j/(n-1)) for j = 1..n. The entries of b_i are normal, with mean 0 and this standard `deviation`.
    `seed` is anything that `numpy.random.default_rng` takes. The defaults are the paper's largest case.
    """
    for name, size in (("n", n), ("m", m)):
        if not isinstance(size, int | np.integer) or size < 2:
            raise InputError(f"{name} must be an integer of at least 2, not {size!r}")
    if not 0 <= deviation < math.inf:
        raise InputError(f"deviation must be finite and nonnegative, not {deviation}")
    if not 1 <= condition < math.inf:
        raise InputError(f"condition must be finite and at least 1, not {condition}")
    random = np.random.default_rng(seed)
    spectrum = float(condition) ** (np.arange(1, n + 1) / (n - 1))
    b, c = deviation * random.standard_normal((m, n)), 10 ** (2 * np.arange(1, m + 1) / m)
    curved = [
        Quadratic(_reflected(2 * i * random.permutation(spectrum), random.standard_normal(n)), b[i - 1], c[i - 1])
        for i in range(1, m)
    ]
    return Problem(Max(m), [*curved, Affine(b[-1], c[-1])], name=f"random minimax, n = {n}, m = {m}", start=np.zeros(n))


def _reflected(diagonal: Array, normal: Array) -> Array:
    """YDY for Y = I - 2ww'. As D + wu' + uw' it takes n^2 operations, and is symmetric in floats too."""
    w = normal / np.linalg.norm(normal)
    half = np.outer(w, 2 * (w @ (diagonal * w)) * w - 2 * diagonal * w)
    return half + half.T + np.diag(diagonal)
