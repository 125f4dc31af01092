"""GIS formats, reference systems, cut names, and networks that are stored in a GeoPackage."""

import json
import shutil
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from gis_files import BORE, UTM, line, note_on, pipe, point, save

import pyogas
from pyogas.network.schema import SCHEMA

pytestmark = pytest.mark.filterwarnings(
    "ignore:Column names longer", "ignore:Normalized/laundered", "ignore:'crs' was not provided"
)
LAYERS = {
    "mains": [pipe("high", (0, 0), (300, 0), (300, 400)), pipe("low", (302, 400), (500, 400), flow_efficiency=0.9)],
    "regulators": [line((300, 400), (302, 400), id="r", outlet_pressure_bar=1.5)],
    "slacks": [point(0, 0, id="gate", pressure_bar=5.0)],
    "demands": [point(500, 400, id="Bäckerei", flow_kg_s=0.05)],
}


def one_line(path, crs, *vertices):
    gpd.GeoDataFrame([{"d_mm": 100, "k_mm": 0.1} | {"geometry": shapely.LineString(vertices)}], crs=crs).to_file(path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a", "a/mains.shp", "a.zip", "a.json"])
def test_every_format_gives_the_same_network(tmp_path, name):
    saved = save(tmp_path / {"a.gpkg": name, "a.geojson": name, "a.json": "a.geojson"}.get(name, "a"), **LAYERS)
    if name == "a.zip":
        shutil.make_archive(saved, "zip", saved)
    elif name == "a.json":
        saved.rename(tmp_path / name)
    net = pyogas.read(tmp_path / name)
    assert net.crs == UTM and net.demands["flow_kg_s"].to_dict() == {"Bäckerei": 0.05}
    assert net.pipes[["length_km", "diameter_mm", "roughness_mm"]].to_numpy().tolist() == [
        [0.7, 100, 0.1],
        [0.198, 100, 0.1],
    ]
    assert net.pipes.at["low", "flow_efficiency"] == 0.9 and net.nodes.at["gate", "pressure_bar"] == 5
    assert pyogas.solve(net).nodes.at[net.regulators.at["r", "to_node"], "pressure_bar"] == pytest.approx(1.5)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("crs", "vertices", "length_km"),
    [
        (4326, [(9, 44.5), (9, 45.5)], 111.132),  # a degree of latitude at 45°
        (4326, [(179.5, 0), (-179.5, 0)], 111.319),  # and one of the equator
        (3857, [(0, 8_399_738), (1000, 8_399_738)], 0.50126),  # cos 60° / √(1 − e²·sin² 60°)
        (2263, [(1e6, 2e5), (1e6 + 5280, 2e5)], 1.609347),  # a US survey mile in New York
    ],
)
def test_lengths_are_true_in_any_reference_system(tmp_path, crs, vertices, length_km):
    net = pyogas.read(one_line(tmp_path / "a.gpkg", crs, *vertices))
    assert net.pipes["length_km"].item() == pytest.approx(length_km, rel=1e-5)


def test_layers_may_differ_in_their_reference_system(tmp_path):
    path = save(save(tmp_path / "a.gpkg", mains=LAYERS["mains"][:1]), 4326, slacks=LAYERS["slacks"])
    assert pyogas.read(path).pipes.at["high", "from_node"] == "gate"


def test_coordinates_without_a_system_are_metres_unless_they_may_be_degrees(tmp_path):
    net = pyogas.read(one_line(tmp_path / "grid.shp", None, (3e6, 5e6), (3e6 + 80, 5e6)))
    assert net.pipes["length_km"].item() == 0.08 and net.crs is None and note_on(net, "count as metres")
    path = one_line(tmp_path / "globe.shp", None, (9, 44.5), (9, 45.5))
    with pytest.raises(pyogas.InputError, match=r"may be degrees; give it as crs="):
        pyogas.read(path)
    assert pyogas.read(path, crs=4326).pipes["length_km"].item() == pytest.approx(111.132, rel=1e-5)


