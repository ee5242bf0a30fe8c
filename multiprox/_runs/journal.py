"""The file of a run in progress. It always holds whole steps, and takes an older file's place only on success."""

import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from types import TracebackType

from certificates.interface.files import Path

from .._model.exact_arrays import Record
from .._output.files import JsonLines, move, replacing, require_writable

FAILED = ("error", "no_start")


def partial(target: Path) -> str:
    return f"{os.fspath(target)}.partial"


class Journal:
    def __init__(self, target: Path) -> None:
        require_writable(target)
        self.target = os.fspath(target)
        self.path: str | None = None  # where the run is, once it has begun
        self._stack, self._steps = ExitStack(), 0

    def begin(self, records: Iterable[Record], supersedes: str | None = None) -> None:
        """With the header, and the steps taken over from the unfinished file that it `supersedes`."""
        taken = os.path.isfile(self.target) and os.path.getsize(self.target) and supersedes != self.target
        path = partial(self.target) if taken else self.target
        with replacing(path) as temporary:
            lines, steps = self._stack.enter_context(JsonLines(temporary, self.target)), -1
            try:
                for record in records:
                    lines.write(record)
                    steps += 1
            finally:
                if temporary != path:
                    lines.release()
        if temporary != path:
            lines.go_on(path)
        self._write = lines.write
        self.path, self._steps = path, steps
        if self.path == self.target:
            with suppress(FileNotFoundError):  # or it would be resumed in place of this run
                os.remove(partial(self.target))

    def step(self, record: Record) -> None:
        self._write(record)
        self._steps += 1

    def end(self, record: Record) -> None:
        self._write({"end": record})
        self._stack.close()
        if self.path and self.path != self.target and record["status"] not in FAILED:
            move(self.path, self.target)
            self.path = self.target

    def __enter__(self) -> "Journal":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, trace)
        if error and self.path and self._steps and os.path.isfile(self.path):
            older = f", and {self.target} is unchanged" * (self.path != self.target)
            error.add_note(f"{self.path} keeps {self._steps} steps{older}. To go on, add --resume, or resume=True.")
