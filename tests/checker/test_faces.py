"""Semidefinite matrices that are singular or nearly so: each witness, met and forged."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from certificates.core.model.cones.semidefinite import Semidefinite
from certificates.core.numbers import spectrum
from certificates.core.numbers.arithmetic import between
from certificates.core.numbers.vector import Vector
from certificates.interface import Checker, Rejected


def dense(rows):
    return {"shape": [len(rows), len(rows[0])], "values": [entry for row in rows for entry in row]}


def program(cost, matrix, constants, equalities=(), sides=()):
    """The matrix has order 2, and takes rows 1 to 3."""
    kernel = [{"type": "linear", "dim": 1, "weights": 1}, {"type": "semidefinite", "dim": 3, "size": 3}]
    kernel += [{"type": "box", "dim": len(sides), "lower": list(sides), "upper": list(sides)}] * bool(sides)
    rows = {"type": "affine", "A": dense([cost, *matrix, *equalities]), "c": [0, *constants, *[0] * len(sides)]}
    return Checker({"variables": len(cost), "components": [rows], "kernel": kernel})


def face(weights=(-1, 0), dropped=(1,), row=1):
    return {"row": row, "dropped": list(dropped), "weights": dense([list(weights)])}


IDENTITY, THIRD = np.eye(3).tolist(), 1 / 3
HELD = {"lower": [4, 5], "faces": [face()], "implied": {"rows": [1], "weights": dense([[0, 0, -1, -1]])}}


def balanced(corner, cost=(0, 0, 1)):
    """[a b; b c] with 3a = corner and a + 2b + c = 0. Only a = c = −b can be semidefinite."""
    return program(list(cost), IDENTITY, [0, 0, 0], [[3, 0, 0], [1, 2, 1]], [corner, 0])


def test_a_face_proves_a_singular_point_feasible():
    witness = {"point": [THIRD, -THIRD, THIRD], "exists": HELD}
    assert Fraction(1, 3) <= balanced(1).upper(witness) <= THIRD + 1e-9
    with pytest.raises(Rejected, match="may violate"):
        balanced(1).upper(witness | {"exists": {"lower": [4, 5]}})


def test_the_kept_rows_of_a_face_must_be_semidefinite():
    with pytest.raises(Rejected, match="violates"):
        balanced(-1).upper({"point": [-THIRD, THIRD, -THIRD], "exists": HELD})


def test_the_excess_of_a_cone_counts_when_its_first_row_is_dropped():
    hints = HELD | {"faces": [face((0, -1), (0,))]}
    assert balanced(1).upper({"point": [THIRD, -THIRD, THIRD], "exists": hints}) < 0.34
    with pytest.raises(Rejected, match="violates"):
        balanced(-1).upper({"point": [-THIRD, THIRD, -THIRD], "exists": hints})


@pytest.mark.parametrize("constants", [[1, -1, 0.5], [1, -2, 2], [1, -2, 1]], ids=["corner", "edge", "both"])
def test_each_equality_of_a_face_must_hold(constants):
    """None of these matrices is semidefinite, though its first entry is positive."""
    with pytest.raises(Rejected, match="does not hold"):
        program([1], [[0]] * 3, constants).upper({"point": [0], "exists": {"faces": [face()]}})


@pytest.mark.parametrize(
    ("faces", "words"),
    [
        ([face(), face((0, -1), (0,))], "has two"),
        ([face((0, 1))], "rests on another"),
        ([{"row": 1, "dropped": [0, 1], "weights": dense([[0, -1], [-1, 0]])}], "rests on another"),
        ([{"row": 1, "dropped": [1, 1], "weights": dense([[-1, 0], [-1, 0]])}], "rising order"),
        ([face(row=2)], "first row"),
        ([face(row=0)], "first row"),
        ([face(dropped=(2,))], "an index"),
        ([face(dropped=())], "must be some"),
        ([face((-1, 0, 0))], "shape"),
    ],
)
def test_a_face_cannot_drop_rows_that_rest_on_each_other(faces, words):
    with pytest.raises(Rejected, match=words):
        program([1], [[0]] * 3, [-1, 1, -1]).upper({"point": [0], "exists": {"faces": faces}})


def with_singular_duals(cost, off=1):
    """min cost·x with [x + y, y + off; y + off, y] semidefinite. Its dual is cost·[1 −1; −1 1]."""
    return program([3 * cost, 0], [[3, 1], [0, 1], [0, 1]], [0, off, 0])


DUAL = {"fixed": [0], "faces": [face()], "implied": {"rows": [1], "weights": dense([[0, 0, "-1/2", "-1/2"]])}}


def test_a_face_proves_singular_multipliers_feasible():
    witness = {"nu": [1, -THIRD, 2 * THIRD, -THIRD], "exists": DUAL}
    checker = program([1, 0], [[3, 1], [0, 1], [0, 1]], [0, 1, 0])
    assert 2 / 3 - 1e-9 <= checker.lower(witness) <= Fraction(2, 3)
    with pytest.raises(Rejected, match="polar"):
        checker.lower(witness | {"exists": {"fixed": [0]}})


def test_multipliers_on_a_face_need_the_right_sign():
    with pytest.raises(Rejected, match="polar"):
        with_singular_duals(-1).lower({"nu": [1, 1, -2, 1], "exists": DUAL})


def test_a_multiplier_off_the_diagonal_stands_for_two_entries():
    """Read entry by entry, −ν would be [1 −1; −1 1], on the face. Its matrix is [1 −1/2; −1/2 1]."""
    checker = program([1], [[1], [0], [0]], [0, 1, 0])
    assert checker.lower({"nu": [1, -1, 2, -1], "exists": {"fixed": [0, 1, 2, 3], "faces": [face()]}}) == 2
    with pytest.raises(Rejected, match="does not hold"):
        checker.lower({"nu": [1, -1, 1, -1], "exists": {"fixed": [0, 1, 2, 3], "faces": [face()]}})


@pytest.mark.parametrize(("off", "holds"), [(1, True), (-1, False)])
def test_a_face_proves_a_conflict_only_if_there_is_one(off, holds):
    """[y, y + off; y + off, y] is semidefinite for large y if `off` is negative, and never otherwise."""
    checker = program([0], [[1], [1], [1]], [0, off, 0])
    hints = {"fixed": [0], "faces": [face()], "implied": {"rows": [0], "weights": dense([[0, "-1/2", "-1/2"]])}}
    witness = {"nu": [0, -THIRD, 2 * THIRD + 1e-12, -THIRD], "exists": hints}
    if holds:
        checker.infeasible(witness)
    else:
        with pytest.raises(Rejected, match="not positive"):
            checker.infeasible(witness)


@pytest.mark.parametrize(("sign", "holds"), [(1, True), (-1, False)])
def test_a_ray_on_a_face_must_be_semidefinite(sign, holds):
    checker = program([-sign, 0, 0], IDENTITY, [0, 0, 0], [[1, 2, 1]], [0])
    along = {"lower": [4], "faces": [face()], "implied": {"rows": [0], "weights": dense([[0, -1, -1]])}}
    witness = {"point": [0, 0, 0], "direction": [sign, -sign + 1e-12, sign], "along": along}
    if holds:
        checker.unbounded(witness)
    else:
        with pytest.raises(Rejected, match="leaves the feasible set"):
            checker.unbounded(witness)


def nearly_singular(seed, least, radius):
    """The triangle of LDLᵀ, where D has one tiny entry. An inexact entry rules out an exact elimination."""
    L = fmpq_mat((np.tril(np.random.default_rng(seed).integers(-1, 2, (6, 6)), -1) + np.eye(6, dtype=int)).tolist())
    D = fmpq_mat(6, 6)
    for k in range(6):
        D[k, k] = least if k == 5 else fmpq(k + 1, 7)
    W = L * D * L.transpose()
    return [between(W[i, j] - radius, W[i, j] + radius) for i in range(6) for j in range(i + 1)]


@pytest.mark.parametrize("seed", range(6))
def test_an_eigenvalue_far_below_rounding_has_its_sign_proved(seed):
    def is_proved(least, radius):
        return spectrum.is_semidefinite(Vector.of(nearly_singular(seed, least, radius)), spectrum.places(6))

    tiny = fmpq(1, 10**20)
    assert is_proved(tiny, tiny**2)
    assert not is_proved(-tiny, tiny**2)
    assert not is_proved(fmpq(0), tiny**2)
    assert not is_proved(tiny, 2 * tiny)


def test_the_congruence_counts_the_width_of_every_entry():
    """The lower ends make a definite matrix, but the upper end off the diagonal does not."""
    tiny = fmpq(1, 10**20)
    for width, expected in ((tiny / 100, True), (tiny, False)):
        triangle = Vector.of([fmpq(1), between(fmpq(1), 1 + width), 1 + tiny])
        assert spectrum.is_semidefinite(triangle, spectrum.places(2)) == expected


def test_many_matrices_are_each_judged_by_their_own_eigenvalues():
    z = Vector.of_floats(np.array([[2.0, 1, 2], [1, 2, 1], [1, 1, 1], [0, 0, 0], [1, 1, 1 - 2.0**-53], [-3, 0, 1e9]]))
    assert Semidefinite(2).contains(z).tolist() == [True, False, True, True, False, False]
    violation = Semidefinite(2).violation(z)
    assert violation.floats == pytest.approx([0, 1, 0, 0, 0, 3], abs=1e-5)
    assert (violation.hi > 0).tolist() == [False, True, False, False, True, True]
