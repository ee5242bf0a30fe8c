"""The graph of the subdifferential of g, for one model.

With a penalty c > 0, each w is z + nu/c for exactly one pair with nu a subgradient at z, and z is the prox of w.
So whatever is done to w, the pair stays on the graph. A block has one penalty; a row on its own has its own.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array, dense
from ..._model.prox_block import General
from ..._model.row_table import Rows
from ...kernels import Max
from .model import Model

_SMALL = 200


class Graph:
    def __init__(self, rows: Rows, model: Model) -> None:
        self.rows = rows
        self.fixed = (rows.least == rows.most) & ~rows.coupled
        """The rows whose multipliers are constants."""
        margin = np.where(rows.boxed, model.margin, 0)
        self._lower, self._upper = rows.lower + margin, rows.upper - margin
        self.blocks: list[Any] = [*rows.groups, *(block.rows for block in rows.general)]
        self._insets = {block: inset(block, model) for block in rows.general}

    def pair(self, w: Array, c: Array) -> tuple[Array, Array]:
        """z and nu."""
        rows = self.rows
        nu = np.clip(c * (w - self._upper), 0, np.maximum(rows.most, 0))
        nu += np.clip(c * (w - self._lower), np.minimum(rows.least, 0), 0)
        nu = np.where(self.fixed, rows.least, nu)
        z = np.where(self.held(nu), np.clip(w, self._lower, self._upper), w - nu / c)
        for group in rows.groups:
            z[group] = Max(len(group)).prox(w[group], 1 / c[group[0]])
            shares = w[group] - z[group]
            nu[group] = shares / shares.sum() if shares.any() else np.arange(len(group)) == w[group].argmax()
        for block, (anchor, share) in self._insets.items():
            at, penalty = block.rows, c[block.rows.start]
            z[at], nu[at] = inset_pair(block, w[at], 1 / penalty, anchor, share)
        return z, nu

    def held(self, nu: Array) -> Any:
        """The rows on their own that sit at a kink or a bound."""
        rows = self.rows
        return ~rows.coupled & (rows.least < nu) & (nu < rows.most) & ((nu != 0) | (self._lower == self._upper))

    def stiffness(self, w: Array, c: Array, nu: Array) -> Any:
        """The derivative of nu/c in w: symmetric, with eigenvalues from 0 to 1."""
        diagonal, parts = 1.0 * self.held(nu), []
        for group in self.rows.groups:
            top = group[nu[group] > 0]
            parts.append((top, np.eye(len(top)) - 1 / len(top)))
        for block, (anchor, share) in self._insets.items():
            at = block.rows
            D = block.derivative(w[at] + share * (w[at] - anchor), 1 / c[at.start])
            if D.ndim == 1:
                diagonal[at] = 1 - D
            else:
                identity = sparse.eye_array(block.dim) if sparse.issparse(D) else np.eye(block.dim)
                parts.append((np.arange(at.start, at.stop), identity - D))
        m = len(w)
        if m <= _SMALL or sum(part.size for _, part in parts) > m * m / 10:
            Q = np.diag(diagonal)
            for where, part in parts:
                Q[np.ix_(where, where)] = dense(part)
            return Q
        total = sparse.diags_array(diagonal).tocsr()
        for where, part in parts:
            entries = sparse.coo_array(part)
            total = total + sparse.csr_array((entries.data, (where[entries.row], where[entries.col])), (m, m))
        return total


def inset(block: General, model: Model) -> tuple[Any, float]:
    """The point towards which the block's domain shrinks to leave the model's margin, and by what share."""
    margin = model.margin[block.rows].max()
    if not margin > 0:
        return 0.0, 0.0
    anchor, depth = block.anchor(float(np.linalg.norm(model.F[block.rows])))
    return anchor, min(math.sqrt(block.dim) * margin / depth, 1e-3) if depth > 0 else 0.0


def inset_pair(block: General, w: Array, step: float, anchor: Any, share: float) -> tuple[Array, Array]:
    """z and nu for one block, with its domain shrunk."""
    outward = share * (w - anchor)
    u = block.prox(w + outward, step)
    nu = (w + outward - u) / step
    return u - share / (1 + share) * (u - anchor), np.where(block.nondecreasing, np.maximum(nu, 0), nu)
