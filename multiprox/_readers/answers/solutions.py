"""A solver's answer, from JSON, a table, arrays or the solver's own file."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.errors import InputError
from ..._model.exact_arrays import Record, pack
from ..._model.formulas.source import MAX_DIGITS, bounded, exact_number, shorten, suggestion
from ..._model.problem import Problem
from ..text import RHS_CONSTANT, FilePath, located, read_bytes
from .arrays import arrays_in
from .digits import Digits, guessed
from .documents import distinct, parse_json
from .names import Variables, constraint_rows
from .point_tables import Found, among_arrays, in_table
from .sheets import as_text
from .solvers import Listing, Names, listing_of
from .status import NO_OPTIMUM, claimed, remarks

_KEYS = {"x": "x", "objective": "objective", "value": "objective", "duals": "duals", "multipliers": "duals"}
_KEYS |= {"status": "status"}
_REMARKS = ("name", "solver", "iterations")
_SCIP_OWN = ("qmatrixvar", "quadobjvar", "nlobjvar")  # What SCIP adds to hold a quadratic objective.
_OBJECTIVE = re.compile(r"(?im)^(?:#[ \t]*+)?(?:objective value[ \t]*+[:=]|=obj=)[ \t]*+(\S+)")
_STATUS = re.compile(
    r"""(?im)^[#%" \t]*+(?:(?:[a-z]++[ _])?status["\t ]*+[:=,;\s]\s*+(.*)"""
    r"|((?:primal |dual )?(?:infeasible|unbounded)[a-z_ ]*+|=infeas=)[.,;\t ]*+$)"
)


@dataclass(frozen=True)
class Solution:
    """`x` and `objective` are in the user's terms. `duals` go by row of F, with the file's own signs.

    `status` is a claim of the certificate format. Only "optimal" comes with a point. `printed` is that format's
    record of the digits that were lost, if they may matter.
    """

    x: list[Fraction]
    objective: Fraction | None = None
    duals: dict[int, float] | None = None
    status: str = "optimal"
    notes: Sequence[str] = ()
    printed: Record | None = None


def read_solution(path: FilePath, problem: Problem) -> Solution:
    """The answer that a file claims for the problem. Decimals are exact; the entries of arrays are binary."""
    variables = Variables(problem)
    with located(path):
        data = read_bytes(path)
        if (arrays := arrays_in(data)) is not None:
            return _from_found(among_arrays(arrays, variables), variables)
        whole = as_text(data)
        text, labels = whole.strip("\n"), problem.labels or [None] * problem.m
        names = Names(variables.names, [labels[row] or f"row {row}" for row in constraint_rows(problem)])
        if listing := listing_of(text, names):
            return _from_listing(listing, problem, variables)
        if text.lstrip().startswith("{") or re.match(r'\s*\[\s*"', text):
            return _from_json(text, problem, variables)
        if re.match(r"Columns\s+Index ", text):
            raise InputError("HiGHS's pretty style rounds to 6 digits. Write it with write_solution_style=0")
        status = _status(text, variables)
        if (claim := claimed(status)) in NO_OPTIMUM:
            return Solution([], status=str(claim))
        if re.match(r"Model status\s*\n", text):
            solution = _from_highs(text, problem, variables)
        elif _OBJECTIVE.search(text) or re.match(r"solution status:|no solution|# Solution (for model|file)", text):
            solution = _from_sol(text, problem, variables)
        else:
            solution = _from_found(in_table(whole, variables), variables)
            solution = replace(solution, printed=_printed(solution, guessed(solution.x), None))
        return replace(solution, notes=[*remarks(status), *solution.notes])


def from_frame(frame: Any, problem: Problem) -> Solution:
    """A data frame of pandas is read as its CSV file would be, but its floats keep their binary values."""
    variables = Variables(problem)
    solution = _from_found(in_table(frame.to_csv(lineterminator="\n"), variables), variables)
    return replace(solution, x=[Fraction(float(value)) for value in solution.x])


def _from_found(found: Found, variables: Variables) -> Solution:
    if (claim := claimed(found.status)) in NO_OPTIMUM:
        return Solution([], status=str(claim))
    objective = None if found.objective is None else _number(found.objective, "objective")
    return Solution(_in_order(found.values, variables), objective, notes=found.notes + remarks(found.status))


def _from_listing(listing: Listing, problem: Problem, variables: Variables) -> Solution:
    notes = list(listing.notes)
    if listing.sense not in (None, problem.sense):
        notes.append(
            f"{listing.solver} was told to {listing.sense}. If the problem's file leaves that open, give --sense"
        )
    if (claim := claimed(listing.status)) in NO_OPTIMUM:
        return Solution([], status=str(claim), notes=notes)
    if listing.values is None:
        said = [f"the solver's status is '{shorten(listing.status)}'"] if listing.status else []
        return Solution([], status="nothing", notes=notes + said)
    # CBC, Clp and GLPK drop the blanks in a name of a fixed MPS file.
    full = {name.replace(" ", ""): name for name in variables.names if " " in name}
    values, costs = (
        [(name if name in variables.index else full.get(name, name), number) for name, number in entries]
        for entries in (listing.values, listing.costs)
    )
    x = _by_name(values, problem, variables, "0" if listing.omits_zeros else None)
    objective = None if listing.objective is None else _number(listing.objective, "objective")
    if listing.solver == "GLPK" and any(text.startswith(RHS_CONSTANT) for text in problem.assumed):
        objective = None
        notes.append("GLPK gives the objective's constant the other sign, so the value that it reports is left out")
    duals = _duals(listing.prices, costs, problem, variables) if listing.prices else None
    solution = Solution(x, objective, duals, notes=notes + remarks(listing.status))
    return replace(solution, printed=_printed(solution, listing.digits, listing.objective_digits))


