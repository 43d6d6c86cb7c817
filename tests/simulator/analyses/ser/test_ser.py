"""Soft-error rates against strikes in the exact engine, and against counting."""

import json

import numpy as np
import oracle
import pytest
import support

import simulator
from simulator.cli.main import run

REFERENCE = support.ROOT / "tests" / "reference"


def spectrum(folder, *rows):
    path = folder / "s.csv"
    path.write_text(
        "# incident = 1e8\n# area = 100 um2\ncharge (electrons),events\n"
        + "".join(f"{q},{n}\n" for q, n in rows)
    )
    return path


def test_the_critical_charge_of_the_ideal_latch_is_the_whole_charge_of_a_node(tmp_path):
    cell = simulator.load_cell("latch", REFERENCE / "ideal.toml")
    result = simulator.ser(
        cell,
        spectrum=spectrum(tmp_path, (60, 9000), (300, 100), (90000, 300)),
        cells=1000,
        out=tmp_path / "r.h5",
    )
    assert [node.critical_charge for node in result.nodes] == pytest.approx([180] * 4, abs=0.5)
    # 400 of 1e8 particles on 100 µm² upset it, also those far past the lattice, in each of two transistors.
    per_hour = 100 * 100e-8 * 2 * 400 / 1e8
    assert (result.fit, result.array["radiation"].fit) == pytest.approx((1e9 * per_hour, 1e12 * per_hour))
    assert 10**result.log10_mttf == pytest.approx(3600 / per_hour)
    assert result.p_single == pytest.approx(400 / 9400)
    assert result.cell["thermal"].log10_mttf == pytest.approx(51.30336, abs=1e-4)
    assert result.cell["total"].failure_probability(3600 / per_hour) == pytest.approx(1 - np.exp(-1))
    assert simulator.read_result(tmp_path / "r.h5") == result


@pytest.mark.parametrize(("node", "level"), [("q", 1), ("qb", 0)])
def test_the_chance_of_an_upset_is_that_of_strikes_in_the_exact_engine(tmp_path, node, level):
    cell, runs = simulator.load_cell("6t", vdd=0.12, pull_down=1.5, pull_up=0.7), 200
    result = simulator.ser(cell, spectrum=spectrum(tmp_path, (100, 1), (101, 1)))
    chance = result.upset_probability(node, level)
    for share in (0.15, 0.5, 0.85):
        charge = int(np.searchsorted(chance, share))
        strikes = [simulator.Strike(node, f"{charge}e", "15ns")]
        struck = simulator.transient(
            cell,
            "100ns",
            engine="exact",
            noise="thermal",
            init="q=1",
            strikes=strikes,
            runs=runs,
            seed=charge,
        )
        flipped = np.mean(
            [struck.waveform("q", run)[1][-1] < struck.waveform("qb", run)[1][-1] for run in range(runs)]
        )
        assert flipped == pytest.approx(chance[charge], abs=3.5 * np.sqrt(share * (1 - share) / runs))


def test_each_transistor_counts_by_its_width_on_the_node_that_it_moves():
    def shares(cell, **sizes):
        found = simulator.ser(
            simulator.load_cell(cell, vdd=0.12, **sizes), energy=1, incidence="normal", width="100n,300n"
        )
        return found.cross_section / 25e-9, {each[:2]: each.share for each in found.nodes}

    width, share = shares("latch")
    assert (width, share["q", 1], share["q", 0]) == pytest.approx((400e-9, 1 / 8, 3 / 8), rel=1e-3)
    width, share = shares("6t", access=2)
    assert (width, share["q", 1], share["qb", 0]) == pytest.approx((600e-9, 1 / 12, 5 / 12), rel=1e-3)


def test_mismatch_lowers_the_critical_charge_of_the_weaker_state(tmp_path):
    cell, file = simulator.load_cell(vdd=0.12), spectrum(tmp_path, (100, 1), (101, 1))
    matched, skewed = (simulator.ser(cell, spectrum=file, dv1=dv, dv2=-dv) for dv in (0, 0.01))
    by_node = {each[:2]: each.critical_charge for each in skewed.nodes}
    assert by_node["q", 1] == pytest.approx(by_node["qb", 0], abs=0.5)
    assert by_node["q", 1] + 10 < matched.critical_charge < by_node["q", 0] - 10
    # By symmetry a strike flips the matched cell once it makes q equal to qb.
    rest = np.ptp(simulator.analyze_latch(cell, method="diagonal").states[0].volts)
    assert matched.critical_charge == pytest.approx(rest * (104e-18 + 2 * 56e-18) / oracle.Q, abs=1)


def test_the_command_with_its_scans_and_plot(tmp_path, capsys):
    options = ["ser", "--vdd", "85mV", "--flux", "ula", "--energy", "500keV", "--scan", "--cells", "1e6"]
    assert run([*options, "--json", "--plot", str(tmp_path / "p.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["flux"], found["energy"]) == (0.002, 0.5)
    assert found["scans"]["energy"]["log10_fit"][2] == pytest.approx(np.log10(found["fit"]))
    assert (np.diff(found["scans"]["vdd"]["log10_fit_thermal"]) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--energy 20", "outside the alpha model"),
        ("--energy 5eV", "outside the alpha model"),
        ("--energy five", "like 5MeV"),
        ("--flux -1", "--flux"),
        ("--flux ultra", "ula"),
        ("--width 50", "like 25nm"),
        ("--spectrum s.csv --energy 5", "which --spectrum replaces"),
        ("--area 1um2", "describe a --spectrum"),
        ("--vdd 30mV", "not bistable"),
        ("--netlist rd53.v", "Give --period"),
    ],
)
def test_mistakes(capsys, options, message):
    assert run(["ser", *options.split()]) == 2
    assert message in capsys.readouterr().err
