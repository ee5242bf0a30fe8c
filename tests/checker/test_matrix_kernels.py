"""The checker's eigenvalues against known spectra, and forged steps and witnesses for the kernels of matrices."""

import json
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

import certificates
import multiprox as mx
from certificates import precise
from certificates.core.model.kernel import read_kernel
from certificates.core.numbers import eigenvalues as spectra
from certificates.core.numbers.arithmetic import Interval, hi, lo
from certificates.core.numbers.vector import Vector
from certificates.interface import Rejected
from multiprox import kernels as K
from multiprox._witnesses import checker_of

TINY = Fraction(1, 10**30)
SPECTRA = {
    "apart": [-3, Fraction(1, 7), 2, 5, 11],
    "repeated": [0, 0, 0, 4, 4],
    "closer than floats tell": [1, 1 + Fraction(1, 10**17), 1 + Fraction(1, 10**15), 1 + Fraction(1, 10**8), 2],
    "graded": [Fraction(1, 10**k) for k in (40, 25, 16, 8, 0)],
}


def orthogonal(order, seed):
    """In rationals, as a product of reflections."""
    q = np.eye(order, dtype=int).astype(object)
    for v in np.random.default_rng(seed).integers(1, 20, size=(3, order)).astype(object):
        q = q - np.outer(q @ v, v) * Fraction(2, v @ v)
    return q


@pytest.mark.parametrize("size", [1, Fraction(1, 10**400), 10**400], ids=["1", "tiny", "huge"])
@pytest.mark.parametrize("name", SPECTRA)
def test_known_spectra_are_enclosed_to_eighteen_digits_of_the_largest(name, size):
    values, u, v = size * np.array(SPECTRA[name], dtype=object), orthogonal(5, 0), orthogonal(7, 1)
    wide, skew = u * values @ v[:5], size * (u - u.T)
    for found, known in (
        (precise.eigenvalues(u * values @ u.T + skew), values),
        (precise.singular_values(wide), sorted(abs(values), reverse=True)),
        (precise.singular_values(wide.T), sorted(abs(values), reverse=True)),
    ):
        for number, value in zip(found, known, strict=True):
            assert number.lower <= value <= number.upper <= number.lower + values[-1] * Fraction(1, 10**18)


def test_a_poor_suggestion_widens_the_enclosure_and_never_moves_it(monkeypatch):
    rng, u, values = np.random.default_rng(0), orthogonal(5, 2), np.array(SPECTRA["apart"])
    true = np.linalg.eigh
    monkeypatch.setattr(spectra, "_turned", lambda x, *_: x * 1.001)
    monkeypatch.setattr(np.linalg, "eigh", lambda w: (None, true(w)[1] + 0.01 * rng.normal(size=w.shape)))
    for number, value in zip(precise.eigenvalues(u * values @ u.T), values):
        assert number.lower < value < number.upper and number.upper - number.lower > 1e-3
    monkeypatch.setattr(np.linalg, "eigh", lambda w: (None, np.ones(w.shape)))
    with pytest.raises(precise.Undecidable):
        precise.eigenvalues(2 * u * values @ u.T)
    spectra._of_exact.cache_clear()


def test_intervals_in_a_matrix_hold_the_spectra_of_all_its_points():
    z = Vector.of([Interval(fmpq(-1), fmpq(1))] * 4)  # the matrices of all 1 and of all −1 are in it
    least, largest = spectra.eigenvalues(z)
    assert lo(least) <= -2 and hi(largest) >= 2 and hi(spectra.singular_values(z, 2)[-1]) >= 2


def test_semidefiniteness_is_decided_on_the_boundary_and_never_wrongly_beside_it():
    u = orthogonal(4, 3)
    assert precise.is_semidefinite(u * np.array([0, 0, 1, 2]) @ u.T)
    assert not precise.is_semidefinite(u * np.array([Fraction(-1, 10**18), 0, 1, 2]) @ u.T)
    with pytest.raises(precise.Undecidable):
        precise.is_semidefinite(u * np.array([-(TINY**5), 0, 1, 2]) @ u.T)


