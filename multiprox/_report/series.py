"""A figure by step, thinned as it arrives."""

import math
from dataclasses import dataclass, field

WHOLE = 100  # steps that are kept one by one
BUCKETS = 24  # for each factor of e after that: about one to a pixel on a logarithmic axis

Sample = tuple[int, float]


def bucket(k: int) -> int:
    return k if k <= WHOLE else WHOLE + 1 + int(BUCKETS * math.log(k / WHOLE))


@dataclass
class Series:
    """Keeps each bucket's least and greatest value, and the last of all. So no spike is lost, and its size is
    logarithmic in the number of steps."""

    count: int = 0
    first: int = 0
    last: Sample = (0, math.nan)
    extremes: dict[int, tuple[Sample, Sample]] = field(default_factory=dict)

    def add(self, k: int, value: float) -> None:
        if math.isnan(value):
            return
        self.first = self.first if self.count else k
        self.count += 1
        self.last = new = k, value
        low, high = self.extremes.get(bucket(k), (new, new))
        self.extremes[bucket(k)] = new if value < low[1] else low, new if value > high[1] else high

    def samples(self) -> list[Sample]:
        return sorted({self.last, *(sample for pair in self.extremes.values() for sample in pair)}) if self else []

    def __bool__(self) -> bool:
        return self.count > 0
