"""Planted steps and real runs, as the checker sees them, and the edits that break a hypothesis."""

import json
import tempfile
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from hypothesis import strategies as st

import multiprox as mx
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import ZERO, exact, hi, larger, smaller
from certificates.judging.geometry import sdist
from certificates.judging.ledger import Ledger
from certificates.judging.scales import scales_of
from certificates.judging.steps import rate, run
from certificates.judging.steps.header import read_header
from certificates.judging.steps.step import Step
from multiprox import strategies
from tests.exact import TOL, compared_by, inexactness, is_zero, number, square, step_of, vector

NO_SLATER = ("equalities", "pinched")
HARD = ("constraints", "bounds", *NO_SLATER)

_SHARES = st.sampled_from([0, 1, 0.5, 0.125, 2, -1])
directions = st.lists(st.integers(-3, 3), min_size=5, max_size=5)
_probes = st.tuples(_SHARES, _SHARES, st.sampled_from([0, 2**-20, 2**-4, 1]), directions)


@dataclass(frozen=True)
class Case:
    """A planted step or minimizer, with another point u. `edit` changes the problem's record."""

    planted: Any
    probe: tuple
    edit: Any = None

    @cached_property
    def problem(self):
        record = self.planted.problem.record()
        return read_problem(self.edit(record, self.planted) if self.edit else record)

    @cached_property
    def step(self):
        """For a planted minimizer, the step that stays there."""
        p = self.planted
        if isinstance(p, strategies.Instance):
            return step_of(self.problem, p.minimizer, p.minimizer, p.multiplier, p.lipschitz or [0] * p.problem.m)
        return step_of(self.problem, p.x, p.y, p.nu, p.alpha)

    @cached_property
    def slater(self):
        return self.planted.slater and self.problem.at(vector(self.planted.slater))

    @cached_property
    def u(self):
        """Often feasible: a mix of the planted points, pushed aside."""
        along, inward, aside, direction = self.probe
        y, start = self.step.y.x, vector(self.planted.problem.start)
        inner = self.slater.x if self.slater else y
        unit = max(abs(start - y).max(), abs(inner - y).max()) or number(1)
        mix = y + (start - y) * number(along) + (inner - y) * number(inward)
        return self.problem.at(mix + vector(direction[: len(y)]) * (number(aside) * unit))

    def branches(self):
        step, kernel = self.step, self.problem.kernel
        yield "sigma = 0" if step.sigma == 0 else "sigma > 0"
        if kernel.constraints:
            yield "H on the boundary" if sdist(kernel, step.H) == 0 else "H inside"
            yield "x on the boundary" if sdist(kernel, step.x.F) == 0 else "x inside"
        if self.slater and is_zero(self.slater.x - step.x.x):
            yield "x is the Slater point"


def planted_steps(edit=None, **traits):
    return st.builds(Case, strategies.steps(**traits), _probes, st.just(edit))


def planted_minimizers(edit=None, **traits):
    return st.builds(Case, strategies.instances(**traits), _probes, st.just(edit))


def on_a_half_line(slope=1, slater=1):
    """min x over -slope * x <= 0, from x = 0, with the curvature 1 on the constraint. Bounds are tight here."""
    kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.NonPositive(1))
    problem = mx.Problem(kernel, [mx.Affine([1]), mx.Affine([-slope])], start=[0])
    planted = strategies.PlantedStep(frozenset(), problem, (0,), (0,), (1, 1 / Fraction(slope)), (0, 1), (slater,))
    return Case(planted, (0, 0, 0, [0]))


def _rationals(values):
    return np.array([Fraction(value) for value in values], dtype=object)


def hessians_times(factor):
    """Keeps each row's tangent at the start. Above 1 the curvatures may be too small; below 0 F is concave."""

    def bent(row, x):
        Q = _rationals(row["Q"]["values"]).reshape(len(x), len(x))
        extra = Q * (factor - 1)
        b, c = _rationals(row["b"]) - extra @ x, Fraction(row["c"]) + x @ extra @ x / 2
        return mx.Quadratic(Q + extra, b, c).record()

    def edit(record, planted):
        x = _rationals(planted.problem.start)
        rows = [bent(row, x) if row["type"] == "quadratic" else row for row in record["components"]]
        return record | {"components": rows}

    return edit


def negated_objective(record, planted):
    """For a problem without a maximum: g then falls in its first row."""
    return record | {"kernel": [record["kernel"][0] | {"weights": -1}, *record["kernel"][1:]]}


def pinned(record, planted):
    """Adds |x - start|^2/2 <= 0, which leaves one feasible point and no Slater point."""
    x = _rationals(planted.problem.start)
    ball = mx.Quadratic(np.eye(len(x)), -x, x @ x / 2).record()
    kernel = record["kernel"] + mx.kernels.NonPositive(1).record()
    return record | {"components": [*record["components"], ball], "kernel": kernel}


