"""Faces, spectra and solutions that are only shown to exist, against exact arithmetic, at the edge of what is true."""

from contextlib import suppress

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from certificates.core.model.cones.quadratic import Form, Paraboloid, SecondOrder
from certificates.core.model.format import Unreadable
from certificates.core.model.kernels.cones import Cones
from certificates.core.numbers import balls, spectrum
from certificates.core.numbers.arithmetic import Undecidable, between, exact, hi, lo
from certificates.core.numbers.existence import solution_near
from certificates.core.numbers.matrix import Matrix
from certificates.core.numbers.vector import Vector
from certificates.interface import Checker, Rejected

# Rows 1 and 3 of SPAN are sums of rows 0 and 2, so SPAN Y SPANᵀ lies on this face for every Y.
SPAN, TRIANGLE = np.array([[1, 0], [2, -1], [0, 1], [1, 3]]), np.tril_indices(4)
FACE = {"row": 1, "dropped": [1, 3], "weights": {"shape": [2, 4], "values": [2, 0, -1, 0, 1, 0, 3, 0]}}
ALL, TWICE = list(range(10)), 2 - np.equal(*TRIANGLE)


def on_face(kept):
    return (SPAN @ np.array(kept) @ SPAN.T)[TRIANGLE]


def over_the_cone(cost, shift=(0,) * 10):
    """min costᵀy, where y + shift is a semidefinite matrix of order 4."""
    values = np.vstack([cost, np.eye(10)]).ravel().tolist()
    return Checker(
        {
            "variables": 10,
            "components": [{"type": "affine", "A": {"shape": [11, 10], "values": values}, "c": [0, *shift]}],
            "kernel": [{"type": "linear", "dim": 1, "weights": 1}, {"type": "semidefinite", "dim": 10, "size": 10}],
        }
    )


def as_point(y, face=FACE):
    exists = {"faces": [face], "fixed": ALL}
    return over_the_cone(np.zeros(10), ALL).upper({"point": (y - ALL).tolist(), "exists": exists})


def as_ray(y):
    along = {"faces": [FACE], "fixed": ALL}
    over_the_cone(-np.eye(10)[0], [1] * 10).unbounded({"point": [0] * 10, "direction": y.tolist(), "along": along})
    return 0


def as_multipliers(y):
    nu = [1, *(-TWICE * y).tolist()]
    return over_the_cone(TWICE * y).lower({"nu": nu, "exists": {"faces": [FACE], "fixed": [*ALL, 10]}})


@pytest.mark.parametrize("prove", [as_point, as_ray, as_multipliers])
def test_a_face_holds_every_entry_and_leaves_the_kept_rows_to_be_proved(prove):
    y = on_face([[2, 1], [1, 3]])
    assert prove(y) == 0
    for forged in [on_face([[1, 2], [2, 3]]), *(y - 2.0**-40 * np.eye(10))]:
        with pytest.raises(Rejected):
            prove(forged)


def test_a_point_beside_a_face_is_moved_onto_it():
    y = on_face([[2, 1], [1, 3]]) / 3
    bound = over_the_cone(np.eye(10)[9]).upper({"point": y.tolist(), "exists": {"faces": [FACE]}})
    assert bound == pytest.approx(35 / 3, rel=1e-9)


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"row": 2}, "first row"),
        ({"dropped": [3, 1]}, "rising"),
        ({"dropped": [1, 1]}, "rising"),
        ({"dropped": []}, "rising"),
        ({"weights": {"shape": [2, 4], "values": [0, 0, 0, 1, 0, 1, 0, 0]}}, "rests on another"),
    ],
)
def test_a_face_must_be_well_formed(change, reason):
    with pytest.raises(Rejected, match=reason):
        as_point(np.zeros(10), FACE | change)


def rationals(values):
    return np.array([fmpq(int(v)) for v in np.ravel(values)], object).reshape(np.shape(values))


def scales(rng, count, most):
    return np.array([fmpq(10) ** int(k) for k in rng.integers(-most, most + 1, count)], object)


def whole(array):
    return fmpq_mat(*array.shape, list(array.ravel()))


def is_semidefinite(array):
    return all(c >= 0 for c in (-whole(array)).charpoly().coeffs())


def test_what_is_said_of_intervals_around_a_nearly_singular_matrix_holds_at_a_corner():
    rng, proved = np.random.default_rng(0), 0
    for _ in range(200):
        n = int(rng.integers(1, 5))
        factor, eye = rationals(rng.integers(-9, 9, (n, max(n - 1, 1)))) / 7, rationals(np.eye(n))
        d, eps = scales(rng, n, rng.choice([0, 3, 30])), fmpq(1, 10) ** int(rng.choice([8, 14, 16, 18, 25]))
        noise = rationals(rng.integers(-2, 3, (n, n))) * eps
        center = (factor @ factor.T + noise + noise.T + eye * eps * int(rng.integers(12))) * d[:, None] * d
        radius = (abs(noise) + abs(noise.T)) * d[:, None] * d * int(rng.integers(2))
        signs, lower = rationals(rng.choice([-1, 1], n)), np.tril_indices(n)
        corner = center - radius * signs[:, None] * signs
        box = Vector.of(map(between, (center - radius)[lower], (center + radius)[lower]))
        if spectrum.is_semidefinite(box, spectrum.places(n)):
            proved += 1
            assert is_semidefinite(corner)
        values = spectrum.eigenvalues(box, spectrum.places(n))
        assert is_semidefinite(corner - eye * lo(values[0])) and is_semidefinite(eye * hi(values[n - 1]) - corner)
    assert proved > 80


