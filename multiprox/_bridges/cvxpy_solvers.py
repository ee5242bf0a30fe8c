"""A `Problem` in CVXPY, so that any installed solver can be run on it. The audit is of the original problem."""

import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from .. import kernels
from .._model.components import Formula, LeastSquares, Logistic, LogSumExp, Quadratic
from .._model.components.formula import degree
from .._model.errors import InputError
from .._model.exact_arrays import symmetric
from .._model.problem import Problem
from .._readers.answers.solver_claim import Claim, exactly
from .._readers.cvxpy.claims import without_a_point
from .._witnesses.guesses import defined_points
from .._witnesses.outline import stand_in
from ..kernels._cones import Cones

COSTS: dict[type, Callable[[Any, Any], Any]] = {
    kernels.Max: lambda kernel, z: cp.max(z),
    kernels.L1: lambda kernel, z: kernel.weights.floats @ cp.abs(z),
    kernels.PositiveSum: lambda kernel, z: kernel.weights.floats @ cp.pos(z),
    kernels.Norm2: lambda kernel, z: kernel.weight * cp.norm(z),
    kernels.NormInf: lambda kernel, z: kernel.weight * cp.norm_inf(z),
    kernels.PositiveNorm: lambda kernel, z: kernel.weight * cp.norm(cp.pos(z)),
    kernels.LogSumExp: lambda kernel, z: kernel.weight * cp.log_sum_exp(z),
    kernels.Huber: lambda kernel, z: kernel.weight / 2 * cp.sum(cp.huber(z, kernel.delta)),
    kernels.SumLargest: lambda kernel, z: kernel.weight * cp.sum_largest(z, kernel.k),
    kernels.MaxEigenvalue: lambda kernel, z: kernel.weight * cp.lambda_max(_symmetric_part(z, kernel.order)),
    kernels.NuclearNorm: lambda kernel, z: kernel.weight * cp.normNuc(cp.reshape(z, (kernel.rows, -1), order="C")),
    kernels.GroupNorm: lambda kernel, z: sum(
        w * cp.norm(z[stop - size : stop])
        for w, size, stop in zip(kernel.weights.floats, kernel.sizes, np.cumsum(kernel.sizes))
    ),
}
SETS: dict[type, Callable[[Any, Any], list[Any]]] = {
    kernels.Ball: lambda kernel, z: [cp.norm(z - kernel.center) <= kernel.radius],
    kernels.Simplex: lambda kernel, z: [z >= 0, cp.sum(z) == kernel.total],
    kernels.PSD: lambda kernel, z: [_symmetric_part(z, kernel.order) >> 0],
}


def _symmetric_part(z: Any, order: int) -> Any:
    square = cp.reshape(z, (order, order), order="C")
    return (square + square.T) / 2


