"""The terms of an objective that become kernels of the catalogue."""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from ..._model.formulas import expression as ex
from ..._model.formulas.expression import Node
from ..._model.formulas.kinks import Smoother
from ..._model.formulas.source import Source
from ...kernels import GroupNorm, Huber, LogSumExp, Norm2, PositiveNorm, SumLargest

Term = tuple[Fraction, Node]


def has_kernel(kink: Node) -> bool:
    return kink.op in ("norm", "logsumexp", "sum_largest") or (kink.op == "huber" and kink.args[0].degree <= 1)


def blocks(terms: list[Term], smoother: Smoother, source: Source) -> list[tuple[Any, list[tuple[Node, list[Node]]]]]:
    """Each kernel, with the terms that it stands for and their rows."""
    found: list[tuple[Any, list[tuple[Node, list[Node]]]]] = []
    norms: list[Term] = []
    losses: dict[tuple[Fraction, Fraction], list[Node]] = defaultdict(list)
    for weight, kink in terms:
        dim, args = len(kink.args), list(kink.args)
        if kink.op == "huber":
            losses[kink.number, weight].append(kink)
        elif kink.op == "norm" and all(arg.degree <= 1 for arg in args):
            norms.append((weight, kink))
        else:
            if kink.op == "norm":
                kernel: Any = PositiveNorm(dim, weight)
                args = [_size(arg, smoother) for arg in args]
            else:
                kernel = LogSumExp(dim, weight) if kink.op == "logsumexp" else SumLargest(dim, kink.number, weight)
            found.append((kernel, [(kink, [smoother.above(arg, source) for arg in args])]))
    if norms:
        sizes, weights = [len(kink.args) for _, kink in norms], [weight for weight, _ in norms]
        kernel = GroupNorm(sizes, weights) if len(norms) > 1 else Norm2(sizes[0], weights[0])
        found.append((kernel, [(kink, list(kink.args)) for _, kink in norms]))
    for parameters, kinks in losses.items():
        found.append((Huber(len(kinks), *parameters), [(kink, list(kink.args)) for kink in kinks]))
    return found


def _size(arg: Node, smoother: Smoother) -> Node:
    """An expression whose positive part is |arg|."""
    if arg.op == "max" and any(term.rational and term.number == 0 for term in arg.args):
        return ex.maximum(*(term for term in arg.args if not term.rational))
    sign = smoother.sign(arg)
    return ex.scale(Fraction(sign), arg) if sign else ex.absolute(arg)
