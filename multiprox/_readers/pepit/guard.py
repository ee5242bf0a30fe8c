"""Compares the rows with PEPit's own evaluation of its expressions."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.exact_arrays import Array, symmetric
from ..._model.problem import Problem
from .leaves import Leaves, Terms
from .shifts import Origin


@dataclass(frozen=True)
class Guard:
    """It evaluates copies, at vectors and values that are near x and otherwise random. The fixed leaves move too, so
    the invariance is tested with the rest."""

    leaves: Leaves
    origin: Origin
    sums: list[Terms]

    def __call__(self, problem: Problem, x: Array) -> list[str]:
        (kept, points, values, _, _), random = self.origin, np.random.default_rng(0)
        x = np.nan_to_num(x, posinf=0, neginf=0)
        sizes, axes = np.linalg.eigh(symmetric(x[: kept.size]))
        vectors = np.linalg.pinv(points) @ (axes * np.sqrt(abs(sizes))) + random.normal(size=points.T.shape)
        numbers = np.linalg.pinv(values) @ x[kept.size :] + random.normal(size=values.shape[1])
        twins = {id(leaf): copy(leaf) for leaf in (*self.leaves.points, *self.leaves.values)}
        for twin, value in zip(twins.values(), (*vectors, *numbers)):
            twin._value = value

        def evaluated(expression: Any) -> float:
            terms = {
                tuple(twins[id(p)] for p in key) if type(key) is tuple else twins.get(id(key), key): weight
                for key, weight in expression.decomposition_dict.items()
            }
            return float(type(expression)(is_leaf=False, decomposition_dict=terms).eval())

        x = np.r_[((moved := points @ vectors) @ moved.T)[np.tril_indices(len(moved))], values @ numbers]
        theirs = np.r_[[sum(sign * evaluated(e) for sign, e in terms) for terms in self.sums], x[: kept.size]]
        A, c = problem.stacked
        ours, allowed = A @ x + c, 1e-10 * (abs(A).sum(axis=1) * abs(x).max() + abs(c)) + 1e-300
        wrong = np.flatnonzero(~(abs(ours - theirs) <= allowed + 1e-14 * abs(x).max())).tolist()
        return [f"PEPit gives {theirs[i]:.9g} for {problem.row_name(i)}, and we give {ours[i]:.9g}" for i in wrong]
