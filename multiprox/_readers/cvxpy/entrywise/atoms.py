"""CVXPY's expressions as arrays of exact nodes. No sum or product of the user's constants is ever rounded."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...._model.errors import InputError
from ...._model.exact_arrays import dense
from ...._model.formulas import atoms
from ...._model.formulas import expression as ex
from ...._model.formulas.expression import HALF, MINUS_ONE, ONE, TWO, ZERO, Node
from ...._model.formulas.source import bounded, shorten

Nodes = Any  # an array of `Node`, of the expression's shape; an infinite constant is a float

NOUGHT = ex.constant(ZERO)

# These only move, copy or drop entries, so CVXPY's own evaluation on the entries' numbers says where each goes.
REARRANGING = {
    *("index", "special_index", "reshape", "transpose", "Hstack", "Vstack", "Concatenate", "Promote", "broadcast_to"),
    *("diag_vec", "diag_mat", "upper_tri", "conj", "real"),
    *("psd_wrap", "nsd_wrap", "symmetric_wrap", "skew_symmetric_wrap", "hermitian_wrap"),
}


class Missing(InputError):
    """Multiprox has nothing that stands for this atom."""


def value_of(expression: Any) -> Any:
    return expression.value_sparse if getattr(expression, "sparse_idx", None) is not None else expression.value


def _given(constant: Any) -> Any:
    if (value := value_of(constant)) is None:
        raise InputError(f"the Parameter {shorten(str(constant))} has no value")
    return value


def constants(values: Any, shape: tuple[int, ...]) -> Nodes:
    floats = np.asarray(dense(values), dtype=float)
    if np.isnan(floats).any():
        raise InputError("a constant of the problem is NaN")
    distinct, where = np.unique(floats.ravel(), return_inverse=True)
    nodes = _array(ex.constant(Fraction(v)) if math.isfinite(v) else v for v in distinct.tolist())[where]
    return (
        nodes.reshape(shape) if nodes.size == math.prod(shape) else np.broadcast_to(nodes.reshape(floats.shape), shape)
    )


def _array(nodes: Iterable[Any]) -> Nodes:
    return np.fromiter(nodes, dtype=object)


def _each(function: Callable[..., Node], *arrays: Nodes) -> Nodes:
    arrays = np.broadcast_arrays(*arrays)
    return _array(map(function, *(array.flat for array in arrays))).reshape(arrays[0].shape)


def _along(function: Callable[[list[Node]], Node], atom: Any, array: Nodes) -> Nodes:
    """A reduction over the atom's axes."""
    axis = getattr(atom, "axis", None)
    axes = list(range(array.ndim)) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    return _array(function(list(row)) for row in moved.reshape(atom.size, -1))


def _squares(nodes: list[Node]) -> Node:
    return ex.total(_square(node) for node in nodes)


def _square(u: Node) -> Node:
    """The square of an absolute value or of a norm has a gradient everywhere."""
    return _squares(list(u.args)) if u.op in ("abs", "norm") else ex.power(u, TWO)


def _u_log_u(u: Node) -> Node:
    if u.rational:
        return ex.scale(u.number, ex.log(u)) if u.number else u
    if u.degree > 1:
        raise Missing("entr or rel_entr of an argument that is not affine")
    return Node("mul", (u, ex.log(u)))


def _relative_entropy(u: Node, v: Node) -> Node:
    if u == NOUGHT:
        return u
    if v == NOUGHT:
        raise Missing("rel_entr or kl_div with a 0 in its second argument")
    if u.varies and v.varies:
        return Node("mul", (u, ex.log(Node("mul", (u, Node("pow", (v,), number=MINUS_ONE))))))
    return ex.subtract(_u_log_u(u), ex.multiply(u, ex.log(v)))


def _multiply(u: Node, v: Node) -> Node:
    """0·log(v) is 0 even at v = 0, as it is in the limit that a solver approaches."""
    return NOUGHT if NOUGHT in (u, v) else ex.multiply(u, v)


