"""With everything fixed, the block must be feasible exactly where `solve` finds no violation."""

import re
from itertools import product

import pyomo.environ as pyo
import pytest
from networks import build, one_pipe, table
from pyomo.core.expr import identify_variables

import pyogas


def stations(name, cases, **columns):
    """For each direction, ratio and flow, a part of its own: from 50 bar at a{k} through s{k} to a demand at b{k}."""
    rows = [(f"s{k}", f"a{k}", f"b{k}", direction, ratio) for k, (direction, ratio, _) in enumerate(cases)]
    return build(
        {f"{end}{k}": bar for k in range(len(cases)) for end, bar in (("a", 50), ("b", None))},
        demands={f"b{k}": flow for k, (*_, flow) in enumerate(cases)},
        **{name: table("from_node to_node direction ratio", *rows).assign(**columns)},
    )


def broken(m):
    """The variables and constraints that the block's present values do not meet."""
    return [
        each
        for each in m.component_data_objects((pyo.Var, pyo.Constraint), active=True)
        if not ((each.lb is None or each() > each.lb - 1e-7) and (each.ub is None or each() < each.ub + 1e-7))
    ]


def at_solution(net, discrete=False):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, discrete=discrete)
    m.gas.initialize()
    return m


def part_of(component):
    """The k of `stations` that a variable or a constraint belongs to."""
    variables = [component] if component.is_variable_type() else identify_variables(component.body)
    (k,) = {int(re.search(r"[abs](\d+)", str(variable.index()))[1]) for variable in variables}
    return k


def infeasible_parts(net, discrete):
    """Those whose solution breaks a constraint of the block, with either value of their binary if they have one."""
    m, parts = at_solution(net, discrete), []
    ways = [*m.gas.compressor_forward.values(), *m.gas.regulator_forward.values()] if discrete else []
    for level in (0, 1):
        for way in ways:
            way.value = level
        parts.append(set(map(part_of, broken(m))))
    return parts[0] & parts[1]


STATION_LIMITS = {
    "compressors": (
        ["forward", "bypass", "both"],
        [0.8, 0.95, 1.0, 1.05, 1.25],
        [
            {},
            {"ratio_min": 1.1},
            {"ratio_max": 1.2},
            {"inlet_p_min_bar": 51.0},
            {"inlet_p_min_bar": 45.0},
            {"outlet_p_max_bar": 49.0},
            {"outlet_p_max_bar": 55.0, "flow_min_kg_s": 0.0},
            {"flow_min_kg_s": 1.0, "inlet_p_min_bar": 51.0},
            {"power_max_kw": 150.0},
        ],
    ),
    "regulators": (
        ["forward", "bypass"],
        [0.8, 0.95, 1.0],
        [
            {},
            {"ratio_min": 0.9},
            {"ratio_max": 0.9},
            {"drop_min_bar": 5.0},
            {"drop_max_bar": 5.0},
            {"outlet_p_max_bar": 45.0},
            {"flow_max_kg_s": -1.0},
        ],
    ),
}


@pytest.mark.slow_except_every(7)
@pytest.mark.parametrize(
    ("name", "limit"), [(name, limit) for name, (*_, limits) in STATION_LIMITS.items() for limit in limits], ids=str
)
def test_stations(name, limit):
    directions, ratios, _ = STATION_LIMITS[name]
    cases = list(product(directions, ratios, [-10, 0, 10]))
    net = stations(name, cases, **limit)
    result = pyogas.solve(net, certify=False)
    violating = {int(id_[1:]) for id_ in result.violations["id"]}
    assert result.status == "violations" and len(violating) < len(cases)
    for discrete in (False, True):
        differing = {cases[k] for k in violating ^ infeasible_parts(net, discrete)}
        # At rest, a reversible compressor at ratio 1 may face either way in the block, and `solve` takes it forwards.
        assert differing <= {("both", 1.0, 0)}, discrete


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("gas", [pyogas.Gas(), pyogas.Gas(eos="papay")], ids=["ideal", "real"])
@pytest.mark.parametrize(
    ("name", "column", "most"),
    [
        ("nodes", "p_min_bar", False),
        ("nodes", "p_max_bar", True),
        ("pipes", "p_max_bar", True),
        ("pipes", "flow_min_kg_s", False),
        ("pipes", "flow_max_kg_s", True),
        ("pipes", "velocity_max_m_s", True),
    ],
)
def test_nodes_and_pipes(name, column, most, gas):
    net = one_pipe()
    net.gas, net.pipes["diameter_mm"] = gas, 300.0
    result = pyogas.solve(net)
    reached = {
        "p_min_bar": result.nodes.pressure_bar["b"],
        "p_max_bar": 50,
        "velocity_max_m_s": result.pipes.velocity_peak_m_s["p0"],
    }.get(column, 30)
    for factor in (0.9999, 1.0001):
        getattr(net, name)[column] = reached * factor
        assert (not broken(at_solution(net))) == (pyogas.solve(net).status == "ok") == ((factor > 1) == most)


def test_a_reversible_compressor_draws_power_backwards():
    m = at_solution(stations("compressors", [("both", 0.8, -10)]))
    by_hand_kw = 10 * 8314.462618 / 17.38 * 288.15 * 1.3 / 0.3 * (1.25 ** (0.3 / 1.3) - 1) / 1e3
    assert pyo.value(m.gas.power["s0"]) == pytest.approx(by_hand_kw)
    assert all(variable.is_continuous() for variable in m.component_data_objects(pyo.Var))
