"""Reads a problem from a file of any supported format."""

import re

from ..._model.errors import InputError
from ..._model.problem import Problem
from ..text import FilePath, located, read_text
from .mps import parse_mps
from .problem_file import parse_toml


def read_problem(path: FilePath, assume_convex: bool = False) -> Problem:
    """The problem in a TOML, MPS or QPS file, gzipped or not. Bad input raises InputError."""
    suffix = str(path).lower().removesuffix(".gz").rpartition(".")[2]
    with located(path):
        text = read_text(path)
        if suffix in ("mps", "qps") or (suffix != "toml" and re.search(r"(?im)^[ \t]*+ROWS[ \t]*+$", text)):
            return parse_mps(text, bool(assume_convex))
        if suffix in ("lp", "nl", "json", "jsonl", "sol"):
            raise InputError(f"a problem must be a TOML, MPS or QPS file, not .{suffix}")
    return parse_toml(text, str(path), assume_convex)
