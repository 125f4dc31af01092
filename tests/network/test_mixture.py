from dataclasses import asdict

import pytest
from networks import build, table

import pyogas
from pyogas import Gas, InputError

BLEND = {"methane": 0.8, "hydrogen": 0.2}


@pytest.mark.parametrize(("hydrogen", "z"), [(0, 0.871307), (0.2, 0.931180), (1, 1.042559)])
def test_a_pipe_feels_the_z_of_gerg_2008(hydrogen, z):
    """The values are those at 288.15 K and 70 bar. With z = 1 the pipe would pass √14 kg/s."""
    gas = Gas.mixture({"methane": 1 - hydrogen, "hydrogen": hydrogen})
    flow = pyogas.solve(build({"a": 70.05, "b": 69.95}, [("a", "b", 1)], gas=gas)).pipes.at["p0", "flow_kg_s"]
    assert 14 / flow**2 == pytest.approx(z, rel=2e-5)


def test_the_constants_of_a_blend():
    """Methane has 16.042 kg/kmol and 891.5 MJ/kmol, and hydrogen 2.016 and 286.1."""
    gas = Gas.mixture(BLEND)
    assert gas.molar_mass_kg_kmol == pytest.approx(13.237, abs=1e-3)
    assert gas.calorific_value_mj_kg == pytest.approx((0.8 * 891.5 + 0.2 * 286.1) / 13.237, rel=2e-3)
    assert 1.3 < gas.heat_capacity_ratio < 1.34 and 1.05e-5 < gas.viscosity_pa_s < 1.12e-5
    assert gas == Gas.mixture({"H2": 20, "CH4": 80})
    assert gas.replace(temperature_k=300).viscosity_pa_s > gas.viscosity_pa_s
    assert Gas.mixture(BLEND, viscosity_pa_s=1e-5).replace(temperature_k=300).viscosity_pa_s == 1e-5


@pytest.mark.parametrize(
    ("fractions", "words"),
    [({"methan": 1}, "methane"), ({"methane": 0.8}, "0.8"), ({"methane": 1.2, "hydrogen": -0.2}, "hydrogen")],
)
def test_bad_fractions(fractions, words):
    with pytest.raises(InputError, match=words):
        Gas.mixture(fractions)


@pytest.mark.parametrize("name", ["net", "net.xlsx"])
def test_a_mixture_survives_a_file(tmp_path, name):
    net = build({"a": 50, "b": None}, [("a", "b", 1)], {"b": 30}, gas=Gas.mixture(BLEND, temperature_k=280))
    pyogas.io.write(net, tmp_path / name)
    again = pyogas.read(tmp_path / name)
    assert again.gas == net.gas and pyogas.verify(again, pyogas.solve(net).certificate)


def test_fractions_in_the_settings(tmp_path):
    table("pressure_bar", ("a", 50)).to_csv(tmp_path / "nodes.csv", index=False)
    (tmp_path / "settings.csv").write_text("key,value\nfraction.methane,0.8\nfraction.hydrogen,0.2\n")
    assert pyogas.read(tmp_path).gas == Gas.mixture(BLEND)


def test_specific_gravity_stands_for_the_molar_mass():
    assert Gas(specific_gravity=0.6).molar_mass_kg_kmol == pytest.approx(17.38, abs=0.01)
    assert Gas(specific_gravity=0.6).replace(specific_gravity=0.7).molar_mass_kg_kmol == pytest.approx(20.27, abs=0.01)
    with pytest.raises(InputError, match="keep one of the two"):
        Gas(specific_gravity=0.6, molar_mass_kg_kmol=20)


def test_a_gas_is_plain_data():
    settings = asdict(Gas())
    assert {type(value) for value in settings.values()} == {float, str, type(None)}
    assert Gas(**settings | {"molar_mass_kg_kmol": 20}).specific_gravity == pytest.approx(20 / 28.96)
