"""English and German words for the tables and columns. In a header, a unit may follow a column's word."""

from ..schema import EDGE_TABLES

PIPE_TYPES = "pipe_types"

TABLE_SYNONYMS = {
    "nodes": "junctions knoten",
    "pipes": "mains pipelines lines leitungen rohre rohrleitungen",
    "compressors": "compressor_stations verdichter",
    "regulators": "governors prvs control_valves regler druckregler regelanlagen",
    "valves": "schieber ventile armaturen",
    "supplies": "supply sources feeds injections einspeisungen",
    "demands": "demand loads load customers consumers consumption offtakes sinks verbraucher abnehmer lasten kunden",
}

# Headers under which yes means that the element carries no gas.
_CLOSED_WORDS = "closed is_closed normally_closed shut geschlossen"
_OUT_OF_SERVICE_WORDS = (
    "out_of_service inactive disabled abandoned is_abandoned retired decommissioned removed isolated disconnected "
    "planned proposed stillgelegt ausser_betrieb"
)
NEGATED_WORDS = frozenset(f"{_CLOSED_WORDS} {_OUT_OF_SERVICE_WORDS}".split())
# Headers that may also hold a region or a year. They act unless no filled cell holds a status.
_WEAK_SERVICE_WORDS = "in_operation operational operating live connected"
WEAK_WORDS = frozenset(f"state {_WEAK_SERVICE_WORDS}".split())
# Headers under which `NO` may stand for normally open.
_STATUS_WORDS = (
    "status state zustand lifecycle lifecycle_status life_cycle_status operating_status operational_status "
    "service_status asset_status betriebsstatus betriebszustand"
)
_POSITION_WORDS = (
    "position stellung valve_status valve_state valve_position normal_position normal_status normal_state "
    "current_position current_status present_position present_status open_closed schaltzustand schieberstellung"
)
STATUS_WORDS = frozenset(_STATUS_WORDS.split())
POSITION_WORDS = frozenset(f"{_STATUS_WORDS} {_POSITION_WORDS}".split())
# Headers that name the inner diameter, as opposed to any diameter.
_BORE_WORDS = (
    "inner_diameter inside_diameter internal_diameter diameter_inner bore id d_i inner_dia inside_dia internal_dia "
    "innendurchmesser"
)
BORE_WORDS = frozenset(_BORE_WORDS.split())
# Headers that do not say whether gas is taken or supplied.
_FLOW_WORDS = "flow flow_rate gas_flow mass_flow mdot q durchfluss volumenstrom menge leistung"
FLOW_WORDS = frozenset(_FLOW_WORDS.split())

_SERVICE_WORDS = f"active is_active enabled in_use aktiv in_betrieb {_WEAK_SERVICE_WORDS} {_OUT_OF_SERVICE_WORDS}"
_ROW_WORDS = {"in_service": f"{_SERVICE_WORDS} {_STATUS_WORDS}"}
_EDGE_WORDS = _ROW_WORDS | {
    "from_node": "from start start_node from_junction from_id from_index begin upstream upstream_node inlet "
    "inlet_node inlet_index inlet_id node_1 von von_knoten anfang anfangsknoten startknoten eingang",
    "to_node": "to end end_node to_junction to_id to_index finish downstream downstream_node outlet "
    "outlet_node outlet_index outlet_id node_2 nach bis nach_knoten ende endknoten ausgang",
    "flow_min_kg_s": "min_flow minimum_flow",
    "flow_max_kg_s": "max_flow maximum_flow",
}
_STATION_WORDS = _EDGE_WORDS | {
    "outlet_pressure_bar": "set_pressure set_point outlet_set_point discharge_pressure p_out pressure_out outlet "
    "outlet_set_pressure downstream_pressure regulated_pressure ausgangsdruck solldruck sollwert",
    "ratio": "pressure_ratio compression_ratio druckverhältnis",
    "ratio_min": "min_ratio minimum_ratio",
    "ratio_max": "max_ratio maximum_ratio",
    "inlet_p_min_bar": "min_inlet_pressure minimum_inlet_pressure",
    "outlet_p_max_bar": "max_outlet_pressure maximum_outlet_pressure",
}
_KV_WORDS = {"kv_m3_h": "kv kvs"}
_P_MIN_WORDS = (
    "min_pressure minimum_pressure pressure_min min_p required_pressure min_delivery_pressure "
    "minimum_delivery_pressure mindestdruck minimaldruck min_druck"
)
_P_MAX_WORDS = (
    "max_pressure maximum_pressure pressure_max max_p mop maop max_operating_pressure maximum_operating_pressure "
    "höchstdruck maximaldruck max_druck"
)
_PRESSURE_WORDS = "fixed_pressure set_pressure source_pressure supply_pressure p_slack p druck solldruck einspeisedruck"
_SUPPLY_WORDS = "supply injection feed einspeisung"
_DEMAND_WORDS = (
    "load demand peak_load peak_demand peak_flow design_load consumption offtake withdrawal connected_load "
    "gas_demand gas_load last verbrauch bedarf abnahme spitzenlast anschlussleistung anschlusswert"
)
_BOUNDARY_WORDS = _ROW_WORDS | {
    "node": "node_id node_name node_index node_no junction at_node connection_node connected_to location knoten",
    "min_kg_s": "min_flow minimum_flow flow_min",
    "max_kg_s": "max_flow maximum_flow flow_max",
    "nodes.p_min_bar": f"p_min {_P_MIN_WORDS}",
    "nodes.p_max_bar": f"p_max {_P_MAX_WORDS}",
}