def _printed(solution: Solution, digits: Digits | None, of_objective: Digits | None) -> Record | None:
    if digits is None:
        return None
    objective = 0.0 if solution.objective is None else (of_objective or digits).radii([solution.objective])[0]
    return {"digits": int(digits.significant), "point": pack(digits.radii(solution.x)), "objective": float(objective)}


def _status(text: str, variables: Variables) -> str | None:
    """From a line such as 'status: infeasible' or just 'Infeasible', be it a title or a comment."""
    text = text.partition("# Primal solution values")[0]  # From there on, HiGHS speaks of its point.
    lines = [line for line in _STATUS.finditer(text) if not _starts_with_a_name(line[0], variables)]
    words = [line[1] or line[2] for line in lines]
    if len(set(map(claimed, words))) > 1:
        raise InputError(f"the file has more than one status: {shorten(', '.join(map(str, words)))}")
    return words[0] if words else None


def _starts_with_a_name(line: str, variables: Variables) -> bool:
    return variables.find(re.split(r"[\s,;=]", line.strip(), maxsplit=1)[0].strip('"')) is not None


def _number(value: Any, what: str) -> Fraction:
    with located(what):
        if isinstance(value, float) and value - value == 0:
            return Fraction(value)
        if not isinstance(value, str):
            raise InputError(f"{shorten(json.dumps(value))} is not a finite number")
        if len(value) <= MAX_DIGITS and re.fullmatch(r"-?[0-9]+/0*[1-9][0-9]*", value):
            return bounded(Fraction(value))
        return exact_number(value.strip())


def _in_order(values: list[Any], variables: Variables) -> list[Fraction]:
    if len(values) != len(variables.names):
        raise InputError(f"there are {len(values)} values, but {variables.summary()}")
    return [_number(value, name) for name, value in zip(variables.names, values)]


def _by_name(
    pairs: Iterable[tuple[str, Any]], problem: Problem, variables: Variables, omitted: str | None = None
) -> list[Fraction]:
    """Gurobi's LP files hold the objective's constant in a variable that the model itself, and its answer, lack."""
    pairs = list(pairs)
    if "Constant" in variables.index and "Constant == 1" in (problem.labels or ()) and "Constant" not in dict(pairs):
        pairs.append(("Constant", "1"))
    return _in_order(variables.arrange(pairs, omitted), variables)


def _from_json(text: str, problem: Problem, variables: Variables) -> Solution:
    document = parse_json(text)
    if isinstance(document, list) or _is_point(document, variables):
        document = {"x": document}
    fields = distinct([(_KEYS[key.lower()], value) for key, value in document.items() if key.lower() in _KEYS])
    for key in () if "verdict" in document else document:  # The output of `solve --json` has many more.
        if key.lower() not in (*_KEYS, *_REMARKS):
            hint = suggestion(key, _KEYS)
            raise InputError(f"unknown key '{shorten(key)}'.{hint} The keys are x, objective, duals and status")
    x, objective, duals, status = (fields.get(key) for key in ("x", "objective", "duals", "status"))
    if (claim := claimed(status)) in NO_OPTIMUM or (x is None and claim is None):
        return Solution([], status=claim or "nothing")
    if not isinstance(x, dict | list):
        raise InputError("'x' must hold the point, as {\"name\": value} or as a list")
    with located("duals"):
        by_row = None if duals is None else duals_by_row(duals, problem)
    return Solution(
        _by_name(x.items(), problem, variables) if isinstance(x, dict) else _in_order(x, variables),
        None if objective is None else _number(objective, "objective"),
        by_row,
        notes=remarks(status),
    )


def _is_point(document: dict[str, Any], variables: Variables) -> bool:
    """Whether the keys are those of variables, and not x, status and so on."""
    has_status = any(key.lower() == "status" and variables.find(key) is None for key in document)
    return not (has_status or any(isinstance(value, dict | list) for value in document.values()))


def _rows_by_label(problem: Problem) -> dict[str, int | None]:
    """Without blanks. None stands for a label that several rows share."""
    rows: dict[str, int | None] = {}
    for row, label in enumerate(problem.labels or [None] * problem.m):
        key = "".join((label or f"row {row}").split())
        rows[key] = None if key in rows else row
    return rows