def test_a_bore_in_metres_is_told_from_a_cut_name(tmp_path):
    net = pyogas.read(save(tmp_path / "a", mains=[line((0, 0), (9, 0), diameter_m=0.3, roughness_mm=0.1)]))
    assert net.pipes["diameter_mm"].item() == 300


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("fields", "whole"),
    [
        ({"pressure_mbarg": 500}, "pressure_mbarg"),
        ({"pressure_barg": 0.5}, "pressure_barg"),
        ({"pressure_barg": 4, "p_min_barg": 1}, "pressure_barg"),
        ({"pressure_barg": 4, "p_max_bar": 9}, "pressure_barg"),
    ],
)
def test_a_cut_name_that_may_be_a_gauge_pressure_is_refused(tmp_path, fields, whole):
    path = save(tmp_path / "a", mains=LAYERS["mains"][:1], slacks=[point(0, 0, **fields)])
    with pytest.raises(pyogas.InputError, match=f"column {whole[:10]}: has lost its unit.*columns="):
        pyogas.read(path)
    net = pyogas.read(path, columns={whole[:10]: whole})
    assert net.nodes["pressure_bar"].max() == pytest.approx(1.01325 + (4 if len(fields) > 1 else 0.5))


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(
    ("layer", "fields"),
    [("regulators", {"outlet_pressure_mbarg": 50}), ("mains", {"inner_diameter_in": 12, "roughness_mm": 0.1})],
)
def test_a_cut_name_whose_values_do_not_fit_our_unit_is_refused(tmp_path, layer, fields):
    with pytest.raises(pyogas.InputError, match=f"has lost its unit.*{next(iter(fields))}"):
        pyogas.read(save(tmp_path / "a", **LAYERS | {layer: [line((300, 400), (302, 400), **fields)]}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields", [{"state": "closed"}, {"closed": 1}, {"normally_open": 0}, {"Stellung": "zu"}, {"status": "Retired"}]
)
def test_a_valve_is_shut_in_any_words(tmp_path, fields):
    net = pyogas.read(save(tmp_path / "a.gpkg", **LAYERS | {"valves": [line((100, 0), (101, 0), **fields)]}))
    assert pyogas.solve(net).violations["kind"].tolist() == ["cut_off"]
    assert sum(next(iter(fields)) in note for note in pyogas.solve(net).notes) == 1


@pytest.mark.slow
def test_shapes_and_columns_overrule_a_word_in_a_name(tmp_path):
    net = pyogas.read(
        save(
            tmp_path / "a.gpkg",
            mains=[*LAYERS["mains"], pipe("v", (300, 400), (302, 400), type="gate valve")],
            contour_lines=[line((0, 9), (90, 9), level=120)],
            supply_area=[{"geometry": line((0, 0), (9, 9))["geometry"].envelope}],
            service_points=LAYERS["demands"],
        )
    )
    assert [list(table.index) for table in (net.pipes, net.valves, net.demands)] == [
        ["high", "low"],
        ["v"],
        ["Bäckerei"],
    ]
    assert "'contour_lines', 'supply_area'" in note_on(net, "Not read")


@pytest.mark.slow
def test_gaps_that_cannot_change_a_result_refuse_nothing(tmp_path):
    ghost = BORE | {"id": "ghost", "geometry": None, "status": "abandoned"}
    mains = [pipe("high", (0, 0), (300, 400), length=499.0), ghost]
    demands = [point(302, 400, id="a", flow_kg_s=0.01), point(302, 400, id="b", status="planned")]
    regulators = [LAYERS["regulators"][0] | {"ratio": 0}]
    net = pyogas.read(
        save(tmp_path / "a.gpkg", **LAYERS | {"mains": mains, "demands": demands, "regulators": regulators})
    )
    assert net.pipes["length_km"].to_dict() == {"high": 0.5} and net.demands["flow_kg_s"].tolist() == [0.01, 0]
    assert "'ghost'" in note_on(net, "have no line")


@pytest.mark.slow
def test_a_folder_stays_readable_and_names_what_it_passes_over(tmp_path):
    folder = save(tmp_path / "a", **LAYERS | {"old_valves": [line((100, 0), (101, 0), open=False)]})
    net = pyogas.read(folder / "mains.shp")
    assert "'old_valves.shp'" in note_on(net, "not read") and net.valves.empty
    net.write(folder / "stored.gpkg")
    (folder / "metadata.json").write_text("{}")
    assert len(pyogas.read(folder).pipes) == 3 and "'stored.gpkg'" in note_on(pyogas.read(folder), "not read")
    (folder / "metadata.json").unlink()
    pyogas.example("kite").write(folder / "kite.xlsx")
    with pytest.raises(pyogas.InputError, match=r"holds both kite.xlsx and .*'mains.shp'"):
        pyogas.read(folder)


@pytest.mark.slow
def test_edits_that_contradict_a_stored_file_do_not_pass_in_silence(tmp_path):
    pyogas.read(save(tmp_path / "a.gpkg", **LAYERS)).write(path := tmp_path / "b.gpkg")
    pipes = pyogrio.read_dataframe(path, "pipes")
    pipes.loc[1, "geometry"] = line((302, 400), (400, 900), (500, 400))["geometry"]
    pyogrio.write_dataframe(pipes, path, "pipes")
    assert "'low'" in note_on(pyogas.read(path), "Redrawn")
    halves = [line((302, 400), (400, 400))["geometry"], line((400, 400), (500, 400))["geometry"]]
    pyogrio.write_dataframe(pipes.iloc[[0, 1, 1]].set_geometry([pipes.geometry[0], *halves], crs=UTM), path, "pipes")
    with pytest.raises(pyogas.InputError, match=r"end away from their nodes .*'low' at \(500400.00"):
        pyogas.read(path)


@pytest.mark.slow
def test_a_utilitys_own_words_with_its_types_and_gas_beside_them(tmp_path):
    mains = [line((0, 0), (100, 0), DN="DN 100", Strasse="Hauptstraße", Shape_Length=1.0)]
    path = save(
        tmp_path / "netz.gpkg",
        Gas_Leitungen=mains,
        roads=[line((0, 5), (100, 5), lanes=2)],
        Einspeisungen=[point(0, 0, **{"Druck (mbarg)": "45,5"})],
        Kunden=[point(100, 0, **{"Leistung (kW)": 500})],
    )
    (tmp_path / "pipe_types.csv").write_text("DN;Innendurchmesser (mm);Rauheit (mm)\nDN100;102,2;0,05\n")
    (tmp_path / "settings.csv").write_text("key,value\ncalorific_value_mj_kg,50\n")
    net = pyogas.read(path)
    assert net.pipes[["diameter_mm", "length_km", "Strasse"]].to_numpy().tolist() == [[102.2, 0.1, "Hauptstraße"]]
    assert net.nodes["pressure_bar"].max() == pytest.approx(1.05875) and net.demands["flow_kg_s"].item() == 0.01
    assert net.units == {"pressure": "mbarg", "flow": "kw"} and "'roads'" in note_on(net, "Not read")


def test_layers_can_be_assigned_and_left_out(tmp_path):
    layers = {"a": LAYERS["mains"], "old": LAYERS["mains"][:1], "b": [line((300, 400), (302, 400), id="v")]}
    net = pyogas.read(save(tmp_path / "a.gpkg", **layers), layers={"old": None, "b": "valves"})
    assert (net.pipes.index.tolist(), net.valves.index.tolist()) == (["high", "low"], ["v"])


def test_a_feature_of_several_parts_shares_its_length(tmp_path):
    parts = shapely.MultiLineString([line(*ends)["geometry"] for ends in ([(0, 0), (30, 0)], [(40, 0), (130, 0)])])
    net = pyogas.read(save(tmp_path / "a.gpkg", pipes=[BORE | {"id": "p", "length_m": 160, "geometry": parts}]))
    assert net.pipes["length_km"].to_dict() == pytest.approx({"p.1": 0.04, "p.2": 0.12})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layers", "options", "words"),
    [
        ({"regulators": [point(400, 400, outlet_pressure_bar=2)]}, {}, "its inlet is unclear"),
        ({"valves": [point(100, 9, open=False)]}, {}, "lies on no pipe within 0.5 m"),
        ({"valves": [point(100, 0, status="Abandoned")]}, {}, "may be open or closed"),
        ({"valves": [point(100, 0, check_valve=True)]}, {}, "does not show its direction"),
        ({"compressors": [point(100, 0, ratio=1.2)]}, {}, "does not show its direction"),
        ({"mains": [*LAYERS["mains"], BORE | {"id": "ghost", "geometry": None}]}, {}, "'ghost': has neither a line"),
        ({"mains": [pipe("high", (0, 0), (300, 400), length=700.0)]}, {}, "length without a unit"),
        ({"demands": [*LAYERS["demands"], point(400, 400, id="b")]}, {}, "id 'b', column flow_kg_s: is empty"),
        ({"demands": [point(500, 400, flow_kg_s=1, priority="high")]}, {}, "cannot read 'high'"),
        ({"mains": [*LAYERS["mains"], pipe("p", (0, 0), (np.inf, 0))]}, {}, "finite number|do not fit"),
        ({"limits": [point(900, 900, p_min_bar=1.2)]}, {}, "has a limit, but no pipe"),
        ({"plants": [point(400, 400, flow_kg_s=0.01)]}, {}, "may be demands or supplies"),
        ({"loggers": [point(400, 400, pressure_barg=0.4)]}, {}, "may be fixed or only measured"),
        ({"water": [pipe("w", (0, 9), (90, 9))]}, {}, "may or may not be gas pipes"),
        ({"mains": [pipe("p", (0, 0), (0, 0))], "regulators": []}, {}, "longer than snap_m"),
        (
            {"mains": [pipe(word, (0, y), (9, y), status=word) for y, word in enumerate(["off", "partly"])]},
            {},
            "id 'partly', column status: cannot read",
        ),
        ({"mains": [pipe("p", (0, 0), (9, 0), diameter_mm=-1)]}, {}, "id 'p', column diameter_mm: is -1"),
        ({"mains": [], "regulators": []}, {}, "has no lines"),
        ({"slacks": [point(0, 0, pressure_bar=4), point(1, 0, pressure_bar=5)]}, {}, "several fixed pressures"),
        ({"demands": [point(500, 400, id="d", name="x")]}, {}, "flow_kg_s: is missing"),
        ({}, {"snap_m": -1}, "give a distance in metres"),
        ({}, {"crs": "nowhere"}, "not a known reference system"),
        ({}, {"crs": 4326}, "do not fit WGS 84"),
        ({}, {"layers": {"main": "pipes"}}, "did you mean 'mains'"),
        ({}, {"columns": {"flow_kgs": "x"}}, "did you mean 'flow_kg_s'"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, layers, options, words):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.read(save(tmp_path / "a.gpkg", **LAYERS | layers), **options)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a/mains.shp"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, share):
    save(tmp_path / name.split("/")[0], **LAYERS)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(pyogas.InputError, match=name.split("/")[-1]):
        pyogas.read(tmp_path / name)


def test_geojson_takes_a_features_id_and_coordinates_that_are_no_degrees(tmp_path):
    geometry = {"type": "LineString", "coordinates": [[5e5, 54e5], [5e5 + 30, 54e5 + 40]]}
    feature = {"type": "Feature", "id": 7, "geometry": geometry, "properties": BORE}
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert pyogas.read(tmp_path / "a.geojson").pipes["length_km"].to_dict() == {"7": 0.05}


def test_without_the_extra_the_error_names_it(tmp_path, monkeypatch):
    path = save(tmp_path / "a.gpkg", **LAYERS)
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(ImportError, match=r"\.\[gis\]"):
        pyogas.read(path)


def assert_same(net, again):
    assert (again.gas, again.units, again.crs) == (net.gas, net.units, net.crs) and set(net.notes) <= set(again.notes)
    for name in (*SCHEMA, "configurations"):
        if len(getattr(net, name)) or len(getattr(again, name)):
            pd.testing.assert_frame_equal(getattr(again, name), getattr(net, name), check_like=True, check_dtype=False)
            assert getattr(again, name).index.equals(getattr(net, name).index)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kite", "mesh16", "town", "transmission"])
def test_a_geopackage_holds_a_whole_network(tmp_path, name):
    net = pyogas.example(name)
    net.nodes.loc["spare"] = np.nan
    net.nodes["demand"], net.pipes["fid"], net.demands["checked"] = "high", 7, True
    net.nodes["type"], net.pipes["type"] = "source", "valve"
    net.write(tmp_path / "a.gpkg")
    assert_same(net.copy(), pyogas.read(tmp_path / "a.gpkg"))


@pytest.mark.slow
def test_a_geopackage_holds_gaslibs_stations_and_options(tmp_path, public_data):
    net = pyogas.read(next((public_data / "gaslib").glob("*582*/*.net")))
    net.write(tmp_path / "a.gpkg")
    assert_same(net, pyogas.read(tmp_path / "a.gpkg"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b.gpkg", "b.xlsx", "b"])
def test_lines_and_their_system_are_stored_with_the_network(tmp_path, name):
    net = pyogas.read(save(tmp_path / "a.gpkg", **LAYERS))
    net.write(tmp_path / name)
    assert_same(net, pyogas.read(tmp_path / name))
    assert not [note for note in pyogas.solve(net).notes if "geometry" in note]


@pytest.mark.slow
@pytest.mark.parametrize("stored", [True, False])
def test_schutterwald_comes_back_from_its_lines_alone(tmp_path, public_data, stored):
    net = pyogas.read(public_data / "pandapipes" / "gas_net_schutterwald_1bar.json")
    net.crs = "EPSG:31467"
    net.write(tmp_path / "whole.gpkg")
    layers = {name: pyogrio.read_dataframe(tmp_path / "whole.gpkg", name) for name in ("nodes", "pipes", "demands")}
    layers["nodes"] = layers["nodes"].dropna(subset="pressure_bar")[["pressure_bar", "geometry"]]
    layers |= {"settings": pyogrio.read_dataframe(tmp_path / "whole.gpkg", "settings")} if stored else {}
    for name, layer in layers.items():
        bare = layer.drop(columns=["from_node", "to_node", "node", "name"], errors="ignore")
        pyogrio.write_dataframe(bare, tmp_path / "bare.gpkg", name)
    again = pyogas.read(tmp_path / "bare.gpkg", snap_m=0.5, gas=None if stored else net.gas)
    assert len(again.pipes) == len(again.nodes) == 2559
    pressures = [
        each.nodes.assign(p=pyogas.solve(each).nodes["pressure_bar"]).sort_values(["x", "y"]) for each in (net, again)
    ]
    assert pressures[1][["x", "y", "p"]].to_numpy() == pytest.approx(pressures[0][["x", "y", "p"]].to_numpy(), abs=1e-9)
