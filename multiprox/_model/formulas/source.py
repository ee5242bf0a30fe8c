"""Users' text: its exact numbers, and messages that point into it."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from ..errors import InputError

MAX_DIGITS = 1000
MAX_BITS = 13_000  # Below the 4,300 digits at which Python refuses to write an integer.
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+−]?[0-9]+)?"
NUMBER = re.compile(rf"[-+−]?{UNSIGNED}")
OUT_OF_RANGE = "is out of range: a number must be 0, or between 1e-307 and 1e307 in size"
_PLAIN = str.maketrans("−dDE", "-eee")

Bound = Fraction | float  # A float is an infinity.


def printable(text: str) -> str:
    """The text with a blank for each control character, fit for a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def shorten(text: str, width: int = 60) -> str:
    """The text on one line, without its middle if it is long."""
    if len(text) > 20 * width:
        text = text[: 10 * width] + " ... " + text[-10 * width :]
    text = " ".join(printable(text).split())
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 5]} ... {text[-tail:]}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a misspelt one, or nothing."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), by_case, n=1)
    return f" Did you mean '{shorten(by_case[close[0]])}'?" if close else ""


def bounded(value: Fraction) -> Fraction:
    """The value, if a float can approximate it and a certificate can hold it."""
    top, bottom = value.numerator.bit_length(), value.denominator.bit_length()
    if abs(top - bottom) > 1021:
        raise InputError(f"a constant {OUT_OF_RANGE}")
    if max(top, bottom) > MAX_BITS:
        raise InputError("a constant needs more than 3,900 digits to be held exactly")
    return value


@lru_cache(maxsize=4096)
def exact_number(text: str) -> Fraction:
    """The rational that a decimal such as -0.1, 1e-5 or 1D-3 denotes."""
    if len(text) > MAX_DIGITS:
        raise InputError(f"'{shorten(text, 30)}' is longer than the {MAX_DIGITS:,} digits of a number")
    if not NUMBER.fullmatch(text):
        raise InputError(f"'{shorten(text)}' is not a finite number")
    mantissa, _, exponent = text.translate(_PLAIN).partition("e")
    whole, _, decimals = mantissa.partition(".")
    digits, shift = int(whole + decimals), int(exponent or 0) - len(decimals)
    if not digits:
        return Fraction(0)
    if not -324 <= len(str(abs(digits))) + shift <= 308:
        raise InputError(f"{shorten(text)} {OUT_OF_RANGE}")
    return Fraction(digits * 10**shift) if shift >= 0 else Fraction(digits, 10**-shift)


@dataclass(frozen=True, slots=True)
class Source:
    """A formula's text. `origin` names it; `line` is where it starts in its file, if that is known."""

    text: str
    origin: str
    line: int | None = None

    def error(self, message: str, start: int = 0, end: int | None = None) -> InputError:
        """An error that shows the text from `start` to `end` with carets under it."""
        text = self.text
        end = len(text) if end is None else end
        first = text.rfind("\n", 0, start) + 1
        last = len(text) if (found := text.find("\n", start)) < 0 else found
        left, right = max(first, start - 35), min(last, start + 65)
        before = ("... " if left > first else "") + text[left:start]
        excerpt = printable(before + text[start:right]) + (" ..." if right < last else "")
        carets = " " * len(before) + "^" * max(1, min(end, right) - start)
        where = self.origin
        if self.line is not None or "\n" in text:
            number = (self.line or 1) + text.count("\n", 0, start)
            where += f", line {number}" + ("" if self.line else " of the formula")
        return InputError(f"{where}: {message}\n    {excerpt}\n    {carets}")
