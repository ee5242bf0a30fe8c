"""The forward-backward step: a weighted sum of rows, with bounds or any kernel on the variables."""

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.row_table import Rows
from .graph import inset, inset_pair
from .model import Model


def applies(rows: Rows) -> bool:
    kinked = rows.variable[(rows.variable >= 0) & ~rows.boxed]
    separable = ((rows.least == rows.most) | (rows.variable >= 0)).all() and len(rows.placed) == len(rows.general)
    return bool(separable) and np.bincount(kinked).max(initial=0) <= 1 and not (rows.floor > rows.ceiling).any()


def closed_form(rows: Rows, model: Model) -> tuple[Array, Array]:
    """y and nu, for a model with positive curvature and no margins on its boxes."""
    x, simple = model.x, rows.variable >= 0
    nu = np.where(simple, 0.0, rows.least)
    sigma, gradient = model.alpha @ nu + model.proximal, model.J.T @ nu

    kinks = np.flatnonzero(simple & ~rows.boxed)
    j, at, slope, weight = rows.variable[kinks], rows.at_upper[kinks], rows.slope[kinks], rows.most[kinks]
    wanted = -(gradient[j] + sigma * (at - x[j])) / slope
    nu[kinks] = np.clip(wanted, -weight, weight)
    free = x - gradient / sigma
    free[j] = np.where(nu[kinks] == wanted, at, x[j] - (gradient[j] + slope * nu[kinks]) / sigma)
    y = np.clip(free, rows.floor, rows.ceiling)
    nu[kinks] = np.where(y[j] == at, nu[kinks], weight * np.sign(slope * (y[j] - at)))

    # One bound of each clipped variable takes up what is left of the gradient.
    bounds = np.flatnonzero(simple & rows.boxed)
    j = rows.variable[bounds]
    wanted = -(model.J.T @ nu + sigma * (y - x))[j] / rows.slope[bounds]
    met = np.where(wanted > 0, rows.at_upper[bounds], rows.at_lower[bounds]) == y[j]
    _, first = np.unique(j[met], return_index=True)
    nu[bounds[met][first]] = wanted[met][first]
    for block, (j, factor, offset) in rows.placed.items():
        step = float(factor**2 / sigma)
        z, pull = inset_pair(block, factor * free[j] + offset, step, *inset(block, model))
        y[j], nu[block.rows] = (z - offset) / factor, block.sharpened(pull, z, step)
    return y, nu
