"""Measure a card's currents, body effect, capacitances and mismatch, or find them in the cache."""

import contextlib
import hashlib
import math
import os
import re
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.card import mismatch
from lut.card.instance import CAPACITANCES
from lut.card.library import Card
from lut.card.ngspice import Output, start_ngspice
from lut.common.cache import cache_folder
from lut.common.errors import InputError, listing, warn
from lut.curves import Curves

_MARGIN = 150
"""The sweeps go this many millivolts past the rails, which is 10σ on 23 aF at 100 °C."""
_MOST_POINTS = 640
_BIASES = (np.arange(4) + 0.5) / 4
"""The shares of the supply over which capacitances are averaged."""
_BODY_POINTS = 9
_FREQUENCY = 1e6
# The defaults of gmin and abstol are a picoampere each.
_OPTIONS = "gmin=1e-21 abstol=1e-18 reltol=1e-7 vntol=1e-10"


class Measurement(NamedTuple):
    """What ngspice found. `body` is the rise of the threshold per volt from source to body.

    A drain of a drawn area and perimeter has ``junction · (1, area, perimeter)`` farads more than `cd`.
    `spread` is the σ of ln(I) at the supply on the drain, for even steps of the gate from 0 to the supply.
    """

    curves: Curves
    body: float
    capacitances: dict[str, float]
    junction: tuple[float, ...]
    spread: NDArray[np.float64] | None = None


def measure(cards: Sequence[Card], vdd: float, temperature: float) -> list[Measurement]:
    """Measure some transistors side by side, for one supply and temperature."""
    found: list[Measurement] = []
    at_once = max(os.cpu_count() or 1, 2)
    for first in range(0, len(cards), at_once):
        with contextlib.ExitStack() as stack:
            runs = [_begin(card, vdd, temperature, stack) for card in cards[first : first + at_once]]
            found += [finish() for finish in runs]
    return found


