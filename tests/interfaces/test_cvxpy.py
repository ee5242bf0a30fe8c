"""CVXPY's problems mean here what they mean there, and our answers follow its conventions."""

import subprocess
import sys
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import certificates
import multiprox as mx
from multiprox._audit.answers import judge
from multiprox._readers.cvxpy import formula_guard, guard
from multiprox._readers.cvxpy.model import translate
from multiprox._solver.loop import Outcome
from tests.cvxpy_models import as_formulas

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


def affine(rng, X, v, depth):
    """A random affine matrix expression."""
    if not depth:
        return [X, X.T, cp.reshape(v, (2, 2), order="F"), cp.diag(v)][rng.integers(4)]
    e = affine(rng, X, v, depth - 1)
    r, c = e.shape

    def data(*shape):
        values = rng.normal(size=shape)
        return [values, cp.Parameter(shape, value=values), cp.Constant(values.T).T * 0.1 + 0.3][rng.integers(3)]

    choices = [
        lambda: data(2, r) @ e,
        lambda: e @ data(c, 3),
        lambda: sparse.random_array((3, r), density=0.6, rng=rng) @ e,
        lambda: e @ sparse.random_array((c, 2), density=0.6, rng=rng),
        lambda: cp.vstack([data(r) @ e, cp.sum(e, axis=0)]),
        lambda: cp.outer(e @ data(c), np.array([1.0, -0.3])),
        lambda: cp.multiply(data(r, c), e) - data(r, c),
        lambda: cp.multiply(data(1, c), e) + v[1],
        lambda: e / (2 + rng.random((r, c))),
        lambda: -e.T / 3,
        lambda: e[::-1, : c // 2 + 1],
        lambda: e[[r - 1, 0, 0], :],
        lambda: cp.reshape(e, (c, r), order="CF"[rng.integers(2)]),
        lambda: cp.hstack([e, data(r, 1), 2 * e[:, :1]]),
        lambda: cp.cumsum(e, axis=int(rng.integers(2))),
        lambda: cp.sum(e, axis=1, keepdims=True) + cp.mean(e),
        lambda: cp.kron(data(2, 1), e[:2]),
        lambda: cp.kron(e[:, :2], data(1, 2)),
        lambda: cp.diag(cp.convolve(data(2), e[0, :3]), k=1),
        lambda: e + cp.trace(data(c, r) @ e),
        lambda: cp.reshape(cp.upper_tri(data(3, r) @ e @ data(c, 3)), (1, 3), order="F"),
    ]
    return choices[rng.integers(len(choices))]()


def definite(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    return root @ root.T + np.eye(n)


CONVEX = {
    "linear": lambda e: e,
    "abs": cp.abs,
    "pos": cp.pos,
    "square": cp.square,
    "hinge squared": lambda e: cp.square(cp.neg(e)),
    "cube": lambda e: cp.power(e + 60, 3),
    "power 4": lambda e: e**4,
    "power 1.5": lambda e: cp.power(cp.abs(e), 1.5),
    "inv_pos": lambda e: cp.inv_pos(e + 60),
    "power -2": lambda e: (e + 60) ** -2,
    "sqrt": lambda e: -cp.sqrt(e + 60),
    "power 0.3": lambda e: -((e + 60) ** 0.3),
    "exp": lambda e: cp.exp(e / 9),
    "log": lambda e: -cp.log(e + 60) - cp.log1p(e / 60),
    "logistic": cp.logistic,
    "entr": lambda e: -cp.entr(e + 60),
    "kl_div": lambda e: cp.kl_div(e + 60, 2.0) + cp.rel_entr(3.0, e + 60),
    "maximum": lambda e: cp.maximum(e, -2 * e, 0.5) - cp.minimum(e, 1),
    "max": lambda e: cp.max(e, axis=0),
    "min": lambda e: -cp.min(e, axis=1, keepdims=True),
    "norm1": lambda e: cp.norm1(e) + cp.norm(e, 1),
    "norm_inf": lambda e: cp.norm_inf(e, axis=1),
    "norm2": lambda e: cp.norm(e, 2, axis=0) + cp.norm(e, "fro"),
    "norm squared": lambda e: cp.norm(e, "fro") ** 2,
    "sum_squares": lambda e: cp.sum_squares(e) + cp.quad_over_lin(e, 3),
    "quad_form": lambda e: cp.quad_form(e[0] + 0.3, definite(e.shape[1])),
    "log_sum_exp": lambda e: cp.log_sum_exp(e, axis=0),
    "ptp": lambda e: cp.ptp(cp.hstack([e, -2 * e])),
    "huber": lambda e: cp.huber(e, 0.7),
    "sum_largest": lambda e: cp.sum_largest(cp.hstack([e, -e]), 2) - cp.sum_smallest(e, 1),
}


@pytest.mark.parametrize("seed, atom", list(enumerate(CONVEX)))
def test_random_expressions_have_cvxpys_values_in_the_checker(seed, atom):
    rng = np.random.default_rng(seed)
    for depth in (0, 1, 2, 2, 3):
        X, v = cp.Variable((2, 3), name="X"), cp.Variable(4, name="v")
        X.value, v.value = rng.normal(size=(2, 3)), rng.normal(size=4)
        e = CONVEX[atom](affine(rng, X, v, depth))
        weighted = cp.sum(cp.multiply(1 + rng.random(e.shape), e)) + v[0]
        bounds = e.value + rng.normal(size=e.shape)
        stated = cp.Problem(cp.Maximize(-weighted) if depth % 2 else cp.Minimize(weighted), [e <= bounds])
        formulas, claim = as_formulas(stated)
        assert guard.disagreement(stated, translate(stated), None) is formula_guard.disagreement(formulas, None) is None
        report = judge(formulas.problem, claim(), {})
        assert report.value == pytest.approx(stated.objective.value, rel=1e-11)
        assert report.checks["convexity"].status == "passed" and not report.assumptions
        violation = stated.constraints[0].violation().max()
        assert (report.checks["feasibility"].status == "passed") == (violation == 0)
        if atom not in ("huber", "sum_largest", "norm2"):  # these are lowered to rows of another size
            assert max((failure.left for failure in report.failures), default=0) == pytest.approx(violation, rel=1e-6)


@pytest.mark.parametrize("sense, sign", [(cp.Minimize, 1), (cp.Maximize, -1)])
def test_long_losses_become_matrices_and_keep_their_values(sense, sign):
    rng = np.random.default_rng(0)
    A, b, x = rng.normal(size=(30, 4)), rng.normal(size=30), cp.Variable(4)
    fits = 0.3 * cp.sum_squares(A @ x - b) + cp.mean(cp.logistic(cp.multiply(b, A @ x))) + cp.logistic(A[0] @ x + 1)
    stated = cp.Problem(sense(sign * (fits + cp.square(cp.pos(x[0])) + 2)), [x[1] >= 1])
    assert {mx.LeastSquares, mx.Logistic} < {type(part) for part in as_formulas(stated)[0].problem.components}
    stated.solve(solver="CLARABEL")
    report = mx.audit(stated)
    assert report.verdict == "verified" and report.value == pytest.approx(stated.value, rel=1e-13)


def test_a_bound_on_a_long_norm_becomes_a_matrix():
    assert mx.LeastSquares in map(type, as_formulas(cp.Problem(*models()["long ball"]))[0].problem.components)


@pytest.mark.parametrize(
    "term, constraint, edge",
    [
        (lambda x: -cp.log(x)[0], None, 0),
        (lambda x: -cp.log1p(x)[0], None, -1),
        (lambda x: -cp.entr(x)[0], None, 0),
        (lambda x: -cp.sqrt(1 - x**2)[0], None, -1),
        (lambda x: -np.array([1, 0]) @ cp.log(x), None, 0),
        (lambda x: -cp.sum(cp.multiply([1, 0], cp.log(x))), None, 0),
        (lambda x: cp.sum(cp.kl_div([1, 0], x)), None, 0),
        (lambda x: 0, lambda x: cp.log(x) >= np.array([0, -np.inf]), 0),
    ],
)
def test_an_entry_that_drops_out_keeps_its_domain(term, constraint, edge):
    x = cp.Variable(2)
    stated = cp.Problem(cp.Minimize(term(x) + cp.sum_squares(x + 3)), [constraint(x)] if constraint else [])
    assert np.isfinite(stated.solve(method="multiprox")) and x.value[1] == pytest.approx(edge, abs=1e-6)


def test_an_atom_of_constants_has_no_domain():
    x = cp.Variable()
    stated = cp.Problem(cp.Minimize(cp.abs(x - cp.Parameter(value=-2.0) ** 3)))
    x.value = -8
    assert mx.audit(stated).verdict == "verified"


def test_a_stack_of_symmetric_matrices_is_symmetric_in_its_last_axes():
    target, S = np.arange(12.0).reshape(3, 2, 2), cp.Variable((3, 2, 2), symmetric=True)
    cp.Problem(cp.Minimize(cp.sum_squares(S - target))).solve(method="multiprox")
    assert S.value == pytest.approx((target + target.transpose(0, 2, 1)) / 2, abs=1e-4)


def test_a_constraint_that_is_listed_twice_keeps_its_dual():
    x = cp.Variable()
    floor = x >= 1
    cp.Problem(cp.Minimize(3 * x), [floor, floor]).solve(method="multiprox")
    assert floor.dual_value == pytest.approx(3)


def test_constants_are_never_rounded():
    x = cp.Variable()
    stated = cp.Problem(cp.Minimize(x), [0.1 * (0.3 * x) + 1e-20 * x >= cp.Parameter(value=1.0) / 3])
    x.value = 0
    report = mx.audit(stated)
    optimum = Fraction(1, 3) / (Fraction(0.1) * Fraction(0.3) + Fraction(1e-20))
    assert report.lower < optimum < report.upper == np.nextafter(report.lower, np.inf)
    y = cp.Variable()
    hidden = cp.Problem(cp.Minimize((y + 1e-20 * y) - y), [y >= -1e25])
    y.value = 0
    assert mx.audit(hidden).verdict == "refuted"


def test_an_irrational_constant_is_an_assumption():
    x = cp.Variable()
    stated = cp.Problem(cp.Minimize(x), [x == cp.sqrt(cp.Parameter(nonneg=True, value=2.0))])
    stated.solve(solver="CLARABEL")
    report = mx.audit(stated)
    assert report.verdict == "verified" and "float that CVXPY computes" in report.assumptions[0]


def models():
    rng = np.random.default_rng(0)
    A, b, C = rng.normal(size=(8, 4)), rng.normal(size=8), rng.normal(size=(2, 3))
    x, X = cp.Variable(4, name="x"), cp.Variable((2, 3), name="X")
    w, S = cp.Variable(4, nonneg=True), cp.Variable((2, 2), symmetric=True)
    B, D = cp.Variable((2, 3), bounds=[-abs(C) / 2, np.where(C > 1, np.inf, 0.1)]), cp.Variable((2, 2), diag=True)
    tall, z = rng.normal(size=(26, 4)), cp.Variable(2, complex=True)
    gamma = cp.Parameter(nonneg=True, value=0.7)
    return {
        "lasso": (cp.Minimize(cp.sum_squares(A @ x - b) + gamma * cp.norm1(x)), []),
        "portfolio": (cp.Maximize(b[:4] @ w - cp.quad_form(w, definite(4))), [cp.sum(w) == 1, w <= 0.4]),
        "matrix": (cp.Minimize(cp.sum_squares(X - C)), [X >= -0.1, X <= 0.3, cp.sum(X, axis=0) == 0.1]),
        "cones": (cp.Maximize(-cp.sum_squares(x - b[:4])), [cp.NonNeg(x[:2] - 2), cp.Zero(x[2] - 1)]),
        "symmetric": (cp.Minimize(cp.sum_squares(S - C[:, :2])), [S[0, 1] >= 3]),
        "bounds": (cp.Minimize(cp.sum_squares(B - C)), []),
        "diagonal": (cp.Minimize(cp.sum_squares(D - C[:, :2])), []),
        "kinks": (cp.Minimize(cp.sum_squares(x - 2 * b[:4])), [cp.abs(x) <= 0.9, cp.norm1(x) <= 2]),
        "entropy": (cp.Maximize(cp.sum(cp.entr(x))), [cp.sum(x) == 1, x[0] >= 0.5]),
        "ball": (cp.Minimize(b[:4] @ x), [cp.norm(x - 1) <= 2, x <= np.array([np.inf, 9, np.inf, 9])]),
        "cube": (cp.Minimize(cp.power(x[0] + x[1], 3) + cp.sum_squares(x + 1)), [x[2] >= 0]),
        "long ball": (cp.Minimize(cp.sum_squares(x - 3)), [cp.norm(tall @ x - 1) <= 7]),
        "long squares": (cp.Maximize(b[:4] @ x), [0.3 * cp.sum_squares(tall @ x - 1) <= [20], x[0] >= 0]),
        "fit": (cp.Minimize(cp.norm_inf(A @ x - b)), [x[0] >= 1]),
        "logistic": (cp.Minimize(cp.sum(cp.logistic(A @ x)) + cp.sum_squares(x)), [x[1] <= -1]),
        "robust": (cp.Minimize(cp.sum(cp.huber(A @ x - b, 0.3))), [x[0] >= 1]),
        "root lasso": (cp.Minimize(cp.norm(A @ x - b) + 0.3 * cp.norm1(x)), []),
        "groups": (cp.Minimize(cp.sum_squares(A @ x - b) + 9 * cp.norm(x[:2]) + cp.norm(x[2:])), []),
        "softmax": (cp.Minimize(cp.log_sum_exp(cp.hstack([A @ x - b, b - A @ x]))), []),
        "worst three": (cp.Minimize(cp.sum_largest(A @ w, 3)), [cp.sum(w) == 1]),
        "risk limit": (cp.Minimize(cp.sum_squares(x - 3)), [cp.sum_largest(A @ x, 3) <= 1]),
        "divergence": (cp.Minimize(cp.sum(cp.kl_div(w[:2], w[2:])) + cp.sum_squares(w - 2 - b[:4])), []),
        "ratio": (cp.Minimize(cp.quad_over_lin(x[1:] - 3, x[0]) + cp.sum_squares(x)), []),
        "running maximum": (cp.Minimize(cp.sum_squares(x - b[:4]) + cp.sum(cp.cummax(x)) + cp.ptp(x)), []),
        "complex": (cp.Minimize(cp.sum_squares(z - [1j, 2])), [z[0] + 2j * z[1] == 3 - 1j, cp.abs(z[0]) <= 1]),
        "cone": (cp.Minimize(cp.sum_squares(x - b[:4]) + 3 * x[0]), [cp.SOC(x[0] + 0.5, x[1:] + 2)]),
    }


@pytest.mark.parametrize("name", models())
def test_values_and_duals_match_clarabels_and_both_answers_are_verified(name, tmp_path):
    stated = cp.Problem(*models()[name])

    def figures():
        values = [v.value.toarray() if sparse.issparse(v.value) else v.value for v in stated.variables()]
        return [stated.value, *values, *(d.value for c in stated.constraints for d in c.dual_variables)]

    stated.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    expected, report = figures(), mx.audit(stated)
    assert report.verdict == "verified" and not report.assumptions and "wrong sign" not in str(report)
    value = stated.solve(method="multiprox", warm_start=False, tol=1e-12, certificate=tmp_path / "run.jsonl")
    assert stated.status == cp.OPTIMAL and value == pytest.approx(expected[0], rel=1e-7)
    for ours, theirs in zip(figures(), expected, strict=True):
        assert np.shape(ours) == np.shape(theirs) and ours == pytest.approx(theirs, abs=2e-4, rel=2e-4)
    assert certificates.check(tmp_path / "run.jsonl").verdict == mx.audit(stated).verdict == "verified"


def test_clarabels_wrong_answer_on_a_thin_wedge_is_refuted():
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    stated = cp.Problem(cp.Minimize(-x), [y >= 1e-8 * x, y <= 0, x <= 1])
    stated.solve(solver="CLARABEL")
    report = mx.audit(stated)
    assert (report.lower, report.upper) == (0, 0)
    assert report.verdict == ("refuted" if stated.value < -1e-6 else "verified")


def test_evidence_names_the_entry_of_a_matrix():
    X = cp.Variable((2, 3), name="X", nonneg=True)
    stated = cp.Problem(cp.Minimize(X[0, 0]), [X <= 1])
    X.save_value(np.array([[0, 0, 2.0], [0, -1, 0]]))
    text = str(mx.audit(stated))
    assert "constraints[0][0,2]" in text and "X[1,1] is nonneg" in text and "Verdict: refuted" in text


def test_a_parameter_that_changed_since_the_solve_counts_as_it_is_now():
    x, p = cp.Variable(), cp.Parameter(value=1.0)
    stated = cp.Problem(cp.Minimize(cp.square(x - p)))
    stated.solve()
    assert mx.audit(stated).verdict == "verified"
    p.value = 2.0
    assert mx.audit(stated).verdict == "refuted"


@pytest.mark.parametrize("options", [{"solver": "CLARABEL"}, {"method": "multiprox"}])
def test_problems_without_an_optimum_follow_cvxpys_conventions(options):
    x = cp.Variable(2)
    for constraints, status, value in (
        ([x >= 1, cp.sum(x) <= 1], "infeasible", -np.inf),
        ([x >= 1], "unbounded", np.inf),
    ):
        stated = cp.Problem(cp.Maximize(x[0]), constraints)
        assert (stated.solve(**options), stated.status, x.value) == (value, status, None)
        assert mx.audit(stated).verdict == "verified"


x, M = cp.Variable(3, name="x"), cp.Variable((2, 2), name="M")


@pytest.mark.parametrize(
    "objective, constraints, words",
    [
        (cp.lambda_max(M), [], "lack the atom lambda_max in the objective"),
        (-cp.geo_mean(x), [], "lack the atom geo_?mean"),
        (x[0], [cp.pnorm(x, 3) <= 1], r"pnorm in constraints\[0\]"),
        (M[0, 0], [M >> 0], r"constraints\[0\] on M: .* lack the semidefinite cone"),
        (cp.Variable(name="count", integer=True), [], "count is integer"),
        (cp.Variable(name="on", boolean=True), [], "on is boolean"),
        (cp.trace(cp.Variable((2, 2), name="P", PSD=True)), [], "P is PSD"),
        (cp.Parameter(name="price") * x[0], [], "price has no value"),
        (-cp.sum_squares(x), [], "DCP"),
        ((cp.square(x[0]) - 1) ** 3, [], "neither affine nor known to be nonnegative"),
    ],
)
def test_what_multiprox_cannot_solve_is_named(objective, constraints, words):
    with pytest.raises(mx.InputError, match=words):
        cp.Problem(cp.Minimize(objective), constraints).solve(method="multiprox")


@pytest.mark.parametrize("first, second", [("multiprox", "cvxpy"), ("cvxpy", "multiprox")])
def test_the_method_is_registered_in_either_order_of_imports(first, second):
    script = f"""
import sys, {first}
assert {first!r} == "cvxpy" or not {{"cvxpy", "numpy"}} & set(sys.modules)
import {second}
x = cvxpy.Variable()
assert cvxpy.Problem(cvxpy.Minimize(x), [x >= 2]).solve(method="multiprox") == 2
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("start", [1.001, 5])
def test_a_stalled_run_is_called_optimal_only_near_the_optimum(monkeypatch, start):
    monkeypatch.setattr("multiprox._runs.solve.iterate", lambda rule, stepper, x, *_: Outcome("stalled", x, None))
    x = cp.Variable(value=start)
    problem = cp.Problem(cp.Maximize(2 - cp.square(x - 1)))
    if start > 2:
        with pytest.raises(cp.SolverError, match="stalled"):
            problem.solve(method="multiprox")
    else:
        assert problem.solve(method="multiprox") == pytest.approx(2) and problem.status == cp.OPTIMAL_INACCURATE
