"""Spares a witness its second verification, where one reading of a problem serves both a search and a verdict.

Only what the core has returned is kept, under everything that it depends on. The check of a file keeps nothing.
"""

import hashlib
import json
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from flint import fmpq

from ..core.bounds import enclosure
from ..core.model.kernels.protocol import Confining
from ..core.model.problem import Problem
from ..core.numbers.arithmetic import ONE, PRECISION, Real
from ..core.numbers.vector import Array, Vector

T = TypeVar("T")
_PROVED: WeakKeyDictionary[Problem, dict[Any, Any]] = WeakKeyDictionary()


def keep_for(problem: Problem) -> None:
    _PROVED[problem] = {}


def upper_bound(problem: Problem, witness: Any) -> Real:
    return _once(enclosure.upper_bound, problem, _unclaimed(witness))


def lower_bound(problem: Problem, witness: Any, upper: fmpq | None) -> Real:
    if type(witness) is dict and "exists" in witness:
        return multipliers(problem, witness)[1]
    if upper is not None and problem in _PROVED and not _once(_is_confined, problem, None):
        upper = None  # so that a better upper bound is no reason to verify again
    return _once(enclosure.lower_bound, problem, _unclaimed(witness), upper)


def multipliers(problem: Problem, witness: Any) -> tuple[Vector, Real]:
    return _once(enclosure.multipliers, problem, _unclaimed(witness))


def infeasibility(problem: Problem, witness: Any) -> Array:
    return _once(enclosure.infeasibility, problem, witness)


def unboundedness(problem: Problem, witness: Any) -> None:
    _once(enclosure.unboundedness, problem, witness)


def _is_confined(problem: Problem, _: None) -> bool:
    """Whether an upper bound on the optimum bounds a variable. To say no wrongly would only weaken a lower bound."""
    blocks = [(rows, block) for rows, block in problem.kernel.blocks if isinstance(block, Confining)]
    return any(ends and i in problem.singletons for rows, block in blocks for i, ends in zip(rows, block.extent(ONE)))


def derived(change: Callable[[Problem, Any], Problem], problem: Problem, record: Any) -> Problem:
    """Another problem, which is remembered if this one is."""
    other = _once(change, problem, record)
    if problem in _PROVED:
        _PROVED.setdefault(other, {})
    return other


def _unclaimed(witness: Any) -> Any:
    """What a witness proves does not depend on the bound that it claims."""
    return {key: value for key, value in witness.items() if key != "bound"} if type(witness) is dict else witness


def _once(prove: Callable[..., T], problem: Problem, witness: Any, *given: Any) -> T:
    proved = _PROVED.get(problem)
    if proved is None:
        return prove(problem, witness, *given)
    key = prove, PRECISION.get(), hashlib.sha256(json.dumps(witness, default=repr).encode()).digest(), *given
    if key not in proved:
        proved[key] = prove(problem, witness, *given)
    return proved[key]
