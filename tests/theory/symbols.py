"""A proof checker for inequalities between inner products. It only adds and multiplies polynomials.

Vectors have no coordinates: each inner product of two named vectors is a symbol, so an identity holds in every
dimension. A `Fact` is a polynomial that is known not to be negative. Facts come from `given` and `square`, and from
their sums and products. `prove` accepts a claim only if it is such a fact, term for term.
"""

from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational


class Unproved(AssertionError):
    pass


def _collected(pairs):
    total = {}
    for key, value in pairs:
        total[key] = total[key] + value if key in total else value
    return {key: value for key, value in total.items() if value}


class _Linear:
    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __truediv__(self, number):
        return self * Fraction(1, number)

    def __bool__(self):
        return bool(self.terms)

    def __repr__(self):
        """Equal only for equal objects, so that it can name a function's value."""
        return " + ".join(f"({self.terms[key]})*{key}" for key in sorted(self.terms)) or "0"


class Scalar(_Linear):
    """A polynomial: rational coefficients by sorted tuples of symbols."""

    def __init__(self, terms):
        self.terms = _collected(terms)

    @staticmethod
    def of(value):
        if not isinstance(value, Scalar | Rational):
            raise TypeError(f"{value!r} is not exact")
        return value if isinstance(value, Scalar) else Scalar([((), Fraction(value))])

    def __add__(self, other):
        return Scalar([*self.terms.items(), *Scalar.of(other).terms.items()])

    def __mul__(self, other):
        others = Scalar.of(other).terms.items()
        return Scalar((tuple(sorted(p + q)), a * b) for p, a in self.terms.items() for q, b in others)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other):
        return -self + other

    def __le__(self, other):
        return Claim(other - self)

    def __ge__(self, other):
        return Claim(self - other)

    def __gt__(self, other):
        return Claim(self - other, strict=True)


class Vector(_Linear):
    """Scalar coefficients by the names of vectors."""

    def __init__(self, terms):
        self.terms = _collected(terms)

    def __add__(self, other):
        return Vector([*self.terms.items(), *other.terms.items()])

    def __mul__(self, factor):
        return Vector((name, a * factor) for name, a in self.terms.items())

    def __matmul__(self, other):
        pairs = ((sorted([u, v]), a * b) for u, a in self.terms.items() for v, b in other.terms.items())
        return sum((weight * scalar(f"<{u}, {v}>") for (u, v), weight in pairs), Scalar([]))


def scalar(name):
    return Scalar([((name,), Fraction(1))])


def vector(name):
    return Vector([(name, Scalar.of(1))])


def function(name, kind=scalar):
    """A function of a vector, of which nothing is known."""
    return lambda v: kind(f"{name}[{v}]")


def linear_map(name):
    return lambda v: Vector((f"{name}[{u}]", a) for u, a in v.terms.items())


@dataclass(frozen=True)
class Claim:
    """value >= 0, or value > 0 if strict."""

    value: Scalar
    strict: bool = False


@dataclass(frozen=True)
class Fact:
    """A claim that follows from what is given."""

    value: Scalar
    strict: bool = False

    def __add__(self, other):
        other = _fact(other)
        return Fact(self.value + other.value, self.strict or other.strict)

    def __mul__(self, other):
        other = _fact(other)
        return Fact(self.value * other.value, self.strict and other.strict)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, number):
        return self * Fraction(1, number)


def _fact(weight):
    if isinstance(weight, Rational) and weight >= 0:
        return Fact(Scalar.of(weight), weight > 0)
    if not isinstance(weight, Fact):
        raise Unproved(f"{weight} is not known to be nonnegative")
    return weight


def given(claim):
    """A hypothesis. Between numbers instead of symbols, it is tested."""
    if isinstance(claim, Claim):
        return Fact(claim.value, claim.strict)
    if not claim:
        raise Unproved("a hypothesis is false")
    return _fact(0)


def given_zero(value, times=1):
    """The hypothesis value = 0, which may have a weight of any sign."""
    return given(value * times >= 0 if isinstance(value, Scalar) else value == 0)


def square(v):
    return Fact(v @ v)


def prove(claim, by=0, times=1):
    """The claim as a fact, if the positive fact `times` multiplies it into the fact `by`."""
    by, times = _fact(by), _fact(times)
    if not times.strict or (claim.strict and not by.strict):
        raise Unproved("a factor is not known to be positive")
    if rest := claim.value * times.value - by.value:
        raise Unproved(f"the two sides differ by {rest}")
    return Fact(claim.value, claim.strict)
