"""The curved sets of a region, in floats. Each method takes many points, as the rows of an array."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._model.exact_arrays import Array, order_of, symmetric


class Metric(NamedTuple):
    """A move d keeps a point inside if normal·d is above about −room, and d is within the leeway, in the norm."""

    normal: Array
    room: Array
    leeway: Array


class Shape:
    def room(self, s: Array) -> Array:
        """Positive just inside the set."""
        raise NotImplementedError

    def inward(self, floors: Array) -> Array:
        """A direction that leads inside, whose entries are about as large as the floors."""
        return floors * (np.arange(floors.shape[1]) == 0)

    def metric(self, s: Array) -> Metric:
        raise NotImplementedError

    def of_some(self, keep: Any) -> "Shape":
        return self

    def entered(self, s: Array, inward: Array) -> Array:
        """s, moved inside by about one step of `inward` unless it is that deep already."""
        steps = np.zeros((len(s), 1))
        for power in range(120):
            if not (outside := ~(self.room(s + (steps - 1) * inward) > 0)).any():
                break
            steps[outside] = 1 + 2.0**power
        return s + steps * inward


def _headed(head: Any, rest: Array) -> Array:
    return np.column_stack([np.broadcast_to(head, len(rest)), rest])


class SecondOrder(Shape):
    def room(self, s: Array) -> Array:
        return s[:, 0] - np.linalg.norm(s[:, 1:], axis=1)

    def metric(self, s: Array) -> Metric:
        room, length = self.room(s), np.linalg.norm(s[:, 1:], axis=1, keepdims=True)
        across = np.sqrt(room * s[:, 0])[:, None] + 0 * s[:, 1:]
        return Metric(_headed(1, -s[:, 1:] / np.where(length > 0, length, 1)), room, _headed(np.inf, across))


@dataclass(frozen=True, eq=False)
class Paraboloid(Shape):
    """t ≥ uᵀQu/2, where Q is twice the identity unless it is given."""

    Q: Any = None

    def slope(self, u: Array) -> Array:
        return 2 * u if self.Q is None else (self.Q @ u.T).T

    def room(self, s: Array) -> Array:
        return s[:, 0] - (s[:, 1:] * self.slope(s[:, 1:])).sum(axis=1) / 2

    def metric(self, s: Array) -> Metric:
        bend = np.full(s.shape[1] - 1, 2.0) if self.Q is None else abs(self.Q).sum(axis=1)
        room = self.room(s)
        return Metric(_headed(1, -self.slope(s[:, 1:])), room, _headed(np.inf, np.sqrt(room[:, None] / bend)))


@dataclass(frozen=True, eq=False)
class Priced(Shape):
    """The multipliers (λ, p) of a paraboloid. Any λ > 0 will do, but a move of p costs about d²·bend/λ, which is to
    stay below `share`."""

    bend: Array
    share: float

    def room(self, s: Array) -> Array:
        return s[:, 0]

    def metric(self, s: Array) -> Metric:
        return Metric(_headed(1, 0 * s[:, 1:]), s[:, 0], _headed(np.inf, np.sqrt(self.share * s[:, :1] / self.bend)))


class Exponential(Shape):
    def room(self, s: Array) -> Array:
        x, y, z = s.T
        return np.where((y > 0) & (z > 0), y * np.log(z / y) - x, -np.inf)

    def inward(self, floors: Array) -> Array:
        least = floors.min(axis=1)
        return np.column_stack([-floors[:, 0], least, floors[:, 2] + least])

    def metric(self, s: Array) -> Metric:
        (_, y, z), room = s.T, self.room(s)
        share = np.minimum(np.sqrt(room / y), 1) / 2
        normal = np.column_stack([-np.ones(len(s)), np.log(z / y) - 1, y / z])
        return Metric(normal, room, _headed(np.inf, s[:, 1:] * share[:, None]))


@dataclass(frozen=True, eq=False)
class Power(Shape):
    weights: Array  # a row for each point, or one for all

    def of_some(self, keep: Any) -> Shape:
        return Power(self.weights[keep]) if len(self.weights) > 1 else self

    def mean(self, s: Array) -> Array:
        return np.where((s[:, :-1] > 0).all(axis=1), (s[:, :-1] ** self.weights).prod(axis=1), -np.inf)

    def room(self, s: Array) -> Array:
        return self.mean(s) - abs(s[:, -1])

    def inward(self, floors: Array) -> Array:
        return floors * (np.arange(floors.shape[1]) < floors.shape[1] - 1)

    def metric(self, s: Array) -> Metric:
        mean, room = self.mean(s)[:, None], self.room(s)
        normal = np.column_stack([self.weights * mean / s[:, :-1], -np.sign(s[:, -1])])
        return Metric(normal, room, np.column_stack([s[:, :-1] * np.sqrt(room[:, None] / mean) / 2, mean]))


class Semidefinite(Shape):
    def room(self, s: Array) -> Array:
        return np.linalg.eigvalsh(symmetric(np.nan_to_num(s)))[:, 0]

    def inward(self, floors: Array) -> Array:
        i, j = np.tril_indices(order_of(floors.shape[1]))
        return floors[:, i == j].mean(axis=1, keepdims=True) * (i == j)

    def metric(self, s: Array) -> Metric:
        room = self.room(s)
        return Metric(0 * s, room, room[:, None] + 0 * s)

    def entered(self, s: Array, inward: Array) -> Array:
        values, vectors = np.linalg.eigh(symmetric(s))
        lift = (vectors * np.maximum(inward[:, :1] - values, 0)[:, None]) @ vectors.swapaxes(1, 2)
        return s + lift[:, *np.tril_indices(values.shape[1])]
