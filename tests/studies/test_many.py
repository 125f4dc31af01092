import numpy as np
import pandas as pd
import pytest
from networks import assert_same_outcome, build, mixed, one_pipe, table

import pyogas
from pyogas.batch import batch, elimination


@pytest.fixture
def solved_alone(monkeypatch):
    """The scenarios that were handed to the single solver."""
    handed, alone = [], batch.Batch._alone
    monkeypatch.setattr(batch.Batch, "_alone", lambda *given: (handed.append(given[2]), alone(*given)))
    return handed


def draw(net, count, rng):
    """Scenarios with no demand, far too much, reversed flows and ordinary ones."""
    level = np.resize([1, 0, 400, -1, 0.3, 8], count)[:, None]

    def around(column, low, high):
        column = column.dropna()
        factors = rng.uniform(low, high, (count, len(column)))
        return pd.DataFrame(column.to_numpy() * factors, [f"s{k}" for k in range(count)], column.index)

    return {
        "demands": around(net.demands["flow_kg_s"], 0, 2).iloc[:, ::-1] * level,
        "supplies": around(net.supplies["flow_kg_s"], 0, 2) * (level != 0),
        "pressures": around(net.nodes["pressure_bar"], 0.9, 1.1),
        "ratios": around(net.compressors["ratio"], 0.95, 1.05),
        "regulator_ratios": around(net.regulators["ratio"], 0.9, 1),
    }


def set_scenario(net, tables, label):
    targets = {
        "demands": (net.demands, "flow_kg_s"),
        "supplies": (net.supplies, "flow_kg_s"),
        "pressures": (net.nodes, "pressure_bar"),
        "ratios": (net.compressors, "ratio"),
        "regulator_ratios": (net.regulators, "ratio"),
    }
    for name, scenarios in tables.items():
        frame, column = targets[name]
        frame.loc[scenarios.columns, column] = scenarios.loc[label]


@pytest.mark.slow_except_every(23)
@pytest.mark.parametrize("count", [0, 1, 17])
@pytest.mark.parametrize("seed", range(12))
def test_every_scenario_agrees_with_solve(seed, count, solved_alone):
    net = mixed(seed)
    tables = draw(net, count, np.random.default_rng(seed))
    if seed % 2:
        tables = {"demands": tables["demands"].iloc[:, 1:]}
    study = pyogas.solve_many(net, **tables)
    for frame in (study.status, study.summary, study.pressure_bar, study.flow_kg_s):
        assert frame.index.equals(tables["demands"].index)
    assert study.pressure_bar.columns.equals(net.nodes.index)
    assert len(solved_alone) <= count // 8
    for label in study.status.index:
        set_scenario(net, tables, label)
        if result := assert_same_outcome(study.summary.loc[label], net):
            np.testing.assert_allclose(study.pressure_bar.loc[label], result.nodes["pressure_bar"], atol=1e-6, rtol=0)
            np.testing.assert_allclose(study.flow_kg_s.loc[label], result.pipes["flow_kg_s"], atol=1e-5)


def test_values_by_hand_across_chunks():
    demands = pd.DataFrame({"b": np.arange(0.0, 70)})
    study = pyogas.solve_many(one_pipe(), demands=demands, chunk_size=33)
    assert study.status.tolist() == ["ok"] * 50 + ["undecided"] + ["no_solution"] * 19
    np.testing.assert_allclose(study.pressure_bar["b"][:50], np.sqrt(2500 - demands["b"][:50] ** 2))
    assert study.pressure_bar[50:].isna().all(axis=None)
    assert "zero" in study.summary.loc[50, "reason"]
    assert "50 ok" in repr(study)


