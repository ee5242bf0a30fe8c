"""What the charts share: style, axes and export.

Logarithmic axes are drawn as linear ones over logarithms, so that no value is too large or small for them.
"""

import base64
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._model.exact_arrays import Array
from .series import WHOLE

BLUE, ORANGE, GREEN, PURPLE, RED, AMBER = "#0969da", "#d55e00", "#00866b", "#8250df", "#cf222e", "#9a6700"
INK, GREY = "#1f2328", "#6e7781"
PALETTE = [BLUE, ORANGE, GREEN, PURPLE, "#cc79a7", "#56b4e9", AMBER, INK]
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "multiprox",
    "text.parse_math": False,
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "lines.linewidth": 1.5,
}


@dataclass(frozen=True)
class Chart:
    """The page sets the words, so that they wrap. A legend entry is (text, colour, CSS class of its swatch)."""

    title: str
    caption: str = ""
    image: str | None = None
    legend: list[tuple[str, str, str]] = field(default_factory=list)


@contextmanager
def styled() -> Iterator[None]:
    """Sets aside the user's own settings, which may send text through TeX."""
    with style.context(["default", STYLE]), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text, with its own fonts
        yield


def new_axes(width: float = 4.8, height: float = 3.0) -> Axes:
    left, bottom, spare = 0.62 / width, 0.48 / height, 0.14
    axes = Figure((width, height)).add_axes((left, bottom, 1 - left - 1.6 * spare / width, 1 - bottom - spare / height))
    axes.grid()
    return axes


def image(axes: Axes) -> str:
    """A data URI. An SVG that is shown as an image can neither run nor fetch anything."""
    buffer = io.BytesIO()
    figure: Any = axes.figure
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def power(exponent: float) -> str:
    """10 to that power, with one digit."""
    whole = math.floor(exponent + 1e-9)
    text = f"{10.0**exponent:.3g}" if -3 < whole < 3 else f"{10 ** (exponent - whole):.0f}e{whole}"
    return text.replace("-", "−")


def position(k: Any, steps: int) -> Array:
    return np.asarray(k, dtype=float) if steps <= WHOLE else np.log10(1 + np.asarray(k, dtype=float))


def step_axis(axes: Axes, steps: int) -> None:
    end = float(position(max(steps, 1), steps))
    axes.set_xlim(-0.03 * end, 1.03 * end)
    axes.set_xlabel("step" if steps <= WHOLE else "step (logarithmic)")
    if steps <= WHOLE:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    else:
        exponents = range(int(math.log10(steps)) + 1)
        axes.set_xticks(position([10**e for e in exponents], steps), [power(e) for e in exponents])


def log_axis(axes: Axes, values: Array) -> Any:
    """Returns the map from values to heights. Those that are not positive go on a line of their own at the foot."""
    logs = np.log10(values[(values > 0) & np.isfinite(values)])
    low, high = (logs.min(), logs.max()) if len(logs) else (0.0, 0.0)
    if high - low < 2.5:
        low, high = low - 0.1, high + 0.1
        ticks = [e + math.log10(c) for e in range(math.floor(low), math.ceil(high) + 1) for c in (1, 2, 5)]
        low, high = max(t for t in ticks if t <= low), min(t for t in ticks if t >= high)
    else:
        ticks = list(MaxNLocator(6, integer=True).tick_values(low, high))
    ticks = [t for t in ticks if low <= t <= high and len(logs)]
    labels, foot = [power(t) for t in ticks], low - 0.1 * (high - low)
    if (values <= 0).any():
        ticks, labels = [foot, *ticks], ["≤ 0" if (values < 0).any() else "0", *labels]
    axes.set_yticks(ticks, labels)
    axes.set_ylim((foot if (values <= 0).any() else low) - 0.04 * (high - low), high + 0.04 * (high - low))
    return lambda v: np.where(np.asarray(v) > 0, np.log10(v), foot)
