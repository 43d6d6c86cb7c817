"""Set `ser` on c17 and s27 beside plain random strikes in `tran`, judged by a logic simulation of its own."""

import math
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import simulator
from benchmarks.common.report import report
from simulator.analyses.ser.alpha import alpha_deposits
from simulator.circuit.circuit import model_of
from simulator.netlist.graph import CONSTANTS, Netlist

_SAMPLES, _AT_ONCE, _EDGE = 100, 1000, 1e-10
_FIT_PER_AREA = 100 * 1e4 * 1e9
_Levels = dict[str, bool]


class Case(NamedTuple):
    """The `held` inputs stay low."""

    files: tuple[str, ...]
    period: float
    clock: str | None = None
    held: tuple[str, ...] = ()


CASES = {
    "c17.bench": Case(("bench/c17.bench",), 60e-9),
    "c17.bench, fast": Case(("bench/c17.bench",), 20e-9),
    "c17.v": Case(("verilog_primitives/c17.v",), 60e-9),
    "c17_synth.v": Case(("verilog_freepdk45/c17_synth.v", "verilog_freepdk45/gscl45nm_cells.v"), 60e-9),
    "s27.bench": Case(("bench/s27.bench",), 150e-9, "clk"),
    "s27.v": Case(("verilog_primitives/s27.v",), 150e-9, "CK"),
    "s27.v, IWLS": Case(("verilog_iwls05/s27.v",), 150e-9, "blif_clk_net", ("blif_reset_net",)),
}


def _level(netlist: Netlist, net: str, known: _Levels) -> bool:
    if net not in known:
        gate = netlist.graph.nodes[net]["gate"]
        known[net] = gate.cell.evaluate([_level(netlist, pin, known) for pin in gate.inputs])
    return known[net]


def _cycle(netlist: Netlist, inputs: _Levels, bits: list[bool]) -> tuple[list[bool], list[bool]]:
    """Return the right outputs, and the next bits."""
    known = inputs | dict(zip(CONSTANTS, (False, True), strict=True))
    for register, bit in zip(netlist.registers, bits, strict=True):
        known |= {net: high == bit for net, high in register.holds[:2]}
    outputs = [_level(netlist, net, known) for net in netlist.outputs.values()]
    return outputs, [_level(netlist, each.data[0], known) for each in netlist.registers]


def _sensitive(netlist: Netlist, net: str, levels: _Levels) -> int:
    """Count the transistors that would pull a gate's output over if they conducted."""
    gate = netlist.graph.nodes[net]["gate"]
    pins, high = [levels[pin] for pin in gate.inputs], levels[net]
    opened = ([*pins[:k], high, *pins[k + 1 :]] for k in range(len(pins)) if pins[k] != high)
    return sum(gate.cell.evaluate(each) != high for each in opened)


def _stimulus(path: Path, inputs: dict[str, np.ndarray], case: Case, vdd: float) -> None:
    halves = {name: np.repeat(bits, 2) for name, bits in inputs.items()}
    count = len(next(iter(halves.values())))
    halves |= {case.clock: 1 - np.arange(count) % 2} if case.clock else {}
    times = (case.period / 2 * np.arange(count)[:, None] + [_EDGE, case.period / 2]).ravel()
    table = np.column_stack([times, *(vdd * np.repeat(each, 2) for each in halves.values())])
    np.savetxt(path, table, delimiter=",", header=",".join(["time", *halves]), comments="")


