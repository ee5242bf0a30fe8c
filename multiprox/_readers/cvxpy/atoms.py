"""CVXPY's convex and concave atoms, each in terms of the certificate's atoms, which are all convex."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from flint import fmpq

from ..._model import forms
from ..._model.errors import InputError
from ..._model.forms import Form, interleaved, ones, zeros
from .linear import Missing, Parts, both, kind_of, lined_up, matrix_product, running, spread, summed, transposed
from .matrices import asymmetry, dilation, embedded, triangles

HALF = Fraction(1, 2)

_HIDDEN = "CVXPY states it with variables of its own, whose values are no part of the answer"
_SPECTRAL = "the certificate has no atom for the logarithm of a matrix"
REFUSED = {
    **dict.fromkeys(["perspective", "SuppFuncAtom", "PartialProblem"], _HIDDEN),
    **dict.fromkeys(["von_neumann_entr", "quantum_rel_entr"], _SPECTRAL),
    **dict.fromkeys(["And", "Or", "Not", "Xor"], "it is for boolean variables"),
    **dict.fromkeys(["ceil", "floor", "sign", "length"], "it is only quasiconvex"),
    **dict.fromkeys(["dist_ratio", "gen_lambda_max", "condition_number"], "it is only quasiconvex"),
    **dict.fromkeys(["sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh", "normcdf"], "it is not convex"),
    **dict.fromkeys(["Prod", "cumprod", "gmatmul", "one_minus_pos"], "it is convex only in a geometric program"),
    **dict.fromkeys(["pf_eigenvalue", "eye_minus_inv"], _HIDDEN),
    "SymbolicQuadForm": "it is internal to CVXPY's reductions",
}


class Definer(Protocol):
    def real(self, expression: Any, /) -> Form: ...
    def define(self, atom: str, count: int, argument: Form, **parameters: Any) -> Form: ...


class Reader(Definer, Protocol):
    notes: dict[str, None]
    assumed: dict[str, None]

    @property
    def varies(self) -> bool: ...
    def __call__(self, expression: Any) -> Parts: ...
    def reciprocal(self, divisors: Form) -> Form: ...
    def require(self, kind: str, form: Form, what: str = ...) -> None: ...
    def require_nonnegative(self, argument: Any) -> None: ...
    def approximated(self, what: str, typed: Any, used: Any) -> None: ...


def simplest(number: Any) -> Fraction:
    """An exponent is the simple fraction of which its float is the rounding, if there is one."""
    if isinstance(number, Fraction):
        return number
    if number is None or not np.isfinite(number := float(np.asarray(number).item())):
        raise InputError("an exponent has no finite value")
    near = Fraction(number).limit_denominator(10**6)
    return near if float(near) == number else Fraction(number)


def entrywise(read: Definer, atom: Any) -> list[Form]:
    return [spread(read.real(arg), arg.shape, atom.shape) for arg in atom.args]


def largest(read: Definer, count: int, u: Form) -> Form:
    return u if u.size == count else read.define("max", count, u)


def log_sum_exp(read: Definer, count: int, u: Form) -> Form:
    return u if u.size == count else read.define("log_sum_exp", count, u)


def log(read: Definer, u: Form) -> Form:
    return -read.define("relative_entropy", u.size, interleaved(u.size, [ones(u.size), u]))


def _norms(read: Reader, count: int, u: Form) -> Form:
    return read.define("abs" if u.size == count else "norm", count, u)


def _moduli(read: Reader, parts: Parts) -> Form:
    return _norms(read, parts[0].size, interleaved(parts[0].size, parts))


def _pieces(read: Reader, atom: Any) -> Form:
    """The real and imaginary parts of all that the atom reduces to one entry, next to each other."""
    return interleaved(atom.size, [lined_up(part, atom) for part in read(atom.args[0])])


def _sum_largest(read: Reader, count: int, u: Form, k: Fraction) -> Form:
    if k >= u.size // count:
        return summed(u, count)
    return largest(read, count, u).scaled(k) if k <= 1 else read.define("sum_largest", count, u, k=k)


def _cummax(read: Reader, atom: Any) -> Form:
    """By doubling, so that the definitions are only log n deep."""
    places = running(atom)
    u, reach = read.real(atom.args[0]).take(places), places.shape[1]
    while reach < u.size:
        later = np.arange(reach, u.size)
        u = forms.stacked([u.take(np.arange(reach)), largest(read, len(later), u.take(np.c_[later, later - reach]))])
        reach *= 2
    return u.moved(u.size, places.ravel()[u.rows])


def _dotsort(read: Reader, atom: Any) -> Form:
    """With the weights in falling order, it is the sum of (w_k − w_{k+1}) times the k largest entries."""
    u, weights = map(read.real, atom.args)
    if not weights.constant:
        raise InputError("the weights of dotsort vary, which the DCP rules do not allow")
    w = sorted([*weights.numbers(), *zeros(u.size - weights.size).numbers()], reverse=True)
    steps = [(k, a - b) for k, (a, b) in enumerate(zip(w, [*w[1:], 0]), 1) if a != b]
    terms = [_sum_largest(read, 1, u, Fraction(k)).times(Form.of_rationals([step])) for k, step in steps]
    return forms.total([zeros(1), *terms])


def relative_entropy(read: Reader, a: Form, b: Form) -> Form:
    """Where a is always 0, so is the value, and a cone for it would have no interior."""
    return read.define("relative_entropy", a.size, interleaved(a.size, [a, b])).only(
        np.bincount(a.tidy().rows, minlength=a.size) > 0
    )


def _kl_div(read: Reader, atom: Any) -> Form:
    a, b = entrywise(read, atom)
    return forms.total([relative_entropy(read, a, b), -a, b])


def _huber(read: Reader, atom: Any) -> Form:
    if len(atom.args) > 1:
        raise Missing("huber with a scale: the certificate has no atom for its perspective")
    u, M = read.real(atom.args[0]), float(np.asarray(atom.M.value, dtype=float).item())
    if not 0 <= M < np.inf:
        raise InputError("the threshold of huber has no finite value")
    if atom.M.args:
        read.assumed["the threshold of huber equals the float that CVXPY computes for it"] = None
    return read.define("huber", u.size, u, M=Fraction(M)) if M else zeros(u.size)


def _power(read: Reader, atom: Any) -> Form:
    """Every power but 0, 1, 2, 4, 8 and so on holds its argument at 0 or above, even the odd ones."""
    base, p, count = atom.args[0], simplest(atom.p.value), atom.size
    u, used = read.real(base), getattr(atom, "p_used", getattr(atom, "p_rational", None))
    if used is not None and float(used) != float(p) and read.varies:
        read.notes[f"the proof is for the exponent {float(p)!r} as typed; CVXPY's solvers get {used} for it"] = None
    if p in (0, 1):
        return u if p else ones(count)
    if not read.varies and p.denominator == 1 and 0 < abs(p) <= 64 and (p > 0 or u.numbers().all()):
        return Form.of_rationals(u.numbers() ** int(p))
    if not read.varies and p == HALF and (roots := _roots(u)):
        return roots
    if 0 < p < 1:
        return -read.define("mean", count, interleaved(count, [u, ones(count)]), weights=(p, 1 - p))
    if p > 1 and not (p.denominator == 1 and p.numerator.bit_count() == 1):
        read.require_nonnegative(base)
    if p == 2 and kind_of(base) == "Pnorm" and base.p == 2:
        return read.define("squares", count, _pieces(read, base))
    if p > 1 and kind_of(base) == "abs" and base.args[0].is_affine() and len(inner := read(base.args[0])) == 1:
        u = inner[0]
    return read.define("squares", count, u) if p == 2 else read.define("power", count, u, p=p)


def _roots(u: Form) -> Form | None:
    """Of a constant whose entries are all squares."""
    roots = [fmpq(abs(v.p).isqrt(), v.q.isqrt()) for v in u.numbers()]
    return Form.of_rationals(roots) if (np.array(roots) ** 2 == u.numbers()).all() else None


def _pnorm(read: Reader, atom: Any) -> Form:
    p, parts = simplest(atom.p), read(atom.args[0])
    read.approximated("exponent", getattr(atom, "original_p", p), p)
    if p == 2:
        return _norms(read, atom.size, _pieces(read, atom))
    u = lined_up(parts[0] if len(parts) == 1 else _moduli(read, parts), atom)
    return read.define("p_norm", atom.size, u, p=p).scaled(1 if p > 1 else -1)


def normalized(weights: Sequence[Any]) -> tuple[Fraction, ...]:
    exact = {w: simplest(w) for w in set(weights)}
    total = sum(exact[w] for w in weights)
    return tuple(exact[w] / total for w in weights)


def weighted_entries(atom: Any, u: Form) -> Form:
    """Of each geometric mean, in the order of its weights, which is column by column."""
    shape, axis = atom.args[0].shape, getattr(atom, "axis", None)
    axes = list(range(len(shape))) if axis is None else np.atleast_1d(axis).tolist()
    places = np.moveaxis(np.arange(u.size).reshape(shape), axes[::-1], range(-len(axes), 0)).reshape(atom.size, -1)
    return u.take(places[:, getattr(atom, "_keep", slice(None))])


def _geo_mean(read: Reader, atom: Any) -> Form:
    typed, u = normalized(list(atom.p)), weighted_entries(atom, read.real(atom.args[0]))
    weights = tuple(atom.w) if isinstance(atom.w[0], Fraction) else typed
    read.approximated("weights", typed, weights)
    places, kept = np.arange(u.size).reshape(atom.size, -1), np.array([w > 0 for w in weights])
    if kept.sum() == 1:
        read.require("<=", -u)
        return u.take(places[:, kept])
    read.require("<=", -u.take(places[:, ~kept]))
    return _mean_by_pairs(read, [(w, u.take(column)) for w, column in zip(weights, places.T) if w])


def _mean_by_pairs(read: Reader, terms: list[tuple[Fraction, Form]]) -> Form:
    """A mean is the mean of its halves' means. Solvers are far less reliable on one long power cone."""
    if len(terms) == 1:
        return terms[0][1]
    halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    (a, b), means = (sum(w for w, _ in half) for half in halves), [_mean_by_pairs(read, half) for half in halves]
    count = means[0].size
    return -read.define("mean", count, interleaved(count, means), weights=(a / (a + b), b / (a + b)))


