"""What pandapipes does beyond its pipe law, on a line of three pipes, against pandapipes itself."""

import numpy as np
import pytest

from pyogas import InputError, solve, verify
from pyogas.io import from_pandapipes, read, to_pandapipes
from pyogas.io.formats.pandapipes_out import PANDAPIPES_NIKURADSE_CONSTANT

pp = pytest.importorskip("pandapipes")
# pandapipes divides by a roughness of 0.
pytestmark = [pytest.mark.pandapipes, pytest.mark.filterwarnings("ignore:divide by zero")]


def line(gauge_bar=16, flow_kg_s=0.8, length_km=5, diameter_mm=150, k_mm=0.1, *, gap=False):
    """With `gap`, the middle pipe is out of service."""
    net = pp.create_empty_network(fluid="hgas")
    pp.create_junctions(net, 4, gauge_bar, 288.15)
    pp.create_ext_grid(net, 0, gauge_bar, 288.15)
    pp.create_sink(net, 3, flow_kg_s)
    ends = [0, 1, 2], [1, 2, 3]
    pp.create_pipes_from_parameters(net, *ends, length_km, diameter_mm, k_mm=k_mm, in_service=[True, not gap, True])
    return net


def pipeflow_bar(net):
    pp.pipeflow(net, use_numba=False, max_iter_hyd=100, tol_p=1e-8, tol_m=1e-8)
    return net.res_junction.p_bar.to_numpy() + 1.01325


@pytest.fixture(params=["live", "file"])
def convert(request, tmp_path):
    def through_a_file(theirs):
        pp.to_json(theirs, str(tmp_path / "net.json"))
        return read(tmp_path / "net.json")

    def with_their_constant(theirs):
        net = from_pandapipes(theirs) if request.param == "live" else through_a_file(theirs)
        net.gas = net.gas.replace(nikuradse_constant=PANDAPIPES_NIKURADSE_CONSTANT)
        return net

    return with_their_constant


@pytest.fixture
def agree(convert):
    def there_and_back(theirs, words, within_bar=1e-5):
        net, expected = convert(theirs), pipeflow_bar(theirs)
        result = solve(net)
        np.testing.assert_allclose(result.nodes.pressure_bar, expected, atol=within_bar, rtol=0)
        np.testing.assert_allclose(pipeflow_bar(to_pandapipes(net)), expected, atol=within_bar, rtol=0)
        assert verify(net, result.certificate)
        assert any(words in note for note in net.notes)
        return net

    return there_and_back


@pytest.mark.parametrize("sizes", [(0.05, 0.001, 0.5, 25), (16, 5, 50, 100)])
def test_smooth_pipes_keep_the_laminar_term(agree, sizes):
    net = agree(line(*sizes, k_mm=0), "64/Re alone")
    assert not to_pandapipes(net).pipe.k_mm.any()


def test_a_thermal_mode_gets_a_note(agree):
    theirs = line()
    pp.set_user_pf_options(theirs, mode="bidirectional")
    agree(theirs, "no heat is exchanged")


def test_the_options_of_the_last_pipeflow_count_too():
    theirs = line()
    pp.pipeflow(theirs, use_numba=False, mode="sequential", friction_model="swamee-jain", iter=100)
    notes = " ".join(from_pandapipes(theirs).notes)
    assert "'sequential'" in notes and "'SwameeJain'" in notes


def test_the_default_friction_model_gets_no_note(convert):
    theirs = line()
    pp.set_user_pf_options(theirs, friction_model=pp.Nikuradse())
    pipeflow_bar(theirs)
    assert convert(theirs).notes == []


@pytest.mark.parametrize("junction", [1, 3])
def test_a_supplied_junction_comes_back_into_service(agree, junction):
    theirs = line()
    pp.create_pipe_from_parameters(theirs, 0, 3, 30, 150, k_mm=0.1)
    theirs.junction.loc[junction, "in_service"] = False
    agree(theirs, "back in service")


@pytest.mark.parametrize(("gap", "words"), [(False, "back in service"), (True, "are out of service")])
def test_an_external_grid_comes_back_only_with_its_junction(agree, gap, words):
    theirs = line(gap=gap)
    pp.create_ext_grid(theirs, 3, 15, 288.15)
    theirs.junction.loc[3, "in_service"] = False
    agree(theirs, words)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_an_idle_control_has_its_loss_either_way(agree, ends):
    theirs = line(gap=True)
    pp.create_pipe_from_parameters(theirs, 0, 3, 90, 100, k_mm=0.1)
    pp.create_pressure_control(theirs, *ends, ends[1], 12, control_active=False, loss_coefficient=500)
    theirs.press_control["inner_diameter_mm"] = 110.0
    # The gas has a real z, which pandapipes takes at the mean of 2 bar's drop.
    agree(theirs, "'press_control_0'", within_bar=1e-4)


