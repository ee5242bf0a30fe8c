"""CVXPY's affine atoms, on forms. Entries go row by row, and a complex expression has two forms."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..._model import forms
from ..._model.errors import InputError
from ..._model.forms import Form

Parts = tuple[Form, ...]
"""The real part, and the imaginary part unless it is 0."""
Shape = tuple[int, ...]


class Missing(InputError):
    """Multiprox has nothing that stands for this atom or constraint."""


def kind_of(item: Any) -> str:
    """A user's own class may compute anything, whatever its name."""
    cls = type(item)
    return cls.__name__.removesuffix("Approx") if cls.__module__.startswith("cvxpy.") else f"{cls.__name__} (your own)"


@lru_cache(maxsize=32)
def numbering(shape: Shape) -> np.ndarray:
    if math.prod(shape) > forms.MOST_TERMS:
        raise InputError(f"it takes entries of an array with more than {forms.MOST_TERMS:,} of them")
    return np.arange(math.prod(shape)).reshape(shape)


def spread(form: Form, shape: Shape, wanted: Shape) -> Form:
    return form if form.size == math.prod(wanted) else form.take(np.broadcast_to(numbering(shape), wanted))


def transposed(form: Form, shape: Shape, axes: Any = None) -> Form:
    if len(shape) < 2:
        return form
    axes, index = range(len(shape))[::-1] if axes is None else axes, np.unravel_index(form.rows, shape)
    return form.moved(form.size, np.ravel_multi_index([index[a] for a in axes], [shape[a] for a in axes]))


def axes_of(atom: Any) -> list[int]:
    ndim, axis = atom.args[0].ndim, getattr(atom, "axis", None)
    return list(range(ndim)) if axis is None or not ndim else [a % ndim for a in np.atleast_1d(axis).tolist()]


def lined_up(form: Form, atom: Any) -> Form:
    """The first argument, with the entries that the atom reduces to one next to each other."""
    shape, axes = atom.args[0].shape, axes_of(atom)
    order = [a for a in range(len(shape)) if a not in axes] + axes
    return form if order == sorted(order) else transposed(form, shape, order)


