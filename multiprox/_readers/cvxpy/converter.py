"""CVXPY's expressions as forms. No sum or product of the user's constants is ever rounded."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq
from scipy import sparse

from ..._model import forms
from ..._model.assembly import Assembly, Statement
from ..._model.errors import InputError
from ..._model.forms import Form
from .atoms import ATOMS, REFUSED
from .linear import LINEAR, Missing, Parts, factors, kind_of
from .variables import Layout, subscripts

MOST_BITS = 5e8  # of a common denominator, times the coefficients that the checker would hold over it


class TooManyDivisors(Exception):
    """The exact quotients would take the checker too long."""


class _Irrational(Exception):
    """An atom of constants has no rational value that is known here."""


def given(leaf: Any) -> Any:
    value = leaf.value_sparse if getattr(leaf, "sparse_idx", None) is not None else leaf.value
    if value is None:
        raise InputError(f"the Parameter {leaf.name() if not leaf.args else 'in it'} has no value")
    return value


def constant(value: Any) -> Parts:
    value = value if sparse.issparse(value) else np.asarray(value)
    parts = tuple(map(Form.of, (value.real, value.imag) if value.dtype.kind == "c" else (value,)))
    for part in parts:
        if not np.isfinite(part.values).all():
            if np.isnan(part.values).any():
                raise InputError("a constant of the problem is NaN")
            raise InputError("an infinite constant can only stand alone on one side of an inequality")
    return parts


class Converter:
    """It leaves definitions, and the rows of domains, in `assembly`. `place` is the part of the problem that is read.

    Expressions go by Python's `id`, since two objects can share CVXPY's.
    """

    def __init__(self, layouts: list[Layout], assembly: Assembly, exact_quotients: bool) -> None:
        self._exact_quotients, self._divisors, self._bits = exact_quotients, set[int](), 0
        self.assembly, self.place = assembly, ""
        self.notes: dict[str, None] = {}
        self.assumed: dict[str, None] = {}
        self.indicated: list[Any] = []
        """The constraints inside indicators."""
        self._known = {id(each.variable): (each.variable, each.parts(), True) for each in layouts}
        self._name, self._varies, self._asserted = "", True, False

    def __call__(self, expression: Any) -> Parts:
        waiting, known = [expression], self._known
        while waiting:
            e = waiting[-1]
            if id(e) in known:
                waiting.pop()
                continue
            kind = kind_of(e)
            args = factors(e) if kind in ("multiply", "DivExpression") else [] if kind == "indicator" else e.args
            if kind in REFUSED and e.variables():
                raise Missing(f"the atom {kind}: {REFUSED[kind]}")
            if missing := [arg for arg in args if id(arg) not in known]:
                waiting += missing[::-1]
                continue
            varies = self._varies = any(known[id(arg)][2] for arg in args)
            parts = self._convert(e, kind, [known[id(arg)][1] for arg in args])
            varies |= kind == "indicator"
            known[id(e)] = e, parts if len(parts) == 1 or len(parts[1].tidy().rows) else parts[:1], varies
        return known[id(expression)][1]

    def real(self, expression: Any) -> Form:
        if len(parts := self(expression)) > 1:
            raise InputError("it has a complex value where a real one is needed")
        return parts[0]

    def _convert(self, e: Any, kind: str, arguments: list[Parts]) -> Parts:
        if isinstance(e, cp.Constant | cp.Parameter):
            return constant(given(e))
        if not e.size:
            return (forms.zeros(0),)
        if kind == "DivExpression":
            return LINEAR[kind](e, *arguments, partial(self.reciprocal, terms=len(arguments[0][0].rows)))
        if kind in LINEAR:
            self._asserted |= kind in ("nonneg_wrap", "nonpos_wrap") and not _is_range(e.args[0])
            return LINEAR[kind](e, *arguments)
        if kind == "indicator":
            self.indicated += e.args
            return (forms.zeros(1),)
        self.begin(kind, self._varies)
        try:
            if kind in ATOMS:
                return (ATOMS[kind](self, e),)
        except _Irrational:
            pass
        if e.variables():
            raise Missing(f"the atom {kind}")
        self.assumed[f"the constant {self._name} equals the float that CVXPY computes for it"] = None
        with np.errstate(all="ignore"):
            return constant(given(e))

    def reciprocal(self, divisors: Form, terms: int = 0) -> Form:
        """`terms` counts the coefficients that it will multiply."""
        exact = divisors.reciprocal()
        if exact.values.dtype != object and exact.over < 2**20:
            return exact
        if not self._exact_quotients:
            self.assumed["to divide by a constant is to multiply by its reciprocal as a float"] = None
            return Form.of(exact.vector().floats)
        new = {int(v.q) for v in exact.numbers()} - self._divisors
        self._divisors |= new
        self._bits += sum((q // (q & -q)).bit_length() for q in new)
        self.afford(terms)
        return exact

    def afford(self, terms: int) -> None:
        if self._bits > 200 and self._bits * terms > MOST_BITS:
            raise TooManyDivisors

    def begin(self, kind: str, varies: bool = True) -> None:
        """Names the atom to which the next definitions and rows belong."""
        self._name, self._varies = f"{kind.lower()} in {self.place}", varies

    def define(self, atom: str, count: int, argument: Form, **parameters: Any) -> Form:
        if not argument.size and atom in ("abs", "norm", "squares"):
            return forms.zeros(count)
        if not self._varies:
            if atom not in _RATIONAL:
                raise _Irrational
            exact = {k: fmpq(v.numerator, v.denominator) for k, v in parameters.items()}
            return Form.of_rationals(_RATIONAL[atom](argument.numbers().reshape(count, -1), **exact))
        return self.assembly.define(atom, count, argument, self._name, **parameters)

    @property
    def varies(self) -> bool:
        """Whether the atom that is being read has a variable. CVXPY only evaluates one that has none."""
        return self._varies

    def require(self, kind: str, form: Form, what: str = "the domain") -> None:
        """Rows for a part of the atom's domain that its definition does not imply."""
        if self._varies and len(form.rows):
            labels = [
                f"{what} of {self._name}{', entry ' * bool(k)}{k}" for k in subscripts((form.size,) * (form.size > 1))
            ]
            self.assembly.state(Statement(kind, form, labels, implied=True))

    def require_nonnegative(self, argument: Any) -> None:
        """A sign that a wrap has only asserted must not stand in for the domain."""
        if self._asserted or not argument.is_nonneg():
            self.require("<=", -self.real(argument))

    def approximated(self, what: str, typed: Any, used: Any) -> None:
        if [float(v) for v in np.ravel(typed)] != [float(v) for v in np.ravel(used)]:
            shown = ", ".join(map(str, np.ravel(used)[:6])) + ", ..." * (np.size(used) > 6)
            self.assumed[f"{self._name} has the {what} {shown}, by which CVXPY approximates what was typed"] = None


def _is_range(e: Any) -> bool:
    """Whether it is max − min of the same entries, as in `ptp`, whose sign needs no trust."""
    if list(map(kind_of, [e, *e.args])) != ["AddExpression", "max", "NegExpression"]:
        return False
    top, bottom = e.args[0], e.args[1].args[0]
    return kind_of(bottom) == "min" and top.args[0] is bottom.args[0] and top.get_data() == bottom.get_data()


def _root(square: Any) -> Any:
    (p, rest), (q, more) = square.p.sqrtrem(), square.q.sqrtrem()
    if rest or more:
        raise _Irrational
    return fmpq(p, q)


_RATIONAL: dict[str, Callable[..., Any]] = {
    "abs": lambda u: abs(u[:, 0]),
    "max": lambda u: u.max(axis=1),
    "sum_largest": lambda u, k: np.sort(u, axis=1)[:, ::-1] @ [min(max(k - i, 0), 1) for i in range(u.shape[1])],
    "norm": lambda u: list(map(_root, (u * u).sum(axis=1))),
    "squares": lambda u: (u * u).sum(axis=1),
    "huber": lambda u, M: [v * v if v <= M else M * (2 * v - M) for v in abs(u[:, 0])],
}