def _expanded(u: Node, v: Node) -> Node:
    """uv. Shifted variables are multiplied out: only a plain matrix may be semidefinite up to rounding."""
    if not (u.offset or v.offset) or any(node.degree != 1 or len(node.terms) > 1 for node in (u, v)):
        return ex.multiply(u, v)
    a, b = ex.combine(u.terms), ex.combine(v.terms)
    return ex.combine([(ONE, ex.multiply(a, b)), (v.offset, a), (u.offset, b)], u.offset * v.offset)


def _plus_one(u: Node) -> Node:
    return ex.combine([(ONE, u)], ONE)


def _divide(u: Node, v: Node) -> Node:
    return ex.multiply(u, ex.power(v, MINUS_ONE))


ELEMENTWISE: dict[str, Any] = {
    "AddExpression": lambda *terms: ex.total(terms),
    "NegExpression": lambda u: ex.scale(MINUS_ONE, u),
    "multiply": _multiply,
    "DivExpression": _divide,
    "abs": ex.absolute,
    "maximum": ex.maximum,
    "minimum": ex.minimum,
    "exp": ex.exp,
    "log": ex.log,
    "log1p": lambda u: ex.log(_plus_one(u)),
    "logistic": lambda u: ex.log(_plus_one(ex.exp(u))),
    "entr": lambda u: ex.scale(MINUS_ONE, _u_log_u(u)),
    "rel_entr": _relative_entropy,
    "kl_div": lambda u, v: ex.combine([(ONE, _relative_entropy(u, v)), (MINUS_ONE, u), (ONE, v)]),
}
REDUCING: dict[str, Callable[[list[Node]], Node]] = {
    "Sum": ex.total,
    "max": lambda nodes: ex.maximum(*nodes),
    "min": lambda nodes: ex.minimum(*nodes),
    "norm1": lambda nodes: ex.total(map(ex.absolute, nodes)),
    "norm_inf": lambda nodes: ex.maximum(*map(ex.absolute, nodes)),
    "log_sum_exp": lambda nodes: atoms.log_sum_exp(*nodes),
}


