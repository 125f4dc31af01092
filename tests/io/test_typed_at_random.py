"""Random networks, typed in random words, units and layouts, by factors that are written here afresh."""

import csv

import numpy as np
import openpyxl
import pytest

from pyogas import read

NORMAL_KG_M3 = 101325 * 17.38 / 8314.462618 / 273.15
LENGTHS = {"m": 1, "km": 1000, "ft": 0.3048, "miles": 1609.344}
BORES = {"mm": 1, "in": 25.4, "cm": 10}
GAUGES = {"mbarg": 1e-3, "bar ü": 1, "psig": 0.0689475729, "in. w.c.": 2.4908891e-3, "kPa(g)": 0.01}
FLOWS = {
    "Nm³/h": NORMAL_KG_M3 / 3600,
    "Sm3/d": NORMAL_KG_M3 * 273.15 / 288.15 / 86400,
    "Mcfd": NORMAL_KG_M3 * 273.15 / 288.705556 * 28.316846592 / 86400,
    "kWh/h": 1e-3 / 50,
    "Dth/d": 1055.05585 / 50 / 86400,
    "kg/h": 1 / 3600,
}


class Typist:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.kind = self.pick(["xlsx", ",", ";"])

    def pick(self, options):
        return list(options)[self.rng.integers(len(options))]

    def numeral(self, value):
        return f"{value:.12f}".replace(".", "," if self.kind == ";" else ".")

    def sheet(self, names, numbers):
        """`names` are columns of text by their words, and `numbers` have their units too."""
        layout = self.pick(["header", "row", "cell"])
        columns = [[self.pick(words.split("|")), "", *cells] for words, cells in names.items()]
        for words, (units, values) in numbers.items():
            word, unit = self.pick(words.split("|")), self.pick(units)
            typed = (np.array(values) / units[unit]).tolist()
            if layout == "cell" or self.kind != "xlsx":
                typed = [value == value and self.numeral(value) + f" {unit}" * (layout == "cell") for value in typed]
            header = self.pick(["{} ({})", "{} [{}]", "{}, {}"]).format(word, unit) if layout == "header" else word
            cells = (value if value == value and value else "" for value in typed)
            columns.append([header, unit * (layout == "row"), *cells])
        rows = [list(row) for row in zip(*(columns[k] for k in self.rng.permutation(len(columns))), strict=True)]
        return [["Design day"], []][: self.pick([0, 2])] + rows + [[], ["Source: the survey"]][: self.pick([0, 2])]

    def save(self, folder, sheets):
        if self.kind != "xlsx":
            for title, rows in sheets.items():
                with (folder / f"{title}.csv").open("w", encoding="utf-8", newline="") as file:
                    csv.writer(file, delimiter=self.kind).writerows(rows)
            return folder
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(folder / "net.xlsx")
        return folder / "net.xlsx"


@pytest.mark.slow_except_every(13)
@pytest.mark.parametrize("seed", range(40))
def test_it_is_read_as_meant_and_written_back(tmp_path, assert_same, seed):
    typist = Typist(seed)
    rng, count = typist.rng, typist.rng.integers(3, 8)
    ids = [str(name) for name in rng.permutation(["M", "in", "High St", "007", "Total", "kW", "Süd", "12"])[:count]]
    height_m, least_barg = rng.uniform(1, 900, count), rng.uniform(0.01, 0.03, count)
    fixed_barg = np.append(rng.uniform(0.04, 4), np.full(count - 1, np.nan))
    length_m, bore_mm, kg_s = (rng.uniform(low, 20 * low, count - 1) for low in (100, 30, 0.001))
    nodes = {"Pressure|Druck": (GAUGES, fixed_barg), "Min pressure|Mindestdruck|p_min": (GAUGES, least_barg)}
    nodes["Elevation|Höhe"] = LENGTHS, height_m
    pipes = {"Length|Länge": (LENGTHS, length_m), "Bore|Inner diameter|Durchmesser": (BORES, bore_mm)}
    sheets = {
        typist.pick(["Nodes", "Knoten"]): typist.sheet({"Node|ID|Name": ids}, nodes),
        typist.pick(["Pipes", "Mains"]): typist.sheet(
            {"From|Start|von": ids[:-1], "To|End|nach": ids[1:]}, pipes | {"k|Roughness": (BORES, bore_mm / 1e3)}
        ),
        typist.pick(["Loads", "Customers"]): typist.sheet({"Node|Knoten": ids[1:]}, {"Load|Flow": (FLOWS, kg_s)}),
        "Settings": [["key", "value"], ["calorific_value_mj_kg", 50]],
    }
    net = read(typist.save(tmp_path, sheets))
    air_bar = 1.01325 * (1 - 0.0065 * height_m / 288.15) ** 5.255
    assert net.nodes.index.tolist() == ids and net.pipes["to_node"].tolist() == net.demands["node"].tolist() == ids[1:]
    for column, expected in (
        (net.nodes["pressure_bar"] - air_bar, fixed_barg),
        (net.nodes["p_min_bar"] - air_bar, least_barg),
        (net.pipes["length_km"], length_m / 1e3),
        (net.pipes["diameter_mm"], bore_mm),
        (net.demands["flow_kg_s"], kg_s),
    ):
        assert column.tolist() == pytest.approx(expected, rel=1e-6, nan_ok=True)
    net.write(stored := tmp_path / typist.pick(["stored", "stored.xlsx"]))
    assert_same(read(stored), net, rtol=1e-15)
