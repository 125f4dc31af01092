import pandas as pd
import pytest

from pyogas import Gas, Network
from pyogas.network.schema import SCHEMA
from pyogas.network.tables.header_suggestions import suggest_column
from pyogas.network.tables.headers import match_header


@pytest.mark.parametrize(
    ("table", "header", "given", "column", "value"),
    [
        ("pipes", "length_m", 1500, "length_km", 1.5),
        ("pipes", " Length (mi) ", 10, "length_km", 16.09344),
        ("pipes", "DiameterIn", 20, "diameter_mm", 508),
        ("pipes", "roughness [µm]", 50, "roughness_mm", 0.05),
        ("nodes", "pressure_barg", 1, "pressure_bar", 2.01325),
        ("nodes", "pressure_psia", 1000, "pressure_bar", 68.947573),
        ("nodes", "Pressure, psi(g)", 0, "pressure_bar", 1.01325),
        ("nodes", "p_min_kpa_abs", 250, "p_min_bar", 2.5),
        ("regulators", "drop_max_barg", 5, "drop_max_bar", 5),
        ("compressors", "power_max_hp", 1000, "power_max_kw", 745.7),
        ("demands", "Flow (Nm³/h)", 3600, "flow_kg_s", 0.8),
        ("demands", "flow_kg_per_s", 2, "flow_kg_s", 2),
        ("demands", "flow_lb_h", 7936.641, "flow_kg_s", 1),
        # A standard cubic foot, at 60 °F, is 0.02679 norm cubic metres.
        ("demands", "flow_mmscfd", 86.4, "flow_kg_s", 26.7911 * 0.8),
        ("demands", "flow_mw", 100, "flow_kg_s", 2),
    ],
)
def test_units_in_headers(table, header, given, column, value):
    gas = Gas(norm_density_kg_m3=0.8, calorific_value_mj_kg=50)
    net = Network(**{table: pd.DataFrame({header: [given]})}, gas=gas, check=False)
    assert getattr(net, table)[column].tolist() == pytest.approx([value], rel=1e-5)


@pytest.mark.parametrize("table", SCHEMA)
def test_every_column_means_itself(table):
    assert all(match_header(table, name.upper())[:3] == (table, name, "") for name in SCHEMA[table])


@pytest.mark.parametrize(
    ("table", "header", "guess"),
    [
        ("nodes", "presure_bar", "pressure_bar"),
        ("nodes", "pressure", "pressure_bar"),
        ("nodes", "presure_barg", "pressure_bar"),
        ("nodes", "pmin", "p_min_bar"),
        ("nodes", "Heigth", "height_m"),
        ("nodes", "max_pressure_bar", "p_max_bar"),
        ("nodes", "pressure_torr", "pressure_bar"),
        ("valves", "opne", "open"),
        ("compressors", "raito", "ratio"),
        ("compressors", "pressure_ratio", "ratio"),
        ("demands", "flow_m3_per_day", "flow_kg_s"),
        ("pipes", "in_servise", "in_service"),
    ],
)
def test_near_misses_are_caught(table, header, guess):
    assert (match_header(table, header) or suggest_column(table, header).match).column == guess


@pytest.mark.parametrize("table", SCHEMA)
def test_common_columns_of_users_pass(table):
    own = ("name", "comment", "note", "owner", "material", "year", "zone", "lat", "lon", "type", "description", "code")
    for header in (*own, "price_zone", "pressure_zone", "cost", "size", "risk", "weight", 2024):
        assert not match_header(table, header) and not suggest_column(table, header)
