"""Writing files so that a failure destroys nothing."""

import errno
import json
import os
import secrets
import shutil
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from certificates.interface.files import FREE_BYTES, LINE_COST, MAX_INFLATION, Path

from .._model.exact_arrays import Record

_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # with no time stamp, so that equal runs give equal files
_EMPTY_BLOCK, _LAST_BLOCK = b"\0\0\0\xff\xff", b"\x03\0"
_ENCODE = json.JSONEncoder(allow_nan=False).encode


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """An error of the system names this file, not a temporary one or none."""
    try:
        yield
    except OSError as error:
        error.filename = os.fspath(path)
        raise


def require_writable(path: Path) -> None:
    """Before long work. A rename would replace even a file that is read-only."""
    real = os.path.realpath(path)
    place = path if os.path.exists(path) else os.path.dirname(real)
    if os.path.isdir(path) or not os.access(place, os.W_OK):
        code = errno.EISDIR if os.path.isdir(path) else errno.EACCES if os.path.exists(place) else errno.ENOENT
        raise OSError(code, os.strerror(code), os.fspath(path))


def move(source: Path, target: Path) -> None:
    """Onto the file that `target` is or links to, once the content is on the disk."""
    with open(source, "rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(target, source)
    os.replace(source, os.path.realpath(target))


@contextmanager
def replacing(path: Path) -> Iterator[str]:
    """Yields a name to write to, which becomes `path` unless the block fails. A device is written to directly."""
    require_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):
        yield os.fspath(path)
        return
    temporary = os.path.join(os.path.dirname(os.path.realpath(path)), f".multiprox-{secrets.token_hex(6)}.tmp")
    try:
        yield temporary
        move(temporary, path)
    finally:
        with suppress(OSError):
            os.remove(temporary)


def _json(value: Any) -> Iterator[str]:
    """The text of `json.dumps` in pieces. It would search the megabytes of a packed vector for characters to escape."""
    if isinstance(value, dict) and value.keys() == {"float64"}:
        yield from ('{"float64": "', value["float64"], '"}')
    elif isinstance(value, dict) and any(isinstance(item, dict | list) for item in value.values()):
        for k, (key, item) in enumerate(value.items()):
            yield (", " if k else "{") + _ENCODE(key) + ": "
            yield from _json(item)
        yield "}"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for k, item in enumerate(value):
            yield ", " if k else "["
            yield from _json(item)
        yield "]"
    else:
        yield _ENCODE(value)


class JsonLines:
    """Writes records to `path`, compressed if `name` ends in .gz, and hands each line to the system at once.

    However its block ends, the file is cut back to its last whole line and closed properly. `gzip.GzipFile` cannot do
    that: after a failed or interrupted write, it would end a stream that has a hole in it.
    """

    def __init__(self, path: Path, name: Path) -> None:
        self._name = name
        self._deflate = zlib.compressobj(3, wbits=-15) if os.fspath(name).lower().endswith(".gz") else None
        self._whole = 0, 0, 0, 0  # up to the last whole line: the file's size; the text's size, lines and checksum
        with blaming(name):
            self._file = open(path, "wb", buffering=0)  # noqa: SIM115

    def write(self, record: Record) -> None:
        data = line = "".join([*_json(record), "\n"]).encode("ascii")
        size, length, count, checksum = self._whole
        if deflate := self._deflate:
            data, checksum = deflate.compress(line) + deflate.flush(zlib.Z_SYNC_FLUSH), zlib.crc32(line, checksum)
            # A matrix of zeros shrinks like a gzip bomb. Empty blocks keep it within what the checker will inflate.
            least = (length + len(line) + LINE_COST * (count + 1) - FREE_BYTES) // MAX_INFLATION + 1
            padding = _EMPTY_BLOCK * ((least - size - len(data)) // len(_EMPTY_BLOCK) + 1)
            data = (b"" if size else _GZIP_HEADER) + padding + data
        self._put(data)
        self._whole = size + len(data), length + len(line), count + 1, checksum

    def release(self) -> None:
        """Windows neither renames nor removes a file that is open."""
        self._file.close()

    def go_on(self, path: Path) -> None:
        """In the released file, which now has this name."""
        with blaming(self._name):
            self._file = open(path, "rb+", buffering=0)  # noqa: SIM115
            self._file.seek(self._whole[0])

    def _put(self, data: bytes) -> None:
        view = memoryview(data)
        with blaming(self._name):
            while view:
                view = view[self._file.write(view) :]

    def _end(self) -> None:
        size, length, _, checksum = self._whole
        if self._deflate and size:
            self._put(_LAST_BLOCK + struct.pack("<II", checksum, length & 0xFFFFFFFF))

    def __enter__(self) -> "JsonLines":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        if self._file.closed:
            return
        with self._file:
            if kind is None:
                self._end()
                return
            with suppress(OSError):  # the checker reads a stream without its end, too
                self._file.truncate(self._file.seek(self._whole[0]))
                self._end()
