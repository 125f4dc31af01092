"""The laws of friction, against published values and hand calculations."""

from math import log10, pi, sqrt

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import table
from scipy.optimize import brentq

import pyogas
from pyogas import Gas

MMSCFD_M3_S = 1e6 * 0.3048**3 / 86400


def pipe(gas, ends, demand=None, **columns):
    """`ends` are the columns of the nodes a and b, and `demand` those of the demand at b."""
    demands = pd.DataFrame({"node": ["b"], **demand}) if demand else None
    pipes = table("from_node to_node", ("p", "a", "b")).assign(**columns)
    return pyogas.Network(pd.DataFrame(ends, ["a", "b"]), pipes, demands=demands, gas=gas)


def street(gas, **columns):
    ends = {"pressure_mbarg": [23, None], "p_min_mbarg": [None, 18]}
    return pipe(
        gas, ends, {"flow_nm3_h": 100}, **{"length_m": 500, "diameter_mm": 97.4, "roughness_mm": 0.007} | columns
    )


def end_mbarg(result):
    return 1e3 * result.nodes.at["b", "pressure_barg"]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("method", ["newton", "ipopt"])
@pytest.mark.parametrize(("eos", "mbarg"), [("ideal", 15.968), ("papay", 15.986)])
def test_a_plastic_main_by_colebrook(method, eos, mbarg):
    """By the factor of the package `fluids`, with z = 1 and with Papay's 0.9974."""
    gas = Gas.natural_gas(eos=eos)
    for net in street(gas.replace(friction="colebrook")), street(gas, friction_law="colebrook"):
        result = pyogas.solve(net, method)
        assert end_mbarg(result) == pytest.approx(mbarg, abs=1e-3) and not result.notes
        assert result.violations["kind"].tolist() == ["p_min_bar"] and pyogas.verify(net, result.certificate)


def test_the_default_says_what_it_understates():
    result = pyogas.solve(net := street(Gas.natural_gas()))
    assert result.status == "ok" and end_mbarg(result) == pytest.approx(19.1, abs=0.05)
    assert "3.1 mbar less at node 'b'" in result.notes[0] and "friction='colebrook'" in result.notes[0]
    assert pyogas.solve_many(net, demands=net.demands[["flow_kg_s"]].T).notes[0] == result.notes[0]


@pytest.mark.parametrize(
    "net",
    [
        street(Gas.natural_gas(friction="nikuradse")),
        street(Gas.natural_gas(), friction_law="nikuradse"),
        street(Gas.natural_gas(), length_m=1),
        street(Gas.natural_gas(), roughness_mm=5),
    ],
)
def test_no_note_where_the_law_was_chosen_or_little_depends_on_it(net):
    assert not pyogas.solve(net).notes


def test_the_choice_survives_a_file(tmp_path):
    for gas, noted in (Gas(), True), (Gas(friction="nikuradse"), False):
        pyogas.io.write(street(gas), path := tmp_path / f"{noted}.xlsx")
        assert bool(pyogas.solve(pyogas.read(path)).notes) == noted


def test_a_missing_viscosity_is_assumed_with_a_note():
    assumed, given = (pyogas.solve(street(Gas(friction="colebrook", viscosity_pa_s=mu))) for mu in (None, 1.1e-5))
    assert end_mbarg(assumed) == end_mbarg(given) and "viscosity" in assumed.notes[0] and not given.notes


