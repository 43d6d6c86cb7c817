"""With mismatch each run of a transient is one chip, which its result can give again."""

import json
import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
import support
from stored import differing

import simulator
from lut.common.constants import thermal_voltage
from simulator.circuit.model import build_model
from simulator.circuit.shifts import read_shifts, transistor_names
from simulator.cli.main import run

DECK = """a stack, fingers, a pass transistor and a load
vsup vdd 0 0.18
va a 0 0
mp1 y a vdd vdd pmos
mp2 y vdd vdd vdd pmos
mn1 y a i 0 nmos
mn2 i vdd 0 0 nmos
mf1 z y 0 0 nmos
mf2 z y 0 0 nmos
mf3 z y vdd vdd pmos m=4
mpass w vdd z 0 nmos
mleak w 0 vdd 0 nmos
.end
"""
TWICE = """fingers of a stack that has one input twice
vsup vdd 0 0.18
va a 0 0
mp y a vdd vdd pmos
m1 y a i 0 nmos
m2 y a i 0 nmos
m3 i a 0 0 nmos
m4 i a 0 0 nmos
.end
"""
SWITCHES = """module m(input a, input b, input s, output y, output z, output w);
supply0 gnd; nmos (y, a, s); nmos (y, b, s); nmos (y, gnd, a); xor (z, a, b, s); nand (w, a, a); endmodule"""
SLOPE = support.FINFET7["m"] * thermal_voltage(100.0)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def inverter(tmp_path):
    return support.circuit(tmp_path, support.INVERTER, support.technology(tmp_path, dibl=0))


def deck(folder, inner_nodes=False):
    tech = support.technology(folder, {"oxide": '"HfO2"', "tox": '"2nm"', "traps_per_ev": 7.0})
    tech.write_text(f"inner_nodes = {str(inner_nodes).lower()}\n{tech.read_text()}")
    (folder / "d.sp").write_text(DECK)
    return simulator.load("d.sp", tech)


def with_sigmas(circuit, *sigmas):
    model = circuit._model
    return simulator.Circuit(build_model(model.netlist, replace(model.technology, sigmas=sigmas)))


def table(result):
    return np.array([list(result.shifts(run).values()) for run in range(result.runs)])


@pytest.mark.parametrize("inner_nodes", [False, True])
@pytest.mark.parametrize(
    ("engine", "runs", "volts"),
    [("euler", 1, 0), ("euler", 19, 1e-6), ("implicit", 1, 0), ("implicit", 11, 3e-3)],
)
def test_a_run_is_the_chip_of_its_shifts(tmp_path, engine, runs, volts, inner_nodes):
    circuit, last = deck(tmp_path, inner_nodes), runs - 1
    options = {"engine": engine, "noise": "none", "clocks": ["a=200ns"], "save": "y,z,w", "seed": 1}
    options |= {"time": "300ns", "sample": "1ns"}
    chips = simulator.transient(circuit, runs=runs, sigma_vth="12mV", shift="mp1=20mV", **options)
    options["dt"] = chips.dt if engine == "euler" else None
    again, nominal = (
        simulator.transient(circuit, shift=each, sigma_vth=0, **options)
        for each in (chips.shifts(last), "mp1=20mV")
    )
    ours, same, other = (
        np.array([result.waveform(net, k).volts for net in "yzw"])
        for result, k in ((chips, last), (again, 0), (nominal, 0))
    )
    assert np.abs(ours - same).max() <= volts < 6e-3 < np.abs(ours - other).max()
    assert ours[:, 0] == pytest.approx(same[:, 0], abs=1e-6)


@pytest.mark.parametrize("inner_nodes", [False, True])
def test_the_exact_engine_makes_the_same_jumps_for_the_same_chip(tmp_path, inner_nodes):
    circuit = deck(tmp_path, inner_nodes)
    options = {"time": "50ns", "dt": "10ps", "engine": "exact", "save": "w", "runs": 3, "seed": 1}
    chips = simulator.transient(circuit, sigma_vth="12mV", **options)
    again = simulator.transient(circuit, shift=chips.shifts(2), **options)
    same = [np.array_equal(chips.waveform("w", k).volts, again.waveform("w", k).volts) for k in range(3)]
    assert same == [False, False, True]


