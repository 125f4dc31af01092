"""Every table and column, declared once. Reading, checking, writing and the manual all follow this."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, Literal

from .gas import FRICTION_LAWS

FORMAT_VERSION = 3


@dataclass(frozen=True)
class Range:
    """The values that a number may take."""

    words: str
    low: float = -inf
    high: float = inf
    open_low: bool = True
    open_high: bool = True

    def excludes(self, values: Any) -> Any:
        """Where an array's values lie outside. NaN does not."""
        below = values <= self.low if self.open_low else values < self.low
        return below | (values >= self.high if self.open_high else values > self.high)


FINITE = Range("finite")
POSITIVE = Range("above 0", 0)
NON_NEGATIVE = Range("0 or more", 0, open_low=False)
SHARE = Range("from 0 to 1", 0, 1, open_low=False, open_high=False)
POSITIVE_SHARE = Range("above 0 and at most 1", 0, 1, open_high=False)
FLOOR = Range("finite", open_low=False)  # An infinite limit is no limit.
CEILING = Range("finite", open_high=False)
POSITIVE_CEILING = Range("above 0", 0, open_high=False)
NON_NEGATIVE_CEILING = Range("0 or more", 0, open_low=False, open_high=False)


@dataclass(frozen=True)
class Column:
    """One column. An empty cell takes the default, and a default of NaN means "not given"."""

    name: str
    about: str
    range: Range = FINITE
    default: float | bool | str = nan
    kind: Literal["number", "flag", "node", "choice"] = "number"
    choices: tuple[str, ...] = ()
    required: bool = False


