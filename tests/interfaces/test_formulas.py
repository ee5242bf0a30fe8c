"""Formulas mean what they say, and have exact derivatives."""

import math

import mpmath
import numpy as np
import pytest

import multiprox as mx
from multiprox._model.formulas import source


def value(text, **point):
    return mx.Formula(text, list(point)).evaluate(np.array(list(point.values()), dtype=float))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^3^2 + x", 515),
        ("x**-2", 1 / 9),
        ("2^-x", 1 / 8),
        ("x/2/3", 0.5),
        ("1 - x - -y", 0),
        ("x/2*y", 3),
        ("x*x*x/y^2", 6.75),
        ("x² − 2×y + y⁻¹ + x·y ÷ 3", 7.5),
        ("1D-3*x + .5 + 2.", 2.503),
        ("EXP(y) + Log(x) + ln(y) + Sqrt(x)", math.exp(2) + math.log(6) + math.sqrt(3)),
        ("x*(1 + log(x/y))", 3 + 3 * math.log(1.5)),
        ("x*log2(y^3) - log10(1000*y/2)*y", 3),
        ("((y - x)^2)^0.5", 1),
        ("x # the first\n\t+ y", 5),
        ("max(1, 2,)*x + abs(-2) + min(4, 8^(1/3))", 10),
    ],
)
def test_a_formula_has_its_usual_value(text, expected):
    assert value(text, x=3, y=2) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("name", ["lambda", "e", "α", "débit", "x[1]", "x[1,2]", "x.1", "x'", "x₁", "max", "_"])
def test_any_name_can_be_a_variable(name):
    assert value(f"2*{name}^2", **{name: 3}) == 18


def test_names_that_look_the_same_are_the_same():
    assert mx.parse_problem(minimize="é^2 + e\u0301 + x[1, 2]^2 + x[1,2]").names == ("x[1,2]", "é")


def test_numbers_are_exact_and_irrational_constants_are_not_rounded():
    assert mx.Formula("(0.1 + 0.2)*x + 1/3", ["x"]).tree == ["sum", "1/3", [["3/10", 0]]]
    assert mx.Formula("2^x", ["x"]).tree == ["exp", ["mul", ["log", ["sum", 2, []]], 0]]
    assert mx.Formula("sqrt(2)*x", ["x"]).tree == ["mul", ["pow", ["sum", 2, []], "1/2"], 0]
    assert mx.Formula("sqrt(2.25)*x", ["x"]).tree == ["sum", 0, [["3/2", 0]]]


def test_derivatives_agree_with_mpmath():
    def f(x, y, z):
        return x * y * mpmath.exp(x - z) + (x + 2 * y) ** 2.5 / z - mpmath.log(x * x + y) + 3**y + y**4

    text = "x*y*exp(x - z) + (x + 2*y)^2.5/z - log(x*x + y) + 3^y + y^4"
    formula, point, unit = mx.Formula(text, ["x", "y", "z"]), (0.7, 1.3, 2.1), np.eye(3, dtype=int)
    found, gradient = formula.evaluate(np.array(point))
    hessian = [[float(mpmath.diff(f, point, (a + b).tolist())) for a in unit] for b in unit]
    assert found == pytest.approx(float(f(*point)), rel=1e-14)
    assert gradient == pytest.approx([float(mpmath.diff(f, point, a.tolist())) for a in unit], rel=1e-12)
    assert formula.hessian(np.array(point)).toarray() == pytest.approx(np.array(hessian), rel=1e-11)


def test_the_magnitude_bounds_the_rounding_error():
    formula = mx.Formula("(x + 0.1 - y)^2 + exp(x/3 - y/3)", ["x", "y"])
    with mpmath.workprec(200):
        for x in 1e8 * np.random.default_rng(0).random(50):
            point = np.array([x, x + 1])
            gap = mpmath.mpf(point[0]) - point[1]
            error = abs(formula.evaluate(point)[0] - (gap + mpmath.mpf("0.1")) ** 2 - mpmath.exp(gap / 3))
            assert error <= 2**-51 * formula.magnitude(point) <= 1e-6


def test_only_a_quadratic_has_a_lipschitz_constant():
    assert mx.Formula("(x - y + 1)^2 + x", ["x", "y"]).lipschitz == pytest.approx(4)
    assert mx.Formula("sqrt(2)*x^2", ["x"]).lipschitz == pytest.approx(math.sqrt(8))
    for text in ("x^4", "exp(x)", "x^2*y", "x^1.5", "1/x"):
        assert mx.Formula(text, ["x", "y"]).lipschitz is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "x"),
    [
        *[(text, -1) for text in ("log(x)", "sqrt(x)^2", "x + 0*log(x)", "sqrt(x) - sqrt(x)", "log(x)^0")],
        *[(text, 0) for text in ("1/x", "x/x", "1/(1/x)", "exp(log(x))", "x^2/x")],
        ("sqrt(x)*sqrt(x)", -1),
        ("exp(x)", 1000),
        ("x^1000", 10),
    ],
)
def test_a_value_outside_the_domain_or_the_floats_is_not_finite(text, x):
    assert not math.isfinite(value(text, x=x))