class Converter:
    """`domain` gathers what the atoms require to be nonnegative, with the atom of each.

    That holds for all of an atom's entries, even one that an index, a zero weight or an infinite bound drops.
    `rounded` gathers the constants for which CVXPY's floats stand in.
    `variables` go by Python's `id`, since two objects can share CVXPY's.
    """

    def __init__(self, variables: dict[int, Nodes]) -> None:
        self.variables = variables
        self.domain: dict[Node, str] = {}
        self.rounded: list[Any] = []
        self._known: dict[int, tuple[Any, Nodes]] = {}

    def __call__(self, expression: Any) -> Nodes:
        if id(expression) not in self._known:
            self._known[id(expression)] = expression, np.reshape(self._convert(expression), expression.shape)
        return self._known[id(expression)][1]

    def _convert(self, e: Any) -> Nodes:
        if e.is_complex():
            raise InputError(f"{shorten(str(e))} is complex, and Multiprox takes only real numbers")
        if isinstance(e, cp.Variable):
            return self.variables[id(e)]
        if isinstance(e, cp.Constant | cp.Parameter):
            return constants(_given(e), e.shape)
        if e.variables():
            return self._atom(e)
        # An irrational coefficient would make a row curved, so here CVXPY's own float stands in, as an assumption.
        try:
            nodes = self._atom(e)
            if all(isinstance(node, float) or node.rational for node in np.ravel(nodes)):
                return nodes
        except Missing:
            pass
        self.rounded.append(e)
        return constants(_given(e), e.shape)

    def _finite(self, e: Any) -> Nodes:
        nodes = self(e)
        if not e.variables() and any(isinstance(node, float) for node in nodes.flat):
            raise InputError("an infinite constant can only stand alone on one side of an inequality")
        return nodes

    def _atom(self, atom: Any) -> Nodes:
        name = type(atom).__name__
        kind = name.removesuffix("Approx") if type(atom).__module__.startswith("cvxpy.") else ""
        if kind in REARRANGING:
            return self._rearranged(atom)
        for arg in atom.args if kind in ("log", "log1p", "entr", "rel_entr", "kl_div") else ():
            self._require_nonnegative(arg + 1 if kind == "log1p" else arg, atom)
        if kind in ELEMENTWISE:
            return _each(ELEMENTWISE[kind], *map(self._finite, atom.args))
        if kind in REDUCING:
            return _along(REDUCING[kind], atom, self._finite(atom.args[0]))
        if method := getattr(self, f"_atom_{kind.lower()}", None):
            return method(atom, *atom.args)
        raise Missing(f"the atom {kind or name}")

    def _require_nonnegative(self, argument: Any, atom: Any) -> None:
        """CVXPY only evaluates an atom of constants, so the cube of a negative Parameter is a number like any other."""
        if atom.variables() and not argument.is_nonneg():
            text = shorten(str(atom), 40)
            self.domain |= {u: text for u in self._finite(argument).flat if u not in self.domain}

    def _rearranged(self, atom: Any) -> Nodes:
        table = np.concatenate([_array([NOUGHT]), *(self(arg).ravel() for arg in atom.args)])
        starts = np.cumsum([1, *(arg.size for arg in atom.args)])
        numbers = [np.arange(k, k + arg.size, dtype=float).reshape(arg.shape) for k, arg in zip(starts, atom.args)]
        return table[np.ravel(dense(atom.numeric(numbers))).astype(int)]

    def _entries(self, matrix: Any, transposed: bool = False) -> list[list[tuple[int, Fraction]]]:
        """The nonzero entries of each row of a constant. A vector is one row."""
        while type(matrix).__name__ in ("psd_wrap", "nsd_wrap", "symmetric_wrap"):
            matrix = matrix.args[0]
        if isinstance(matrix, cp.Constant | cp.Parameter) and not matrix.is_complex():
            value = _given(matrix)
            value = value.reshape(1, -1) if value.ndim < 2 else value.T if transposed else value
            A = sparse.coo_array(value, dtype=float, copy=True)  # repeated entries stay apart, and so add up exactly
            if not np.isfinite(A.data).all():
                raise InputError("a matrix of the problem has an entry that is not finite")
            rows: list[list[tuple[int, Fraction]]] = [[] for _ in range(A.shape[0])]
            A.eliminate_zeros()
            for i, j, entry in zip(A.row.tolist(), A.col.tolist(), A.data.tolist()):
                rows[i].append((j, bounded(Fraction(entry))))
            return rows
        nodes = np.atleast_2d(self._finite(matrix).T if transposed else self._finite(matrix))
        return [[(j, node.number) for j, node in enumerate(row) if node.number] for row in nodes]

    def _product(self, matrix: Any, nodes: Nodes, transposed: bool = False) -> Nodes:
        rows, columns = self._entries(matrix, transposed), nodes.reshape(len(nodes), -1).T
        sums = (ex.combine((w, column[j]) for j, w in row) for row in rows for column in columns)
        return _array(sums).reshape(len(rows), len(columns))

    def _atom_mulexpression(self, atom: Any, left: Any, right: Any) -> Nodes:
        if () in (left.shape, right.shape):
            return _each(_multiply, self._finite(left), self._finite(right))
        if max(left.ndim, right.ndim) > 2:
            raise Missing("a product of arrays with more than two dimensions")
        if not left.variables():
            return self._product(left, self._finite(right))
        if not right.variables():
            return self._product(right, self._finite(left).T, transposed=True).T
        raise Missing("a product of two expressions that both vary")

    def _atom_nonneg_wrap(self, atom: Any, argument: Any) -> Nodes:
        """As in `ptp`. The sign is only asserted, so it must not stand in for a domain."""
        if argument.is_concave() and not argument.is_constant():
            raise Missing("nonneg_wrap of an affine or concave argument")
        return self(argument)

    def _atom_kron(self, atom: Any, left: Any, right: Any) -> Nodes:
        return _each(_multiply, self._finite(left)[:, None, :, None], self._finite(right)[None, :, None, :])

    def _atom_convolve(self, atom: Any, left: Any, right: Any) -> Nodes:
        products = np.fliplr(_each(_multiply, self._finite(left).reshape(-1, 1), self._finite(right).reshape(1, -1)))
        return _array(ex.total(products.diagonal(right.size - 1 - k)) for k in range(atom.size))

    _atom_conv = _atom_convolve

    def _atom_trace(self, atom: Any, matrix: Any) -> Nodes:
        diagonals = self._finite(matrix).diagonal(axis1=-2, axis2=-1)
        return _array(map(ex.total, diagonals.reshape(atom.size, -1)))

    def _atom_cumsum(self, atom: Any, terms: Any) -> Nodes:
        nodes = self._finite(terms)
        nodes, axis = (nodes.ravel(), 0) if atom.axis is None or not nodes.ndim else (nodes, atom.axis)
        return np.frompyfunc(lambda a, b: ex.total((a, b)), 2, 1).accumulate(nodes, axis=axis)

    def _atom_quadform(self, atom: Any, vector: Any, matrix: Any) -> Nodes:
        if matrix.variables():
            raise Missing("quad_form of a matrix that varies")
        u, weights = self._finite(vector).ravel(), dict[tuple[int, int], Fraction]()
        for i, row in enumerate(self._entries(matrix)):
            for j, w in row:
                place = min(i, j), max(i, j)
                weights[place] = weights[place] + w if place in weights else w
        return _array([ex.combine((w, _expanded(u[i], u[j])) for (i, j), w in weights.items())])

    def _atom_quad_over_lin(self, atom: Any, top: Any, bottom: Any) -> Nodes:
        (divisor,) = self._finite(bottom).flat
        if divisor.varies and (divisor.degree > 1 or not top.is_affine()):
            raise Missing("quad_over_lin with a denominator that varies and an argument that is not affine")
        self._require_nonnegative(bottom, atom)
        return _along(lambda nodes: _divide(_squares(nodes), divisor), atom, self._finite(top))

    def _atom_huber(self, atom: Any, errors: Any, *scale: Any) -> Nodes:
        """CVXPY's is twice the usual one."""
        if scale:
            raise Missing("huber with a scale")
        (threshold,) = self._finite(atom.M).flat
        if not threshold.number:
            return _each(lambda u: ex.scale(ZERO, u), self._finite(errors))
        return _each(lambda u: ex.scale(TWO, atoms.huber(u, threshold)), self._finite(errors))

    def _atom_sum_largest(self, atom: Any, terms: Any) -> Nodes:
        def largest(nodes: list[Node]) -> Node:
            return atoms.sum_largest(ex.constant(Fraction(min(float(atom.k), len(nodes)))), *nodes)

        return _along(largest, atom, self._finite(terms))

    def _atom_pnorm(self, atom: Any, entries: Any) -> Nodes:
        if getattr(atom, "original_p", atom.p) != 2:
            raise Missing(f"the atom pnorm with p = {float(atom.p):g}")
        return _along(lambda nodes: atoms.norm(*nodes), atom, self._finite(entries))

    def _atom_power(self, atom: Any, base: Any) -> Nodes:
        """The exponent is the simple fraction of which the float is the rounding, if there is one."""
        given = float(_given(atom.p))
        p = Fraction(given).limit_denominator(10**6)
        p = p if float(p) == given else Fraction(given)
        if p in (0, 1) or (p > 0 and p.denominator == 1 and p.numerator.bit_count() == 1):
            return _each(lambda u: _square(u) if p == 2 else ex.power(u, p), self._finite(base))
        self._require_nonnegative(base, atom)
        return _each(lambda u: self._power_of_nonnegative(u, p, atom), self._finite(base))

    def _power_of_nonnegative(self, u: Node, p: Fraction, atom: Any) -> Node:
        """All other powers hold their argument at 0 or above, even the odd ones."""
        if u.rational or (p > 1 and atom.args[0].is_nonneg() and u.degree > 1):
            return ex.power(u, p)
        if u.degree > 1 and p > 1:
            raise Missing(f"the power {p} of an argument that is neither affine nor known to be nonnegative")
        if p.denominator > 1 or (u.degree == 1 and len(u.terms) == 1):
            return ex.power(u, p)
        # The sign of u is no bound on a variable, so the formula itself has to show that it is convex.
        return ex.power(atoms.positive_part(u), p) if p > 0 else ex.power(ex.power(u, HALF), 2 * p)