def plain_fits(circuit: simulator.Circuit, case: Case, count: int, seed: int, folder: Path) -> list[float]:
    """Strike every other cycle of one run, at any node and time. Return the FIT that each strike suggests."""
    model, rng = model_of(circuit), np.random.default_rng(seed)
    netlist, vdd, cycles = model.netlist, model.technology.vdd, 2 * count + 2
    free = [name for name in netlist.inputs if name != case.clock]
    inputs = {name: rng.random(cycles) < 0.5 * (name not in case.held) for name in free}
    _stimulus(folder / "inputs.csv", inputs, case, vdd)
    sizes = {gate.size for gate in netlist.gates}
    spectra = {size: alpha_deposits(5, (50e-9 * size, 25e-9, 10e-9), "isotropic") for size in sizes}
    gates = [netlist.gates[k] for k in rng.integers(len(netlist.gates), size=count)]
    times = case.period * (2 + 2 * np.arange(count) + rng.random(count))
    charges = (rng.choice(q, p=area / area.sum()) for q, area in (spectra[gate.size] for gate in gates))
    strikes = [
        simulator.Strike(gate.output, f"{charge}e", when)
        for gate, charge, when in zip(gates, charges, times, strict=True)
    ]
    result = simulator.transient(
        circuit,
        cycles * case.period,
        noise="none",
        engine="euler",
        stimulus=folder / "inputs.csv",
        strikes=strikes,
        save="all",
        sample=case.period / _SAMPLES,
        threads=1,
    )
    waves = {gate.output: result.waveform(gate.output) for gate in netlist.gates}
    sampled = next(iter(waves.values()))[0]

    def levels_before(when: float) -> _Levels:
        row, cycle = np.searchsorted(sampled, when) - 1, int(when / case.period - 1e-6)
        levels = {net: bool(wave[1][row] > vdd / 2) for net, wave in waves.items()}
        levels |= {case.clock: when / case.period - cycle < 0.5} if case.clock else {}
        return levels | given(cycle) | dict(zip(CONSTANTS, (False, True), strict=True))

    def given(cycle: int) -> _Levels:
        return {name: bool(bits[cycle]) for name, bits in inputs.items()}

    def seen(cycle: int) -> tuple[list[bool], list[bool]]:
        when = (cycle + 1) * case.period
        high = {net: bool(np.interp(when, *_around(waves[net], when)) > vdd / 2) for net in watched}
        return [high[net] for net in netlist.outputs.values()], [
            high[each.output] for each in netlist.registers
        ]

    watched, fits = {*netlist.outputs.values(), *(each.output for each in netlist.registers)}, []
    for k, (gate, when) in enumerate(zip(gates, times, strict=True)):
        cycle = 2 * k + 2
        bits = _cycle(netlist, given(cycle - 1), seen(cycle - 1)[1])[1]
        is_wrong = (seen(cycle)[0], seen(cycle + 1)[1]) != _cycle(netlist, given(cycle), bits)
        area = (
            is_wrong and _sensitive(netlist, gate.output, levels_before(when)) * spectra[gate.size].area.sum()
        )
        fits.append(_FIT_PER_AREA * len(netlist.gates) * area)
    return fits


def _around(wave: tuple[np.ndarray, np.ndarray], when: float) -> tuple[np.ndarray, np.ndarray]:
    row = int(np.searchsorted(wave[0], when))
    return wave[0][row - 1 : row + 1], wave[1][row - 1 : row + 1]


def compare(data: Path, name: str, strikes: int, folder: Path) -> list[str]:
    """Return a row of the table."""
    case, began = CASES[name], time.process_time()
    circuit = simulator.load([data / "iscas" / file for file in case.files])
    held = dict.fromkeys(case.held, 0)
    result = simulator.ser(
        circuit,
        period=case.period,
        clock=case.clock,
        edge=_EDGE,
        inputs=held,
        rel_error=0.02,
        seed=1,
        threads=1,
    )
    middle = time.process_time()
    fits = np.concatenate(
        [plain_fits(circuit, case, _AT_ONCE, k, folder) for k in range(strikes // _AT_ONCE)]
    )
    return [
        name,
        f"{1e9 * case.period:g} ns",
        f"{result.fit:.3f} ± {result.fit * (result.rel_error or 0):.3f}",
        f"{fits.mean():.3f} ± {fits.std() / math.sqrt(len(fits)):.3f}",
        f"{result.fit / fits.mean():.3f}",
        f"{middle - began:.0f} and {time.process_time() - middle:.0f}",
    ]


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--strikes", default=30_000, show_default=True, help="The plain strikes in each circuit.")
def main(data: Path, names: tuple[str, ...], strikes: int) -> None:
    """Use the folder iscas in DATA."""
    warnings.simplefilter("ignore", simulator.ModelWarning)
    with tempfile.TemporaryDirectory() as folder:
        rows = [compare(data, name, strikes, Path(folder)) for name in names or CASES]
    report("FIT, with standard errors", ("circuit", "period", "ser", "tran", "ratio", "CPU seconds"), rows)


if __name__ == "__main__":
    main()
