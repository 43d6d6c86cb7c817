"""What all plots share. Nothing here touches pyplot or Matplotlib's global settings."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from lut.common.quantity import format_corner
from simulator.output.destination import draft_of, publish
from simulator.output.setup import Setup

_TIME_UNITS = ("ps", "ns", "µs", "ms", "s")


def time_unit(longest: float) -> tuple[float, str]:
    """Return the seconds in a unit that suits an axis, and its name."""
    index = min(max(math.floor(math.log10(longest / 2) / 3) + 4, 0), 4)
    return 1e-12 * 1000**index, _TIME_UNITS[index]


def literal(text: Text) -> None:
    """Keep a label that holds a user's name from being read as mathematics."""
    text.set_parse_math(False)
    text.set_usetex(False)


def titled_figure(setup: Setup, inches: tuple[float, float], note: str = "") -> Figure:
    """Start a figure that says what was simulated."""
    figure, corner = Figure(figsize=inches, layout="constrained"), format_corner(setup.vdd, setup.temperature)
    seed = f", seed {setup.options['seed']}" if "seed" in setup.options else ""
    literal(figure.suptitle(f"{setup.top} at {corner}{seed}{note}"))
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format of its suffix."""
    with draft_of(path) as draft:
        render(figure, draft, path.suffix[1:].lower())
        publish(draft, path)


def render(figure: Figure, target: Path | BinaryIO, kind: str) -> None:
    """Draw a figure as png, svg or pdf."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(target, format=kind, dpi=130)


def share_bars(axes: Axes, title: str, shares: Sequence[tuple[str, float]]) -> None:
    """Draw the first of some names with their shares of all failures."""
    names, percents = [name[-30:] for name, _ in shares[:20]], [100 * share for _, share in shares[:20]]
    bars = axes.barh(range(len(names)), percents, color="C3")
    axes.bar_label(bars, [f"{each:.3g} %" for each in percents], padding=3, fontsize="small")
    axes.set_yticks(range(len(names)), names)
    for label in axes.get_yticklabels():
        literal(label)
    axes.set(title=title, xlabel="share of all failures (%)", xlim=(0, 1.2 * max([1.0, *percents])))
    axes.set_ylim(max(len(names), 4) - 0.4, -0.6)
