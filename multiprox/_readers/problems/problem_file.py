"""Problems typed as formulas, in a TOML file or from Python."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.formulas.parser import canonical_name
from ..._model.formulas.source import NUMBER, Source, exact_number, printable, shorten, suggestion
from ..._model.problem import Problem
from ..text import located
from .lowering import lower
from .rows import what_was_read

_KEYS = ("name", "minimize", "maximize", "subject_to", "start")
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize", "subjectto": "subject_to"}
_MEANT = {
    **dict.fromkeys(("constraints", "constraint", "st", "s.t.", "bounds"), "subject_to"),
    **dict.fromkeys(("objective", "min"), "minimize"),
    **dict.fromkeys(("x0", "initial"), "start"),
    "max": "maximize",
    "title": "name",
}
_START_TABLE = re.compile(r"^[ \t]*\[[ \t]*start[ \t]*\]", re.I | re.M)
_START_ENTRY = re.compile(r"""^[ \t]*+("[^"\n]*+"|[^\s"'#=\[][^"\\#=\n]*+)[ \t]*+=[ \t]*+([^\s#]*+)""", re.M)


def parse_problem(
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Iterable[str] = (),
    start: Any = None,
    name: str | None = None,
    assume_convex: bool = False,
) -> Problem:
    """The problem that these formulas state. `start` maps names to numbers, or lists them in order."""
    given = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to, "start": start, "name": name}
    return _problem({key: value for key, value in given.items() if value is not None}, "", "", assume_convex)


def parse_toml(text: str, origin: str, assume_convex: bool) -> Problem:
    with located(origin):
        fields = _fields(_load(text))
    return _problem(fields, text, f"{printable(origin)}: ", assume_convex)


