"""The high-precision twin against the kernel. The checker trusts the twin, so these laws guard its verdicts."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from certificates.interface.twins import admitted, rounded
from certificates.precise import Number, Undecidable

from ..._model.exact_arrays import Array
from ..evidence import Case, Violation, inequality
from ..gauge import HUGE, Gauge, exceeds, norm
from ..site import Site
from ..subject import Fault, described
from . import conjugate, sdist
from .law import Law
from .prox import inputs

SETUP = """from certificates.precise import Number
def twin(member, z):
    answer = getattr(kernel.twin, member)([Number(entry) for entry in z])
    return answer if isinstance(answer, float) else float(Number(answer).upper)"""


def ask(gauge: Gauge, member: str, z: Array, exact: list[Number] | None = None) -> float:
    """The twin's answer, rounded. Raises `Undecidable` where the twin cannot tell."""
    g = gauge.g
    g.board.post(f"twin.{member}", z.tobytes())
    try:
        answer = g.meter.call(f"twin.{member}", getattr(g.twin, member), exact or [*map(Number, z)])
        return rounded(answer)
    except Undecidable:
        raise
    except Exception as error:
        message, code = f"twin.{member} raised {described(error)}", f"{SETUP}\ntwin({member!r}, z)"
        violation = Violation(message, {"z": z}, code, members=(f"twin.{member}",))
        raise g.faults.setdefault("no-exception", Fault("no-exception", "twin", violation)) from error


class _Shadow:
    """The kernel with the twin's conjugate and sdist in place of its own, so that the same laws apply to them."""

    def __init__(self, gauge: Gauge) -> None:
        self.gauge, self.dim, self.value, self.prox = gauge, gauge.g.dim, gauge.g.value, gauge.g.prox
        self.twin = gauge.g.twin
        self._conjugate = lru_cache(maxsize=1000)(self._conjugate_at)

    def sdist(self, z: Array) -> float:
        return ask(self.gauge, "sdist", z)

    def conjugate(self, nu: Array) -> float:
        return self._conjugate(nu.tobytes())

    def _conjugate_at(self, key: bytes) -> float:
        """A float may be moved into the domain by a rounding, as the checker would move it."""
        nu = np.frombuffer(key)
        try:
            ask(self.gauge, "conjugate", nu)  # so that an exception is reported as the twin's
            moved = admitted(self, nu)
        except Undecidable:
            return math.inf
        near = norm(np.array([*map(rounded, moved)]) - nu) <= 1e-9 * norm(nu)
        return ask(self.gauge, "conjugate", nu, moved) if near else math.inf

    def has_room(self) -> bool:
        """Whether an infinite conjugate means anything: a thin domain without `admit` may hold no float at all."""
        gauge = self.gauge
        mean = np.mean([z - self.prox(z, 1.0) for z in gauge.samples], axis=0)
        around = ((nu + 1e-6 * gauge.slope * d for d in gauge.directions(nu, [])) for nu in (mean, 0 * mean))
        return hasattr(self.twin, "admit") or any(all(self.conjugate(v) < math.inf for v in ring) for ring in around)


def _shadowed(gauge: Gauge) -> Any:
    shadow: Any = copy.copy(gauge)
    shadow.g = _Shadow(gauge)
    return shadow


def _of_twin(member: str, violation: Violation | None) -> Violation | None:
    if violation is None:
        return None
    code = violation.code.replace(f"kernel.{member}(", f"twin({member!r}, ")
    members = tuple(f"twin.{name}" if name == member else name for name in violation.members)
    return replace(violation, message=f"by the twin, {violation.message}", code=f"{SETUP}\n{code}", members=members)


def _mismatch(member: str, z: Array, own: float, twin: float, noise: float) -> Violation:
    sides = (f"abs(kernel.{member}(z) - twin({member!r}, z))", abs(own - twin)), (f"{noise!r}  # rounding", noise)
    found = inequality(f"{member} is {own!r}, but the twin's is {twin!r}", {"z": z}, *sides, SETUP)
    return replace(found, members=(member, f"twin.{member}"))


def value_points(site: Site) -> Iterator[Case]:
    return ({"z": z} for z in [*site.members, *site.scan[::2]])


def same_value(gauge: Gauge, z: Array) -> Violation | None:
    """Outside the domain, a twin that has an sdist may give just the finite part."""
    g, slack = gauge.g, gauge.slack(z)
    own = g.value(z)
    if own == math.inf and ("twin.sdist" in g.members or not sdist.outside(gauge, z) or gauge.near_domain(z, slack)):
        return None
    twin = ask(gauge, "value", z)
    if min(own, twin) > HUGE:
        return None
    noise = gauge.rounding(min(own, twin))
    if not exceeds(abs(own - twin), noise, lambda: gauge.value_wobble(z)):
        return None
    # On the boundary the two may disagree about the domain, and about what its margin is worth.
    on_boundary = own < math.inf and any(g.value(z + 2 * slack * d) == math.inf for d in gauge.directions(z, []))
    if on_boundary and (twin == math.inf or norm(gauge.settled(z) - z)):
        return None
    return _mismatch("value", z, own, twin, noise)


def dual_cases(site: Site) -> Iterator[Case]:
    yield from inputs(site)
    yield from conjugate.proposals(site, _Shadow(site.gauge).conjugate)


def same_conjugate(gauge: Gauge, z: Array, step: float = 0.0, nu: Array | None = None) -> Violation | None:
    """Fenchel-Young, with equality at prox pairs. That fixes the conjugate, whether or not the kernel has its own."""
    shadow = _shadowed(gauge)
    found = conjugate.equality(shadow, z, step) if nu is None else conjugate.young(shadow, z, nu)
    if found and found.left == math.inf and not shadow.g.has_room():
        return None
    return _of_twin(
        "conjugate", replace(found, members=("value", "prox", "conjugate")) if found and nu is None else found
    )


def same_sdist(gauge: Gauge, z: Array) -> Violation | None:
    if "sdist" not in gauge.g.members:
        shadow = _shadowed(gauge)
        return _of_twin("sdist", sdist.sign(shadow, z) or sdist.size(shadow, z))
    own, twin = gauge.g.sdist(z), ask(gauge, "sdist", z)
    noise = gauge.slack(z) if abs(own) <= gauge.slack(z) else gauge.blur(z) + gauge.tol * min(abs(own), HUGE)
    broken = exceeds(abs(own - twin), noise, lambda: gauge.wobble(gauge.g.sdist, z, gauge.blur(z), []))
    return _mismatch("sdist", z, own, twin, noise) if broken else None


LAWS = [
    Law("twin-value", value_points, same_value, ("value", "twin.value"), ("twin.value",), every=2),
    Law("twin-conjugate", dual_cases, same_conjugate, ("value", "twin.conjugate"), ("twin.conjugate",), every=6),
    Law("twin-sdist", sdist.points, same_sdist, ("value", "twin.sdist"), ("twin.sdist",), every=3),
]
