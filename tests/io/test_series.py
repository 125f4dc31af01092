"""GasTranSim folders, and the time series of GasModels.jl."""

import json
import shutil
from pathlib import Path

import pytest

import pyogas
from pyogas.io import read_series

ENDS = {"diameter": 0.5, "length": 30000, "friction_factor": 0.01}
NETWORK = {
    "nodes": {str(node): {"slack_bool": node == 1} for node in range(1, 5)},
    "pipes": {"1": {"from_node": 1, "to_node": 2, **ENDS}, "2": {"from_node": 3, "to_node": 4, **ENDS}},
    "compressors": {"1": {"from_node": 2, "to_node": 3}},
}
CASE = """mgc.economic_weighting = 0.5;
mgc.junction = [
1 0 9e6 5e6 1 1
2 0 9e6 5e6 0 1
];
mgc.pipe = [1 1 2 0.5 30000 0.01 0 9e6 1];
mgc.receipt = [1 1 0 100 10 1 1 2];
mgc.delivery = [1 2 0 50 10 0 1];
mgc.transfer = [1 2 0 20 0 1 1 3 1];
"""
HEADER = "timestamp,component_type,component_id,parameter,value"


def folder(path, control=(0, 0), values=(1.2, 1.4), units=0, **changes):
    boundary = {
        "boundary_pslack": {"1": {"time": [0, 7200], "value": [5e6, 6e6]}},
        "boundary_nonslack_flow": {
            "4": {"time": [0, 3600, 7200], "value": [-2, 30, 20]},
            "2": {"time": [0, 1800], "value": [0, -4]},
        },
        "boundary_compressor": {"1": {"time": [0, 7200], "control_type": control, "value": values}},
    }
    parameters = {"simulation_params": {"Initial time": 0, "Final time": 5400, "units (SI = 0, standard = 1)": units}}
    for name, content in ({"network": NETWORK, "bc": boundary, "params": parameters} | changes).items():
        (path / f"{name}.json").write_text(json.dumps(content))
    return path


def test_a_folder_gives_its_tables_up_to_the_final_time(tmp_path):
    found = read_series(folder(tmp_path, ic={"nodal_pressure": dict.fromkeys("1234", 5e6)}), eos="papay")
    inputs = found.inputs
    assert inputs["demands"]["4"].to_dict() == {0: -2, 3600: 30, 5400: 25}
    assert inputs["supplies"]["2"].tolist() == [0, 4, 4] and inputs["pressures"]["1"].tolist() == pytest.approx(
        [50, 57.5]
    )
    assert inputs["start"].tolist() == pytest.approx([50] * 4) and found.network.gas.eos == "papay"
    run = pyogas.simulate(found.network, **inputs)
    assert run.pressure_bar.at[5400, "3"] / run.pressure_bar.at[5400, "2"] == pytest.approx(1.35)


def test_read_takes_the_first_time_also_from_a_zip(tmp_path):
    (tmp_path / "case").mkdir()
    zipped = shutil.make_archive(tmp_path / "case", "zip", folder(tmp_path / "case"))
    net = pyogas.read(zipped)
    assert (net.demands.at["4", "flow_kg_s"], net.compressors.at["1", "ratio"]) == (-2, 1.2)
    assert "first time" in net.notes[-1] and read_series(zipped).start is None


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(
    ("kind", "values", "table", "last"),
    [(1, (6e6, 7e6), "pressure_bar", 67.5), (2, (10, 30), "compressor_flow_kg_s", 25)],
)
def test_a_compressor_holds_its_pressure_or_its_flow(tmp_path, kind, values, table, last):
    found = read_series(
        folder(tmp_path, (kind, kind), values, ic={"initial_nodal_pressure": dict.fromkeys("1234", 5e6)})
    )
    run = pyogas.simulate(found.network, **found.inputs)
    assert getattr(run, table).iloc[-1]["3" if kind == 1 else "1"] == pytest.approx(last)


def test_us_units(tmp_path):
    boundary = {
        "boundary_pslack": {"1": {"time": [0], "value": [725.19]}},
        "boundary_compressor": {"1": {"control_type": 0, "value": 1}},
    }
    found = read_series(folder(tmp_path, units=1, bc=boundary))
    assert found.inputs["pressures"]["1"].tolist() == pytest.approx([50, 50], rel=1e-5)