def _load(text: str) -> dict[str, Any]:
    if table := _START_TABLE.search(text):
        text = text[: table.end()] + _START_ENTRY.sub(_quoted, text[table.end() :])
    if re.search(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""", text):
        raise InputError("a key has more than 100 dotted parts")  # tomllib would take quadratic time.
    try:
        return tomllib.loads(text, parse_float=lambda digits: digits.replace("_", ""))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(text, error) from None
    except (RecursionError, ValueError):
        raise InputError("not valid TOML: a value is nested too deep or has too many digits") from None


def _quoted(entry: re.Match[str]) -> str:
    """TOML wants quotes around α and x[1], and knows no .5 or 1D-3. People type all of these."""
    key, value = entry[1].strip().strip('"'), entry[2]
    return f'"{key}" = ' + (f'"{value}"' if NUMBER.fullmatch(value) else value)


def _syntax_error(text: str, error: tomllib.TOMLDecodeError) -> InputError:
    reason = shorten(str(error), 120)
    place = re.search(r" \(at line (\d+), column (\d+)\)$", reason)
    if not place:
        return InputError(f"not valid TOML: {reason}. Is a quote or a bracket left open?")
    number, column, reason = int(place[1]), int(place[2]) - 1, reason[: place.start()]
    line = text.split("\n", number)[number - 1]
    if re.search("[“”„‘’]", line):
        reason += '. Use straight quotes (")'
    elif reason.startswith("Unclosed array"):
        reason += ". Put a comma after each constraint"
    elif reason.startswith("Cannot"):
        reason += ". Is this key given twice?"
    elif reason.startswith("Illegal character"):
        reason += '. Close the quote, or use """ around a formula of several lines'
    elif '"' not in line:
        reason += '. A line looks like: minimize = "x^2 + y^2"'
    return Source(line, "not valid TOML", number).error(reason, column, column + 1)


def _key(typed: str) -> str:
    key = re.sub("[ -]", "_", typed.lower())
    return _SPELLINGS.get(key, key)


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    fields = {}
    for typed, value in document.items():
        key = _key(typed)
        if key not in _KEYS:
            hint = f" Did you mean '{_MEANT[key]}'?" if key in _MEANT else suggestion(key, _KEYS)
            raise InputError(f"unknown key '{shorten(typed)}'.{hint} The keys are {', '.join(_KEYS)}")
        if key in fields:
            raise InputError(f"'{key}' is given twice")
        fields[key] = value
    for typed, value in fields["start"].items() if isinstance(fields.get("start"), dict) else ():
        if _key(typed) in _KEYS and not NUMBER.fullmatch(str(value)):
            raise InputError(f"'{typed}' comes after [start], which makes it a start value. Move it above")
    return fields


def _problem(fields: dict[str, Any], text: str, prefix: str, assume_convex: bool) -> Problem:
    senses = [key for key in ("minimize", "maximize") if key in fields]
    if len(senses) != 1:
        raise InputError(f"{prefix}give exactly one of 'minimize' and 'maximize'")
    sense, name, constraints = senses[0], fields.get("name"), fields.get("subject_to", ())
    goal = str(fields[sense]) if type(fields[sense]) in (int, float) else fields[sense]
    if isinstance(constraints, str) and len(re.findall(r"(?m)^.*[=≤≥<>]", constraints)) <= 1:
        constraints = [constraints] if constraints.strip() else []
    if isinstance(constraints, str | Mapping) or not isinstance(constraints, Iterable):
        raise InputError(f'{prefix}subject_to must be a list of constraints, as in ["x >= 0", "x + y <= 1"]')
    if not isinstance(name, str | None):
        raise InputError(f"{prefix}name must be text in quotes")

    (objective,) = _sources({prefix + sense: goal}, text, sense[:-2])
    numbered = {f"{prefix}constraint {k}": constraint for k, constraint in enumerate(constraints, 1)}
    problem = lower(objective, sense, _sources(numbered, text, "subject"), bool(assume_convex))
    with located(f"{prefix}start"):
        start = _start(fields["start"], problem) if "start" in fields else None
    notes = [what_was_read(sense, problem.n - problem.auxiliary, len(numbered), "constraint")] if text else []
    return replace(problem, name=name and shorten(name, 200), start=start, notes=notes)


def _sources(formulas: dict[str, Any], text: str, key: str) -> list[Source]:
    """Each formula with its line in the file, found by reading on from its key."""
    found = re.search(rf"""(?im)^[ \t]*["']?{key}[^=\n]{{0,9}}=""", text)
    position = found.end() if found else -1
    line, sources = text.count("\n", 0, position) + 1, []
    for origin, formula in formulas.items():
        if not isinstance(formula, str):
            raise InputError(f"{origin}: a formula must be text in quotes, not {type(formula).__name__}")
        if position >= 0:
            at = text.find(formula, position)
            while at >= 0 and "#" in text[max(position, text.rfind("\n", position, at)) : at]:
                at = text.find(formula, text.find("\n", at) % (len(text) + 1))  # That was a comment.
            line += text.count("\n", position, at) if at >= 0 else 0
            sources.append(Source(formula, origin, line if at >= 0 else None))
            line, position = line + formula.count("\n"), at + len(formula) if at >= 0 else -1
        else:
            sources.append(Source(formula, origin))
    return sources


def _start(given: Any, problem: Problem) -> Array | None:
    """The start in the user's variables. One that is left out is 0, or 1 where 0 is outside a domain."""
    names = list(problem.names or ())[: problem.n - problem.auxiliary]
    if not isinstance(given, Mapping):
        if isinstance(given, str) or not np.iterable(given) or len(given := list(given)) != len(names):
            raise InputError(f"give values by name, or a list of {len(names)}: {shorten(', '.join(names))}")
        given = dict(zip(names, given))
    x, index = np.full(len(names), math.nan), {name: j for j, name in enumerate(names)}
    for typed, value in given.items():
        name = canonical_name(str(typed))
        if name not in index:
            raise InputError(f"'{shorten(name)}' is not a variable of the problem.{suggestion(name, names)}")
        with located(name):
            x[index[name]] = exact_number(str(value).strip()) if isinstance(value, str) else _real(value)
    missing = np.isnan(x)
    if missing.all():
        return None
    for filler in (0.0, 1.0) if missing.any() else ():
        x[missing] = filler
        if np.isfinite(problem.evaluate(problem.point(x))[0]).all():
            break
    return x


def _real(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise InputError("the value must be a finite number")
