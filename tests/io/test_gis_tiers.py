"""Pressure tiers, customers beside a main, and valves and regulators that are points."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely
from gis_files import ORIGIN, line, node_at, note_on, pipe, point, save

import pyogas
from pyogas import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
GAS = pyogas.Gas.natural_gas(friction="colebrook")
PE = {"diameter_mm": 90, "roughness_mm": 0.01}
LOW_MAIN = pipe("low", (0, 0), (400, 0), **PE)
TWIN = pipe("twin", (0, 0), (200, 50), (400, 0), **PE)
LOW_SOURCE = point(0, 0, pressure_mbarg=50)
SCHOOL = point(400, 0, id="school", flow_nm3_h=100)
ONE_MAIN_MBARG = 41.99  # 100 Nm³/h through 400 m from 50 mbarg


@pytest.fixture
def read(tmp_path):
    def read(keywords=None, **layers):
        layers = {"mains": [LOW_MAIN], "sources": [LOW_SOURCE], "customers": [SCHOOL]} | layers
        path = save(tmp_path / f"{len(list(tmp_path.iterdir()))}.gpkg", **layers)
        return pyogas.read(path, gas=GAS, **keywords or {})

    return read


def solve_school_mbarg(net):
    return 1e3 * pyogas.solve(net).nodes.at[net.demands.at["school", "node"], "pressure_barg"]


def create_two_tiers(medium_vertices, labelled):
    labels = [{"pressure_tier": label} if labelled else {} for label in ("LP", "MP")]
    return {
        "mains": [LOW_MAIN | labels[0], pipe("medium", *medium_vertices, **labels[1])],
        "sources": [LOW_SOURCE, point(*medium_vertices[-1], pressure_mbarg=2000)],
    }


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    "layers",
    [
        {"mains": [LOW_MAIN | {"Status": "Operating"}, TWIN | {"Status": "Cancelled"}]},
        {"mains": [line((0, 0), (400, 0), **{"Diameter (mm)": 110, "Bore (mm)": 90, "roughness_mm": 0.01})]},
        {"mains": [LOW_MAIN, TWIN], "valves": [point(100, 25, position="Normally Closed")]},
        {"mains": [LOW_MAIN, TWIN], "valves": [point(0.2, 0.05, NORMALPOSITION="Closed")]},
        {"valves": [point(100, 0.2, position="open"), point(400, 0, position="open"), point(9, 9, position="open")]},
        create_two_tiers([(200, 0.4), (200, 300)], labelled=True),
        create_two_tiers([(200, 0), (200, 300)], labelled=True),
        create_two_tiers([(0, 0), (-1, 0), (0, 300)], labelled=True)
        | {"sources": [point(0, 0, pressure_mbarg=50, pressure_tier="LP")]},
        create_two_tiers([(200, 0.4), (200, 300)], labelled=False),
        create_two_tiers([(-0.3, 0), (0, -300)], labelled=False),
    ],
)
def test_one_low_pressure_main_feeds_the_school(read, layers):
    assert solve_school_mbarg(read(**layers)) == pytest.approx(ONE_MAIN_MBARG, abs=0.01)


def test_pipe_types_give_the_bore_of_a_diameter(read, tmp_path):
    (tmp_path / "pipe_types.csv").write_text("diameter_mm,Material,Bore (mm),Roughness (mm)\n110,PE,90,0.01\n")
    net = read(mains=[line((0, 0), (400, 0), diameter_mm=110, Material="PE")])
    assert solve_school_mbarg(net) == pytest.approx(ONE_MAIN_MBARG, abs=0.01)


def test_a_customer_splits_the_main_beside_it(read):
    net = read(
        {"attach_m": 300}, customers=[point(190, 9, id="school", flow_nm3_h=100), point(190.2, -4, flow_nm3_h=0)]
    )
    assert net.pipes["length_km"].to_dict() == pytest.approx({"low.1": 0.19, "low.2": 0.21})
    assert solve_school_mbarg(net) == pytest.approx(46.2, abs=0.05)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("y", "label"), [(3, None), (3, "LP"), (19, "lp")])
def test_a_customer_goes_to_the_nearest_main_of_its_tier(read, y, label):
    school = point(372, y, id="school", flow_nm3_h=100, pressure_tier=label)
    net = read(**create_two_tiers([(380, 20), (380, 300)], labelled=bool(label)), customers=[school])
    assert solve_school_mbarg(net) == pytest.approx(42.55, abs=0.01)


@pytest.mark.slow
def test_a_customer_between_two_tiers_needs_a_label(read):
    layers = create_two_tiers([(400, 8), (0, 8)], labelled=False)
    with pytest.raises(InputError, match=r"id 'school': is 3.5 m from 'low' and 4.5 m from 'medium'.*pressure_tier"):
        read(**layers, customers=[point(200, 3.5, id="school", flow_nm3_h=1)])
    layers["sources"][1] |= {"pressure_tier": "MP"}
    net = read(**layers, customers=[point(200, 3.5, id="school", flow_nm3_h=1, pressure_tier="MP")])
    assert solve_school_mbarg(net) == pytest.approx(2000, abs=0.1)


def test_a_service_between_two_tiers_is_an_error(read):
    layers = create_two_tiers([(400, 0.7), (10, 0.7), (10, 300)], labelled=False)
    layers["mains"].append(pipe("service", (200, 0.3), (200, -20)))
    with pytest.raises(InputError, match="id 'service': ends about equally near two pressure tiers"):
        read(**layers)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    "mains",
    [
        [[(-300, 0), (400, 0)]],
        [[(400, 0), (-300, 0)]],
        [[(-300, 0), (0, 0)], [(400, 0), (0, 0)]],
        [[(-300, 0), (-0.3, 0)], [(0, 0), (400, 0)]],
        [[(-300, 0), (0, 90), (0, -90)], [(0, 0), (400, 0)]],
        [[(-300, 0), (400, 0)], [(-300, 0), (200, 90), (200, 0.4)]],
    ],
)
def test_a_regulator_that_is_a_point_takes_its_inlet_from_the_fed_side(read, mains):
    net = read(
        mains=[line(*vertices, **PE) for vertices in mains],
        sources=[point(-300, 0, pressure_barg=4)],
        regulators=[point(0, 0, id="r", outlet_pressure_mbarg=50)],
    )
    assert solve_school_mbarg(net) == pytest.approx(ONE_MAIN_MBARG, abs=0.01)


def test_a_source_on_a_regulator_at_the_start_of_a_main_is_at_its_inlet(read):
    net = read(sources=[point(0, 0, pressure_barg=4)], regulators=[point(0, 0, outlet_pressure_mbarg=50)])
    assert solve_school_mbarg(net) == pytest.approx(ONE_MAIN_MBARG, abs=0.01)


@pytest.mark.slow
def test_a_branch_stays_on_its_side_of_a_closed_valve(read):
    for x, is_fed in ((199.7, True), (200.3, False)):
        net = read(
            mains=[LOW_MAIN, pipe("branch", (x, 0), (x, 50))],
            valves=[point(200, 0, open=False)],
            customers=[point(x, 50, id="school", flow_nm3_h=1)],
        )
        assert np.isfinite(solve_school_mbarg(net)) == is_fed


@pytest.mark.slow
def test_a_closed_valve_on_a_junction_is_an_error_and_an_open_one_is_left_out(read):
    mains = [LOW_MAIN, pipe("branch", (200, 0), (200, 50))]
    with pytest.raises(InputError, match="id 'v': lies where several pipes meet"):
        read(mains=mains, valves=[point(200, 0, id="v", open=False)])
    assert "'v'" in note_on(read(mains=mains, valves=[point(200, 0, id="v", open=True)]), "Left out")


def create_spurs(rng):
    """Return a drawing of a main with spurs behind point regulators, and the network that it stands for."""
    layers = {"mains": [], "regulators": [], "valves": [], "customers": [], "sources": [point(0, 0, pressure_barg=4)]}
    pipes, regulators, valves, demands = [], [], [], []
    spur_x = np.cumsum(rng.uniform(80, 300, rng.integers(2, 5)))
    layers["mains"].append(line((0, 0), (spur_x[-1] + 50, 0), **PE))
    previous_node, previous_x = "gate", 0
    for spur, x in enumerate(spur_x):
        pipes.append((previous_node, f"tee{spur}", x - previous_x))
        previous_node, previous_x = f"tee{spur}", x
        layers["mains"].append(line(*[(x, rng.uniform(-0.3, 0.3)), (x, 500)][:: rng.choice([1, -1])], **PE))
        stops_y = np.sort(rng.choice(np.arange(60, 490, 10), 5, replace=False))
        node, y = previous_node, 0
        for index, stop_y in enumerate([20, *stops_y]):
            pipes.append((node, f"{spur}.{index}", stop_y - y))
            node, y = f"{spur}.{index}", stop_y
            if index == 0:
                set_point = {"outlet_pressure_mbarg": rng.choice([25.0, 50.0, 100.0])}
                layers["regulators"].append(point(x + rng.uniform(-0.2, 0.2), y, **set_point))
                regulators.append({"from_node": node, "to_node": (node := node + "out"), **set_point})
            elif rng.random() < 0.25:
                is_open = bool(rng.random() < 0.7)
                layers["valves"].append(point(x + rng.uniform(-0.2, 0.2), y, status="open" if is_open else "closed"))
                valves.append({"from_node": node, "to_node": (node := node + "out"), "open": is_open})
            else:
                flow = {"flow_nm3_h": rng.uniform(5, 30)}
                layers["customers"].append(point(x + rng.uniform(-20, 20), y, id=node, **flow))
                demands.append({"id": node, "node": node, **flow})
    pipes = pd.DataFrame(pipes, columns=["from_node", "to_node", "length_m"]).assign(**PE)
    ids = {*pipes["from_node"], *pipes["to_node"], *(row["to_node"] for row in regulators + valves)} - {"gate"}
    nodes = pd.DataFrame({"pressure_barg": [4] + [None] * len(ids)}, ["gate", *sorted(ids)])
    tables = {name: pd.DataFrame(rows) for name, rows in (("valves", valves), ("demands", demands)) if rows}
    return layers, pyogas.Network(nodes, pipes, regulators=pd.DataFrame(regulators), **tables, gas=GAS)


@pytest.mark.slow_except_every(12)
@pytest.mark.parametrize("seed", range(12))
def test_a_random_drawing_gives_the_pressures_of_its_network(tmp_path, seed):
    layers, expected = create_spurs(np.random.default_rng(seed))
    name, crs = ("a.gpkg", "a.geojson")[seed % 2], (25832, 4326, 31467)[seed % 3]
    net = pyogas.read(save(tmp_path / name, crs, **layers), gas=GAS)
    net.write(tmp_path / "stored.gpkg")
    expected_barg = pyogas.solve(expected).nodes["pressure_barg"][expected.demands["node"]].tolist()
    for same in (net, pyogas.read(tmp_path / "stored.gpkg")):
        actual_barg = pyogas.solve(same).nodes["pressure_barg"][same.demands["node"][expected.demands.index]].tolist()
        assert actual_barg == pytest.approx(expected_barg, abs=2e-5, nan_ok=True)


def test_geojson_attributes_may_be_nested_in_one_object(tmp_path):
    def create_feature(shape, **attributes):
        properties = {"name": shape.geom_type, "uncertainty": dict.fromkeys(attributes, 7), "param": attributes}
        return {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": properties}

    features = [create_feature(LOW_MAIN["geometry"], **PE), create_feature(SCHOOL["geometry"], demand_kg_s=0.5)]
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    net = pyogas.read(tmp_path / "a.geojson")
    assert net.pipes["diameter_mm"].item() == 90 and net.demands["flow_kg_s"].item() == 0.5
    assert net.demands["node"].item() == node_at(net, 400, 0) and net.nodes["x"].min() == ORIGIN[0]


def test_a_shapefile_s_own_code_page_comes_first(tmp_path):
    directory = save(tmp_path / "a", mains=[LOW_MAIN], customers=[SCHOOL | {"id": "Mühlstraße"}])
    assert pyogas.read(directory, encoding="cp1252").demands.index[0] == "Mühlstraße"
    (directory / "customers.cpg").unlink()
    assert pyogas.read(directory).demands.index[0] == "Mühlstraße"


def test_a_limit_whose_name_was_cut_is_an_error(tmp_path):
    directory = save(tmp_path / "a", mains=[LOW_MAIN], customers=[SCHOOL | {"p_min_mbarg": 900}])
    with pytest.raises(InputError, match=r"column p_min_mbar: has lost its unit.*columns="):
        pyogas.read(directory)
    assert pyogas.read(directory, columns={"p_min_mbar": "p_min_mbarg"}).nodes["p_min_bar"].max() == pytest.approx(
        1.91325
    )


def test_a_table_of_loads_beside_shapefiles_is_not_skipped(tmp_path):
    directory = save(tmp_path / "a", mains=[LOW_MAIN])
    (directory / "demands.csv").write_text("node,flow_kg_s\nn2,1\n")
    with pytest.raises(InputError, match=r"'demands.csv' beside its layers"):
        pyogas.read(directory)
    assert pyogas.read(directory, layers={"demands.csv": None}).demands.empty


@pytest.mark.slow
@pytest.mark.parametrize("name", ["!Projects/net.gpkg", "final!.gpkg", "v1;2.gpkg"])
def test_a_path_may_have_the_characters_of_a_uri(tmp_path, name):
    pyogas.example("mesh16").write(tmp_path / name)
    assert len(pyogas.read(tmp_path / name).nodes) == 16
    directory = shutil.move(save(tmp_path / "a", mains=[LOW_MAIN]), (tmp_path / name).with_suffix(""))
    assert pyogas.read(directory).pipes.index.tolist() == ["low"]


HIGH_MAIN = pipe("high", (-300, 0), (0, 0), **PE)
HIGH_SOURCE = point(-300, 0, pressure_mbarg=4000)
PARALLEL_MAIN = pipe("medium", (0, 10), (400, 10), **PE)
PARALLEL_SOURCES = [LOW_SOURCE, point(0, 10, pressure_mbarg=4000)]
SCHOOL_BY_MEDIUM = point(400, 8, id="school", flow_nm3_h=100)


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize(
    ("layers", "keywords"),
    [
        (
            {
                "mains": [HIGH_MAIN, LOW_MAIN],
                "sources": [HIGH_SOURCE],
                "PRS": [point(0, 0, **{"Set point (mbarg)": 50})],
            },
            None,
        ),
        (
            {
                "mains": [LOW_MAIN | {"Pressure class": "LP"}, PARALLEL_MAIN | {"Pressure class": "MP"}],
                "sources": PARALLEL_SOURCES,
                "customers": [SCHOOL_BY_MEDIUM | {"Pressure class": "LP"}],
            },
            None,
        ),
        (
            {
                "lp_mains": [LOW_MAIN],
                "mp_mains": [PARALLEL_MAIN],
                "sources": PARALLEL_SOURCES,
                "lp_customers": [SCHOOL_BY_MEDIUM],
            },
            {"layers": {"mains": None, "customers": None}},
        ),
        ({"customers_2030": [SCHOOL | {"flow_nm3_h": 120}]}, {"layers": {"customers": "demands"}}),
        ({"leaks": [point(100, 0, status="closed")]}, None),
    ],
)
def test_names_of_layers_and_labels_decide(read, layers, keywords):
    assert solve_school_mbarg(read(keywords, **layers)) == pytest.approx(ONE_MAIN_MBARG, abs=0.01)


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"customers_2030": [SCHOOL]}, "another case of the features in 'customers'"),
        ({"customers_old": [SCHOOL]}, "by the word 'old'"),
        ({"measured_loads": [SCHOOL]}, "by the word 'measured'"),
        ({"abandoned_mains": [TWIN]}, "by the word 'abandoned'"),
        ({"Absperrschieber": [point(100, 0, position="closed")]}, "may be closed valves"),
        ({"buildings": [SCHOOL | {"geometry": SCHOOL["geometry"].buffer(3)}]}, "areas with flows"),
        (create_two_tiers([(200, 0), (200, 300)], labelled=False), "fed at both 0.05 and 2 barg"),
        (
            create_two_tiers([(400, 0), (400, 300)], labelled=True) | {"valves": [point(400, 0, position="open")]},
            "has the pressure tiers 'lp', 'mp'",
        ),
        (
            {
                "mains": [LOW_MAIN, PARALLEL_MAIN],
                "sources": PARALLEL_SOURCES,
                "customers": [SCHOOL_BY_MEDIUM | {"pressure_tier": "LP"}],
            },
            "of different pressure tiers",
        ),
        (
            {
                "mains": [pipe("main", (-300, 0), (400, 0), **PE), pipe("branch", (0.3, 0), (0.3, 100), **PE)],
                "sources": [HIGH_SOURCE],
                "regulators": [point(0, 0, outlet_pressure_mbarg=50)],
            },
            "just beside a branch",
        ),
        ({"nodes": [point(400, 0, **{"Load (Nm3/h)": 100})]}, "repeats the flows of the table demands"),
    ],
)
def test_a_drawing_that_leaves_a_doubt_is_refused(read, layers, message):
    with pytest.raises(InputError, match=message):
        read(**layers)
