"""A planted case as Python that builds it again."""

from fractions import Fraction
from typing import Any

import numpy as np

from .._step.rational import entries, fraction, fractions, rational_problem
from ..kernels import L1, Box, Max
from ._instance import Instance, PlantedStep


def as_code(case: Instance | PlantedStep) -> str:
    problem, rational = case.problem, rational_problem(case.problem)
    assert rational
    kernels = [f"K.{_kernel(kernel)}" for kernel, _ in problem.blocks]
    lines = [
        f"kernel = K.Separable({', '.join(kernels)})" if len(kernels) > 1 else f"kernel = {kernels[0]}",
        "rows = [",
    ]
    for i in range(problem.m):
        data = ", ".join(map(_literal, (fractions(rational.A[i]), rational.c[i])))
        lines.append(
            f"    mx.Quadratic({_literal(rational.Q[i])}, {data})," if i in rational.Q else f"    mx.Affine({data}),"
        )
    lines.append("]")
    imports = ["import multiprox as mx", "from multiprox import kernels as K", ""]
    if isinstance(case, Instance):
        lines += ["case = mx.strategies.Instance.of(", f"    mx.Problem(kernel, rows, start={_literal(case.start)}),"]
        lines += [
            f"    {key}={_literal(getattr(case, key))}," for key in ("minimizer", "multiplier", "lipschitz", "slater")
        ]
    else:
        imports.insert(0, "from fractions import Fraction\n")
        lines += [
            "case = mx.strategies.PlantedStep(",
            "    frozenset(),",
            f"    mx.Problem(kernel, rows, start={_literal(case.x)}),",
        ]
        lines += [f"    {key}={getattr(case, key)}," for key in ("x", "y", "nu", "alpha", "slater")]
    return "\n".join([*imports, *lines, ")"])


def _kernel(kernel: Any) -> str:
    if isinstance(kernel, Box):
        return f"Box({_literal(entries(kernel.lower))}, {_literal(entries(kernel.upper))})"
    return f"{type(kernel).__name__}({kernel.dim if isinstance(kernel, Max | L1) else [1]})"


def _literal(value: Any) -> str:
    """Text such as "1/3" is exact."""
    if value is None:
        return "None"
    if isinstance(value, tuple | np.ndarray):
        return f"[{', '.join(map(_literal, value))}]"
    number: Fraction = fraction(value)
    return str(number) if number.denominator == 1 else f'"{number}"'
