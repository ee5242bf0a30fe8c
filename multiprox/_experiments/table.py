"""The paper's Table 1 beside ours."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .runs import COMPARED, Draw

SIZES, ITERATIONS, PAPER_DRAWS = (5, 10, 15, 20, 25, 30), (10, 20), 20
ERRORS = 3.0
CRITERION = (
    f"A mean matches if it is within {ERRORS:g} standard errors of the paper's, counting the spread of both samples.\n"
    "A column matches if all its means do."
)

# Bolte, Chen and Pauwels, Table 1: the means and the standard deviations of the gap in percent, for each m.
PUBLISHED = {
    ("multiprox", 10): ((0.48, 0.46, 0.47, 0.47, 0.44, 0.46), (0.112, 0.0981, 0.0849, 0.0873, 0.107, 0.0801)),
    ("pgnm", 10): ((94.44, 95.20, 95.62, 95.72, 95.79, 95.82), (0.501, 0.334, 0.284, 0.371, 0.404, 0.433)),
    ("apgnm", 10): ((88.15, 89.78, 90.66, 90.88, 91.03, 91.09), (1.07, 0.714, 0.605, 0.792, 0.864, 0.926)),
    ("multiprox", 20): (
        (0.0224, 0.0224, 0.0215, 0.0213, 0.0208, 0.0207),
        (0.00570, 0.00586, 0.00543, 0.00467, 0.00645, 0.00546),
    ),
    ("pgnm", 20): ((88.88, 90.40, 91.24, 91.44, 91.57, 91.64), (1.00, 0.668, 0.567, 0.742, 0.810, 0.867)),
    ("apgnm", 20): ((62.34, 67.53, 70.35, 71.03, 71.49, 71.71), (3.40, 2.27, 1.92, 2.51, 2.74, 2.94)),
}


class Cell(NamedTuple):
    """Gaps are in percent. `z` is our mean minus the paper's, in standard errors."""

    deviation: str
    method: str
    k: int
    m: int
    mean: float
    std: float
    paper_mean: float
    paper_std: float
    z: float
    matches: bool


def cells(draws: Sequence[Draw]) -> list[Cell]:
    table = []
    readings, sizes = dict.fromkeys(d.reading for d in draws), sorted({d.m for d in draws})
    for reading, method, k, m in product(readings, COMPARED, ITERATIONS, sizes):
        gaps = [100 * d.gaps[method][k] for d in draws if (d.reading, d.m) == (reading, m)]
        mean, std = float(np.mean(gaps)), float(np.std(gaps, ddof=1))
        paper_mean, paper_std = (column[SIZES.index(m)] for column in PUBLISHED[method, k])
        z = (mean - paper_mean) / math.sqrt(std**2 / len(gaps) + paper_std**2 / PAPER_DRAWS)
        table.append(Cell(reading, method, k, m, mean, std, paper_mean, paper_std, z, abs(z) <= ERRORS))
    return table


def columns(table: Sequence[Cell]) -> dict[tuple[str, str], list[Cell]]:
    """By reading and method."""
    grouped: dict[tuple[str, str], list[Cell]] = {}
    for cell in table:
        grouped.setdefault((cell.deviation, cell.method), []).append(cell)
    return grouped


def lines(table: Sequence[Cell]) -> Iterator[str]:
    """The table as text, and then which columns match."""
    yield "Normalized gap in percent: mean (standard deviation). A * marks a mean that does not match the paper's."
    grouped, readings = columns(table), list(dict.fromkeys(cell.deviation for cell in table))
    for method, title in COMPARED.items():
        yield ""
        yield _row(title, "the paper", *(f"deviation of b {reading}" for reading in readings))
        for row in zip(*(grouped[reading, method] for reading in readings)):
            ours = (f"{cell.mean:#.4g} ({cell.std:#.3g})" + " *" * (not cell.matches) for cell in row)
            yield _row(f"k = {row[0].k}, m = {row[0].m}", f"{row[0].paper_mean:g} ({row[0].paper_std:g})", *ours)
    yield f"\n{CRITERION}\n"
    for (reading, method), column in grouped.items():
        count, ratios = sum(cell.matches for cell in column), [cell.mean / cell.paper_mean for cell in column]
        yield (
            f"Deviation {reading}: {COMPARED[method]} {'matches' if count == len(column) else 'does not match'} "
            f"({count} of {len(column)} means; ours are {min(ratios):.3f} to {max(ratios):.3f} times the paper's)."
        )


def _row(*entries: str) -> str:
    return (f"{entries[0]:<17}" + "".join(f"{entry:<23}" for entry in entries[1:])).rstrip()
