"""Proximal gradient and FISTA: right runs are verified, a bug is refuted at its step, and no hint is believed."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates import precise as P
from certificates.twins import traits
from multiprox import kernels as K
from tests.catalogue import CATALOGUE
from tests.first_order import Task, least_squares, momenta, run
from tests.handmade import write

LASSO = least_squares(K.L1(5, 1.0), 1)
PLAIN, FISTA = "proximal-gradient", "fista"


def audit(task, points, method=FISTA, **options):
    return mx.audit_iterates(task.problem, points, method=method, **options)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"size": 1.9}, "inside the method's"),
        ({"size": 20, "search": True}, "inside the method's"),
        ({"size": 2.01}, "is 2.*must stay below 2"),
        ({"size": 9}, "at step 1, the step size times the curvature"),
        ({"rule": "nesterov"}, "Nesterov's rule; restarts: 0.*inside the method's"),
        ({"rule": "nesterov", "size": 1.1}, "at least 1.1, and may be at most 1"),
        ({"rule": "nesterov", "restart": "fixed", "size": 8, "search": True}, "restarts: 2"),
        ({"rule": "nesterov", "restart": "value"}, "restarts: [1-9]"),
        ({"rule": "nesterov", "restart": "skip"}, "restarts: [1-9]"),
        ({"rule": lambda j: (j + 1) / (j + 4), "restart": "gradient"}, r"j/\(j \+ 3\)"),
        ({"rule": lambda j: j / (j + 5.5)}, r"j/\(j \+ 5.5\)"),
        ({"rule": lambda j: 0.6}, "the constant 0.6.*strong convexity"),
    ],
)
def test_a_right_run_is_verified_with_its_rule_and_its_guarantee(options, words):
    report = audit(LASSO, run(LASSO, 18, **options), FISTA if "rule" in options else PLAIN)
    assert report.verdict == "verified" and re.search(words, str(report), re.DOTALL), str(report)
    assert "search" in options or f"step size is {options.get('size', 1) / LASSO.L:.6g}" in str(report)


@pytest.mark.parametrize("name", CATALOGUE)
def test_on_every_kernel_a_right_run_is_verified_and_a_wrong_gradient_refuted(name):
    task = least_squares(CATALOGUE[name](4, np.random.default_rng(3))[0], 3)
    assert audit(task, run(task, 5, "nesterov")).verdict == "verified"
    assert audit(task, run(task, 4, bug="sign", since=3), PLAIN).failures[0].step == 3


@pytest.mark.parametrize(
    "bug, first",
    [
        ("gradient at the iterate", 3),
        ("stale gradient", 2),
        ("sign", 1),
        ("one entry", 1),
        ("unscaled threshold", 1),
        ("no prox", 1),
        ("prox first", 1),
        ("momentum sign", 3),
        ("no momentum", 3),
        ("full momentum", 2),
        ("momentum from the base", 4),
    ],
)
def test_a_usual_bug_is_refuted_at_the_first_step_that_it_changes(bug, first):
    points = run(LASSO, 7, "nesterov", bug=bug)
    assert (points != run(LASSO, 7, "nesterov")).any(axis=1).argmax() == first
    report = audit(LASSO, points)
    assert (report.verdict, report.failures[0].step, report.steps_verified) == ("refuted", first, first - 1)
    assert "inexact" not in str(report)


def test_a_run_to_the_last_place_and_one_that_starts_there_are_verified():
    task = least_squares(K.Simplex(3), 2, rows=30)
    points = run(task, 70, "nesterov", restart="value")
    assert abs(points[-1] - points[-2]).max() < 1e-9
    assert audit(task, points).verdict == "verified"
    assert audit(task, run(replace(task, start=run(task, 300)[-1]), 4, "nesterov")).verdict == "verified"


def test_a_run_that_stays_put_away_from_the_minimizer_is_not_verified():
    report = audit(LASSO, [LASSO.start] * 3, PLAIN)
    assert report.verdict == "undecided" and "no minimizer" in report.undecided[0].message


def test_given_step_sizes_are_held_to():
    points = run(LASSO, 4, "nesterov")
    assert [audit(LASSO, points, alpha=LASSO.L * f).verdict for f in (1, 1.001)] == ["verified", "refuted"]


@pytest.mark.parametrize("method, rule", [(FISTA, "nesterov"), (None, None)])
def test_an_inexact_prox_is_told_the_tolerance_at_which_it_passes(method, rule):
    rng = np.random.default_rng(0)
    task = replace(LASSO, prox=lambda z, t: LASSO.prox(z, t * (1 + 3e-4 * rng.normal(size=5))))
    points = run(task, 6, rule)
    report = audit(task, points, method)
    assert report.verdict != "verified" and "inexact" in str(report)
    tol = float(re.search(r"would pass with tol=(\S+)", str(report))[1])
    assert (
        audit(task, points, method, tol=tol).verdict == "verified" != audit(task, points, method, tol=tol / 30).verdict
    )


@pytest.mark.parametrize(
    "options, fits", [({"rule": "nesterov"}, FISTA), ({"size": 4}, PLAIN), ({"bug": "sign"}, None)]
)
def test_with_no_method_a_run_of_another_is_named(options, fits):
    report = audit(LASSO, run(LASSO, 6, **options), None)
    assert report.verdict == "refuted" and re.findall(r'try method="(.*?)"', str(report)) == [fits] * bool(fits)


def test_a_wrong_momentum_is_named():
    assert (
        "iteration 3 would be right with a momentum of -0.2818"
        in audit(LASSO, run(LASSO, 5, "nesterov", bug="momentum sign")).notes
    )


def test_printed_digits_are_allowed_for_and_refute_nothing():
    points = run(LASSO, 8, "nesterov")
    assert [audit(LASSO, points.round(digits)).verdict for digits in (6, 4)] == ["verified", "undecided"]


@pytest.mark.parametrize(
    "change",
    [{name: size} for name in ("objective", "unit", "idle") for size in (1e-12, 1e12)] + [{"shift": 1e9}],
    ids=str,
)
def test_a_change_of_units_or_an_unrelated_variable_changes_no_verdict(change):
    f, unit = change.get("objective", 1), change.get("unit", 1)
    center = np.array([change.get("shift", 0), 0, 0, change.get("idle", 1)])
    A = np.array([[2.0, 1, 0, 0], [0, 1, -1, 0], [1, 0, 3, 0], [0, 0, 0, 1]])
    b, weights = np.array([1.0, -2, 3, 0]), np.array([0.5, 0.5, 0.5, 0])
    rows = [mx.LeastSquares(A * f**0.5 / unit, (b + A @ center) * f**0.5), mx.Affine(np.eye(4)[:3] / unit, -center[:3])]
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.L1(3, f / 2)), rows)
    shrink, start = lambda z, t: z - np.clip(z, -t * weights, t * weights), np.array([2.0, 2, -1, 0])
    task = Task(problem, None, lambda x: A.T @ (A @ x - b), shrink, 13, start)
    for bug in (None, "sign", "gradient at the iterate"):
        report = audit(task, (run(task, 5, "nesterov", bug=bug, since=3) + center) * unit)
        assert (report.verdict == "verified") == (bug is None), str(report)


class Poisson:
    """z − c log z, which has a boundary and no Lipschitz constant."""

    def __init__(self, counts):
        self.counts, self.dim = np.array(counts, dtype=float), len(counts)

        class twin:
            def value(z):
                return sum(t - c * P.log(t) for t, c in zip(z, counts))

            def conjugate(nu):
                return sum(c * (P.log(c / (1 - t)) - 1) for t, c in zip(nu, counts)) if max(nu) < 1 else P.inf

            def sdist(z):
                return min(z) if min(z) >= 0 else -P.norm([min(t, 0) for t in z])

        self.twin = twin

    def value(self, z):
        return float(z.sum() - self.counts @ np.log(z)) if z.min() > 0 else math.inf

    def prox(self, z, step):
        root = np.sqrt((z - step) ** 2 + 4 * step * self.counts)
        return np.where(z > step, (z - step + root) / 2, 2 * step * self.counts / (root + abs(z - step)))


DESIGN = np.random.default_rng(0).uniform(size=(6, 3))
LOSS = Poisson([3, 7, 4, 9, 5, 2])


def test_a_kernel_with_no_lipschitz_constant_is_solved_with_and_verified(tmp_path):
    mx.solve(mx.Problem(LOSS, [mx.Affine(DESIGN)], start=np.ones(3)), certificate=tmp_path / "run.jsonl")
    assert certificates.check(tmp_path / "run.jsonl", kernels=[LOSS]).verdict == "verified"


@pytest.mark.parametrize("method", [None, PLAIN])
def test_a_users_kernel_is_trusted_only_when_it_is_passed(method):
    kernel = Poisson([1, 2, 3])
    task = replace(least_squares(kernel), start=np.ones(3))
    points = run(task, 3)
    assert [audit(task, points, method, kernels=k).verdict for k in ([kernel], [])] == ["verified", "undecided"]
    assert audit(task, points[::-1], method, kernels=[kernel]).verdict != "verified"


@pytest.mark.parametrize(
    "loss, slope",
    [(K.Huber(6), lambda z: np.clip(z, -1, 1)), (LOSS, lambda z: 1 - LOSS.counts / z)],
    ids=["Huber", "Poisson"],
)
def test_a_smooth_kernel_may_be_the_part_whose_gradient_is_taken(loss, slope):
    penalty = K.L1(3, 0.1)
    problem = mx.Problem(K.Separable(loss, penalty), [mx.Affine(DESIGN), mx.Affine(np.eye(3))])
    task = Task(problem, None, lambda x: DESIGN.T @ slope(DESIGN @ x), penalty.prox, 12, np.array([1, 2, 0.5]))
    report = audit(task, run(task, 4, "nesterov"), kernels=[LOSS])
    assert report.verdict == "verified" and ("differentiable" in str(report.assumptions)) == (loss is LOSS)
    assert audit(task, run(task, 3, bug="one entry", since=2), PLAIN, kernels=[LOSS]).failures[0].step == 2


class Absolute:
    dim = 5

    def __init__(self, weight):
        self.weight, self.lipschitz = weight, 3 * weight

        class twin:
            def value(z):
                return weight * sum(map(abs, z))

            def conjugate(nu):
                return 0 if max(map(abs, nu)) <= weight else P.inf

        self.twin = twin

    def value(self, z):
        return self.weight * float(abs(z).sum())

    def prox(self, z, step):
        return z - np.clip(z, -self.weight * step, self.weight * step)


class Orthant:
    dim = 5

    class twin:
        def value(z):
            return 0

        def conjugate(nu):
            return 0 if max(nu) <= 0 else P.inf

        def sdist(z):
            return min(z) if min(z) >= 0 else -P.norm([min(t, 0) for t in z])

    def value(self, z):
        return 0.0 if z.min() >= 0 else math.inf

    def prox(self, z, step):
        return np.maximum(z, 0)


@pytest.mark.parametrize("kernel, weight", [(Absolute(1.0), 1), (Absolute(2.0**-10), 2.0**-10), (Orthant(), 0)])
def test_a_subgradient_of_a_users_kernel_does_not_pass_for_its_prox(kernel, weight):
    right = replace(least_squares(kernel), start=np.full(5, 0.5))
    wrong = replace(right, gradient=lambda x: right.gradient(x) + weight * np.sign(x), prox=lambda z, t: z)
    assert audit(right, run(right, 3), PLAIN, kernels=[kernel]).verdict == "verified"
    points = run(wrong, 3 if weight else 1)
    assert abs(points - run(right, len(points) - 1)).max() > 1e-5
    report = audit(wrong, points, PLAIN, kernels=[kernel])
    assert report.verdict == "undecided" and "stands in for its prox" in report.undecided[0].message


def test_a_subgradient_of_a_loss_is_named_beside_the_prox_of_a_penalty():
    loss, penalty, A = Absolute(1.0), Absolute(0.5), np.tri(5)
    problem = mx.Problem(K.Separable(loss, penalty), [mx.Affine(2 * A + 1), mx.Affine(np.eye(5))])
    task = Task(problem, None, lambda x: (2 * A + 1).sum(axis=0), penalty.prox, 100, np.array([-1, 2, 1, 1, -0.99]))
    report = audit(task, run(task, 1), PLAIN, kernels=[loss, penalty])
    assert report.verdict == "undecided" and "stands in for its prox" in report.undecided[0].message


@pytest.mark.parametrize("name", CATALOGUE)
def test_samples_tell_a_smooth_kernel_from_one_with_a_kink_or_a_boundary(name):
    kernel = CATALOGUE[name](4, np.random.default_rng(3))[0]
    assert traits.has_kink(kernel) != isinstance(kernel, K.Huber | K.LogSumExp | K.WeightedSum)


def test_a_step_size_that_creeps_up_is_outside_fistas_guarantee():
    points, z = [LASSO.start], LASSO.start
    for k, beta in zip(range(8), momenta("nesterov")):
        tau = 0.2 * 1.0015**k / LASSO.L
        points.append(y := LASSO.prox(z - tau * LASSO.gradient(z), tau))
        z = y + beta * (y - points[-2])
    report = audit(LASSO, points)
    assert report.verdict == "verified" and "at step 3, the step size grows" in str(report)


def test_callables_are_evaluated_where_the_steps_start():
    rows = [mx.Function(LASSO.f, LASSO.gradient, 5), mx.Affine(np.eye(5))]
    task = replace(LASSO, problem=mx.Problem(LASSO.problem.kernel, rows))
    assert audit(task, run(task, 5, "nesterov")).verdict == "verified"
    assert audit(task, run(task, 5, "nesterov", bug="gradient at the iterate")).failures[0].step == 3


def saved(folder, task, points, method=FISTA):
    verdict = audit(task, points, method, certificate=folder / "run.jsonl").verdict
    assert certificates.check(folder / "run.jsonl").verdict == verdict
    return [json.loads(line) for line in (folder / "run.jsonl").read_text().splitlines()]


def verdict(folder, records):
    return certificates.check(write(folder / "forged.jsonl", records)).verdict


def test_no_forged_hint_verifies_a_wrong_step(tmp_path):
    first, *steps, end = saved(tmp_path, LASSO, run(LASSO, 3, "nesterov", bug="gradient at the iterate"))
    step = {key: value for key, value in steps[2].items() if key != "cuts"}
    bare = {key: value for key, value in step.items() if key != "exact"}
    forgeries = [step, bare, bare | {"sigma": 1e30}, step | {"sigma": 1e-30}, step | {"age": 2}]
    for forged in [*forgeries, {"k": 3, "y": step["y"]}]:
        assert verdict(tmp_path, [first, *steps[:2], forged, end]) == "undecided"
    assert verdict(tmp_path, [first | {"printed": [1.0] * 5}, *steps[:2], step, end]) == "undecided"


def test_a_tiny_sigma_buys_no_distance_from_the_corner_that_it_leads_to(tmp_path):
    problem = mx.parse_problem(minimize="x - y", subject_to=["0 <= x <= 1", "0 <= y <= 1"])
    task = Task(problem, None, None, None, 1, None)
    first, step, end = saved(tmp_path, task, [[0.5, 0.5], [0, 1]], PLAIN)
    assert verdict(tmp_path, [first, step, end]) == "verified"
    step |= {"sigma": 1e-20, "exact": step["y"], "y": [0.9, 0.2]}
    step["nu"] = [1.0, -1.0, 1.0]
    report = certificates.check(write(tmp_path / "forged.jsonl", [first, step, end]))
    assert "has x = 0, not 0.9" in report.undecided[0].message or "has y = 1, not 0.2" in report.undecided[0].message


def test_no_forged_cut_refutes_a_right_step(tmp_path):
    first, *steps, end = saved(tmp_path, LASSO, run(LASSO, 2), PLAIN)
    rng, y = np.random.default_rng(0), np.array(steps[1]["y"])
    trials = [
        {"sigma": s, "u": (y + size * rng.normal(size=5)).tolist(), "nu": [1.0, *rng.uniform(-1, 1, 5).tolist()]}
        for s in (1e-3, 1.0, 1e3)
        for size in (1e-6, 1e-2, 1, 100)
    ]
    wrong = saved(tmp_path, LASSO, run(LASSO, 2, bug="one entry", since=2), PLAIN)[2]
    for cuts in ([{"trials": trials}], wrong["cuts"]):
        forged = steps[1] | {"sigma": 3 * steps[1]["sigma"], "cuts": cuts}
        assert verdict(tmp_path, [first, steps[0], forged, end]) == "undecided"


@pytest.mark.parametrize(
    "change, words",
    [
        ({"momentum": {"rule": "constant", "parameter": 1.0}}, "constant from"),
        ({"smooth": [1]}, "smooth block"),
        ({"sizes": "any"}, "sizes"),
    ],
)
def test_a_malformed_header_is_unreadable(tmp_path, change, words):
    first, *rest = saved(tmp_path, LASSO, run(LASSO, 1))
    with pytest.raises(certificates.Unreadable, match=words):
        verdict(tmp_path, [first | change, *rest])


@pytest.mark.parametrize(
    "constraints, options, words",
    [
        ([], {"method": "adam"}, "method must be"),
        ([], {"method": FISTA, "alpha": 0}, "step 1: alpha"),
        ([], {"kernels": [Poisson]}, "list of kernel objects"),
        (["x^2 + y^2 <= 9"], {"method": PLAIN}, "such as Ball"),
    ],
)
def test_bad_options_are_named(constraints, options, words):
    with pytest.raises(mx.InputError, match=words):
        mx.audit_iterates(mx.parse_problem(minimize="x^2 + y^2", subject_to=constraints), [[1, 1], [0, 0]], **options)
