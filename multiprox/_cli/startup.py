"""Shortens a command's start, most of which is imports. Only for a process of our own, never for a user's."""

import gc
import importlib
import sys
from types import ModuleType
from typing import Any

# SciPy touches every attribute of NumPy as it loads, which would import these for nothing.
UNUSED = ("f2py", "testing", "polynomial", "ctypeslib", "fft")
YOUNG = 100_000  # objects between collections; imports make many, and drop few


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self.__name__), name)


def hasten(arguments: list[str]) -> None:
    gc.set_threshold(YOUNG)
    if arguments[:1] in (["audit"], ["check"], ["solve"]) and not {"-h", "--help"} & set(arguments):
        import numpy

        for name in UNUSED:
            if f"numpy.{name}" not in sys.modules:
                setattr(numpy, name, _Deferred(f"numpy.{name}"))
