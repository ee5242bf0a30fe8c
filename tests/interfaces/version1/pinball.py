import numpy as np

from certificates.precise import inf, maximum


class Pinball:
    """The sum of level * z where z is positive, and of (level - 1) * z where it is negative."""

    nondecreasing = False

    def __init__(self, dim, level):
        self.dim, self.level = dim, level
        self.lipschitz = max(level, 1 - level) * dim**0.5
        self.twin = Twin(level - 1, level)

    def value(self, z):
        return np.maximum(self.level * z, (self.level - 1) * z).sum()

    def prox(self, z, step):
        return z - np.clip(z, step * (self.level - 1), step * self.level)


class Twin:
    """The same function and its conjugate, on lists of the checker's numbers."""

    def __init__(self, low, high):
        self.low, self.high = low, high

    def value(self, z):
        return sum(maximum(self.low * t, self.high * t) for t in z)

    def conjugate(self, nu):
        return 0 if all(self.low <= t <= self.high for t in nu) else inf


kernel = Pinball(2, 0.25)
