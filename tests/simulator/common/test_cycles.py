"""The logic, the sequences and the adjoint of single cycles."""

import numpy as np
import pytest
import support

import simulator
from benchmarks.cycles.counting import COUNTER
from simulator.analyses.errors.method.arrivals import lateness
from simulator.circuit.circuit import model_of
from simulator.common.cycles.options import read_drive
from simulator.common.cycles.runs import build_rig, volts_at
from simulator.common.cycles.sequence import read_sequence
from simulator.engine.cycles.state import PINNED


def clocking(circuit, clock=None, sequence=None, inputs=None):
    return read_drive(model_of(circuit), None, 0, clock, sequence, inputs, None, 1).clocking(
        model_of(circuit)
    )


def number(model, levels, name, width):
    return sum(int(levels[model.terminals[f"{name}[{k}]"]]) << k for k in range(width))


def test_a_sequence_repeats_until_the_state_does(tmp_path):
    (path := tmp_path / "up.txt").write_text("1\n1\n1\n0\n")
    cycles = clocking(support.circuit(tmp_path, COUNTER), "clk", path)
    every, model = cycles.levels(cycles.every(0)), cycles.model
    assert len(every) == 32
    for each in every:
        assert (
            number(model, each.taken, "q", 3)
            == (number(model, each.end, "q", 3) + each.end[model.terminals["up"]]) % 8
        )


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
def test_the_foundrys_counter_counts(shared, ngspice):
    from benchmarks.pdk import routed

    cycles = clocking(
        routed.load(routed.COUNTER, shared / "data"), "clk", inputs="resetn=1,enable=1,up_down=1"
    )
    for each in cycles.levels(cycles.draw(np.random.default_rng(1), 100)):
        count, data = (number(cycles.model, each.end, name, 8) for name in ("count", "data"))
        loads = each.end[cycles.model.terminals["preload"]]
        assert number(cycles.model, each.taken, "count", 8) == (data if loads else (count + 1) % 256)


def test_the_adjoint_tells_how_far_a_charge_moves_an_edge(tmp_path):
    text = "module m(input a, b, output y); nand (c, a, b); nor (d, c, c); nand (y, b, d); endmodule"
    cycles = clocking(support.circuit(tmp_path, text), inputs="b=1")
    rig, model = build_rig(cycles, 0.0, True, lambda: None), cycles.model
    levels = next(
        each for each in cycles.levels(cycles.every(8)) if each.end[model.size] > each.prior[model.size]
    )
    run = rig.start(levels, 50e-9, None, 0.1).advance(25e-9, lambda: None)
    c, y = model.terminals["c"], model.terminals["y"]
    momenta = lateness(rig, run, y, lambda: None, kept=True).momenta
    step = int(np.searchsorted(run.trace.times[::2], run.state.crossed[c]))
    time, crossings = run.trace.times[2 * step : 2 * step + 3 : 2].mean(), []
    for charges in (-3, 3):
        struck = run.branch(time)
        struck.state.volts[: model.size] = (
            volts_at(run.trace, time)[: model.size] + charges * model.elastance.toarray()[:, c]
        )
        struck.state.moods[:] = PINNED
        crossings.append(struck.advance(25e-9, lambda: None).state.crossed[y])
    assert momenta[step, c] == pytest.approx(np.diff(crossings)[0] / 6, rel=0.03)


@pytest.mark.parametrize(
    "text",
    ["01\n10\n", "\ufeff# a b\r\n0 1\r\n\r\n1_0 // last", "B,a\n1,0\n0,1\n", 'a;clk;b\n"0";1;1\n1;0;0\n'],
)
def test_ways_to_write_a_sequence(tmp_path, text):
    (path := tmp_path / "s.txt").write_text(text, "utf-8", newline="")
    assert read_sequence(path, ["a", "clk", "b"], "clk")[0].tolist() == [[False, True], [True, False]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("01\n1x\n", r"s.txt:2: 'x' in '1x' is not a bit"),
        ("1\n", "s.txt:1: this line has 1 bit, but 2 are needed.*leading zeros"),
        ("01\n\n011\n", "s.txt:3: this line has 3 bits, but those before it have 2"),
        ("a,c\n0,1\n", "s.txt:1: the header names c, which the circuit lacks"),
        ("a\n0\n", "the header lacks b"),
        ("0,1\n#REF!,1\n", "s.txt:2: '#' in '#REF!,1' is not a bit"),
        ("# nothing\n", "has no vectors"),
    ],
)
def test_bad_sequences(tmp_path, text, message):
    (path := tmp_path / "s.txt").write_text(text)
    with pytest.raises(simulator.InputError, match=message):
        read_sequence(path, ["a", "clk", "b"], "clk")
