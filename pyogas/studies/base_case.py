"""The network of a study on disk, as far as a certificate needs it: the columns that act, with every digit."""

from typing import Any

import numpy as np
import pandas as pd

from ..network import Gas, Network, Snapshot
from ..network.schema import SCHEMA


def frames_of(tables: Snapshot) -> dict[str, pd.DataFrame]:
    nodes, frames = np.asarray(tables.nodes.ids, object), {}
    for name, schema in SCHEMA.items():
        table = tables[name]
        columns = {
            key: nodes[table[key]] if schema[key].kind == "node" else table[key] for key in schema if key in table.given
        }
        frames[name] = pd.DataFrame(columns, pd.Index(table.ids, name="id"))
    return frames


def network_of(frames: dict[str, pd.DataFrame], gas: dict[str, Any]) -> Network:
    gas = gas | {"composition": gas["composition"] and dict(gas["composition"])}
    net = Network(gas=Gas(**gas), check=False)
    for name, frame in frames.items():
        if len(frame):
            setattr(net, name, frame)
    return net
