"""The MatGas files of GasModels.jl."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...network import Network
from ...network.errors import listing
from .. import files
from .lanl_fields import check_field_names
from .matgas_file import MatgasFile
from .records import Conversion, Records

_UNLIMITED = 1e100
_LEAST_SLOPE = np.sin(np.radians(5))
# Columns that the steady models of GasModels.jl do not use, and that resemble a column that is read.
_IGNORED_COLUMNS = ("flow_injection_rate_min", "flow_withdrawal_rate_min")
_DIRECTIONS = {0: "both", 1: "forward", 2: "bypass"}


def read(path: Path) -> Network:
    return Case(path).convert()


class Case(Conversion):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.file = MatgasFile(files.read_text(path, self.notes), self)
        self.gas = self.file.gas()
        self.units = self.file.units(self.gas)
        self.weight = self.file.scalar("economic_weighting", 1, positive=False)
        self.junctions = self.file.table("junction")

    def convert(self) -> Network:
        nodes = self._nodes(self.junctions)
        heights = dict(nodes.height_m.fillna(0).items())
        supplies = [self._receipts(), self._storages()]
        tables = {
            "nodes": [nodes],
            "pipes": [self._pipes("pipe", heights), self._pipes("ne_pipe", heights), *self._resistors(heights)],
            "compressors": [self._compressors("compressor"), self._compressors("ne_compressor")],
            "regulators": [self._regulators()],
            "valves": [
                self._edges(self.file.table("valve")),
                self._edges(self.file.table("short_pipe"), "short_pipe_", switchable=False),
            ],
            "supplies": [*supplies, self._empty_supplies(nodes, supplies)],
            "demands": [self._deliveries(), self._transfers()],
        }
        self.take_out(nodes.index[~self.junctions.flags("status")], tables)
        if self.weight != 1:
            self.notes.append(
                f"Prices are multiplied by economic_weighting, {self.weight:g}, and a watt costs the rest of 1."
            )
        self.faults += self.file.find_unsupported_statements()
        for records in self._tables:
            check_field_names(records, _IGNORED_COLUMNS)
        return self.network(self.gas, self.file.unread(), **tables)

    def _nodes(self, rows: Records) -> pd.DataFrame:
        fixed = (rows.numbers("junction_type", required=True) == 1) & rows.flags("status")
        return rows.frame(
            pressure_bar=np.where(fixed, rows.numbers("p_nominal") * self.units.bar, np.nan),
            p_min_bar=_limit(rows, "p_min") * self.units.bar,
            p_max_bar=_limit(rows, "p_max") * self.units.bar,
            height_m=rows.numbers("elevation") * (1e3 * self.units.km),
            x=rows.numbers("lon"),
            y=rows.numbers("lat"),
        )

    def _edges(self, rows: Records, prefix: str = "", **columns: Any) -> pd.DataFrame:
        direction = rows.numbers("flow_direction")
        low, high = _limit(rows, "flow_min") * self.units.kg_s, _limit(rows, "flow_max") * self.units.kg_s
        return rows.frame(
            prefix,
            from_node=rows.texts("fr_junction"),
            to_node=rows.texts("to_junction"),
            **columns,
            flow_min_kg_s=np.where((direction == 1) | ~rows.flags("is_bidirectional"), np.fmax(low, 0), low),
            flow_max_kg_s=np.where(direction == -1, np.fmin(high, 0), high),
            build_cost=rows.numbers("construction_cost", required=True) if prefix.startswith("ne_") else np.nan,
            in_service=rows.flags("status"),
            name=rows.texts("name", "compressor_station_name"),
        )

    def _pipes(self, name: str, heights: dict[str, float]) -> pd.DataFrame:
        rows = self.file.table(name)
        length_km = rows.numbers("length", required=True) * self.units.km
        climb = _climb(rows, heights)
        gentle = (climb > 0) & (climb <= _LEAST_SLOPE * 1e3 * length_km)
        if gentle.any():
            self.notes.append(
                f"As in GasModels.jl, a slope of up to 5° counts as level: rise_m is 0 in {gentle.sum()} of mgc.{name}."
            )
        return self._edges(
            rows,
            _prefix(name),
            length_km=length_km,
            diameter_mm=rows.numbers("diameter", required=True) * self.units.mm,
            friction_factor=rows.numbers("friction_factor", required=True),
            rise_m=np.where(gentle, 0, np.nan),
            p_max_bar=_limit(rows, "p_max") * self.units.bar,
        )

    def _resistors(self, heights: dict[str, float]) -> list[pd.DataFrame]:
        drags, losses = self.file.table("resistor"), self.file.table("loss_resistor")
        if len(drags):
            self.notes.append(
                "Resistors feel the density of the gas in the line. GasModels.jl takes the standard density, "
                "which gives a larger drop."
            )
        sized = {
            "diameter_mm": drags.numbers("diameter", required=True) * self.units.mm,
            "loss_coefficient": drags.numbers("drag", required=True),
        }
        fixed = {"fixed_loss_bar": losses.numbers("p_loss", required=True) * self.units.bar}
        return [
            self._edges(
                rows, f"{rows.name}_", resistance=0.0, rise_m=np.where(_climb(rows, heights), 0, np.nan), **columns
            )
            for rows, columns in ((drags, sized), (losses, fixed))
        ]

    def _compressors(self, name: str) -> pd.DataFrame:
        rows = self.file.table(name)
        directions = [_DIRECTIONS.get(code, "") for code in rows.numbers("directionality", default=0)]
        for row in (row for row, direction in enumerate(directions) if not direction):
            rows.fault(row, "directionality", "is unknown; use 0 (both ways), 1 (forward) or 2 (bypass)")
        return self._edges(
            rows,
            _prefix(name),
            ratio_min=rows.numbers("c_ratio_min"),
            ratio_max=_limit(rows, "c_ratio_max"),
            direction=directions,
            power_max_kw=_limit(rows, "power_max") * self.units.kw,
            power_price=1e3 * (1 - self.weight),
        )

    def _regulators(self) -> pd.DataFrame:
        rows = self.file.table("regulator")
        return self._edges(
            rows,
            ratio_min=rows.numbers("reduction_factor_min"),
            ratio_max=rows.numbers("reduction_factor_max"),
            direction=np.where(rows.flags("is_bidirectional"), "bypass", "forward"),
        )

    def _boundary(self, rows: Records, flow: str, price: np.ndarray, prefix: str = "", **columns: Any) -> pd.DataFrame:
        dispatchable = np.where(rows.flags("is_dispatchable", default=False), 1, np.nan)
        return rows.frame(
            prefix,
            node=rows.texts("junction_id"),
            flow_kg_s=rows.numbers(f"{flow}_nominal", required=True) * self.units.kg_s,
            min_kg_s=dispatchable * rows.numbers(f"{flow}_min") * self.units.kg_s,
            max_kg_s=dispatchable * rows.numbers(f"{flow}_max") * self.units.kg_s,
            price=dispatchable * self.weight * price / self.units.kg_s,
            **columns,
            in_service=rows.flags("status"),
            name=rows.texts("name", "exchange_point_name"),
        )

    def _price(self, rows: Records, name: str, applies: Any = True) -> np.ndarray:
        """In the file's units. GasModels.jl fills in a missing price after it has made all flows per unit."""
        price = rows.numbers(name)
        if (missing := np.isnan(price) & applies & rows.flags("is_dispatchable", default=False)).any():
            p_max_bar = self.junctions.numbers("p_max") * self.units.bar
            base_kg_s = self.file.base_flow_kg_s(self.gas, self.units, p_max_bar)
            price[missing] = self.units.kg_s / base_kg_s
            self.notes.append(
                f"mgc.{rows.name} gives no {name} for {listing(np.array(rows.ids)[missing].tolist())}. As in "
                f"GasModels.jl it is 1 for each base_flow, of {base_kg_s:.6g} kg/s."
            )
        return price

    def _receipts(self) -> pd.DataFrame:
        rows = self.file.table("receipt")
        return self._boundary(rows, "injection", self._price(rows, "offer_price"))

    def _deliveries(self) -> pd.DataFrame:
        rows = self.file.table("delivery")
        return self._boundary(rows, "withdrawal", self._price(rows, "bid_price"), priority=rows.numbers("priority"))

    def _transfers(self) -> pd.DataFrame:
        rows = self.file.table("transfer")
        injects = rows.numbers("withdrawal_min") < 0
        if (injects & rows.flags("is_dispatchable", default=False)).any():
            self.notes.append("A transfer that may inject has minus its offer_price as its price, as in GasModels.jl.")
        price = np.where(injects, -self._price(rows, "offer_price", injects), self._price(rows, "bid_price", ~injects))
        # Load shedding counts deliveries alone.
        return self._boundary(rows, "withdrawal", price, "transfer_", priority=0.0)

    def _storages(self) -> pd.DataFrame:
        rows = self.file.table("storage")
        fills, empties = (rows.numbers(f"flow_{way}_rate_max", required=True) for way in ("injection", "withdrawal"))
        if (uneven := (fills != empties) & rows.flags("status")).any():
            self.notes.append(
                f"The storages {listing(np.array(rows.ids)[uneven].tolist())} take up to flow_injection_rate_max from "
                "the network and give it up to flow_withdrawal_rate_max, as GasModels.jl's manual says. Its steady "
                "models do the opposite; to get their result, swap the two."
            )
        return rows.frame(
            "storage_",
            node=rows.texts("junction_id"),
            flow_kg_s=0.0,
            min_kg_s=-fills * self.units.kg_s,
            max_kg_s=empties * self.units.kg_s,
            in_service=rows.flags("status"),
            name=rows.texts("name"),
        )

    def _empty_supplies(self, nodes: pd.DataFrame, supplies: list[pd.DataFrame]) -> pd.DataFrame:
        """A fixed junction gives no gas of its own, and in planning a slack draws only on its supply rows."""
        fed = {node for part in supplies for node in part.node[part.in_service]}
        unfed = [node for node in nodes.index[nodes.pressure_bar.notna()] if node not in fed]
        if unfed:
            self.notes.append(
                f"The fixed junctions {listing(unfed)} have no receipt. Each has a supply of 0, so that no plan "
                "draws gas from it."
            )
        return pd.DataFrame({"node": unfed, "flow_kg_s": 0.0}, index=[f"junction_{node}" for node in unfed])


def _prefix(name: str) -> str:
    return f"{name}_" if name.startswith("ne_") else ""


def _limit(rows: Records, name: str) -> np.ndarray:
    values = rows.numbers(name)
    return np.where(abs(values) >= _UNLIMITED, np.nan, values)


def _climb(rows: Records, heights: dict[str, float]) -> np.ndarray:
    start, end = (
        np.array([heights.get(node, 0) for node in rows.texts(end)]) for end in ("fr_junction", "to_junction")
    )
    return abs(end - start)
