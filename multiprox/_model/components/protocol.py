"""What the solver asks of a curved row of F. Affine rows are plain data: see `Affine`."""

from typing import Any, Protocol

from ..exact_arrays import Array, Record


class Component(Protocol):
    """One smooth convex function of n variables."""

    @property
    def n(self) -> int: ...

    @property
    def lipschitz(self) -> float | None:
        """An upper bound on the gradient's Lipschitz constant, or None if none is known."""

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """The value and the gradient. Outside the domain or on overflow, they are not finite."""

    def magnitude(self, x: Array) -> float:
        """The size of the terms of the value, whose rounding error is a few ulps of this."""

    def hessian(self, x: Array) -> Any:
        """A symmetric matrix, dense or sparse, or None if it is not known."""

    def record(self) -> Record:
        """The component in the certificate format."""