def _quad_over_lin(read: Reader, atom: Any) -> Form:
    u, v = _pieces(read, atom), read.real(atom.args[1])
    if v.constant and v.numbers()[0] > 0:
        return read.define("squares", atom.size, u).times(read.reciprocal(v))
    return read.define("squares_over", atom.size, interleaved(atom.size, [v.take(np.zeros(atom.size, int)), u]))


def _quad_form(read: Reader, atom: Any) -> Form:
    vector, matrix = map(read, atom.args)
    if not all(part.constant for part in matrix):
        raise Missing("quad_form of a matrix that varies")
    u, n = forms.stacked(vector), vector[0].size
    P = matrix[0] if len(vector) == 1 else embedded(both(matrix), n, n)
    Q, sign = P + transposed(P, (u.size, u.size)), 1 if atom.is_atom_convex() else -1
    if u.constant:
        return summed(matrix_product(P, u, 0, (u.size, u.size), (u.size,)).times(u), 1)
    if not len(Q.tidy().rows):
        return zeros(1)
    return read.define("quadratic_form", 1, u, Q=Q.scaled(sign).matrix(u.size)).scaled(sign)


def _symmetric(read: Reader, matrix: Any, constrained: bool) -> tuple[Form, int, int]:
    """The triangles of a stack of matrices, their order, and how often each eigenvalue is repeated in them."""
    parts, n = read(matrix), matrix.shape[-1] if matrix.shape else 1
    if constrained and not (matrix.is_hermitian() if matrix.is_complex() else matrix.is_symmetric()):
        read.require("==", asymmetry(parts, n), "the symmetry of the argument")
    return triangles(embedded(parts, n, n), n * len(parts)), n * len(parts), len(parts)


