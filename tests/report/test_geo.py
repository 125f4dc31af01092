"""Results with their geometry."""

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from gis_files import ORIGIN, UTM, pipe, point, save
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app

BEND = [(0, 0), (300, 0), (300, 400)]


@pytest.fixture
def mains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(
        tmp_path / "mains.gpkg",
        pipes=[pipe("main", *BEND, velocity_max_m_s=1, street="=High Street", flow_direction="east")],
        slacks=[point(0, 0, id="gate", pressure_mbarg=500)],
        demands=[point(300, 400, id="school", flow_kg_s=0.05, p_min_mbarg=499)],
    )


def drawn(shapes):
    return (shapely.get_coordinates(shapes) - ORIGIN[:2]).round(3).tolist()


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.slow
def test_each_table_has_its_shapes(mains):
    result = pyogas.solve(pyogas.read(mains))
    layers = result.to_geo()
    assert all(isinstance(layer, gpd.GeoDataFrame) and layer.crs == UTM for layer in layers.values())
    assert drawn(layers.pipes.geometry) == list(map(list, BEND))
    assert layers.pipes.loc["main", ["flow_kg_s", "street"]].tolist() == [pytest.approx(0.05), "=High Street"]
    assert layers.nodes.at["gate", "pressure_mbarg"] == pytest.approx(500)
    assert dict(zip(layers.violations["table"], drawn(layers.violations.geometry), strict=True)) == {
        "pipes": [300, 50],
        "nodes": [300, 400],
    }


def test_a_network_without_coordinates_is_told_so():
    net = pyogas.example("kite")
    net.nodes = net.nodes.drop(columns=["x", "y"], errors="ignore")
    with pytest.raises(pyogas.InputError, match="no coordinates"):
        pyogas.solve(net).to_geo()


@pytest.mark.slow
def test_the_map_follows_a_line_unless_its_nodes_have_moved_away(mains):
    net = pyogas.read(mains)
    for shift, corner in ((0, True), (5000, False)):
        net.nodes["x"] += shift
        (lines,) = pyogas.solve(net).plot().findobj(lambda artist: artist.get_gid() == "edges")
        vertices = np.concatenate(lines.get_segments()) - ORIGIN[:2] - (shift, 0)
        assert np.allclose(vertices[:, 1] * (vertices[:, 0] - 300), 0, atol=1e-3) == corner


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "column"),
    [
        ("out.gpkg", "out.gpkg", "pressure_mbarg"),
        ("out.geojson", "out.geojson", "pressure_mbarg"),
        ("out.shp", "out_nodes.shp", "p_mbarg"),
    ],
)
def test_the_command_writes_each_format_and_spares_the_network(mains, name, file, column):
    for _ in range(2):
        assert run("solve", "mains.gpkg", "--snap-m", "0.1", "--out", name).exit_code == 1
    nodes = gpd.read_file(file, layer="nodes" if name == "out.gpkg" else None).dropna(subset=column).to_crs(UTM)
    assert nodes[column].max() == pytest.approx(500) and drawn(nodes.geometry) == [[0, 0], [300, 400]]
    assert not list(mains.parent.glob("*backup*"))
    assert "holds results" in run("solve", file).output
    assert "holds a network" in run("solve", "mains.gpkg", "--out", "mains.gpkg").output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "layer", "column"),
    [
        ("capacity", "capacity", "extra_kg_s"),
        ("outages", "outages", "status"),
        ("envelope", "nodes", "pressure_low_bar"),
        ("plan", "changes", "after"),
    ],
)
def test_other_commands_put_their_rows_on_the_map(tmp_path, command, layer, column):
    more = ["--problem", "optimal_flow", "--solver", "ipopt"] * (command == "plan")
    assert run(command, "mesh16", "--crs", UTM, "--out", str(tmp_path / "out.gpkg"), *more).exit_code < 2
    written = pyogrio.read_dataframe(tmp_path / "out.gpkg", layer)
    assert written.crs == UTM and written[column].notna().all() and written.geometry.notna().all() and len(written)


@pytest.mark.slow
def test_options_reach_the_reader_and_only_that_of_a_gis(mains):
    assert "Status: ok" in run("solve", "mains.gpkg", "--layer", "demands=none", "--column", "street=road").output
    assert "is no GIS file" in run("solve", "kite", "--snap-m", "1").output
    assert "--report for a map" in run("simulate", "mesh16", "--duration", "1h", "--out", "run.gpkg").output
