"""Chips differ in their periods, and that is no part of their jitter."""

import numpy as np
import pytest
import support

import simulator
from simulator.analyses.jitter.estimate import estimate
from simulator.cli.main import run

RING = "module ring(output a); wire b, c; not (b, a); not (c, b); not (a, c); endmodule"
FEW_RUNS = "ignore:each run has its own thresholds"


@pytest.fixture(scope="module")
def ring():
    return simulator.load("ring7.v")


def test_jitter_is_that_within_a_chip_and_the_spread_is_apart(ring):
    options = {"noise": "thermal", "cycles": 40, "runs": 32, "seed": 1}
    alike, chips = (simulator.jitter(ring, sigma_vth=each, **options) for each in (0, "10mV"))
    assert chips.period_jitter / chips.period == pytest.approx(alike.period_jitter / alike.period, rel=0.12)
    assert chips.accumulated == chips.within_run_accumulated and chips.period_spread > 2 * chips.period_jitter
    # Each of 14 transistors makes about a 14th of the period, and its delay grows as exp(shift/m·Vt).
    expected = 0.01 / (1.2 * ring._model.technology.vt) / 14**0.5
    assert chips.period_spread / chips.period == pytest.approx(expected, rel=0.4)


@pytest.mark.filterwarnings(FEW_RUNS)
@pytest.mark.parametrize(("engine", "runs"), [("euler", 17), ("implicit", 6), ("exact", 6)])
def test_a_run_has_the_period_of_its_shifts(ring, engine, runs):
    options = {"noise": "thermal" if engine == "exact" else "none", "cycles": 10, "seed": 2}
    chips = simulator.jitter(ring, engine=engine, runs=runs, sigma_vth="20mV", **options)
    again = simulator.jitter(ring, noise="none", cycles=4, shift=chips.shifts(5))
    assert np.diff(chips.edges()[5]).mean() == pytest.approx(again.period, rel=0.03)
    assert abs(again.period / chips.noiseless_period - 1) > 0.3


def test_chips_that_do_not_oscillate_are_named_and_left_out(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ring = support.circuit(tmp_path, RING, vdd="110mV")
    line = "jitter --netlist design.v --vdd 110mV --noise none --cycles 4 --runs 18 --sigma-vth 30mV --seed 1"
    assert run([*line.split(), "--threads", "2", "--plot", "p.svg"]) == 0
    found, printed = simulator.read_result("design.jitter.h5"), capsys.readouterr()
    edges, failed = found.edges(), list(found.failed_runs)
    assert all(f"{len(failed)} of 18 chips" in text for text in printed)
    assert np.flatnonzero(np.isnan(edges[:, 0])).tolist() == failed != []
    assert (found.runs, found.completed) == (18 - len(failed), 1)
    assert found.period / np.nanmean(np.diff(edges)) == pytest.approx(1)
    with pytest.raises(simulator.InputError, match="too little gain"):
        simulator.jitter(ring, noise="none", shift=found.shifts(failed[0]))


@pytest.mark.filterwarnings(FEW_RUNS)
def test_it_is_an_error_if_no_chip_oscillates(tmp_path):
    ring = support.circuit(tmp_path, RING, vdd="100mV")
    with pytest.raises(simulator.InputError, match="no steady oscillation can be timed in 2 of 2 chips"):
        simulator.jitter(ring, noise="none", runs=2, sigma_vth="50mV", seed=1)


@pytest.mark.parametrize("runs", [8, 32])
def test_the_error_of_jitter_covers_chips_that_differ_in_it(runs):
    rng = np.random.default_rng(1)
    scale = np.exp(0.2 * rng.normal(size=(200, runs, 1)))
    periods = scale * (35 + rng.normal(size=(200, runs, 41)))
    values, errors = np.array([estimate(each, True, True).pooled[0] for each in periods.cumsum(axis=2)]).T
    assert (values**2).mean() == pytest.approx(np.exp(2 * 0.2**2), rel=0.04)
    assert values.std() / errors.mean() == pytest.approx(1, abs=0.2)
