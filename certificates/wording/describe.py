"""The problem in a certificate, as text. Nothing here bears on a verdict."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import fields
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
from flint import fmpq

from ..core.model import format
from ..core.model.definitions import Definition
from ..core.model.functions.formula import Formula
from ..core.model.functions.oracle import Oracle
from ..core.model.functions.quadratic import Quadratic
from ..core.model.kernels.box import Box
from ..core.model.kernels.cones import Cones
from ..core.model.kernels.protocol import Block, Constraint
from ..core.model.kernels.weighted import Weighted
from ..core.model.problem import Problem
from ..core.model.tree import Node
from ..core.numbers.arithmetic import Undecidable, approx, exact
from ..core.numbers.matrix import Matrix
from ..core.numbers.vector import Vector
from ..judging.checker import read_first, reader
from ..judging.lines import Path, read_lines
from ..limits.allowance import Allowance, Exhausted
from ..twins.custom import Custom
from .summary import printable

MAX_ROWS, MAX_TERMS = 200, 60


def describe(path: Path) -> str:
    """The problem that the certificate is about, from its data and not from its labels."""
    with format.place(str(path)), closing(read_lines(path)) as lines, np.errstate(all="ignore"):
        try:
            with Allowance.of_file(path).enforced():
                return problem_text(read_first(lines, reader())[1])
        except Exhausted:
            return "The problem is not shown: that needs more time or memory than a file of this size is allowed."
        except (Undecidable, RecursionError, MemoryError) as error:
            raise format.Unreadable(f"its problem cannot be shown: {str(error) or 'out of memory'}") from None


def problem_text(problem: Problem) -> str:
    costs, constraints = [], []
    for rows, block in problem.kernel.blocks:
        if isinstance(block, Box):
            constraints += [_bounds(block, k, i) for k, i in enumerate(rows[:MAX_ROWS])]
        elif isinstance(block, Cones):
            constraints.append(
                f"  ({_listed(rows.tolist())}) in {type(block.cone).__name__} cones of size {block.cone.size}"
            )
        elif isinstance(block, Constraint):
            constraints.append(f"  ({_listed(rows.tolist())}) in {type(block).__name__}({_parameters(block)[2:]})")
        else:
            costs.append(_cost(block, rows.tolist()))
    objective = " + ".join(costs) or "0"
    lines = [f"{problem.name or 'A problem'}: {problem.n} variables, {problem.m} components"]
    lines.append(f"maximize -({objective})" if problem.maximize else f"minimize {objective}")
    lines += ["subject to", *constraints] if constraints else []
    lines += ["where", *(f"  f{i + 1} = {_row(problem, i)}" for i in range(min(problem.m, MAX_ROWS)))]
    if problem.m > MAX_ROWS:
        lines.append(f"  ... and {problem.m - MAX_ROWS} more components")
    defined = ((d, k) for d in problem.definitions for k in range(d.count))
    lines += [_definition(problem, d, k) for d, k in islice(defined, MAX_ROWS)]
    if problem.n - problem.free > MAX_ROWS:
        lines.append(f"  ... and {problem.n - problem.free - MAX_ROWS} more definitions")
    return "\n".join(map(printable, lines))


def _number(value: fmpq) -> str:
    """The shortest decimal if it is the number, or names the same float; otherwise the fraction."""
    near = approx(value)
    if np.isfinite(near) and value in (exact(near), fmpq(*Decimal(repr(near)).as_integer_ratio())):
        return repr(near).removesuffix(".0")
    return f"({value})" if value.height_bits() < 200 else f"(about {near!r})"


def _sum(terms: Iterable[tuple[fmpq, str]], zeros: bool = False) -> str:
    """In a formula a term of weight 0 still limits the domain, so there `zeros` are shown."""
    text = ""
    for count, (w, term) in enumerate(pair for pair in terms if pair[0] or (zeros and pair[1])):
        if count == MAX_TERMS:
            return f"{text} + ..."
        factors = [_number(abs(w))] * (abs(w) != 1 or not term) + [term] * bool(term)
        text += (" - " if w < 0 else " + ") if count else "-" * (w < 0)
        text += "*".join(factors)
    return text or "0"


def _bounds(box: Box, k: int, i: int) -> str:
    if box.equalities[k]:
        return f"  f{i + 1} == {_number(box.upper[k])}"
    left = f"{_number(box.lower[k])} <= " if box.has_lower[k] else ""
    return f"  {left}f{i + 1}" + (f" <= {_number(box.upper[k])}" if box.has_upper[k] else "")


def _cost(block: Block, rows: list[int]) -> str:
    if isinstance(block, Weighted):
        forms = ("{}" if low == high else "abs({})" if low else "pos({})" for low, high in zip(block.low, block.high))
        return _sum(zip(block.high, (form.format(f"f{i + 1}") for form, i in zip(forms, rows))))
    if isinstance(block, Custom):
        return f"{block.name}({_listed(rows)})"
    return f"{type(block).__name__.lower()}({_listed(rows)}{_parameters(block)})"


def _listed(rows: list[int]) -> str:
    return ", ".join(f"f{i + 1}" for i in rows) if len(rows) <= 6 else f"f{rows[0] + 1}, ..., f{rows[-1] + 1}"


def _parameters(block: Any) -> str:
    def text(value: Any) -> str:
        if isinstance(value, Vector | list):
            return f"[{', '.join(map(text, list(value)[:MAX_TERMS]))}{', ...' * (len(value) > MAX_TERMS)}]"
        return _number(value) if isinstance(value, fmpq) else str(value)

    return "".join(f"; {f.name}={text(getattr(block, f.name))}" for f in fields(block) if f.name != "dim")


def _affine(problem: Problem, a: Matrix, c: Vector, k: int) -> str:
    rows, cols, values = a.entries
    terms = ((values[e], problem.variable(cols[e])) for e in np.flatnonzero(rows == k)[: MAX_TERMS + 1])
    return _sum([*terms, (c[k], "")])


def _definition(problem: Problem, d: Definition, k: int) -> str:
    arguments = [_affine(problem, d.a, d.c, k * d.size + i) for i in range(min(d.size, 6))] + ["..."] * (d.size > 6)
    parameter = f"; {d.atom.parameter}" * isinstance(d.atom.parameter, int | float | fmpq)
    return f"  {problem.variable(d.first + k)} = {d.name}({', '.join(arguments)}{parameter})"


def _row(problem: Problem, i: int) -> str:
    name, f = problem.variable, problem.curved.get(i)
    if f is None:
        block = next(block for block in problem.affine if i in block.rows)
        return _affine(problem, block.a, block.c, int(np.flatnonzero(block.rows == i)[0]))
    if isinstance(f, Formula):
        return _tree(f.tree, problem)
    if isinstance(f, Oracle):
        return f"the callable {f.name}"
    if isinstance(f, Quadratic) and not f.q.is_large:
        terms: dict[str, fmpq] = {}
        for a, b, value in zip(*f.q.entries):
            key = f"{name(a)}^2" if a == b else f"{name(min(a, b))}*{name(max(a, b))}"
            terms[key] = terms.get(key, 0) + value / 2
        return _sum([*((w, key) for key, w in terms.items()), *zip(f.b, map(name, range(problem.n))), (f.c, "")])
    return f"{type(f).__name__}(x), whose data is in the file"


def _tree(node: Node, problem: Problem) -> str:
    if node.op == "variable":
        return problem.variable(node.index)
    parts = [_tree(child, problem) for child in node.children[: MAX_TERMS + 1]]
    if node.op in ("exp", "log"):
        return f"{node.op}({parts[0]})"
    grouped = ("sum", "mul", "pow") if node.op == "pow" else ("sum",)
    parts = [f"({part})" if child.op in grouped else part for child, part in zip(node.children, parts)]
    if node.op == "sum":
        return _sum([*zip(node.weights, parts), (node.number, "")], zeros=True)
    return "*".join(parts) if node.op == "mul" else f"{parts[0]}^{_number(node.number)}"
