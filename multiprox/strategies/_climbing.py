"""Optimizes and shrinks the choices on a tape. It uses no derivative, since worst cases sit on kinks."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, count, islice
from random import Random
from typing import Any

from ._choices import Knob, Tape

Setting = dict[Knob, Any]
_BITS = 16  # of a number that the search invents
_SECOND_CHANCE = 100  # trials on a problem that has lost a trait or a variable
_OCTAVES = 10  # how far a size may go beyond its options


@dataclass(frozen=True)
class Trial:
    """`scores` has a number for each inequality, which is 1 at equality and higher where it fails."""

    setting: Setting
    scores: Sequence[float]
    outcome: Any

    def height(self, focus: int | None = None) -> float:
        return max(self.scores if focus is None else self.scores[focus : focus + 1], default=-math.inf)


Measure = Callable[[Tape], tuple[Sequence[float], Any]]
Keeps = Callable[[Trial, Trial], bool]


def _tried(measure: Measure, tape: Tape) -> Trial:
    return Trial(tape.made, *measure(tape))


def trials(measure: Measure, random: Random, draws: int = 30) -> Iterator[Trial]:
    """Without end: draw some cases, and climb from the highest. Plain problems come first.

    Every third climb follows one inequality, which another might hide by being near equality all the time. Every
    fourth goes on from the best case so far.
    """
    best: Trial | None = None
    for turn in count():
        drawn = []
        for _ in range(draws):
            drawn.append(_tried(measure, Tape({}, random, boldness=min(1, (1 + turn % 8) / 4) * random.random())))
            yield drawn[-1]
        focus = random.randrange(max(1, *(len(trial.scores) for trial in drawn))) if turn % 3 == 2 else None
        start = max([*drawn, best] if best and turn % 4 == 3 else drawn, key=lambda trial: trial.height(focus))
        if start.scores and start.setting:
            top = yield from _climb(measure, start, focus, random, reframe=True)
            best = top if best is None or top.height() > best.height() else best


def _climb(
    measure: Measure, here: Trial, focus: int | None, random: Random, reframe: bool
) -> Generator[Trial, None, Trial]:
    """Sweeps over the knobs until several sweeps gain little. A knob that changes nothing sits out a few."""
    strides: dict[Knob, float] = {}
    asleep: dict[Knob, int] = {}

    def attempt(changes: Setting) -> Generator[Trial, None, float]:
        nonlocal here
        if all(here.setting.get(knob) == value for knob, value in changes.items()):
            return -1
        trial = _tried(measure, Tape(here.setting | changes, random))
        yield trial
        gain = trial.height(focus) - here.height(focus)
        here = trial if gain > 0 else here
        return gain

    trail = [here]
    for sweep in range(40):
        for knob in random.sample(list(here.setting), len(here.setting)):
            if knob not in here.setting or asleep.get(knob, 0) > sweep or (knob.kind == "frame" and not reframe):
                continue
            others = [option for option in knob.options if option != here.setting[knob]]
            if knob.is_discrete:
                asleep[knob] = sweep + 3
                yield from attempt({knob: random.choice(others or knob.options)})
                continue
            stride = strides.get(knob, random.choice([-1, 1]) * random.uniform(0.15, 0.35))
            gain = yield from attempt({knob: _moved(knob, here.setting[knob], stride)})
            if gain == 0:
                asleep[knob] = sweep + 3
            elif gain < 0:
                stride = -stride
                gain = yield from attempt({knob: _moved(knob, here.setting[knob], stride)})
            strides[knob] = stride if gain > 0 else stride / 2
            while gain > 1e-3 * abs(here.height(focus)) and knob in here.setting and abs(stride := 2 * stride) <= 2:
                gain = yield from attempt({knob: _moved(knob, here.setting[knob], stride)})
            if gain <= 0 and others and knob in here.setting and random.random() < 0.25:
                yield from attempt({knob: random.choice(others)})

        # A ridge needs several knobs to move at once: at random, and then on along the last sweeps' way.
        live = [knob for knob in here.setting if not knob.is_discrete and asleep.get(knob, 0) <= sweep]
        for _ in range(len(live) if len(live) > 1 else 0):
            moves = {knob: random.gauss(0, abs(strides.get(knob, 0.1))) for knob in live if knob in here.setting}
            yield from attempt({knob: _moved(knob, here.setting[knob], move) for knob, move in moves.items()})
        before = trail[-2:][0].setting
        for _ in range(6):
            if not (yield from attempt(_beyond(before, here.setting))) > 0:
                break
        trail.append(here)
        if len(trail) > 3 and not here.height(focus) - trail[-4].height(focus) > 3e-3 * abs(here.height(focus)):
            break
    return here


def _range(knob: Knob) -> tuple[float, float]:
    if knob.kind == "number":
        return min(knob.options), max(knob.options)
    positive = [option for option in knob.options if option]
    return min(positive) / 2**_OCTAVES, max(positive) * (2**_OCTAVES if knob.kind == "size" else 1)


def _clipped(knob: Knob, value: float) -> float:
    mantissa, exponent = math.frexp(value)
    least, most = _range(knob)
    return min(max(math.ldexp(round(mantissa * 2**_BITS), exponent - _BITS), least), most)


def _moved(knob: Knob, value: float, stride: float) -> float:
    """A stride of 1 is half the range of a number, and a factor of 16 otherwise."""
    least, most = _range(knob)
    if knob.kind == "number":
        return _clipped(knob, value + stride * (most - least) / 2)
    return _clipped(knob, value * 16**stride if value else max(stride, 0) * max(knob.options) / 16)


def _beyond(before: Setting, now: Setting) -> Setting:
    changes = {}
    for knob, new in now.items():
        if not knob.is_discrete and (old := before.get(knob, new)) != new:
            changes[knob] = _clipped(knob, new * new / old if knob.kind != "number" and old else 2 * new - old)
    return changes


def reframed(measure: Measure, here: Trial, keeps: Keeps, random: Random) -> Trial:
    """Drops traits and variables. The numbers seldom suit the smaller problem, so they are optimized again."""
    for knob in [knob for knob in here.setting if knob.kind == "frame"]:
        for value in range(here.setting.get(knob, 0)):
            start = _tried(measure, Tape(here.setting | {knob: value}))
            attempts = chain([start], islice(_climb(measure, start, None, random, reframe=False), _SECOND_CHANCE))
            if found := next((trial for trial in attempts if keeps(trial, here)), None):
                here = max([found, *islice(attempts, _SECOND_CHANCE // 4)], key=lambda t: (keeps(t, here), t.height()))
                break
    return here


def shrunk(measure: Measure, here: Trial, keeps: Keeps, most: int = 1500) -> Trial:
    """Makes one choice after another simpler, for as long as `keeps(new, old)`."""
    before = None
    while here is not before:
        before = here
        for knob in before.setting:
            for value in _simpler(knob, here.setting[knob]) if knob in here.setting else ():
                if (most := most - 1) < 0:
                    return here
                if keeps(trial := _tried(measure, Tape(here.setting | {knob: value})), here):
                    here = trial
                    break
    return here


def _simpler(knob: Knob, value: Any) -> list[Any]:
    if knob.is_discrete:
        return list(range(value))
    least, most = _range(knob)
    units = [2.0 ** (math.frexp(value)[1] - bits) for bits in range(_BITS)]
    near = {way(value / unit) * unit for unit in units for way in (math.floor, math.ceil)}
    allowed = {number for number in {0, 1, -1, value / 2, *near} if least <= number <= most} | set(knob.options)
    return sorted((number for number in allowed if _length(number) < _length(value)), key=_length)


def _length(number: float) -> tuple[int, int, float, bool]:
    """By the denominator, and then by the significant bits."""
    top, bottom = Fraction(number).as_integer_ratio()
    return bottom, len(f"{abs(top):b}".rstrip("0")), abs(number), number < 0