def run_solver(problem: Problem, solver: str, **options: Any) -> Claim:
    installed = cp.installed_solvers()
    if solver.upper() not in installed:
        raise InputError(f"CVXPY has no solver {solver!r:.40} installed; choose from {', '.join(installed)}")
    solver, x = solver.upper(), cp.Variable(problem.n)
    exported, constraints = _export(problem, x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the status says as much
        try:
            exported.get_problem_data(solver)
        except (cp.SolverError, cp.DCPError) as error:
            raise InputError(f"CVXPY cannot pass this problem to {solver}: {str(error).splitlines()[0]}") from None
        try:
            exported.solve(solver=solver, **options)
        except (cp.SolverError, ValueError) as error:
            return Claim("nothing", notes=[f"{solver} failed: {str(error).partition('. ')[0]}"])
    notes = [f"{solver} gave the status {exported.status}"]
    if without_a_point(exported.status) or (x.value is None and exported.variables()):
        return Claim(without_a_point(exported.status) or "nothing", notes=notes)
    duals: dict[int, float] = {}
    for rows, sign, constraint in constraints:
        for i, value in zip(
            rows, () if not rows or constraint.dual_value is None else np.ravel(constraint.dual_value).tolist()
        ):
            duals[i] = duals.get(i, 0) + sign * value
    point = (np.zeros(problem.n) if x.value is None else x.value)[: problem.n - problem.auxiliary]
    # With auxiliary variables, the solver's value is not the user's objective at the user's point.
    value = None if problem.auxiliary else exactly(exported.value * (-1 if problem.sense == "maximize" else 1))
    return Claim("optimal", list(map(exactly, point.tolist())), value, duals, signed=True, notes=notes)


def _export(problem: Problem, x: Any) -> tuple[Any, list[tuple[list[int], int, Any]]]:
    """The CVXPY problem, and each constraint with its rows of F and the sign of their multipliers."""
    A, c = sparse.csr_array(problem.stacked[0]), problem.stacked[1]
    curved = {i: _component(problem, i, x) for i in problem.curved}
    cost, constraints = cp.Constant(0), []
    for kernel, span in problem.blocks:
        rows = np.arange(problem.m)[span]
        flat = np.array([i not in curved for i in rows], dtype=bool)
        if isinstance(kernel, kernels.Box):
            low, high = kernel.lower.floats, kernel.upper.floats
            for sign, bounds, chosen in ((0, high, low == high), (1, high, low < high), (-1, low, low < high)):
                if (chosen := chosen & flat & np.isfinite(bounds)).any():
                    z, b = A[rows[chosen]] @ x, bounds[chosen] - c[rows[chosen]]
                    constraints.append((rows[chosen].tolist(), sign or 1, [z == b, z <= b, z >= b][sign]))
            constraints += [([i], 1, curved[i] <= b) for i, b in zip(rows.tolist(), high) if i in curved and b < np.inf]
        elif isinstance(kernel, kernels.WeightedSum):
            w = kernel.weights.floats
            cost += w[flat] @ A[rows[flat]] @ x + w[flat] @ c[rows[flat]]
            cost += sum(weight * curved[i] for i, weight in zip(rows[~flat], w[~flat]))
        elif isinstance(kernel, Cones):
            constraints += [
                _in_cone(kernel, k, own, A[own] @ x + c[own]) for k, own in enumerate(np.split(rows, kernel.count))
            ]
        elif type(kernel) in COSTS | SETS:
            z = A[rows] @ x + c[rows] if flat.all() else cp.hstack([curved.get(i, A[[i]] @ x + c[i]) for i in rows])
            if type(kernel) in COSTS:
                cost += COSTS[type(kernel)](kernel, z)
            else:
                constraints += [([], 1, constraint) for constraint in SETS[type(kernel)](kernel, z)]
        else:
            raise InputError(f"the kernel {type(kernel).__name__} cannot be passed to CVXPY; give a solution instead")
    return cp.Problem(cp.Minimize(cost), [constraint for _, _, constraint in constraints]), constraints


def _in_cone(kernel: Cones, k: int, rows: Any, z: Any) -> tuple[list[int], Any, Any]:
    """Only a matrix's multipliers are read. Both entries off its diagonal add to that of their row."""
    if kernel.kind == "semidefinite":
        places = symmetric(np.arange(kernel.size, dtype=float)).astype(int)
        return rows[places].ravel().tolist(), -1, cp.reshape(z[places.ravel()], places.shape, order="C") >> 0
    if kernel.weights is not None:
        return [], 1, cp.PowConeND(z[:-1], z[-1], kernel.weights.floats.reshape(kernel.count, -1)[k])
    return [], 1, cp.ExpCone(z[0], z[1], z[2]) if kernel.kind == "exponential" else cp.norm(z[1:]) <= z[0]


def _quadratic(Q: Any, b: Any, c: float, x: Any, sign: int = 1) -> Any:
    """Convex for a sign of 1, and concave for −1."""
    Q = sparse.csr_array(Q)
    used = np.flatnonzero(np.diff(Q.indptr))
    if not len(used):
        return b @ x + c
    return sign * cp.quad_form(x[used], cp.psd_wrap(sign * Q[used][:, used] / 2)) + b @ x + c


def _component(problem: Problem, row: int, x: Any) -> Any:
    f = problem.curved[row]
    if isinstance(f, Quadratic):
        return _quadratic(f.hessian(np.zeros(f.n)), f.b.floats, f.c.floats[0], x)
    if isinstance(f, LeastSquares):
        return cp.sum_squares(f.A.floats @ x - f.b.floats) / 2
    if isinstance(f, Logistic):
        return cp.sum(cp.logistic(cp.multiply(-f.labels.floats, f.A.floats @ x))) / len(f.labels)
    if isinstance(f, LogSumExp):
        return cp.log_sum_exp(f.A.floats @ x + f.b.floats)
    try:
        if isinstance(f, Formula) and (expression := _Formulas(problem, x).convert(f.tree, 1)).is_convex():
            return expression
    except NotImplementedError:
        pass
    raise InputError(f"{problem.row_name(row)} cannot be written by CVXPY's rules; give a solution instead")


def _number(value: Any) -> float:
    return float(Fraction(value))


class _Formulas:
    """`sign` is 1 where a tree has to be convex, and −1 where concave."""

    def __init__(self, problem: Problem, x: Any) -> None:
        self.problem, self.x = problem, x

    def _formula(self, tree: Any) -> Formula:
        return Formula._from_tree(tree, self.problem.n)

    def convert(self, tree: Any, sign: int) -> Any:
        if isinstance(tree, int):
            return self.x[tree]
        if degree(tree) == 0:
            return cp.Constant(self._formula(tree).evaluate(np.zeros(self.problem.n))[0])
        if tree[0] == "sum":
            return self._sum(tree, sign)
        if tree[0] == "exp":
            return cp.exp(self.convert(tree[1], 1))
        if tree[0] == "log":
            return cp.log(self.convert(tree[1], -1)) if sign < 0 else self._log_sum_exp(tree[1])
        if tree[0] == "pow":
            return self._power(tree[1], Fraction(tree[2]), sign)
        for a, b in (tree[1:], tree[:0:-1]):
            if degree(a) == 0:
                factor = self.convert(a, 1)
                return factor * self.convert(b, sign if factor.value > 0 else -sign)
            match b:
                case ["log", v] if ratio := self._ratio(a, v):
                    return -ratio * cp.entr(self.convert(v, 1))
                case ["pow", v, -1] if degree(v) == 1 and degree(a) == 2 and sign > 0:
                    return cp.quad_over_lin(self._root(a), self.convert(v, -1))
                case ["log", ["mul", top, ["pow", bottom, -1]]] if a == (top if sign > 0 else bottom):
                    return sign * cp.rel_entr(*(self.convert(part, 1) for part in (top, bottom)[::sign]))
        return self._expanded(tree, sign)

    def _ratio(self, u: Any, v: Any) -> float:
        """The number c for which u = cv, if both are affine, and otherwise 0."""
        if degree(u) != 1 or degree(v) != 1:
            return 0
        a, b = (np.append(*self._formula(tree).evaluate(np.zeros(self.problem.n))) for tree in (u, v))
        ratio = float(a @ b / (b @ b))
        return ratio if np.allclose(a, ratio * b, rtol=1e-13, atol=0) else 0

    def _expanded(self, tree: Any, sign: int) -> Any:
        if degree(tree) > 2:
            raise NotImplementedError
        f, origin = self._formula(tree), np.zeros(self.problem.n)
        value, gradient = f.evaluate(origin)
        return _quadratic(f.hessian(origin), gradient, value, self.x, sign)

    def _sum(self, tree: Any, sign: int) -> Any:
        """Quadratic terms that are not all squares with the right sign are convex only together."""
        _, constant, terms = tree
        quadratic = [(w, term) for w, term in terms if degree(term) == 2]
        squares = all(term[0] == "pow" and sign * _number(w) > 0 for w, term in quadratic)
        joint = [[w, term] for w, term in terms if degree(term) <= (1 if squares else 2)]
        rest = [(_number(w), term) for w, term in terms if degree(term) > (1 if squares else 2)]
        parts = [w * self.convert(term, sign if w > 0 else -sign) for w, term in rest]
        return sum(parts, self._expanded(["sum", constant, joint], sign) if joint else cp.Constant(_number(constant)))

    def _log_sum_exp(self, tree: Any) -> Any:
        total: Any = tree if degree(tree) > 2 and tree[0] == "sum" else ["sum", 0, [[1, tree]]]
        constant, terms = _number(total[1]), total[2]
        if constant < 0 or any(isinstance(term, int) or term[0] != "exp" or _number(w) <= 0 for w, term in terms):
            raise NotImplementedError
        exponents = [self.convert(term[1], 1) + np.log(_number(w)) for w, term in terms]
        return cp.log_sum_exp(cp.hstack(exponents + ([np.log(constant)] if constant else [])))

    def _power(self, base: Any, p: Fraction, sign: int) -> Any:
        if 0 < p < 1 and sign > 0:
            return cp.power(cp.norm(self._root(base)), 2 * p, max_denom=max(1024, p.denominator, 2 * p.numerator))
        even = p > 0 and p.denominator == 1 and p % 2 == 0
        flip = -1 if p.denominator == 1 and not (even and degree(base) == 1) and self._is_negative(base) else 1
        u = flip * self.convert(base, flip if p > 1 else -flip)
        u = u if p < 1 or (u.is_affine() and not even) else cp.abs(u) if u.is_affine() and p > 2 else u
        u = cp.pos(u) if p > 1 and not u.is_affine() and not u.is_nonneg() else u
        return flip ** abs(p.numerator) * cp.power(u, p, max_denom=max(1024, p.denominator + abs(p.numerator)))

    def _is_negative(self, tree: Any) -> bool:
        """Convexity was proved from a sign that holds throughout the variables' bounds, so one point tells it."""
        inside = next(defined_points(stand_in(self.problem), None), None)
        return inside is not None and self._formula(tree).evaluate(inside)[0] < 0

    def _root(self, tree: Any) -> Any:
        """The affine vector whose squared norm is a quadratic that is never negative."""
        if degree(tree) > 2:
            raise NotImplementedError
        f, origin = self._formula(tree), np.zeros(self.problem.n)
        (value, gradient), half = f.evaluate(origin), sparse.csr_array(f.hessian(origin)) / 2
        used = np.flatnonzero(np.diff(half.indptr))
        edge = gradient[used, None] / 2
        sizes, axes = np.linalg.eigh(np.block([[half[used][:, used].toarray(), edge], [edge.T, value]]))
        return (axes * np.sqrt(np.maximum(sizes, 0))).T @ cp.hstack([self.x[used], np.ones(1)])
