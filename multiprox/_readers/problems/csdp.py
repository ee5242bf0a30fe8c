"""CSDP's solution files. They name no variable or row, so they are read with the SDPA file that they answer.

The first line has the point. The entries of matrix 1 follow, which is the slack, and of matrix 2, which is the dual.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.formulas.source import exact_number, shorten
from ..._model.problem import Problem
from ..answers.solver_claim import Claim
from ..text import decode, located, read_bytes
from .conic import integer, place

RAY = 1e-6  # how nearly a file has to be one of CSDP's proofs that there is no optimum
_ENTRY = re.compile(r"(?m)^[ \t]*+[12](?:[ \t]++[0-9]++){3}[ \t]++\S++[ \t]*+$")


@dataclass(frozen=True)
class Layout:
    """Each block's order, which is negative if it is diagonal, and its first row of F."""

    orders: list[int]
    firsts: list[int]

    def locate(self, words: list[str], least: int, most: int) -> tuple[int, int, bool]:
        """An entry's matrix, its row of F, and whether it is on the diagonal."""
        if len(words) < 5 or (len(words) > 5 and words[5][0] not in '"*'):
            raise InputError(f"expected a matrix, block, row, column and value, but found '{shorten(' '.join(words))}'")
        matrix = integer(words[0], "the matrix", least, most)
        block = integer(words[1], "the block", 1, len(self.orders)) - 1
        order = self.orders[block]
        i, j = integer(words[2], "the row", 1, abs(order)) - 1, integer(words[3], "the column", 1, abs(order)) - 1
        if order < 0 and i != j:
            raise InputError(f"block {block + 1} is diagonal, but this entry is off its diagonal")
        return matrix, self.firsts[block] + (i if order < 0 else place(i, j)), i == j


def claim_of(problem: Problem, layout: Layout, solution: Any, read: Callable[[Any], Claim]) -> Claim:
    """`read` takes any other kind of answer."""
    if not isinstance(solution, str | os.PathLike):
        return read(solution)
    with located(solution):
        data = read_bytes(solution)
    try:
        head, _, rest = decode(data).strip().partition("\n")
    except InputError:
        return read(solution)
    if not _ENTRY.match(rest.lstrip("\n")):
        return read(solution)
    with located(solution):
        if len(words := head.split()) != problem.n:
            raise InputError(f"its first line has {len(words):,} values, but the problem has {problem.n:,} variables")
        with located("line 1"):
            x = [exact_number(word) for word in words]
        slack, nu = _matrices(rest, layout, problem.m)
    if status := _without_an_optimum(problem, np.array(x, dtype=float), slack, nu):
        return Claim(status, notes=["CSDP's file has no status. It holds a ray, which says that there is no optimum"])
    duals = dict(enumerate(nu[1:].tolist(), 1)) if nu.any() else None
    return Claim("optimal", x, duals=duals, signed=True)


def _matrices(text: str, layout: Layout, m: int) -> tuple[Array, Array]:
    """The slack, and the multipliers of F's rows. One off the diagonal stands for two entries of the dual."""
    values, seen = np.zeros((2, m)), set()
    for number, line in enumerate(text.split("\n"), 2):
        if words := line.split():
            try:
                matrix, row, diagonal = layout.locate(words, 1, 2)
                if (matrix, row) in seen:
                    raise InputError("this entry is given twice")
                seen.add((matrix, row))
                values[matrix - 1, row] = _float(words[4]) * (1 if matrix == 1 else -1 if diagonal else -2)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
    return values[0], values[1]


def _float(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return float(exact_number(word))


@np.errstate(all="ignore")
def _without_an_optimum(problem: Problem, x: Array, slack: Array, nu: Array) -> str | None:
    """CSDP scales a ray so that its objective is ±1. Its equalities then hold without their constants."""
    A, constants = problem.stacked
    rates, costs = A @ x, (np.arange(problem.m) == 0) @ A
    if abs(nu @ constants - 1) < RAY and abs(nu @ A).max() < RAY * min(abs(costs).max() or 1, 1):
        return "infeasible"
    if abs(rates[0] + 1) < RAY and abs(rates - slack)[1:].max() < RAY * min(abs(constants).max() or 1, 1):
        return "infeasible_or_unbounded"
    return None
