import math
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import CallableError, InputError
from ..exact_arrays import Array, Record


class Function:
    """A smooth convex function given by Python callables. The checker takes its values on trust."""

    def __init__(
        self, value: Callable[[Array], Any], gradient: Callable[[Array], Any], n: int, lipschitz: float | None = None
    ) -> None:
        if not (callable(value) and callable(gradient)):
            raise TypeError("Function: value and gradient must be callables of x")
        if not isinstance(n, int | np.integer) or n < 1:
            raise InputError(f"Function: n must be the number of variables, not {n!r}")
        if lipschitz is not None and not 0 <= lipschitz < math.inf:
            raise InputError(f"Function: lipschitz must be finite and nonnegative, not {lipschitz}")
        self._value, self._gradient = value, gradient
        self.n, self.lipschitz = int(n), lipschitz
        self.name = str(getattr(value, "__name__", "function"))

    def evaluate(self, x: Array) -> tuple[float, Array]:
        try:
            value = np.array(self._value(x.copy()), dtype=float)  # A copy, as both may write to one buffer.
            gradient = np.array(self._gradient(x.copy()), dtype=float).ravel()
        except Exception as error:
            # This is how the math module reports overflow and arguments outside a domain.
            outside = isinstance(error, ValueError) and str(error).startswith(("math domain", "expected a "))
            if outside or isinstance(error, ArithmeticError):
                return math.nan, np.full(self.n, math.nan)
            frames = traceback.extract_tb(error.__traceback__)[1:]
            place = f" at line {frames[0].lineno} of {frames[0].filename}" if frames else ""
            raise CallableError(f"the function {self.name} raised {error!r}{place}") from error
        if value.size != 1 or gradient.size != self.n:
            raise InputError(
                f"Function {self.name}: expected 1 value and {self.n} gradient entries, "
                f"but got {value.size} and {gradient.size}"
            )
        return value.item(), gradient

    def doubt(self, x: Array) -> str | None:
        """Why no lower bound may rest on the gradient at x. One that the user gave is taken on trust."""
        return None

    def magnitude(self, x: Array) -> float:
        value, gradient = self.evaluate(x)
        return abs(value) + float(abs(gradient) @ abs(x))

    def hessian(self, x: Array) -> None:
        return None

    def record(self) -> Record:
        return {"type": "callable", "name": self.name}
