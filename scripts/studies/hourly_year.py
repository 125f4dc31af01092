"""A year of hours on the transmission example: when, and where, does the pressure fall too low?"""

import numpy as np
import pandas as pd

import pyogas

net = pyogas.example("transmission")
hours = pd.date_range("2030-01-01", periods=8760, freq="h", name="hour")
season = 0.75 + 0.3 * np.cos(2 * np.pi * (hours.day_of_year - 20) / 365)
day = 1 + 0.12 * np.sin(2 * np.pi * (hours.hour - 6) / 24)
base = net.demands["flow_kg_s"]
demands = pd.DataFrame(np.outer(season * day, base), hours, base.index)
# The compressors work harder as the load rises.
ratios = pd.DataFrame(dict.fromkeys(net.compressors.index, 1 + 0.11 * (season * day) ** 2), hours)

study = pyogas.solve_many(net, demands=demands, ratios=ratios)

print(study)
months = study.summary.groupby(hours.month.rename("month"))
print(months.agg(lowest_bar=("lowest_pressure_bar", "min"), hours_short=("status", lambda s: (s != "ok").sum())))
