"""Rewrites max, abs and the other kinks as smooth pieces, without changing the problem's solutions.

A kink that is only added up distributes: max(a, b) + max(c, d) is the largest of four sums. Any other
is replaced by an auxiliary variable t with t >= each piece. That is exact only where a larger t
cannot help, so the formula around the kink must be proved nondecreasing in it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from . import atoms
from . import expression as ex
from .expression import HALF, KINKS, MINUS_ONE, ONE, ZERO, Node
from .source import Bound, Source

MAX_PIECES = 32
MAX_COPIED_NODES = 100_000

Range = tuple[Bound, Bound]
EVERYTHING: Range = (-math.inf, math.inf)


@dataclass
class Epigraph:
    """An auxiliary variable that lies above `pieces`, and within `range` when that is relied on."""

    variable: Node
    pieces: list[Node]
    kink: Node
    source: Source
    range: Range = EVERYTHING
    best: Callable[[Mapping[str, Fraction]], Fraction] | None = None
    """For a free variable, over which a kink is a minimum: where that minimum is, given the variables before it."""


class Smoother:
    """Collects the auxiliary variables of one problem, whose variables lie within `bounds`."""

    def __init__(self, bounds: Mapping[str, Range]) -> None:
        self.bounds = bounds
        self.epigraphs: dict[Node, Epigraph] = {}
        self._ranges: dict[Node, Range] = {}

    def pieces(self, node: Node, source: Source) -> list[Node]:
        """Smooth expressions whose maximum stands for the node."""
        if node.smooth:
            return [node]
        if node.op == "max":
            return [piece for arg in node.args for piece in self.pieces(arg, source)]
        if node.op == "abs":
            u = node.args[0]
            low, high = EVERYTHING if u.degree == 1 else self._range(u)
            signs = [ONE] if low >= 0 else [MINUS_ONE] if high <= 0 else [ONE, MINUS_ONE]
            return [piece for sign in signs for piece in self.pieces(ex.scale(sign, u), source)]
        if node.op in ("norm", "logsumexp"):
            return self.pieces(self._written_out(node), source)
        if node.op in KINKS:
            return self.pieces(self._as_minimum(node, source), source)
        kinks, rest = self.split(node, source)
        choices = [self.pieces(kink, source) for _, kink in kinks]
        count = math.prod(len(choice) for choice in choices)
        if (len(kinks) > 1 and count > MAX_PIECES) or (count - 1) * len(rest.args) > MAX_COPIED_NODES:
            choices = [[self._epigraph(k, some, source).variable] for (_, k), some in zip(kinks, choices)]
        weights = [weight for weight, _ in kinks]
        return [ex.combine([(ONE, rest), *zip(weights, chosen)]) for chosen in product(*choices)]

    def split(self, node: Node, source: Source) -> tuple[list[tuple[Fraction, Node]], Node]:
        """The node as a sum of kinks with positive weights, and a smooth rest."""
        if node.smooth:
            return [], node
        kinks = [(w, term) for w, term in node.terms if term.op in KINKS and w > 0]
        others = [(w, term) for w, term in node.terms if not (term.op in KINKS and w > 0)]
        return kinks, self._lift(ex.combine(others, node.offset), 1, source)

    def above(self, node: Node, source: Source) -> Node:
        """One smooth expression that is at least the node, and can equal it."""
        return self._lift(node, 1, source)

    def _written_out(self, kink: Node) -> Node:
        node = atoms.written_out(kink.op, kink.args)
        node.span = node.span or kink.span
        return node

    def _as_minimum(self, kink: Node, source: Source) -> Node:
        """With a free v: huber(u) = min v²/2 + δ(|u| − v)₊, and the k largest add up to min kv + Σ(uᵢ − v)₊."""
        k, args = kink.number, [ex.absolute(kink.args[0])] if kink.op == "huber" else kink.args
        for arg in args:
            arg.span = arg.span or kink.span
        choices = [self.pieces(arg, source) for arg in args]

        def best(point: Mapping[str, Fraction]) -> Fraction:
            values = sorted(max(approximate(piece, point) for piece in choice) for choice in choices)
            return min(values[0], k) if kink.op == "huber" else values[-math.ceil(k)]

        key = Node("free", (kink,))
        if key not in self.epigraphs:
            variable = ex.variable(f"{kink.op}#{len(self.epigraphs) + 1}")
            self.epigraphs[key] = Epigraph(variable, [], kink, source, best=best)
        v = self.epigraphs[key].variable
        excesses = [atoms.positive_part(ex.subtract(arg, v)) for arg in args]
        for excess in excesses:
            excess.span = kink.span
        if kink.op == "huber":
            return ex.combine([(HALF, atoms.squares((v,))), (k, excesses[0])])
        return ex.combine([(k, v), *((ONE, excess) for excess in excesses)])

    def _epigraph(self, kink: Node, pieces: list[Node], source: Source) -> Epigraph:
        if kink not in self.epigraphs:
            variable = ex.variable(f"{kink.op}#{len(self.epigraphs) + 1}")
            variable.span = kink.span
            self.epigraphs[kink] = Epigraph(variable, pieces, kink, source)
        return self.epigraphs[kink]

    def _lift(self, node: Node, direction: int, source: Source) -> Node:
        """The node with a variable for each kink. It may err upward (direction 1) or downward (-1)."""
        if node.smooth:
            return node
        if node.op in KINKS:
            if direction <= 0:
                raise source.error(_WRONG_SIGN if direction else _NOT_MONOTONE, *node.span or ())
            epigraph = self.epigraphs.get(node) or self._epigraph(node, self.pieces(node, source), source)
            epigraph.range = self._range(node)
            return epigraph.variable
        slopes = self._slopes(node, direction)
        args = tuple(self._lift(arg, direction * slope, source) for arg, slope in zip(node.args, slopes))
        lifted = Node(node.op, args, node.weights, node.number)
        lifted.span = node.span
        return lifted

    def _slopes(self, node: Node, direction: int) -> list[int]:
        """For each argument: 1 if the node rises with it, -1 if it falls, 0 if neither is proved.

        An argument that errs upward must not enter a domain that its true value is outside of.
        """
        if node.op == "sum":
            return [(w > 0) - (w < 0) for w in node.weights]
        if node.op == "mul":
            return [self.sign(arg) for arg in reversed(node.args)]
        u, p = node.args[0], node.number
        if node.op == "exp" or (node.op == "pow" and p > 0 and p.denominator == 1):
            return [self.sign(u) if node.op == "pow" and p % 2 == 0 else 1]
        slope, nonnegative = -1 if p < 0 else 1, self.sign(u) == 1
        if p < 0 and p.denominator == 1 and not nonnegative:
            return [0]
        return [slope if direction * slope < 0 or self._positive(u) or (p > 0 and nonnegative) else 0]

    def sign(self, node: Node) -> int:
        low, high = self._range(node)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _positive(self, node: Node) -> bool:
        low = self._range(node)[0]
        return low > 0 or (low == 0 and any(w > 0 and term.op == "exp" for w, term in node.terms))

    def _range(self, node: Node) -> Range:
        """Bounds on the node that still hold when each kink is any number within its own range."""
        if node.op == "var":
            return self.bounds.get(node.name, EVERYTHING)
        if node not in self._ranges:
            self._ranges[node] = self._find_range(node)
        return self._ranges[node]

    def _find_range(self, node: Node) -> Range:
        if node.op == "sum":
            ends = [(w, self._range(term)[:: 1 if w > 0 else -1]) for w, term in node.terms if w]
            low, high = (_total(node.number, [(w, end[k]) for w, end in ends]) for k in (0, 1))
            return -math.inf if low is None else low, math.inf if high is None else high
        if node.op == "max":
            lows, highs = zip(*map(self._range, node.args))
            return max(lows), max(highs) if max(highs) <= 0 else math.inf
        if node.op in ("logsumexp", "sum_largest"):
            sign = int(all(self.sign(arg) > 0 for arg in node.args))
        elif node.op == "mul":
            sign = self.sign(node.args[0]) * self.sign(node.args[1])
        elif node.op == "log":
            smallest, largest = self._range(node.args[0])
            sign = 1 if smallest >= 1 else -1 if largest <= 1 else 0
        else:
            sign = self.sign(node.args[0]) if node.op == "pow" and node.number % 2 == 1 else 1
        return (ZERO, math.inf) if sign > 0 else (-math.inf, ZERO) if sign < 0 else EVERYTHING


def _total(offset: Fraction, terms: list[tuple[Fraction, Bound]]) -> Fraction | None:
    if any(isinstance(end, float) for _, end in terms):
        return None
    return ex.combine([(w, ex.constant(Fraction(end))) for w, end in terms], offset).number


_WRONG_SIGN = (
    "this term has the wrong sign for a convex problem. max, abs, norms and the like can be minimized or "
    "bounded above; min can be maximized or bounded below"
)
_NOT_MONOTONE = (
    "max, min, abs, norms and the like need a formula around them that only rises or only falls with them, "
    "and that cannot be proved here. Bounds on the variables may settle it"
)


def approximate(node: Node, point: Mapping[str, Fraction]) -> Fraction:
    """A smooth node's value: exact if it is quadratic, and through floats otherwise."""
    if node.op == "var":
        return point[node.name]
    values = [approximate(arg, point) for arg in node.args]
    if node.op == "sum":
        return sum((w * value for w, value in zip(node.weights, values)), node.number)
    if node.op == "mul":
        return values[0] * values[1]
    if node.op == "pow":
        return values[0] ** 2 if node.degree == 2 else Fraction(math.pow(values[0], node.number))
    return Fraction(math.exp(values[0]) if node.op == "exp" else math.log(values[0]))
