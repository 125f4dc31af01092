"""How long do we have? Each compressor of `transmission` trips at six o'clock on a cold day.

To draw the worst: python scripts/transient/compressor_trip.py trip.png
"""

import sys

import numpy as np
import pandas as pd

import pyogas

net, TRIP = pyogas.example("transmission"), pd.Timedelta(hours=6)
hours = np.arange(73)
load = pd.DataFrame({"factor": 1.1 - 0.15 * np.cos(2 * np.pi * (hours - 3) / 24)}, pd.to_timedelta(hours, unit="h"))

runs = {
    id_: pyogas.simulate(net, load, trips={("compressors", id_): TRIP}, step_s=600) for id_ in net.compressors.index
}
rows = {}
for id_, run in runs.items():
    too_low = run.violations[run.violations["kind"] == "p_min_bar"]
    rows[id_] = {
        "status": run.status,
        "hours_to_first_failure": None
        if run.failure_time is None
        else (run.failure_time - TRIP) / pd.Timedelta(hours=1),
        "hours_to_low_pressure": (too_low["time"].min() - TRIP) / pd.Timedelta(hours=1),
        "first_node": next(iter(too_low["id"]), None),
    }
survival = pd.DataFrame(rows).T.infer_objects().sort_values("hours_to_low_pressure")
print(survival.round(1).to_string(), runs[survival.index[0]], sep="\n\n")
if sys.argv[1:] and __name__ == "__main__":
    runs[survival.index[0]].plot().figure.savefig(sys.argv[1])
