"""A network whose numbers change in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..network import Network
from ..network.schema import VARIED


@dataclass(frozen=True, repr=False, eq=False)
class TimeSeries:
    """What `read_series` returns. Values are linear between rows.

    Parameters
    ----------
    network : Network
        With the values of the first time.
    columns : dict
        By a table and a column of the network: a DataFrame with a row for each time, in seconds, and a column per id.
    start : pandas.Series, optional
        The absolute pressures at the first time, in bar, if the files give them.
    periodic : bool, default False
        Whether it repeats after its last time. If not, the last values hold.

    Attributes
    ----------
    inputs : dict
        The keywords for `simulate`: the tables that it can vary, `duration_s` and `start`.

    Examples
    --------
    >>> import pandas as pd
    >>> hours = pd.DataFrame({"d15": [32, 40]}, [0, 3600])
    >>> series = pyogas.io.TimeSeries(pyogas.example("mesh16"), {("demands", "flow_kg_s"): hours})
    >>> pyogas.simulate(series.network, **series.inputs).status
    'ok'
    """

    network: Network
    columns: dict[tuple[str, str], pd.DataFrame]
    start: pd.Series | None = None
    periodic: bool = False

    @property
    def _span_s(self) -> tuple[float, float]:
        indexes = [frame.index for frame in self.columns.values()]
        return min(index[0] for index in indexes), max(index[-1] for index in indexes)

    @property
    def inputs(self) -> dict[str, Any]:
        tables = {name: self.columns[key] for name, key in VARIED.items() if key in self.columns}
        return tables | {"duration_s": float(np.ptp(self._span_s)) or None, "start": self.start}

    def network_at(self, seconds: float) -> Network:
        """Get the network of one time, such as for a `GasDynamicsBlock`.

        Parameters
        ----------
        seconds : float
            The time.

        Returns
        -------
        Network
            A copy, with that time's values in all the `columns`.

        Examples
        --------
        >>> import pandas as pd
        >>> hours = pd.DataFrame({"d15": [32, 40]}, [0, 3600])
        >>> series = pyogas.io.TimeSeries(pyogas.example("mesh16"), {("demands", "flow_kg_s"): hours})
        >>> print(series.network_at(900).demands.at["d15", "flow_kg_s"])
        34.0
        """
        net, (first_s, last_s) = self.network.copy(), self._span_s
        if self.periodic and first_s < last_s and not first_s <= seconds <= last_s:
            seconds = first_s + (seconds - first_s) % (last_s - first_s)
        for (table, column), frame in self.columns.items():
            values = [np.interp(seconds, frame.index, each) for each in frame.to_numpy(float).T]
            getattr(net, table).loc[frame.columns, column] = values
        return net

    def __repr__(self) -> str:
        counts = ", ".join(f"{table}.{column}: {frame.shape[1]}" for (table, column), frame in self.columns.items())
        first_s, last_s = self._span_s
        return f"TimeSeries from {first_s:g} to {last_s:g} s ({counts})\n{self.network!r}"


Curve = tuple[np.ndarray, np.ndarray]  # rising seconds, and the values there


def on_common_times(curves: dict[tuple[str, str], dict[str, Curve]], first_s: float, last_s: float) -> dict:
    """For each column, a table with all the times of its ids within this span."""
    tables = {}
    for key, by_id in curves.items():
        every = np.concatenate([[first_s, last_s], *(seconds for seconds, _ in by_id.values())])
        index = pd.Index(np.unique(every.clip(first_s, last_s)), name="time")
        tables[key] = pd.DataFrame({id_: np.interp(index, *curve) for id_, curve in by_id.items()}, index)
    return tables