def summed(form: Form, count: int) -> Form:
    """The sum of each of `count` equal pieces."""
    return form.moved(count, form.rows // max(form.size // count, 1))


def both(parts: Parts) -> Parts:
    return parts if len(parts) == 2 else (parts[0], forms.zeros(parts[0].size))


def _partwise(function: Callable[..., Form]) -> Callable[..., Parts]:
    def apply(atom: Any, *arguments: Parts) -> Parts:
        complete = map(both, arguments) if any(len(parts) == 2 for parts in arguments) else arguments
        return tuple(function(atom, *parts) for parts in zip(*complete))

    return apply


def _rearranged(atom: Any, *arguments: Form) -> Form:
    """It only moves or copies entries, so CVXPY's own evaluation on the entries' numbers says where each goes."""
    numbers, start = [], 0
    for arg in atom.args:
        numbers.append(numbering(arg.shape) + start if start else numbering(arg.shape))
        start += arg.size
    return forms.stacked(arguments).take(np.asarray(atom.numeric(numbers), dtype=int))


def _reshaped(atom: Any, u: Form) -> Form:
    return u if atom.order == "C" else transposed(transposed(u, atom.args[0].shape), atom.shape[::-1])


def _diagonal_matrix(atom: Any, u: Form) -> Form:
    n = atom.shape[0]
    return u.moved(n * n, u.rows * (n + 1) + (atom.k if atom.k > 0 else -atom.k * n))


def diagonals(u: Form, shape: Shape) -> Form:
    n = shape[-1]
    return u.take(np.arange(u.size // n**2)[:, None] * n**2 + np.arange(n) * (n + 1))


def running(atom: Any) -> np.ndarray:
    """The numbers of the argument's entries, with one row for each step of a cumulative atom."""
    places = numbering(atom.args[0].shape)
    places = places.ravel() if atom.axis is None or not places.ndim else np.moveaxis(places, atom.axis, 0)
    return places.reshape(len(places), -1)


def cumulative_sum(atom: Any, u: Form) -> Form:
    places = running(atom)
    if len(places) ** 2 > 2 * forms.MOST_TERMS:
        raise InputError(f"a cumulative sum of {len(places):,} terms is too long to write out; give it a variable")
    targets, sources = np.tril_indices(len(places))
    sums = u.take(places).mapped(u.size, targets, sources, forms.ones(len(targets)), places.shape[1])
    return sums.moved(u.size, places.ravel()[sums.rows])


def factors(atom: Any) -> list[Any]:
    """The arguments of an entrywise product or quotient. A number that CVXPY has spread out stays one number."""
    return [e.args[0] if kind_of(e) in ("Promote", "broadcast_to") and e.args[0].size == 1 else e for e in atom.args]


def _entrywise(atom: Any, constant: Form, u: Form, side: int) -> Form:
    shapes = [e.shape for e in factors(atom)]
    factor = constant if constant.size == 1 else spread(constant, shapes[side], atom.shape)
    if u.size == 1 < factor.size:
        return u.mapped(factor.size, factor.rows, 0 * factor.rows, factor)
    return spread(u, shapes[1 - side], atom.shape).times(factor)


def matrix_shapes(left: Shape, right: Shape) -> tuple[Shape, int, int, int]:
    """The stack's shape, and (r, k, c) for a product of r by k and k by c."""
    left, right = (1, *left) if len(left) == 1 else left, (*right, 1) if len(right) == 1 else right
    stack = np.broadcast_shapes(left[:-2], right[:-2]) if len(left) + len(right) > 4 else ()
    return stack, left[-2], left[-1], right[-1]


def matrix_product(constant: Form, u: Form, side: int, left: Shape, right: Shape) -> Form:
    stack, r, k, c = matrix_shapes(left, right)
    count, operands = math.prod(stack), [constant, u][:: 1 - 2 * side]
    if stack:
        operands = [spread(operands[0], (*left[:-2], r, k), (*stack, r, k)), operands[1]]
        operands[1] = spread(operands[1], (*right[:-2], k, c), (*stack, k, c))
    if side:  # UW = (W'U')'
        constant, u = (
            transposed(operands[1], (count, k, c), (0, 2, 1)),
            transposed(operands[0], (count, r, k), (0, 2, 1)),
        )
        r, c = c, r
    else:
        constant, u = operands
    targets, inner = np.divmod(constant.rows, k)
    product = u.mapped(count * r * c, targets, targets // r * k + inner if stack else inner, constant, c)
    return transposed(product, (count, r, c), (0, 2, 1)) if side else product


def _matmul(atom: Any, constant: Form, u: Form, side: int) -> Form:
    left, right = (arg.shape for arg in atom.args)
    return matrix_product(constant, u, side, left, right) if left and right else _entrywise(atom, constant, u, side)


def _all_pairs(place: Callable[[Any, Any, Any], Any]) -> Callable[..., Form]:
    """A product of each entry on the left with each on the right. `place` says where it is added."""

    def product(atom: Any, constant: Form, u: Form, side: int) -> Form:
        terms, sources = np.divmod(numbering((len(constant.rows) * u.size,)), u.size)
        weights = Form(constant.size, constant.rows[terms], constant.cols[terms], constant.values[terms], constant.over)
        return u.mapped(atom.size, place(atom, *[weights.rows, sources][:: 1 - 2 * side]), sources, weights)

    return product


def _kron_place(atom: Any, left: Any, right: Any) -> Any:
    one, other = ((1,) * (atom.ndim - arg.ndim) + arg.shape for arg in atom.args)
    index = zip(np.unravel_index(left, one), np.unravel_index(right, other), other)
    return np.ravel_multi_index([i * length + j for i, j, length in index], atom.shape)


def _bilinear(product: Callable[..., Form]) -> Callable[..., Parts]:
    def apply(atom: Any, left: Parts, right: Parts) -> Parts:
        side = 0 if all(part.constant for part in left) else 1
        constant, u = (right, left) if side else (left, right)
        if side and not all(part.constant for part in right):
            raise InputError("it multiplies two expressions that both vary, which the DCP rules do not allow")
        terms: tuple[list[Form], list[Form]] = [], []
        for i, a in enumerate(constant):
            for j, b in enumerate(u):
                terms[(i + j) % 2].append(product(atom, -a if i and j else a, b, side))
        return tuple(forms.total(part) for part in terms if part)

    return apply


def _divided(atom: Any, top: Parts, bottom: Parts, reciprocal: Callable[[Form], Form]) -> Parts:
    if not all(part.constant for part in bottom):
        raise InputError("it divides by an expression that varies, which the DCP rules do not allow")
    if len(bottom) == 1:
        return _bilinear(_entrywise)(atom, top, (reciprocal(bottom[0]),))
    scale = reciprocal(forms.total([part.times(part) for part in bottom]))
    return _bilinear(_entrywise)(atom, top, (bottom[0].times(scale), -bottom[1].times(scale)))


MOVING = [
    "index",
    "special_index",
    "Hstack",
    "Vstack",
    "Concatenate",
    "Promote",
    "broadcast_to",
    "diag_mat",
    "upper_tri",
]
WRAPS = [f"{word}_wrap" for word in ["psd", "nsd", "symmetric", "skew_symmetric", "hermitian", "nonneg", "nonpos"]]
REARRANGING: dict[str, Callable[..., Parts]] = {
    **dict.fromkeys(MOVING, _partwise(_rearranged)),
    **dict.fromkeys(WRAPS, lambda atom, u: u),
    "reshape": _partwise(_reshaped),
    "transpose": _partwise(lambda atom, u: transposed(u, atom.args[0].shape, atom.axes)),
    "diag_vec": _partwise(_diagonal_matrix),
}
LINEAR: dict[str, Callable[..., Parts]] = {
    **REARRANGING,
    "real": lambda atom, u: u[:1],
    "imag": lambda atom, u: both(u)[1:],
    "conj": lambda atom, u: (u[0], *(-part for part in u[1:])),
    "NegExpression": _partwise(lambda atom, u: -u),
    "AddExpression": _partwise(
        lambda atom, *terms: forms.total([spread(u, arg.shape, atom.shape) for u, arg in zip(terms, atom.args)])
    ),
    "Sum": _partwise(lambda atom, u: summed(lined_up(u, atom), atom.size)),
    "Trace": _partwise(lambda atom, u: summed(diagonals(u, atom.args[0].shape), atom.size)),
    "cumsum": _partwise(cumulative_sum),
    "multiply": _bilinear(_entrywise),
    "DivExpression": _divided,
    "MulExpression": _bilinear(_matmul),
    "kron": _bilinear(_all_pairs(_kron_place)),
    "convolve": _bilinear(_all_pairs(lambda atom, left, right: left + right)),
}
LINEAR |= {"conv": LINEAR["convolve"], "trace": LINEAR["Trace"]}
