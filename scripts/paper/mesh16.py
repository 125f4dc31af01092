"""γ for three compressor settings of the 16-node network, beside the ratio of its largest flow to its smallest."""

import pandas as pd
from common import LABELS, loop_flows, parser, report
from matplotlib.figure import Figure

import pyogas

RATIOS = (1.1, 1.2, 1.3)


def main() -> None:
    options = parser(__doc__).parse_args()
    net, methods, rows = pyogas.example("mesh16"), ["angles"] if options.quick else ["sdp", "angles"], []
    for ratio in RATIOS:
        net.compressors["ratio"] = ratio
        result, domains = pyogas.solve(net, "vi"), {method: pyogas.monotone_domain(net, method) for method in methods}
        flows = loop_flows(domains["angles"], result)
        row = {method: domain.gamma for method, domain in domains.items()}
        rows.append(row | {"flow_span": flows.max() / flows.min(), "contained": domains[methods[0]].contains(result)})
    table = pd.DataFrame(rows, pd.Index(RATIOS, name="ratio"))

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    labels = {method: f"γ, {LABELS[method]}" for method in methods} | {"flow_span": "largest flow / smallest"}
    table[list(labels)].rename(columns=labels).plot.bar(ax=ax, rot=0, width=0.75)
    for bars in ax.containers:
        ax.bar_label(bars, fmt="%.0f")
    ax.set(title="The 16-node network", xlabel="Pressure ratio of every compressor", ylabel="Ratio of flows")
    ax.margins(y=0.1)
    report(options.out, "mesh16", table, figure)


if __name__ == "__main__":
    main()