def _begin(
    card: Card, vdd: float, temperature: float, stack: contextlib.ExitStack
) -> Callable[[], Measurement]:
    step = max(math.ceil((1e3 * vdd + 2 * _MARGIN) / _MOST_POINTS), 2 * card.coarsely)
    axis = 1e-3 * step * np.arange(-(_MARGIN // step), math.ceil((1e3 * vdd + _MARGIN) / step) + 1.0)
    small = {"ac": 8 * len(_BIASES) ** 2}
    sizes = {"iv": 2 * len(axis) ** 2, "body": 2 * _BODY_POINTS * len(axis)} | small
    whole = _start(card, _deck(card, card.text, vdd, temperature, axis), sizes, stack)
    drawn = [_start(card, _deck(card, text, vdd, temperature), small, stack) for _, _, text in card.junctions]
    varied = None
    if card.variants and (card.variants.own or card.variants.shared):
        bench = mismatch.bench(card, card.variants, vdd)
        deck = _framed(card, bench.circuit, bench.script, temperature)
        varied = _start(card, deck, {"spread": bench.size}, stack)

    def finish() -> Measurement:
        found = _evaluate(card, whole(), axis, vdd)
        if card.variants:
            table = varied().tables["spread"] if varied else None
            found = found._replace(spread=mismatch.spread(card, card.variants, table))
        if not drawn:
            return found
        extra = [_capacitances(each().tables["ac"])["cd"] - found.capacitances["cd"] for each in drawn]
        points = [(1, area, perimeter) for area, perimeter, _ in card.junctions]
        return found._replace(junction=tuple(np.linalg.solve(points, extra).tolist()))

    return finish


def _evaluate(card: Card, output: Output, axis: NDArray[np.float64], vdd: float) -> Measurement:
    if ignored := re.findall(r"unrecognized parameter \((\w+)\)", output.log):
        warn(f"ngspice ignores the model parameters {listing(dict.fromkeys(ignored))}")
    # The current of a source flows into its positive end.
    sign = 1.0 if card.geometry.pmos else -1.0
    curves = Curves(axis, axis, sign * output.tables["iv"][1::2].reshape(len(axis), -1).T)
    body = _body_effect(axis, sign * output.tables["body"][1::2].reshape(_BODY_POINTS, -1), vdd)
    capacitances = _capacitances(output.tables["ac"]) | card.given
    if not max(capacitances.values()) < 1e-12:
        cause = f"'{card.geometry.model}' has a capacitance of {max(capacitances.values()):.3g} F"
        raise InputError(cause, 'Check w and l, which are in metres: 44 nm is "44n".', card.source)
    return Measurement(curves, body, capacitances, ())


def _deck(
    card: Card, text: str, vdd: float, temperature: float, axis: NDArray[np.float64] | None = None
) -> str:
    """Without an `axis` of voltages, only the capacitances are measured."""
    sign = -1 if card.geometry.pmos else 1

    def sweep(source: str, volts: NDArray[np.float64]) -> str:
        first, last, step = sign * volts[0], sign * volts[-1], sign * (volts[1] - volts[0])
        return f"{source} {first:.12g} {last + step / 2:.12g} {step:.12g}"

    script = ["save i(vd) i(vg)"]
    if axis is not None:
        script += [f"dc {sweep('vg', axis)} {sweep('vd', axis)}", "wrdata iv i(vd)"]
        script += [f"alter vd dc={sign * vdd / 2!r}"]
        biases = np.linspace(0, -vdd / 2, _BODY_POINTS)
        script += [f"dc {sweep('vg', axis)} {sweep('vb', biases)}", "wrdata body i(vd)"]
    for driven, still in (("vg", "vd"), ("vd", "vg")):
        script += [f"alter {driven} acmag=1", f"alter {still} acmag=0"]
        for gate in sign * vdd * _BIASES:
            for drain in sign * vdd * _BIASES:
                script += [f"alter vg dc={gate:.12g}", f"alter vd dc={drain:.12g}"]
                script += [f"ac lin 1 {_FREQUENCY} {_FREQUENCY}", "wrdata ac imag(i(vg)) imag(i(vd))"]
    sources = [f"v{node} {node} 0 dc 0 ac 0" for node in "dgb"]
    return _framed(card, [text, *sources], script, temperature)


def _framed(card: Card, circuit: list[str], script: list[str], temperature: float) -> str:
    start = [f"pre_osdi ./model{k}.osdi" for k in range(len(card.osdi))]
    start += ["set numdgt=15", "set appendwrite", f"option temp={temperature!r} {_OPTIONS}"]
    return "\n".join(["subnoise", *circuit, ".control", *start, *script, "quit", ".endc", ".end", ""])


def _start(card: Card, deck: str, sizes: dict[str, int], stack: contextlib.ExitStack) -> Callable[[], Output]:
    """Return a function that gives the output of a deck, from the cache or from ngspice."""
    folder = cache_folder("devices")
    path = folder and folder / f"{hashlib.sha256(b''.join([deck.encode(), *card.osdi])).hexdigest()[:32]}.npz"
    if path:
        # Damage shows as almost any exception, and only costs a measurement.
        with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as stored:
            cached = Output({name: stored[name] for name in sizes}, str(stored["log"]))
            if stored.zip.testzip() is None and _is_whole(cached, sizes):
                return lambda: cached
    files = {f"model{k}.osdi": data for k, data in enumerate(card.osdi)}
    wait = stack.enter_context(start_ngspice(deck, files, list(sizes), card.source))

    def finish() -> Output:
        if not _is_whole(output := wait(), sizes):
            raise _failure(card, output)
        if path:
            _store(output, path)
        return output

    return finish


def _is_whole(output: Output, sizes: dict[str, int]) -> bool:
    return all(
        table.size == sizes[name] and np.isfinite(table).all() for name, table in output.tables.items()
    )


def _store(output: Output, path: Path) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(6)}.npz")
    with contextlib.suppress(OSError):
        try:
            np.savez(draft, allow_pickle=False, log=output.log, **output.tables)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _failure(card: Card, output: Output) -> InputError:
    tables = "or give its currents from another simulator as an I-V table."
    if card.osdi and "osdi: no such command" in output.log:
        cause = "this ngspice cannot load the OSDI model, as it was built without OSDI"
        return InputError(cause, f"Set SUBNOISE_NGSPICE to one that has it, {tables}", card.source)
    if card.osdi and re.search(r"osdi.*(couldn't|only supports)", output.log, re.I):
        cause = f"this ngspice cannot load the OSDI model; it says: {output.complaint}"
        return InputError(cause, f"Compile it for this machine or use a newer ngspice, {tables}", card.source)
    model = next((each for each in card.models if each.fields[2].lower() in ("nmos", "pmos")), None)
    if model and re.search(r"device levels|level \S+ (is )?not", output.log, re.I):
        level = re.search(r"\blevel\s*=\s*([\w.]+)", model.text, re.I)
        cause = f"this ngspice lacks {f'level {level[1]}' if level else 'the level'} of '{model.fields[1]}'"
        remedy = (
            f'Add osdi = "FILE.osdi" and put its module\'s name in place of {model.fields[2]} here, {tables}'
        )
        return InputError(cause, remedy, model.source)
    if "valid modelname" in output.log and any("lmin" in each.settings for each in card.models):
        remedy = "Check w and l, and whether the library needs a line '.option scale=1u'."
        return InputError(f"no bin of '{card.geometry.model}' has this size", remedy, card.source)
    cause = f"ngspice cannot simulate '{card.geometry.model}'; it says: {output.complaint}"
    return InputError(cause, f"Check the card and the parameters, {tables}", card.source)


def _body_effect(vgs: NDArray[np.float64], current: NDArray[np.float64], vdd: float) -> float:
    """Fit the shift of the gate voltage that acts like each body bias, where leakage is least felt."""
    logs = np.maximum.accumulate(np.log(np.maximum(current, 1e-40)), axis=1)
    upper, biases = (vgs >= vdd / 2) & (vgs <= vdd + 1e-3), np.linspace(0, vdd / 2, _BODY_POINTS)
    shifts = np.array([np.mean(vgs[upper] - np.interp(row[upper], logs[0], vgs)) for row in logs])
    return float(np.clip(shifts @ biases / (biases @ biases), 0.0, 1.0))


def _capacitances(table: NDArray[np.float64]) -> dict[str, float]:
    """Turn the currents of gate and drain, with each of them driven, into three capacitors."""
    matrix = -table[1::2].reshape(2, -1, 2).mean(axis=1) / (2 * math.pi * _FREQUENCY)
    cgd = -(matrix[0, 1] + matrix[1, 0]) / 2
    values = matrix[1, 1] - cgd, matrix[0, 0] - cgd, cgd
    return {name: max(float(value), 0.0) for name, value in zip(CAPACITANCES, values, strict=True)}
