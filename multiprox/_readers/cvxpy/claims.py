"""The answer that a CVXPY problem holds. Its variables and constraints may belong to other problems too."""

import copy
import gc
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from cvxpy.constraints.cones import Cone
from cvxpy.reductions.solution import Solution

from ..._model.errors import InputError
from ..._model.exact_arrays import dense
from ..answers.solver_claim import exactly

_ANSWER = ("_status", "_value", "_multiprox_answer", "_multiprox_gp")


def without_a_point(status: str | None) -> str | None:
    """The claim that a status of CVXPY's makes, if it is that there is no optimum."""
    claim = (status or "").removesuffix("_inaccurate")
    return claim if claim in ("infeasible", "unbounded", "infeasible_or_unbounded") else None


@dataclass(frozen=True)
class Answer:
    """`status` is a claim of the certificate format. Values and duals go by position, as CVXPY stores them."""

    status: str
    notes: list[str]
    values: list[Any]
    objective: Fraction | None = None
    duals: Sequence[list[Any] | None] = ()
    """For each constraint, one for each of its dual variables."""
    other_duals: int = 0


def answer_in(problem: Any) -> Answer:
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
        return Answer(claim, notes, [None] * len(variables))
    values = [v._value for v in variables] if by_hand else own
    for unset in (v for v, value in zip(variables, values) if value is None):
        raise InputError(f"the variable {unset.name()} has no value: solve the problem before you audit it")
    objective = None if by_hand or problem.value is None else exactly(np.real(problem.value))
    own_duals = [None] * len(own_duals) if without_a_point(problem.status) else own_duals
    return Answer("optimal", notes, values, objective, *_duals(problem, own_duals, origins))


def _duals(problem: Any, own: list[Any], origins: "_Origins") -> tuple[list[list[Any] | None], int]:
    """And how many are left out. CVXPY's solvers give constraints that share an id the dual of just one of them."""
    ours = problem.solver_stats is not None and problem.solver_stats.solver_name == "MULTIPROX"
    counts, duals, others = Counter(constraint.id for constraint in problem.constraints), [], 0
    for constraint, given in zip(problem.constraints, own):
        leaves = constraint.dual_variables
        given = given if isinstance(given, list) else [given] + [None] * (len(leaves) - 1)
        by_hand = [not _same(leaf._value, dual) and origins.by_hand(leaf) for leaf, dual in zip(leaves, given)]
        given = [leaf._value if mine else dual for leaf, dual, mine in zip(leaves, given, by_hand)]
        usable = any(by_hand) or counts[constraint.id] == 1 or ours
        duals.append(given if usable and given and given[0] is not None else None)
        others += 0 if usable or not given or given[0] is None else np.size(given[0])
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
        if (value := dual.get(c.id)) is not None and len(c.dual_variables) > 1 and isinstance(c, Cone):
            (twin := c.copy()).save_dual_value(value)
            value = [leaf._value for leaf in twin.dual_variables]
        duals.append(value)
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


def is_unsolved(problem: Any) -> bool:
    """Whether it holds no answer, and nobody has begun to set one by hand."""
    variables = problem.variables()
    lacking = not problem.status and any(v._value is None for v in variables)
    return lacking and not any(map(_Origins().by_hand, variables))


def portable(problem: Any) -> Any:
    """The same expressions and answer, without the solver's own objects, which cannot be sent to another process."""
    twin = type(problem)(problem.objective, problem.constraints)
    vars(twin).update({key: value for key, value in vars(problem).items() if key in _ANSWER})
    if problem.solution is not None:
        twin._solution = copy.copy(problem.solution)
        twin._solution.attr = {}
    if problem.solver_stats is not None:
        twin._solver_stats = replace(problem.solver_stats, extra_stats=None)
    return twin
