"""Which of the user's kernels a block of a certificate stands for.

A block records a kernel's name, parameters and probes. Two kernels can agree in all of these and still differ, so
such look-alikes are told apart by all that they hold, or not at all.
"""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from . import traits

STATE = "(state)"  # a key of `parameters` that no argument can have
UNREADABLE = "unreadable"
REMEDY = "give each a number of its own, kept under the name of a constructor's argument, and solve again"
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "flint", "certificates", "multiprox"}
_MOST_OBJECTS = 100_000


class State(NamedTuple):
    """Kernels with equal states are interchangeable. `digest` is the same in every process, and leaves out what
    cannot be read. `sealed` has the addresses of those parts."""

    digest: str
    sealed: tuple[int, ...]


def state(kernel: Any) -> State:
    """Of the kernel's attributes, private ones too, and of its code with the closures and globals that it uses."""
    seen: dict[int, tuple[Any, bytes]] = {}
    sealed: list[int] = []

    def digest(thing: Any) -> bytes:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            return hashlib.sha256(thing if type(thing) is bytes else ascii([thing]).encode()).digest()
        if id(thing) not in seen:
            seen[id(thing)], parts = (thing, b"a cycle"), []
            try:
                if len(seen) > _MOST_OBJECTS or (isinstance(thing, CodeType) and {"id", "hash"} & {*thing.co_names}):
                    sealed.append(id(kernel))
                for part in _parts(thing) if len(seen) <= _MOST_OBJECTS else ():
                    parts.append(digest(part))
            except Exception:
                sealed.append(id(thing))
            text = b"".join(sorted(parts) if type(thing) in (set, frozenset) else parts)
            seen[id(thing)] = thing, hashlib.sha256(type(thing).__name__.encode() + text).digest()
        return seen[id(thing)][1]

    return State(digest(kernel).hex(), tuple(sealed))


def _parts(thing: Any) -> Iterator[Any]:
    """Raises if there is more to the thing than it has yielded."""
    if type(thing) in (list, tuple, set, frozenset):
        yield from thing
    elif type(thing) is dict:
        yield from thing.items()
    elif type(thing) is np.ndarray:
        yield from (str(thing.dtype), thing.shape, thing.tolist() if thing.dtype.hasobject else thing.tobytes())
    elif isinstance(thing, CodeType):
        yield from (thing.co_code, thing.co_consts, thing.co_names)
    elif isinstance(thing, FunctionType):
        yield from (thing.__name__, thing.__defaults__, thing.__kwdefaults__, vars(thing))
        if not _in_library(thing.__globals__.get("__name__")):
            yield from (thing.__code__, [thing.__globals__.get(name) for name in _names(thing.__code__)])
        yield from (cell.cell_contents for cell in thing.__closure__ or ())
    elif isinstance(thing, MethodType | staticmethod | classmethod):
        yield from (thing.__func__, getattr(thing, "__self__", None))
    elif isinstance(thing, property | cached_property):
        yield thing.fget if isinstance(thing, property) else thing.func
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        if not _in_library(thing.__name__):
            raise TypeError("two modules can have one name")
    elif isinstance(thing, type):
        yield thing.__name__
        if not _in_library(thing.__module__):
            yield thing.__bases__
            for name, member in sorted(vars(thing).items()):
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_")):
                    yield name, member
    else:
        yield from (type(thing), getattr(thing, "__dict__", None))
        for member in (member for base in type(thing).__mro__ for member in vars(base).values()):
            if isinstance(member, MemberDescriptorType) and hasattr(member.__objclass__, "__slots__"):
                with suppress(AttributeError):
                    yield member.__get__(thing)
        yield (reduced := thing.__reduce_ex__(4))  # what C code holds
        if isinstance(reduced, str):
            raise TypeError("only its name is known")


def _in_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]


class Candidate:
    """A kernel, looked at once."""

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel
        self.served: dict[str, Any] | None = None
        """The block that it has been taken for."""

    @cached_property
    def record(self) -> dict[str, Any]:
        return traits.record(self.kernel)

    @cached_property
    def state(self) -> State:
        return state(self.kernel)

    def difference(self, block: dict[str, Any]) -> str | None:
        """How it differs from the kernel that the block records, if it does."""
        if difference := traits.difference(block, self.record):
            return difference
        if STATE in block["parameters"] and block["parameters"][STATE] != self.state.digest:
            return (
                f"the run had several that look alike, and it does not hold what this one held; if it should, {REMEDY}"
            )
        if self.served not in (None, block):
            return "it is already taken for another block, which records another kernel"
        return None


def candidates(kernels: Sequence[Any]) -> list[Candidate]:
    return [Candidate(kernel) for kernel in {id(kernel): kernel for kernel in kernels}.values()]


def records(distinct: Sequence[Candidate]) -> dict[int, dict[str, Any]]:
    """The blocks for the kernels of one problem, by their addresses. Look-alikes that differ get their digests."""
    blocks = {}
    for own in distinct:
        alike = [other for other in distinct if not traits.difference(own.record, other.record, 1e-9)]
        block = own.record
        if len(alike) > 1:
            block = next(other.record for other in alike if other.state == own.state)
            if rivals := {other.state.digest for other in alike if other.state != own.state}:
                mark = UNREADABLE if own.state.digest in rivals else own.state.digest
                block = block | {"parameters": block["parameters"] | {STATE: mark}}
        blocks[id(own.kernel)] = block
    return blocks
