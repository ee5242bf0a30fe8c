"""A geometric program's expressions, as forms of their logarithms in the logarithms of the variables."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ..._model import forms
from ..._model.assembly import Assembly
from ..._model.errors import InputError
from ..._model.forms import Form, interleaved, ones
from . import linear
from .atoms import REFUSED, extremes, log, log_sum_exp, normalized, simplest, weighted_entries
from .converter import Converter
from .linear import Missing, kind_of, lined_up, numbering, spread, summed
from .variables import Layout

EXTREMES = extremes(1) | extremes(-1)


class Logarithms:
    """Reads logarithms that the problem bounds from above (`side` is 1), from below (−1), or both ways (0).

    The logarithm of a constant is irrational. It is an atom of its own, convex or concave as the side needs it.
    """

    def __init__(self, layouts: list[Layout], plain: Converter, side: int, sides: dict[int, "Logarithms"]) -> None:
        self._plain, self._side, self._sides = plain, side, sides
        self._known = {id(each.variable): (each.variable, each.parts()[0]) for each in layouts}
        self._columns: dict[Any, int] = {fmpq(1): 0}

    @property
    def assembly(self) -> Assembly:
        return self._plain.assembly

    def real(self, e: Any) -> Form:
        if id(e) not in self._known:
            self._known[id(e)] = e, self._read(e, kind_of(e)) if e.variables() else self.of(self._plain.real(e))
        return self._known[id(e)][1]

    def define(self, atom: str, count: int, argument: Form, **parameters: Any) -> Form:
        return self.assembly.define(atom, count, argument, f"a logarithm in {self._plain.place}", **parameters)

    def of(self, constant: Form) -> Form:
        numbers = constant.numbers()
        if (numbers <= 0).any():
            raise InputError("a constant of a geometric program must be positive")
        if not self._side:
            if (numbers != 1).any():
                self._plain.assumed["in its equalities, the logarithms of the constants equal their floats"] = None
            return Form.of(np.log([float(v) for v in numbers]))
        # A cone is well scaled only for a number near 1, so powers of two are taken out.
        twos = np.array([round(math.log2(int(v.p)) - math.log2(int(v.q))) for v in numbers])
        rests = [v / fmpq(2) ** k for v, k in zip(numbers, twos.tolist())]
        bases = [fmpq(2) if k > 0 else fmpq(1, 2) for k in twos]
        return self._logarithms(rests) + self._logarithms(bases).times(Form.of(abs(twos)))

    def _logarithms(self, numbers: list[Any]) -> Form:
        """Each is defined once."""
        if new := [v for v in dict.fromkeys(numbers) if v not in self._columns]:
            logs = log(self, Form.of_rationals([v**-self._side for v in new]))
            self._columns |= zip(new, logs.cols.tolist())
        columns = np.array([self._columns[v] for v in numbers], dtype=int)
        rows = columns.nonzero()[0]
        return Form(len(numbers), rows, columns[rows], np.full(len(rows), float(self._side)))

    def power(self, base: Any, p: Fraction) -> Form:
        return self._sides[self._side if p > 0 else -self._side].real(base).scaled(p)

    def _read(self, e: Any, kind: str) -> Form:
        first, count = e.args[0], e.size
        if kind in linear.REARRANGING and kind != "diag_vec":
            return linear.REARRANGING[kind](e, *((self.real(arg),) for arg in e.args))[0]
        if kind in EXTREMES:
            return EXTREMES[kind](self, e)
        if kind == "MulExpression" and all(arg.shape for arg in e.args):
            return self._matrix_product(*e.args)
        if kind in ("multiply", "MulExpression", "DivExpression"):
            powers = zip(e.args, (Fraction(1), Fraction(-1 if kind == "DivExpression" else 1)))
            return forms.total([spread(self.power(arg, p), arg.shape, e.shape) for arg, p in powers])
        if kind == "AddExpression":
            return log_sum_exp(
                self, count, interleaved(count, [spread(self.real(a), a.shape, e.shape) for a in e.args])
            )
        if kind in ("Power", "power"):
            return self.power(first, simplest(e.p.value))
        if kind == "Pnorm":
            p = simplest(getattr(e, "original_p", e.p))
            return log_sum_exp(self, count, lined_up(self.real(first).scaled(p), e)).scaled(1 / p)
        if kind == "gmatmul":
            u = self._sides[self._side * (1 if e.A.is_nonneg() else -1 if e.A.is_nonpos() else 0)].real(first)
            return linear.matrix_product(self._plain.real(e.A), u, 0, e.A.shape, first.shape)
        if kind == "one_minus_pos":
            return log(self, ones(count) - self.define("exp", count, self._sides[-self._side].real(first)))
        if kind in _OF_ONE:
            return _OF_ONE[kind](self, e, self.real(first))
        raise Missing(f"the atom {kind} in a geometric program" + f": {REFUSED.get(kind)}" * (kind in REFUSED))

    def _matrix_product(self, left: Any, right: Any) -> Form:
        stack, r, k, c = linear.matrix_shapes(left.shape, right.shape)
        shapes = (*left.shape[:-2], r, 1, k), (*right.shape[:-2], 1, k, c)
        one, other = numbering(shapes[0]), numbering(shapes[1]).swapaxes(-1, -2)
        one, other = np.broadcast_arrays(one, other)
        return log_sum_exp(self, one.size // k, self.real(left).take(one) + self.real(right).take(other))


def _mean(read: Logarithms, e: Any, u: Form) -> Form:
    weights = Form.of_rationals(normalized(list(e.p)) * e.size)
    return summed(weighted_entries(e, u).times(weights), e.size)


def _quad_form(read: Logarithms, e: Any, u: Form) -> Form:
    i, j = np.indices((u.size, u.size))
    return log_sum_exp(read, 1, forms.total([read.real(e.args[1]), u.take(i), u.take(j)]))


def _quad_over_lin(read: Logarithms, e: Any, u: Form) -> Form:
    return log_sum_exp(read, e.size, lined_up(u, e).scaled(2)) + spread(
        read.power(e.args[1], Fraction(-1)), (), (e.size,)
    )


_OF_ONE: dict[str, Any] = {
    **dict.fromkeys(["Sum", "norm1"], lambda read, e, u: log_sum_exp(read, e.size, lined_up(u, e))),
    **dict.fromkeys(
        ["Trace", "trace"], lambda read, e, u: log_sum_exp(read, e.size, linear.diagonals(u, e.args[0].shape))
    ),
    **dict.fromkeys(["GeoMean", "geo_mean"], _mean),
    "norm_inf": lambda read, e, u: EXTREMES["max"](read, e),
    "Prod": lambda read, e, u: summed(lined_up(u, e), e.size),
    "cumprod": lambda read, e, u: linear.cumulative_sum(e, u),
    "exp": lambda read, e, u: read.define("exp", e.size, u),
    "xexp": lambda read, e, u: u + read.define("exp", e.size, u),
    "log": lambda read, e, u: log(read, u),
    "QuadForm": _quad_form,
    "quad_over_lin": _quad_over_lin,
}


def logarithms(layouts: list[Layout], plain: Converter) -> dict[int, Logarithms]:
    """By side."""
    sides: dict[int, Logarithms] = {}
    sides.update({side: Logarithms(layouts, plain, side, sides) for side in (1, -1, 0)})
    return sides


def is_geometric(problem: Any) -> bool:
    """Whether it was solved with gp=True, or could only be."""
    solved_so = problem._multiprox_gp if hasattr(problem, "_multiprox_gp") else problem._cache.gp()
    return bool((solved_so or not problem.is_dcp()) and problem.is_dgp())
