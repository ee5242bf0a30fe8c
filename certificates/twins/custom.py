"""A user's kernel, known to the checker through its twin, which is taken on trust."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq

from ..core.model import format
from ..core.model.kernels.protocol import Trusted, dimension
from ..core.numbers.arithmetic import ONE, ZERO, Real, Undecidable, approx, exact, hi, larger, lo
from ..core.numbers.vector import Array, Vector, peak
from ..precise import Number, enclosed
from . import identity, traits

OWN_ROUNDING = 2.0**-44  # the relative error of a float evaluation of a kernel that is not piecewise polynomial
STEEP = 1e100  # stands for the slope of a kernel that has no Lipschitz constant
NEAR = 2.0**-33  # the largest relative move of ν that the checker tries on its own


@contextmanager
def _running(what: str) -> Iterator[None]:
    """A fault in the user's code says nothing about the certificate."""
    try:
        yield
    except (Exception, SystemExit) as error:
        hint = "; a twin's functions come from certificates.precise" if isinstance(error, TypeError) else ""
        raise Undecidable(f"{what} raised {type(error).__name__}: {error}{hint}") from None


@dataclass(frozen=True, eq=False)
class Custom(Trusted):
    """`kernel` is None if no usable one was passed, and `obstacle` then says what to do."""

    dim: int
    name: str
    kernel: Any = None
    obstacle: str | None = None

    @staticmethod
    def reader(kernels: Sequence[Any]) -> Callable[[Any], "Custom"]:
        """For the blocks of one problem, given the kernels that the user has passed."""
        return partial(_read, passed=identity.candidates(kernels))

    @property
    def assumption(self) -> str:
        guessed = getattr(self.kernel, "nondecreasing", None) is None and self.nondecreasing.any()
        more = ", and it is nondecreasing where samples of its prox suggest" if guessed else ""
        return f"the kernel {self.name} is closed and convex, its twin and declared traits are right{more}"

    @cached_property
    def declared_lipschitz(self) -> float:
        return traits.lipschitz(self.kernel)

    @property
    def lipschitz(self) -> Real:
        return exact(self.declared_lipschitz)

    @cached_property
    def nondecreasing(self) -> Array:
        return traits.nondecreasing(self.kernel)

    @cached_property
    def has_kink(self) -> bool:
        with _running(f"the kernel {self.name}"):
            return self.kernel is not None and traits.has_kink(self.kernel)

    @property
    def slopes(self) -> Array:
        return np.full(self.dim, min(self.declared_lipschitz, STEEP))

    def _ask(self, member: str, point: Vector) -> Real | None:
        """None stands for +∞."""
        with _running(f"the {member} of the twin of {self.name}"):
            answer = getattr(self.kernel.twin, member)([Number(entry) for entry in point])
            return None if isinstance(answer, float) and answer == math.inf else enclosed(answer)

    def _finite(self, member: str, point: Vector) -> Real:
        if (answer := self._ask(member, point)) is None:
            raise Undecidable(f"the {member} of the twin of {self.name} is infinite where it should not be")
        return answer

    def value(self, z: Vector) -> Real:
        """Samples can miss a boundary, and a twin's value leaves it out. So the kernel is asked at this very point."""
        value = self._finite("value", z)
        with _running(f"the value of {self.name}"):
            own = float(self.kernel.value(z.floats.copy())) if abs(approx(value)) < 1e300 else 0.0
        if not own < math.inf:
            raise Undecidable(
                f"the value of {self.name} is {own} where its twin's is finite; "
                "if its domain has a boundary, its twin needs an sdist"
            )
        return value

    def conjugate(self, nu: Vector) -> Real:
        return self._finite("conjugate", nu)

    def admit(self, nu: Vector) -> Vector:
        """Any candidate will do at which the twin's conjugate is finite, so none needs to be trusted."""
        if self.obstacle:
            raise Undecidable(self.obstacle)
        reason = "it is infinite there; if that is by rounding, give the twin an `admit`"
        for candidate in self._candidates(nu):
            try:
                if self._ask("conjugate", candidate) is not None:
                    return candidate
            except Undecidable as error:
                reason = str(error)
        raise Undecidable(f"no point near the multiplier is in the domain of the conjugate of {self.name}: {reason}")

    def _candidates(self, nu: Vector) -> Iterator[Vector]:
        yield nu
        if hasattr(self.kernel.twin, "admit"):
            with _running(f"the admit of the twin of {self.name}"):
                entries = self.kernel.twin.admit([Number(entry) for entry in nu])
                moved = Vector.of(lo(enclosed(entry)) for entry in format.sized(list(entries), self.dim))
            yield moved
            return
        # Most domains are bounded by simple numbers, fix a sum, or hold 0 or the mean of ν in their interior.
        near = exact(NEAR * peak(nu.floats))
        snapped = Vector.of(_simplest(entry, near / 1024) for entry in nu)
        yield snapped
        for shrink in (ZERO, exact(2.0**-50), exact(2.0**-42), exact(NEAR)):
            yield nu * (ONE - shrink)
            for start in (snapped, nu):
                if (total := start.sum()) != 0:
                    mean = Vector.of([total / self.dim])
                    drawn = mean + (start - mean) * (ONE - shrink)
                    yield drawn * (_simplest(total, abs(hi(total)) * exact(NEAR)) / total)

    @cached_property
    def _offset(self) -> float:
        """|g(0)|, which tells of constants that may cancel in a value."""
        with suppress(Undecidable):
            return abs(approx(self.value(Vector.of_floats(np.zeros(self.dim)))))
        return 0.0

    def rounding(self, z: Vector) -> float:
        """Of the kernel's own float value. A shift or a constant makes it as large as one likes."""
        with suppress(Undecidable):
            return OWN_ROUNDING * (abs(approx(self.value(z))) + self._offset)
        return OWN_ROUNDING * self._offset

    def sensitivity(self, z: Array, spread: Array) -> float:
        at, reach = Vector.of_floats(z), Vector.of_floats(spread)
        try:
            around = self.value(at + Vector(-reach.lo, reach.lo, reach.den))
            return approx(self.value(at) - lo(around))
        except Undecidable:  # a branch or the domain's edge is within reach, so move one row at a time
            changes = np.zeros((2, self.dim))
            for side, i in np.ndindex(changes.shape):
                with suppress(Undecidable):
                    move = (-reach if side else reach).masked(np.arange(self.dim) == i)
                    changes[side, i] = approx(abs(self.value(at + move) - self.value(at)))
            return float(changes.max(axis=0).sum())

    def slope(self, rates: Vector) -> Real | None:
        raise Undecidable(f"the growth of {self.name} along a ray is not known")


