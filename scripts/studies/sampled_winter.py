"""Sample many winter days, and set what they show beside what the envelope proves."""

import numpy as np
import pandas as pd

import pyogas

net = pyogas.example("transmission")
base = net.demands["flow_kg_s"]
low, high = 0.85 * base, 1.1 * base

rng = np.random.default_rng(1)
days = 50_000
cold = 0.6 * rng.random((days, 1)) + 0.4 * rng.random((days, len(base)))  # Weather is shared, the rest is local.
study = pyogas.solve_many(net, demands=low + pd.DataFrame(cold, columns=base.index) * (high - low))
envelope = pyogas.envelope(net, demands=(low, high))

print(study, envelope, sep="\n\n", end="\n\n")
both = envelope.nodes.assign(sampled_low_bar=study.pressure_bar.min(), sampled_high_bar=study.pressure_bar.max())
print(both.nsmallest(5, "pressure_low_bar").round(3).to_string())
inside = (both["pressure_low_bar"] <= both["sampled_low_bar"]) & (both["sampled_high_bar"] <= both["pressure_high_bar"])
print(f"Every sample lies inside the envelope: {inside.all()}")
