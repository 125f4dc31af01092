"""Pass the bounds that floats prove to the exact checker, on random networks with every law and station state.

To try many: python tests/float_proofs.py FIRST_SEED COUNT, and a further 1 for `solve` in place of the kernel
"""

import sys
from collections import Counter
from fractions import Fraction

import networks
import numpy as np
import pandas as pd
import planted_states

import pyogas
from pyogas.batch.batch import Batch
from pyogas.batch.variants import STATUSES
from pyogas.proof.checker import FORMAT_VERSION, check
from pyogas.steady import prepare
from pyogas.studies.scenarios import Scenarios

SPREADS = (0, 1e-9, 1e-3, 1e-3, 0.03, 0.03, 0.3, 1, 5)  # of a scenario's demands


def with_idle_pipes(net, rng):
    """A dead end and a ring that carry nothing, on level ground or on a hill."""
    root = rng.choice(net.nodes.index[:4])
    level_m = net.nodes["height_m"].get(root, 0.0)
    for node in ("end", "ring a", "ring b"):
        net.nodes.loc[f"idle {node}", "height_m"] = level_m + rng.choice([0, 0, 20]) * rng.random()
    ends = [(root, "idle end"), (root, "idle ring a"), ("idle ring b", "idle ring a"), ("idle ring b", root)]
    law = str(rng.choice(["nikuradse", "colebrook", "panhandle_b"]))
    columns = ["from_node", "to_node", "length_km", "diameter_mm", "roughness_mm", "friction_law"]
    for number, pair in enumerate(ends[: rng.choice([1, 4])]):
        row = [*pair, 10 ** rng.uniform(-2, 1), rng.uniform(80, 900), 0.05, law]
        net.pipes = pd.concat([net.pipes, pd.DataFrame([row], [f"idle {number}"], columns)])
    return net


def is_slow_to_check(net):
    """The checker finds these flows by bisection."""
    arcs = prepare(net).system.coefficients
    has_power = arcs.controls and (arcs.controls.power > 0).any()
    return has_power or any((curve.acts & (arcs.friction.quadratic > 0)).any() for curve in arcs.friction.curves)


def case(seed, count):
    """A network, and a table of demands. Every fourth has stations that hold their set points, and merge nodes."""
    rng = np.random.default_rng(seed)
    net = networks.mixed(seed // 4) if seed % 4 == 3 else planted_states.case(seed).net
    if seed % 8 == 3:
        net.regulators["automatic"] = False
    net = with_idle_pipes(net, rng)
    spreads = rng.choice(SPREADS, (min(count, 3) if is_slow_to_check(net) else count, 1))
    factors = 1 + spreads * rng.uniform(-0.5, 1, (len(spreads), len(net.demands)))
    factors[-1] *= rng.random(len(net.demands)) < 0.8
    return net, pd.DataFrame(factors * net.demands["flow_kg_s"].to_numpy(), columns=net.demands.index)


def with_demands(net, demands, row):
    net.demands["flow_kg_s"] = demands.iloc[row]
    return net


def kernel_proofs(net, demands):
    """Each scenario that the kernel settles: its row, status, bounds and certificate."""
    problem = prepare(net)
    scenarios, kernel = Scenarios(problem, {"demands": demands}), Batch(problem, 1e-6, certify=True).kernel
    variants = scenarios.variants(scenarios.part(slice(None)))
    outcomes, settled = kernel.solve(variants)
    for row in np.flatnonzero(settled):
        bounds = outcomes.pressure_low_bar[:, row], outcomes.pressure_high_bar[:, row]
        yield row, STATUSES[outcomes.status[row]], bounds, kernel.certificate(variants.only([row]))


def single_proofs(net, demands):
    """The same for those that `solve` proves in floats. Their status must be the kernel's."""
    statuses = pyogas.solve_many(net, demands, certify=True).status
    for row in np.flatnonzero(statuses != "invalid"):
        result = pyogas.solve(with_demands(net, demands, row))
        assert result.status in (statuses[row], "undecided"), row
        if result._in_floats:
            yield (
                row,
                result.status,
                result.nodes[["pressure_low_bar", "pressure_high_bar"]].to_numpy().T,
                result.certificate,
            )


def judge(seed, counts, proofs=kernel_proofs, count=48):
    """The faults. For each network's first scenario, `verify` also confirms that the certificate is about it."""
    net, demands = case(seed, count)
    counts["scenarios"] += len(demands)
    for row, status, (low_bar, high_bar), certificate in proofs(net, demands):
        counts.update(["proved in floats", status])
        lower, upper = certificate.lower, certificate.upper
        claim = {"format_version": FORMAT_VERSION, "problem": certificate.problem, "lower": lower, "upper": upper}
        verdict = pyogas.Verdict(*check(claim)) if row else pyogas.verify(with_demands(net, demands, 0), certificate)
        if verdict.proves != ("no_solution" if status == "no_solution" else "solution"):
            yield f"scenario {row} was rejected as {status}: {verdict.reason}"
        for node, low, high in zip(net.nodes.index, low_bar, high_bar, strict=True):
            if low == low and not Fraction(low) <= lower[node] <= upper[node] <= Fraction(high):
                yield f"scenario {row} has a certificate beyond its bounds at {node!r}"


def main(first, count, single=False):
    counts = Counter(faults=0)
    for seed in range(first, first + count):
        for fault in judge(seed, counts, single_proofs if single else kernel_proofs):
            counts["faults"] += 1
            print(f"Seed {seed}: {fault}", flush=True)
        if (seed + 1) % 100 == 0:
            print(f"Up to seed {seed}: {dict(counts)}", flush=True)
    print(dict(counts))
    return bool(counts["faults"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
