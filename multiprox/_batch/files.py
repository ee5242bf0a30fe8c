"""The certificates that some files and folders stand for."""

import gzip
import os
import zlib
from collections.abc import Iterable

from certificates import Failure, Report
from certificates.interface.files import FORMAT, Path


def unchecked(verdict: str, reason: str) -> Report:
    return Report(verdict, undecided=[Failure(0, "file", reason)])


def gather(paths: Iterable[Path]) -> dict[str, Report | None]:
    """Each file once, with None. A folder that is empty or cannot be listed comes with its report."""
    found: dict[str, Report | None] = {}
    for path in (os.fspath(path) for path in paths):
        if not os.path.isdir(path):
            found[path] = None
        else:
            found |= _within(path) or {path: unchecked("undecided", "the folder holds no certificate")}
    return found


def _within(folder: str) -> dict[str, Report | None]:
    errors: list[OSError] = []
    found: dict[str, Report | None] = {}
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=errors.append, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (os.path.join(parent, name) for name in sorted(names) if not name.startswith("."))
        found |= dict.fromkeys(filter(_is_certificate, paths))
    return found | {e.filename: unchecked("unreadable", f"{e.filename}: {e.strerror}") for e in errors}


def _is_certificate(path: str) -> bool:
    """By its name, so that a damaged one is not passed over, or else by its first bytes."""
    if path.lower().endswith((".jsonl", ".jsonl.gz")):
        return True
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            head = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(128)
    except (OSError, EOFError, zlib.error):
        return False
    head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"{") and FORMAT.encode() in head