def _eigenvalues(read: Reader, atom: Any) -> Form:
    (u, n, copies), k = _symmetric(read, atom.args[0], True), Fraction(getattr(atom, "k", 1))
    if k * copies >= n:
        traces = summed(u.only(np.tile(np.equal(*np.tril_indices(n)), atom.size)), atom.size)
        return traces.scaled(Fraction(1, copies))
    if k <= 1:
        return read.define("eigenvalues", atom.size, u, k=Fraction(1)).scaled(k)
    return read.define("eigenvalues", atom.size, u, k=k * copies).scaled(Fraction(1, copies))


def _singular_values(read: Reader, atom: Any) -> Form:
    parts, (r, c) = read(atom.args[0]), (*atom.args[0].shape, 1, 1)[:2]
    if atom.args[0].ndim > 2:
        raise Missing(f"{kind_of(atom)} of a stack of matrices")
    if min(r, c) == 1:
        return _norms(read, 1, forms.stacked(parts))
    copies = len(parts)
    u = dilation(embedded(parts, r, c), copies * r, copies * c)
    if kind_of(atom) == "sigma_max":
        return read.define("eigenvalues", 1, u, k=Fraction(1))
    return read.define("eigenvalues", 1, u, k=Fraction(copies * min(r, c))).scaled(Fraction(1, copies))


