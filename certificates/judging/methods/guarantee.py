"""Whether the step sizes are those that the method's convergence rests on. It has no part in the verdict.

Let c = 2(f(y) − f(z) − ∇f(z)ᵀd)/‖d‖² be the curvature that a step meets; it is at most L. Proximal gradient converges
while c/σ stays below a number under 2, and the step sizes stay away from 0 (Salzo, 2017). FISTA has its rate between
restarts while c ≤ σ and σ never falls (Beck and Teboulle, 2009; Chambolle and Dossal, 2015). A step size that
never changes is held to L itself, of which any two points give a lower bound.
"""

import math
from dataclasses import dataclass, field

from ..ledger import Ledger
from .allowance import CLEAR
from .momentum import NONE, Momentum

SLACK = 1 + 2 / CLEAR  # how well a step that counts shows its size


@dataclass
class Guarantee:
    momentum: Momentum
    sizes: list[float] = field(default_factory=list)
    least: float = math.inf  # of the sizes
    worst: float = 0.0
    steepest: float = 0.0  # at most L
    breach: str | None = None

    def add(self, k: int, sigma: float, curvature: float) -> None:
        """For a step that is long enough to show its size."""
        ratio, self.steepest = curvature / sigma, max(self.steepest, curvature)
        self.worst = max(self.worst, ratio)
        if limit := self._exceeded(ratio):
            self.breach = self.breach or f"at step {k}, the step size times the curvature is {ratio:.3g}, and {limit}"
        if self.momentum != NONE and 1 / sigma > SLACK * self.least:
            self.breach = self.breach or f"at step {k}, the step size grows"
        self.sizes.append(1 / sigma)
        self.least = min(self.least, 1 / sigma)

    def _exceeded(self, ratio: float) -> str | None:
        if self.momentum == NONE:
            return "must stay below 2" if ratio > 2 / SLACK else None
        return "may be at most 1" if ratio > SLACK else None

    def report(self, ledger: Ledger) -> None:
        if not self.sizes:
            ledger.notes.append("no step is long enough to show its size, so the convergence guarantee is not judged")
            return
        least, most = self.least, max(self.sizes)
        span = f"size is {most:.6g}" if most <= SLACK * least else f"sizes are from {least:.6g} to {most:.6g}"
        ledger.notes.append(f"the step {span}")
        if not self.breach and most <= SLACK * least and (limit := self._exceeded(most * self.steepest)):
            self.breach = (
                f"the step size times L is at least {most * self.steepest:.3g}, and {limit}, unless a line search "
                "chose it: these steps would pass one"
            )
        if self.breach:
            ledger.caveat = "the run is outside the method's convergence guarantee"
            ledger.notes.append(f"{ledger.caveat}: {self.breach}")
        elif self.momentum.rule == "constant":
            ledger.caveat = "the guarantee of a constant momentum rests on strong convexity, which is not checked"
        else:
            ledger.notes.append(
                "the run is inside the method's convergence guarantee: "
                f"each step size times the curvature that its step met is at most {self.worst:.3g}"
            )
