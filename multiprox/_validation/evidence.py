"""A broken law, and how it becomes a small example with code that repeats it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .report import Finding

Case = dict[str, Any]
"""Arguments by name: vectors, floats, and ints that are indices."""


@dataclass(frozen=True)
class Violation:
    """`code` uses `kernel`, `np` and the names in `inputs`, and raises. `members` are at fault, if not the law's."""

    message: str
    inputs: Case
    code: str
    left: float | None = None
    right: float | None = None
    members: tuple[str, ...] = ()

    def finding(self, law: str, preamble: str, members: tuple[str, ...] = ()) -> Finding:
        inputs = {name: np.asarray(value).tolist() for name, value in self.inputs.items()}
        lines = [f"{k} = np.array({v!r})" if isinstance(v, list) else f"{k} = {v!r}" for k, v in inputs.items()]
        left, right = (None if side is None else float(side) for side in (self.left, self.right))
        code = "\n".join(["import numpy as np", preamble, *lines, self.code])
        return Finding(law, self.message, inputs, left, right, code, list(self.members or members))


def inequality(message: str, inputs: Case, left: tuple[str, float], right: tuple[str, float], *setup: str) -> Violation:
    """Each side is an expression and its value."""
    lines = [*setup, f"left = {left[0]}", f"right = {right[0]}", "assert left <= right, (left, right)"]
    return Violation(message, inputs, "\n".join(lines), left[1], right[1])


def rounded(value: Any, digits: int) -> Any:
    if isinstance(value, np.ndarray):
        return np.array([rounded(entry, digits) for entry in value.tolist()])
    return float(f"{value:.{digits}g}") + 0.0


def shrink(
    judge: Callable[[Case], Violation | None], case: Case, found: Violation, spent: Callable[[], bool]
) -> Violation:
    """Greedy descent towards zeros, short decimals and magnitudes near 1. The judge's allowance for rounding holds
    throughout, so a real fault cannot shrink into noise."""
    improved = True
    while improved:
        improved, size = False, _complexity(case)
        for trial in _simpler(case):
            if spent():
                return found
            if _complexity(trial) < size and (violation := judge(trial)):
                case, found, improved = trial, violation, True
                break
    return found


def _complexity(case: Case) -> float:
    numbers = [x for value in case.values() if not isinstance(value, int) for x in np.ravel(value).tolist() if x]
    digits = sum(len(repr(abs(x)).partition("e")[0].replace(".", "").strip("0")) for x in numbers)
    return digits + sum(1 + abs(math.log10(abs(x))) + 0.1 * (x < 0) for x in numbers)


def _simpler(case: Case) -> Iterator[Case]:
    vectors = {name: value for name, value in case.items() if isinstance(value, np.ndarray)}
    scalars = {name: value for name, value in case.items() if isinstance(value, float)}
    dim = max(map(len, vectors.values()), default=0)
    width = dim
    while width:
        for start in range(0, dim, width):
            kept = (np.arange(dim) < start) | (np.arange(dim) >= start + width)
            if any(v[~kept].any() for v in vectors.values()):
                yield case | {name: np.where(kept, v, 0.0) for name, v in vectors.items()}
        width //= 2
    largest = max((float(abs(v).max()) for v in vectors.values()), default=0.0)
    for unit in filter(None, [*scalars.values(), largest, 10.0, 0.1]):
        for group in (vectors | scalars, vectors):
            yield case | {name: value / unit for name, value in group.items()}
    for digits in (1, 2, 3, 5, 8, 12):
        yield case | {name: rounded(value, digits) for name, value in (vectors | scalars).items()}
    if len(vectors) == 1:  # a fault that comes from rounding has no neighbours, but it has many simple instances
        for whole in np.random.default_rng(0).integers(0, 6, (24, dim)):
            yield case | dict.fromkeys(vectors, whole.astype(float))
    for name, value in scalars.items():
        for simple in (1.0, value * 10, value / 10, *(rounded(value, digits) for digits in (1, 2, 4))):
            yield case | {name: simple}
    for name, vector in vectors.items():
        for i in np.flatnonzero(vector):
            x = float(vector[i])
            for simple in (0.0, 1.0, abs(x), *(rounded(x, digits) for digits in (1, 2, 4, 8)), rounded(x / 10, 15)):
                yield case | {name: np.where(np.arange(dim) == i, simple, vector)}
