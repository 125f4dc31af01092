"""Compressors that burn gas from the line, and blends with hydrogen."""

from math import sqrt

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import build, table

import pyogas
from pyogas import Gas

# 50 kg/s at a ratio of 1.5 and an efficiency of 0.8, by a drive of 35% on gas of 50 MJ/kg.
FUEL_KG_S = 50 * 8314.462618 / 17.38 * 288.15 * (1.5 ** (0.3 / 1.3) - 1) / (0.3 / 1.3) / 0.8 / (0.35 * 50e6)


def station(demand=50, gas=None):
    compressors = table("from_node to_node ratio efficiency drive_efficiency", ("k", "b", "c", 1.5, 0.8, 0.35))
    gas = gas or Gas(calorific_value_mj_kg=50)
    return build({"a": 60, "b": None, "c": None}, [("a", "b", 1)], {"c": demand}, compressors=compressors, gas=gas)


@pytest.mark.parametrize("method", ["newton", "ipopt"])
def test_fuel_is_drawn_at_the_inlet(method):
    result = pyogas.solve(net := station(), method)
    assert result.compressors.loc["k", ["flow_kg_s", "fuel_kg_s"]].tolist() == pytest.approx([50, FUEL_KG_S])
    assert result.nodes.at["b", "pressure_bar"] == pytest.approx(sqrt(3600 - (50 + FUEL_KG_S) ** 2))
    assert result.status == "ok" and "found by iteration" in result.notes[0]
    assert pyogas.verify(net, result.certificate)
    net.compressors["drive_efficiency"] = 0.3
    assert not pyogas.verify(net, result.certificate)


def test_fuel_in_a_study_and_in_a_block():
    study = pyogas.solve_many(station(), demands=pd.DataFrame({"c": [0, 25, 50]}))
    assert study.flow_kg_s["p0"].tolist() == pytest.approx(np.array([0, 0.5, 1]) * (50 + FUEL_KG_S))
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=station())
    pyo.SolverFactory("pyogas.ipopt").solve(m)
    assert pyo.value(m.gas.fuel["k"]) == pytest.approx(FUEL_KG_S) and m.gas.results().status == "ok"


def test_gas_that_no_compressor_can_burn_is_trapped_for_sure():
    net = station()
    net.nodes.loc["farm"] = np.nan
    net.regulators = table("from_node to_node outlet_pressure_bar", ("r", "c", "farm", 4))
    net.supplies = table("node flow_kg_s", ("s", "farm", 0.1))
    assert pyogas.solve(net).status == "no_solution"


def test_what_fuel_leaves_unproved_is_not_claimed():
    assert [pyogas.solve(station(demand)).status for demand in (59, 59.9, 61)] == ["ok", "undecided", "no_solution"]
    assert pyogas.envelope(station(), demands=({"c": 10}, {"c": 20})).status == "undecided"


def test_fuel_needs_a_calorific_value():
    with pytest.raises(pyogas.InputError, match="calorific_value_mj_kg"):
        pyogas.solve(station(gas=Gas()))
    with pytest.raises(pyogas.InputError, match="fuel"):
        pyogas.solve(station(), "vi")


def blendpath(folder, fraction):
    sheets = pd.read_excel(folder / f"blendpath/DR_{fraction}_b_network_design.xlsx", sheet_name=None, index_col=0)
    machines, demands = sheets["COMPRESSORS"], sheets["DEMAND"]
    nodes = pd.DataFrame({"pressure_barg": pd.Series({"N01": 87.0})}, sheets["NODES"].index)
    compressors = machines[["from_node", "to_node"]].assign(
        outlet_pressure_barg=10 * machines.pressure_out_mpa_g,
        efficiency=machines.eta_s,
        drive_efficiency=machines.eta_driver,
    )
    return pyogas.Network(
        nodes,
        sheets["PIPES"].drop(columns=["thickness_mm", "steel_grade"]),
        compressors,
        demands=pd.DataFrame({"node": demands.node_name, "flow_mw": demands.flowrate_MW}),
        gas=Gas.mixture(sheets["COMPOSITION"].X.to_dict(), friction="colebrook"),
    )


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("fraction", [0.2, 1.0])
def test_blendpath(public_data, fraction):
    """NREL's BlendPATH takes Redlich and Kwong's z and Hofer's friction, so its drops are a little greater."""
    net = blendpath(public_data, fraction)
    theirs = pd.read_excel(public_data / f"blendpath/DR_{fraction}_b.xlsx", sheet_name=None)
    their_bar = theirs["Pressure profile"].set_index("Node").iloc[:, 0] / 1e5 + 1.01325
    result = pyogas.solve(net)

    def drops(p_bar):
        return p_bar[net.pipes.from_node].to_numpy() ** 2 - p_bar[net.pipes.to_node].to_numpy() ** 2

    assert result.status == "ok" and pyogas.verify(net, result.certificate)
    np.testing.assert_allclose(drops(result.nodes.pressure_bar), drops(their_bar), rtol=0.025)
    their_mw = theirs["Compressor design"]["Fuel consumption (MMBTU/hr)"] * 0.29307107
    np.testing.assert_allclose(result.compressors.fuel_kg_s * net.gas.calorific_value_mj_kg, their_mw, rtol=0.06)

    # With Hofer's factor only the z differs.
    bore_m, viscosity = net.pipes.diameter_mm / 1e3, net.gas.viscosity_pa_s
    reynolds, roughness = 4 * result.pipes.flow_kg_s / (np.pi * bore_m * viscosity), net.pipes.roughness_mm / 1e3
    hofer = (2 * np.log10(4.518 / reynolds * np.log10(reynolds / 7) + roughness / (3.71 * bore_m))) ** -2
    net.pipes = net.pipes.drop(columns="roughness_mm").assign(friction_factor=hofer - 64 / reynolds)
    lower = 1 - drops(pyogas.solve(net).nodes.pressure_bar) / drops(their_bar)
    assert lower.min() > 0.0135 and lower.max() < 0.0195


@pytest.mark.slow
def test_headroom_ends_where_the_fuel_runs_away():
    net = station(20)
    net.compressors = net.compressors.assign(ratio=None, outlet_pressure_bar=70)
    room = pyogas.headroom(net)
    # The most demand d over the suction pressures p, where d·(1 + fuel per kg) = √(60² − p²).
    p_bar = np.linspace(1, 59, 5000)
    per_kg = FUEL_KG_S / 50 * ((70 / p_bar) ** (0.3 / 1.3) - 1) / (1.5 ** (0.3 / 1.3) - 1)
    most = (np.sqrt(3600 - p_bar**2) / (1 + per_kg)).max()
    assert 0.995 * most < 20 * room.factor < most and room.result.status == "ok" and "fuel" in room.notes[0]
