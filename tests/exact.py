"""Exact comparisons, and the checker's own arithmetic in the paper's letters."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from certificates.core.numbers.arithmetic import ONE, ZERO, Real, approx, hi, lo
from certificates.core.numbers.vector import Vector
from certificates.judging.geometry import sdist
from certificates.judging.ledger import Ledger
from certificates.judging.steps.run import CHECKS
from certificates.judging.steps.step import Step

TOL = 1e-9  # the checker's default
TIE = fmpq(1, 2**180)  # enclosures have 200 bits, so they cannot part equal irrational numbers by more than this


@dataclass(frozen=True)
class AtMost:
    """left <= right + error, where the error is a solver's measured inexactness."""

    left: Real
    right: Real
    error: Real = ZERO

    def __repr__(self):
        return f"{approx(self.left)!r} <= {approx(self.right)!r} + {approx(self.error)!r}"

    @property
    def is_false(self):
        return lo(self.left - self.right - self.error) > 0

    @property
    def is_true(self):
        return not self.is_false and hi(self.left - self.right - self.error) <= TIE * hi(abs(self.right))

    @property
    def closeness(self):
        """The smaller side over the larger in size, or None if either is 0 or their signs differ."""
        left, right = hi(self.left - self.error), hi(self.right)
        return approx(min(left / right, right / left)) if left * right > 0 else None


def same(a, b):
    """Equality, as far as enclosures can tell."""
    return AtMost(a, b).is_true and AtMost(b, a).is_true


def number(value):
    return fmpq(*Fraction(value).as_integer_ratio())


def vector(values):
    return Vector.of(map(number, values))


def is_zero(v):
    return not (v.lo.any() or v.hi.any())


def in_domain(problem, z):
    return not problem.kernel.excess(z).hi.any()


def feasible(point):
    return in_domain(point.problem, point.F)


def square(v):
    return v @ v


def step_of(problem, x, y, nu, alpha):
    base = problem.at(vector(x))
    return Step(
        1, base, base, problem.at(vector(y)), vector(nu), vector(alpha), TOL, abs(vector(y).floats - base.x.floats)
    )


def model(step, u):
    """H(x, u)"""
    return replace(step, y=step.problem.at(u)).H


def is_exact(step):
    """Whether nu is in V(x, y), from a feasible x."""
    subgradient = is_zero(step.nu - step.given_nu) and step.model_value == step.dual_value
    return feasible(step.x) and in_domain(step.problem, step.H) and subgradient and is_zero(step.r)


def inexactness(step, u):
    """The last two terms of (*)."""
    return step.y.value - step.dual_value + step.r @ (step.y.x - u)


def operator_norm(point):
    """A lower bound on the Jacobian's norm, within rounding of it. Upper bounds that use it are the harder to meet."""
    J = np.array([point.push(vector(axis)).floats for axis in np.eye(point.problem.n)]).T
    direction = Vector.of_floats(np.linalg.svd(J)[2][0])
    return lo(point.push(direction).norm() / direction.norm())


def inner_point(step, slater):
    """Lemma 6's w, and the denominator of its gamma."""
    kernel, toward = step.problem.kernel, slater.x - step.x.x
    margin = sdist(kernel, slater.F)
    drop = 2 * (margin - sdist(kernel, slater.F + step.alpha * (square(toward) / 2)))
    return step.x.x + toward * (ONE if hi(drop) <= margin else margin / hi(drop)), drop


class _Recorder(Ledger):
    def __init__(self):
        super().__init__(TOL, CHECKS)
        self.sides = []

    def compare(self, check, left, right, scale, message):
        self.sides.append(AtMost(left, right))
        return True

    def compare_rows(self, check, left, right, scales, message):
        self.sides += map(AtMost, left, right)
        return True


def compared_by(check, *arguments):
    """The inequalities that one of the checker's checks tests, without its tolerance."""
    recorder = _Recorder()
    check.check(*arguments, recorder)
    assert recorder.verdict() == "verified", recorder.failures + recorder.undecided
    return recorder.sides


def passes(check, *arguments):
    ledger = Ledger(TOL, CHECKS)
    check.check(*arguments, ledger)
    return ledger.verdict() == "verified"
