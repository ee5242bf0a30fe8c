"""How tight the paper's rate for forward-backward is: (f + h)(x_k) − min ≤ L‖x₀ − x*‖²/(2k).

The worst case over all f, h and dimensions is the optimum of a semidefinite program, which PEPit builds and the
checker encloses. It is half of the paper's bound, as Taylor, Hendrickx and Glineur found.
"""

from fractions import Fraction

import pytest

import multiprox as mx

PEPit = pytest.importorskip("PEPit", reason="the extra pepit is not installed")
from PEPit.functions import ConvexFunction, SmoothConvexFunction  # noqa: E402
from PEPit.primitive_steps import proximal_step  # noqa: E402


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("k", range(1, 11))
def test_the_worst_case_of_forward_backward_is_half_the_papers_bound(k):
    pep = PEPit.PEP()
    f, h = pep.declare_function(SmoothConvexFunction, L=1), pep.declare_function(ConvexFunction)
    best, x = (f + h).stationary_point(), pep.set_initial_point()
    pep.set_initial_condition((x - best) ** 2 <= 1)
    for _ in range(k):
        x, _, value = proximal_step(x - f.gradient(x), h, 1)
    pep.set_performance_metric(f(x) + value - (f + h)(best))
    pep.solve(solver="CLARABEL", verbose=0)
    report, paper = mx.audit(pep), Fraction(1, 2 * k)
    assert not report.assumptions
    assert 0.499999 * paper <= report.lower <= paper / 2 <= report.upper <= 0.500001 * paper
