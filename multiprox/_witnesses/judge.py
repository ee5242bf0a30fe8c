"""Puts candidates to the checker, and keeps the best that it accepts."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from certificates.interface import Rejected
from certificates.interface.shapes import Prover

from .._model.components import Function
from .._model.exact_arrays import Array, Record, pack
from .._model.problem import Problem
from .._output.stage import found
from . import rational
from .checkers import checker_of
from .effort import TooCostly
from .fill import affordable_curvature

Numbers = Array | Sequence[fmpq]
LONGEST_DENOMINATOR, MOST_BITS = 150_000, 300_000_000  # in bits; the second is for a whole vector


class Pair(NamedTuple):
    """A candidate for a `lower` or `infeasible` witness."""

    point: Numbers
    nu: Numbers
    curvature: bool = False
    floors: bool = False
    flat: Sequence[rational.Row] = ()
    cuts: Sequence[Record] = ()


class Judge:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.checker = problem, checker_of(problem)
        self.kernel = self.checker.problem.kernel
        self._callables = [c for c in problem.curved.values() if isinstance(c, Function)]
        self.lower, self.upper = -math.inf, math.inf
        self.witnesses: dict[str, Record] = {}

    @property
    def prover(self) -> Prover:
        return self.checker.problem.prover

    def offer_point(self, point: Numbers) -> bool:
        """Whether the point is proved feasible."""
        if _unwieldy(point):
            return False
        witness = self._located(point)
        try:
            bound = self.checker.upper(witness)
        except Rejected:
            return False
        if bound < self.upper:
            self.upper, self.witnesses["upper"] = bound, witness | {"bound": bound}
            found(self.problem, "upper", self.witnesses["upper"])
        return True

    def offer_pair(self, pair: Pair) -> None:
        if _unwieldy(pair.point) or _unwieldy(pair.nu):
            return
        witness = self._paired(pair)
        try:
            if pair.curvature:
                witness["curvature"] = affordable_curvature(self.problem, pair.nu)
            bound = self.checker.lower(witness, self.upper)
        except (Rejected, TooCostly):
            return
        if bound > self.lower and self._credible(pair):
            self.lower, self.witnesses["lower"] = bound, witness | {"bound": bound}
            found(self.problem, "lower", self.witnesses["lower"])

    def infeasibility(self, pair: Pair) -> Record | None:
        witness = self._accepted(self.checker.infeasible, self._paired(pair))
        return witness if witness and self._credible(pair) else None

    def _credible(self, pair: Pair) -> bool:
        """The checker takes a callable's gradient on trust, so one from finite differences is tested here."""
        return not (self._callables and self.problem.doubt(_floats(pair.point), pair.nu))

    def unboundedness(self, direction: Numbers) -> Record | None:
        """The witness made of the direction and the best feasible point."""
        start = {key: value for key, value in self.witnesses["upper"].items() if key != "bound"}
        return self._accepted(self.checker.unbounded, start | {"direction": _written(direction)})

    def _accepted(self, check: Callable[[Record], None], witness: Record) -> Record | None:
        try:
            check(witness)
        except Rejected:
            return None
        return witness

    def _paired(self, pair: Pair) -> Record:
        witness = self._located(pair.point) | {"nu": _written(pair.nu)}
        witness |= {key: True for key in ("curvature", "floors") if getattr(pair, key)}
        witness |= {"cuts": list(pair.cuts)} if pair.cuts else {}
        if pair.flat:
            columns = range(len(pair.point))
            witness["flat"] = [_written([v.get(j, rational.ZERO) for j in columns]) for v in pair.flat]
        return witness

    def _located(self, point: Numbers) -> Record:
        witness = {"point": _written(point)}
        if self._callables:
            x = _floats(point)
            answers = (function.evaluate(x) for function in self._callables)
            witness["point_oracle"] = [[value, pack(gradient)] for value, gradient in answers]
        return witness


def _floats(values: Numbers) -> Array:
    return values if isinstance(values, np.ndarray) else rational.floats(values)


def _unwieldy(values: Numbers) -> bool:
    """The checker holds a vector over one denominator, and takes minutes where that is very long."""
    common = fmpq(1).q
    for value in () if isinstance(values, np.ndarray) else values:
        common = common.lcm(value.q)
        if common.bit_length() > min(LONGEST_DENOMINATOR, MOST_BITS // len(values)):
            return True
    return False


def _written(values: Numbers) -> Any:
    if isinstance(values, np.ndarray):
        return pack(values)
    entries = rational.written(values)
    return entries if any(isinstance(entry, str) for entry in entries) else pack(np.array(entries))
