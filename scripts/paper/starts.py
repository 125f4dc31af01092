"""The VI, Newton's method and IPOPT in each formulation, from a flat start and from random ones.

A run succeeds if its answer is proved and within 1e-4 bar of the solution. Its time includes building any model, but
not the proof. A random start has pressures from half to one and a half times the slack's, and flows of either sign up
to the whole demand.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from common import parser, report
from matplotlib.figure import Figure

import pyogas
from pyogas.blocks.nlp import solve_nlp
from pyogas.monotone.form import PaperForm
from pyogas.monotone.recentring import UnsolvedError, solve_flows
from pyogas.steady import Problem, Solution, conclude, newton, prepare

Method = Callable[[Problem, int | None], Solution | None]
FORMULATIONS = (pyogas.Equations, pyogas.Lifted, pyogas.Complementarity, pyogas.VariationalInequality)


def random_start(problem: Problem, seed: int) -> Solution:
    system, rng = problem.system, np.random.default_rng(seed)
    free_sq = system.fixed_sq.max() * rng.uniform(0.5, 1.5, system.layout.free) ** 2
    most = max(system.injection.clip(0).sum(), -system.injection.clip(None, 0).sum())
    return Solution(np.append(free_sq, system.fixed_sq), rng.uniform(-most, most, len(system.layout.arcs)))


def by_newton(problem: Problem, seed: int | None) -> Solution:
    return newton(problem.system, start=None if seed is None else random_start(problem, seed))


def by_vi(problem: Problem, seed: int | None) -> Solution | None:
    form = PaperForm(problem.system)
    with suppress(UnsolvedError):
        return form.solution(*solve_flows(form, start=None if seed is None else random_start(problem, seed).flow))
    return None


def by_ipopt(formulation: type, problem: Problem, seed: int | None) -> Solution | None:
    return solve_nlp(problem, formulation(), seed=seed, timelimit=30).solution


METHODS: dict[str, Method] = {"Newton": by_newton, "VI": by_vi}
METHODS |= {f"IPOPT, {formulation.__name__}": partial(by_ipopt, formulation) for formulation in FORMULATIONS}


def run(method: Method, problem: Problem, truth: pd.Series, seed: int | None) -> dict[str, float]:
    start = perf_counter()
    answer = method(problem, seed)
    seconds, error = perf_counter() - start, np.nan
    if answer is not None:
        error = (conclude(problem, answer, method="this run").nodes["pressure_bar"] - truth).abs().max()
    return {"success": float(error <= 1e-4), "time_s": seconds, "error_bar": error}


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9.6, 3.6), layout="constrained")
    titles = {"success": "Share of runs that succeed", "time_s": "Median time (s)", "error_bar": "Largest error (bar)"}
    for ax, (column, title) in zip(figure.subplots(1, 3, sharey=True), titles.items(), strict=True):
        for (start, marker), shift in zip({"flat": "o", "random": "s"}.items(), (-0.13, 0.13), strict=True):
            values = table[column].xs(start, level="start").clip(lower=1e-15 * (column == "error_bar"))
            ax.plot(values, np.arange(len(values)) + shift, marker, label=f"{start} start")
        ax.set(title=title, xscale="linear" if column == "success" else "log")
        ax.grid(alpha=0.3)
    first = figure.axes[0]
    first.set(xlim=(-0.05, 1.05), yticks=range(len(METHODS)), yticklabels=METHODS, ylim=(len(METHODS) - 0.5, -0.5))
    first.legend(loc="upper left")
    return figure


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("networks", nargs="*", default=["kite", "mesh16"], help="examples' names, or paths")
    options = arguments.parse_args()
    seeds, rows = [None, *range(1 if options.quick else 20)], []
    for name in options.networks[: 1 if options.quick else None]:
        net = pyogas.read(name) if Path(name).exists() else pyogas.example(name)
        problem, truth = prepare(net), pyogas.solve(net).nodes["pressure_bar"]
        for label, method in METHODS.items():
            method(problem, None)  # Its imports are not to be timed.
            for seed in seeds:
                start = "flat" if seed is None else "random"
                rows.append({"method": label, "start": start, **run(method, problem, truth, seed)})
    groups = pd.DataFrame(rows).groupby(["method", "start"], sort=False)
    table = groups.agg({"success": "mean", "time_s": "median", "error_bar": "max"}).assign(runs=groups.size())
    report(options.out, "starts", table, draw(table))


if __name__ == "__main__":
    main()
