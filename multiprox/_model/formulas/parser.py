"""The syntax of formulas and constraints, by recursive descent.

constraint = side (("<=" | ">=" | "==") side)+       side = sum | ["+" | "-"] "inf"
sum        = product (("+" | "-") product)*          product = factor (("*" | "/") factor)*
factor     = ("+" | "-")* atom ["^" factor]          atom = number | name | name "(" sums ")" | "(" sum ")"
"""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from . import expression as ex
from .atoms import FUNCTIONS
from .expression import MINUS_ONE, ONE, ZERO, Node
from .source import UNSIGNED, Source, exact_number, shorten, suggestion

MAX_NESTING = 100
MAX_LENGTH = 20_000_000
MAX_NAME = 255

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_FRACTIONS = "¼-¾⅐-⅞"
_WORD = rf"(?:[^\W{_RAISED}{_FRACTIONS}]|[\u0300-\u036f])"
_BREAKS = r"\n\r\v\f\x85\u2028\u2029"
_TOKEN = re.compile(
    rf"(?:[\s\u200b\ufeff]|#[^{_BREAKS}]*)*+(?:(?P<number>{UNSIGNED})|(?P<raised>⁻?[{_RAISED}]+)"
    rf"|(?P<name>(?!\d){_WORD}++(?:\.{_WORD}++|\[[\w ,.+-]+\]|['′])*+|∞)"
    r"|(?P<sign>\*\*|[<>=!]=|=[<>]|.)|(?P<end>\Z))"
)
_BREAK = re.compile(f"[{_BREAKS}]")
_SPELLINGS = {
    spelling: sign
    for sign, spellings in {
        "-": "− – ‐ ‑",
        "*": "× · ⋅ ∗",
        "/": "÷ ∕",
        "^": "**",
        "<=": "≤ ⩽ ≦ =<",
        ">=": "≥ ⩾ ≧ =>",
        "==": "=",
    }.items()
    for spelling in spellings.split()
}
_RELATIONS = ("<=", ">=", "==")
_INFINITY = ("inf", "infinity", "∞")
_HINTS = {
    "<": "a strict inequality has no optimum on its boundary; write <=",
    ">": "a strict inequality has no optimum on its boundary; write >=",
    "!=": "!= is not a convex constraint",
    "|": "write an absolute value as abs(...)",
    **dict.fromkeys("¼½¾⅓⅔⅕⅛", "write a fraction with /, as in 1/2"),
    "√": "write a square root as sqrt(...)",
    ",": "unexpected ','. Write decimals with a point, and each constraint as its own string",
    ")": "this ')' closes nothing",
    "[": "unexpected '['. Group terms with ( ); [ ] only follows a name, as in x[1]",
    **dict.fromkeys(_RELATIONS, "a comparison cannot stand here; each one belongs in subject_to"),
}


def canonical_name(name: str) -> str:
    """One spelling for names that look the same: composed accents, and no blanks in an index."""
    return unicodedata.normalize("NFC", name.replace(" ", "") if "[" in name else name)