@pytest.mark.parametrize("matrix", [[], [1, 2, 3, 4], [[1, 2], [3]], [[1, 2, 3], [4, 5, 6]]])
def test_what_is_no_square_matrix_has_no_eigenvalues(matrix):
    with pytest.raises(ValueError, match="square matrix"):
        precise.eigenvalues(matrix)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"type": "psd"}, "square"),
        ({"type": "max_eigenvalue", "weight": 1}, "square"),
        ({"type": "nuclear_norm", "rows": 4, "weight": 1}, "4 rows"),
        ({"type": "nuclear_norm", "rows": 2, "weight": -1}, "positive"),
    ],
)
def test_a_block_that_is_no_such_kernel_is_unreadable(block, message):
    with pytest.raises(certificates.Unreadable, match=message):
        read_kernel([block | {"dim": 6}], 6)


def hyperbola():
    """min x + y with [[x, 1], [1, y]] ⪰ 0, which is 2."""
    matrix = mx.Affine([[1, 0], [0, 0], [0, 0], [0, 1]], [0, 1, 1, 0])
    return mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(2)), [mx.Affine([1, 1]), matrix])


def pencil(kernel):
    """Of [[x, 3], [−1, −x]]. The largest eigenvalue is at least 1, and the nuclear norm at least 4."""
    return mx.Problem(kernel, [mx.Affine([[1], [0], [0], [-1]], [0, 3, -1, 0])])


def written(values):
    return [str(Fraction(value)) for value in values]


@pytest.mark.parametrize(
    ("problem", "honest", "optimum"),
    [
        (hyperbola(), [1, -1, 1, 1, -1], 2),
        (pencil(K.MaxEigenvalue(2)), [0.5, 0.5, 0.5, 0.5], 1),
        (pencil(K.NuclearNorm(2, 2)), [0, 1, -1, 0], 4),
    ],
    ids=["psd", "max_eigenvalue", "nuclear_norm"],
)
def test_no_multiplier_outside_the_conjugates_domain_lifts_the_lower_bound(problem, honest, optimum):
    def bound(nu):
        try:
            return checker_of(problem).lower({"point": [0] * problem.n, "nu": written(nu)}, np.inf)
        except Rejected:
            return -np.inf

    assert bound(honest) == optimum
    # All of these keep the slope at 0, and most would prove more than the optimum if they were taken as given.
    for size in (1, Fraction(1, 10**12), Fraction(1, 10**17), TINY**5):
        for move in ([0, 1, 1, 0], [0, 1, -1, 0], [0, 1, 0, 0], [1, 1, 1, 1], [-1, 1, 1, -1]):
            forged = [Fraction(t) + size * m for t, m in zip(honest[-4:], move)]
            assert bound(honest[:-4] + forged) <= optimum


def test_a_point_on_the_cone_is_an_upper_witness_and_none_outside_it():
    checker = checker_of(hyperbola())
    assert checker.upper({"point": ["1/3", 3]}) == pytest.approx(10 / 3)
    for point in ([1, 1 - Fraction(1, 10**17)], [1, 1 - TINY**5], [-1, -1], [0, 10**9]):
        with pytest.raises(Rejected, match="violate"):
            checker.upper({"point": written(point)})


def test_a_feasible_bounded_problem_has_no_ray_on_either_side():
    kernel = K.Separable(K.WeightedSum([1]), K.PSD(2))
    # min y with [[x, y], [y, 1]] ⪰ 0 falls only along a parabola, and along no ray.
    parabola = checker_of(
        mx.Problem(kernel, [mx.Affine([0, 1]), mx.Affine([[1, 0], [0, 1], [0, 1], [0, 0]], [0, 0, 0, 1])])
    )
    for fall in (1, Fraction(1, 10**9), TINY**5):
        with pytest.raises(Rejected):
            parabola.unbounded({"point": [1, 0], "direction": written([1, -fall])})
    for nu in ([0, 0, 1, 1, 0], [0, 0, 1, 0, 0], [0, 0, TINY, TINY, 0]):
        with pytest.raises(Rejected):
            checker_of(hyperbola()).infeasible({"point": [0, 0], "nu": written(nu)})