def test_the_intervals_hold_a_solution_at_any_scale_and_condition():
    rng, proved = np.random.default_rng(0), 0
    for _ in range(80):
        n, most = int(rng.integers(1, 5)), rng.choice([0, 3, 30, 400])
        a = rationals(rng.choice([0, 1, -1, 2, 3, 7], (n, n))) / 3
        a[-1] = a[0] / 3 + a[-1] * fmpq(1, 10) ** int(rng.choice([0, 0, 4, 9, 14, 20]))
        a = a * scales(rng, n, most)[:, None] * scales(rng, n, most)
        b = rationals(rng.choice([1, -1], n)) * scales(rng, n, most) * fmpq(1, 10) ** int(rng.choice([0, 20, 330]))
        matrix = Matrix.of((n, n), *np.indices((n, n)).reshape(2, -1), Vector.of(a.ravel()))
        with suppress(Undecidable), np.errstate(all="ignore"):
            box = solution_near(matrix, Vector.of(b), Vector.of_floats(np.zeros(n)), np.zeros(0, int), None)
            solution, proved = whole(a).solve(whole(b[:, None])).entries(), proved + 1
            assert all(lo(entry) <= value <= hi(entry) for entry, value in zip(box, solution))
    assert proved > 30


def test_irrational_values_lie_strictly_between_their_ends():
    box = Vector.of([between(fmpq(2), fmpq(3)), fmpq(5, 7)])
    for roots in (balls.roots(box), balls.rising(np.sqrt, box)):
        assert all(lo(r) ** 2 < lo(v) and hi(v) < hi(r) ** 2 for r, v in zip(roots, box))


@pytest.mark.parametrize(
    "kind, inside, outside",
    [
        ("second_order", [5, 3, 4], [[5, 3, 4.001], [4.999, 3, 4], [-5, 3, 4], [5, -3.001, 4]]),
        ("exponential", [0, 0, 0], [[1e-9, 0, 1], [-1, 0, -1e-9], [-1, -1e-9, 1], [-1, 1e-9, 0], [0, 1e-9, 0]]),
        ("exponential", [0.5, 1, 2], [[0.7, 1, 2], [0.5, 1, 1.6], [0.5, 2, 2], [-9, 1, -1]]),
        ("power", [0, 0, 0], [[-1e-9, 1, 0], [1, -1e-9, 0], [0, 1, 1e-9], [0, 1, -1e-9]]),
        ("power", [1, 4, 1.9], [[1, 4, 2.1], [1, 4, -2.1], [0.8, 4, 1.9]]),
        ("semidefinite", [1, 1, 1], [[1, 1, 0.999], [1, -1.001, 1], [-1, 1, -1]]),
    ],
)
def test_intervals_are_in_a_cone_only_if_all_their_points_are(kind, inside, outside):
    block = Cones.read({"type": kind, "dim": 3, "size": 3} | ({"weights": [0.5, 0.5]} if kind == "power" else {}))
    start = Vector.of_floats(np.array(inside, float))
    assert not block.excess(start).hi.any() and block.slope(start) == 0
    for end in map(Vector.of_floats, np.array(outside, float)):
        box = Vector(start.minimum(end).lo, start.maximum(end).lo, start.minimum(end).den)
        assert lo(block.excess(box)[0]) == 0 < hi(block.excess(box)[0]) and hi(block.excess(end)[0]) > 0
        assert block.slope(box) is None


@pytest.mark.parametrize("x, low, high", [(0.1, 2.0**-4, 2.0**-3), (3, 2, 4)])
def test_a_violation_is_bracketed_by_powers_of_two(x, low, high):
    """Of (x, y, y) in the exponential cone it is τ = x, since the logarithm is 0."""
    excess = Cones.read({"type": "exponential", "dim": 3, "size": 3}).excess(Vector.of_floats(np.array([x, 0.5, 0.5])))
    assert (lo(excess[0]), hi(excess[0])) == (exact(low), exact(high))


@pytest.mark.parametrize("kind, dim, size", [("second_order", 4, 3), ("exponential", 4, 4), ("semidefinite", 4, 4)])
def test_rows_that_do_not_make_whole_cones_are_unreadable(kind, dim, size):
    with pytest.raises(Unreadable, match="do not make"):
        Cones.read({"type": kind, "dim": dim, "size": size})


@pytest.mark.parametrize(
    "shape, good, bad",
    [(SecondOrder(2), [-2, 1], [-1, 2]), (Paraboloid(2), [-2, 1], [1, 0]), (Paraboloid(2), [0, 0], [0, 1])],
)
def test_the_multipliers_of_one_set_do_not_excuse_those_of_the_next(shape, good, bad):
    assert lo(shape.support(Vector.of_floats(np.array([good, good], float)))) >= 0
    with pytest.raises(Undecidable):
        shape.support(Vector.of_floats(np.array([good, bad], float)))


def test_a_row_whose_upper_ends_are_0_still_counts():
    assert not spectrum.is_semidefinite(Vector.of([fmpq(1), *[between(fmpq(-1), fmpq(0))] * 2]), spectrum.places(2))


def test_intervals_are_proved_definite_past_the_digits_of_floats():
    hair = fmpq(1, 2**70)
    assert spectrum.is_semidefinite(
        Vector.of([fmpq(1), fmpq(1), between(1 + hair, 1 + hair * 9 / 8)]), spectrum.places(2)
    )


def test_a_quadratic_without_a_multiplier_supports_no_slope():
    with pytest.raises(Undecidable, match="not proved positive"):
        Form(Matrix(np.eye(1))).support(Vector.of_floats(np.array([[0.0, 1.0]])))


def test_a_power_cone_has_no_weight_of_0():
    with pytest.raises(Unreadable, match="positive"):
        Cones.read({"type": "power", "dim": 3, "size": 3, "weights": [1, 0]})
