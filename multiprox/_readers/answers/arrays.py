"""The arrays in .npy, .npz and .mat files. Nothing is unpickled, and no size is believed before the data shows it."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.formulas.source import shorten
from ..text import unpacked_limit

Arrays = dict[str, Array | None]  # By name. None is something other than a dense array of real numbers.

_MAT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _COMPLEX, _NUMERIC_CLASSES = 14, 15, 0x800, range(6, 16)


def arrays_in(data: bytes) -> Arrays | None:
    """None for a file of another kind. The one array of a .npy file has an empty name."""
    if data.startswith(b"\x93NUMPY"):
        return {"": _npy(data)}
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("this .mat file is of version 7.3. Save it with the option -v7")
    if data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"):
        return _mat(data)
    archive = open_zip(data)
    if archive is None or not all(name.endswith(".npy") for name in archive.namelist()):
        return None
    arrays: Arrays = {}
    for name in archive.namelist():
        try:
            member = archive.read(name)
        except Exception:  # Each method of packing has errors of its own.
            raise InputError("this .npz file is damaged") from None
        arrays[name.removesuffix(".npy")] = None
        with suppress(InputError):
            arrays[name.removesuffix(".npy")] = _npy(member)
    return arrays


def open_zip(data: bytes) -> zipfile.ZipFile | None:
    if not data.startswith(b"PK\x03\x04"):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except Exception:
        raise InputError("this archive or spreadsheet is damaged or cut short") from None
    if sum(member.file_size for member in archive.infolist()) > unpacked_limit(len(data)):
        raise InputError("the file is too large once it is unpacked")
    return archive


def _npy(data: bytes) -> Array:
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
    except Exception:  # NumPy's parser raises half a dozen kinds.
        raise InputError("the header of this .npy file is damaged") from None
    if dtype.kind not in "iuf":
        raise InputError(f"the array must hold real numbers, not {shorten(str(dtype))}")
    body = data[stream.tell() :]
    if min(shape, default=1) < 1 or len(shape) > 3 or math.prod(shape) * dtype.itemsize != len(body):
        raise InputError(f"the array is empty, or its data does not match its shape {shorten(str(shape))}")
    return _floats(np.frombuffer(body, dtype).reshape(shape, order="F" if fortran else "C"))


@np.errstate(all="ignore")
def _floats(array: np.ndarray) -> Array:
    return array.astype(float)


def _mat(data: bytes) -> Arrays:
    """Versions 5 to 7. SciPy's reader is compiled, and a damaged file can crash it."""
    order, room, arrays = "<" if data[126:128] == b"IM" else ">", unpacked_limit(len(data)), Arrays()
    try:
        for kind, body in _elements(data[128:], order):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                body = stream.decompress(body, room + 1)
                if (room := room - len(body)) < 0:
                    raise InputError("the file is too large once it is unpacked")
                if not stream.eof:
                    raise zlib.error
                kind, body = next(_elements(body, order))
            if kind == _MATRIX:
                name, array = _matrix(body, order)
                arrays |= {name: array} if name else {}
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error):
        raise InputError("this .mat file is damaged or cut short") from None
    return arrays


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Each has a type and a size. One of up to four bytes shares its eight with both."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(end, len(data)):
            raise ValueError
        yield kind, data[start : start + size]
        at = end


def _matrix(body: bytes, order: str) -> tuple[str, Array | None]:
    parts = _elements(body, order)
    (flags,), shape, name = struct.unpack_from(f"{order}I", next(parts)[1]), next(parts)[1], next(parts)[1]
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
        return name.decode(errors="replace"), None
    kind, values = next(parts)
    array = np.frombuffer(values, order + _MAT_TYPES[kind]).reshape(np.frombuffer(shape, f"{order}u4"), order="F")
    return name.decode(errors="replace"), _floats(array) if array.size else None
