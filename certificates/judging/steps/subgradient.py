"""ν ∈ ∂g(H) (Corollary 1): ν ∈ dom g*, H ∈ dom g, and the Fenchel-Young gap ε is 0.

The gap is a sum over the blocks of g, and over the rows of a separable one. Each part is held to its own scale.
"""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from ...core.model.kernel import Kernel
from ...core.model.kernels.box import Box
from ...core.model.kernels.huber import Huber
from ...core.model.kernels.norms import Norms
from ...core.model.kernels.protocol import Block
from ...core.model.kernels.weighted import Weighted
from ...core.numbers.arithmetic import ZERO, approx
from ...core.numbers.vector import Array, Vector
from ...twins.custom import Custom
from ..geometry import slopes_of
from ..ledger import Ledger
from ..scales import fall, pooled, scales_of
from .step import Step

NAME = "subgradient"
INACTIVE = "g(H) is above nu'H - g*(nu): a multiplier sits on a piece or constraint that is not active"


def check(step: Step, ledger: Ledger) -> None:
    problem, zero, scales = step.problem, step.alpha * ZERO, scales_of(step)
    kernel = problem.kernel
    ledger.compare_rows(
        NAME,
        abs(step.nu - step.given_nu),
        zero,
        np.where(slopes_of(kernel) > 0, slopes_of(kernel), pooled(kernel, scales.multipliers)),
        lambda i: f"the multiplier of {problem.label(i)} is not in dom g*: its sign, size or sum is wrong",
    )
    excess, allowed = kernel.excess(step.H), pooled(kernel, scales.rows)
    ledger.compare_rows(NAME, excess, zero, allowed, lambda i: f"the model violates {problem.label(i)}")
    for rows, block in _parts(kernel):
        z, nu, spread = step.H.take(rows), step.nu.take(rows), allowed[:, rows]
        own = scales.weights[1, rows] * spread + scales.gaps[:, rows]
        if isinstance(block, Box):
            gaps = nu.positive() * (block.upper - z) + (-nu).positive() * (z - block.lower)
            _by_row(step, rows, gaps, own, ledger)
        elif isinstance(block, Weighted):
            gaps = (block.low * z).maximum(block.high * z) - nu * z
            _by_row(step, rows, gaps, own + 2 * slopes_of(block) * spread, ledger)
        elif isinstance(block, Huber):
            inner = abs(z).minimum(Vector.of([block.delta]))
            gaps = inner * (abs(z) - inner * fmpq(1, 2)) * block.weight - nu * z + nu * nu * (1 / (2 * block.weight))
            slopes = np.minimum(approx(block.weight) * (np.abs(z.floats) + step.tol * spread), slopes_of(block))
            _by_row(step, rows, gaps, own + 4 * slopes * spread, ledger)
        else:
            falls = np.array([fall(block, z.floats, step.tol * s) for s in spread]) / step.tol
            falls[1] += block.rounding(z) / step.tol if isinstance(block, Custom) else 0.0
            # With the excess added back, a row outside dom g cannot cancel another row's gap.
            value = block.value(z) + abs(nu) @ excess.take(rows)
            ledger.compare(NAME, value, nu @ z - block.conjugate(nu), own.sum(axis=1) + 4 * falls, INACTIVE)


def _parts(kernel: Kernel) -> Iterator[tuple[Array, Block]]:
    """The blocks, with each group of a group norm on its own."""
    for rows, block in kernel.blocks:
        if isinstance(block, Norms) and len(block.sizes) > 1:
            for k, group in enumerate(np.split(rows, np.cumsum(block.sizes)[:-1])):
                yield group, Norms([len(group)], block.weights.take([k]))
        else:
            yield rows, block


def _by_row(step: Step, rows: Array, gaps: Vector, scales: Array, ledger: Ledger) -> None:
    ledger.compare_rows(NAME, gaps, gaps * ZERO, scales, lambda k: f"{INACTIVE}, {step.problem.label(rows[k])}")
