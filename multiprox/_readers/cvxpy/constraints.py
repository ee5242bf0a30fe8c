"""CVXPY's constraints and attributes as statements, and the multipliers that their duals stand for."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._model import forms
from ..._model.assembly import Statement
from ..._model.errors import InputError
from ..._model.exact_arrays import Array, dense
from ..._model.forms import Form, interleaved
from .atoms import relative_entropy, simplest
from .converter import Converter, given
from .geometric import Logarithms
from .linear import REARRANGING, Missing, both, kind_of, numbering, spread
from .matrices import embedded, triangles
from .variables import Layout, subscripts

CONES = {"SOC": "second_order", "ExpCone": "exponential", "PowCone3D": "power", "PowConeND": "power"}
REFUSED = {
    "FiniteSet": "it is not convex",
    "OpRelEntrConeQuad": "the certificate has no atom for the logarithm of a matrix",
    "SvecPSD": "it is internal to CVXPY's reductions",
}
Sides = dict[int, Logarithms] | None
"""The readers of a geometric program."""


def _floats(e: Any) -> Any:
    """The value of a constant that no arithmetic has rounded, or None."""
    if not isinstance(e, cp.Expression) or isinstance(e, cp.Constant | cp.Parameter):
        value = given(e) if isinstance(e, cp.Expression) else e
        return None if np.iscomplexobj(value) else value
    kind = kind_of(e)
    if (kind in REARRANGING or kind == "NegExpression") and all(_floats(arg) is not None for arg in e.args):
        return e.value
    return None


def _bounded(read: Converter, sides: Sides, left: Any, right: Any, shape: tuple[int, ...]) -> Form:
    """left − right, with 0 where a side is infinite, or where a geometric program is bounded below by 0."""
    kept, terms = None, []
    for sign, e in ((1, left), (-1, right)):
        if (value := _floats(e)) is not None and (
            sides or np.isinf(value.data if sparse.issparse(value) else value).any()
        ):
            value = np.asarray(dense(value), dtype=float)
            if (value == sign * np.inf).any():
                raise InputError("no number satisfies its infinite bound")
            absent = (value <= 0) if sides and sign > 0 else np.isinf(value)
            kept = ~np.broadcast_to(absent, shape).ravel() & (True if kept is None else kept)
            e = np.where(absent, 1.0, value)
        e = e if isinstance(e, cp.Expression) else cp.Constant(e)
        terms.append(spread((sides[sign] if sides else read).real(e), e.shape, shape))
    difference = terms[0] - terms[1]
    return difference if kept is None else difference.only(kept)


def _places(c: Any) -> list[np.ndarray]:
    """For each argument of a cone, the numbers of its entries, with one row for each cone."""
    numbers = [numbering(arg.shape) for arg in c.args]
    if kind_of(c) not in ("SOC", "PowConeND"):
        return [each.reshape(-1, 1) for each in numbers]
    count = numbers[0 if kind_of(c) == "SOC" else 1].size
    return [(each.T if each.ndim == 2 and c.axis == 0 else each).reshape(count, -1) for each in numbers]


def _weights(read: Converter, c: Any, places: np.ndarray) -> Form:
    """Those of each power cone. They have to add up to 1, and CVXPY lets them miss that by 1e-6."""
    alpha = np.ravel(given(c.alpha)).astype(float)
    each = alpha[places] if alpha.size > 1 else np.full((len(places), 1), alpha[0])
    distinct, where = np.unique(each, return_inverse=True, axis=0)
    table = []
    for row in distinct.tolist():
        weights = list(map(simplest, row))
        weights += [1 - weights[0]] * (kind_of(c) == "PowCone3D")
        if min(weights) <= 0:
            raise InputError("the weights of a power cone must be positive")
        if (total := sum(weights, Fraction(0))) != 1:
            read.assumed[f"the weights of {read.place} are divided by their sum, which is not exactly 1"] = None
        table += [w / total for w in weights]
    return Form.of_rationals(table).take(np.arange(len(table)).reshape(len(distinct), -1)[where.ravel()])


def _semidefinite(parts: Any, shape: tuple[int, ...], name: str, tail: str) -> Statement:
    n = shape[-1] * len(parts)
    form, size = triangles(embedded(parts, shape[-1], shape[-1]), n), n * (n + 1) // 2
    return Statement(
        "semidefinite", form, _repeated([name + k + tail for k in subscripts(shape[:-2])], size), size=size
    )


def _repeated(labels: list[str], size: int) -> list[str]:
    return [label for label in labels for _ in range(size)]


def _parts(read: Converter, e: Any) -> tuple[Form, ...]:
    """Two if CVXPY takes it for complex, whatever its values."""
    return both(read(e)) if e.is_complex() else (read.real(e),)


def stated(read: Converter, sides: Sides, c: Any, names: dict[int, str]) -> Statement:
    kind, shape, own = kind_of(c), c.shape, getattr(c, "label", None)
    found = [names[id(v)] for v in c.variables()]
    tail = f" {own!r}" * bool(own) + " on " * bool(found) + ", ".join(found[:4]) + ", ..." * (len(found) > 4)

    def labels(shape: tuple[int, ...], part: str = "") -> list[str]:
        return [f"{part}{read.place}{k}{tail}" for k in subscripts(shape if math.prod(shape) != 1 else ())]

    if kind == "Inequality":
        return Statement("<=", _bounded(read, sides, c.args[0], c.args[1], shape), labels(shape))
    if sides and kind == "Equality":
        left, right = (spread(sides[0].real(arg), arg.shape, shape) for arg in c.args)
        return Statement("==", left - right, labels(shape))
    if sides:
        raise Missing(f"the constraint {kind} in a geometric program")
    if kind in ("NonNeg", "NonPos"):
        return Statement("<=", read.real(c.args[0]).scaled(-1 if kind == "NonNeg" else 1), labels(shape))
    if kind in ("Equality", "Zero"):
        if not c.expr.is_complex():
            return Statement("==", read.real(c.expr), labels(shape))
        texts = labels(shape, "the real part of ") + labels(shape, "the imaginary part of ")
        return Statement("==", forms.stacked(both(read(c.expr))), texts)
    if kind == "PSD":
        return _semidefinite(_parts(read, c.args[0]), c.args[0].shape, read.place, tail)
    if kind == "RelEntrConeQuad":
        read.notes[f"{read.place} is read as x log(x/y) <= z, which CVXPY's solvers only approximate"] = None
        x, y, z = map(read.real, c.args)
        read.begin("rel_entr")
        return Statement("<=", relative_entropy(read, x, y) - z, labels(c.args[0].shape))
    if kind not in CONES:
        raise Missing(f"the constraint {kind}" + f": {REFUSED.get(kind)}" * (kind in REFUSED))
    places = _places(c)
    parts = [_parts(read, arg) for arg in c.args]
    count = len(places[0])
    form = interleaved(count, [part.take(each) for pair, each in zip(parts, places) for part in pair])
    size, weights = form.size // max(count, 1), _weights(read, c, places[0]) if CONES[kind] == "power" else None
    texts = labels((count,) if kind in ("SOC", "PowConeND") else c.args[0].shape)
    return Statement(CONES[kind], form, _repeated(texts, size), size=size, weights=weights)


def multipliers(c: Any, duals: list[Any]) -> Array | None:
    """Of the statement's entries. For a cone they are in its polar, so they are minus CVXPY's duals."""
    kind, duals = kind_of(c), [None if dual is None else np.asarray(dense(dual)) for dual in duals]
    if kind in CONES:
        if any(dual is None or dual.size != arg.size or arg.is_complex() for dual, arg in zip(duals, c.args)):
            return None
        return -np.hstack([np.ravel(dual)[places] for dual, places in zip(duals, _places(c))]).real.ravel()
    if kind == "RelEntrConeQuad" or duals[0].size != math.prod(c.shape):
        return None
    Y = duals[0].reshape(c.shape, order="F")
    if kind != "PSD":
        return np.concatenate([Y.real.ravel(), Y.imag.ravel()]) if c.expr.is_complex() else Y.real.ravel()
    Y = np.block([[Y.real, -Y.imag], [Y.imag, Y.real]]) / 2 if c.expr.is_complex() else Y.real
    i, j = np.tril_indices(Y.shape[-1])
    return -np.where(i == j, Y[..., i, j], Y[..., i, j] + Y[..., j, i]).ravel()


def attributes(read: Converter, sides: Sides, layout: Layout, name: str) -> Iterator[tuple[str, Statement]]:
    v, has = layout.variable, layout.variable.attributes
    lower, upper = has.get("bounds") or (None, None)
    if sides and (has["PSD"] or has["NSD"] or not layout.signs.all()):
        raise Missing("a semidefinite, diagonal or sparse variable in a geometric program")
    limits = {
        "nonneg": (has["nonneg"] or has["pos"]) and not sides and (0.0, v, "nonneg"),
        "nonpos": (has["nonpos"] or has["neg"]) and (v, 0.0, "nonpos"),
        "lower bound": lower is not None and (lower, v, "at least its bound"),
        "upper bound": upper is not None and (v, upper, "at most its bound"),
    }
    for word, limit in limits.items():
        if limit:
            form = _bounded(read, sides, limit[0], limit[1], v.shape).only(layout.signs != 0)
            yield word, Statement("<=", form, [f"{name}{k} is {limit[2]}" for k in subscripts(v.shape)])
    for word, sign in (("PSD", 1), ("NSD", -1)):
        if has[word]:
            yield word, _semidefinite([part.scaled(sign) for part in layout.parts()], v.shape, name, f" is {word}")
