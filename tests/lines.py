"""Small networks whose pipes have sizes, for runs in time, and what is known of them by hand."""

from math import pi

import numpy as np
import pandas as pd
from networks import table

import pyogas

GAS = pyogas.Gas(gas_constant_j_kg_k=500, temperature_k=320, calorific_value_mj_kg=50)
SOUND_M_S, AREA_M2 = 400, pi / 16
KG_PER_BAR_KM = 1e8 * AREA_M2 / SOUND_M_S**2
RESISTANCE_PER_KM = 0.01 * 1e3 * SOUND_M_S**2 / (0.5 * AREA_M2**2) / 1e10


def sized(nodes, pipes, demands=None, gas=GAS, **tables):
    """As `networks.build`, but `pipes` are (from, to, km), all of 500 mm and a friction factor of 0.01."""
    rows = table("from_node to_node length_km", *((f"p{k}", *pipe) for k, pipe in enumerate(pipes)))
    return pyogas.Network(
        nodes=table("pressure_bar", *nodes.items()),
        pipes=rows.assign(diameter_mm=500.0, friction_factor=0.01),
        demands=table("node flow_kg_s", *((node, node, flow) for node, flow in (demands or {}).items())),
        gas=gas,
        **tables,
    )


def line(demand=40.0, **more):
    return sized({"a": 60, "b": None}, [("a", "b", 100)], {"b": demand}, **more)


def behind(kind, demand=10.0, **columns):
    """A station between two pipes of 50 km."""
    station = {kind: pd.DataFrame({"from_node": "b", "to_node": "c", **columns}, ["s"])}
    return sized({"a": 60, "b": None, "c": None, "d": None}, [("a", "b", 50), ("c", "d", 50)], {"d": demand}, **station)


def curve(id_, points):
    return pd.DataFrame({id_: pd.Series(points, dtype=float)})


def daily(net, share=0.2):
    """Each demand swings through a day, with a phase of its own."""
    base, seconds = net.demands["flow_kg_s"], np.arange(25) * 3600
    phase = np.random.default_rng(0).uniform(0, 1, len(base))
    return (1 + share * pd.DataFrame(np.sin(2 * pi * seconds[:, None] / 86400 + phase), seconds, base.index)) * base
