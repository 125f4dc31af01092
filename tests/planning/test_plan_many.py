import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from networks import one_pipe
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app
from pyogas.planning import many


def limited(demand):
    """The pipe can carry 30 kg/s."""
    net = one_pipe(demand)
    net.nodes["p_min_bar"] = 40.0
    return net


@pytest.fixture
def planned(monkeypatch):
    """Plans run here, one after another. The list gets the demand of each, and 13 kg/s are a Ctrl-C."""
    demands = []

    def feasible_plan(net, **keywords):
        demands.append(net.demands.flow_kg_s["b"])
        if demands == [10, 13]:
            raise KeyboardInterrupt
        return pyogas.feasible_plan(net, **keywords)

    monkeypatch.setattr(many, "count_usable_cores", lambda: 1)
    monkeypatch.setattr(many, "problem_named", lambda _: feasible_plan)
    return demands


@pytest.mark.slow
def test_each_network_gets_its_row_and_a_fault_spoils_no_other(tmp_path):
    limited(45).write(tmp_path)
    broken = limited(10)
    broken.pipes.loc["p0", "to_node"] = "nowhere"
    rows = pyogas.plan_many(
        {"mild": limited(20), "broken": broken, 3: partial(pyogas.read, tmp_path)}, "load_shed", solver="highs"
    )
    assert rows["status"].tolist()[1] == "invalid" and "nowhere" in rows["note"]["broken"]
    assert rows["objective"][["mild", 3]].tolist() == pytest.approx([20, 30], abs=1e-3)
    assert list(rows) == ["status", "objective", "bound", "seconds", "note"] and (rows["seconds"] > 0).all()


@pytest.mark.slow
def test_threads_and_dask_give_the_same(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    nets = {demand: limited(demand) for demand in (10, 45, 20)}
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(2) as threads,
    ):
        for executor in (client.get_executor(), threads):
            rows = pyogas.plan_many(nets, pyogas.load_shed, solver="ipopt", executor=executor)
            assert rows["objective"].to_dict() == pytest.approx({10: 10, 45: 30, 20: 20}, abs=1e-3)


@pytest.mark.slow
def test_an_interrupted_run_is_finished_and_only_a_changed_network_is_planned_again(planned, tmp_path):
    nets = {"a/b": limited(10), "B": limited(13), "b": limited(45)}
    with pytest.raises(KeyboardInterrupt):
        pyogas.plan_many(nets, out=tmp_path)
    rows = pyogas.plan_many(nets, out=tmp_path)
    assert planned == [10, 13, 13, 45] and rows["status"].eq("feasible").tolist() == [True, True, False]
    pd.testing.assert_frame_equal(pyogas.plan_many(nets, out=tmp_path), rows)
    assert pyogas.plan_many(nets | {"b": limited(25)}, out=tmp_path)["status"].eq("feasible").all()
    assert planned == [10, 13, 13, 45, 25]
    assert sorted(pyogas.read(path).demands.flow_kg_s["b"] for path in (tmp_path / "networks").iterdir()) == [
        10,
        13,
        25,
    ]


def test_rows_of_format_1_are_resumed_and_not_planned_again(planned, tmp_path):
    """Release 0.1.0 wrote `plans_version_1` on Python 3.11. It is never to be written again."""
    directory = shutil.copytree(Path(__file__).with_name("plans_version_1"), tmp_path / "plans")
    rows = pyogas.plan_many({"mild": limited(20), "cold": limited(45)}, solver="scip", out=directory)
    assert planned == []
    assert rows["status"].to_dict() == {"mild": "feasible", "cold": "infeasible"}
    result = pyogas.solve(pyogas.read(directory / "networks" / "mild"))
    assert result.nodes.at["b", "pressure_bar"] == pytest.approx((50**2 - 20**2) ** 0.5)


def test_a_row_from_a_later_release_is_left_alone(planned, tmp_path):
    pyogas.plan_many({"one": limited(10)}, out=tmp_path)
    path = tmp_path / "rows" / "one.json"
    path.write_text(
        later := json.dumps(json.loads(path.read_text(), parse_constant=pytest.fail) | {"format_version": 99})
    )
    with pytest.raises(pyogas.InputError, match="upgrade"):
        pyogas.plan_many({"one": limited(10)}, out=tmp_path)
    assert path.read_text() == later


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"networks": [one_pipe()]}, "pass a dict"),
        ({"problem": "load_sched"}, "load_shed"),
        ({"executor": 2}, "Executor"),
        ({"solver": "cbc"}, "'highs'"),
        ({"time_limit": -1}, "seconds"),
    ],
)
def test_a_wrong_argument_is_named(arguments, words):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.plan_many(**{"networks": {"one": one_pipe()}} | arguments)


def test_no_networks_give_no_rows():
    assert pyogas.plan_many({}).empty


@pytest.mark.slow
def test_the_command_takes_a_folder_of_nominations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(many, "count_usable_cores", lambda: 1)
    shutil.copytree(Path(__file__).parents[1] / "io" / "samples" / "gaslib", "gaslib")
    Path("days").mkdir()
    text = Path("gaslib/small.scn").read_text(encoding="utf-8")
    for name, own in {"mild": text, "cut": text[:200], "high": text.replace('value="30"', 'value="68.9"')}.items():
        Path("days", f"{name}.scn").write_text(own, encoding="utf-8")
    done = CliRunner().invoke(app, "plan gaslib/small.net --scenario days --out plans --time-limit 5 --json")
    rows = json.loads(done.stdout, parse_constant=pytest.fail)["plans"]
    assert done.exit_code and [rows[name]["status"] for name in ("mild", "cut")] == ["feasible", "invalid"]
    assert rows["high"]["status"] in ("infeasible", "undecided")
    assert pyogas.solve(pyogas.read("plans/networks/mild")).status == "ok"
    assert "only pyogas plan" in CliRunner().invoke(app, "solve gaslib/small.net --scenario days").output
