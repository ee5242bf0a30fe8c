"""A witness proves what is true and nothing else. The optima here are worked out by hand."""

import math

import pytest

from tests.handmade import check, lines

COST, NORM = {"type": "linear", "dim": 1, "weights": 1}, {"type": "l1", "dim": 1, "weights": 1}


def box(lower=None, upper=None):
    return {"type": "box", "dim": 1, "lower": lower, "upper": upper}


def affine(*row, c=0):
    return {"type": "affine", "A": {"shape": [1, len(row)], "values": list(row)}, "c": [c]}


def add(*terms, c=0):
    return ["sum", c, [list(term) for term in terms]]


def formula(tree):
    return {"type": "formula", "tree": tree}


def quadratic(*values, b):
    return {"type": "quadratic", "Q": {"shape": [len(b)] * 2, "values": list(values)}, "b": b, "c": 0}


def report_on(folder, rows, n=1, status="no_start", **witnesses):
    problem = {"variables": n, "components": [f for f, _ in rows], "kernel": [g for _, g in rows]}
    header = {"format": "multiprox-certificate", "version": 1, "problem": problem, "tol": 1e-9}
    return check(
        folder, [header | {"method": {"name": "adaptive"}}, {"end": {"status": status, "steps": 0} | witnesses}]
    )


X, FALLING, LOGISTIC = affine(1), (affine(-1), COST), {"type": "logistic", "A": {"shape": [1, 1], "values": [1]}}


@pytest.mark.parametrize(
    ("rows", "point", "direction", "true"),
    [
        ([FALLING, (X, box(lower=0))], [0], [1], True),
        ([(formula(add((-1, 0), (1, ["exp", add((-1, 0))]))), COST)], [0], [1], True),
        ([FALLING, (formula(add((-1, ["log", 0]))), box(upper=0))], [2], [1], True),
        ([(quadratic(1, -1, -1, 1, b=[-1, 0]), COST)], [0, 0], [1, 1], True),
        ([FALLING, (X, box(upper=1e300))], [0], [1], False),
        ([FALLING, (X, box(lower=0))], [0], [0], False),
        ([FALLING, (X, box(lower=0))], [-1e-300], [1], False),
        ([FALLING, (X, NORM)], [0], [1], False),
        ([FALLING, (affine("1e-400"), box(0, 0))], [0], [1], False),
        ([(formula(["exp", 0]), COST)], [0], [-1], False),
        ([(LOGISTIC | {"labels": [1]}, COST)], [0], [1], False),
        ([FALLING, (LOGISTIC | {"labels": [-1]}, COST)], [0], [1], False),
        ([FALLING, (formula(add((-1, ["log", add((-1, 0), c=9)]))), COST | {"weights": 0})], [0], [1], False),
        ([(formula(add((-1, 0), (0, ["pow", add((-1, 0), c=9), "1/2"]))), COST)], [0], [1], False),
        ([(quadratic("1e-400", b=[-1]), COST)], [0], [1], False),
        ([(quadratic(1, 1, -1, 0, b=[-1, 0]), COST)], [0, 0], [1, -1], False),
    ],
)
def test_a_ray_is_accepted_only_if_the_objective_falls_without_end(tmp_path, rows, point, direction, true):
    report = report_on(tmp_path, rows, len(point), "unbounded", unbounded={"point": point, "direction": direction})
    assert (report.verdict == "verified", report.upper) == (true, -math.inf if true else None)


DISC, CUBE = formula(["pow", 0, 2]), formula(["pow", 0, 3])


@pytest.mark.parametrize(
    ("rows", "point", "nu", "true"),
    [
        ([(X, box(upper=0)), (X, box(lower="1e-400"))], [0], [1, -1], True),
        ([(DISC, box(upper=1)), (X, box(lower=2))], [2], [1, 0], True),
        ([(DISC, box(upper=-1))], [0.01], [1], True),
        ([(X, box(upper=0)), (X, box(lower=0))], [5], [1, -1], False),
        ([(X, box(upper=1)), (X, box(lower=0))], [5], [-1, 1], False),
        ([(affine(0, c=1), COST), (X, box(lower=0))], [0], [1, 0], False),
        ([(affine(1, 0), box(upper=0)), (affine(1, "1e-400"), box(lower=1))], [0, 0], [1, -1], False),
        ([(DISC, box(upper=0))], [0.5], [1], False),
        ([(DISC, box(upper=1))], [0], [-1], False),
        ([(formula(["exp", 0]), box(upper="1e-400"))], [-30], [1], False),
        ([(formula(add((1, ["pow", 0, 3]), (-3, 0))), box(upper=0)), (X, box(lower=0))], [-1], [1, 0], False),
    ],
)
def test_a_combination_is_accepted_only_if_the_constraints_conflict(tmp_path, rows, point, nu, true):
    witnesses = ({"point": point, "nu": nu, "curvature": curvature} for curvature in (False, True))
    reports = [report_on(tmp_path, rows, len(point), "infeasible", infeasible=witness) for witness in witnesses]
    assert any(report.verdict == "verified" for report in reports) == true
    assert any(report.lower == math.inf for report in reports) == true


SOFT_ABS = {"type": "log_sum_exp", "A": {"shape": [2, 1], "values": [1, -1]}, "b": [0, 0]}
BOTH_LABELS = {"type": "logistic", "A": {"shape": [2, 1], "values": [1, 1]}, "labels": [1, -1]}