def one_step(kernel, path, shift=0.0):
    """From a prox of a matrix with the eigenvalues −2, 1 and 3: the header, the step and the eigenvectors."""
    u = orthogonal(3, 4).astype(float)
    target, rows = (u * [-2, 1, 3] @ u.T).ravel(), mx.Affine(np.eye(9), shift * np.eye(3).ravel())
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), kernel), [mx.LeastSquares(np.eye(9), target), rows])
    mx.solve(problem, np.eye(3).ravel(), method="multiprox", certificate=path, max_iter=1)
    assert certificates.check(path).verdict == "verified"
    header, step, _ = map(json.loads, path.read_text().splitlines())
    return header, step, u


def failures(path, header, step, move):
    """y and ν move together, so that stationarity holds and only the kernel can tell."""
    sigma = step["claims"]["fejer"]["sigma"]
    forged = {"y": list(step["y"] + move.ravel()), "nu": [1, *(step["nu"][1:] - sigma * move.ravel())]}
    path.write_text(f"{json.dumps(header)}\n{json.dumps(step | forged)}\n")
    return {failure.check for failure in certificates.check(path).failures}


@pytest.mark.parametrize(
    "kernel", [K.PSD(3), K.MaxEigenvalue(3, 3), K.NuclearNorm(3, 3, 1.5)], ids=lambda g: type(g).__name__
)
def test_a_step_that_is_off_by_a_millionth_in_an_eigenvalue_or_by_a_turn_is_refuted(kernel, tmp_path):
    header, step, u = one_step(kernel, path := tmp_path / "run.jsonl")
    assert not failures(path, header, step, np.zeros(9))
    for v in u.T:
        for sign in (1, -1):
            assert "subgradient" in failures(path, header, step, sign * 1e-6 * np.outer(v, v))
    across = np.outer(u[:, 0], u[:, 2])
    for move in (across + across.T, across - across.T):
        assert "subgradient" in failures(path, header, step, 1e-3 * move)


def test_a_multiple_of_the_identity_buys_the_largest_eigenvalue_no_tolerance(tmp_path):
    header, step, u = one_step(K.MaxEigenvalue(3, 3), path := tmp_path / "run.jsonl", shift=1e6)
    move = 5e-4 * u * [0, -1, 1] @ u.T  # It keeps the multiplier's trace.
    assert "subgradient" in failures(path, header, step, move)


def test_an_iterate_just_outside_the_cone_is_refuted(tmp_path):
    mx.solve(hyperbola(), certificate=(path := tmp_path / "run.jsonl"))
    header, step = map(json.loads, path.read_text().splitlines()[:2])
    for y, refuted in (([1, 1], False), ([1, 1 - 2**-53], True)):
        path.write_text(f"{json.dumps(header)}\n{json.dumps(step | {'y': y})}\n")
        assert ("feasibility" in {failure.check for failure in certificates.check(path).failures}) == refuted


@pytest.mark.parametrize("large", [1, 1e6])
def test_in_an_audit_a_large_entry_excuses_no_violation_among_the_small_ones(large):
    """Of diag(x − large, [[1, y], [y, 1]]) ⪰ 0, where only x has a cost."""
    A = np.zeros((9, 2))
    A[0, 0] = A[5, 1] = A[7, 1] = 1
    rows = [mx.Affine([1, 0]), mx.Affine(A, np.diag([-large, 1, 1]).ravel())]
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(3)), rows)
    assert mx.audit(problem, [large, 1 + 1e-9]).verdict == "verified"
    assert mx.audit(problem, [large * (1 + 1e-7), 1 + 1e-4]).verdict != "verified"
