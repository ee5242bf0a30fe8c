"""The answer that a CVXPY problem holds. Its variables and constraints may belong to other problems too."""

import gc
from collections import Counter
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from ..._model.errors import InputError
from ..._model.exact_arrays import Array, dense
from ..answers.solver_claim import Claim, exactly
from .model import Model


def without_a_point(status: str | None) -> str | None:
    """The claim that a status of CVXPY's makes, if it is that there is no optimum."""
    claim = (status or "").removesuffix("_inaccurate")
    return claim if claim in ("infeasible", "unbounded", "infeasible_or_unbounded") else None


def point_of(model: Model, values: list[Any]) -> Array | None:
    """From the values as CVXPY stores them, which for a sparse variable is in the order of its pattern."""
    parts = []
    for (variable, places), value in zip(model.entries, values):
        if value is None:
            return None
        if getattr(variable, "sparse_idx", None) is not None:
            stored, value = value, np.zeros(variable.shape)
            value[variable.sparse_idx] = stored
        parts.append(np.ravel(dense(value), order="F")[places])
    return np.concatenate(parts)


def claim_in(problem: Any, model: Model) -> Claim:
    """What the problem's own last solve gave, unless values were set by hand since."""
    variables, origins = problem.variables(), _Origins()
    own, own_duals = _own_answer(problem)
    solver = problem.solver_stats.solver_name if problem.solver_stats else "the solver"
    notes = [f"{solver} gave the status {problem.status}"] if problem.status else []
    changed = [v for v, value in zip(variables, own) if not _same(v._value, value)]
    by_hand = [v for v in changed if not problem.status or origins.by_hand(v)]
    if by_hand and problem.status:
        notes.append(
            f"{by_hand[0].name()} was set by hand since, so the variables' present values are audited. "
            "For the solver's answer, call problem.unpack(problem.solution) first"
        )
    elif by_hand and any(map(_as_written, variables)):
        notes.append("this problem was never solved: the audit is of values that the solve of another one left")
    elif changed and problem.status:
        notes.append(f"{changed[0].name()} has since been overwritten; the audit is of this problem's own answer")
    if twins := [key for key, count in Counter(v.id for v in variables).items() if count > 1]:
        notes.append(f"variables that share the id {twins[0]} count as distinct; CVXPY's solvers take them for one")
    if not by_hand and (claim := without_a_point(problem.status)):
        return Claim(claim, notes=notes)
    values = [v._value for v in variables] if by_hand else own
    if (x := point_of(model, values)) is None:
        unset = next(v for v, value in zip(variables, values) if value is None)
        raise InputError(f"the variable {unset.name()} has no value: solve the problem before you audit it")
    objective = None if by_hand or problem.value is None else exactly(problem.value)
    own_duals = [None] * len(own_duals) if without_a_point(problem.status) else own_duals
    duals, others = _duals(problem, model, own_duals, origins)
    return Claim("optimal", list(map(exactly, x.tolist())), objective, duals, True, notes, others)


def _duals(problem: Any, model: Model, own: list[Any], origins: "_Origins") -> tuple[dict[int, float], int]:
    """By row of F, and how many more there are. CVXPY's solvers give constraints that share an id the dual of just
    one of them."""
    ours = problem.solver_stats is not None and problem.solver_stats.solver_name == "MULTIPROX"
    counts, duals, others = Counter(constraint.id for constraint in problem.constraints), dict[int, float](), 0
    for constraint, placed, dual in zip(problem.constraints, model.constraints, own):
        leaf = constraint.dual_variables[0]
        if not _same(leaf._value, dual) and origins.by_hand(leaf):
            dual = leaf._value
        elif counts[constraint.id] > 1 and not ours and dual is not None:
            others += np.size(dual)
            continue
        if dual is not None and np.size(dual) == len(placed.scale):
            given = placed.priced[placed.entries]
            nu = np.ravel(dense(dual), order="F") / placed.scale
            duals.update(zip(placed.rows[given].tolist(), nu[placed.entries[given]].tolist()))
            others += len(np.unique(placed.entries[~given]))
        elif dual is not None:
            others += np.size(dual)
    return duals, others


def _own_answer(problem: Any) -> tuple[list[Any], list[Any]]:
    """The values and duals of the problem's last solve, by position. None stands for each that it did not give."""
    if problem.solution is None:
        return [None] * len(problem.variables()), [None] * len(problem.constraints)
    if hasattr(problem, "_multiprox_answer"):
        return problem._multiprox_answer
    # It was solved before Multiprox was imported. CVXPY's own record goes by ids, which a deep copy changes.
    primal, dual = problem.solution.primal_vars or {}, problem.solution.dual_vars or {}
    held, values, duals = set(map(id, primal.values())), [], []
    for v in problem.variables():
        value, pattern = primal.get(v.id), getattr(v, "sparse_idx", None)
        value = value if value is None or pattern is None else dense(value)[pattern]
        values.append(v._value if value is None and id(v._value) in held else value)
    for c in problem.constraints:
        value = dual.get(c.id)
        conic = isinstance(c, cp.SOC) and value is not None
        duals.append(np.reshape(dual[c.id], (c.args[0].size, -1))[:, 0] if conic else value)
    return values, duals


def _same(a: Any, b: Any) -> bool:
    if a is None or b is None:
        return a is b
    return np.array_equal(np.ravel(dense(a)), np.ravel(dense(b)), equal_nan=True)


def _as_written(leaf: Any) -> bool:
    """Whether the leaf still holds the very array that a solve gave it, with the same entries."""
    array, entries = getattr(leaf, "_multiprox_written", (None, None))
    return array is not None and leaf._value is array and _same(array, entries)


class _Origins:
    """Tells a value that was set by hand from one that a solve left."""

    def by_hand(self, leaf: Any) -> bool:
        if leaf._value is None:
            return False
        if hasattr(leaf, "_multiprox_written"):
            return not _as_written(leaf)
        return id(leaf._value) not in self._solved

    @cached_property
    def _solved(self) -> set[int]:
        """Solves from before Multiprox was imported left no record but the solutions that are still in memory."""
        solutions = [item for item in gc.get_objects() if type(item) is Solution]
        return {
            id(value) for s in solutions for part in (s.primal_vars, s.dual_vars) for value in (part or {}).values()
        }