@pytest.mark.parametrize("loss", [0, 500])
@pytest.mark.parametrize("active", [False, True])
def test_a_pressure_control_supplies_only_its_outlet(agree, active, loss):
    theirs = line(gap=True)
    pp.create_pressure_control(theirs, 2, 1, 1, 12, active, loss)
    assert solve(agree(theirs, "one end has no supply")).violations.kind.tolist() == ["cut_off"]


def test_a_flow_control_supplies_nothing(agree):
    theirs = line(gap=True)
    pp.create_flow_control(theirs, 1, 2, 0.8)
    agree(theirs, "one end has no supply")


def test_control_that_shifts_an_external_grid_is_rejected(convert):
    theirs = line(gap=True)
    pp.create_pressure_control(theirs, 2, 0, 0, 12, check_controllability=False)
    assert pipeflow_bar(theirs)[0] == pytest.approx(15.01325)
    with pytest.raises(InputError, match="press_control, id '0', column controlled_p_bar: differs from p_bar"):
        convert(theirs)


@pytest.mark.parametrize("ratios", [[8], [2, 4]])
def test_a_table_of_z_is_fitted_behind_compressors_too(agree, ratios):
    theirs = line(10, 0.5, gap=True)
    theirs.pipe.loc[2, "inner_diameter_mm"] = 60.0
    stops = [1, *(pp.create_junction(theirs, 10, 288.15) for _ in ratios[1:]), 2]
    for start, end, ratio in zip(stops, stops[1:], ratios, strict=False):
        pp.create_compressor(theirs, start, end, ratio)
    theirs.fluid.add_property("compressibility", pp.FluidPropertyInterExtra([0, 20, 50, 100], [1, 0.99, 0.85, 0.7]))
    # A thousandth of the 6 bar that the last pipe loses.
    agree(theirs, "from 11.01 to 88.11 bar", within_bar=6e-3)


def test_a_table_that_does_not_extrapolate():
    theirs = line()
    theirs.fluid.add_property("compressibility", pp.FluidPropertyInterExtra([1, 21], [0.998, 0.958], "interpolate"))
    gas = from_pandapipes(theirs).gas
    assert (gas.z, gas.z_slope_per_bar) == (1, -0.002)


def test_properties_of_both_pressure_and_temperature():
    class Surface(pp.FluidProperty):
        allow_2d = True

        def __init__(self, formula):
            self.get_at_value = formula

    theirs = line()
    theirs.fluid.add_property("compressibility", Surface(lambda bar, kelvin: 1 - 0.6 * bar / kelvin))
    theirs.fluid.add_property("viscosity", Surface(lambda kelvin, bar: 4e-8 * kelvin + 1e-8 * bar))
    net = from_pandapipes(theirs)
    net.gas = net.gas.replace(nikuradse_constant=PANDAPIPES_NIKURADSE_CONSTANT)
    np.testing.assert_allclose(solve(net).nodes.pressure_bar, pipeflow_bar(theirs), atol=1e-4, rtol=0)
    assert any("viscosity depends on pressure" in note for note in net.notes)


def test_temperature_spread_above_one_kelvin_is_rejected(convert):
    theirs = line()
    theirs.junction.loc[0, "tfluid_k"] = 289
    assert any("differ in temperature" in note for note in convert(theirs).notes)
    theirs.junction.loc[0, "tfluid_k"] = 300
    with pytest.raises(InputError, match="300 K at junction 0"):
        convert(theirs)


def test_height_above_one_metre_across_a_lossless_edge_is_rejected(convert):
    theirs = line(gap=True)
    theirs.junction.loc[2:, "height_m"] = 0.5
    pp.create_heat_exchanger(theirs, 1, 2, 0, 100)
    assert any("across 'pipe heat_exchanger_0'" in note for note in convert(theirs).notes)
    theirs.junction.loc[2:, "height_m"] = 100
    with pytest.raises(InputError, match=r"id 'heat_exchanger_0'.*differ by 100 m"):
        convert(theirs)


def test_heat_transfer_is_rejected_only_in_bidirectional_mode(convert):
    theirs = line()
    theirs.pipe.loc[1, "u_w_per_m2k"] = 5.0
    pp.set_user_pf_options(theirs, mode="sequential")
    convert(theirs)
    pp.set_user_pf_options(theirs, mode="bidirectional")
    with pytest.raises(InputError, match="pipe, id '1', column u_w_per_m2k: exchanges heat"):
        convert(theirs)


def test_unknown_friction_model_is_rejected(convert):
    theirs = line()
    pp.set_user_pf_options(theirs, friction_model="hofer")
    with pytest.raises(InputError, match="friction_model='hofer' is not supported"):
        convert(theirs)


def test_compressibility_without_a_linear_fit_is_rejected(convert):
    theirs = line()
    theirs.fluid.add_property("compressibility", pp.FluidPropertyInterExtra([0, 16, 17], [1, 1, 0.8]))
    with pytest.raises(InputError, match=r"compressibility differs by .* from the best line"):
        convert(theirs)