_SOLVED = {}


def solved(problem, x0=None, **options):
    """The header and the steps of a real run, read back from its certificate. No witnesses are sought."""
    key = json.dumps([problem.record(), x0, options], default=repr)
    if key not in _SOLVED:  # Hypothesis often reaches one problem by different draws
        _SOLVED[key] = _solve(problem, x0, options)
    return _SOLVED[key]


def _solve(problem, x0, options):
    with tempfile.TemporaryDirectory() as folder, mock.patch("multiprox._witnesses.enclose", return_value={}):
        path = Path(folder, "run.jsonl")
        mx.solve(problem, x0, certificate=path, **options)
        first, *records, _ = map(json.loads, path.read_text().splitlines())
    header = read_header(first, read_problem(first["problem"]))
    steps = []
    if records:
        reader = run.Run(header, header.start, header.start, Ledger(TOL, run.CHECKS))
        for record in records:
            reader.last = reader.read(record)
            steps.append(reader.last)
    return header, steps


def carried(step, u):
    """What inexactness adds to (*) at u. It counts only up to the checker's tolerance, so a bad step gains nothing."""
    measured = inexactness(step, u.x) + abs(step.nu) @ u.excess
    if hi(measured) <= 0:
        return ZERO
    return smaller(larger(measured, ZERO), exact(TOL * float(scales_of(step).against(u)[1])))


@dataclass(frozen=True)
class Progress:
    """A run after k steps. If exact steps give gap <= bound, then the real ones give gap <= bound + error."""

    k: int
    step: Step
    gap: Any
    error: Any
    bounds: dict


@dataclass(frozen=True)
class Run:
    """The solver on a planted problem. `curvatures` maps the Lipschitz constants to those the method is given."""

    planted: strategies.Instance
    method: str = "multiprox"
    curvatures: Any = None
    length: int = 8
    problem: Any = None

    @cached_property
    def _solved(self):
        given = self.curvatures(self.planted) if self.curvatures else self.planted.lipschitz
        options = {"method": self.method, "lipschitz": None if self.method == "adaptive" else given}
        return solved(self.problem or self.planted.problem, self.planted.start, max_iter=self.length, **options)

    @cached_property
    def header(self):
        """With the planted Slater point."""
        header, slater = self._solved[0], self.planted.slater
        return replace(header, slater=slater and header.problem.at(vector(slater)))

    @property
    def steps(self):
        return self._solved[1]

    @cached_property
    def star(self):
        return self.header.problem.at(vector(self.planted.minimizer))

    @cached_property
    def half_radius_squared(self):
        return square(self.header.start.x - self.star.x) / 2

    @cached_property
    def margin(self):
        kernel, slater = self.header.problem.kernel, self.header.slater
        return sdist(kernel, slater.F) if slater and kernel.constraints else None

    @cached_property
    def constant(self):
        return rate.explicit_constant(self.header, self.header.start, self.star, self.margin)

    def progress(self):
        """Dividing (*) by sigma and summing puts the least gap within the largest error of its bound. Then (*) at
        u = x limits how far each later step can rise."""
        if not self.steps:
            return
        tally, worst, rises = rate.Rate(self.star, self.half_radius_squared, self.constant, None), ZERO, ZERO
        for k, step in enumerate(self.steps, start=1):
            compared_by(tally, step)
            worst, rises = larger(worst, carried(step, self.star)), rises + carried(step, step.x)
            yield Progress(k, step, step.y.value - self.star.value, worst + rises, tally.bounds())

    def branches(self):
        before = self.header.method.alpha
        for step in self.steps:
            yield "sigma = 0" if hi(step.sigma) == 0 else "sigma > 0"
            if step.nu.lo[list(self.planted.constraints)].any():
                yield "an active constraint"
            if before is not None and (step.alpha.floats > before).any():
                yield "a backtrack" if step.k == 1 else "a late backtrack"
            before = step.alpha.floats if before is not None else None
        if len(self.steps) == self.length:
            yield "a full run"


def runs(method="multiprox", curvatures=None, length=8, require=(), forbid=()):
    """`method` and `curvatures` may be strategies."""
    method, curvatures = (v if isinstance(v, st.SearchStrategy) else st.just(v) for v in (method, curvatures))
    planted = strategies.instances(require=require, forbid=forbid if "steep" in require else ["steep", *forbid])
    return st.builds(Run, planted, method, curvatures, st.just(length))


@dataclass(frozen=True)
class Times:
    """Curvatures that are this multiple of the Lipschitz constants, or of 1 where a curved row has none."""

    factor: Fraction

    def __call__(self, planted):
        known = planted.lipschitz or [int(i in planted.problem.curved) for i in range(planted.problem.m)]
        return [constant * self.factor for constant in known]
