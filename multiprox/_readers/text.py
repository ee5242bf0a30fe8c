"""The one place where a file becomes text."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from .._model.errors import InputError
from .._model.formulas.source import printable

MAX_BYTES = 256 * 2**20
MAX_EXPANSION = 200  # Real files shrink by 5 to 30 times under gzip; a bomb, by 1,000.
_ALWAYS_UNPACKED = 8 * 2**20

RHS_CONSTANT = "the RHS entry of the objective"  # starts an assumption of an MPS file, which GLPK does not share
FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the name of a place before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(str(place))}: {error}") from None


def unpacked_limit(packed: int) -> int:
    """The most bytes that a packed file of this size may hold."""
    return min(MAX_BYTES, max(_ALWAYS_UNPACKED, MAX_EXPANSION * packed))


def read_bytes(path: FilePath) -> bytes:
    """The file's content, unpacked if it is gzipped, whatever its name."""
    limit = MAX_BYTES
    try:
        with open(path, "rb") as file:
            if file.peek(2)[:2] == b"\x1f\x8b":
                limit = unpacked_limit(os.fstat(file.fileno()).st_size or MAX_BYTES)  # A pipe has no size.
                data = gzip.GzipFile(fileobj=file).read(limit + 1)
            else:
                data = file.read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(
            f"the file is too large: the limit is {MAX_BYTES >> 20} MiB, "
            f"and {MAX_EXPANSION} times its packed size if it is gzipped"
        )
    return data


def _encodings(data: bytes) -> tuple[str, ...]:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return (encoding,)
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return ("utf-16-le",)
    if head[0::2].count(0) > len(head) / 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252", "latin-1")


def decode(data: bytes) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or else the Western Windows code page."""
    if data.startswith((b"PK\x03\x04", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is an archive or a spreadsheet; unpack it or save it as text")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            # Read in a code page, the UTF-8 part of a mixed file would turn one name into two.
            if encoding == "utf-8" and b"\0" not in data and not data.decode(errors="ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(f"line {line} is not valid UTF-8. Save the file as UTF-8") from None
            continue
        if "\0" in text:
            break
        return _tidy(text)
    raise InputError("this is not a text file, or its encoding is damaged")


def _tidy(text: str) -> str:
    """Without what editors, old systems and web pages add. Every line keeps its number."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    text = re.sub(r"(?m)^```\w*$", "", text.lstrip("\ufeff").removesuffix("\x1a"))
    if not text.strip():
        raise InputError("the file is empty")
    return text


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path))
