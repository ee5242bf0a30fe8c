"""The validator's findings in skglm, ModOpt and proxop, each confirmed by a calculation that needs no validator."""

from functools import cache
from importlib.metadata import version

import numpy as np
import pytest

import multiprox as mx
from tests.kernel_zoo import evidence as e
from tests.kernel_zoo.libraries import LIBRARIES

VERSIONS = {"skglm": "0.5", "modopt": "1.7.2", "proxop": "1.0.6"}
FINDINGS = {
    "skglm": {
        "L1, positive": (e.beaten, [0, 0, -2], 1, [0, 0, -1]),
        "L1_plus_L2, positive": (e.beaten, [0, 0, -1], 1, [0, 0, -0.3]),
        "WeightedGroupL2, a weight of 0": (e.raises, [0, 0, 0], 1),
        "WeightedL1, positive": (e.beaten, [0, 0, -1], 1, [0, 0, -0.6]),
        "WeightedL1GroupL2": (e.beaten, [0, 0, 1], 0.5, [0, 0, 0.2]),
    },
    "modopt": {
        "KSupportNorm": (e.beaten, [1, 1, 0], 1, [0.5, 0.3, 0]),
        "OrderedWeightedL1Norm": (e.beaten, [0, 0, 1], 1, [0, 0, 0.4]),
        "Positivity": (e.beaten, [0, 0, -1], 1, [0, 0, -1]),
    },
    "proxop": {
        "ChiSquare": (e.raises, [0, 0], 1),
        "Entropy": (e.nan, [0, 1], 3e-05),
        "EpiDistance": (e.beaten, [1, 1, 0], 1, [0.449, 0.4322, 0.3884]),
        "EpiExp": (e.beaten, [0, 0, 1, 0.07], 1, [0, 0, 1, 0.07]),
        "EpiLinfNorm": (e.raises, [0, 0, 0], 1),
        "EpiLog": (e.expands, [0, 0], [-1, 0], 1),
        "EpiMax": (e.raises, [0, 0, 0], 1),
        "EpiPower": (e.beaten, [1, 0], 1, [1, 0]),
        "EpiSquaredHingeLoss": (e.beaten, [9e-07, 7e-07], 1, [9e-07, 7e-07]),
        "FairPotential": (e.beaten, [1, 0], 1, [0.6, 0.01]),
        "FermiDiracEntropy": (e.nan, [0, 4000], 1),
        "Hellinger": (e.beaten, [1, 0], 1, [0.77, 0.38]),
        "Hyperbolic": (e.beaten, [4, 0], 1, [3, 0.2]),
        "Ialpha": (e.beaten, [0, 0], 2.002, [3000, 600]),
        "InvPenaltyLogDet": (e.beaten, [0, 0, 0], 1, [2, 0.3, 0.3]),
        "Inverse": (e.beaten, [0, 0], 1, [100, 100]),
        "Kullback": (e.nan, [1, 0], 5e-07),
        "L1Ball": (e.beaten, [0, 0, 0.3], 1, [0, 0, 0.3]),
        "L1_2Ball": (e.expands, [0, 0, 0, 0], [0.4, 1, 0, 0], 1),
        "L2BallBarrier": (e.expands, [0, 6.5, 0], [0, 7, 0], 5e-09),
        "L2Positive": (e.writes, [0, -1, 0]),
        "Linf": (e.beaten, [0, 0, 0.2], 1, [0, 0, 0.07]),
        "Linf1": (e.beaten, [0, 0.3, 0, 0], 1, [0, -0.03, 0, 0]),
        "LogDet": (e.concave, [0, 1, -10], [-1, -7, 0]),
        "LogInverse": (e.beaten, [0.5, 1], 2, [0.5, 1]),
        "LogProjection": (e.nan, [0.5, 1, 1], 1),
        "LogisticLoss": (e.beaten, [1, 0], 3, [-0.5, -0.7]),
        "MonotoneCone": (e.raises, [0, 0, 0], 1),
        "NegativeRoot": (e.beaten, [0, 0], 1, [0, 0]),
        "NeumannEntropy": (e.beaten, [0, 0, 0], 3, [0.3, -0.05, 0.4]),
        "NuclearBall": (e.raises, [0, 0, 0, 0], 1),
        "NuclearLogDet": (e.concave, [1, 0, 1], [0, 1, 0]),
        "PermutationInvariant": (e.array, [0, 0, 0, 0]),
        "PersHuber": (e.beaten, [1, 0], 1, [0.2, 0.21]),
        "PersSqrt": (e.nan, [0, 0, 0], 1),
        "PersVapnik": (e.beaten, [0, -1], 1, [0, -1]),
        "PositiveL2Ball": (e.outside, [1.0882602962478323, 0, 0.16060018036012214], 1),
        "Power": (e.beaten, [1, 0], 1, [1, 0]),
        "Renyi": (e.beaten, [1, 1], 1, [1, 1]),
        "Schatten3Penalty": (e.beaten, [0, 0, 0, 0], 1, [0, 0, 0, 0]),
        "SchattenPenaltyLogDet": (e.concave, [1, 0, 1], [0, 1, 0]),
        "Spectral": (e.beaten, [0, 0, 0, 1], 10, [0, 0, 0, 1]),
        "SquaredFrobeniusNormLogDet": (e.concave, [0, 1, 0], [1, 0, 1]),
        "SquaredHinge": (e.beaten, [0, 0], 1, [0.7, 0.7]),
    },
}


