import numpy as np
import pytest
from networks import one_pipe

import pyogas
from pyogas import InputError


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (pyogas.solve, {"method": "Newton"}, "did you mean 'newton'"),
        (pyogas.solve, {"method": None}, "use one of 'newton', 'vi', 'ipopt'"),
        (pyogas.solve, {"domain": pyogas.monotone_domain(one_pipe())}, "'newton' takes no domain.*method='vi'"),
        (pyogas.solve, {"method": "vi", "formulation": pyogas.Lifted()}, "'vi' takes no formulation"),
        (pyogas.solve, {"method": "vi", "domain": 40}, "pass what monotone_domain returns"),
        (pyogas.solve, {"method": "ipopt", "formulation": "lifted"}, "pass an instance"),
        (pyogas.solve, {"method": "vi", "tolerance": -1}, "tolerance is -1"),
        (pyogas.compare, {"methods": ["newton", "sdp"]}, "'sdp' is unknown"),
        (pyogas.monotone_domain, {"method": "sdp_sharp"}, "did you mean 'sdp-sharp'"),
        (pyogas.monotone_domain, {"solver": "pyogas.mosek"}, "'angles' uses no solver"),
        (pyogas.monotone_domain, {"method": "sdp", "solver": "pyogas.ipopt"}, "takes no semidefinite"),
    ],
)
def test_bad_arguments(call, arguments, message):
    with pytest.raises(InputError, match=message):
        call(one_pipe(), **arguments)


@pytest.mark.parametrize("method", ["newton", "vi", "ipopt"])
def test_every_method_takes_certify_and_tolerance(method):
    net = one_pipe()
    net.nodes["p_min_bar"] = 40.01
    result = pyogas.solve(net, method, certify=False)
    assert (result.method, result.status, result.certificate) == (method, "violations", None)
    assert pyogas.solve(net, method, tolerance=0.02).status == "ok"


@pytest.mark.slow
def test_compare():
    net = pyogas.example("mesh16")
    table = pyogas.compare(net)
    assert table.index.tolist() == ["newton", "vi", "ipopt"]
    assert table.columns.tolist() == ["status", "time_s", "iterations", "difference_bar", "note"]
    assert (table["status"] == "ok").all() and (table["time_s"] > 0).all()
    first = pyogas.solve(net).nodes["pressure_bar"]
    for method, row in table.iterrows():
        result = pyogas.solve(net, method)
        assert row["iterations"] == result.iterations > 0
        assert row["difference_bar"] == (result.nodes["pressure_bar"] - first).abs().max() < 1e-6


@pytest.mark.slow
def test_compare_gives_a_refusal_its_row():
    net = one_pipe()
    net.gas = pyogas.Gas(eos="aga")
    table = pyogas.compare(net, ["vi", "ipopt", "newton"])
    assert table["status"].tolist() == ["refused", "ok", "ok"] and "real gas" in table.at["vi", "note"]
    assert np.isnan(table.at["vi", "difference_bar"]) and table.at["ipopt", "difference_bar"] == 0


def test_compare_without_a_solution():
    table = pyogas.compare(one_pipe(100))
    assert (table["status"] == "no_solution").all() and table["difference_bar"].isna().all()


def test_compare_raises_on_a_faulty_network():
    net = one_pipe()
    net.pipes["to_node"] = "nowhere"
    with pytest.raises(InputError, match="nowhere"):
        pyogas.compare(net)
