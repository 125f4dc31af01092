"""What the tests, the benchmark and the pictures of the report page share."""

import os
import shutil

import numpy as np
import pandas as pd

import pyogas


def chromium():
    return os.environ.get("PYOGAS_TEST_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")


def load(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


def gaslib_4197(data):
    path = next((data / "gaslib").glob("*4197*/*.net"))
    return pyogas.read(path, scenario=min(path.parent.rglob("*.scn")))


def year_of_town():
    """Each demand is drawn anew for each hour, which compresses worst."""
    net, rng = pyogas.example("town"), np.random.default_rng(0)
    base = net.demands["flow_kg_s"]
    factors = rng.uniform(0.2, 1.5, (8760, 1)) * rng.uniform(0.5, 1.5, (8760, len(base)))
    return pyogas.solve_many(net, pd.DataFrame(factors, columns=base.index) * base)
