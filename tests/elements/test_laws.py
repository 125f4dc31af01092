"""Each law stands three times: for arrays and Pyomo, in the kernel, and in the checker. This holds them together."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import table
from pyomo.mpec import Complementarity

import pyogas
from pyogas.batch.kernel_solver import KernelSolver
from pyogas.batch.variants import Variants
from pyogas.elements.coefficients import Mode
from pyogas.elements.registry import EDGES
from pyogas.proof.statement import Statement
from pyogas.steady import prepare

BORE = {"length_km": 20, "diameter_mm": 300}
HELD, PIPED = {"automatic": False}, {"resistance": 2, "position": 0.25}
LOSSES = {"inlet_loss_bar": 0.3, "outlet_loss_bar": 0.2}
# A row for each law of each element, from b to c.
LAWS = {
    "resistance": ("pipes", {"resistance": 1}),
    "roughness": ("pipes", BORE | {"roughness_mm": 0.05}),
    "fittings": ("pipes", BORE | {"friction_factor": 0.01, "loss_coefficient": 40}),
    "uphill": ("pipes", BORE | {"roughness_mm": 0.05, "rise_m": 400}),
    "colebrook": ("pipes", BORE | {"roughness_mm": 0, "friction_law": "colebrook", "loss_coefficient": 40}),
    "weymouth": ("pipes", BORE | {"friction_law": "weymouth", "flow_efficiency": 0.92}),
    "panhandle": ("pipes", BORE | {"friction_law": "panhandle_a", "rise_m": -200}),
    "fixed loss": ("pipes", {"resistance": 0, "fixed_loss_bar": 0.5}),
    "fixed loss and friction": ("pipes", BORE | {"roughness_mm": 0.05, "fixed_loss_bar": 0.5, "rise_m": 100}),
    "valve with a Kv": ("valves", {"kv_m3_h": 100}),
    "short pipe": ("pipes", {"resistance": 0}),
    "compressor": ("compressors", {"ratio": 1.2}),
    "compressor in a pipe": ("compressors", {"ratio": 1.2, "resistance": 2, "position": 0.25}),
    "compressor with a held outlet": (
        "compressors",
        {"outlet_pressure_bar": 55, "resistance": 2, "position": 0.25} | HELD,
    ),
    "regulator": ("regulators", {"ratio": 0.8}),
    "regulator with a held outlet": ("regulators", {"outlet_pressure_bar": 30} | HELD),
    "regulator with a held flow": ("regulators", {"flow_kg_s": 2} | HELD),
    "held outlet behind losses": ("compressors", {"outlet_pressure_bar": 55} | HELD | LOSSES),
    "bypassed losses": ("regulators", {"direction": "bypass"} | LOSSES),
    "valve": ("valves", {}),
    "closed valve": ("valves", {"open": False}),
}
# Those that pass gas one way only.
ONE_WAY = {
    "check valve": ("valves", {"check_valve": True}),
    "check valve with a Cv": ("valves", {"check_valve": True, "cv": 100}),
    "regulating": ("regulators", {"outlet_pressure_bar": 30, "inlet_set_bar": 20, "flow_kg_s": 20}),
    "wide open with losses": ("regulators", {"outlet_pressure_bar": 60} | LOSSES),
    "regulator with losses": ("regulators", {"ratio": 0.9, "direction": "bypass"} | LOSSES),
    "compressor with losses": ("compressors", {"ratio": 1.2} | LOSSES | PIPED),
    "compressing behind losses": ("compressors", {"outlet_pressure_bar": 55, "drive_efficiency": 0.3} | LOSSES),
    "letting gas by its losses": ("compressors", {"outlet_pressure_bar": 20} | LOSSES),
    "wide open": ("regulators", {"outlet_pressure_bar": 60}),
    "at capacity": ("regulators", {"outlet_pressure_bar": 49, "kv_m3_h": 80}),
    "at a ratio": ("regulators", {"outlet_pressure_bar": 49, "ratio": 0.8}),
    "compressing": ("compressors", {"outlet_pressure_bar": 55} | PIPED),
    "letting gas by": ("compressors", {"outlet_pressure_bar": 20} | PIPED),
    "at full power": ("compressors", {"outlet_pressure_bar": 90, "power_set_kw": 200} | PIPED),
    "burning fuel": ("compressors", {"outlet_pressure_bar": 60, "drive_efficiency": 0.3}),
}
IN_A_LOOP = {
    "at a set flow": ("regulators", {"flow_kg_s": 2}),
    "at a set inlet": ("regulators", {"inlet_set_bar": 49.9}),
    "choked": ("regulators", {"kv_m3_h": 3, "xt": 0.1}),
}
LAWS |= ONE_WAY | IN_A_LOOP
GASES = {"ideal": pyogas.Gas(), "real": pyogas.Gas.natural_gas(), "viscous": pyogas.Gas(viscosity_pa_s=0.01)}


def network(law, gas="ideal", meshed=True, demand=10):
    """The kernel treats an arc in a loop and a radial one differently."""
    name, columns = LAWS[law]
    pipes = [("feed", "a", "b", 0.5), *[("round", "a", "c", 20)] * meshed]
    net = pyogas.Network(
        nodes=table("pressure_bar", ("a", 50), ("b", None), ("c", None)),
        pipes=table("from_node to_node resistance", *pipes),
        demands=table("node flow_kg_s", ("town", "c", demand)),
        gas=GASES[gas].replace(calorific_value_mj_kg=50),
    )
    row = {"from_node": "b", "to_node": "c"} | columns
    getattr(net, name).loc["tested", list(row)] = list(row.values())
    return net


def test_every_element_and_mode_has_a_row():
    assert {name for name, _ in LAWS.values()} == set(EDGES)
    assert {mode for law in LAWS for mode in prepare(network(law)).system.coefficients.mode} == set(Mode)


def has_a_solution(law, meshed, demand):
    return meshed or (law not in IN_A_LOOP and (demand > 0 or law not in ONE_WAY))


WITHOUT_A_WALL = [law for law, (_, columns) in LAWS.items() if "diameter_mm" not in columns]
CASES = [
    (law, meshed, demand, gas)
    for law, meshed, demand, gas in product(LAWS, [True, False], [10, -4], GASES)
    if has_a_solution(law, meshed, demand) and not (gas == "viscous" and law in WITHOUT_A_WALL)
]


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("law", WITHOUT_A_WALL)
def test_viscosity_acts_only_at_a_wall(law):
    """So for these laws, the cases of the ideal gas are also those of the viscous one."""
    ideal, viscous = (Statement(prepare(network(law, gas)).coefficients) for gas in ("ideal", "viscous"))
    assert ideal == viscous


@pytest.mark.slow_except_every(29)
@pytest.mark.parametrize(("law", "meshed", "demand", "gas"), CASES)
def test_the_three_agree(law, gas, meshed, demand):
    net = network(law, gas, meshed, demand)
    result = pyogas.solve(net)
    assert pyogas.verify(net, result.certificate).proves == "solution"
    low, high = result.nodes["pressure_low_bar"].to_numpy(), result.nodes["pressure_high_bar"].to_numpy()

    solver = KernelSolver(prepare(net), 1e-6, certify=True, removes=True)  # With that, no station is taken to regulate.
    kernel, settled = solver.solve(Variants(1, {}))
    assert settled.all() and result._in_floats
    assert pyogas.verify(net, solver.certificate(Variants(1, {}))).proves == "solution"
    for pressure_bar in (kernel.pressure_bar[:, 0], pyogas.solve(net, certify=False).nodes["pressure_bar"]):
        np.testing.assert_allclose([pressure_bar, pressure_bar], [low, high], atol=1e-7, rtol=0)

    if not np.isnan(low).any():
        m = pyo.ConcreteModel()
        m.gas = pyogas.GasNetworkBlock(network=net, limits=False, automatic=True)
        m.gas.initialize()
        assert [pyo.value(m.gas.pressure[node]) for node in "abc"] == pytest.approx(low, abs=1e-7)
        rows = m.component_data_objects(pyo.Constraint, active=True)
        assert min(row.slack() for row in rows) > -1e-6
        for pair in m.component_data_objects(Complementarity):
            assert abs(min(pyo.value(side.args[1]) for side in pair._args)) < 1e-6
        assert m.gas.results().status == result.status
        by_ipopt = pyogas.solve(net, "ipopt")
        assert by_ipopt.nodes["pressure_bar"].tolist() == pytest.approx(low, abs=1e-5), by_ipopt.notes
