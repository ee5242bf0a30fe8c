"""`refute`: the search for a counterexample to a user's inequality."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from numbers import Integral, Rational, Real
from random import Random
from typing import Any

from hypothesis import strategies as st

from .._model.errors import InputError
from .._step import NoStep
from .._step.rational import ROUNDINGS, fraction
from ._choices import Tape
from ._climbing import Trial, reframed, shrunk, trials
from ._instance import Instance, PlantedStep
from ._pasting import as_code
from ._planting import instances, planter_of
from ._values import size_of_terms

_ONWARD = 50  # trials after the first counterexample, since a wider margin leaves more room to shrink
_NOISE = {"exact": Fraction(0), "digits": Fraction(1, 2**200), "floats": Fraction(1, 10**9)}
_ARITHMETIC = {
    "exact": "in exact arithmetic",
    "digits": "with steps that are good to 90 digits, but not exact",
    "floats": "in floats, which is no proof",
}


@dataclass(frozen=True, eq=False, repr=False)
class Finding:
    """A counterexample, or else the closest approach: on `case`, the claim's pair number `position` is left, right.

    `closeness` is 1 at equality, and the smaller side over the larger where the claim holds with sides of one sign.
    """

    refuted: bool
    case: Instance | PlantedStep
    position: int
    left: Any
    right: Any
    closeness: float
    _arithmetic: str
    tried: int = 0
    skipped: int = 0

    @property
    def exact(self) -> bool:
        """Whether both sides are rational, and no step was rounded."""
        return self._arithmetic == "exact"

    @property
    def code(self) -> str:
        """Python that builds `case`."""
        return as_code(self.case)

    def __repr__(self) -> str:
        left, right = (_shown(side, self.exact) for side in (self.left, self.right))
        if self.refuted:
            head = f"Refuted {_ARITHMETIC[self._arithmetic]}: inequality {self.position} has {left} > {right}."
        else:
            head = f"Not refuted in {self.tried:,} cases, which is no proof. The closest is {self.closeness:.4g} of "
            head += f"equality: inequality {self.position} has {left} against {right}."
        skipped = f" {self.skipped:,} cases were skipped, because mx.step found no step or a side was NaN."
        return f"{head}{skipped if self.skipped else ''}\n\n{self.code}"


def _shown(side: Any, exact: bool) -> str:
    short = exact and isinstance(side, Fraction) and max(abs(side.numerator), side.denominator) < 10**12
    return str(side) if short else f"{float(side):.12g}" if abs(side) < 1e300 else "-inf" if side < 0 else "inf"


def refute(
    claim: Callable[[Any], Any], cases: st.SearchStrategy[Any] | None = None, *, tries: int = 2000, seed: int = 0
) -> Finding:
    """Optimize a planted problem until `claim` fails on it, and then shrink it.

    `claim(case)` yields pairs (left, right), each of which says that left <= right. It yields none for a case
    outside its hypotheses. `cases` is `instances(...)`, the default, or `steps(...)`.
    """
    plant = planter_of(instances() if cases is None else cases)
    if not callable(claim):
        raise TypeError(f"refute needs a function of a case first, not a {type(claim).__name__}")
    if not isinstance(tries, Integral) or tries < 1:
        raise InputError(f"tries must be a positive integer, not {tries!r}")
    skipped: list[str] = []

    def measure(tape: Tape) -> tuple[list[float], Finding | None]:
        try:
            findings = _judged(claim, plant(tape))
        except NoStep as cause:
            skipped.append(str(cause))
            return [], None
        worst = max(filter(None, findings), key=_rank, default=None)
        return [finding.closeness if finding else -math.inf for finding in findings], worst

    best, tried, last = None, 0, tries
    for trial in islice(trials(measure, Random(seed)), tries + _ONWARD):
        if trial.outcome and (best is None or _rank(trial.outcome) > _rank(best.outcome)):
            best = trial
            last = tried + _ONWARD if trial.outcome.refuted and last == tries else last
        if (tried := tried + 1) == last:
            break
    if best is None:
        cause = f"; {len(skipped):,} were skipped: {skipped[0]}" if skipped else ""
        raise InputError(f"the claim gave no pair to compare, other than 0 and 0, in {tried:,} cases{cause}")
    lost = len(skipped)
    if best.outcome.refuted:
        best = reframed(measure, best, _as_good, Random(seed))
    return replace(shrunk(measure, best, _as_good).outcome, tried=tried, skipped=lost)


def _rank(finding: Finding) -> tuple[bool, bool, float]:
    return finding.refuted, finding.refuted and finding.exact, finding.closeness


def _as_good(new: Trial, old: Trial) -> bool:
    if new.outcome is None:
        return False
    return (
        _rank(new.outcome)[:2] >= _rank(old.outcome)[:2]
        if old.outcome.refuted
        else _rank(new.outcome) >= _rank(old.outcome)
    )


def _judged(claim: Callable[[Any], Any], case: Instance | PlantedStep) -> list[Finding | None]:
    """One finding for each pair, or None where both sides are lost in rounding."""
    roundings: list[str] = []
    token, findings = ROUNDINGS.set(roundings), []
    try:
        for position, pair in enumerate(_pairs(claim(case)), start=1):
            findings.append(_compared(case, position, *_sides(pair, position), roundings))
    except NoStep:
        if not any(finding and finding.refuted for finding in findings):
            raise
    except Exception as error:
        error.add_note(f"The claim was given this case:\n\n{as_code(case)}")
        raise
    finally:
        ROUNDINGS.reset(token)
    return findings


def _pairs(given: Any) -> Iterable[Any]:
    if given is None:
        return ()
    one = not isinstance(given, Iterable) or (isinstance(given, tuple) and any(isinstance(v, Real) for v in given))
    return [given] if one else given


def _sides(pair: Any, position: int) -> tuple[Any, Any]:
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(side, Real) for side in pair)):
        raise InputError(f"to say that a <= b, a claim yields the two numbers a, b; its item {position} is {pair!r}")
    left, right = (fraction(side) if isinstance(side, Rational) else float(side) for side in pair)
    return left, right


def _compared(
    case: Instance | PlantedStep, position: int, left: Any, right: Any, roundings: list[str]
) -> Finding | None:
    floats = [side for side in (left, right) if isinstance(side, float)]
    arithmetic = (
        "floats" if "floats" in roundings or any(map(math.isfinite, floats)) else "digits" if roundings else "exact"
    )
    if any(map(math.isnan, floats)):
        raise NoStep(f"a side of inequality {position} is NaN")
    if not all(map(math.isfinite, floats)):
        return (
            None
            if left == right
            else Finding(left > right, case, position, left, right, 3 if left > right else -1, arithmetic)
        )
    excess, larger = Fraction(left) - Fraction(right), Fraction(max(abs(left), abs(right)))
    noise = _NOISE[arithmetic] and _NOISE[arithmetic] * (larger + _size(case))
    if larger <= 1000 * noise and excess <= noise:
        return None
    closeness = float(1 + excess / larger)
    return Finding(
        excess > noise, case, position, left, right, closeness if excess > noise else min(closeness, 1), arithmetic
    )


def _size(case: Instance | PlantedStep) -> Fraction:
    points, nu = (
        ((case.start, case.minimizer), case.multiplier) if isinstance(case, Instance) else ((case.x, case.y), case.nu)
    )
    return Fraction(size_of_terms(case.problem, points, nu))