class CustomConstraint(Custom):
    @cached_property
    def slopes(self) -> Array:
        """Unless it declares a constant or its values differ, it is a set, whose multipliers buy no tolerance."""
        with _running(f"the kernel {self.name}"):
            is_set = getattr(self.kernel, "lipschitz", None) is None and traits.is_level(self.kernel)
        return np.zeros(self.dim) if is_set else super().slopes

    @property
    def equalities(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return self._finite("value", z)

    def sdist(self, z: Vector) -> Real:
        return self._finite("sdist", z)

    def excess(self, z: Vector) -> Vector:
        """No row is farther from the projection than the whole point is."""
        return Vector.of([larger(-self.sdist(z), ZERO)]).take(np.zeros(self.dim, dtype=int))


def _read(record: Any, passed: Sequence[identity.Candidate]) -> Custom:
    dim, name = dimension(record, "name", "parameters", "probes"), format.typed(record["name"], str)[:80]
    format.typed(record["parameters"], dict)
    format.floats(format.typed(record["probes"], list), None)

    def lacking(obstacle: str) -> Custom:
        return Custom(dim, name, obstacle=f"the run used the kernel {name}, which the checker lacks: {obstacle}")

    if record["parameters"].get(identity.STATE) == identity.UNREADABLE:
        return lacking(f"the run had several that differ only in what cannot be read; {identity.REMEDY}")
    obstacle, matches = "pass it with --kernel FILE.py:NAME, or kernels=[...] in Python, if you trust its code", []
    for candidate in sorted(passed, key=lambda candidate: type(candidate.kernel).__name__ == name):
        with _running(f"the kernel {type(candidate.kernel).__name__}"):
            if difference := candidate.difference(record):
                obstacle = f"the kernel that was passed is another: {difference}"
            else:
                matches.append(candidate)
    if not matches:
        return lacking(obstacle)
    if any(other.state != matches[0].state for other in matches[1:]):
        return lacking(
            f"{len(matches)} that were passed fit its record and differ; pass only one, or {identity.REMEDY}"
        )
    for match in matches:
        match.served = record
    kernel = matches[0].kernel
    with _running(f"the kernel {name}"):
        twin: Any = getattr(kernel, "twin", None)
        bounded = traits.has_boundary(kernel) or (hasattr(twin, "sdist") and twin.sdist([Number(0)] * dim) != math.inf)
        if missing := [member for member in ["value", "conjugate"] + ["sdist"] * bounded if not hasattr(twin, member)]:
            return lacking(f"it needs a twin with {' and '.join(missing)}; see docs/kernels.md")
        block = (CustomConstraint if bounded else Custom)(dim, name, kernel)
        if block.declared_lipschitz >= 0 and len(block.nondecreasing):
            return block
    return lacking("its lipschitz is negative or not a number")


def _simplest(x: Real, within: fmpq) -> fmpq:
    """A fraction with a small denominator that is this close to x, or else x."""
    near = Number(x).upper.limit_denominator(10_000)
    return enclosed(near) if abs(near - Number(x).upper) <= Number(within).upper else hi(x)
