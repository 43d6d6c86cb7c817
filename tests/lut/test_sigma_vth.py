"""The σ of thresholds as a technology file states it."""

import pytest
import support

import simulator
from lut.techfile import read_technology
from simulator.circuit.mismatch import threshold_sigmas

FORMULA = "".join(f"{key} = {value}\n" for key, value in support.FINFET7.items())


def stated(folder, nmos, pmos):
    path = folder / "own.toml"
    path.write_text(f"vdd = 0.18\ntemperature = 100\n[nmos]\n{nmos}\n{FORMULA}[pmos]\n{pmos}\n{FORMULA}")
    return path


def test_each_polarity_has_its_own(tmp_path):
    technology = read_technology(stated(tmp_path, 'sigma_vth = "20mV"', "sigma_vth = 0"), vdd=0.2)
    assert technology.device_sigmas().tolist() == [0.02, 0]
    assert technology.device_sigmas(0.01).tolist() == [0.01, 0.01]
    assert read_technology(stated(tmp_path, "", "")).device_sigmas() is None


@pytest.mark.parametrize(
    ("nmos", "pmos", "message"),
    [
        (
            "sigma_vth = 0.02",
            "",
            r"own.toml:4: \[nmos\] gives its mismatch.*to \[pmos\] too, or sigma_vth = 0",
        ),
        ("", "sigma_vth = 0", r"own.toml:12: \[pmos\] gives its mismatch.*to \[nmos\]"),
        ("sigma_vth = 20", "sigma_vth = 0", r"own.toml:4: sigma_vth is 20 V in \[nmos\]"),
        ("sigma_vth = 0", 'sigma_vth = "-1mV"', "from 0 to 0.2"),
        ("sigma_vt = 0.02", "sigma_vth = 0", "Did you mean 'sigma_vth'"),
    ],
)
def test_mistakes(tmp_path, nmos, pmos, message):
    with pytest.raises(simulator.InputError, match=message):
        read_technology(stated(tmp_path, nmos, pmos))


def test_a_table_keeps_it(tmp_path):
    result = simulator.characterize(
        stated(tmp_path, "sigma_vth = 0.02", "sigma_vth = 0"), out=tmp_path / "t.h5"
    )
    assert result.sigma_vth == {"nmos": 0.02, "pmos": 0}
    assert read_technology(tmp_path / "t.h5").device_sigmas().tolist() == [0.02, 0]
    assert "sigma_vth" not in simulator.characterize(stated(tmp_path, "", "")).to_dict()["nmos"]


@pytest.mark.parametrize(
    ("unit", "lines", "area"),
    [
        ("w=1u l=1u", ["w=4u l=1u"], 4),
        ("w=1u l=1u", ["w=6u l=3u"], 18),
        ("w=1u l=1u", ["w=2u l=1u m=3"], 6),
        ("w=1u l=1u", ["w=4u l=1u nf=2"], 4),
        ("w=1u l=1u", ["w=2u l=1u", "w=3u l=1u"], 5),
        ("w=1u l=1u", ["w=1u l=1u", "w=2u l=2u"], 1 / (0.5**2 / 1 + 0.5**2 / 4)),
        ("nfin=1 l=20n", ["nfin=3 nf=2 l=40n"], 12),
    ],
)
def test_sigma_falls_with_the_root_of_the_gate_area(tmp_path, unit, lines, area):
    """The NMOS of the second inverter is the one with the `lines`."""
    text = f".subckt top a y vdd vss\nmn x a vss vss nmos {unit}\nmp x a vdd vdd pmos {unit}\n"
    text += "".join(f"m{k} y x vss vss nmos {size}\n" for k, size in enumerate(lines))
    (tmp_path / "top.sp").write_text(f"* two inverters\n{text}mq y x vdd vdd pmos {unit}\n.ends\n")
    sigmas = threshold_sigmas(simulator.load(tmp_path / "top.sp")._model, 0.02)
    assert sorted(sigmas) == pytest.approx([0.02 / area**0.5, 0.02, 0.02, 0.02])
