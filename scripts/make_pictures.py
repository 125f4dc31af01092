"""Draw the pictures in docs/images from the examples. Needs the `test` extra and Chromium."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from playwright.sync_api import sync_playwright

import pyogas

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import pages

FOLDER = Path(__file__).parent.parent / "docs" / "images"


def save(ax: Axes, name: str) -> None:
    ax.figure.savefig(FOLDER / f"{name}.png", dpi=100, metadata={"Software": None}, pil_kwargs={"optimize": True})


def save_page() -> None:
    net = pyogas.example("town")
    net.demands["flow_kg_s"] *= 1.6
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=pages.chromium()).new_page(
            viewport={"width": 1150, "height": 860}
        )
        pages.load(page, pyogas.solve(net).report(Path(folder, "page.html"), title="A cold day"))
        page.click("#violations button")
        page.click("#zoom-all")
        page.screenshot(path=FOLDER / "report.png")


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    result = pyogas.solve(pyogas.example("transmission"))
    save(result.plot(), "transmission")
    save(result.plot(path=["n0", "s1", "s3"]), "profile")

    net = pyogas.example("mesh16")
    base = net.demands["flow_kg_s"]
    factors = np.random.default_rng(0).normal(1, 0.15, (1000, len(base)))
    save(pyogas.solve_many(net, demands=pd.DataFrame(factors, columns=base.index) * base).plot(), "study")
    save(pyogas.simulate(net, duration_s=72000, trips={("compressors", "c1"): 7200}).plot(), "trip")
    save_page()


if __name__ == "__main__":
    main()
