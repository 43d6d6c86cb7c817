"""Jannaty 2011, Figs. 4 to 9: the Markov chain of a latch."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import simulator
from benchmarks.papers.sheet import UNSTATED, Array, Row, Settings, Sheet, known, panels

TECHNOLOGY = Path(__file__).with_name("soi.toml")
MISMATCH = 0.15 * 0.3
"""15 % of an assumed threshold of 0.3 V, on every transistor and against q = 1."""
_ROOM = 27


@cache
def _solved(vdd: float, dv: float = 0.0, temp: float = 100, method: str = "markov") -> simulator.LatchResult:
    latch = simulator.load_cell("latch", TECHNOLOGY, vdd=vdd, temp=temp)
    return simulator.analyze_latch(latch, dv1=dv, dv2=-dv, method=method)


def _mttf(result: simulator.LatchResult, method: str = "markov") -> float:
    return 10 ** known(result.methods[method].log10_mttf)


def _between_rails(result: simulator.LatchResult, volts: Array) -> Any:
    return (np.abs(volts - result.setup.vdd / 2) < result.setup.vdd / 2 + 1e-4).all(axis=2)


def _plane(axes: Axes, volts: Array, values: Array, title: str, **style: Any) -> Any:
    """Colour the states. With a millivolt per electron, the axes also count charges."""
    style.setdefault("levels", 12)
    colours = axes.contourf(*1e3 * np.moveaxis(volts, 2, 0), values, **style)
    rails = volts[0, 0, 0] + volts[-1, 0, 0]
    limits = (-20, 1e3 * rails + 20)
    axes.set(xlabel="q (mV)", ylabel="qb (mV)", xlim=limits, ylim=limits, aspect="equal")
    axes.set_title(title, fontsize=10)
    return colours


def diagonal(settings: Settings) -> Sheet:
    """Set the diagonal chain beside the whole one, from 0.2 to 0.25 V."""
    supplies = np.linspace(0.2, 0.25, 2 if settings.quick else 6).round(3).tolist()
    electrons = [_solved(vdd).electrons for vdd in supplies]
    whole, line = (
        np.array([_mttf(_solved(vdd, method=method), method) for vdd in supplies])
        for method in ("markov", "diagonal")
    )
    errors = np.abs(line / whole - 1)
    figure, (left, right) = panels(
        "After Jannaty 2011, Fig. 4: a matched latch at 0.2 to 0.25 V and 100 °C", 2
    )
    left.semilogy(electrons, whole, label="whole chain")
    left.semilogy(electrons, line, "o", label="diagonal chain")
    left.set(xlabel="electrons per node", ylabel="mean time to failure (s)")
    left.legend()
    right.plot(electrons, errors, "o-", color="C1")
    right.set(
        xlabel="electrons per node", ylabel="relative error of the diagonal", ylim=(0, 1.3 * errors.max())
    )
    rows = [Row(f"MTTF at {supplies[k]} V", UNSTATED, whole[k], "s") for k in (0, -1)]
    rows += [Row(f"error of the diagonal at {supplies[k]} V", "of order 1", errors[k]) for k in (0, -1)]
    return Sheet(figure, rows)


def moments(settings: Settings) -> Sheet:
    """Map the mean, variance and skewness of the time to the stronger state."""
    result = _solved(0.22, MISMATCH, _ROOM)
    (volts, first), (_, second), (_, third) = (
        result.surface(name) for name in ("mttf", "moment2", "moment3")
    )
    with np.errstate(invalid="ignore"):  # All moments are 0 at the stronger state itself.
        variance = second + np.log10(1 - 10 ** (2 * first - second))
        central = third + np.log10(1 - 3 * 10 ** (first + second - third) + 2 * 10 ** (3 * first - third))
    maps = {"mean in s": first, "variance in s²": variance, "skewness": central - 1.5 * variance}
    title = "After Jannaty 2011, Fig. 5: time to reach q = 0, in a mismatched latch at 0.22 V and 27 °C"
    figure, three = panels(title, 3)
    for axes, (name, values) in zip(three, maps.items(), strict=True):
        colours = _plane(axes, volts, values, f"log10 of the {name}")
        figure.colorbar(colours, location="bottom").ax.locator_params(nbins=7)
    assert result.spread is not None
    rows = [
        Row("electrons", "about 200", result.electrons),
        Row("MTTF", "about 1e9 s", _mttf(result), "s"),
        Row("σ over mean", "of order 1", 10**result.spread.log10_std / _mttf(result)),
        Row("skewness", UNSTATED, result.spread.skewness),
    ]
    return Sheet(figure, rows)


def distribution(settings: Settings) -> Sheet:
    """Draw the law of the time to failure of the same cell."""
    result = _solved(0.22, MISMATCH, _ROOM)
    mean = _mttf(result)
    time = mean * np.logspace(-4, 1, 200)
    figure, (left, right) = panels("After Jannaty 2011, Fig. 6: time to failure of the same latch", 2)
    left.semilogx(time, result.failure_density(time))
    left.set(xlabel="time (s)", ylabel="density (1/s)")
    right.loglog(time, result.failure_probability(time))
    right.set(xlabel="time (s)", ylabel="probability of having failed")
    rows = [Row("MTTF", "about 2e9 s", mean, "s")]
    for chance in (0.01, 0.001):
        early = 10 ** result.log10_quantile(chance)
        right.plot(early, chance, "o", label=f"{100 * chance:g} % by {early:.1e} s")
        rows.append(Row(f"time by which {100 * chance:g} % fail, over the mean", str(chance), early / mean))
    for axes in (left, right):
        axes.axvline(mean, color="black", linestyle="--", linewidth=1, label="mean")
        axes.legend()
    return Sheet(figure, rows)


def monte_carlo(settings: Settings) -> Sheet:
    """Count where the exact engine finds a latch at 70 mV, beside the chain's steady state."""
    volts, log10 = _solved(0.07).surface("steady_state")
    latch, time = simulator.load_cell("latch", TECHNOLOGY, vdd=0.07), settings.samples(160) * 1e-4
    result = simulator.transient(
        latch, time, engine="exact", noise="thermal", dt="20ns", sample="20ns", runs=4, save="all", seed=1
    )
    step, counts = volts[1, 1] - volts[0, 0], np.zeros_like(log10)
    for run in range(result.runs):
        visited = np.column_stack([result.waveform(node, run).volts for node in ("q", "qb")])
        np.add.at(counts, tuple(np.rint((visited - volts[0, 0]) / step).astype(int).T), 1)
    sampled, solved = counts / counts.sum(), 10**log10
    figure, both = panels(
        "After Jannaty 2011, Fig. 7: steady state of a latch at 70 mV and 100 °C", 2, height=4
    )
    for axes, shares, name in zip(both, (sampled, solved), ("exact engine", "Markov chain"), strict=True):
        logs = np.log10(np.maximum(shares, 1e-12))
        colours = _plane(axes, volts, logs, name, levels=np.arange(-6, -2.1, 0.4))
    figure.colorbar(colours, ax=both, label="log10 of a state's probability")
    rows = [
        Row("jumps", "1e9", known(result.jumps)),
        Row(
            "sum of |sampled − solved| over the states",
            "about 2 %",
            100 * np.abs(sampled - solved).sum(),
            "%",
        ),
    ]
    return Sheet(figure, rows)


