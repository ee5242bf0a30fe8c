"""Reads a problem from a file of any supported format."""

import re
from decimal import localcontext

from ..._model.errors import InputError
from ..._model.problem import Problem
from ..text import FilePath, located, read_text
from .cbf import looks_like_cbf, read_cbf
from .decimals import EXACT
from .lp import looks_like_lp, read_lp
from .mps import read_mps
from .problem_file import parse_toml
from .program import as_problem
from .sdpa import read_sdpa


def read_problem(path: FilePath, assume_convex: bool = False, *, sense: str | None = None) -> Problem:
    """The problem in a TOML, MPS, QPS, LP, SDPA or CBF file, gzipped or not. Bad input raises InputError.

    `sense`, "minimize" or "maximize", settles a sense that the file leaves open. It cannot overrule the file.
    """
    if sense not in (None, "minimize", "maximize"):
        raise InputError(f"sense must be 'minimize' or 'maximize', not {sense!r:.40}")
    with located(path), localcontext(EXACT):
        text = read_text(path)
        if (kind := _format(path, text)) in ("dat-s", "cbf"):
            problem = read_cbf(text) if kind == "cbf" else read_sdpa(text)
            _settled(problem.sense, sense)
            return problem
        if kind != "toml":
            program = read_mps(text, sense) if kind == "mps" else read_lp(text)
            program.sense = _settled(program.sense, sense)
            return as_problem(program, bool(assume_convex))
    problem = parse_toml(text, str(path), assume_convex)
    with located(path):
        _settled(problem.sense, sense)
    return problem


def _format(path: FilePath, text: str) -> str:
    suffix = str(path).lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("toml", "mps", "qps", "dat-s", "sdpa", "cbf"):
        return {"qps": "mps", "sdpa": "dat-s"}.get(suffix, suffix)
    if looks_like_cbf(text):
        return "cbf"
    if looks_like_lp(text):
        return "lp"
    if re.search(r"(?im)^[ \t]*+ROWS[ \t]*+$", text):
        return "mps"
    if suffix in ("nl", "json", "jsonl", "sol"):
        raise InputError(f"a problem must be a TOML, MPS, QPS, LP, SDPA or CBF file, not .{suffix}")
    return "lp" if suffix == "lp" else "toml"


def _settled(stated: str | None, given: str | None) -> str | None:
    if stated and given and stated != given:
        raise InputError(f"the file says to {stated}, but --sense says to {given}")
    return stated or given
