"""The public strategies plant what they say. The checker's arithmetic is the judge."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiprox as mx
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import lo
from certificates.judging.geometry import sdist
from multiprox.strategies import TRAITS, instances, steps
from tests.effort import examples
from tests.exact import feasible, is_exact, number, step_of, vector


def at_minimizer(planted):
    problem = read_problem(planted.problem.record())
    return step_of(problem, planted.minimizer, planted.minimizer, planted.multiplier, [0] * problem.m)


def assert_true_to_its_word(planted):
    step = at_minimizer(planted)
    problem = step.problem
    assert is_exact(step) and step.x.value == number(planted.optimum)
    assert feasible(problem.at(vector(planted.start)))
    if planted.slater and planted.constraints:
        assert lo(sdist(problem.kernel, problem.at(vector(planted.slater)).F)) > 0
    for i, row in planted.problem.curved.items() if planted.lipschitz else ():
        spectrum = np.linalg.eigvalsh(row.Q.floats) / float(planted.lipschitz[i])
        assert spectrum[0] >= -1e-12 and spectrum[-1] <= 1 + 1e-12


def active_jacobian(planted, step):
    return np.array([step.x.pull(vector(row)).floats for row in np.eye(step.problem.m)[step.nu.lo != 0]])


def curvatures(planted):
    return [constant for constant in planted.lipschitz if constant]


def has_kernel(planted, kind):
    return any(block["type"] == kind for block in planted.problem.record()["kernel"])


def redundant(planted, step):
    """Whether, among the rows with multipliers, one gradient is another or the sum of two others."""
    rows = np.flatnonzero(step.nu.lo)
    J = active_jacobian(planted, step)
    pairs = [(a, b) for a in range(len(rows)) for b in range(len(rows))]
    return any(
        k not in (a, b) and ((J[k] == J[a]).all() or (J[k] == J[a] + J[b]).all())
        for k in range(len(rows))
        for a, b in pairs
    )


def along_the_valley(planted, step):
    moved = step.problem.at(step.x.x + vector([1, *[0] * (step.problem.n - 2), -1]))
    return moved.value == step.x.value and feasible(moved)


def margin_at(planted, step, point):
    return sdist(step.problem.kernel, step.problem.at(vector(point)).F)


def narrowest_slab(planted, step):
    """The least positive sum of the slacks of two affine constraints whose gradients cancel."""
    rows = [i for i in planted.constraints if i not in step.problem.curved]
    J = {i: step.x.pull(vector(np.eye(step.problem.m)[i])).floats for i in rows}
    widths = [-step.x.F[i] - step.x.F[j] for i in rows for j in rows if i < j and (J[i] == -J[j]).all()]
    return min(width for width in widths if width > 0)


SHOWS = {
    "max": lambda p, s: has_kernel(p, "max"),
    "constraints": lambda p, s: p.constraints,
    "l1": lambda p, s: has_kernel(p, "l1"),
    "bounds": lambda p, s: len(s.problem.box[0]) == len(s.problem.box[1]) == s.problem.n,
    "equalities": lambda p, s: s.problem.kernel.equalities.any() and p.slater is None,
    "pinched": lambda p, s: p.slater is None and margin_at(p, s, p.start) == 0,
    "steep": lambda p, s: p.lipschitz is None and p.problem.curved[0].lipschitz is None,
    "spread": lambda p, s: max(curvatures(p)) >= 10**12 * min(curvatures(p)),
    "affine": lambda p, s: p.problem.affine,
    "flat": lambda p, s: vector(p.lipschitz) @ s.nu == 0,
    "ties": lambda p, s: s.x.F[0] == s.x.F[1] and has_kernel(p, "max"),
    "duplicates": redundant,
    "dependent": redundant,
    "valley": along_the_valley,
    "boundary": lambda p, s: margin_at(p, s, p.start) == 0,
    "thin": lambda p, s: narrowest_slab(p, s) <= number(1e-10),
    "scalar": lambda p, s: p.problem.n == 1,
    "crowded": lambda p, s: p.problem.m > 2 * p.problem.n,
    "shifted": lambda p, s: max(map(abs, p.minimizer)) > 10**6,
}
# These would hide the trait from the simple tests above.
HIDES = {"thin": ["rescaled", "bounds"]} | dict.fromkeys(["shifted", "duplicates", "dependent", "spread"], "rescaled")


@pytest.mark.parametrize("trait", [trait for trait in TRAITS if trait != "rescaled"])
def test_an_instance_has_the_trait_that_is_required(trait):
    @settings(max_examples=examples(10))
    @given(instances(require=trait, forbid=HIDES.get(trait, [])))
    def check(planted):
        assert trait in planted.traits and SHOWS[trait](planted, at_minimizer(planted))
        assert all(float(entry) == entry for entry in planted.start)
        assert_true_to_its_word(planted)

    check()


factors = st.sampled_from([1, "1e12", "1e-12", Fraction(3, 7)])


@settings(max_examples=examples(30))
@given(instances(require="constraints"), factors, factors, factors, st.integers(-(10**9), 10**9))
def test_rescaling_and_shifting_carry_the_answers_along(planted, gain, weight, stretch, offset):
    row = planted.constraints[0]
    moved = planted.rescaled(objective=gain, constraints={row: weight}, x=stretch).shifted(
        [offset] * len(planted.start)
    )
    assert_true_to_its_word(moved)
    assert moved.optimum == planted.optimum * Fraction(gain)
    assert moved.minimizer == tuple(entry * Fraction(stretch) + offset for entry in planted.minimizer)
    assert moved.multiplier[row] == planted.multiplier[row] * Fraction(gain) / Fraction(weight)


@settings(max_examples=examples(30))
@given(steps(require="rescaled"))
def test_a_planted_step_is_exact_and_can_be_rebuilt_from_its_printed_form(planted):
    record = planted.problem.record()
    assert f"problem={record}" in repr(planted)
    problem = read_problem(mx.Problem.from_record(record).record())
    assert is_exact(step_of(problem, planted.x, planted.y, planted.nu, planted.alpha))


@pytest.mark.parametrize(
    ("strategy", "traits", "words"),
    [
        (instances, {"require": "bumpy"}, "unknown trait 'bumpy'"),
        (instances, {"require": "max", "forbid": ["max"]}, "both required and forbidden"),
        (instances, {"require": ["scalar", "valley"]}, "cannot go together"),
        (instances, {"require": "thin", "forbid": "constraints"}, "'thin' needs 'constraints'"),
        (steps, {"require": "steep"}, "do not apply to steps"),
    ],
    ids=["unknown", "contradictory", "clashing", "unsupported", "steep step"],
)
def test_impossible_traits_are_refused_by_name(strategy, traits, words):
    with pytest.raises(mx.InputError, match=words):
        strategy(**traits)


@settings(max_examples=1)
@given(instances())
def test_bad_factors_and_offsets_are_refused(planted):
    with pytest.raises(mx.InputError, match="positive and finite"):
        planted.rescaled(x=0)
    with pytest.raises(mx.InputError, match="row 0 is not a constraint"):
        planted.rescaled(constraints={0: 2})
    with pytest.raises(mx.InputError, match="offset has 9 entries"):
        planted.shifted([0] * 9)


def test_the_solver_loads_without_hypothesis():
    code = "import sys, multiprox; multiprox.solve; sys.exit('hypothesis' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
