"""What is audited is the model that SciPy was given: through buffers, kinks, and faults in the translation."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from scipy.special import logsumexp

import certificates
import multiprox as mx
from multiprox._model.components.differences import ASKEW, KINK, Differences
from multiprox._model.errors import CallableError
from multiprox._readers.scipy import translation as _scipy


def tilted(x):
    """Least at the largest x with equal entries."""
    return max(x) - sum(x) / 2


def doubt(f, x, low=-np.inf, high=np.inf):
    x, values = np.array(x, dtype=float), lambda x: np.array([f(x)])
    with np.errstate(all="ignore"):
        return Differences(values, x, values(x), np.full(len(x), low), np.full(len(x), high)).doubt(0)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6, 1e12])
@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_a_kink_is_found_at_it_near_it_and_at_bounds_on_any_scale(unit, weight):
    def f(x):
        return weight * (tilted(x / unit) + ((x[0] - x[1]) / unit) ** 2)

    for point in ([1, 1, 1], [1, 1 + 1e-9, 1 - 2e-6], [1, 1 + 4e-6, 0], [-3, -3, -3], [3, 3, 0], [-3, -3 + 1e-8, -3]):
        assert doubt(f, unit * np.array(point), -3 * unit, 3 * unit) == KINK, point
    assert doubt(f, unit * np.array([1, 2, 0.5]), -3 * unit, 3 * unit) is None


@pytest.mark.parametrize(
    "f", [lambda x: 1e9 + tilted(x), lambda x: 1e-4 * tilted(x) + 100 * (x[0] - x[1]) ** 2, np.linalg.norm]
)
def test_a_kink_is_found_beside_larger_terms(f):
    assert doubt(f, [0, 0, 0], -3, 3) == KINK


@pytest.mark.parametrize("unit", [1e9, 1e12])
def test_a_kink_is_found_at_0_in_a_variable_of_large_units(unit):
    assert doubt(lambda x: 1 + tilted(x / unit), [0, 0, 0], -unit, unit)
    assert doubt(lambda x: abs(x[0] + x[1] - unit) / unit + 1, [unit, 0], 0, unit)


def test_a_step_too_short_or_too_long_for_the_function_is_found():
    assert doubt(lambda x: ((x[0] - 3e12) / 1e12) ** 2, [0]) == ASKEW
    assert doubt(lambda x: np.exp(x[0] - 1e6) - 2 * (x[0] - 1e6), [1e6]) is not None


def test_smooth_functions_raise_no_doubt():
    rng = np.random.default_rng(0)
    for _ in range(12):
        A, b, w = rng.normal(size=(8, 3)), rng.normal(size=8), 10 ** rng.uniform(-6, 6)
        x = np.where(rng.random(3) < 0.4, 0.1, rng.uniform(0.1, 4, 3))
        for k, f in enumerate(
            [
                lambda u, A=A, b=b: ((A @ u - b) ** 2).sum(),
                lambda u, A=A, x=x: u @ A.T @ A @ u - 2 * x @ A.T @ A @ u + x @ A.T @ A @ x,
                lambda u, A=A, b=b: logsumexp(A @ u + b),
                lambda u, A=A, b=b: A[0] @ u + b[0],
                lambda u, x=x: ((u - x) ** 4).sum(),
                lambda u, x=x: np.cosh(u - x).sum() - 3,
                lambda u: u @ np.log(u),
                lambda u: u[0] ** 2 + 1e4,
            ]
        ):
            assert doubt(lambda u, f=f, w=w: w * f(u), x, 0.1, 50) is None, (k, x, w)


@pytest.mark.parametrize(("low", "radius"), [(-3, None), (0, None), (-3, 10)])
def test_no_lower_bound_rests_on_differences_at_a_kink(low, radius):
    report = mx.audit(mx.from_scipy(tilted, np.zeros(3), bounds=Bounds(low, 3)), np.zeros(3), radius=radius)
    assert report.verdict != "verified" and (report.lower is None or report.lower <= -1.5)


def test_the_report_names_the_kink_and_a_subgradient_settles_it():
    stated = {"fun": lambda x: abs(x).sum(), "x0": [0, 0], "bounds": Bounds(-1, 1)}
    for radius in (None, 1):
        report = mx.audit(mx.from_scipy(**stated), [0, 0], radius=radius)
        assert (report.verdict, report.lower) == ("undecided", None) and "kink" in str(report)
    assert mx.audit(mx.from_scipy(jac=np.sign, **stated), [0, 0]).verdict == "verified"


def test_a_kink_in_a_constraint_proves_no_infeasibility(tmp_path):
    stated = {"bounds": Bounds(0, 3), "constraints": {"type": "ineq", "fun": lambda x: -1 - tilted(x)}}
    problem = mx.from_scipy(lambda x: x @ x, np.zeros(3), **stated)
    assert mx.audit(problem, {"status": "infeasible"}).verdict != "verified"
    assert minimize(lambda x: x @ x, np.zeros(3), method=mx.scipy_method, **stated).status != 2


def test_a_run_that_stops_at_a_kink_is_no_success_and_has_no_lower_bound(tmp_path):
    options = {"certificate": tmp_path / "run.jsonl"}
    result = minimize(tilted, np.zeros(3), method=mx.scipy_method, bounds=Bounds(-3, 3), options=options)
    lower = certificates.check(tmp_path / "run.jsonl").lower
    assert not result.success and "kink" in result.message and (lower is None or lower <= -1.5)


@pytest.mark.parametrize("f", [lambda x: (x - 3) @ (x - 3), lambda x: np.cosh(x - 0.3).sum(), logsumexp])
def test_smooth_callables_without_jac_verify(f):
    stated = {"bounds": Bounds(-2, 2), "constraints": {"type": "ineq", "fun": lambda x: [5 - x @ x, x[0] + 1]}}
    result = minimize(f, np.zeros(4), method="SLSQP", tol=1e-12, **stated)
    assert mx.audit(mx.from_scipy(f, np.zeros(4), **stated), result).verdict == "verified"


def test_callables_may_share_a_buffer_and_change_their_argument():
    out = np.zeros(2)

    def fun(x):
        x -= 3
        out[0] = x @ x
        return out[:1]

    def jac(x):
        out[:] = 2 * (x - 3)
        return out

    def room(x):
        out[:] = 2 - x
        return out

    stated = {"bounds": Bounds(-5, 5), "constraints": {"type": "ineq", "fun": room}}
    for problem in (mx.from_scipy(fun, [0, 0], **stated), mx.from_scipy(fun, [0, 0], jac=jac, **stated)):
        assert [mx.audit(problem, x).verdict for x in ([0, 0], [2, 2])] == ["refuted", "verified"]
    assert mx.Function(fun, jac, 2).evaluate(np.zeros(2))[0] == 18


def test_arrays_that_change_later_do_not_change_the_problem():
    target, A, start = np.array([1.0, 1.0]), np.ones((1, 2)), np.zeros(2)
    stated = {"bounds": Bounds(-5, 5), "constraints": LinearConstraint(A, ub=1)}
    problem = mx.from_scipy(lambda x, t: (x - t) @ (x - t), start, (target,), **stated)
    own = mx.Problem(problem.kernel, problem.components, start=start)
    target[:], A[:], start[:] = -2, 7, 9
    assert mx.audit(problem, [0.5, 0.5]).verdict == "verified" and not own.start.any()


def test_a_callable_is_called_afresh_when_its_data_have_changed():
    target = np.zeros(1)
    row = mx.from_scipy(lambda x: (x - target) @ (x - target), [0]).components[0]
    assert row.evaluate(np.zeros(1))[0] == 0
    target += 2
    assert row.evaluate(np.zeros(1))[0] == 4


def test_a_transposed_jac_is_refused():
    constraint = NonlinearConstraint(lambda x: x[:2], -np.inf, 1, jac=lambda x: np.eye(3, 2))
    with pytest.raises(CallableError, match="jac has shape"):
        mx.audit(mx.from_scipy(np.sum, np.zeros(3), constraints=constraint), np.zeros(3))


def test_a_callable_that_is_affine_only_where_it_was_probed_is_undecided():
    dented = {"type": "eq", "fun": lambda x: x.sum() - 1 + (abs(x[0] - 0.5) < 0.01)}
    stated = {"fun": lambda x: x @ x, "x0": [3, 3], "bounds": Bounds(-5, 5), "constraints": dented}
    for answer in ([0.5, 0.5], [2, -1]):  # The first is not feasible, and it would refute the second.
        report = mx.audit(mx.from_scipy(**stated), answer)
        assert report.verdict == "undecided" and "constraints[0]" in report.undecided[0].message
    assert not minimize(method=mx.scipy_method, **stated).success


@pytest.mark.parametrize(
    "fault",
    [
        lambda f, low, high, labels: [],
        lambda f, low, high, labels: [(f, -high, -low, labels)],
        lambda f, low, high, labels: [(mx.Affine(f.A.floats.T), low, high, labels)],
    ],
    ids=["a dropped row", "a flipped sign", "a transposed matrix"],
)
def test_a_fault_in_the_translation_is_undecided(fault, monkeypatch):
    stated = {"bounds": Bounds(-5, 5), "constraints": LinearConstraint([[1, 2], [0, 1]], 1)}
    assert mx.audit(mx.from_scipy(lambda x: x @ x, [0, 0], **stated), [0, 1]).verdict == "verified"
    monkeypatch.setattr(_scipy, "_parts", lambda f, given, x0: fault(f, *given[1:]))
    assert mx.audit(mx.from_scipy(lambda x: x @ x, [0, 0], **stated), [0, 1]).verdict == "undecided"
