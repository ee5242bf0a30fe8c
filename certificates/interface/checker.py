"""A problem that is read once, and then serves both the search for witnesses and the verdict."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np

from ..core.bounds import enclosure
from ..core.bounds.enclosure import Unproved
from ..core.model.format import Unreadable, vector
from ..core.model.problem import Problem
from ..core.numbers.arithmetic import PRECISION, Undecidable, exact, float_above, float_below, lo
from ..judging import checker, memory
from ..judging.answers import widening
from ..judging.answers.audit import Options
from ..judging.lines import FORMAT, VERSION
from ..judging.verdict import Report

Record = dict[str, Any]


class Rejected(Exception):
    """The witness proves nothing. The message says why."""


@contextmanager
def _verifying() -> Iterator[None]:
    """A witness can also be too long for the format, or lie where a formula is undefined."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (Unproved, Undecidable, Unreadable) as error:
        raise Rejected(str(error)) from None


class Checker:
    """`record` is a problem in the certificate format, and must not change. `kernels` are run, and taken on trust.

    Bounds are on min g(F(x)), whatever the sense, and are rounded outward. A method that takes a witness raises
    `Rejected` unless it holds, and `check` does not verify again one that has held. `lower` and `infeasible` take
    convexity for granted, which only `check` judges. `problem` is the checker's reading, for a search that wants to
    look at the shapes of its blocks.
    """

    def __init__(self, record: Record, kernels: Sequence[Any] = ()) -> None:
        self.record, self.kernels = record, tuple(kernels)
        self.problem, self._precision = checker.reader(kernels)(record), PRECISION.get()
        self._stated = self.problem  # `widened` replaces the other
        memory.keep_for(self.problem)

    @_verifying()
    def upper(self, witness: Record) -> float:
        return float_above(memory.upper_bound(self.problem, witness))

    @_verifying()
    def lower(self, witness: Record, upper: float | None = None) -> float:
        """The bound holds if the optimum is at most `upper`. `check` relies only on an upper witness for that."""
        level = None if upper is None or upper == math.inf else exact(upper)
        return float_below(memory.lower_bound(self.problem, witness, level))

    @_verifying()
    def infeasible(self, witness: Record) -> None:
        memory.infeasibility(self.problem, witness)

    @_verifying()
    def unbounded(self, witness: Record) -> None:
        memory.unboundedness(self.problem, witness)

    @_verifying()
    def locate(self, witness: Record) -> None:
        """Only that its point exists."""
        enclosure.located(self.problem, witness)

    @_verifying()
    def widened(self, record: Record) -> "Checker":
        """For witnesses that go with this `widened` in the end record."""
        wider = copy(self)
        wider.problem = memory.derived(widening.widened, self.problem, record)
        return wider

    @_verifying()
    def slopes(self, witness: Record, variables: Sequence[int]) -> list[Any]:
        """Entries of ∇F(z)ᵀν for a lower witness, as rationals that are exact where the rows are quadratic."""
        problem = self.problem
        nu = problem.kernel.admit(vector(witness["nu"], problem.m))
        s = problem.at(vector(witness["point"], problem.n)).pull(nu)
        return [lo(s[j]) for j in variables]

    def header(self, kind: str) -> Record:
        """What every certificate of this problem starts with."""
        return {"format": FORMAT, "version": VERSION, "kind": kind, "problem": self.record}

    def check(
        self,
        records: Iterable[Record],
        *,
        tol: float | None = None,
        precision: int = 200,
        radius: float | None = None,
        atol: float = 0.0,
        duals: bool = False,
    ) -> Report:
        """What `certificates.check` says of the file that has these lines. All but the problem pass as text."""
        checker.validate(tol, precision, radius, self.kernels, atol)
        first, *rest = records
        if first.get("problem") != self.record:
            raise ValueError("the records are about another problem than this checker's")
        lines = [json.dumps(record) + "\n" for record in (first | {"problem": None}, *rest)]
        source = checker.Source("the certificate", lambda: (line for line in enumerate(lines, 1)), self._read)
        return checker.decide(source, tol, precision, Options(radius, atol, duals))

    def _read(self, _: None) -> Problem:
        """A problem keeps intervals, so another precision needs another reading."""
        return self._stated if PRECISION.get() == self._precision else checker.reader(self.kernels)(self.record)
