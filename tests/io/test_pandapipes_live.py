"""Against pandapipes itself, where it is installed."""

import numpy as np
import pandas as pd
import pytest

from pyogas import Gas, InputError, Network, example, solve
from pyogas.io import from_pandapipes, read, to_pandapipes
from pyogas.network.gas import air_bar

pp = pytest.importorskip("pandapipes")
pytestmark = pytest.mark.pandapipes


def their_pressures(theirs):
    pp.pipeflow(theirs, use_numba=False, max_iter_hyd=100, tol_p=1e-8, tol_m=1e-8)
    return (theirs.res_junction.p_bar + air_bar(theirs.junction.height_m)).to_numpy()


def test_the_published_pipe():
    """The values are those of pandapipes 0.16, for `hgas` and from `pipeflow`."""
    theirs = pp.create_empty_network(fluid="hgas")
    pp.create_junctions(theirs, 2, 50, 283.15)
    pp.create_ext_grid(theirs, 0, 50, 283.15)
    pp.create_pipe_from_parameters(theirs, 0, 1, 30, inner_diameter_mm=500, k_mm=0.05)
    pp.create_sink(theirs, 1, 30)
    net = from_pandapipes(theirs)
    assert (net.gas.norm_density_kg_m3, net.gas.viscosity_pa_s) == pytest.approx((0.73294045, 1.07094045e-5), rel=1e-8)
    assert solve(net).nodes.pressure_bar["1"] == pytest.approx(47.857209 + 1.01325, abs=1e-4)


@pytest.fixture
def every_element():
    theirs = pp.create_empty_network(fluid="lgas")
    pp.create_junctions(theirs, 8, 30, 283.15, height_m=[300, 0, 0, 0, 0, 0, 0, 40], index=range(10, 90, 10))
    pp.create_ext_grid(theirs, 10, 40, 283.15)
    pipe = pp.create_pipe_from_parameters(theirs, 10, 20, 20, 400, loss_coefficient=4, sections=3, index=7)
    pp.create_pipe_from_parameters(theirs, 20, 60, 5, 200)
    pp.create_pipe_from_parameters(theirs, 70, 80, 5, 300)
    pp.create_valve(theirs, 20, pipe, "pi", 300, loss_coefficient=8)
    pp.create_valve(theirs, 20, 30, "ju", 300)
    pp.create_valve(theirs, 10, 80, "ju", 300, opened=False)
    pp.create_compressor(theirs, 30, 40, 1.3)
    pp.create_pressure_control(theirs, 40, 70, 70, 16)
    pp.create_flow_control(theirs, 40, 60, 1.5)
    pp.create_sink(theirs, 80, 4, scaling=2)
    pp.create_source(theirs, 60, 0.5)
    pp.create_mass_storage(theirs, 40, 2)
    return theirs


def test_every_element_there_and_back(every_element):
    net, expected = from_pandapipes(every_element), their_pressures(every_element)
    ours = solve(net).nodes.pressure_bar.to_numpy()
    assert np.isnan(expected).sum() == 1
    np.testing.assert_allclose(ours[:8], expected, atol=2e-3)
    np.testing.assert_allclose(their_pressures(to_pandapipes(net)), ours, atol=2e-3)


def test_a_file_gives_the_same_as_the_live_network(every_element, tmp_path, assert_same):
    pp.to_json(every_element, str(tmp_path / "net.json"))
    assert_same(read(tmp_path / "net.json"), from_pandapipes(every_element), rtol=1e-12)


@pytest.mark.parametrize(("eos", "within_bar"), [("ideal", 1e-4), ("full_cnga", 0.02)])
def test_pandapipes_finds_our_pressures(public_data, eos, within_bar):
    net = read(public_data / "lanl/GasLib-40", eos=eos)
    theirs = to_pandapipes(net)
    assert theirs.junction.name.tolist() == net.nodes.index.tolist()
    np.testing.assert_allclose(their_pressures(theirs), solve(net).nodes.pressure_bar, atol=within_bar)


def test_compressors_inside_pipes():
    net = example("kite")
    assert net.compressors.resistance.all()
    theirs = their_pressures(to_pandapipes(net))
    np.testing.assert_allclose(theirs[: len(net.nodes)], solve(net).nodes.pressure_bar, atol=1e-5)


def one_pipe(**columns):
    return Network(
        pd.DataFrame({"pressure_bar": [50, None]}, index=["a", "b"]),
        pd.DataFrame({"from_node": ["a"], "to_node": ["b"], "resistance": 1, **columns}),
        demands=pd.DataFrame({"node": ["b"], "flow_kg_s": [30]}),
        gas=Gas(z=0.9, viscosity_pa_s=1e-5),
    )


def test_a_plain_resistance_is_carried_over():
    assert their_pressures(to_pandapipes(one_pipe())) == pytest.approx([50, 40], abs=1e-5)


def test_what_pandapipes_lacks_is_refused():
    with pytest.raises(InputError, match="rise_m"):
        to_pandapipes(one_pipe(rise_m=100))


@pytest.mark.parametrize("name", ["pipe_1_PC", "H_net_PC"])
def test_colebrook(public_data, name):
    theirs = pp.from_json(str(public_data / f"pandapipes/{name}.json"))
    pp.set_user_pf_options(theirs, friction_model="colebrook")
    net, expected = from_pandapipes(theirs), their_pressures(theirs)
    assert net.gas.friction == "colebrook"
    np.testing.assert_allclose(solve(net).nodes.pressure_bar, expected, rtol=0, atol=0.005 * np.ptp(expected))