@pytest.mark.parametrize(
    ("component", "optimum", "minimizer"),
    [
        (formula(["pow", 0, 4]), 0, None),
        (formula(["exp", 0]), 0, None),
        (LOGISTIC | {"labels": [1]}, 0, None),
        (formula(add((1, ["exp", 0]), (-1, 0))), 1, 0),
        (formula(add((1, 0), (-1, ["log", 0]))), 1, 1),
        (formula(["pow", add((1, ["pow", 0, 2]), c=1), "1/2"]), 1, 0),
        (SOFT_ABS, math.nextafter(math.log(2), 1), 0),
        (BOTH_LABELS, math.nextafter(math.log(2), 1), 0),
        (quadratic(2, b=[-2]), -1, 1),
    ],
)
def test_curvature_proves_a_tight_bound_near_a_minimizer_and_a_false_one_nowhere(
    tmp_path, component, optimum, minimizer
):
    def lower(z):
        witness = {"point": [z], "nu": [1], "curvature": True, "bound": "-1e4000"}
        return report_on(tmp_path, [(component, COST)], lower=witness).lower

    for z in (-700, -30, -1, -1e-3, 1e-100, 1e-9, 1e-3, 0.1, 0.9, 1.01, 3, 30, 700):
        assert (lower(z) or -math.inf) <= optimum
    assert minimizer is None or lower(minimizer + 1e-9) >= optimum - 1e-15


def test_curvature_in_one_variable_does_not_pay_for_a_slope_in_another(tmp_path):
    witness = {"point": [0, 0], "nu": [1], "curvature": True, "bound": -1}
    for component in (quadratic(2, 0, 0, 0, b=[0, 1e-30]), quadratic(1, 1, 1, 1, b=[0, 1e-30])):
        assert report_on(tmp_path, [(component, COST)], 2, lower=witness).lower is None


LASSO = {"type": "least_squares", "A": {"shape": [1, 1], "values": [1]}, "b": [3]}


@pytest.mark.parametrize("z", [-10, 0, 1.9, 2, 2.5, 10])
@pytest.mark.parametrize("sign", [-1, 0, 1, 5])
def test_a_level_set_holds_the_minimizer_whatever_the_witness(tmp_path, z, sign):
    """(x − 3)²/2 + |x| is least at 2, where it is 5/2."""
    lower = {"point": [z], "nu": [1, sign], "bound": -1000}
    report = report_on(tmp_path, [(LASSO, COST), (X, NORM)], upper={"point": [2], "bound": 2.5}, lower=lower)
    assert report.lower == 2.5 if z == 2 and sign >= 1 else report.lower < 2.5


@pytest.mark.parametrize(
    ("loss", "weight", "optimum"),
    [
        (affine(-2), 1, -math.inf),
        (quadratic(2**-10, b=[-2]), 1, -512),
        (LASSO, 0, 0),
        (formula(add((-2, 0))), 1, -math.inf),
    ],
)
def test_there_is_no_level_set_without_a_floor_or_a_weight(tmp_path, loss, weight, optimum):
    rows, lower = [(loss, COST), (X, NORM | {"weights": weight})], {"point": [0], "nu": [1, 1], "bound": -1e9}
    report = report_on(tmp_path, rows, upper={"point": [0], "bound": 5}, lower=lower)
    assert report.lower is None or report.lower <= optimum


def test_a_level_set_needs_a_true_upper_bound(tmp_path):
    """The cut that the bound 0 would give leaves only x = 0, with the value 9/2."""
    lower = {"point": [0], "nu": [1, 0], "bound": 4.5}
    report = report_on(tmp_path, [(LASSO, COST), (X, NORM)], upper={"point": [2], "bound": 0}, lower=lower)
    assert report.verdict == "refuted" and report.lower <= 2.5 <= report.upper


def test_a_point_outside_the_domain_is_a_false_witness(tmp_path):
    report = report_on(tmp_path, [(formula(add((-1, ["log", 0]))), COST)], upper={"point": [-1], "bound": 0})
    assert (report.verdict, report.upper) == ("refuted", None)


@pytest.mark.parametrize("values", [[1, "1e400", "1e400", 1], [1e-50, 1e300, 1e300, 1e-50]])
def test_a_matrix_that_overflows_is_not_semidefinite_up_to_rounding(tmp_path, values):
    report = report_on(
        tmp_path, [(quadratic(*values, b=[0, 0]), COST)], 2, lower={"point": [0, 0], "nu": [1], "bound": 0}
    )
    assert report.checks["convexity"].status != "passed" and report.lower is None


def test_converged_cannot_go_with_a_ray(tmp_path):
    header = lines()[0] | {"method": {"name": "adaptive"}}
    del header["slater"]
    header["problem"] = {"variables": 1, "components": [X], "kernel": [COST]}
    claims = {"value": 6.0, "descent": {"change": 0, "bound": 0}, "kkt": {"stationarity": 1, "subgradient": 0}}
    claims |= {"sign": None, "fejer": {"sigma": 1e30, "slack": 0}, "multiplier_bound": {"sdist": None, "bound": 1e30}}
    step = {"k": 1, "y": [6.0], "nu": [1.0], "alpha": [1e30], "claims": claims}
    end = {"steps": 1, "value": 6.0, "unbounded": {"point": [0], "direction": [-1]}}
    verdicts = [
        check(tmp_path, [header, step, {"end": end | {"status": s}}]).verdict for s in ("unbounded", "converged")
    ]
    assert verdicts == ["verified", "refuted"]


def test_a_radius_that_a_witness_contradicts_gives_no_bound(tmp_path):
    records = [
        *lines()[:2],
        {"end": {"status": "max_iter", "steps": 1, "value": 9.0, "upper": {"point": [1], "bound": 1}}},
    ]
    report = check(tmp_path, records, radius=0.5)
    assert (report.lower, report.upper, report.assumptions) == (None, 1, [])
