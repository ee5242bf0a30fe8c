"""The functions that formulas can call."""

from collections.abc import Callable
from functools import partial

from ..errors import InputError
from . import expression as ex
from .expression import HALF, MINUS_ONE, ONE, TWO, ZERO, Node


def squares(args: tuple[Node, ...]) -> Node:
    return ex.total([ex.power(arg, TWO) for arg in args])


def written_out(op: str, args: tuple[Node, ...]) -> Node:
    """A 2-norm or a log-sum-exp in elementary functions."""
    return ex.power(squares(args), HALF) if op == "norm" else ex.log(ex.total([ex.exp(arg) for arg in args]))


def norm(*args: Node) -> Node:
    if not any(arg.varies for arg in args):
        return written_out("norm", args)
    return Node("norm", args) if len(args) > 1 else ex.absolute(args[0])


def log_sum_exp(*args: Node) -> Node:
    if len(args) == 1:
        return args[0]
    return Node("logsumexp", args) if any(arg.varies for arg in args) else written_out("logsumexp", args)


def huber(u: Node, *rest: Node) -> Node:
    if len(rest) > 1 or not all(delta.rational and delta.number > 0 for delta in rest):
        raise InputError("huber takes a formula and, if the threshold is not 1, a positive number: huber(x - 3, 0.5)")
    delta = rest[0].number if rest else ONE
    if u.rational:
        inner = min(abs(u.number), delta)
        return ex.constant(inner * (abs(u.number) - inner / 2))
    return Node("huber", (u,), number=delta)


def sum_largest(k: Node, *args: Node) -> Node:
    if not (k.rational and 0 < k.number <= len(args)):
        raise InputError(
            "sum_largest takes first how many terms to add, which is above 0 and at most their number, "
            "and then the terms: sum_largest(2, x, y, z)"
        )
    if k.number == len(args):
        return ex.total(args)
    if k.number <= 1:
        return ex.scale(k.number, ex.maximum(*args))
    if all(arg.rational for arg in args):
        ranked = sorted(args, key=lambda arg: -arg.number)
        return ex.combine((min(max(k.number - i, ZERO), ONE), arg) for i, arg in enumerate(ranked))
    return Node("sum_largest", args, number=k.number)


def positive_part(u: Node) -> Node:
    return ex.maximum(u, ex.constant(ZERO))


def _log_to_base(base: int, u: Node) -> Node:
    return ex.multiply(ex.power(ex.log(ex.constant(base * ONE)), MINUS_ONE), ex.log(u))


# Name: (number of arguments, or None for any; constructor).
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Node]]] = {
    "exp": (1, ex.exp),
    "log": (1, ex.log),
    "ln": (1, ex.log),
    "log2": (1, partial(_log_to_base, 2)),
    "log10": (1, partial(_log_to_base, 10)),
    "sqrt": (1, lambda u: ex.power(u, HALF)),
    "abs": (1, ex.absolute),
    "max": (None, ex.maximum),
    "min": (None, ex.minimum),
    "pos": (1, positive_part),
    "norm": (None, norm),
    "norm1": (None, lambda *args: ex.total([ex.absolute(arg) for arg in args])),
    "norm2": (None, norm),
    "norminf": (None, lambda *args: ex.maximum(*map(ex.absolute, args))),
    "huber": (None, huber),
    "logsumexp": (None, log_sum_exp),
    "sum_largest": (None, sum_largest),
}