@pytest.mark.parametrize("engine", ["euler", "implicit"])
def test_each_inverter_rests_where_its_two_currents_balance(inverter, engine):
    found = simulator.transient(
        inverter, "2ns", engine=engine, noise="none", sigma_vth=0.015, runs=20, seed=1
    )
    down, up = table(found).T
    # With x = exp(−drop/Vt) and e = exp(−Vdd/Vt): 1 − x = ratio·(1 − e/x).
    vt, ratio = thermal_voltage(100.0), np.exp((up - down - 0.18) / SLOPE)
    x = (1 - ratio + np.sqrt((1 - ratio) ** 2 + 4 * ratio * np.exp(-0.18 / vt))) / 2
    levels = np.array([found.waveform("y", k).volts[[0, -1]] for k in range(20)])
    assert (0.18 - levels) / (-vt * np.log(x))[:, None] == pytest.approx(1, rel=2e-3)
    assert found.nodes["y"].std == pytest.approx(levels[:, 0].std(), rel=0.01)


def test_shifts_are_independent_and_fall_with_the_root_of_the_size(tmp_path):
    circuit, runs = with_sigmas(deck(tmp_path), 0.004, 0.008), 400
    options = {"time": "10ps", "noise": "none", "save": "none", "shift": "mn1=10mV", "seed": 1}
    found = simulator.transient(circuit, runs=runs, out="r.h5", **options)
    with h5py.File("r.h5") as file:
        names, shifts = list(file["mismatch/name"].asstr()), file["mismatch/shift"][()]
    sigmas = {"mp1": 8, "mp2": 8, "mn1": 4, "mn2": 4, "z.pd.0": 4 / 2**0.5, "mf3": 4, "mpass": 4, "mleak": 4}
    normals = (1e3 * shifts - [10 * (name == "mn1") for name in names]) / [sigmas[name] for name in names]
    assert np.abs(normals.mean(axis=0)).max() < 4 / runs**0.5
    assert np.cov(normals.T) == pytest.approx(np.eye(len(sigmas)), abs=4 * (2 / runs) ** 0.5)
    assert found.shifts(7) == dict(zip(names, shifts[7].tolist(), strict=True))
    assert (found.mismatch, found.sigma_vth) == (True, None)
    off = simulator.transient(circuit, sigma_vth=0, **options)
    assert not off.mismatch and "sigma_vth" not in off.setup.options and off.shifts() == {"mn1": 0.01}


def test_a_chip_depends_only_on_the_seed_and_its_run(inverter):
    options = {"time": "5ns", "sigma_vth": "10mV", "seed": 5}
    many = simulator.transient(inverter, runs=35, threads=1, out="one.h5", **options)
    simulator.transient(inverter, runs=35, threads=3, out="three.h5", **options)
    assert differing("one.h5", "three.h5") == []
    few = simulator.transient(inverter, runs=3, engine="exact", **options)
    assert np.array_equal(table(few), table(many)[:3]) and len(np.unique(table(many))) == 70
    assert simulator.transient(inverter, **options | {"seed": 6}).shifts() != many.shifts()


@pytest.mark.parametrize("engine", ["euler", "implicit"])
def test_a_stepper_is_the_first_chip(inverter, engine):
    chip = simulator.Stepper(inverter, engine=engine, sigma_vth="20mV", seed=5)
    assert chip.shifts() == simulator.transient(inverter, "1ns", sigma_vth="20mV", seed=5).shifts(0)
    steppers = chip, pickle.loads(pickle.dumps(chip))
    steppers += (simulator.Stepper(inverter, engine=engine, shift=chip.shifts(), seed=5),)
    for each in steppers:
        each.advance("5ns", {"a": True})
    assert chip.voltages() == steppers[1].voltages() == steppers[2].voltages()


