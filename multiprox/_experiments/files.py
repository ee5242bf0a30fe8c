"""What `multiprox reproduce` leaves in its folder."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .figures import draw_figure
from .runs import COMPARED, Draw
from .table import Cell


def write_results(folder: Path, draws: Sequence[Draw], table: Sequence[Cell]) -> list[Path]:
    runs = [((d.reading, d.m, d.number, method), d) for d in draws for method in COMPARED]
    keys = ["deviation", "m", "draw", "method"]
    paths = [folder / name for name in ("table1.csv", "runs.csv", "gaps.csv", "figure1.png", "figure2.png")]
    _write(paths[0], Cell._fields, table)
    ends = ((*key, d.lower, d.upper, d.verdicts.get(key[-1], "not checked")) for key, d in runs)
    _write(paths[1], [*keys, "lower", "upper", "verdict"], ends)
    gaps = ((*key, k, gap) for key, d in runs for k, gap in enumerate(d.gaps[key[-1]].tolist()))
    _write(paths[2], [*keys, "k", "gap"], gaps)
    draw_figure(draws, "linear", paths[3])
    draw_figure(draws, "log", paths[4])
    return paths


def _write(path: Path, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *rows])
