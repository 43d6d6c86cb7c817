"""The σ of thresholds as a technology file states it."""

import pytest
import support

import simulator
from lut.techfile import read_technology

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
        ("sigma_vth = 0.02", "", r"own.toml:4: \[nmos\] gives its mismatch.*to \[pmos\], as 0 if"),
        ("", "sigma_vth = 0", r"own.toml:12: \[pmos\] gives its mismatch.*to \[nmos\]"),
        ("sigma_vth = 20", "sigma_vth = 0", r"own.toml:4: sigma_vth is 20 V in \[nmos\]"),
        ("sigma_vth = 0", 'sigma_vth = "-1mV"', "from 0 to 0.2"),
        ("sigma_vt = 0.02", "sigma_vth = 0", "Did you mean 'sigma_vth'"),
    ],
)
def test_mistakes(tmp_path, nmos, pmos, message):
    with pytest.raises(simulator.InputError, match=message):
        read_technology(stated(tmp_path, nmos, pmos))
