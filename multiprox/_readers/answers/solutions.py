"""A solver's answer, from JSON, a plain vector or a .sol file."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.source import MAX_DIGITS, bounded, exact_number, shorten, suggestion
from ..._model.problem import Problem
from ..text import FilePath, decode, located, read_bytes
from .names import Variables, constraint_rows
from .status import NO_OPTIMUM, claimed, remarks
from .tables import is_float, is_npy, is_numeric, parse_npy, parse_table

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

    `status` is a claim of the certificate format. Only "optimal" comes with a point.
    """

    x: list[Fraction]
    objective: Fraction | None = None
    duals: dict[int, float] | None = None
    status: str = "optimal"
    notes: Sequence[str] = ()


def read_solution(path: FilePath, problem: Problem) -> Solution:
    """The answer that a file claims for the problem. Decimals are exact; .npy entries are binary."""
    variables = Variables(problem)
    with located(path):
        data = read_bytes(path)
        if is_npy(data):
            array = parse_npy(data)
            if array.size not in (1, *array.shape):
                raise InputError(f"the array must be a vector, but has shape {array.shape}")
            return Solution(_in_order(array.ravel().tolist(), variables))
        text = decode(data).strip("\n")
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
            solution = _from_sol(text, variables)
        else:
            solution = Solution(_from_table(decode(data), variables))
        return replace(solution, notes=remarks(status))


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


def _by_name(pairs: Iterable[tuple[str, Any]], variables: Variables, omitted: str | None = None) -> list[Fraction]:
    return _in_order(variables.arrange(pairs, omitted), variables)


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"'{shorten(key)}' is given twice")
        fields[key] = value
    return fields


def _from_json(text: str, problem: Problem, variables: Variables) -> Solution:
    try:
        document = json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=_distinct)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON, line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deep") from None
    if isinstance(document, list) or _is_point(document, variables):
        document = {"x": document}
    fields = _distinct([(_KEYS[key.lower()], value) for key, value in document.items() if key.lower() in _KEYS])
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
        _by_name(x.items(), variables) if isinstance(x, dict) else _in_order(x, variables),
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
    rows = set(constraint_rows(problem))
    entries = {
        first + i: block.A.row(i)
        for first, block in problem.affine.items()
        for i in range(block.rows)
        if first + i in rows
    }
    return {row: next(iter(columns)) for row, columns in entries.items() if len(columns) == 1}


def _name_and_value(line: str) -> tuple[str, str]:
    """The value is the last word, because a name from a fixed MPS file may hold blanks."""
    words = line.strip().rsplit(None, 1)
    if len(words) < 2:
        raise InputError(f"expected a name and a value, but found '{shorten(line)}'")
    return words[0], words[1]


def _from_sol(text: str, variables: Variables) -> Solution:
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
    x = _by_name(pairs, variables, "0" if sparse else None)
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
    x = _by_name(pairs, variables, "0" if sparse else None)
    objective = re.search(r"(?m)^Objective (\S+)", primal)

    # Duals are only a hint, so those of rows that the problem does not name are left out.
    by_label = _rows_by_label(problem)
    given = {by_label.get("".join(name.split())): value for name, value in _highs_block(dual, "Rows")[0]}
    if reduced := _highs_block(dual, "Columns")[0]:
        costs = variables.arrange(reduced, None)
        bounds = {j: row for row, j in _bound_rows(problem).items() if row not in given}
        given |= {row: costs[j] for j, row in bounds.items() if j < len(costs)}
    duals = {row: float(_number(value, "duals")) for row, value in given.items() if row is not None}
    return Solution(x, _number(objective[1], "objective") if objective else None, duals or None)


def _below_numbers(rows: list[list[str]], variables: Variables) -> bool:
    """Whether pandas' header for unnamed columns stands above as many floats as there are variables."""
    cells = [cell for row in rows[1:] for cell in row]
    counting = rows[0] == [str(j) for j in range(len(rows[0]))]
    return counting and len(cells) == len(variables.names) and all(map(is_float, cells))


def _from_table(text: str, variables: Variables) -> list[Fraction]:
    shown = re.fullmatch(r"(?s)\s*(?:array|tensor)\((\[.*\])(?:, dtype=[\w.]+)?\)\s*", text)
    if shown or text.lstrip().startswith("["):  # A list, or an array as NumPy prints it.
        return _in_order(re.findall(r"[^][,;\s]+", shown[1] if shown else text), variables)
    table = parse_table(text)
    variables.refuse_lost_header(table)
    header, rows = table.header, list(table.rows.values())
    if header is None and _below_numbers(rows, variables):
        header, rows = rows[0], rows[1:]
    if header and len(rows) == 1 and header[0] == "" and rows[0][0].isdigit() and len(header) > 1:
        header, rows = header[1:], [rows[0][1:]]  # pandas writes the row's number first.
    if len(rows[0]) == 2 and not any(is_numeric(row[1]) for row in rows):  # The names come last.
        rows = [row[::-1] for row in rows]
    first, width = [row[0] for row in rows], len(rows[0])
    if width == 2 and header and len(rows) > 1 and variables.numbered(first):
        return _in_order([row[1] for row in rows], variables)
    if width == 2 and (not all(map(is_numeric, first)) or all(name in variables.index for name in first)):
        return _by_name([(row[0], row[1]) for row in rows], variables)
    if len(rows) == 1 and header and width > 1 and not variables.numbered(header):
        return _by_name(zip(header, rows[0]), variables)
    if len(rows) == 1 or width == 1:
        return _in_order([cell for row in rows for cell in row], variables)
    if table.delimiter == "," and len(rows) == len(variables.names) and width == 2:
        raise InputError("a comma here may mark decimals or part two columns. Use decimal points")
    raise InputError(
        "a solution is one row, one column, or a name and a value on each line, "
        f"but this table has {len(rows)} rows of {width} cells"
    )
