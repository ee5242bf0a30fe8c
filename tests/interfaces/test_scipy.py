"""Multiprox as a method of `scipy.optimize.minimize`, and audits of SciPy's results."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, linprog, minimize

import certificates
import multiprox as mx

TARGET = np.array([1.0, 2.5])


def distance(x, target=TARGET):
    return (x - target) @ (x - target)


def gradient(x, target=TARGET):
    return 2 * (x - target)


LINE, DISC = np.array([-0.25, 1.25]), TARGET / np.linalg.norm(TARGET)


@pytest.mark.parametrize("jac", [gradient, None])
@pytest.mark.parametrize(
    "options, expected",
    [
        ({}, TARGET),
        ({"args": (-TARGET,)}, -TARGET),
        ({"bounds": [(None, 0.5), (3, None)]}, [0.5, 3]),
        ({"bounds": Bounds(0, 2)}, [1, 2]),
        ({"constraints": LinearConstraint([[1, 1]], 1, 1)}, LINE),
        ({"constraints": [LinearConstraint(sparse.csr_array([[1.0, 1.0]]), ub=1)]}, LINE),
        ({"constraints": {"type": "eq", "fun": lambda x, s: 0.1 * x.sum() - s, "args": (0.1,)}}, LINE),
        ({"constraints": [{"type": "ineq", "fun": lambda x: [1 - x @ x, x[0] + 5]}]}, DISC),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)}, DISC),
    ],
)
def test_the_method_finds_the_nearest_point(options, expected, jac, tmp_path):
    kept = {"certificate": tmp_path / "run.jsonl"}
    result = minimize(distance, [2, 0], method=mx.scipy_method, jac=jac, options=kept, **options)
    assert result.success and result.status == 0 and result.x == pytest.approx(expected, abs=1e-4)
    assert result.fun == distance(result.x, *options.get("args", ()))
    report = certificates.check(tmp_path / "run.jsonl")
    assert report.verdict == "verified"
    assert any("differences give the gradient of fun" in text for text in report.assumptions) == (jac is None)


def test_limits_callbacks_and_infeasibility_are_reported_as_scipy_does():
    def quartic(x):
        return (x**4).sum(), 4 * x**3

    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    seen, ours = [], {"method": mx.scipy_method, "jac": True}
    short = minimize(quartic, [1, 3], callback=seen.append, options={"maxiter": 3}, **ours)
    assert (short.success, short.status, short.nit, len(seen)) == (False, 1, 3, 3)
    assert minimize(quartic, [1, 3], callback=stop, **ours).nit == 2
    empty = minimize(quartic, [1, 3], bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1], 3), **ours)
    assert (empty.success, empty.status) == (False, 2)


def test_keep_feasible_keeps_every_call_within_the_bounds():
    def guarded(x):
        assert (x >= 0).all() and (x <= 2).all()
        return distance(x, [-1, 2.5])

    result = minimize(guarded, [-3, 1], method=mx.scipy_method, bounds=Bounds(0, 2, keep_feasible=True))
    assert result.success and result.x == pytest.approx([0, 2]) and result.jac == pytest.approx([2, -1])


def test_arguments_that_scipys_own_methods_take_are_taken():
    constraints = ({"type": "ineq", "fun": lambda x, j=j: 2 - x[j]} for j in (0, 1))
    stated = {"bounds": zip([1.5, 0], [None, 9]), "constraints": constraints, "options": {"maxiter": 1e3, "ftol": 1}}
    with pytest.warns(OptimizeWarning, match="ftol"):
        assert minimize(distance, [0, 0], method=mx.scipy_method, **stated).x == pytest.approx([1.5, 2])


def test_a_curved_equality_is_refused():
    with pytest.raises(mx.InputError, match=r"constraints\[0\] is an equality.*not affine"):
        minimize(distance, [2, 0], method=mx.scipy_method, constraints={"type": "eq", "fun": lambda x: x @ x - 1})


def test_a_result_is_verified_under_the_assumption_on_its_callables():
    stated = {"jac": gradient, "bounds": Bounds(-5, 5), "constraints": LinearConstraint([1, 1], 1, 1)}
    result = minimize(distance, [2, 0], method="SLSQP", **stated)
    report = mx.audit(mx.from_scipy(distance, [2, 0], **stated), result)
    assert report.verdict == "verified" and report.lower <= 3.125 <= report.upper and "fun" in report.assumptions[0]
    result.fun = 3
    assert mx.audit(mx.from_scipy(distance, [2, 0], **stated), result).verdict == "refuted"


def test_slsqp_stopping_on_a_flat_objective_is_refuted():
    def loss(x):
        return -(0.05 * x[0] ** 0.64 + 0.4 * x[1] ** 0.36)

    stated = {"bounds": Bounds(0, np.inf), "constraints": {"type": "eq", "fun": lambda x: x.sum() - 4000}}
    result = minimize(loss, [2000, 2000], method="SLSQP", options={"ftol": 1e-5}, **stated)
    report = mx.audit(mx.from_scipy(loss, [2000, 2000], **stated), result)
    assert result.success and report.verdict == "refuted" and report.upper == pytest.approx(-13.21136812)


def test_without_bounds_a_callable_needs_a_radius():
    def soft(x):
        return np.cosh(x - TARGET).sum() + 0.3 * x[0]

    def slope(x):
        return np.sinh(x - TARGET) + [0.3, 1e-30]

    result, stated = minimize(soft, [0, 0], jac=slope), mx.from_scipy(soft, [0, 0], jac=slope)
    assert mx.audit(stated, result).verdict == "undecided"
    report = mx.audit(stated, result, radius=100)
    assert report.verdict == "verified" and "within 100" in report.assumptions[-1]
    result.x, result.fun = np.zeros(2), soft(np.zeros(2))
    assert mx.audit(stated, result, radius=0).verdict == "refuted"


@pytest.mark.parametrize(("bound", "verdict"), [(-1, "verified"), (1, "refuted")])
def test_linprogs_claim_of_infeasibility_is_judged(bound, verdict):
    claim = linprog([1], A_ub=[[1]], b_ub=[-1])
    assert mx.audit(mx.parse_problem(minimize="x", subject_to=["x >= 0", f"x <= {bound}"]), claim).verdict == verdict


def test_duals_that_are_not_finite_are_refuted_apart_from_the_answer():
    report = mx.audit(mx.parse_problem(minimize="x", subject_to=["x >= 1"]), {"x": [1], "duals": [np.nan]})
    assert report.verdict == "verified" and report.duals == "refuted"
