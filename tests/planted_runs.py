"""Runs in time on the random networks of `planted_states.py`, with every element and law.

A step is planted: from other pressures, the demands are set so that it must end at the planted state. Then random
profiles and trips are held to the balance of mass, to the exact checker, to their envelope and to the kernel.

To try many: python tests/planted_runs.py FIRST_SEED COUNT
"""

import sys
from collections import Counter
from math import pi
from unittest.mock import patch

import numpy as np
import pandas as pd
from planted_states import case, inverse_z, miss

import pyogas
from pyogas.proof.checker import check
from pyogas.transient.course import Course


def with_volumes(seed):
    """The planted case, in which some of the pipes that have only a resistance get a size too."""
    net, planted, *_ = case(seed)
    rng, pipes = np.random.default_rng(seed), net.pipes
    for column, usual in (("length_km", rng.choice([0, 0.1, 5], len(pipes))), ("diameter_mm", 300.0)):
        pipes[column] = pipes.get(column, pd.Series(np.nan, pipes.index)).fillna(pd.Series(usual, pipes.index))
    if "fixed_loss_bar" in pipes:  # Behind a loss above the pressure itself, no gas could rest.
        pipes.loc[pipes["fixed_loss_bar"] > planted[pipes["from_node"]].to_numpy(), "length_km"] *= (
            pipes.get("resistance", 1) != 0
        )
    return net, planted, rng


def without_switching(net):
    """The pipes alone, with a slack in each part."""
    result, other = pyogas.solve(net), net.copy()
    other.nodes["pressure_bar"] = result.nodes["pressure_bar"].where(
        net.nodes["pressure_bar"].notna() | ~net.nodes.index.isin(net.pipes.get("to_node", []))
    )
    other.compressors = other.regulators = other.valves = None
    other.pipes = other.pipes.drop(columns="fixed_loss_bar", errors="ignore")
    other.pipes = other.pipes[other.pipes.get("resistance", pd.Series(1, other.pipes.index)) != 0]
    other.demands["flow_kg_s"] *= 0.3
    return other.copy()


def proves(run, time):
    certificate = run.certificate(time)
    return check({"format_version": 2, **{name: getattr(certificate, name) for name in ("problem", "lower", "upper")}})


def lost_share(run):
    """The most by which the linepack misses the sum of the injections, over itself."""
    solved = run.pressure_bar.notna().any(axis=1)
    held_kg, given = run.linepack_kg[solved].sum(axis=1).to_numpy(), run.injection_kg_s[solved].sum(axis=1)
    gained_kg = np.cumsum(np.diff(given.index) * given.to_numpy()[1:])
    return abs(held_kg[1:] - held_kg[:1] - gained_kg).max(initial=0) / held_kg.max(initial=1e-300)


def planted_step(net, planted, rng):
    pipes, gas, step_s = net.pipes, net.gas, 10 ** rng.uniform(0, 5)
    before = planted * (1 + rng.uniform(-1, 1, len(planted)) * np.where(planted > 2, 0.1, 0.01))
    if "fixed_loss_bar" in pipes:  # Their gas lies behind the loss, so they are left as they are.
        kept = pipes.loc[pipes["fixed_loss_bar"] > 0, ["from_node", "to_node"]].to_numpy().ravel()
        before[kept] = planted[kept]
    half_m3 = pi / 8 * (pipes["diameter_mm"] / 1e3) ** 2 * 1e3 * pipes["length_km"]
    volume_m3 = sum(half_m3.groupby(pipes[end]).sum().reindex(planted.index).fillna(0) for end in pipes.columns[:2])
    per_bar = 1e5 / (gas.z * gas.gas_constant_j_kg_k * gas.temperature_k)
    gain_kg = volume_m3 * per_bar * (planted * inverse_z(gas)(planted) - before * inverse_z(gas)(before))
    other = net.copy()
    other.demands["flow_kg_s"] -= gain_kg[other.demands.index] / step_s
    run = pyogas.simulate(other, start=before, duration_s=step_s, step_s=step_s, cell_km=1e12)
    if run.status == "undecided":
        yield f"undecided: {run.notes[0]}"
    elif (
        not (off := miss(planted, run.pressure_low_bar.iloc[1], run.pressure_high_bar.iloc[1])).max(skipna=False) < 1e-8
    ):
        kind = "fuel" if run.bounds_cover == "step" else "wrong"  # Fuel may have a second fixed point.
        yield f"{kind}: the step misses {off.fillna(1).idxmax()} by {off.max():.1g}"