def test_a_contradiction_spoils_only_its_own_scenario():
    compressors = table("from_node to_node ratio", ("c", "a", "b", 1.2), ("d", "a", "b", 1.2))
    net = build({"a": 50, "b": None}, compressors=compressors)
    study = pyogas.solve_many(net, ratios=pd.DataFrame({"c": [1.1, 1.1, 1.4], "d": [1.1, 1.3, 1.4]}))
    assert study.status.tolist() == ["ok", "invalid", "ok"]
    assert study.pressure_bar["b"].tolist() == pytest.approx([55, np.nan, 70], nan_ok=True)
    assert all(name in study.summary.loc[1, "reason"] for name in ("'c'", "'d'"))


def test_certify_proves_each_scenario(monkeypatch):
    demands = pd.DataFrame({"b": [30, 60]})
    study = pyogas.solve_many(one_pipe(), demands=demands, certify=True)
    assert (study.status.tolist(), study.certified) == (["ok", "no_solution"], True)
    for module in ("batch.prover", "proof.floats"):  # No bounds are that narrow, so floats prove no solution.
        monkeypatch.setattr(f"pyogas.{module}.WIDEST_BAR", 0)
    study = pyogas.solve_many(one_pipe(), demands=demands, certify=True)
    assert (study.status.tolist(), study.exact_proofs) == (["ok", "no_solution"], 1)
    monkeypatch.setattr("pyogas.steady.array_check.ArrayCheck.failures", lambda *_: [0])
    assert pyogas.solve_many(one_pipe(), demands=demands, certify=True).status[0] == "undecided"


def test_a_network_too_dense_for_the_kernel_goes_to_the_single_solver(monkeypatch, solved_alone):
    monkeypatch.setattr(elimination, "_MOST_OPERATIONS", -1)
    study = pyogas.solve_many(one_pipe(), demands=pd.DataFrame({"b": [30, 40]}))
    assert study.pressure_bar["b"].tolist() == pytest.approx([40, 30])
    assert solved_alone == [0, 1]


def test_the_pressure_level_is_chosen_once():
    net = build({1: None, 2: None}, [(1, 2, 1)], {2: 30}, supplies=table("node flow_kg_s", ("s", 1, 30)))
    net.nodes["p_max_bar"] = [90, 40]
    study = pyogas.solve_many(net, demands=pd.DataFrame({2: [0, 40]}))
    assert study.pressure_bar.to_numpy().ravel() == pytest.approx([50, 50, 50, 30])
    assert "assumption" in study.notes[0]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "no scenarios"),
        ({"demands": pd.Series([1.0])}, "DataFrame"),
        ({"demands": pd.DataFrame({"twon": [1.0]})}, "did you mean 'town'"),
        ({"demands": pd.DataFrame({"town": [1, np.nan]}, ["x", "y"])}, "nan in scenario y"),
        ({"demands": pd.DataFrame({"town": [1, None]}, dtype="Float64")}, "scenario 1"),
        ({"demands": pd.DataFrame({"town": [np.inf]})}, "finite"),
        ({"demands": pd.DataFrame({"town": ["much"]})}, "much"),
        ({"demands": pd.DataFrame([[1, 2]], columns=["town", "town"])}, "2 times"),
        ({"demands": pd.DataFrame({"town": [1, 2]}), "ratios": pd.DataFrame({"c1": [1.2]})}, "other rows"),
        ({"demands": pd.DataFrame({"town": [1]}), "ratios": pd.DataFrame({"c1": [1.2]}, [7])}, "other rows"),
        ({"ratios": pd.DataFrame({"c1": [0]})}, "above 0"),
        ({"pressures": pd.DataFrame({"1": [50]})}, "not a slack"),
    ],
)
def test_bad_tables_are_refused_before_any_work(tables, words, tmp_path):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.solve_many(pyogas.example("kite"), **tables, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_progress_bar_counts_scenarios(capsys):
    pyogas.solve_many(one_pipe(), demands=pd.DataFrame({"b": np.ones(40)}), chunk_size=3, progress=True)
    printed = capsys.readouterr()
    assert "40/40" in printed.err
    assert not printed.out