def duals_by_row(given: Any, problem: Problem) -> dict[int, float]:
    if isinstance(given, dict):
        by_label, rows, seen = _rows_by_label(problem), [], set()
        for label in map(str, given):
            keys = [key for width in (300, 60) if (key := "".join(shorten(label, width).split())) in by_label]
            if not keys:
                hint = suggestion(label, filter(None, problem.labels or ()))
                raise InputError(f"'{shorten(label)}' is not a constraint of the problem.{hint}")
            if (row := by_label[keys[0]]) is None:
                raise InputError(f"several rows have the label '{shorten(label)}'. Give the duals as a list")
            if row in seen:
                raise InputError(f"'{shorten(label)}' is given twice")
            seen.add(row)
            rows.append(row)
        given = list(given.values())
    elif isinstance(given, list):
        rows = list(range(problem.m)) if len(given) == problem.m else constraint_rows(problem)
        if len(given) > len(rows) or not set(rows[len(given) :]) <= _bound_rows(problem).keys():
            raise InputError(f"there are {len(given)} values, but the problem has {len(rows)} constraint rows")
    else:
        raise InputError('give a list, or {"constraint": value}')
    pairs = zip(rows, given)
    return {row: v if isinstance(v, float) else float(_number(v, problem.row_name(row))) for row, v in pairs}


def _bound_rows(problem: Problem) -> dict[int, int]:
    """The variable of each constraint row that is a variable bound."""
    A = sparse.csr_array(problem.stacked[0])
    rows = np.intersect1d(np.flatnonzero(np.diff(A.indptr) == 1), np.array(constraint_rows(problem), dtype=int))
    return dict(zip(rows.tolist(), A.indices[A.indptr[rows]].tolist()))


def _duals(
    prices: list[tuple[str, str]], costs: list[tuple[str, str]], problem: Problem, variables: Variables
) -> dict[int, float] | None:
    """Those of rows that the problem does not name are left out. A reduced cost belongs to its variable's bound."""
    by_label = _rows_by_label(problem)
    given = {by_label.get("".join(name.split())): value for name, value in prices}
    reduced = {variables.find(name): value for name, value in costs}
    bounds = {j: row for row, j in _bound_rows(problem).items() if row not in given}
    given |= {row: reduced[j] for j, row in bounds.items() if j in reduced}
    return {row: float(_number(value, "duals")) for row, value in given.items() if row is not None} or None


def _name_and_value(line: str) -> tuple[str, str]:
    """The value is the last word, because a name from a fixed MPS file may hold blanks."""
    words = line.strip().rsplit(None, 1)
    if len(words) < 2:
        raise InputError(f"expected a name and a value, but found '{shorten(line)}'")
    return words[0], words[1]


def _from_sol(text: str, problem: Problem, variables: Variables) -> Solution:
    """Gurobi lists every variable. SCIP, and the MIPLIB format with its =obj= line, leave out the zeros."""
    objective = _OBJECTIVE.search(text)
    if re.search("(?m)^no solution available", text):
        raise InputError("the solver wrote no solution")
    if len(_OBJECTIVE.findall(text)) > 1:
        raise InputError("the file has more than one objective value, so more than one solution. Keep one")
    sparse = bool(objective and objective[0].startswith(("objective value:", "=obj=")))
    pairs = [
        _name_and_value(line.partition("(obj:")[0])
        for line in text.split("\n")
        if line.strip() and not (line.startswith("solution status:") or _OBJECTIVE.match(line))
        if not line.startswith("#") or _starts_with_a_name(line, variables)
    ]
    pairs = [(name, value) for name, value in pairs if name not in _SCIP_OWN or name in variables.index]
    x = _by_name(pairs, problem, variables, "0" if sparse else None)
    return Solution(x, _number(objective[1], "objective") if objective else None)


def _highs_block(part: str, title: str) -> tuple[list[tuple[str, str]], bool]:
    """The entries under '# Columns n' or '# Rows n', and whether zeros are left out."""
    found = re.search(rf"(?m)^# {title} (-?)([0-9]{{1,9}})\b.*$", part)
    if not found:
        return [], False
    count, sparse = int(found[2]), bool(found[1]) or found[0].endswith("sparse")
    lines = [line for line in part[found.end() :].split("\n") if line.strip()][:count]
    if len(lines) < count:
        raise InputError(f"the file is cut short: it announces {count} {title.lower()}, and has {len(lines)}")
    return [_name_and_value(_name_and_value(line)[0] if sparse else line) for line in lines], sparse


def _from_highs(text: str, problem: Problem, variables: Variables) -> Solution:
    primal, _, dual = text.partition("# Basis")[0].partition("# Dual solution values")
    if "# Columns" not in primal:
        raise InputError(f"HiGHS wrote no solution: {shorten(primal.partition('#')[0])}")
    pairs, sparse = _highs_block(primal, "Columns")
    x = _by_name(pairs, problem, variables, "0" if sparse else None)
    objective = re.search(r"(?m)^Objective (\S+)", primal)
    duals = _duals(_highs_block(dual, "Rows")[0], _highs_block(dual, "Columns")[0], problem, variables)
    return Solution(x, _number(objective[1], "objective") if objective else None, duals)