def _by_name(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


_IN_SERVICE = Column("in_service", "False leaves the row out.", default=True, kind="flag")
_ENDS = (
    Column("from_node", "Where positive flow enters.", kind="node", required=True),
    Column("to_node", "Where positive flow leaves.", kind="node", required=True),
)
_EDGE = (
    Column("flow_min_kg_s", "Lowest flow allowed; negative for reverse flow.", FLOOR),
    Column("flow_max_kg_s", "Highest flow allowed.", CEILING),
    Column("build_cost", "Marks a candidate for expansion, which is out of service while it has a cost.", NON_NEGATIVE),
    _IN_SERVICE,
)
_STATION = (
    Column("outlet_pressure_bar", "Set point: it raises `to_node` no higher.", POSITIVE),
    Column(
        "inlet_set_bar",
        "Set point: it draws its inlet no lower, which is after any pipe before the machine.",
        POSITIVE,
    ),
    Column("flow_kg_s", "Set point: it passes no more."),
    Column(
        "automatic",
        "Whether it passes what its most restrictive set point allows, and never backwards. If not, it holds its one "
        "set point whatever that takes. By default yes, if it is `forward` and has a Kv or any set point but a ratio.",
        kind="flag",
    ),
    Column("ratio_min", "Lowest ratio allowed.", NON_NEGATIVE),
    Column("ratio_max", "Highest ratio allowed.", POSITIVE_CEILING),
    Column("inlet_p_min_bar", "Lowest pressure allowed where the gas enters.", FLOOR),
    Column("outlet_p_max_bar", "Highest pressure allowed where the gas leaves.", POSITIVE_CEILING),
    Column("inlet_loss_bar", "Lost in its own piping before the machine, but not in its bypass.", NON_NEGATIVE, 0.0),
    Column("outlet_loss_bar", "The same after the machine.", NON_NEGATIVE, 0.0),
    Column(
        "controllable",
        "Planning: False keeps its set points, on which it then acts as in `solve`.",
        default=True,
        kind="flag",
    ),
)
_CAPACITY = (
    Column("kv_m3_h", "Flow coefficient when wide open, by IEC 60534-2-1.", POSITIVE),
    Column("cv", "The same in US gallons a minute, where there is no Kv. Kv is 0.865 times it.", POSITIVE),
    Column("xt", "The share of the inlet pressure at whose loss a flow of air chokes.", POSITIVE_SHARE, 0.7),
)


def _boundary(flow: str, price: str) -> dict[str, Column]:
    return _by_name(
        Column("node", "Where it is. Several may share a node.", kind="node", required=True),
        Column("flow_kg_s", f"{flow} Required, unless `min_kg_s` and `max_kg_s` are given."),
        Column("min_kg_s", "With `max_kg_s`, the range in which a plan decides the flow.", FLOOR),
        Column("max_kg_s", "The top of that range. A slack must keep to the range of its supplies.", CEILING),
        Column("price", f"Planning: {price}"),
        Column("priority", "Planning: a demand's weight in `load_shed`. A supply's has no effect.", NON_NEGATIVE, 1.0),
        _IN_SERVICE,
    )


SCHEMA: dict[str, dict[str, Column]] = {
    "nodes": _by_name(
        Column("pressure_bar", "Absolute. Given only where it is fixed, which makes the node a slack.", POSITIVE),
        Column("p_min_bar", "Lowest pressure allowed.", FLOOR),
        Column("p_max_bar", "Highest pressure allowed.", POSITIVE_CEILING),
        Column(
            "height_m", "Height above any common level. An empty cell among filled ones is interpolated.", default=0.0
        ),
        Column("x", "Position on a map, to the east."),
        Column("y", "Position on a map, to the north."),
    ),
    "pipes": _by_name(
        *_ENDS,
        Column("resistance", "λ in p_from² − p_to² = λ·flow·|flow|, in bar²/(kg/s)².", NON_NEGATIVE),
        Column("friction_factor", "Darcy's, in place of `resistance`. Needs a length and a diameter.", NON_NEGATIVE),
        Column("roughness_mm", "For the laws of Nikuradse and Colebrook. Only Colebrook's takes 0.", NON_NEGATIVE),
        Column(
            "friction_law",
            "Overrides the gas's `friction`. Weymouth and Panhandle need only a length and a diameter.",
            default="",
            kind="choice",
            choices=FRICTION_LAWS,
        ),
        Column(
            "flow_efficiency",
            "Multiplies the flow at any drop.",
            Range("above 0 and at most 2: 92% is 0.92", 0, 2, open_high=False),
            1.0,
        ),
        Column(
            "fixed_loss_bar",
            "Lost where the gas enters, either way. Below this difference nothing flows.",
            NON_NEGATIVE,
            0.0,
        ),
        Column("length_km", "Length.", NON_NEGATIVE),
        Column("diameter_mm", "Inner diameter.", POSITIVE),
        Column("loss_coefficient", "ζ of fittings. A resistor is a pipe of length 0 that has one.", NON_NEGATIVE, 0.0),
        Column("rise_m", "Climb from `from_node` to `to_node`, in place of the difference of their heights."),
        Column("p_max_bar", "Highest pressure allowed at either end.", POSITIVE_CEILING),
        Column("p_max_to_bar", "In its place at `to_node`, where a gauge limit meets other air.", POSITIVE_CEILING),
        Column("velocity_max_m_s", "Highest speed allowed anywhere along it.", POSITIVE_CEILING),
        *_EDGE,
    ),
    "compressors": _by_name(
        *_ENDS,
        Column(
            "ratio",
            "Set point: the machine's outlet over its inlet pressure. It is 1 where none is given at all.",
            POSITIVE,
        ),
        *_STATION,
        Column("power_set_kw", "Set point: it uses no more shaft power.", POSITIVE),
        Column("resistance", "λ of the pipe that the compressor sits in.", NON_NEGATIVE, 0.0),
        Column("position", "Where along that pipe it sits: 0 at `from_node`, 1 at `to_node`.", SHARE, 0.0),
        Column(
            "direction",
            "`forward` forbids reverse flow. `bypass` allows it at ratio 1, where no inlet or outlet limit applies. "
            "`both` allows it at a ratio of at most 1, whose inverse is then held to the limits.",
            default="forward",
            kind="choice",
            choices=("forward", "bypass", "both"),
        ),
        Column("efficiency", "Adiabatic power over shaft power.", POSITIVE_SHARE, 1.0),
        Column(
            "drive_efficiency",
            "Shaft power over the heat of its fuel, which it then draws at `from_node`. Needs a calorific value.",
            POSITIVE_SHARE,
        ),
        Column("power_max_kw", "Highest power allowed.", NON_NEGATIVE_CEILING),
        Column("power_price", "Planning: the cost of a kW."),
        *_EDGE,
    ),
    "regulators": _by_name(
        *_ENDS,
        Column("ratio", "Set point: outlet over inlet pressure. By default 1, which is wide open.", POSITIVE_SHARE),
        *_STATION,
        *_CAPACITY,
        Column("drop_min_bar", "Lowest p_from − p_to allowed, without its losses.", FLOOR),
        Column("drop_max_bar", "Highest p_from − p_to allowed, without its losses.", NON_NEGATIVE_CEILING),
        Column(
            "direction",
            "`forward` forbids reverse flow, and `bypass` allows it at ratio 1, where no limit on pressure applies.",
            default="forward",
            kind="choice",
            choices=("forward", "bypass"),
        ),
        *_EDGE,
    ),
    "valves": _by_name(
        *_ENDS,
        Column("open", "A closed valve has no flow, and an open one without a Kv no loss.", default=True, kind="flag"),
        Column(
            "check_valve",
            "If true, gas passes only from `from_node` to `to_node`.",
            default=False,
            kind="flag",
        ),
        *_CAPACITY,
        Column("switchable", "Planning: False for a short pipe, which cannot be closed.", default=True, kind="flag"),
        *_EDGE,
    ),
    "supplies": _boundary("Gas put in; negative takes it out.", "the cost of a kg/s."),
    "demands": _boundary("Gas taken out; negative puts it in.", "the worth of a kg/s."),
}

EDGE_TABLES = ("pipes", "compressors", "regulators", "valves")
BOUNDARY_TABLES = ("supplies", "demands")
NOUNS = {
    "nodes": "node",
    "pipes": "pipe",
    "compressors": "compressor",
    "regulators": "regulator",
    "valves": "valve",
    "supplies": "supply",
    "demands": "demand",
}
LOSSES = ("inlet_loss_bar", "outlet_loss_bar")
# Of two pressures, and so the same on the gauge scale.
DIFFERENCES = ("drop_min_bar", "drop_max_bar", "fixed_loss_bar", *LOSSES)
AT_TO_NODE = ("outlet_pressure_bar", "outlet_p_max_bar", "p_max_to_bar")  # An edge's other pressures are at from_node.
CONTROLS = ("ratio", "outlet_pressure_bar", "flow_kg_s")  # the set points that a station can hold whatever it takes
SET_POINTS = {"regulators": (*CONTROLS, "inlet_set_bar"), "compressors": (*CONTROLS, "inlet_set_bar", "power_set_kw")}
# The tables of a study or a run, and the column that each varies. Only a run takes the last two.
VARIED = {
    "demands": ("demands", "flow_kg_s"),
    "supplies": ("supplies", "flow_kg_s"),
    "pressures": ("nodes", "pressure_bar"),
    "ratios": ("compressors", "ratio"),
    "regulator_ratios": ("regulators", "ratio"),
    "outlet_pressures": ("compressors", "outlet_pressure_bar"),
    "regulator_outlet_pressures": ("regulators", "outlet_pressure_bar"),
    "compressor_flows": ("compressors", "flow_kg_s"),
    "regulator_flows": ("regulators", "flow_kg_s"),
}
ALONG_A_PIPE = ("length_km", "resistance", "loss_coefficient", "rise_m")  # Its pieces share these out.
CAPACITIES = ("kv_m3_h", "cv")
KV_PER_CV = 0.865
FRICTIONS = ("resistance", "friction_factor", "roughness_mm")
LIMIT_PAIRS = (
    ("p_min_bar", "p_max_bar"),
    ("flow_min_kg_s", "flow_max_kg_s"),
    ("ratio_min", "ratio_max"),
    ("drop_min_bar", "drop_max_bar"),
    ("min_kg_s", "max_kg_s"),
)
