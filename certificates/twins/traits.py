"""What a user's kernel declares of itself or shows at fixed points. The solver and the checker both go by it."""

import hashlib
import inspect
import json
import math
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from ..core.numbers.vector import Array


def _probes(dim: int) -> list[tuple[Array, float]]:
    """Points of many sizes and signs, each with a step."""
    mixed = (np.arange(1, dim + 1) ** 2 * 0.6180339887498949) % 1 - 0.45
    shapes = (mixed, -mixed, abs(mixed), -abs(mixed))
    return [
        (size * z, step) for size, step in ((1e-3, 1e-3), (1, 0.3), (10, 3), (1e3, 1e2), (1e6, 1e5)) for z in shapes
    ]


def lipschitz(kernel: Any) -> float:
    """Infinite if none is declared."""
    declared = getattr(kernel, "lipschitz", None)
    return math.inf if declared is None else float(declared)


def nondecreasing(kernel: Any) -> Array:
    """As declared. Failing that, the rows that the prox raises at none of the probes, which proves nothing."""
    if (declared := getattr(kernel, "nondecreasing", None)) is not None:
        return np.broadcast_to(declared, kernel.dim).astype(bool)
    rows = np.all([kernel.prox(z.copy(), step) - z <= 1e-12 * abs(z).max() for z, step in _probes(kernel.dim)], axis=0)
    for i in np.flatnonzero(rows):
        dips = (np.where(np.arange(kernel.dim) == i, -size, 0.0) for size in (1.0, 1e3, 1e9))
        rows[i] = all(kernel.prox(z.copy(), -z[i] / 10)[i] <= z[i] * (1 - 1e-12) for z in dips)
    return rows


def has_boundary(kernel: Any) -> bool:
    if hasattr(getattr(kernel, "twin", None), "sdist") and not hasattr(kernel, "sdist"):
        return True
    if hasattr(kernel, "sdist"):
        return bool(kernel.sdist(np.zeros(kernel.dim)) != math.inf)
    # A value can overflow at a point of the domain, but only outside it do vanishing steps agree on moving the point.
    outside = [z for z, _ in _probes(kernel.dim) if abs(z).max() < 100 or _is_projected(kernel, z)]
    return any(kernel.value(z.copy()) == math.inf for z in outside)


def is_level(kernel: Any) -> bool:
    """Whether it has one value at the proxes of all the probes, as the indicator of a set does."""
    return len({float(kernel.value(kernel.prox(z.copy(), step))) for z, step in _probes(kernel.dim)} - {math.inf}) < 2


@np.errstate(all="ignore")
def has_kink(kernel: Any) -> bool:
    """Whether a prox is seen to land where the kernel has no gradient, at a kink or on a boundary. Long steps look for
    them near its minimizers. That none is seen proves nothing."""
    probes = _probes(kernel.dim)
    for z, step in [*probes, *((z, step) for z, _ in probes[4:8] for step in (1e3, 1e9))]:
        with suppress(ArithmeticError, ValueError, RuntimeError):  # a prox may give up on so long a step
            p = kernel.prox(z.copy(), step)
            way, at = np.where(p == 0, z, abs(p) * probes[4][0]), float(kernel.value(p.copy()))
            # At a kink, a second difference falls as the length does, and not as its square.
            rises = np.array(
                [kernel.value(p + h * way) + kernel.value(p - h * way) - 2 * at for h in (2.0**-12, 2.0**-16, 2.0**-20)]
            )
            is_linear = rises[-1] > 0 and (abs(rises[:-1] / rises[1:] - 16) < 2).all()
            if rises[-1] == math.inf or (is_linear and abs(np.r_[p, way]).max() < 1e3):
                return True
    return False


def _is_projected(kernel: Any, z: Array) -> bool:
    near, small = kernel.prox(z.copy(), 1e-30), 1e-9 * abs(z).max()
    return bool(abs(near - z).max() > small and not abs(kernel.prox(z.copy(), 1e-29) - near).max() > small)


def record(kernel: Any) -> dict[str, Any]:
    """The kernel's block in a certificate. It tells kernels apart, and holds no code and no path."""
    parameters = {}
    with suppress(ValueError):  # not every class has a signature
        for name in inspect.signature(type(kernel)).parameters:
            value = getattr(kernel, name, None)
            if isinstance(value, Number | np.ndarray | list | tuple):
                with suppress(TypeError, ValueError):
                    text = json.dumps(np.asarray(value, dtype=float).tolist())
                    parameters[name] = text if len(text) <= 60 else hashlib.sha256(text.encode()).hexdigest()
    weights = 1 / np.sqrt(np.arange(1, kernel.dim + 1))
    with np.errstate(all="ignore"):
        sums = [float(weights @ kernel.prox(z.copy(), step) / abs(z).max()) for z, step in _probes(kernel.dim)]
    probes = np.nan_to_num(sums).tolist()
    name = type(kernel).__name__
    return {"type": "custom", "dim": int(kernel.dim), "name": name, "parameters": parameters, "probes": probes}


def difference(found: dict[str, Any], own: dict[str, Any], close: float = 1e-10) -> str | None:
    """How a kernel's own record differs from a block, if it does."""
    pairs = [(key, own[key], found[key]) for key in ("name", "dim")]
    pairs += [(key, value, found["parameters"].get(key, value)) for key, value in own["parameters"].items()]
    for key, given, used in pairs:
        if given != used:
            return f"its {key} is {given!s:.60}, but the run's was {used!s:.60}"
    if len(own["probes"]) != len(found["probes"]) or not np.allclose(own["probes"], found["probes"], close, close):
        return "its prox gives other values than the run's did"
    return None
