"""γ against α from 1 to 10, where every compressor multiplies squared pressure by α."""

import numpy as np
import pandas as pd
from common import LABELS, parser, report, with_alpha
from matplotlib.figure import Figure

import pyogas

CURVES = {("kite", "angles"): "-", ("kite", "sdp"): "o", ("mesh16", "angles"): "-"}


def main() -> None:
    options = parser(__doc__).parse_args()
    alphas = [1, 2, 7, 10] if options.quick else [1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, *range(3, 11)]
    table = pd.DataFrame(index=pd.Index(alphas, dtype=float, name="alpha"))
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    for (name, method), style in CURVES.items():
        net = pyogas.example(name)
        gammas = np.array([pyogas.monotone_domain(with_alpha(net, alpha), method).gamma for alpha in alphas])
        table[f"{name} {method}"] = gammas
        ax.plot(alphas, gammas, style, markersize=4, label=f"{name}, {LABELS[method]}")
    ax.axhline(10, color="grey", linestyle=":", label="γ = 10")
    ax.set(title="γ falls with compression, from infinity at α = 1", yscale="log", xlim=(1, 10.2))
    ax.set(xlabel="α, the square of the pressure ratio", ylabel="γ")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.legend()
    report(options.out, "compression", table, figure)


if __name__ == "__main__":
    main()