class _Parser:
    def __init__(self, source: Source, names: dict[str, Node]) -> None:
        if len(source.text) > MAX_LENGTH:
            raise source.error(f"the formula is longer than {MAX_LENGTH:,} characters")
        self.source, self.names = source, names
        self.tokens = _TOKEN.finditer(source.text)
        self.nesting = self.start = self.end = self.done = 0
        self.kind = self.text = ""
        self.fresh_line: int | None = None  # Where a sign outside all parentheses has last begun a line.
        self.advance()

    def advance(self) -> None:
        """Move to the next token. `kind` is its class, or for a sign the sign itself."""
        match = next(self.tokens)
        kind = match.lastgroup or "end"
        self.done, self.text = self.end, match[kind]
        self.start, self.end = (self.done, self.done) if kind == "end" else match.span(kind)
        self.kind = _SPELLINGS.get(self.text, self.text) if kind == "sign" else kind

    def build(self, start: int, constructor: Callable[..., Any], *args: Any) -> Node:
        """Make a node of what was read since `start`, and blame that text if it cannot be made."""
        try:
            node: Node = constructor(*args)
        except InputError as error:
            raise self.source.error(str(error), start, self.done) from None
        span = (start, self.done)
        for part in (node, *node.args) if constructor is not ex.combine else (node,):
            if part.span is None and part.args:
                part.span = span
        return node

    def unexpected(self, wanted: str) -> InputError:
        shown = shorten(self.text) or f"U+{ord(self.text or ' '):04X}"
        if self.kind == "end":
            message = f"the formula ends where {wanted} is expected"
        elif self.kind in ("name", "number", "("):
            message = f"an operator is missing before '{shown}'. Write a product with *, as in 2*x"
        elif self.kind in _HINTS and (self.kind not in ",)" or wanted.startswith("an operator")):
            message = _HINTS[self.kind]
        else:
            message = f"found '{shown}' where {wanted} is expected"
        return self.source.error(message, self.start, self.end)

    def finish(self) -> None:
        if self.kind != "end":
            raise self.unexpected("an operator")

    def side(self) -> Node | float:
        """One side of a comparison: a sum, or an infinity."""
        match = re.compile(r"([-+−]?)\s*(?:infinity|inf|∞)\s*(?=[<>=≤≥]|\Z)", re.I).match(self.source.text, self.start)
        if not match:
            return self.sum()
        for _ in range(2 if match[1] else 1):
            self.advance()
        return math.inf if match[1] in "+" else -math.inf

    def sum(self) -> Node:
        start, terms = self.start, [(ONE, self.product())]
        while self.kind in ("+", "-"):
            sign = ONE if self.kind == "+" else MINUS_ONE
            if not self.nesting and _BREAK.search(self.source.text, self.done, self.start):
                self.fresh_line = self.start
            self.advance()
            terms.append((sign, self.product()))
        return terms[0][1] if len(terms) == 1 else self.build(start, ex.combine, terms)

    def product(self) -> Node:
        start, node = self.start, self.factor()
        for _ in range(MAX_NESTING):
            if self.kind not in ("*", "/"):
                return node
            divide = self.kind == "/"
            self.advance()
            other = self.factor()
            if divide:
                other = self.build(start, ex.power, other, MINUS_ONE)
            node = self.build(start, ex.multiply, node, other)
        raise self.source.error(f"a product has more than {MAX_NESTING} factors", start, self.done)

    def factor(self) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING + 1:
            raise self.source.error(f"nested more than {MAX_NESTING} deep", self.start, self.end)
        first, negative = self.start, False
        while self.kind in ("+", "-"):
            negative ^= self.kind == "-"
            self.advance()
        start, node = self.start, self.atom()
        if self.kind == "raised":
            node = self.build(start, ex.raise_to, node, self.number())
        elif self.kind == "^":
            self.advance()
            node = self.build(start, ex.raise_to, node, self.factor())
        self.nesting -= 1
        return self.build(first, ex.scale, MINUS_ONE, node) if negative else node

    def number(self) -> Node:
        start, text = self.start, self.text.translate(_LOWERED)
        self.advance()
        return self.build(start, lambda: ex.constant(exact_number(text)))

    def atom(self) -> Node:
        if self.kind == "number":
            return self.number()
        if self.kind == "(":
            opening = self.start
            self.advance()
            node = self.sum()
            self.close(opening)
            return node
        if self.kind != "name":
            raise self.unexpected("a number, a name or '('")
        start, name = self.start, canonical_name(self.text)
        self.advance()
        if self.kind == "(":
            return self.call(name, start)
        if name not in self.names:
            if name.lower() in (*_INFINITY, "nan"):
                message = f"'{name}' cannot stand here. Only a whole side of an inequality can be infinite"
                raise self.source.error(message, start, self.done)
            if len(name) > MAX_NAME:
                raise self.source.error(f"a name is longer than {MAX_NAME} characters", start, self.done)
            self.names[name] = ex.variable(name)
            self.names[name].span = (start, self.done)
        return self.names[name]

    def close(self, opening: int) -> None:
        if self.kind == "end":
            raise self.source.error("this '(' is never closed", opening, opening + 1)
        if self.kind != ")":
            raise self.unexpected("an operator or ')'")
        self.advance()

    def call(self, name: str, start: int) -> Node:
        if name.lower() not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS) or " A product needs *, and an index goes in [ ]."
            known = ", ".join(FUNCTIONS)
            message = f"unknown function '{shorten(name)}'.{hint} The functions are {known}"
            raise self.source.error(message, start, self.done)
        count, constructor = FUNCTIONS[name.lower()]
        opening = self.start
        args: list[Node] = []
        while not args or self.kind == ",":
            self.advance()
            if args and self.kind == ")":
                break
            args.append(self.sum())
        self.close(opening)
        if count is not None and len(args) != count:
            raise self.source.error(f"{name} takes {count} argument, not {len(args)}", start, self.done)
        return self.build(start, constructor, *args)


def parse_formula(source: Source, names: dict[str, Node]) -> Node:
    """The formula's expression. Every variable that it mentions is added to `names`."""
    parser = _Parser(source, names)
    node = parser.sum()
    parser.finish()
    return node


def parse_constraint(source: Source, names: dict[str, Node]) -> tuple[list[Node], list[str]]:
    """The sides of a chain of comparisons and the relations between them, without its infinite ends."""
    parser = _Parser(source, names)
    sides = [parser.side()]
    relations: list[str] = []
    while parser.kind in _RELATIONS:
        if relations and parser.fresh_line is not None:
            message = (
                "this line may be a new constraint, or go on with the one above. Write each constraint as its own "
                "string, or put parentheses around a side that takes several lines"
            )
            raise source.error(message, parser.fresh_line, parser.end)
        parser.fresh_line = None
        relations.append(parser.kind)
        if {"<=", ">="} <= set(relations[-2:]):
            raise source.error("the comparisons of a chain must point one way", parser.start, parser.end)
        parser.advance()
        sides.append(parser.side())
    parser.finish()
    if not relations:
        raise source.error("a constraint needs <=, >= or ==")
    if (sides[0], relations[0]) in ((-math.inf, "<="), (math.inf, ">=")):
        sides, relations = sides[1:], relations[1:]
    if relations and (sides[-1], relations[-1]) in ((math.inf, "<="), (-math.inf, ">=")):
        sides, relations = sides[:-1], relations[:-1]
    nodes = [side for side in sides if isinstance(side, Node)]
    if len(nodes) < len(sides):
        raise source.error("no number satisfies this comparison with infinity")
    if not relations and nodes[0].partial:  # All that is left to require is that it be defined.
        return [ex.scale(ZERO, nodes[0]), ex.constant(ONE)], ["<="]
    return nodes, relations