@cache
def operators(library):
    pytest.importorskip(library)
    if version(library) != VERSIONS[library]:
        pytest.skip(f"the findings are about {library} {VERSIONS[library]}")
    return LIBRARIES[library]()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("library, name", [(library, name) for library in FINDINGS for name in FINDINGS[library]])
def test_a_finding_is_confirmed(library, name):
    shows, *inputs = FINDINGS[library][name]
    assert shows(operators(library)[name], *inputs), shows.__doc__


def test_proxops_exponential_stops_short_far_out():
    p = operators("proxop")["Exp"].prox(np.array([200.0, 0]), 1.0)
    assert abs(p[0] + np.exp(p[0]) - 200) > 1e-3 and abs(p[1] + np.exp(p[1])) < 1e-12


def test_the_evidence_shows_nothing_against_a_right_kernel():
    z, u = [0, 1, -2], [0, 0.1, -1]
    cases = {e.beaten: (z, 1, u), e.concave: (z, u), e.expands: (z, u, 1), e.writes: (z,), e.array: (z,)}
    cases |= dict.fromkeys([e.outside, e.nan, e.raises], (z, 1))
    assert not any(shows(mx.kernels.L1(3), *inputs) for shows, inputs in cases.items())


@pytest.mark.parametrize(
    "library, name, z, right",
    [
        ("skglm", "WeightedL1", [3, -3, 3], [2, -2.5, 2.75]),
        ("skglm", "WeightedGroupL2", [3, 4, -1], [2.4, 3.2, -0.5]),
        ("skglm", "L2_1", [3, 4, 0, 1], [2.7, 3.6, 0, 0.5]),
        ("modopt", "GroupLASSO", [3, 0, 4, 1], [2.4, 0, 3.2, 0.5]),
        ("proxop", "L21rows", [3, 4, 0, 1], [2.7, 3.6, 0, 0.5]),
        ("proxop", "AbsDiff", [3, 1], [2.5, 1.5]),
        ("proxop", "EpiL2Norm", [3, 4, 1], [1.8, 2.4, 3]),
    ],
)
def test_an_adapter_passes_on_the_shape_the_step_and_a_second_variable(library, name, z, right):
    assert operators(library)[name].prox(np.array(z, dtype=float), 0.5) == pytest.approx(right)


@pytest.mark.parametrize(
    "library, name, verdict", [("modopt", "OrderedWeightedL1Norm", "refuted"), ("proxop", "PersSquare", "verified")]
)
def test_the_validator_tells_a_faulty_operator_from_a_right_one_with_a_pole(library, name, verdict):
    assert mx.validate_kernel(operators(library)[name], points=12).verdict == verdict


def test_what_is_no_kernel_is_refused_with_the_reason():
    proxop = pytest.importorskip("proxop")
    for adapter, operator, shape, words in [
        (mx.from_skglm, proxop.Max(), 2, "needs a penalty"),
        (mx.from_modopt, proxop.Max(), 2, "needs an operator"),
        (mx.from_proxop, proxop.Max, 2, "needs a function"),
        (mx.from_proxop, proxop.Max(), (2, 0), "from_proxop"),
        (mx.from_proxop, proxop.Berhu(1.0), 2, "takes no step"),
        (mx.from_proxop, proxop.BregExp(), 2, "Bregman"),
    ]:
        with pytest.raises(mx.InputError, match=words):
            adapter(operator, shape)
    with pytest.raises(mx.InputError, match="from_proxop"):
        mx.validate_kernel(proxop.Max())
