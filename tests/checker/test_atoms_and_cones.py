"""The checker's atoms and cones, against CVXPY's."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from certificates.core.bounds.relaxation import relaxation
from certificates.core.model.atoms import ATOMS
from certificates.core.model.format import Unreadable
from certificates.core.model.kernels.cones import Cones
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import Undecidable, Undefined, approx, hi, lo
from certificates.core.numbers.vector import Vector
from certificates.interface import Checker
from multiprox._model.problem import Problem
from multiprox._witnesses.conic import Search

Q = np.array([[2.0, 1.0, 0.0], [0.5, 3.0, 1.0], [0.0, 1.0, 2.0]])
MATRIX = [3.0, 1.0, 2.5, -0.5, 0.25, 4.0]


def whole(u):
    i, j = np.tril_indices(3)
    matrix = np.zeros((3, 3))
    matrix[i, j] = matrix[j, i] = u[:6]
    return matrix


CASES = [
    ("abs", {}, [-1.5], lambda u: cp.abs(u[0])),
    ("max", {}, [1, -2, 0.5], cp.max),
    ("sum_largest", {"k": 2}, [1, -2, 0.5, 3], lambda u: cp.sum_largest(u, 2)),
    ("sum_largest", {"k": 1.5}, [1, -2, 0.5, 3], lambda u: cp.Constant(3.5)),
    ("huber", {"M": 0.7}, [-1.5], lambda u: cp.huber(u[0], 0.7)),
    ("huber", {"M": 2}, [1.5], lambda u: cp.huber(u[0], 2)),
    ("norm", {}, [1, -2, 0.5], cp.norm2),
    ("squares", {}, [1, -2, 0.5], cp.sum_squares),
    ("squares_over", {}, [3, -2, 0.5], lambda u: cp.quad_over_lin(u[1:], u[0])),
    ("quadratic_form", {"Q": {"shape": [3, 3], "values": Q.ravel().tolist()}}, [1, -2, 3], lambda u: u @ Q @ u / 2),
    ("exp", {}, [-0.3], lambda u: cp.exp(u[0])),
    ("relative_entropy", {}, [0.3, 2], lambda u: cp.rel_entr(u[0], u[1])),
    ("log_sum_exp", {}, [1, -2, 0.5], cp.log_sum_exp),
    ("times_exp", {}, [0.7], lambda u: cp.xexp(u[0])),
    ("power", {"p": "5/2"}, [-1.5], lambda u: abs(u[0]) ** 2.5),
    ("power", {"p": "-3/2"}, [1.5], lambda u: u[0] ** -1.5),
    ("mean", {"weights": ["1/2", "1/3", "1/6"]}, [1, 2, 0.5], lambda u: -cp.geo_mean(u, [3, 2, 1])),
    ("p_norm", {"p": 3}, [1, -2, 0.5], lambda u: cp.pnorm(u, 3)),
    ("p_norm", {"p": 1.5}, [1, -2, 0.5], lambda u: cp.pnorm(u, 1.5)),
    ("p_norm", {"p": "1/3"}, [1, 2, 0.5], lambda u: -cp.pnorm(u, 1 / 3)),
    ("p_norm", {"p": -2}, [1, 2, 0.5], lambda u: -cp.pnorm(u, -2)),
    ("eigenvalues", {"k": 1}, MATRIX, lambda u: cp.lambda_max(whole(u))),
    ("eigenvalues", {"k": 2}, MATRIX, lambda u: cp.lambda_sum_largest(whole(u), 2)),
    ("log_det", {}, MATRIX, lambda u: -cp.log_det(whole(u))),
    (
        "matrix_frac",
        {"order": 3},
        [*MATRIX, 1, 2, 0, -1, 3, 1],
        lambda u: cp.matrix_frac(u[6:].reshape(3, 2), cp.Constant(whole(u))),
    ),
]
cases = pytest.mark.parametrize("name, parameters, u, reference", CASES, ids=[case[0] for case in CASES])


def dense(matrix):
    return {"shape": list(matrix.shape), "values": np.asarray(matrix, float).ravel().tolist()}


def pinned(name, parameters, u, count=1):
    """min Σ atom(x), with x held at u."""
    size, n = len(u) * count, (len(u) + 1) * count
    rows = np.vstack([np.arange(n) >= size, np.eye(size, n)])
    values = [float(entry) for entry in u] * count
    return {
        "variables": n,
        "auxiliary": count,
        "definitions": [{"atom": name, "count": count, "A": dense(np.eye(size, n)), "c": [0] * size} | parameters],
        "components": [{"type": "affine", "A": dense(rows), "c": [0] * (size + 1)}],
        "kernel": [
            {"type": "linear", "dim": 1, "weights": 1},
            {"type": "box", "dim": size, "lower": values, "upper": values},
        ],
    }


def expected(reference, u):
    value = reference(np.array(u, float))
    return float(np.squeeze(getattr(value, "value", value)))


def test_every_atom_has_a_case():
    assert {case[0] for case in CASES} == set(ATOMS)


@cases
def test_an_atom_has_its_value_and_encloses_those_of_a_box(name, parameters, u, reference):
    problem, x = read_problem(pinned(name, parameters, u)), Vector.of_floats(np.array(u, float))
    value = problem.at(x).value
    assert approx(value) == pytest.approx(expected(reference, u), rel=1e-12) and approx(hi(value) - lo(value)) < 1e-12
    reach = Vector.of_floats(np.full(len(u), 2.0**-10))
    wide = problem.at(Vector((x - reach).lo, (x + reach).lo, (x + reach).den)).value
    for signs in np.random.default_rng(0).choice([-1.0, 1.0], (8, len(u))):
        corner = problem.at(x + reach * Vector.of_floats(signs)).value
        assert lo(wide) <= hi(corner) and lo(corner) <= hi(wide)


@cases
def test_the_lift_of_an_atom_proves_its_value_from_below_and_no_more(name, parameters, u, reference):
    count = 1 if name == "quadratic_form" else 2
    search = Search(Problem.from_record(pinned(name, parameters, u, count)), 1e-6, None, None, False)
    search.run()
    value = count * expected(reference, u)
    assert value - 1e-6 * abs(value) < search.lower <= value + 1e-13 * abs(value)


@pytest.mark.parametrize(
    "name, parameters, u",
    [
        ("relative_entropy", {}, [1, 0]),
        ("relative_entropy", {}, [-1, -1]),
        ("squares_over", {}, [-1, 0]),
        ("times_exp", {}, [-1]),
        ("power", {"p": -1}, [0]),
        ("mean", {"weights": [0.5, 0.5]}, [-1, -1]),
        ("p_norm", {"p": 0.5}, [1, -1]),
        ("log_det", {}, [-1, 0, -1]),
    ],
)
def test_an_atom_has_no_value_outside_its_domain(name, parameters, u):
    with pytest.raises(Undefined):
        read_problem(pinned(name, parameters, u)).at(Vector.of_floats(np.array(u, float)))


@pytest.mark.parametrize(
    "name, parameters, u",
    [
        ("relative_entropy", {}, [0, 0]),
        ("squares_over", {}, [0, 0]),
        ("mean", {"weights": ["1/3", "2/3"]}, [0, 5]),
        ("p_norm", {"p": -1}, [0, 5]),
        ("p_norm", {"p": 3}, [0, 0]),
        ("power", {"p": "4/3"}, [0]),
    ],
)
def test_an_atom_is_exactly_0_on_the_edge_where_that_is_its_limit(name, parameters, u):
    assert read_problem(pinned(name, parameters, u)).at(Vector.of_floats(np.array(u, float))).value == 0


@pytest.mark.parametrize(
    "name, parameters, u",
    [
        ("power", {"p": 0.5}, [1]),
        ("p_norm", {"p": 1}, [1]),
        ("mean", {"weights": [0.5, 0.6]}, [1, 1]),
        ("mean", {"weights": [1.5, -0.5]}, [1, 1]),
        ("sum_largest", {"k": 3}, [1, 1]),
        ("huber", {"M": -1}, [1]),
        ("eigenvalues", {"k": 1}, [1, 1]),
        ("exp", {}, [1, 1]),
    ],
)
def test_parameters_that_would_break_convexity_or_the_lift_are_unreadable(name, parameters, u):
    with pytest.raises(Unreadable):
        read_problem(pinned(name, parameters, u))


def test_a_quadratic_form_defines_one_variable():
    with pytest.raises(Unreadable, match="one variable"):
        read_problem(pinned("quadratic_form", {"Q": dense(Q)}, [1, 2, 3], 2))


@cases
def test_just_the_finite_homogeneous_atoms_have_a_rate_along_a_ray(name, parameters, u, reference):
    (definition,) = read_problem(pinned(name, parameters, u)).definitions
    direction = Vector.of_floats(np.array(u, float))
    if name in ("abs", "max", "sum_largest", "norm", "eigenvalues") or parameters in ({"p": 3}, {"p": 1.5}):
        assert approx(definition.rates(direction)[0]) == pytest.approx(expected(reference, u))
    else:
        with pytest.raises(Undecidable, match="growth"):
            definition.rates(direction)


def test_a_definition_may_not_use_itself():
    record = pinned("abs", {}, [1])
    record["definitions"][0]["A"] = dense(np.array([[1, 1]]))
    with pytest.raises(Unreadable, match="not yet defined"):
        read_problem(record)


def test_an_indefinite_form_proves_nothing_from_below():
    record = pinned("quadratic_form", {"Q": dense(np.diag([1, -1]))}, [1, 1])
    assert set(read_problem(record).convexity.values()) == {"indefinite"}
    witnesses = Search(Problem.from_record(record), 1e-6, None, None, False).run()
    checker = Checker(record)
    report = checker.check(
        [checker.header("audit") | {"answer": {"claim": "optimal", "point": [1, 1]}}, {"end": witnesses}]
    )
    assert report.verdict == "undecided" and report.lower is None


def test_the_relaxation_starts_with_the_rows_of_f():
    form = relaxation(read_problem(pinned("abs", {}, [2])))
    assert sparse.csr_array(form.g.data).toarray().tolist() == [[0, 1], [1, 0], [-1, 1], [1, 1]]


def triangle(v):
    return cp.bmat([[v[0], v[1]], [v[1], v[2]]])


CONES = {
    "second_order": ({}, lambda v: cp.SOC(v[0], v[1:])),
    "exponential": ({}, lambda v: cp.ExpCone(*v)),
    "power": ({"weights": [0.25, 0.75]}, lambda v: cp.PowCone3D(*v, 0.25)),
    "semidefinite": ({}, lambda v: triangle(v) >> 0),
}


@pytest.mark.parametrize("kind", CONES)
def test_a_cone_and_its_polar_agree_with_the_projection_on_it(kind):
    """A point is in the cone if it is its own projection, and in the polar if that is 0."""
    block, v, z = Cones.read({"type": kind, "dim": 3, "size": 3} | CONES[kind][0]), cp.Variable(3), cp.Parameter(3)
    nearest, seen = cp.Problem(cp.Minimize(cp.norm2(v - z)), [CONES[kind][1](v)]), set()
    for z.value in np.random.default_rng(1).standard_normal((60, 3)):
        distance, point = nearest.solve(solver="CLARABEL"), Vector.of_floats(z.value)
        excess = block.excess(point)[0]
        assert (excess == 0) == (distance < 1e-6) and approx(lo(excess)) / 8 <= distance + 1e-6 <= 2 * approx(
            excess
        ) + 2e-6
        try:
            in_polar = block.conjugate(point) == 0
        except Undecidable:
            in_polar = False
        assert in_polar == (np.linalg.norm(z.value) - distance < 1e-6)
        seen |= {("cone", excess == 0), ("polar", in_polar)}
    assert len(seen) == 4


def box(low, high):
    ends = Vector.of_floats(np.array([low, high], float))
    return Vector(ends.lo[0], ends.lo[1], ends.den)


def test_a_multiplier_on_a_flat_side_of_the_power_cones_polar_is_not_taken_on_trust():
    block = Cones.read({"type": "power", "dim": 3, "size": 3, "weights": [0.5, 0.5]})
    with pytest.raises(Undecidable):
        block.conjugate(Vector.of_floats(np.array([0.0, -1.0, 1.0])))


def test_the_rates_of_an_atom_along_a_ray_cover_all_directions_in_its_box():
    (definition,) = read_problem(pinned("abs", {}, [0])).definitions
    rate = definition.rates(box([1], [2]))[0]
    assert (lo(rate), hi(rate)) == (-2, 2)


@pytest.mark.parametrize("name, u", [("times_exp", ([-1], [1])), ("relative_entropy", ([1, 0], [1, 1]))])
def test_a_box_that_only_touches_the_outside_of_a_domain_refutes_nothing(name, u):
    with pytest.raises(Undecidable) as caught:
        read_problem(pinned(name, {}, u[1])).at(box(*u))
    assert not isinstance(caught.value, Undefined)


@pytest.mark.parametrize("width, inside", [(2.0**-50, False), (0, True)])
def test_a_box_of_nearly_singular_matrices_is_semidefinite_only_if_all_of_them_are(width, inside):
    """The lower end is definite, with a determinant of 2⁻⁵², and a larger entry off the diagonal spoils that."""
    block = Cones.read({"type": "semidefinite", "dim": 3, "size": 3})
    point = block.points(box([1, 1, 1 + 2.0**-52], [1, 1 + width, 1 + 2.0**-52]))
    assert block.cone.contains(point).all() == inside
