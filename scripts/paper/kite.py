"""γ on the kite by each method, and the kite's flows within the domain."""

import numpy as np
import pandas as pd
from common import LABELS, loop_flows, parser, report, with_alpha
from matplotlib.figure import Figure

import pyogas


def main() -> None:
    options = parser(__doc__).parse_args()
    kite = pyogas.example("kite")
    alphas = pd.Index([2.0] if options.quick else [1.2, 2.0, 7.0], name="alpha")
    rows = [{method: pyogas.monotone_domain(with_alpha(kite, a), method).gamma for method in LABELS} for a in alphas]

    domain = pyogas.monotone_domain(kite, "sdp")
    flows = loop_flows(domain, pyogas.solve(kite, "vi", domain=domain))
    beta = np.sqrt(flows.min() * flows.max() / domain.gamma)
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    ax.axhspan(beta, domain.gamma * beta, alpha=0.15, label=f"β to γ·β, with γ = {domain.gamma:.1f} by the paper's SDP")
    ax.plot(flows.index, flows, "o", label=f"flows, which span a factor of {flows.max() / flows.min():.1f}")
    ax.set(title="The kite at α = 2", xlabel="Edge of the loop block", ylabel="|φ| (kg/s)", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    ax.set_yticks([2, 5, 10, 20, 50])
    figure.legend(loc="outside lower center", frameon=False)
    report(options.out, "kite", pd.DataFrame(rows, alphas), figure)


if __name__ == "__main__":
    main()
