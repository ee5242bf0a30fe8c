"""The shape of a law."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..evidence import Case, Violation
from ..site import Site


@dataclass(frozen=True)
class Law:
    """`cases` says where to look. `judge(gauge, **case)` must be sound for any case at all, since shrinking makes up
    its own. `members` are those that it compares, so a failure says that one of them is wrong. `needs` are optional
    members of the kernel. A costly law visits one site in `every`."""

    name: str
    cases: Callable[[Site], Iterable[Case]]
    judge: Callable[..., Violation | None]
    members: tuple[str, ...]
    needs: tuple[str, ...] = ()
    every: int = 1
