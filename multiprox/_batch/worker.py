"""What runs on a worker, which may see other files than ours, or none."""

import hashlib
import os
import tempfile
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import certificates
from certificates import Report
from certificates.interface import twins

from .files import unchecked

# A user's kernel may not be safe in threads, so those of a process take turns with it.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Job:
    name: str
    path: str
    digest: bytes
    content: bytes | None = None


def digest(path: str) -> bytes | None:
    """None for anything but a regular file that can be read."""
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return None


def check_job(job: Job, options: dict[str, Any]) -> Report | None:
    """None asks for the content: this worker does not find the same bytes at the path."""
    if job.content is None:
        return check_file(job.name, job.path, options) if digest(job.path) == job.digest else None
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "certificate")
        with open(path, "wb") as file:
            file.write(job.content)
        return check_file(job.name, path, options)


def check_file(name: str, path: str, options: dict[str, Any]) -> Report:
    try:
        with _TURN if options["kernels"] else nullcontext():
            kernels = [twins.load(kernel) if isinstance(kernel, str) else kernel for kernel in options["kernels"]]
            options = options | {"kernels": kernels}
            return certificates.check(path, **options)
    except certificates.Unreadable as error:
        return unchecked("unreadable", name + str(error).removeprefix(path))
    except (Exception, SystemExit) as error:
        return unchecked("undecided", f"the checker stopped on {error!r}")
