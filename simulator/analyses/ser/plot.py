"""Draw a cell's spectra, upsets, time to failure and scans, or a netlist's masking and worst nodes."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulator.analyses.ser.result import SerResult, SerScan
from simulator.analyses.ser.text import by_node
from simulator.output.figures import literal, save_figure, share_bars, titled_figure

_STYLES = ("-", "--", "-.", ":")
_BINS, _MOST_BARS = 80, 12


def plot(result: SerResult, path: Path) -> None:
    """Write the figure to a file."""
    save_figure(draw(result), path)


def draw(result: SerResult) -> Figure:
    """Draw three panels, and one for each scan."""
    if result.method != "chain":
        figure = titled_figure(result.setup, (14.4, 4.4), "" if result.converged else ", NOT CONVERGED")
        masking, nodes, hardening = figure.subplots(1, 3)
        _masking(masking, result)
        shares = [
            (f"{each.node} = {each.level}", each.share) for each in result.nodes[:_MOST_BARS] if each.share
        ]
        share_bars(nodes, "The worst nodes" + ", estimated" * (result.method == "clocked"), shares)
        _hardening(hardening, result)
        return figure
    count = 3 + len(result.scans)
    rows = 1 + (count > 3)
    columns = -(-count // rows)
    figure = titled_figure(result.setup, (4.8 * columns, 3.9 * rows + 0.3))
    spectra, chances, times, *others = (figure.add_subplot(rows, columns, k + 1) for k in range(count))
    _charges(spectra, chances, result)
    _times(times, result)
    for axes, (name, scan) in zip(others, result.scans.items(), strict=True):
        _scan(axes, name, scan)
    return figure


def _masking(axes: Axes, result: SerResult) -> None:
    fits = np.cumprod([each or 0.0 for each in result.masking])
    names = ("all hits", "past\nlogical", "past\nelectrical", "in the\nwindow")
    bars = axes.bar(names, fits, color=("0.6", "C0", "C0", "C3"))
    if fits.any():
        axes.set(yscale="log", ylim=(fits[fits > 0].min() / 10, 3 * fits.max()))
    axes.bar_label(bars, [f"{each:.3g}" for each in fits], padding=3)
    axes.set(title="Masking", ylabel="FIT")


def _hardening(axes: Axes, result: SerResult) -> None:
    shares = [share for _, share in by_node(result) if share]
    axes.plot(100 * (1 - np.cumsum([0.0, *shares])), "C3.-" if len(shares) < 50 else "C3")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(
        title="Hardening the worst first", xlabel="nodes made immune", ylabel="FIT left (%)", ylim=(-3, 103)
    )


def _charges(spectra: Axes, chances: Axes, result: SerResult) -> None:
    with result._store.open() as file:
        for node, group, style in zip(result.nodes, file["targets"].values(), _STYLES, strict=True):
            label, charges, area = f" {node.node} = {node.level}", group["charges"][()], group["area"][()]
            (line,) = chances.plot(10 ** group["log10_chance"][()], style, label=label)
            if area.sum() > 0:
                edges = np.unique(np.round(np.geomspace(charges[0], charges[-1] + 1, _BINS))) - 0.5
                binned = 1e4 * np.histogram(charges, edges, weights=area)[0] / np.diff(edges)
                spectra.stairs(binned, edges, linestyle=style, color=line.get_color())
                spectra.set(xscale="log", yscale="log", ylim=(1e-9 * binned.max(), 5 * binned.max()))
    spectra.axvline(result.critical_charge or 0, color="0.5", linewidth=0.8, label="critical charge")
    spectra.set(title="Deposits", xlabel="charge (electrons)", ylabel="cross-section (cm² per electron)")
    spectra.legend(loc="lower center")
    chances.set(title="Upsets", xlabel="charge (electrons)", ylabel="chance of an upset")
    for text in chances.legend(title="struck node").get_texts():
        literal(text)


def _times(axes: Axes, result: SerResult) -> None:
    cells, shares = result.setup.options["cells"], np.logspace(-4, 1, 200)
    groups = {"one cell": result.cell} | ({f"{cells:,} cells": result.array} if cells > 1 else {})
    for label, rates in groups.items():
        axes.semilogy(np.log10(shares) + (rates["total"].log10_mttf or 0), -np.expm1(-shares), label=label)
    axes.set(
        title="Radiation and noise together", xlabel="log10 of the time in s", ylabel="chance to have failed"
    )
    axes.legend()


def _scan(axes: Axes, name: str, scan: SerScan) -> None:
    values = np.array(scan.values) * (1e3 if name == "vdd" else 1)
    radiation, thermal = np.array([scan.log10_fit, scan.log10_fit_thermal], np.float64)
    axes.plot(values, radiation, "o-", label="radiation")
    (line,) = axes.plot(values, thermal, "s--", label="thermal")
    # The thermal rate can be hundreds of decades lower, and does not depend on the energy.
    if not math.isnan(top := np.fmax.reduce(radiation)):
        low = max(np.fmin.reduce(radiation), top - 20) - 2
        high = np.fmax.reduce(thermal if name == "vdd" else radiation, initial=top) + 1
        axes.set_ylim(low, high)
        if not ((low < thermal) & (thermal < high)).any():
            line.set_label(f"thermal: {'above' if (thermal >= high).any() else 'below'} this range")
    axes.set(
        title="One cell", xlabel="supply (mV)" if name == "vdd" else "energy (MeV)", ylabel="log10 of FIT"
    )
    axes.legend()
