"""Headers and settings that are likely mistakes."""

import pandas as pd
import pytest
from networks import one_pipe, table

import pyogas


@pytest.mark.parametrize(
    ("name", "header", "advice"),
    [
        ("nodes", "Pressure", "has no unit"),
        ("nodes", "presurebar", "'pressure_bar'?"),
        ("nodes", "elevaton_ft", "'height_ft'?"),
        ("nodes", "Lowest allowed pressure (psig)", "'p_min_psig'"),
        ("pipes", "Length", "has no unit"),
        ("pipes", "diamter_in", "'diameter_in'?"),
        ("pipes", "Velocity limit (ft/s)", "'velocity_max_ft_s'"),
        ("regulators", "Capacity (Nm3/h)", "'flow_max_nm3_h'"),
        ("demands", "flow_mscmd", "unknown unit 'mscmd'"),
        ("demands", "Flow (kWh/a)", "is an amount per year"),
        ("demands", "Flwo (kNm3/h)", "'flow_knm3_h'"),
    ],
)
def test_advice_never_changes_the_unit(name, header, advice):
    with pytest.raises(pyogas.InputError) as error:
        pyogas.Network(**{name: pd.DataFrame({header: [5.0]})})
    (fault,) = [fault for fault in error.value.faults if fault.column == header]
    assert advice in fault.message


def test_results_and_dates_may_join_a_table():
    net = one_pipe()
    net.pipes = net.pipes.join(pyogas.solve(net).pipes).assign(in_service_year=1990, in_service_date="1990-01-01")
    (note,) = pyogas.solve(net).notes
    assert note.startswith("Kept as your own columns of pipes, and not used: flow_kg_s, ") and "in_service_year" in note


def test_a_column_added_without_its_unit_is_an_error():
    net = one_pipe()
    net.demands["flow"] = 300
    with pytest.raises(pyogas.InputError, match="column flow: has no unit"):
        pyogas.solve(net)


@pytest.mark.parametrize(
    "gas", [{"temperature_k": 15}, {"molar_mass_kg_kmol": 0.017}, {"z_slope_per_bar": -0.002}, {"eos": "aga", "z": 0.9}]
)
def test_a_doubtful_gas_gets_a_note(gas):
    net = one_pipe()
    net.gas = pyogas.Gas(**gas)
    assert list(gas)[-1] in pyogas.solve(net).notes[0]


def test_a_faulty_header_neither_hides_other_faults_nor_repeats_for_each_row():
    with pytest.raises(pyogas.InputError) as error:
        pyogas.Network(
            nodes=table("pressure_barg pressure_bar", ("a", 49, 49), ("b", None, None)),
            pipes=table("from_node to_node resistence", ("p", "a", "b", 1), ("q", "a", "c", 1)),
            demands=pd.DataFrame({"node": ["a", "b"], "flow_mw": [1, 2]}),
        )
    assert [fault.column for fault in error.value.faults] == ["pressure_barg", "resistence", "to_node", "flow_mw"]


def test_a_faulty_header_hides_no_empty_cell_of_another_column():
    pipes = table("from_node to_node length_km diamter_mm roughness_mm", ("p", "Sued", "b", 1, 100, None))
    with pytest.raises(pyogas.InputError, match=r"(?s)diameter_mm.*did you mean 'Süd'.*no friction"):
        pyogas.Network(nodes=table("pressure_bar", ("Süd", 50), ("b", None)), pipes=pipes)


def test_flags_that_pandas_wrote_as_floats_and_a_node_called_total(tmp_path):
    nodes = table("pressure_bar y", ("a", 50, 1), ("b", None, 2), ("Total", None, 3))
    pipes = table("from_node to_node resistance in_service", ("p", "a", "b", 1, 0.0), ("q", "a", "Total", 1, None))
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    pipes.to_csv(tmp_path / "pipes.csv", index=False)
    assert pyogas.read(tmp_path).pipes["in_service"].tolist() == [False, True]


def test_one_assignment_may_add_a_row_and_columns():
    net = one_pipe()
    net.pipes.loc["twin", ["from_node", "to_node", "resistance", "build_cost"]] = ["a", "b", 1, 5]
    assert pyogas.solve(net).pipes["flow_kg_s"].tolist() == pytest.approx([30, 0])
