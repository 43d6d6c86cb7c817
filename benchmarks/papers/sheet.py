"""What every figure takes and gives."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from simulator.output.figures import render

Array = NDArray[np.float64]
UNSTATED = "not in the text"
HEADER = ("quantity", "paper says", "we get")


@dataclass(frozen=True)
class Settings:
    """`folder` takes the results. `mcnc` and `time` are the circuits and the run length of Table II."""

    folder: Path
    quick: bool = False
    mcnc: Path | None = None
    time: str = "1us"

    def samples(self, count: int) -> int:
        """Return a tenth of a sample size if the run is quick."""
        return count // 10 if self.quick else count


class Row(NamedTuple):
    """A figure of ours in `unit`, beside what the paper's text has."""

    quantity: str
    paper: str
    ours: float
    unit: str = ""

    def cells(self) -> tuple[str, str, str]:
        """Return the text under `HEADER`."""
        digits = f"{self.ours:.0f}" if 100 <= abs(self.ours) < 1e4 else f"{self.ours:.3g}"
        return self.quantity, self.paper, f"{digits} {self.unit}".strip()


class Sheet(NamedTuple):
    """A picture and its numbers."""

    figure: Figure
    rows: list[Row]

    def save(self, stem: Path) -> None:
        """Write a PNG, which a palette keeps small, and a CSV."""
        render(self.figure, picture := io.BytesIO(), "png")
        palette = Image.open(picture).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE)
        palette.save(stem.with_suffix(".png"), optimize=True)
        with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([Row._fields, *self.rows])


def panels(title: str, columns: int = 1, rows: int = 1, height: float = 3.5, **shared: Any) -> Any:
    """Return a titled figure and a flat list of its axes."""
    figure = Figure(figsize=(6.5 if columns == 1 else 9, height), layout="constrained")
    figure.suptitle(title, fontsize=11)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def draw_waits(axes: Axes, waits: Array, unit: str) -> None:
    """Draw a histogram of times under the exponential law of the same mean."""
    mean = float(waits.mean())
    edges, time = np.linspace(0, 6 * mean, 19 if len(waits) >= 200 else 7), np.linspace(0, 6 * mean)
    density = np.histogram(waits, edges)[0] / (len(waits) * edges[1])
    axes.stairs(density, edges, fill=True, color="lightsteelblue", label="sampled")
    axes.plot(time, np.exp(-time / mean) / mean, color="C3", label="exponential law")
    axes.axvline(mean, color="black", linestyle="--", linewidth=1, label="mean")
    axes.set(xlabel=f"time ({unit})", ylabel=f"density (1/{unit})", xlim=(0, 6 * mean))


def known(value: float | None) -> float:
    """Return a figure that a result may lack, as NaN if it does."""
    return np.nan if value is None else value