@pytest.mark.parametrize(
    ("words", "given"),
    [
        ("changes its control_type", {"control": (0, 1)}),
        ("is unknown", {"control": (7, 7)}),
        ("two lists of numbers", {"values": (1.2,)}),
        ("two lists of numbers", {"values": (1.2, "high")}),
        ("run backwards", {"bc": {"boundary_pslack": {"1": {"time": [1, 0], "value": [5e6, 5e6]}}}}),
        ("not among the nodes", {"bc": {"boundary_pslack": {"9": {"time": [0], "value": [5e6]}}}}),
        ("lacks the nodes '2', '3', '4'", {"ic": {"nodal_pressure": {"1": 5e6}}}),
        ("Final time before", {"params": {"simulation_params": {"Initial time": 9, "Final time": 0}}}),
    ],
)
def test_a_fault_in_a_folder_is_named(tmp_path, words, given):
    with pytest.raises(pyogas.InputError, match=words):
        read_series(folder(tmp_path, **given))


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    "name", ["yamal-europe", "1-pipe-slow-transients", "8-node", "8-node/params_second_half.json", "model-30"]
)
def test_the_public_folders_run(public_data, name):
    found = read_series(public_data / "gastransim" / name)
    run = pyogas.simulate(found.network, **found.inputs, step_s=3600)
    assert run.pressure_bar.notna().all(axis=None) and run.pressure_bar.index[0] == 43200 * ("second" in name)
    if name == "model-30":  # Its start is a published steady state.
        assert abs(run.pressure_bar - found.start).max(axis=None) < 0.002


def write_named_case(directory: Path, name: str, *, final_flow_kg_s: float | None, final_time_s: float = 3600) -> Path:
    """Write params_NAME.json, and bc_NAME.json unless `final_flow_kg_s` is None. Return the path of the former."""
    if final_flow_kg_s is not None:
        boundary = json.loads((directory / "bc.json").read_text())
        boundary["boundary_nonslack_flow"]["4"] = {"time": [0, 3600], "value": [10, final_flow_kg_s]}
        (directory / f"bc_{name}.json").write_text(json.dumps(boundary))
    path = directory / f"params_{name}.json"
    path.write_text(json.dumps({"simulation_params": {"Initial time": 0, "Final time": final_time_s}}))
    return path


def read_final_flow(path: Path) -> float:
    return read_series(path).inputs["demands"]["4"].iloc[-1]


def test_named_parameters_pair_with_the_named_boundary_file(tmp_path):
    ramp = write_named_case(folder(tmp_path), "ramp", final_flow_kg_s=50)
    short = write_named_case(tmp_path, "short", final_flow_kg_s=None)
    assert [read_final_flow(path) for path in (ramp, short, tmp_path)] == [50, 30, 25]


def test_directory_without_default_boundary_file(tmp_path):
    ramp = write_named_case(folder(tmp_path), "ramp", final_flow_kg_s=50)
    (tmp_path / "bc.json").unlink()
    assert read_final_flow(ramp) == read_final_flow(tmp_path) == 50
    with pytest.raises(pyogas.InputError, match=r"lacks 'bc\.json'.*bc_ramp\.json"):
        read_series(tmp_path / "params.json")


def test_directory_selects_a_case_only_if_it_covers_the_others(tmp_path):
    write_named_case(folder(tmp_path), "full", final_flow_kg_s=None, final_time_s=7200)
    write_named_case(tmp_path, "half", final_flow_kg_s=None)
    (tmp_path / "params.json").unlink()
    assert read_final_flow(tmp_path) == 20
    write_named_case(tmp_path, "half", final_flow_kg_s=50)
    with pytest.raises(pyogas.InputError, match=r"several cases; name one of 'params_full\.json', 'params_half"):
        read_series(tmp_path)


def test_syntax_error_in_the_boundary_file_is_reported(tmp_path, edit):
    edit(folder(tmp_path) / "bc.json", "]}}}", "]}},}")
    with pytest.raises(pyogas.InputError, match=r"bc\.json, line 1: is not valid JSON"):
        read_series(tmp_path)


def test_final_time_defaults_to_one_hour(tmp_path):
    assert read_series(folder(tmp_path, params={"simulation_params": {}})).inputs["duration_s"] == 3600