@pytest.mark.parametrize(
    ("text", "message", "marked"),
    [
        ("x + 2y", "operator is missing", "y"),
        ("x + sqr(y)", "Did you mean 'sqrt'", "sqr"),
        ("x + (y", "never closed", "("),
        ("x + y)", "closes nothing", ")"),
        ("x + * y", "found '*'", "*"),
        ("1 + e^x", "write exp", "e^x"),
        ("y + x/(1 - 1)", "division by zero", "x/(1 - 1)"),
        ("x + log(0)", "positive number", "log(0)"),
        ("x + (-8)^0.5", "negative number", "(-8)^0.5"),
        ("x + exp(x, y)", "takes 1 argument", "exp(x, y)"),
        ("0,5*x", "decimals with a point", ","),
        ("x + ½", "write a fraction with /", "½"),
        ("x + zz", "not among the variables", "zz"),
        ("x + nan", "cannot stand here", "nan"),
        ("x + 9^9^9^9", "too many digits", "9^9^9"),
        ("x + 1e999999999", "out of range", "1e999999999"),
        ("x + 1e-999999999", "out of range", "1e-999999999"),
        ("x + 1e200*1e200", "out of range", "1e200*1e200"),
        ("y + x^1001", "at most 1000", "x^1001"),
    ],
)
def test_an_error_points_at_its_place(text, message, marked):
    with pytest.raises(mx.InputError) as caught:
        mx.Formula(text, ["x", "y", "e"])
    first, excerpt, carets = str(caught.value).split("\n")
    assert message in first
    assert excerpt[carets.index("^") : len(carets)] == marked


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 100_000 + "x" + ")" * 100_000, "nested more than 100"),
        ("x" + "^1" * 100_000, "nested more than 100"),
        ("exp(1 + " * 90 + "x" + ")" * 90, "nested more than 140"),
        ("x + " + "7" * 3_000_000, "longer than"),
        ("x" * 1000, "longer than 255"),
        ("x + " + " + ".join(f"1/{k}" for k in range(1, 20_000)), "3,900 digits"),
        ("x + (1.0000001^999)^999", "digits"),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_past_a_limit_is_refused_briefly(text, message):
    with pytest.raises(mx.InputError, match=message) as caught:
        mx.parse_problem(minimize=text)
    assert len(str(caught.value)) < 500


def test_control_characters_do_not_reach_a_message():
    with pytest.raises(mx.InputError) as caught:
        mx.parse_problem(minimize="x + \x1b[2J")
    assert "\x1b" not in str(caught.value) and "U+001B" in str(caught.value)
    assert source.shorten("a\x1b\x07\nb") == "a b"


def test_a_formula_component_must_be_smooth():
    with pytest.raises(mx.InputError, match="parse_problem takes max"):
        mx.Formula("abs(x)", ["x"])


def test_a_formula_with_100_000_terms_works():
    n = 100_000
    problem = mx.parse_problem(minimize=" + ".join(f"x{j}^4" for j in range(n)))
    F, _ = problem.evaluate(np.full(n, 2.0))
    assert (problem.n, problem.names[-1], F[0]) == (n, "x99999", 16 * n)


@pytest.mark.parametrize(("bounds", "advised"), [(["x >= 0"], True), (["x >= 0", "y >= 0"], False)])
def test_bounds_are_advised_only_where_a_sign_is_open(bounds, advised):
    with pytest.raises(mx.InputError, match="being proved convex") as caught:
        mx.parse_problem(minimize="x^2*y^2", subject_to=bounds)
    assert ("Bounds on its variables" in str(caught.value)) is advised


@pytest.mark.parametrize("text", ["sqrt(0.1*x + y - 1.3)", "log(0.1*x^2 + y^3 - 1.9)", "1/(0.1*x*y + y - 1.3)"])
def test_a_slope_keeps_its_digits_at_the_edge_of_the_domain(text):
    """At (3, 1 + h) the three arguments are h, 3h and 1.3h, up to h²."""
    h = 2.0**-50
    slope = {"s": h**-0.5 / 2, "l": 1 / h, "1": -1 / (1.3 * h * h)}[text[0]]
    assert mx.Formula(text, ["x", "y"]).evaluate(np.array([3, 1 + h]))[1][1] == pytest.approx(slope, rel=1e-14)
