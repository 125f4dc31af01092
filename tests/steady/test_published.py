"""Solutions against those published with the public networks."""

import json

import numpy as np
import pandas as pd
import pytest
from networks import texas

import pyogas

STANET = ["pipe_1", "pipe_2", "two_pipes", "t_cross2", "parallel", "square", "H_net", "two_valves"]


def assert_tightly_proved(net):
    result = pyogas.solve(net)
    assert pyogas.verify(net, result.certificate).proves == "solution"
    assert (result.nodes["pressure_high_bar"] - result.nodes["pressure_low_bar"]).max() < 1e-5
    return result


@pytest.mark.parametrize("eos", ["ideal", "simple_cnga", "full_cnga"])
@pytest.mark.parametrize("case", ["8-node", "GasLib-24", "GasLib-40-multiple-slacks"])
def test_lanl_solutions(public_data, case, eos):
    folder = public_data / "lanl" / case
    expected = pd.Series(json.loads((folder / f"exact_sol_{eos}.json").read_text())["nodal_pressure"]) / 1e5
    result = assert_tightly_proved(pyogas.read(folder, eos=eos))
    rtol = 1e-5 if case == "GasLib-24" else 1e-6
    np.testing.assert_allclose(result.nodes.loc[expected.index, "pressure_bar"], expected, rtol=rtol)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("case", ["GasLib-11", "GasLib-40", "GasLib-134", "GasLib-135"])
def test_the_other_lanl_cases_are_proved(public_data, case):
    assert_tightly_proved(pyogas.read(public_data / "lanl" / case))


@pytest.mark.slow
def test_texas_solves_once_it_is_repaired(public_data):
    assert_tightly_proved(texas(public_data))


def test_gaslib_582_names_the_compressors_in_its_lossless_loops(public_data):
    with pytest.raises(pyogas.InputError) as error:
        pyogas.solve(pyogas.read(public_data / "lanl" / "GasLib-582"))
    assert sorted((fault.table, fault.id) for fault in error.value.faults) == [("compressors", id_) for id_ in "125"]


def gauge_bar(net):
    ambient = 1.01325 * (1 - 0.0065 * net.nodes["height_m"] / 288.15) ** 5.255
    return assert_tightly_proved(net).nodes["pressure_bar"] - ambient


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("case", STANET)
def test_stanet(public_data, case):
    path = public_data / "pandapipes" / f"{case}_N.json"
    stored = json.loads(json.loads(path.read_text())["_object"]["junction"]["_object"])
    expected = pd.DataFrame(stored["data"], map(str, stored["index"]), stored["columns"])["p_stanet"].dropna()
    np.testing.assert_allclose(gauge_bar(pyogas.read(path))[expected.index], expected, atol=1e-3, rtol=0)


@pytest.mark.slow
def test_schutterwald(public_data):
    """The lowest pressure is that of pandapipes' `pipeflow`."""
    net = pyogas.read(public_data / "pandapipes" / "gas_net_schutterwald_1bar.json")
    assert gauge_bar(net).min() == pytest.approx(0.97847, abs=1e-3)
