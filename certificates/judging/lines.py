"""Reads a certificate's file, line by line, at a cost in proportion to its size."""

import codecs
import gzip
import io
import json
import re
import zlib
from collections.abc import Generator
from os import PathLike
from typing import Any

from ..core.model.format import Unreadable, typed

FORMAT, VERSION = "multiprox-certificate", 2  # each version only adds to those before it
MAX_INFLATION, FREE_BYTES = 200, 8 << 20  # the lines may cost FREE_BYTES, and this many times the file's size
LINE_COST, VALUE_COST = 64, 16  # a line costs time, however short; so does a JSON value
CHUNK = 1 << 18  # bytes that are decoded at once
FREE_LINE = 64 << 20  # takes the place of FREE_BYTES for the length of one line

_EXPONENT = re.compile(r'"[+-]?[\d.]+[eE][+-]?0{0,99}(\d{3,4})"', re.ASCII)

Path = str | PathLike[str]


class Truncated(Exception):
    """The file stops in the middle of a line."""


def read_lines(path: Path) -> Generator[tuple[int, str], None, None]:
    """The lines that are not blank, with their numbers."""
    try:
        with open(path, "rb") as raw:
            earned = MAX_INFLATION * raw.seek(0, io.SEEK_END)
            budget, longest = FREE_BYTES + earned, FREE_LINE + earned
            raw.seek(0)
            stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            wide = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            with io.TextIOWrapper(stream, encoding="utf-16" if wide else "utf-8-sig") as text:
                count, text._CHUNK_SIZE = 0, CHUNK  # type: ignore[attr-defined]
                while line := text.readline(longest):
                    count += 1
                    if len(line) == longest or (budget := budget - _cost(line, stream is not raw)) <= 0:
                        raise Unreadable(f"it expands more than {MAX_INFLATION} times; gunzip it if you trust it")
                    if not line.isspace():
                        yield count, line
    except EOFError:
        raise Truncated from None
    except (OSError, zlib.error, UnicodeError) as error:
        raise Unreadable(getattr(error, "strerror", None) or f"it cannot be decoded ({error})") from None


def _cost(line: str, inflated: bool) -> int:
    """Of parsing it. A packed vector is one value, however well it shrinks, and "1e5000" stands for 5000 digits."""
    values = line.count(",") + line.count("[") + line.count("{") if inflated else len(line)
    return LINE_COST + min(len(line), VALUE_COST * values) + sum(map(int, _EXPONENT.findall(line)))


def parse(line: str) -> dict[str, Any]:
    try:
        record = json.loads(line, object_pairs_hook=_without_repeats, parse_constant=_no_constant)
    except json.JSONDecodeError as error:
        if line.lstrip().startswith("{") and not line.endswith("\n"):
            raise Truncated from None
        hint = "a certificate has one whole JSON object on each line"
        raise Unreadable(f"not JSON, at column {error.colno}: {error.msg}; {hint}") from None
    except Unreadable:
        raise
    except (RecursionError, ValueError):
        raise Unreadable("it is nested too deeply, or an integer in it is too long") from None
    return typed(record, dict)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise Unreadable("a key is repeated")
    return record


def _no_constant(name: str) -> None:
    raise Unreadable(f"{name} is not a number")
