"""Where a row of any table lies. Places are numbered: the nodes, and then the edges, one table after another."""

import numpy as np
import pandas as pd

from ..network import Snapshot
from ..network.schema import BOUNDARY_TABLES, EDGE_TABLES, SCHEMA

# The tables of results whose ids are those of a table of another name.
_IDS_OF = {"capacity": "nodes", "prices": "nodes", "shed": "demands"}


def first_places(tables: Snapshot) -> dict[str, int]:
    names = ("nodes", *EDGE_TABLES)
    return dict(zip(names, np.cumsum([0, *(len(tables[name]) for name in names)]).tolist(), strict=False))


def places_of(tables: Snapshot, name: str, frame: pd.DataFrame) -> np.ndarray | None:
    """By row, or None for a table whose rows are no elements. Its index has the ids, or it has `table` and `id`."""
    if (owner := _IDS_OF.get(name, name)) in SCHEMA:
        owners, ids = np.full(len(frame), owner), frame.index
    elif "id" in frame and "table" in (frame.index.name, *frame):
        owners, ids = np.asarray(frame.get("table", frame.index)), pd.Index(frame["id"])
    else:
        return None
    places, first = np.full(len(frame), -1), first_places(tables)
    for owner in set(owners) & set(SCHEMA):
        rows = tables[owner].ids.get_indexer(ids[owners == owner])
        places[owners == owner] = tables[owner].node[rows] if owner in BOUNDARY_TABLES else first[owner] + rows
    return places
