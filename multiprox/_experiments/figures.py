"""The paper's Figures 1 and 2, with a row of panels for each reading of b's deviation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .runs import COMPARED, STEPS, Draw, N
from .table import ITERATIONS, PUBLISHED, SIZES

SHARES = (25, 50, 75, 100)
_COLOURS = {"multiprox": "#0072B2", "pgnm": "#D55E00", "apgnm": "#009E73"}


def draw_figure(draws: Sequence[Draw], scale: str, path: Path) -> None:
    from matplotlib.figure import Figure

    readings, sizes = list(dict.fromkeys(d.reading for d in draws)), sorted({d.m for d in draws})
    figure = Figure(figsize=(max(8, 1 + 2.2 * len(sizes)), 1.2 + 2.8 * len(readings)), layout="constrained")
    panels, k = figure.subplots(len(readings), len(sizes), sharex=True, sharey=True, squeeze=False), range(STEPS + 1)
    for reading, row in zip(readings, panels):
        row[0].set_ylabel(f"deviation of b {reading}\nnormalized gap")
        for m, panel in zip(sizes, row):
            for method, colour in _COLOURS.items():
                gaps = np.array([d.gaps[method] for d in draws if (d.reading, d.m) == (reading, m)])
                for share in SHARES:
                    ends = np.percentile(gaps, [50 - share / 2, 50 + share / 2], axis=0)
                    panel.fill_between(k, *ends, color=colour, alpha=0.15, linewidth=0)
                panel.plot(k, np.median(gaps, axis=0), color=colour, linewidth=1.3, label=COMPARED[method])
                published = [PUBLISHED[method, at][0][SIZES.index(m)] / 100 for at in ITERATIONS]
                panel.plot(ITERATIONS, published, "o", color=colour, markerfacecolor="white", markersize=5)
            panel.set(yscale=scale, xticks=k[::5])
            panel.grid(alpha=0.25)
    for m, top, bottom in zip(sizes, panels[0], panels[-1]):
        top.set_title(f"m = {m}")
        bottom.set_xlabel("iteration k")
    panels[0, 0].plot([], [], "o", color="black", markerfacecolor="white", markersize=5, label="the paper's mean")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"n = {N}: the median of {len(gaps)} draws, and ribbons that hold 25, 50, 75 and 100% of them")
    figure.savefig(path, dpi=120)
