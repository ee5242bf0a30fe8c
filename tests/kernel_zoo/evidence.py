"""Faults of a kernel that a line of arithmetic shows, with no validator and no tolerance below 1e-9."""

import numpy as np


def _prox(kernel, z, step):
    return kernel.prox(np.array(z, dtype=float), step)


def _value(kernel, z):
    return kernel.value(np.array(z, dtype=float))


def beaten(kernel, z, step, u):
    """another point has a lower objective than the prox"""
    best, other = (_value(kernel, p) + np.sum(np.subtract(p, z) ** 2) / (2 * step) for p in (_prox(kernel, z, step), u))
    return other < best - 1e-9 * (1 + abs(other))


def outside(kernel, z, step):
    """the value at the prox is infinite"""
    return _value(kernel, _prox(kernel, z, step)) == np.inf


def concave(kernel, a, b):
    """the value is not convex"""
    chord = (_value(kernel, a) + _value(kernel, b)) / 2
    return _value(kernel, np.add(a, b) / 2) > chord + 1e-9 * (1 + abs(chord))


def expands(kernel, z, w, step):
    """the prox is not firmly nonexpansive"""
    move = _prox(kernel, z, step) - _prox(kernel, w, step)
    return move @ move > move @ np.subtract(z, w) + 1e-9


def nan(kernel, z, step):
    """the prox is NaN"""
    return np.isnan(_prox(kernel, z, step)).any()


def raises(kernel, z, step):
    """the prox raises an exception"""
    try:
        _prox(kernel, z, step)
    except Exception:
        return True
    return False


def writes(kernel, z):
    """the value writes into its input"""
    kernel.value(given := np.array(z, dtype=float))
    return (given != z).any()


def array(kernel, z):
    """the value is an array"""
    return np.size(_value(kernel, z)) > 1
