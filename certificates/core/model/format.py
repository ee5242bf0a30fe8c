"""Reads the values in a certificate: numbers, vectors and matrices. Nothing here is executed or believed."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import pybase64
from flint import fmpq, fmpz

from ..numbers.arithmetic import exact
from ..numbers.matrix import Matrix, float_matrix
from ..numbers.vector import MAX_TOTAL_BITS, Array, Vector

MAX_DIMENSION = 10_000_000
MAX_IDLE = 100_000  # auxiliary variables beyond one for each row; an audit need not spell them out
MAX_PARTS = 100
MAX_DIGITS = 200_000
MAX_EXPONENT = 5000

_RATIONAL = re.compile(r"([+-]?)(?:(\d+)/(\d+)|(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,99}))?)", re.ASCII)


class Unreadable(ValueError):
    """The file is not a certificate of a known format."""


@contextmanager
def place(name: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise Unreadable(f"{name}: {error}") from None


def typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        names = {dict: "an object", list: "an array", str: "text", int: "an integer", bool: "true or false"}
        raise Unreadable(f"expected {names[kind]}, found {value!r:.40}")
    return value


def fields(record: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    for key in typed(record, dict):
        if key not in required and key not in optional:
            raise Unreadable(f"unknown key {key!r:.40}")
    for key in required:
        if key not in record:
            raise Unreadable(f"the key {key!r} is missing")
    return record


def choice(value: Any, known: Collection[str], what: str) -> str:
    if type(value) is not str or value not in known:
        raise Unreadable(f"unknown {what} {value!r:.40}; known: {', '.join(known)}")
    return value


def integer(value: Any, least: int = 0, most: int = MAX_DIMENSION) -> int:
    if not least <= typed(value, int) <= most:
        raise Unreadable(f"expected an integer from {least} to {most}, found {value!r:.40}")
    return value


def float_number(value: Any) -> float:
    return value if type(value) is float and math.isfinite(value) else float(floats([value], 1)[0])


def number(value: Any) -> fmpq:
    if type(value) is not str:
        return exact(float_number(value))
    match = _RATIONAL.fullmatch(value) if len(value) <= MAX_DIGITS else None
    if match is None:
        raise Unreadable(f"{value!r:.40} is not a rational number of at most {MAX_DIGITS} digits")
    sign, top, bottom, whole, decimals, exponent = match.groups("")
    if abs(int(exponent or 0)) > MAX_EXPONENT or fmpz(bottom or 1) == 0:
        raise Unreadable(f"{value!r:.40} divides by zero or has an exponent past {MAX_EXPONENT}")
    if top:
        size = fmpq(fmpz(top), fmpz(bottom))
    else:
        size = fmpz(whole + decimals) * fmpq(10) ** (int(exponent or 0) - len(decimals))
    return -size if sign == "-" else size


def unpacked(value: Any) -> Array:
    """The floats of a packed vector, which may not be finite."""
    try:
        packed = pybase64.b64decode(typed(fields(value, ["float64"])["float64"], str), validate=True)
        return np.frombuffer(packed, dtype="<f8")
    except ValueError as error:
        raise Unreadable(f"a packed vector is damaged ({error})") from None


def floats(value: Any, size: int | None) -> Array:
    if type(value) is dict:
        array = unpacked(value)
    elif set(map(type, typed(value, list))) <= {float, int}:
        try:
            array = np.array(value, dtype=float)
        except OverflowError:
            raise Unreadable("a number is too large for binary64") from None
    else:
        raise Unreadable("expected JSON numbers")
    if not np.isfinite(array).all():
        raise Unreadable("a number is not finite")
    return sized(array, size)


def sized(values: Any, size: int | None) -> Any:
    if size is not None and len(values) != size:
        raise Unreadable(f"expected {size} entries, found {len(values)}")
    return values


def _has_rationals(value: Any) -> bool:
    return (type(value) is list and str in set(map(type, value))) or (type(value) is dict and "sum" in value)


def vector(value: Any, size: int) -> Vector:
    if type(value) is dict and "sum" in value:
        parts, over = typed(fields(value, ["sum"], ["over"])["sum"], list), number(value.get("over", 1))
        if not 0 < len(parts) <= MAX_PARTS or over == 0 or over.height_bits() * size > MAX_TOTAL_BITS:
            raise Unreadable(f"a sum has 1 to {MAX_PARTS} parts, and a denominator that is neither 0 nor very long")
        total = reduce(Vector.__add__, (_part(part, size) for part in parts))
        return total if over == 1 else total * (1 / over)
    if _has_rationals(value):
        return Vector.of(map(number, sized(value, size)))
    return Vector.of_floats(floats(value, size))


def _part(value: Any, size: int) -> Vector:
    return vector(value, size) if type(value) is list else Vector.of_floats(floats(value, size))


def matrix(record: Any, height: int | None, width: int | None) -> Matrix:
    sparse = "rows" in typed(record, dict)
    fields(record, ["shape", *(["values", "rows", "cols"] if sparse else ["lower" if "lower" in record else "values"])])
    r, c = (integer(size, least=1) for size in sized(typed(record["shape"], list), 2))
    if (r, c) != (height or r, width or c):
        raise Unreadable(f"expected a matrix of shape {height or r} by {width or c}, found {r} by {c}")
    if "lower" in record:
        if r != c:
            raise Unreadable("only a square matrix can be given by its lower triangle")
        return Matrix.symmetric(r, floats(record["lower"], r * (r + 1) // 2))
    values = record["values"]
    if not sparse:
        if _has_rationals(values):
            entries = vector(values, r * c)
            return Matrix.of((r, c), np.arange(r * c) // c, np.arange(r * c) % c, entries)
        return Matrix(floats(values, r * c).reshape(r, c))
    rows = indices(floats(record["rows"], None), r)
    cols = indices(floats(record["cols"], len(rows)), c)
    if (np.diff(np.sort(rows * c + cols)) == 0).any():
        raise Unreadable("a sparse matrix lists a position twice")
    if _has_rationals(values):
        return Matrix.of((r, c), rows, cols, vector(values, len(rows)))
    return Matrix(float_matrix((r, c), rows, cols, floats(values, len(rows))))


def indices(values: Array, size: int) -> Array:
    if ((values != np.floor(values)) | (values < 0) | (values >= size)).any():
        raise Unreadable(f"an index is not an integer from 0 to {size - 1}")
    return values.astype(np.int64)
