"""Multiprox as a method of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.components.differences import KINK
from .._model.exact_arrays import Array
from .._model.problem import Problem
from .._model.result import Iteration
from .._readers.scipy.translation import translated
from .._readers.text import FilePath
from .._runs.solve import solve

STATUS_CODES = {"converged": 0, "max_iter": 1, "infeasible": 2, "unbounded": 3, "stopped": 99}  # any other is 4


def _objection(problem: Problem, x: Array, nu: Array | None) -> str | None:
    """Why the end of a run may be no minimizer of what the user stated."""
    assert problem.guard
    doubt = problem.doubt(x, np.ones(problem.m) if nu is None else nu)
    return doubt if doubt and KINK in doubt else next(iter(problem.guard(problem, x)), None)


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float = 1e-9,
    maxiter: float | None = None,
    algorithm: str = "automatic",
    certificate: FilePath | None = None,
    disp: bool = False,
    **unknown: Any,
) -> Any:
    """Multiprox for `scipy.optimize.minimize(..., method=multiprox.scipy_method)`. It has no use for Hessians.

    The arguments from `maxiter` on go in `options`; `algorithm` is the `method` of `solve`.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if unknown:  # as SciPy's own methods do, and as its later versions may need
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    problem, objective = translated(fun, x0, args, jac, bounds, constraints, lambda argument: argument)

    def observe(iteration: Iteration, x: Array) -> bool:
        assert callback is not None
        try:
            if whole:
                callback(intermediate_result=OptimizeResult(x=x, fun=iteration.value, nit=iteration.k))
            else:
                callback(x)
        except StopIteration:
            return True
        return False

    try:
        whole = callback is not None and set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        whole = False
    steps = 10_000 if maxiter is None else int(maxiter)
    options: Any = {"method": algorithm, "tol": tol, "max_iter": steps, "certificate": certificate}
    result = solve(problem, callback=observe if callback else None, progress=disp, **options)
    x = problem.start if result.x is None else result.x
    if result.status == "converged" and (cause := _objection(problem, x, result.multipliers)):
        result = replace(result, status="stalled", message=f"The run stopped, but {cause}.")
    return OptimizeResult(
        x=x,
        fun=math.nan if result.value is None else result.value,
        jac=problem.curved[0].evaluate(x)[1],
        success=result.status == "converged",
        status=STATUS_CODES.get(result.status, 4),
        message=result.message,
        nit=result.iterations,
        nfev=objective.calls,
        multipliers=dict(result.multipliers_by_label),
    )
