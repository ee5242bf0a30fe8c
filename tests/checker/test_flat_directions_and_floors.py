"""The lower bounds by flat directions and by floors hold when they should, and only then."""

import json
import math

import pytest

from certificates.core.bounds import enclosure
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import approx
from multiprox._readers.problems.problem_file import parse_toml


def lower(formulas, **witness):
    text = f"minimize = {json.dumps(formulas[0])}\nsubject_to = {json.dumps(formulas[1:])}"
    record = parse_toml(text, "test", False).record()
    return approx(enclosure.lower_bound(read_problem(record), witness))


def test_a_flat_direction_lets_curvature_price_a_ridge():
    ridge, witness = ["exp(x + y) - 2*x - 2*y"], {"point": [0.693, 0], "nu": [1], "curvature": True}
    assert 0.6137 < lower(ridge, flat=[[1, -1]], **witness) < 2 - 2 * math.log(2)
    with pytest.raises(enclosure.Unproved, match="strongly convex"):
        lower(ridge, **witness)


@pytest.mark.parametrize("direction", [[1, -1], [-1, 1], [0, 1]])
@pytest.mark.parametrize("formula", ["exp(x + y) - x - 1.000000001*y", "exp(x + y) + exp(x) - x - y"])
def test_a_direction_along_which_the_lagrangian_falls_is_not_flat(formula, direction):
    with pytest.raises(enclosure.Unproved, match="not proved flat"):
        lower([formula], point=[0, 0], nu=[1], curvature=True, flat=[direction])


def test_a_flat_direction_counts_the_slopes_of_the_affine_rows():
    with pytest.raises(enclosure.Unproved, match="not proved flat"):
        lower(["(x - y)^2", "x + y <= 0"], point=[0, 0], nu=[1, 1], curvature=True, flat=[[1, 1]])


def test_a_flat_direction_may_not_move_a_variable_that_the_box_prices():
    with pytest.raises(enclosure.Unproved, match="within its bounds"):
        lower(["x^2 + y - z"], point=[0, 0, 0], nu=[1], curvature=True, flat=[[0, 1, 1]])


def test_a_flat_direction_may_not_leave_the_box_on_which_a_row_is_convex():
    cubic = ["(x + y)^3 - 3*x - 3*y", "x >= 0", "y >= 0"]
    with pytest.raises(enclosure.Unproved, match="within its bounds"):
        lower(cubic, point=[1, 0], nu=[1, 0, 0], curvature=True, flat=[[1, -1]])


def test_floors_bound_a_sum_of_even_powers_from_any_point():
    assert lower(["(x + y - 1.7)^4 + x^6 + 2"], point=[5, 5], nu=[1], floors=True) == 2


def test_floors_need_a_floor_under_every_curved_row():
    with pytest.raises(enclosure.Unproved, match="no floor"):
        lower(["x^4 - x"], point=[0], nu=[1], floors=True)


def test_floors_still_pay_for_the_slopes_of_the_affine_rows():
    with pytest.raises(enclosure.Unproved, match="no bound limits"):
        lower(["x^4", "x + y >= 1"], point=[0, 0], nu=[1, -1], floors=True)
