"""What the paper's experiments share: their options, and saving a table with its plot."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pyogas

LABELS = {"sdp": "the paper's SDP", "sdp-sharp": "sharp SDP", "angles": "closed form"}


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--out", type=Path, required=True, help="the folder for the table and the plot")
    options.add_argument("--quick", action="store_true", help="a smaller experiment, which takes seconds")
    return options


def with_alpha(net: pyogas.Network, alpha: float) -> pyogas.Network:
    """A copy in which every compressor multiplies squared pressure by α."""
    net = net.copy()
    net.compressors["ratio"] = np.sqrt(alpha)
    return net


def loop_flows(domain: pyogas.MonotoneDomain, result: pyogas.Result) -> pd.Series:
    """|φ| on each edge of the block with the least γ."""
    edges = domain.edges[domain.edges["block"] == domain.blocks["gamma"].idxmin()]
    flows = [
        getattr(result, table).at[id_, "flow_kg_s"] for table, id_ in zip(edges["table"], edges["id"], strict=True)
    ]
    return pd.Series(flows, edges["id"]).abs()


def report(out: Path, name: str, table: pd.DataFrame, figure: Figure | None = None) -> None:
    print(table.to_string(float_format="{:.4g}".format))
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv")
    if figure:
        figure.savefig(out / f"{name}.png", dpi=110)
