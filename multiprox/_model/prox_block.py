"""A block of g that the solver knows only through its value and its prox."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certificates.interface.twins import traits

from ..kernels import PSD, Ball, MaxEigenvalue, NuclearNorm
from ..kernels._guarded import faulty, guarded, probing
from ..kernels._norms import length
from ..kernels._protocol import is_custom
from ..kernels._tilted import Tilted
from .exact_arrays import EPS, Array

_VANISHING = 1e-30  # a step at which the prox is the projection on the domain


class General:
    def __init__(self, kernel: Any, rows: slice, curved: NDArray[np.bool_]) -> None:
        self.kernel, self.rows, self.dim = kernel, rows, int(kernel.dim)
        self.of_matrix = type(kernel) in (PSD, MaxEigenvalue, NuclearNorm, Tilted)
        """If so, each of its multipliers has the rounding errors of the largest."""
        self._calls = guarded(kernel)
        self.prox(np.zeros(self.dim), 1.0)
        declared = getattr(kernel, "nondecreasing", None) is not None
        self.nondecreasing = traits.nondecreasing(kernel) if declared else curved  # which the problem has tested
        self.lipschitz = traits.lipschitz(kernel)
        with probing(kernel):
            self.bounded = traits.has_boundary(kernel)
        self._anchors: dict[int, tuple[Array, float]] = {}

    def prox(self, z: Array, step: float) -> Array:
        u = np.asarray(self._calls.prox(z.copy(), step), dtype=float)
        if not np.isfinite(u).all():
            raise FloatingPointError("a prox overflowed")
        return u

    def project(self, z: Array) -> Array:
        return self.prox(z, _VANISHING)

    def _contains(self, z: Array) -> bool:
        return self._calls.value(z.copy()) < math.inf

    def value(self, z: Array) -> float:
        """The finite part: outside the domain, the value at the nearest point."""
        value = float(self._calls.value(z.copy()))
        if value < math.inf or not self.bounded or not np.isfinite(z).all():
            return value
        z = self.project(z)
        for share in (0, 1e-15, 1e-13, 1e-11):  # A projection can round to just outside.
            inner = z + share * (self.anchor(length(z))[0] - z) if share else z
            if (value := float(self._calls.value(inner.copy()))) < math.inf:
                return value
        raise faulty(self.kernel, "its value is not finite at a point that its prox returned")

    def conjugate(self, nu: Array, near: Array) -> float:
        """g*(nu), if nu is nearly a subgradient at `near`. One proximal step finds the point where it is one."""
        step = _balanced(nu, near)
        if not nu.any() and self.lipschitz > 0:  # A prox with too short a step gives nu = 0 anywhere.
            step = 1e6 * max(abs(near).max(), 1.0) / (self.lipschitz if self.lipschitz < math.inf else 1.0)
        z = self.prox(near + step * nu, step) if step else near
        return float(nu @ z) - self.value(z)

    def sharpened(self, nu: Array, z: Array, step: float) -> Array:
        """The subgradient nu at z, which a prox with this step gave. Too short a step leaves it few digits."""
        longer = _balanced(nu, z)
        if self.bounded or longer < 100 * step:
            return nu
        w = z + longer * nu
        nu = (w - self.prox(w, longer)) / longer
        return np.where(self.nondecreasing, np.maximum(nu, 0), nu)

    def allowance(self, z: Array, slack: Array) -> float:
        """About how much the value can change when the rows move by `slack`, or by its own rounding."""
        if self.bounded:
            return 0.0 if self.lipschitz == 0 else 1e-12 * abs(self.value(z))
        raised = z + np.where(self.nondecreasing | (z >= 0), slack, -slack)
        return abs(self.value(raised) - self.value(z)) + 128 * EPS * abs(self.value(np.zeros(self.dim)))

    def derivative(self, z: Array, step: float) -> Any:
        """A Jacobian of the prox: a matrix, or its diagonal."""
        if hasattr(self.kernel, "_derivative") and not is_custom(self.kernel):
            return self.kernel._derivative(z, step)
        # A difference across a kink belongs to neither piece. So it is narrowed, and at last taken to one side.
        move = abs(z - self.prox(z, step)).max()
        size = max(abs(z).max(), move) or 1.0
        widest, narrowest = float(np.clip(1e-4 * move, 1e-10 * size, 1e-6 * size)), 1e-11 * size
        narrow = max(widest / 300, narrowest)
        aside = z + 300 * narrow * np.sin(np.arange(1, self.dim + 1) ** 2)
        for point, width in ((z, widest), (z, narrow), (aside, narrow)):
            centre, moves = self.prox(point, step), width * np.eye(self.dim)
            ahead, behind = (np.array([self.prox(point + side * h, step) - centre for h in moves]) for side in (1, -1))
            D, noise = (ahead - behind) / (2 * width), 8 * EPS * (size + move) / width * math.sqrt(self.dim)
            if abs(ahead + behind).max() <= (1e-3 + noise) * width:
                break
        separable = np.count_nonzero(D) == np.count_nonzero(D.diagonal())
        values, axes = (D.diagonal(), D) if separable else np.linalg.eigh((D + D.T) / 2)
        values = np.where(values < noise, 0, np.where(values > 1 - noise, 1, values))
        return values if separable else axes * values @ axes.T

    def sdist(self, z: Array) -> float:
        """The kernel's own. Failing that, minus the distance outside the domain, and a lower estimate inside."""
        if hasattr(self.kernel, "sdist"):
            return float(self._calls.sdist(z.copy()))
        if not self._contains(z):
            return -length(z - self.project(z))
        size, low, high = length(z) or 1.0, -57, 7
        while high - low > 1:
            middle = (low + high) // 2
            moves = size * 2.0**middle * np.eye(self.dim)
            inside = all(self._contains(z + h) and self._contains(z - h) for h in moves)
            low, high = (middle, high) if inside else (low, middle)
        return 0.0 if low == -57 else size * 2.0**low / math.sqrt(self.dim)

    def anchor(self, size: float) -> tuple[Array, float]:
        """A point deep in the domain among those of about this size, and its sdist."""
        if isinstance(self.kernel, Ball):
            return self.kernel.center, self.kernel.radius
        order = math.ceil(math.log10(size)) if 0 < size < math.inf else 0
        if self.of_matrix:
            return self.kernel._anchor(10.0**order)
        if order not in self._anchors:
            # The mean of projections from all sides is in the relative interior.
            corner = self.project(np.zeros(self.dim))
            moves = (10.0**order + length(corner)) * np.vstack([np.eye(self.dim), -np.eye(self.dim)])
            offsets = np.array([self.project(corner + h) - corner for h in moves])
            inward = offsets.mean(axis=0)
            points = [corner + 4**k * inward for k in range(2 + int(math.log(self.dim, 4)))]
            depths = [self.sdist(point) for point in points]
            best = int(np.argmax(depths)) if max(depths) > 1e-7 * abs(offsets).max() / self.dim else None
            self._anchors[order] = (points[0], 0.0) if best is None else (points[best], depths[best])
        return self._anchors[order]

    @cached_property
    def thin(self) -> bool:
        """Whether the domain has no interior, so that floats can meet it only to rounding."""
        return self.bounded and self.anchor(1.0)[1] <= 0


def _balanced(nu: Array, z: Array) -> float:
    """The step at which the prox moves z by its own size, in the rows that carry nu."""
    return float(abs(nu) @ abs(z) / (nu @ nu)) if nu @ nu > 0 else 0.0
