import json
import shutil
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest

from pyogas import InputError
from pyogas.io import read
from pyogas.network.schema import SCHEMA


@pytest.fixture
def samples(tmp_path):
    """A copy of the small files in every format, free to be changed."""
    folder = Path(shutil.copytree(Path(__file__).parent / "samples", tmp_path / "samples"))
    (folder / "pandapipes.json").write_text(json.dumps(_pandapipes_document()))
    shutil.copy(Path(__file__).parent / "version_1.xlsx", folder / "book.xlsx")
    return folder


@pytest.fixture
def edit():
    def replace(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")
        return path

    return replace


@pytest.fixture
def rezip():
    def change_members(path, change):
        with ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        with ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, change(data))
        return path

    return change_members


@pytest.fixture
def refusal():
    def message(path, **keywords):
        with pytest.raises(InputError) as caught:
            read(path, **keywords)
        assert all(fault.file for fault in caught.value.faults)
        return str(caught.value)

    return message


@pytest.fixture
def assert_same():
    def compare(net, other, rtol=0):
        for name in SCHEMA:
            tolerance = {"rtol": rtol, "atol": 0} if rtol else {"check_exact": True}
            pd.testing.assert_frame_equal(getattr(net, name), getattr(other, name), **tolerance)
        for name, value in vars(other.gas).items():
            assert getattr(net.gas, name) == (pytest.approx(value, rtol, 0) if isinstance(value, float) else value)

    return compare


def _pandapipes_document():
    """The current layout, with every kind of element."""

    def wrapped(kind, content):
        return {"_class": kind, "_object": json.dumps(content)}

    def table(columns, rows):
        return wrapped("DataFrame", {"columns": columns.split(), "index": list(rows), "data": list(rows.values())})

    ends = "from_junction to_junction"
    properties = {
        "density": wrapped("FluidPropertyInterExtra", {"x": [263.15, 283.15], "y": [0.8, 0.7]}),
        "viscosity": wrapped("FluidPropertyConstant", {"value": 1.1e-5}),
        "compressibility": wrapped("FluidPropertyLinear", {"slope": -0.0022, "offset": 1}),
    }
    junctions = {label: [283.15, 500 * (label == 10), label != 70] for label in range(10, 80, 10)}
    content = {
        "fluid": wrapped("Fluid", {"is_gas": True, "all_properties": properties}),
        "junction": table("tfluid_k height_m in_service", junctions),
        "ext_grid": table("junction p_bar t_k type", {0: [10, 49, 283.15, "pt"], 1: [10, 51, None, "p"]}),
        "pipe": table(
            f"{ends} length_km inner_diameter_mm k_mm loss_coefficient sections",
            {4: [10, 20, 30, 500, 0.05, 2, 3], 9: [20, 70, 1, 100, 0.05, 0, 1], 11: [20, 60, 9, 100, 0, 0, 1]},
        ),
        "valve": table(
            "junction element et inner_diameter_mm opened loss_coefficient",
            {0: [20, 4, "pi", 300, True, 0], 1: [20, 30, "ju", 300, True, 5]},
        ),
        "compressor": table(f"{ends} pressure_ratio", {0: [30, 40, 1.2]}),
        "press_control": table(f"{ends} controlled_junction controlled_p_bar", {0: [40, 50, 50, 16]}),
        "flow_control": table(f"{ends} controlled_mdot_kg_per_s", {0: [40, 60, 0.5]}),
        "sink": table("junction mdot_kg_per_s scaling", {0: [50, 10, 2], 1: [70, 1, 1]}),
        "mass_storage": table("junction mdot_kg_per_s scaling", {0: [40, -1, 1]}),
    }
    return {"_class": "pandapipesNet", "_object": content}