def steady_state(settings: Settings) -> Sheet:
    """Map the steady state of a mismatched latch."""
    result = _solved(0.3, MISMATCH)
    figure, (axes,) = panels("After Jannaty 2011, Fig. 8: a mismatched latch at 0.3 V and 100 °C", height=4.3)
    volts, log10 = result.surface("steady_state")
    figure.colorbar(
        _plane(axes, volts, log10, "steady state", levels=20), label="log10 of a state's probability"
    )
    weak, strong = (known(state.log10_share) for state in result.states)
    return Sheet(figure, [Row("log10 of the odds of the stronger state", "about 13", strong - weak)])


def collapse(settings: Settings) -> Sheet:
    """Map the chance to end in q = 0, with and without mismatch."""
    figure, both = panels("After Jannaty 2011, Fig. 9: collapse of a latch at 0.3 V and 100 °C", 2, height=4)
    rows = []
    for axes, name, dv, paper in zip(
        both, ("matched", "mismatched"), (0.0, MISMATCH), (UNSTATED, "smaller"), strict=True
    ):
        result = _solved(0.3, dv)
        volts, log10 = result.surface("collapse")
        chance = np.minimum(10**log10, 1)
        colours = _plane(axes, volts, chance, name, levels=np.linspace(0, 1, 11), cmap="coolwarm")
        kept = 1 - chance[_between_rails(result, volts)].mean()
        rows.append(Row(f"{name}: share of the states that end in q = 1", paper, 100 * kept, "%"))
    figure.colorbar(colours, ax=both, label="probability of ending in q = 0")
    return Sheet(figure, rows)
