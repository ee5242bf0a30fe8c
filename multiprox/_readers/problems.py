"""Reads a problem from a file of any supported format."""

from .._problem import Problem
from .problem_file import parse_toml
from .text import FilePath, located, read_text


def read_problem(path: FilePath, assume_convex: bool = False) -> Problem:
    """The problem in a TOML, MPS or QPS file, gzipped or not. Bad input raises InputError."""
    with located(path):
        text = read_text(path)
    return parse_toml(text, str(path), assume_convex)