def random_run(net, rng, plain=False):
    step_s, base = float(int(10 ** rng.uniform(0, 4))), net.demands["flow_kg_s"]
    options = {"step_s": step_s, "cell_km": max(net.pipes["length_km"].max(), 1e-9) / rng.uniform(1, 5)}
    edges = [
        (name, id_) for name in ("pipes", "compressors", "regulators", "valves") for id_ in getattr(net, name).index
    ]
    edges += [("nodes", id_) for id_ in net.nodes["pressure_bar"].dropna().index]
    options["trips"] = {edges[rng.integers(len(edges))]: step_s * rng.integers(8) for _ in range(rng.integers(3))}
    spread = abs(base) * rng.choice([0.01, 0.3])
    spread = pd.DataFrame([0 * spread, spread, spread], np.arange(3) * 4 * step_s)
    demands, inertia = base + spread * rng.uniform(-1, 1, spread.shape), bool(rng.random() < 0.2) and not plain
    with patch.object(Course, "is_long", plain):
        run = pyogas.simulate(net, demands, inertia=inertia, **options)
        if run.status == "undecided":
            yield f"{'fuel' if 'fuel' in run.notes[0] else 'undecided'}: {run.notes[0]}"
            return
        solved = run.pressure_bar.notna().any(axis=1)
        for time in (rng.choice(solved.index[solved]) if solved.any() else 0, *solved.index[~solved][:1]):
            if (verdict := proves(run, time))[0] != ("solution" if solved[time] else "no_solution"):
                yield f"wrong: at {time}, the checker says: {verdict[1]}"
    # A node without volume keeps its bleed, and a set flow its spare.
    if (lost := lost_share(run)) > 1e-10 + 1e-9 * len(base) * step_s / max(run.linepack_kg.iloc[0].sum(), 1e-300):
        yield f"wrong: {lost:.1g} of the gas is lost"
    if plain:
        alone = pyogas.simulate(net, demands, **options)
        if alone.status != run.status or not np.allclose(alone.pressure_bar, run.pressure_bar, 1e-7, 0, True):
            yield f"wrong: the kernel has {run.status}, and differs from the single steps"
    elif run.bounds_cover == "run":
        bounds = pyogas.simulate_envelope(net, (base - spread, base + spread), **options)
        low, high = bounds.pressure_low_bar - 1e-9, bounds.pressure_high_bar + 1e-9
        if ((run.pressure_high_bar < low) | (run.pressure_low_bar > high)).any(axis=None):
            yield "wrong: it leaves its envelope"
        if bounds.status in ("ok", "violations") and run.status == "no_solution":
            yield "wrong: it has no solution, within an envelope that has"


def judge(seed):
    net, planted, rng = with_volumes(seed)
    if not len(net.pipes) or not net.pipes["length_km"].any():
        return []
    return [*planted_step(net, planted, rng), *random_run(net, rng), *random_run(without_switching(net), rng, True)]


def main(first, count):
    counts = Counter(networks=0, wrong=0, undecided=0)
    for seed in range(first, first + count):
        try:
            faults = judge(seed)
        except Exception as error:
            faults = [f"wrong: raised {error!r:.300}"]
        counts.update({"networks", *(fault.split(":")[0] for fault in faults)})
        for fault in faults:
            print(f"Seed {seed}: {fault}", flush=True)
    print(dict(counts))
    return bool(counts["wrong"] or counts["undecided"] > count / 100)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
