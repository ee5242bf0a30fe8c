"""Proves that no step size leads from z to near y.

Let p be the step for σ, u a point of dom h, and ν any multiplier with f's weights. Put q = Jᵀν, and let ε be the gap
of ν at u. The optimality of p against u, and Fenchel-Young at p, add up to (q + σ(p − z))ᵀ(p − u) ≤ ε. If |p − y| ≤ a,
then with d = y − z and v = y − u,

    (q + σd)ᵀv − aᵀ|q + σ(d + v)| ≤ ε.

The left side is concave in σ, so a pair (u, ν) rules out an interval. It is widest where u is itself a step.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.model import format
from ...core.model.problem import Point
from ...core.numbers.arithmetic import approx, exact, lo
from ...core.numbers.vector import Array, Vector, peak
from ..scales import CAP, SOLVES, sizes
from .splitting import Tangent

ROOM = 1 + 2.0**-20  # far above the rounding of the floats in here


def rule_out(tangent: Tangent, y: Point, trials: list[Any], allowed: Array, wanted: tuple[float, float]) -> bool:
    """Whether the trials leave no σ in the interval `wanted`."""
    found: list[tuple[float, float]] = []
    for interval in _intervals(tangent, y, trials, ROOM * allowed):
        found.append(interval)
        reached = wanted[0]
        for low, high in sorted(found):
            reached = max(reached, high) if low < reached else reached
        if reached > wanted[1] or reached == math.inf:
            return True
    return False


def _intervals(tangent: Tangent, y: Point, trials: list[Any], a: Array) -> Iterator[tuple[float, float]]:
    """Each trial's u is paired with its own ν, the first trial's and the last one's."""
    base, problem = tangent.base, tangent.problem
    d = y.x - base.x

    def multiplier(trial: Any) -> tuple[Vector, Vector]:
        format.fields(trial, ["sigma", "u", "nu"])
        nu = problem.kernel.admit(Vector.of_floats(format.floats(trial["nu"], problem.m)))
        return nu, base.pull(nu)

    shared = [multiplier(trials[0]), multiplier(trials[-1])]
    for trial in trials:
        pairs = [multiplier(trial), *shared]
        sigma, u = format.float_number(trial["sigma"]), Vector.of_floats(format.floats(trial["u"], problem.n))
        z, v = base.F + base.push(u - base.x), y.x - u
        if not sigma > 0 or (off := _outside(tangent, z, np.abs((u - base.x).floats))) is None:
            continue
        along, lean = approx(d @ v), a @ np.abs((d + v).floats) + off * np.abs(d.floats).sum()
        for nu, q in pairs:
            pull = q + d * exact(sigma)
            blur = a @ np.abs((pull + v * exact(sigma)).floats) + off * (np.abs(pull.floats) + tangent.force).sum()
            excess = approx(lo(pull @ v - tangent.gap(z, nu))) / ROOM - blur
            if excess > 0:
                left, right = (excess / loss if loss > 0 else math.inf for loss in (lean + along, lean - along))
                yield sigma - left, sigma + right


def _outside(tangent: Tangent, z: Vector, move: Array) -> float | None:
    """How far a u that misses dom h by rounding may have to move. None if it misses by more."""
    excess, at = tangent.problem.kernel.excess(z.masked(~tangent.splitting.rows)).floats, sizes(tangent.base)
    if peak(excess) > SOLVES * peak((at.terms + at.push(move))[excess > 0]):
        return None
    return CAP * peak((excess / at.peaks)[excess > 0])
