"""The time that each method takes to find γ for one loop block of 21 edges, and its ratio to the closed form's."""

from time import perf_counter

import pandas as pd
from common import LABELS, parser, report

import pyogas


def main() -> None:
    options = parser(__doc__).parse_args()
    kite = pyogas.example("kite")
    net, rows = kite if options.quick else pyogas.example("mesh16"), []
    for method in LABELS:
        pyogas.monotone_domain(kite, method)  # Its imports are not to be timed.
        start = perf_counter()
        domain = pyogas.monotone_domain(net, method)
        rows.append({"edges": domain.blocks["edges"].max(), "gamma": domain.gamma, "time_s": perf_counter() - start})
    table = pd.DataFrame(rows, pd.Index(list(LABELS), name="method"))
    report(options.out, "benchmark", table.assign(times_slower=table["time_s"] / table.at["angles", "time_s"]))


if __name__ == "__main__":
    main()
