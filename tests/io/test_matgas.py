from math import pi

import pytest

from pyogas.io import read
from pyogas.network import snapshot
from pyogas.network.gas import sound_speed_sq


def test_per_unit_and_si_give_the_same_tables(public_data, assert_same):
    per_unit, si = (read(public_data / f"matgas/GasLib-11-{units}.m") for units in ("GPF", "SI"))
    # The files themselves differ in two limits: 1.5 × 40 bar in one, and 7.0e6 Pa in the other.
    assert per_unit.nodes.p_max_bar[["4", "8"]].tolist() == pytest.approx([60, 60])
    per_unit.nodes.loc[["4", "8"], "p_max_bar"] = 70
    assert_same(per_unit, si, rtol=1e-9)


def test_published_check_values(public_data):
    """By hand from the file's numbers, with GasModels' formulas for a pipe and for power."""
    net = read(public_data / "matgas/case-6.m")
    pipe, gas = net.pipes.loc["1"], net.gas
    bore = pipe.diameter_mm / 1e3
    resistance = pipe.friction_factor * 1e3 * pipe.length_km * sound_speed_sq(gas) / (bore * (pi * bore**2 / 4) ** 2)
    assert resistance == pytest.approx(1.439911e9, rel=1e-6)
    exponent = 1 - 1 / gas.heat_capacity_ratio
    watts = 100 * gas.compression_constant_j_kg_k * gas.temperature_k * (1.2**exponent - 1) / exponent
    assert watts == pytest.approx(2582390, rel=1e-6)


def test_extension_tables_storage_and_strays(public_data):
    def case(name):
        return read(public_data / f"matgas/{name}.m")

    assert case("A1").pipes.loc["1", ["flow_min_kg_s", "flow_max_kg_s"]].tolist() == [0.001, 600]
    assert case("case-6-ls-priority").demands.priority[["1", "transfer_1"]].tolist() == [0.9, 0]
    assert case("case-6-storage").supplies.loc["storage_1", ["min_kg_s", "max_kg_s"]].tolist() == [-1000, 1000]
    assert "mgg.base_flow" in case("24-pipe-benchmark").notes[-1]
    assert sound_speed_sq(case("case-30").gas) == pytest.approx(8.314 * 288.706 / (0.02896 * 0.6))


def test_edges(samples):
    net = read(samples / "small.m")
    assert net.pipes.index.tolist() == ["1", "2", "ne_pipe_1", "resistor_1"]
    assert snapshot(net).pipes.active.tolist() == [True, True, False, False]
    assert net.pipes.build_cost["ne_pipe_1"] == 125.5 and net.pipes.loss_coefficient["resistor_1"] == 12
    assert net.pipes.flow_min_kg_s.isna().tolist() == [False, True, True, True]
    assert net.compressors.direction["1"] == "both" and "power_max_kw" not in net.compressors
    assert net.regulators.direction["1"] == "bypass" and not net.valves.switchable["short_pipe_1"]
    assert net.nodes.loc["0", ["x", "y"]].tolist() == [9.5, 48.5]


def test_only_slopes_above_five_degrees_count(samples):
    rise = read(samples / "small.m").pipes.rise_m
    assert rise["1"] == 0 and rise.isna()["2"]


def test_only_dispatchable_rows_have_limits_and_weighted_prices(samples):
    net = read(samples / "small.m")
    assert net.demands.loc["1", ["min_kg_s", "max_kg_s", "price"]].isna().all()
    # Delivery 2 has no price, and the base flow is the median p_max over the speed of sound.
    assert net.demands.price[["2", "transfer_1"]].tolist() == pytest.approx([0.9 * 370 / 7e6, -2.7])
    assert (net.supplies.price["1"], net.compressors.power_price["1"]) == pytest.approx((1.8, 100))


def test_a_fixed_junction_without_a_receipt_gets_an_empty_supply(samples):
    net = read(samples / "small.m")
    assert net.supplies.loc["junction_0", ["node", "flow_kg_s"]].tolist() == ["0", 0]
    assert any("no receipt" in note for note in net.notes)


def test_a_junction_out_of_service_takes_its_rows_with_it(samples, edit):
    net = read(edit(samples / "small.m", "5 3e6 7e6 3e6 0 1", "5 3e6 7e6 3e6 0 0"))
    assert net.demands.in_service.tolist() == [False, False, True] and not net.compressors.in_service["1"]


def test_us_units(samples, edit):
    net = read(edit(samples / "small.m", "'si'", "'usc'"))
    assert net.nodes.pressure_bar["0"] == pytest.approx(5e6 / 14.5037738)
    assert net.pipes.loc["1", ["length_km", "diameter_mm"]].tolist() == pytest.approx([80467.2, 15.24])
    assert net.supplies.price["1"] * net.supplies.flow_kg_s["1"] == pytest.approx(0.9 * 2 * 10)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[\n0\n100\n3000\n3000\n]", "[0; 100; 3000; 3000]"),
        ("1 1 0 40 10 1 1 2", "1, 1, 0, 40, ... goes on\n 10, 1, 1, 2; % a comment"),
        ("mgc.units = 'si';", "%{\nmgc.units = 'usc';\n%}\nmgc.units='SI'"),
        ("\n", "\r\n"),
        ("\nend", "\nmpc.bus = [\n1 2\n];\n%column_names% id owner\nmgc.contracts = [1 'a'];\nend"),
    ],
)
def test_other_ways_to_write_matlab(samples, edit, assert_same, old, new):
    assert_same(read(samples / "small.m"), read(edit(samples / "small.m", old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.6 50000", "0.6 far", "line 24, pipe, id '1', column length: cannot read 'far'"),
        ("3000\n3000\n", "3000\n", "one row for each of the 4"),
        ("'Süd'\n];", "'Süd'", "line 49: mgc.transfer is never closed"),
        ("= 370", "= system('ls') + 1", "line 7: cannot read"),
        ("= 370", "= 0", "mgc.sound_speed is '0'"),
        ("= 370;", "= 370; mgc.is_per_unit = 1", "no mgc.base_pressure"),
        ("mgc.temperature", "mgc.temprature", "line 4: mgc.temprature is unknown; rename it to mgc.temperature"),
        ("mgc.delivery", "mgc.consumer", "line 45: mgc.consumer is not supported"),
        ("mgc.delivery", "mgg.delivery", "line 45: mgg.delivery is not a field of mgc"),
        ("mgc.units", "mgg.units", "line 5: mgg.units is not a field of mgc"),
        ("2 5 0 10 5 1 1\n];", "];\n2 5 0 10 5 1 1", "line 48: is a row outside any table"),
        ("% elevation", "% elevaton", "column elevaton: is an unknown field; rename it to 'elevation'"),
        ("mgc.", "mpc.", "not a MatGas case"),
        ("2 1 2 0.5", "1 1 2 0.5", "duplicate"),
    ],
)
def test_faults(samples, edit, refusal, old, new, message):
    assert message in refusal(edit(samples / "small.m", old, new))


def test_a_loss_resistor_loses_its_pressure(samples):
    path = samples / "small.m"
    table = "% id fr_junction to_junction p_loss status is_bidirectional\nmgc.loss_resistor = [\n1 1 2 50000 1 1\n];\n"
    path.write_text(path.read_text().replace("\nend", f"\n{table}end"))
    assert read(path).pipes.fixed_loss_bar["loss_resistor_1"] == 0.5
