"""Time subnoise and its peers on one circuit at rest, with thermal noise only and one thread each.

CARD has the BSIM4 models nmos and pmos. A longer step makes a peer faster and its σ smaller, first at the
fastest nodes. For rd53 in the PTM 22 nm HP card, the three default steps cost the fastest nodes about 2 % of
σ, which is our own bound; the median node 2 %; and the median node 10 %. Give --step for another card.
"""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

import simulator
from benchmarks.euler_speed import baseline
from benchmarks.peers import ngspice, vacask
from benchmarks.peers.deck import Deck, build_deck
from benchmarks.peers.run import Run
from benchmarks.report import report
from benchmarks.spice import CHAIN, Process
from lut.errors import InputError
from lut.quantity import format_quantity, parse_positive
from simulator.circuit.circuit import model_of

_PEERS = {"VACASK": vacask, "ngspice": ngspice}
_ROUNDS = 3
_OUR_POINTS_PER_PEER_POINT = 100


@dataclass
class Entry:
    """A simulator at one step. `simulate` takes the duration, the step and a seed."""

    name: str
    step: float
    points: int
    simulate: Callable[[float, float, int], Run]
    runs: list[Run] = field(default_factory=list)

    @property
    def speed(self) -> float:
        """The simulated time per wall second, in the median run."""
        return self.points * self.step / float(np.median([run.seconds for run in self.runs]))

    @property
    def sigma(self) -> NDArray[np.float64]:
        """Each gate output's σ over all runs."""
        return np.asarray(np.sqrt(np.mean([run.sigma**2 for run in self.runs], axis=0)))


def load(process: Process, netlist: Path) -> simulator.Circuit:
    """Read a netlist in the technology file that the process writes."""
    with tempfile.TemporaryDirectory() as folder:
        process.load(CHAIN, Path(folder))
        return simulator.load(netlist, Path(folder) / "card.toml")


def run_ours(circuit: simulator.Circuit, duration: float, step: float, seed: int) -> Run:
    """Simulate as the peers do: one run on one thread, with all inputs low."""
    inputs = dict.fromkeys(circuit.inputs, 0)
    result = simulator.transient(
        circuit, duration, dt=step, noise="thermal", inputs=inputs, threads=1, seed=seed
    )
    mean, sigma = np.array([(result.nodes[net].mean, result.nodes[net].std) for net in circuit.nodes]).T
    return Run(result.kernel_seconds, result.steps, mean, sigma)


def run_peer(name: str, deck: Deck, duration: float, step: float, seed: int) -> Run:
    """Run a peer, and check that it holds our logic levels."""
    run: Run = _PEERS[name].run(deck, duration, step, seed)
    if wrong := np.sum(np.abs(run.mean - [deck.start[node] for node in deck.probes]) > deck.vdd / 4):
        raise InputError(f"{wrong} gates do not rest at the level that subnoise finds")
    return run


def compare(process: Process, netlist: Path, points: int, steps: Sequence[float], longest: bool) -> None:
    """Run all simulators and print the table."""
    circuits = [load(replace(process, inner_nodes=inner), netlist) for inner in (True, False)]
    deck, entries = build_deck(circuits[0], process), []
    for name, circuit in zip(("subnoise", "subnoise, inner_nodes = false"), circuits, strict=True):
        step = 0.49 * model_of(circuit).fastest_time if longest else simulator.Stepper(circuit).dt
        entries.append(Entry(name, step, _OUR_POINTS_PER_PEER_POINT * points, partial(run_ours, circuit)))
    for name in _PEERS:
        for step in steps:
            entries.append(Entry(name, step, points, partial(run_peer, name, deck)))

    # All take turns, so that a change in the machine's speed touches each.
    ours, draws, failed = entries[:2], [], set()
    for seed in range(1, _ROUNDS + 1):
        draws.append(baseline())
        for entry in entries:
            try:
                if entry.name not in failed:
                    entry.runs.append(entry.simulate(entry.points * entry.step, entry.step, seed))
            except InputError as error:
                if entry.name not in _PEERS:
                    raise
                failed.add(entry.name)
                click.echo(f"{entry.name} is left out: {error}", err=True)

    def speeds(speed: float) -> list[str]:
        return [format_quantity(speed, "s"), *(f"{each.speed / speed:,.1f}" for each in ours)]

    rows = []
    for entry in (entry for entry in entries if entry.name not in failed):
        share = entry.sigma / ours[0].sigma
        noise = f"{1e3 * np.median(entry.sigma):.2f} mV", f"{share.min():.2f} to {share.max():.2f}"
        grid = format_quantity(entry.step, "s"), f"{entry.runs[0].points:,}"
        rows.append([entry.name, *grid, *noise, *speeds(entry.speed)])
    gates = circuits[0].gates
    grid = format_quantity(ours[1].step, "s"), ""
    rows.append(["NumPy", *grid, "", "", *speeds(ours[1].step / (float(np.median(draws)) * gates))])
    title = f"{netlist.stem}, {gates} gates, in {process.card.name}: {_ROUNDS} runs each"
    header = ("simulator", "step", "time points", "median σ", "σ / ours by node", "simulated per second")
    report(title, (*header, "our ratio", "without inner nodes"), rows)

    click.echo(
        f"\nAll: {process.vdd:g} V, {process.temperature:g} °C, inputs low, thermal noise only, one run on "
        f"one thread, without start-up.\nsubnoise: {'a step just under τ/2' if longest else 'its own step'}."
        "\nBoth peers: BSIM4 without gate and body resistors or gate leakage; only gate outputs are saved."
    )
    for name, peer in _PEERS.items():
        if name not in failed:
            click.echo(f"{name}: {peer.SETTINGS}.")
    click.echo("NumPy: nothing but two Poisson draws per gate and step.")


@click.command(help=__doc__)
@click.argument("card", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("netlist", default="rd53.v", type=click.Path(path_type=Path))
@click.option("--length", default="22n", show_default=True, help="The widths are 2 and 3 times this.")
@click.option("--vdd", default="180m", show_default=True, help="The supply.")
@click.option("--temp", default=100.0, show_default=True, help="The temperature in °C.")
@click.option("--points", default=8000, type=click.IntRange(500), show_default=True, help="In a peer's run.")
@click.option(
    "--step", multiple=True, default=["50p", "200p", "900p"], show_default=True, help="Of the peers."
)
@click.option("--longest", is_flag=True, help="Give subnoise its longest step that brings no warning.")
def main(
    card: Path, netlist: Path, length: str, vdd: str, temp: float, points: int, step: list[str], longest: bool
) -> None:
    """Read the options."""
    try:
        process = Process(
            card, parse_positive(length, "m", "--length"), parse_positive(vdd, "V", "--vdd"), temp
        )
        steps = [parse_positive(each, "s", "--step") for each in step]
        compare(process, netlist, points, steps, longest)
    except InputError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