def test_the_step_suits_the_fastest_chip(inverter):
    nominal = simulator.Stepper(inverter).dt
    found = simulator.transient(inverter, "20ns", engine="euler", sigma_vth="25mV", runs=32, seed=4)
    faster = np.exp(-table(found).min() / SLOPE)
    assert faster > 4 and 0.4 < found.dt * faster / inverter._model.fastest_time * 4 <= 1
    with pytest.raises(simulator.InputError, match="could be unstable"):
        simulator.transient(inverter, "20ns", dt=2 * nominal, sigma_vth="25mV", runs=32, seed=4)


@pytest.mark.parametrize("engine", ["euler", "implicit", "exact"])
def test_a_chip_that_is_wrong_at_rest_is_counted_and_makes_an_event(tmp_path, engine):
    circuit = support.circuit(tmp_path, support.INVERTER, support.technology(tmp_path, cd=1e-15), vdd="100mV")
    noise = "thermal" if engine == "exact" else "none"
    with pytest.warns(simulator.ModelWarning, match=r"wrong logic level in \d+ of 24 chips") as caught:
        found = simulator.transient(
            circuit, "1us", engine=engine, noise=noise, sigma_vth=0.06, runs=24, seed=4
        )
    down, up = table(found).T
    assert len(caught) == 1 and found.wrong_at_rest == tuple(np.flatnonzero(up - down > 0.1)) != ()
    assert {event.run for event in found.events if event.time < 2e-8} == set(found.wrong_at_rest)


def test_every_transistor_has_a_name_of_its_own(tmp_path):
    (tmp_path / "twice.sp").write_text(TWICE)
    circuits = deck(tmp_path), simulator.load("twice.sp"), support.circuit(tmp_path, SWITCHES)
    circuits += (simulator.load_cell("6t"),)
    for model in (each._model for each in circuits):
        names = transistor_names(model).single
        for name, row in zip(names, np.eye(len(model.sizes)), strict=True):
            assert np.array_equal(read_shifts(model, f"{name}=1m")[1], 1e-3 * row)
    assert names == ["q.pd.0", "q.pu.0", "qb.pd.0", "qb.pu.0", "q.pd#0", "qb.pd#0"]


@pytest.mark.filterwarnings("ignore::lut.common.errors.ModelWarning")
def test_no_drawn_chip_is_refused_as_a_shift():
    cell, options = simulator.load_cell("6t", access=0.25), {"time": "1fs", "noise": "none", "seed": 3}
    found = simulator.transient(cell, engine="implicit", sigma_vth=0.2, runs=3, **options)
    assert table(found).min() < -0.3 and table(found).max() > 0.3
    for shifts in map(found.shifts, range(3)):
        assert simulator.transient(cell, engine="implicit", shift=shifts, **options).shifts() == shifts
    with pytest.raises(simulator.InputError, match="more than the supply"):
        simulator.transient(cell, shift=dict.fromkeys(shifts, 20))


@pytest.mark.parametrize("sigma", ["-1mV", "20", "much", float("nan")])
@pytest.mark.parametrize("analysis", [simulator.transient, simulator.jitter, simulator.Stepper])
def test_a_bad_sigma_is_refused(inverter, analysis, sigma):
    with pytest.raises(simulator.InputError, match="--sigma-vth"):
        analysis(inverter, sigma_vth=sigma)


def test_the_command_tells_of_mismatch_and_can_sweep_it(inverter, capsys):
    line = "tran --netlist design.v --time 1ns --noise none --runs 16 --seed 1 --sigma-vth"
    assert run([*line.split(), "10mV"]) == 0
    assert "includes the spread between chips" in capsys.readouterr().out
    found = simulator.read_result("design.h5")
    assert {"mismatch": True, "sigma_vth": 0.01, "wrong_at_rest": []}.items() <= found.to_dict().items()
    with pytest.raises(simulator.InputError, match="no run 16"):
        found.shifts(16)
    assert run(["sweep", *line.split(), "0:10mV:5mV", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["sigma_vth"] for row in rows] == [0, 0.005, 0.01]
    assert rows[0]["max_std"] < 1e-6 < rows[1]["max_std"] < rows[2]["max_std"] == found.nodes["y"].std
