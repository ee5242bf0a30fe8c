"""The validator finds the faults of PyProximal 0.13.0, and a calculation that needs no validator confirms each."""

from importlib.metadata import version

import numpy as np
import pytest

import multiprox as mx
from tests.kernel_zoo.pyproximal_operators import operators

pyproximal = pytest.importorskip("pyproximal")
faulty = pytest.mark.skipif(version("pyproximal") != "0.13.0", reason="the findings are about PyProximal 0.13.0")


def prox(name, *z, step=1.0):
    return operators()[name].prox(np.array(z, dtype=float), step)


@pytest.mark.parametrize("name", ["Box", "L1", "HuberCircular"])
def test_a_right_operator_passes(name):
    assert mx.validate_kernel(operators()[name], points=15, budget=120).verdict == "verified"


def test_an_operator_needs_its_adapter_and_the_adapter_needs_an_operator():
    with pytest.raises(mx.InputError, match="from_pyproximal"):
        mx.validate_kernel(pyproximal.L1())
    with pytest.raises(mx.InputError, match="needs an operator"):
        mx.from_pyproximal(pyproximal.L1, 3)


@faulty
def test_the_huber_prox_switches_branch_too_early():
    report = mx.validate_kernel(operators()["Huber"], budget=120)
    found = next(failure.inputs for failure in report.failures if failure.check == "prox-minimizes")
    assert 1 < abs(found["z"][0]) < 1 + found["step"]
    assert prox("Huber", 1.5) == 0.5  # u + (u - 1.5) = 0 gives 0.75


@faulty
@pytest.mark.parametrize(
    ("name", "z", "projection", "error"),
    [
        ("HalfSpace", [0, 1, 0], np.array([-52, 257, -130]) / 465, 1e-15),
        ("EuclideanBall", [2.309e-06, 3.0, 1.0030815], None, 1e-15),
        ("Simplex", [-0.7, -1, -1], np.array([16, 7, 7]) / 30, 1e-8),
    ],
)
def test_a_projection_lands_just_outside_its_set(name, z, projection, error):
    p = prox(name, *z)
    assert p == pytest.approx(z / np.linalg.norm(z) if projection is None else projection, abs=error)
    assert operators()[name].value(p) == np.inf


@faulty
def test_intersection_writes_into_its_input_and_stops_short():
    z = np.array([50.0, 0, 0])
    p = operators()["Intersection"].prox(z, 1.0)
    assert z[0] != 50 and p[0] - p[2] > 1.3  # the projection on |z_i - z_j| <= 1 is (52, 49, 49) / 3


@faulty
def test_l2convolve_returns_complex_numbers():
    assert prox("L2Convolve", 0, 0, 0, 0).dtype.kind == "c"


@faulty
def test_iterative_operators_stop_short_at_their_default_settings():
    assert 1e-6 < abs(prox("L1Ball", 0, 0, 4)[2] - 1) < 1e-5
    assert 1e-6 < abs(prox("NuclearBall", 0, -1.3, 0, 0)[1] + 1) < 1e-5
    assert prox("GenericIntersectionProx", 0, 1000, 500)[0] < -1.1  # the set lies in [-1, 1]^3
    assert np.ptp(prox("TV", 0, 0, -0.6, 0, step=10.0)) > 1e-3  # so long a step leaves only the mean
