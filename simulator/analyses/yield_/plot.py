"""Draw the yield against the supply, with and without noise, and the cell types that cost it."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from simulator.analyses.yield_.result import YieldResult
from simulator.analyses.yield_.text import hold_text
from simulator.output.failures import title_note
from simulator.output.figures import save_figure, share_bars, titled_figure

_LEAST, _DECADES = -300.0, 6


def plot(result: YieldResult, path: Path) -> None:
    """Write the figure to a file."""
    save_figure(draw(result), path)


def draw(result: YieldResult) -> Figure:
    """Draw the yield, the chance to fail, and the shares."""
    note = title_note(result.setup, result.leaps or result.least_action, result.converged)
    figure = titled_figure(result.setup, (14.4, 4.4), note.replace(" in leaps", " rates"))
    linear, logarithmic, cells = figure.subplots(1, 3)
    _curves(linear, logarithmic, result)
    share_bars(cells, "The weakest cell types", [(each.cell, each.share) for each in result.weakest_cells])
    return figure


def _curves(linear: Axes, logarithmic: Axes, result: YieldResult) -> None:
    if result.curve:
        volts, *columns = np.transpose(result.curve)
        fine = np.linspace(volts[0], volts[-1], 300)
        labels = f"with noise for {hold_text(result.hold)}, estimated", "without noise, estimated"
        for logs, label, style in zip(columns, labels, ("C3-", "C0--"), strict=True):
            # The failures due, unlike the chance, are smooth where the yield rises.
            due = np.where(logs < -9, logs, np.log10(-np.log1p(-(10 ** np.clip(logs, -9, -1e-15)))))
            smooth = -np.expm1(-(10 ** PchipInterpolator(volts, np.maximum(due, _LEAST))(fine)))
            linear.plot(1e3 * fine, 100 * (1 - smooth), style, label=label)
            logarithmic.plot(1e3 * fine, np.log10(smooth), style)
    volts, fail, low, high, static = np.array(result.supplies, float).reshape(-1, 5).T
    linear.plot(1e3 * volts, 100 * (1 - 10**fail), "C3o", label="sampled")
    logarithmic.errorbar(1e3 * volts, fail, [fail - low, high - fail], fmt="C3o")
    linear.plot(1e3 * volts, 100 * (1 - 10**static), "C0s", markersize=4)
    logarithmic.plot(1e3 * volts, static, "C0s", markersize=4)
    marks = [each for each in fail.tolist() if math.isfinite(each)]
    if target := result.setup.options["target_yield"]:
        marks.append(math.log10(1 - target))
        linear.axhline(100 * target, color="0.4", linewidth=0.8, label="target")
        logarithmic.axhline(marks[-1], color="0.4", linewidth=0.8)
    for axes in (linear, logarithmic) if result.vmin else ():
        axes.axvline(
            1e3 * (result.vmin or 0),
            color="0.2",
            linestyle=":",
            label=f"lowest supply, {1e3 * (result.vmin or 0):.1f} mV",
        )
    linear.set(title="Yield", xlabel="supply (mV)", ylabel="chips that work (%)", ylim=(-3, 103))
    logarithmic.set(title="The chance that a chip fails", xlabel="supply (mV)", ylabel="log10 of the chance")
    logarithmic.set_ylim(min(marks, default=0.0) - _DECADES, 0.3)
    linear.legend(fontsize="small")
