"""The audit of a CVXPY problem, which holds its own answer."""

from collections.abc import Callable
from typing import Any

from certificates import Report

from .._claim import Claim
from .._cvxpy.answers import claim_in
from .._cvxpy.model import convert
from .._data import Record
from .._problem import Problem


def audit_model(
    original: Any, prove: Callable[[Problem, Claim], Record], decide: Callable[[Problem, Claim, Record], Report]
) -> Report:
    """`prove` finds the witnesses, and `decide` has the checker judge the claim by them."""
    model = convert(original)
    claim = claim_in(original, model)
    return decide(model.problem, claim, prove(model.problem, claim))