# By table and column. A key such as `demands.flow_kg_s` names a column that acts in another table.
SYNONYMS = {
    "nodes": {
        "pressure_bar": _PRESSURE_WORDS,
        "p_min_bar": _P_MIN_WORDS,
        "p_max_bar": _P_MAX_WORDS,
        "height_m": "elevation elev altitude ground_level ground_elevation z höhe geländehöhe geodätische_höhe",
        "x": "easting rechtswert",
        "y": "northing hochwert",
        "demands.flow_kg_s": f"{_DEMAND_WORDS} {_FLOW_WORDS}",
        "supplies.flow_kg_s": _SUPPLY_WORDS,
        "demands.in_service": f"in_service {_ROW_WORDS['in_service']}",
    },
    "pipes": _EDGE_WORDS
    | {
        "in_service": f"{_ROW_WORDS['in_service']} pipe_status open closed",
        "length_km": "pipe_length len l länge",
        "diameter_mm": f"{_BORE_WORDS} pipe_diameter dia diam d durchmesser",
        "roughness_mm": "wall_roughness pipe_roughness k ks rauheit rauigkeit rauhigkeit",
        "friction_law": "flow_equation friction_model",
        "flow_efficiency": "pipe_efficiency pipeline_efficiency efficiency_factor",
        "p_max_bar": _P_MAX_WORDS,
        "velocity_max_m_s": "max_velocity maximum_velocity v_max",
    },
    "compressors": _STATION_WORDS
    | {
        "power_max_kw": "max_power maximum_power",
        "efficiency": "adiabatic_efficiency isentropic_efficiency",
        "drive_efficiency": "driver_efficiency",
    },
    "regulators": _STATION_WORDS | _KV_WORDS,
    "valves": _EDGE_WORDS
    | _KV_WORDS
    | {
        "in_service": _SERVICE_WORDS,
        "open": f"is_open opened normally_open offen {_STATUS_WORDS} {_POSITION_WORDS} {_CLOSED_WORDS}",
        "check_valve": "non_return non_return_valve one_way",
    },
    "supplies": _BOUNDARY_WORDS
    | {
        "flow_kg_s": f"{_SUPPLY_WORDS} {_FLOW_WORDS}",
        "nodes.pressure_bar": f"pressure {_PRESSURE_WORDS}",
        "demands.flow_kg_s": "demand",
    },
    "demands": _BOUNDARY_WORDS | {"flow_kg_s": f"{_DEMAND_WORDS} {_FLOW_WORDS}", "supplies.flow_kg_s": _SUPPLY_WORDS},
}

# Headers that may or may not mean a column. They are errors if the table lacks that column.
AMBIGUOUS_WORDS = {
    "pipes": {"friction": "friction_factor", "efficiency": "flow_efficiency", "equation": "friction_law"},
    "compressors": {"eta_s": "efficiency", "eta_driver": "drive_efficiency", "thermal_efficiency": "drive_efficiency"},
}


def _list_id_words(noun: str) -> tuple[str, ...]:
    return f"{noun}_id", f"{noun}_index", noun, "name", "", f"{noun}_name", f"{noun}_no"


_EDGE_NOUNS = (
    "pipeline pipeline_id pipeline_index main leitung rohr strang",
    "station verdichter",
    "station governor regler",
    "schieber ventil",
)
# The headers of ids, the likeliest first. "" is a first column without a header.
ID_SYNONYMS = {
    "nodes": (*_list_id_words("node"), "junction", "label", "knoten", "bezeichnung", "no", "nr"),
    **{
        table: (*_list_id_words(table[:-1]), "no", "nr", *nouns.split(), "bezeichnung")
        for table, nouns in zip(EDGE_TABLES, _EDGE_NOUNS, strict=True)
    },
    "supplies": ("name", "", "supply_id", "supply_name"),
    "demands": ("name", "", "demand_id", "demand_name"),
}
CUSTOMER_WORDS = ("customer", "consumer", "account", "kunde")  # headers of ids where demands share a node
