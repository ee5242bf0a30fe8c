"""The outer function g: a sum of blocks, each on its own rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..numbers.arithmetic import ZERO, Real
from ..numbers.vector import Array, Vector, joined
from . import format
from .format import Unreadable
from .kernels import READERS
from .kernels.box import Box
from .kernels.protocol import Block, Constraint, Trusted
from .kernels.weighted import Weighted


@dataclass(frozen=True, eq=False)
class Kernel:
    """Its members mean what those of a block do."""

    dim: int
    blocks: list[tuple[Array, Block]]

    @cached_property
    def constraints(self) -> list[tuple[Array, Constraint]]:
        return [
            (rows, block)
            for rows, block in self.blocks
            if isinstance(block, Constraint)
            and not (isinstance(block, Box) and not (block.has_lower | block.has_upper).any())
        ]

    @cached_property
    def limits(self) -> dict[tuple[int, bool], Real]:
        """The bounds of the boxes, by row and by whether it is the lower one."""
        return {
            (int(rows[k]), is_lower): bounds[k]
            for rows, box in self.blocks
            if isinstance(box, Box)
            for is_lower, bounds, present in ((True, box.lower, box.has_lower), (False, box.upper, box.has_upper))
            for k in np.flatnonzero(present)
        }

    @cached_property
    def customs(self) -> list[Trusted]:
        return [block for _, block in self.blocks if isinstance(block, Trusted)]

    def by_row(self, parts: list[tuple[Array, Any]], kind: type) -> Array:
        result: Array = np.zeros(self.dim, dtype=kind)
        for rows, part in parts:
            result[rows] = part
        return result

    @cached_property
    def nondecreasing(self) -> Array:
        return self.by_row([(rows, block.nondecreasing) for rows, block in self.blocks], bool)

    @cached_property
    def equalities(self) -> Array:
        return self.by_row([(rows, block.equalities) for rows, block in self.constraints], bool)

    @cached_property
    def indicators(self) -> list[tuple[Array, Block]]:
        """The blocks that are 0 on their domains."""
        return [(rows, b) for rows, b in self.blocks if isinstance(b, Constraint) and not isinstance(b, Trusted)]

    def value(self, z: Vector) -> Real:
        return sum((block.value(z.take(rows)) for rows, block in self.blocks), ZERO)

    def admit(self, nu: Vector) -> Vector:
        return Vector.gather(self.dim, [(rows, block.admit(nu.take(rows))) for rows, block in self.blocks])

    def admit_constraints(self, nu: Vector) -> tuple[Vector, Real]:
        """A ν that is 0 outside the pure indicators, and the support function of their sets there."""
        nu = Vector.gather(self.dim, [(rows, block.admit(nu.take(rows))) for rows, block in self.indicators])
        return nu, sum((block.conjugate(nu.take(rows)) for rows, block in self.indicators), ZERO)

    def conjugate(self, nu: Vector) -> Real:
        return sum((block.conjugate(nu.take(rows)) for rows, block in self.blocks), ZERO)

    def excess(self, z: Vector) -> Vector:
        return Vector.gather(self.dim, [(rows, block.excess(z.take(rows))) for rows, block in self.constraints])


def read_kernel(records: Any, m: int, custom: Callable[[Any], Block] | None = None) -> Kernel:
    """`custom` reads the blocks of that type, which are taken on trust. Without it there may be none."""
    readers = READERS | ({"custom": custom} if custom else {})
    blocks, taken = [], 0
    for count, record in enumerate(format.typed(records, list), start=1):
        with format.place(f"kernel block {count}"):
            kind = format.choice(format.typed(record, dict).get("type"), readers, "type")
            dim = format.integer(record.get("dim"), least=1, most=m - taken)
            blocks.append((np.arange(taken, taken + dim), readers[kind](record)))
            taken += dim
    if taken != m:
        raise Unreadable(f"the kernel takes {taken} rows, but F has {m}")
    return Kernel(m, _merged(blocks))


def _merged(blocks: list[tuple[Array, Block]]) -> list[tuple[Array, Block]]:
    """Makes one block of all the boxes, and one of all the weighted rows."""
    merged = [(rows, block) for rows, block in blocks if not isinstance(block, Box | Weighted)]
    for kind, names in ((Box, ("lower", "has_lower", "upper", "has_upper")), (Weighted, ("low", "high"))):
        if alike := [(rows, block) for rows, block in blocks if isinstance(block, kind)]:
            columns = [[getattr(block, name) for _, block in alike] for name in names]
            parts: list[Any] = [joined(c) if isinstance(c[0], Vector) else np.concatenate(c) for c in columns]
            merged.append((np.concatenate([rows for rows, _ in alike]), kind(*parts)))
    return merged
