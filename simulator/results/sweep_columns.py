"""What a sweep can run, and the figures that each command puts into the table."""

from collections.abc import Callable
from typing import Any, NamedTuple

UNITS = {
    **dict.fromkeys(("vdd", "threshold", "spacing", "dv1", "dv2", "sigma_dv", "max_vdd", "resolution"), "V"),
    **dict.fromkeys(("time", "dt", "max_time", "hold"), "s"),
    **dict.fromkeys(("length", "thickness"), "m"),
    **dict.fromkeys(("rel_error", "target_fit", "target_yield", "cells"), ""),
    **dict.fromkeys(("pull_down", "pull_up", "access"), ""),
    "temp": "°C",
}
"""Of the options that are quantities."""


class Command(NamedTuple):
    """`function` is in the public API. `figures` are the columns, and `plotted` labels the main ones.

    `derive` gives the figures that are no attribute of the result.
    """

    function: str
    figures: str
    plotted: dict[str, str]
    derive: Callable[[Any], dict[str, Any]] = lambda result: {}


def _transient(result: Any) -> dict[str, Any]:
    name, node = max(result.nodes.items(), key=lambda item: item[1].std)
    return {
        "max_std": node.std,
        "noisiest_node": name,
        "max_peak": max((event.peak for event in result.events), default=None),
        "outputs": ",".join(f"{port}={level}" for port, level in result.outputs.items()),
    }


def _interval(result: Any) -> dict[str, Any]:
    return dict(zip(("log10_mttf_low", "log10_mttf_high"), result.log10_mttf_ci95, strict=True))


def _rare(result: Any) -> dict[str, Any]:
    return _interval(result) | {
        "weakest_node": max(result.failing, key=result.failing.get, default=None),
        "standard_error": result.rel_error,
        "biased": result.method == "paper",
    }


def _reliability(result: Any) -> dict[str, Any]:
    weakest = result.weakest[0].node if result.weakest else None
    return _interval(result) | {"weakest_node": weakest, "standard_error": result.rel_error}


def _latch(result: Any) -> dict[str, Any]:
    return {"log10_mttf": next((each.log10_mttf for each in result.methods.values()), None)}


def _ser(result: Any) -> dict[str, Any]:
    return {f"log10_fit_{cause}": rate.log10_fit for cause, rate in result.array.items()}


def _devices(result: Any) -> dict[str, Any]:
    return {
        f"{kind}_{key}": value
        for kind in ("nmos", "pmos")
        for key, value in getattr(result, kind)._asdict().items()
    }


_MTTF = {"log10_mttf": "log10 of MTTF in s"}
_ESTIMATE = "gates threshold log10_mttf log10_mttf_low log10_mttf_high standard_error converged weakest_node"
_DEVICE = ("slope", "m", "dibl", "body", "i0", "i_off", "i_on", "cd", "cg", "cgd")

COMMANDS = {
    "tran": Command(
        "transient",
        "gates time dt steps runs threshold max_std noisiest_node event_count max_peak swings outputs",
        {"max_std": "σ of the noisiest node", "event_count": "excursions"},
        _transient,
    ),
    "rare": Command("rare", f"{_ESTIMATE} samples biased", _MTTF, _rare),
    "reliability": Command(
        "reliability",
        f"{_ESTIMATE} samples log10_fit vmin",
        _MTTF | {"vmin": "lowest supply"},
        _reliability,
    ),
    "jitter": Command(
        "jitter",
        "gates node dt runs cycles period period_error period_jitter period_jitter_error "
        "within_run_jitter within_run_jitter_error period_spread noiseless_period",
        {"period": "period", "period_jitter": "period jitter"},
    ),
    "latch": Command(
        "analyze_latch", "bistable snm electrons log10_mttf", {"snm": "noise margin"} | _MTTF, _latch
    ),
    "retention": Command(
        "retention",
        "bistable snm log10_p_static log10_p_noise p_noise_error array_yield vmin",
        {
            "log10_p_static": "log10 of the chance of a defect",
            "log10_p_noise": "log10 of the chance of a flip",
            "array_yield": "yield",
            "vmin": "lowest supply",
        },
    ),
    "ser": Command(
        "ser",
        "critical_charge p_single cross_section log10_fit_radiation log10_fit_thermal",
        {
            "critical_charge": "critical charge (electrons)",
            "log10_fit_radiation": "log10 of FIT from radiation",
            "log10_fit_thermal": "log10 of FIT from noise",
        },
        _ser,
    ),
    "characterize": Command(
        "characterize",
        " ".join(f"{kind}_{key}" for kind in ("nmos", "pmos") for key in _DEVICE),
        {
            "nmos_i_on": "NMOS on current",
            "nmos_i_off": "NMOS off current",
            "pmos_i_on": "PMOS on current",
        },
        _devices,
    ),
}
