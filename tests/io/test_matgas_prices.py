"""Missing prices and the bounds of storages, by the rules in GasModels.jl's source."""

from math import sqrt

import pytest

from pyogas import InputError, optimal_flow
from pyogas.io import read

PSI_PA = 6894.75729
NETWORK = """
mgc.sound_speed = 400;
mgc.junction = [1 3e6 6e6 5e6 1 1; 2 3e6 8e6 5e6 0 1];
mgc.pipe = [1 1 2 0.6 5000 0.01 3e6 6e6 1];
"""
UNPRICED = """
mgc.receipt = [1 1 0 50 0 1 1];
mgc.delivery = [1 2 0 50 0 1 1];
mgc.transfer = [1 2 0 5 0 1 1; 2 2 -5 5 0 1 1 7];
"""


@pytest.fixture
def case(tmp_path):
    def network(*lines):
        (tmp_path / "case.m").write_text("\n".join([NETWORK, *lines]))
        return read(tmp_path / "case.m")

    return network


@pytest.mark.slow
def test_a_receipt_without_a_price_is_worth_using(case):
    net = case("mgc.base_flow = 100;", "mgc.receipt = [1 1 0 50 0 1 1];", "mgc.delivery = [1 2 0 50 0 1 1 0.5];")
    plan = optimal_flow(net)
    assert plan.objective == pytest.approx(50 / 100 - 50 * 0.5, abs=1e-4)
    assert plan.network.demands.flow_kg_s["1"] == pytest.approx(50, abs=1e-4)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("scalars", "base_kg_s"),
    [
        ("mgc.base_flow = 100; mgc.base_pressure = 3e6;", 100),
        ("mgc.base_pressure = 3e6;", 3e6 / 400),
        ("mgc.base_flow = 0; mgc.base_pressure = 3e6;", 3e6 / 400),
        ("", sqrt((6e6**2 + 8e6**2) / 2) / 400),
        ("mgc.units = 'usc'; mgc.base_flow = 100;", 100),
        ("mgc.units = 'usc'; mgc.base_pressure = 500;", 500 / 400),
        ("mgc.units = 'usc';", PSI_PA * sqrt((6e6**2 + 8e6**2) / 2) / 400),
        ("mgc.is_per_unit = 1; mgc.base_pressure = 2; mgc.base_length = 1; mgc.base_flow = 100;", 100),
        ("mgc.is_per_unit = 1; mgc.base_pressure = 2; mgc.base_length = 1;", 2 / 400),
    ],
)
def test_a_missing_price_is_one_for_each_base_flow(case, scalars, base_kg_s):
    net = case(scalars, "mgc.economic_weighting = 0.5;", UNPRICED)
    prices = [*net.supplies.price, *net.demands.price]
    assert prices == pytest.approx([sign * 0.5 / base_kg_s for sign in (1, 1, 1, -1)], rel=1e-9, abs=0)
    assert sum(f"base_flow, of {base_kg_s:.6g} kg/s" in note for note in net.notes) == 4


def test_a_price_that_plays_no_part_is_not_missed(case):
    net = case("mgc.base_flow = 'none';", "mgc.receipt = [1 1 0 50 0 0 1];", "mgc.transfer = [1 2 0 5 0 1 1 7];")
    assert net.demands.price["transfer_1"] == 7 and not any("base_flow" in note for note in net.notes)


def test_per_unit_file_with_us_units_is_rejected(case):
    with pytest.raises(InputError, match="give the base values in Pa, m and kg/s"):
        case("mgc.units = 'usc'; mgc.is_per_unit = 1; mgc.base_pressure = 2; mgc.base_length = 1;", UNPRICED)


@pytest.mark.parametrize(("status", "withdrawal", "noted"), [(1, 30, True), (1, 10, False), (0, 30, False)])
def test_a_storage_gets_a_note_where_its_direction_matters(case, status, withdrawal, noted):
    net = case(f"mgc.storage = [1 1 0.3 4000 0.015 9e6 3e8 6e8 0.8 0.5 2 {status} 0 10 0 {withdrawal}];")
    assert net.supplies.loc["storage_1", ["min_kg_s", "max_kg_s"]].tolist() == [-10, withdrawal]
    assert any("do the opposite" in note for note in net.notes) == noted