def _log_det(read: Reader, atom: Any) -> Form:
    u, _, copies = _symmetric(read, atom.args[0], False)
    return read.define("log_det", atom.size, u).scaled(Fraction(-1, copies))


def _matrix_frac(read: Reader, atom: Any) -> Form:
    X, (P, n, copies) = read(atom.args[0]), _symmetric(read, atom.args[1], True)
    columns = forms.stacked(both(X)) if copies == 2 else interleaved(n, X)
    return read.define("matrix_frac", 1, forms.stacked([P, columns]), order=n)


def _tr_inv(read: Reader, atom: Any) -> Form:
    P, n, copies = _symmetric(read, atom.args[0], False)
    return read.define("matrix_frac", 1, forms.stacked([P, Form.of(np.eye(n, n // copies))]), order=n)


def _each(name: str) -> Callable[[Reader, Any], Form]:
    return lambda read, atom: read.define(name, atom.size, read.real(atom.args[0]))


def extremes(sign: int) -> dict[str, Callable[[Definer, Any], Form]]:
    def entry_by_entry(read: Definer, atom: Any) -> Form:
        candidates = interleaved(atom.size, entrywise(read, atom))
        return largest(read, atom.size, candidates.scaled(sign)).scaled(sign)

    def along(read: Definer, atom: Any) -> Form:
        return largest(read, atom.size, lined_up(read.real(atom.args[0]), atom).scaled(sign)).scaled(sign)

    return {"maximum": entry_by_entry, "max": along} if sign > 0 else {"minimum": entry_by_entry, "min": along}


def _norm_inf(read: Reader, atom: Any) -> Form:
    parts = [lined_up(part, atom) for part in read(atom.args[0])]
    sizes = interleaved(atom.size, [parts[0], -parts[0]]) if len(parts) == 1 else _moduli(read, tuple(parts))
    return largest(read, atom.size, sizes)


ATOMS: dict[str, Callable[[Reader, Any], Form]] = {
    **extremes(1),
    **extremes(-1),
    "abs": lambda read, atom: _moduli(read, read(atom.args[0])),
    "norm1": lambda read, atom: summed(lined_up(_moduli(read, read(atom.args[0])), atom), atom.size),
    "norm_inf": _norm_inf,
    "sum_largest": lambda read, atom: _sum_largest(read, atom.size, _pieces(read, atom), Fraction(float(atom.k))),
    "cummax": _cummax,
    "dotsort": _dotsort,
    "huber": _huber,
    "exp": _each("exp"),
    "xexp": _each("times_exp"),
    "log": lambda read, atom: log(read, read.real(atom.args[0])),
    "log1p": lambda read, atom: log(read, read.real(atom.args[0]) + ones(atom.size)),
    "logistic": lambda read, atom: log_sum_exp(
        read, atom.size, interleaved(atom.size, [zeros(atom.size), read.real(atom.args[0])])
    ),
    "log_sum_exp": lambda read, atom: log_sum_exp(read, atom.size, _pieces(read, atom)),
    "entr": lambda read, atom: -relative_entropy(read, read.real(atom.args[0]), ones(atom.size)),
    "rel_entr": lambda read, atom: relative_entropy(read, *entrywise(read, atom)),
    "kl_div": _kl_div,
    "Power": _power,
    "Pnorm": _pnorm,
    "GeoMean": _geo_mean,
    "quad_over_lin": _quad_over_lin,
    "QuadForm": _quad_form,
    "lambda_max": _eigenvalues,
    "lambda_sum_largest": _eigenvalues,
    "sigma_max": _singular_values,
    "normNuc": _singular_values,
    "log_det": _log_det,
    "MatrixFrac": _matrix_frac,
    "tr_inv": _tr_inv,
}
ATOMS |= {"power": _power, "geo_mean": _geo_mean}  # their names in earlier releases of CVXPY