def measured_factor(reynolds, relative_roughness):
    """The Darcy factor that `solve` and the kernel imply, for 100 m of 100 mm."""
    gas = Gas(friction="colebrook", viscosity_pa_s=1e-5)
    flow, area = reynolds * pi * 0.1 * 1e-5 / 4, pi * 0.1**2 / 4
    drop_by_factor = 1000 * (flow / area) ** 2 * gas.gas_constant_j_kg_k * 288.15 / 1e10
    ends = {"pressure_bar": [sqrt(drop_by_factor * max(1, 640 / reynolds)), None]}
    net = pipe(gas, ends, {"flow_kg_s": flow}, length_m=100, diameter_mm=100, roughness_mm=100 * relative_roughness)
    study = pyogas.solve_many(net, demands=net.demands[["flow_kg_s"]].T)
    both = np.array([pyogas.solve(net).nodes["pressure_bar"], study.pressure_bar.iloc[0]])
    return (both[:, 0] ** 2 - both[:, 1] ** 2) / drop_by_factor


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("roughness", [0, 1e-5, 1e-3, 0.03])
@pytest.mark.parametrize("reynolds", [4000, 1e4, 1e6, 1e8])
def test_turbulent_flow_meets_colebrooks_equation(reynolds, roughness):
    root = brentq(lambda x: x + 2 * log10(roughness / 3.71 + 2.51 * x / reynolds), 1, 100, xtol=1e-14)
    assert measured_factor(reynolds, roughness) == pytest.approx(root**-2, rel=1e-8)


@pytest.mark.parametrize("reynolds", [10, 500, 2000])
def test_laminar_flow_is_that_of_hagen_and_poiseuille(reynolds):
    assert measured_factor(reynolds, 1e-3) == pytest.approx(64 / reynolds, rel=1e-8)


def test_the_transition_lies_between_the_two():
    assert all(64 / 3000 < factor < 0.0436 for factor in measured_factor(3000, 0))


@pytest.mark.parametrize(("law", "mmscfd"), [("weymouth", 302.5), ("panhandle_a", 376.0), ("panhandle_b", 366.7)])
def test_the_american_formulas(law, mmscfd):
    """The values are those of the package `fluids`, at 60 °F."""
    gas = Gas(friction=law, specific_gravity=0.6, z=0.88, temperature_k=288.706)
    net = pipe(gas, {"pressure_psig": [1000, 700]}, length_mi=80, diameter_in=23.25, flow_efficiency=0.92)
    result = pyogas.solve(net)
    flow = mmscfd * MMSCFD_M3_S * 101325 / (gas.gas_constant_j_kg_k * 288.706)
    assert result.pipes.at["p", "flow_kg_s"] == pytest.approx(flow, rel=2e-3)
    assert pyogas.verify(net, result.certificate)


@pytest.mark.parametrize("law", ["colebrook", "panhandle_a"])
def test_the_papers_method_refuses_other_laws_by_name(law):
    with pytest.raises(pyogas.InputError, match=f"(?i){law[:9]}"):
        pyogas.solve(street(Gas(friction=law)), "vi")


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("law", ["colebrook", "weymouth", "panhandle_a", "panhandle_b"])
def test_the_relaxation_bounds_the_load(law):
    net = street(Gas.natural_gas(friction=law))
    most = pyogas.headroom(net).factor * net.demands["flow_kg_s"].item()
    loads = []
    for formulation in pyogas.Equations(), pyogas.ConicRelaxation():
        m = pyo.ConcreteModel()
        m.gas = pyogas.GasNetworkBlock(network=net, formulation=formulation)
        (demand,) = m.gas.demand.values()
        demand.unfix()
        m.most = pyo.Objective(expr=-1e3 * demand)
        pyo.SolverFactory("pyogas.ipopt" if not loads else "scip_direct").solve(m)
        loads.append(demand.value)
    assert loads[0] == pytest.approx(most, rel=1e-3) and most * (1 - 1e-3) <= loads[1] < 1.02 * most


def test_a_study_judges_the_default_by_its_heaviest_scenario():
    net = street(Gas.natural_gas())
    demands = pd.DataFrame([0.1 * net.demands["flow_kg_s"], net.demands["flow_kg_s"]], ["night", "peak"])
    net.demands["flow_kg_s"] = 0.0
    assert "3.1 mbar less" in pyogas.solve_many(net, demands=demands).notes[0]