def series(tmp_path, *rows, before=""):
    (tmp_path / "case.m").write_text(CASE)
    lines = [f"2026-01-01T{row}" for row in rows]
    (tmp_path / "series.csv").write_text(before + "\n".join([HEADER, *lines]))
    return read_series(tmp_path / "case.m", tmp_path / "series.csv")


def test_a_series_is_linear_and_periodic(tmp_path):
    rows = ["00:00:00,delivery,1,withdrawal_nominal,10", "02:00:00,delivery,1,withdrawal_nominal,30"]
    rows += ["00:00:00,transfer,1,bid_price,4", "01:00:00,transfer,1,bid_price,8", "00:00:00,junction,1,p_nominal,6e6"]
    found = series(tmp_path, *rows, "00:00:00,delivery,1,withdrawal_max,5")
    net = found.network_at(7200 + 1800)
    assert (net.demands.at["1", "flow_kg_s"], net.demands.at["transfer_1", "price"]) == (15, 0.5 * 6)
    assert "withdrawal_max of delivery 1" in net.notes[-1]
    run = pyogas.simulate(found.network, **found.inputs, step_s=3600)
    assert run.injection_kg_s["2"].tolist() == [-10, -20, -30] and run.pressure_bar["1"].tolist() == pytest.approx(
        [60] * 3
    )


def test_each_series_counts_from_its_own_first_timestamp(tmp_path):
    rows = ["00:00:00,delivery,1,withdrawal_nominal,10", "08:00:00,delivery,1,withdrawal_nominal,10"]
    rows += ["06:00:00,transfer,1,withdrawal_max,4", "12:00:00,transfer,1,withdrawal_max,8"]
    result = series(tmp_path, *rows)
    assert result.columns["demands", "max_kg_s"]["transfer_1"].to_dict() == {0: 4, 6 * 3600: 8, 8 * 3600: 8}


@pytest.mark.parametrize(
    ("parameter", "column", "expected"),
    [("injection_min", "min_kg_s", [-2, 0, 0, 0]), ("injection_max", "max_kg_s", [0, 0, 2, 4])],
)
def test_flow_bounds_are_clipped_at_zero_after_interpolation(tmp_path, parameter, column, expected):
    result = series(tmp_path, f"00:00:00,receipt,1,{parameter},-2", f"03:00:00,receipt,1,{parameter},4")
    assert [result.network_at(3600 * hour).supplies.at["1", column] for hour in range(4)] == pytest.approx(expected)


def test_positive_withdrawal_minimum_becomes_zero(tmp_path):
    result = series(tmp_path, "00:00:00,transfer,1,withdrawal_min,3")
    assert result.network.demands.at["transfer_1", "min_kg_s"] == 0


def test_a_series_in_us_units(tmp_path):
    found = series(tmp_path, "00:00:00,junction,1,p_nominal,725.19", before="#english\n")
    assert found.network.nodes.at["1", "pressure_bar"] == pytest.approx(50, rel=1e-5)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("words", "rows"),
    [
        ("line 2.*did you mean 'withdrawal_max'", ["00:00:00,transfer,1,withdrawl_max,1"]),
        ("cannot change in time; only receipt", ["00:00:00,pipe,1,status,0"]),
        ("is not in mgc.delivery", ["00:00:00,delivery,7,withdrawal_nominal,1"]),
        ("repeat or run backwards", ["00:00:00,delivery,1,withdrawal_nominal,1"] * 2),
        ("line 2: cannot read 'much'", ["00:00:00,delivery,1,withdrawal_nominal,much"]),
        ("cannot read the timestamp", ["noon,delivery,1,withdrawal_nominal,1"]),
        ("prices the transfer as a withdrawal", ["00:00:00,transfer,1,withdrawal_min,-1"]),
        ("no series that acts", ["00:00:00,junction,2,p_nominal,1"]),
    ],
)
def test_a_fault_in_a_series_is_named(tmp_path, words, rows):
    with pytest.raises(pyogas.InputError, match=words):
        series(tmp_path, *rows)


def test_a_steady_network_is_no_case_in_time(tmp_path):
    pyogas.example("kite").write(tmp_path / "kite")
    with pytest.raises(pyogas.InputError, match="is no case in time"):
        read_series(tmp_path / "kite")
