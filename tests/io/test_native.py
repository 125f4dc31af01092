"""Tables as people save them."""

import csv
import io
import re
import shutil

import openpyxl
import pytest

from pyogas.io import read


def resave(folder, change=lambda rows: rows, *, encoding="utf-8", before="", **dialect):
    for path in list(folder.iterdir()):
        rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        text = io.StringIO()
        csv.writer(text, **dialect).writerows(change(rows))
        path.write_bytes((before + text.getvalue()).encode(encoding))


def numbers(thousands, decimal):
    def spell(cell):
        if not re.fullmatch(r"-?[1-9][\d.]*|0\.\d+", cell):
            return cell
        return f"{float(cell):,}".removesuffix(".0").translate({ord(","): thousands, ord("."): decimal})

    return lambda rows: [list(map(spell, row)) for row in rows]


def words(**spellings):
    return lambda rows: [[spellings.get(cell, cell) for cell in row] for row in rows]


WAYS = {
    **{codec: {"encoding": codec} for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{f"parted by {mark!r}": {"delimiter": mark} for mark in ";\t|"},
    "declared delimiter": {"delimiter": ";", "before": "sep=;\r\n"},
    "old Mac lines": {"lineterminator": "\r"},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "German": {"delimiter": ";", "change": numbers(".", ","), "encoding": "cp1252"},
    "French": {"delimiter": "\t", "change": numbers("\u202f", ",")},
    "Swiss": {"delimiter": ";", "change": numbers("'", ".")},
    "full-width": {"change": lambda rows: [[cell.replace("12.25", "１２．２５") for cell in row] for row in rows]},
    "American": {"change": numbers(",", ".")},
    "quoted decimal commas": {"change": numbers("", ",")},
    "title": {"before": "Winter case; draft 3\n\nChecked,yes\n"},
    "comment": {"change": lambda rows: [*rows, ["# Not yet checked"]]},
    "padding": {"change": lambda rows: [[f" {cell} " for cell in row] for row in rows]},
    "empty rows and columns": {"change": lambda rows: [["", *row, "", ""] for full in rows for row in (full, [])]},
    "headers": {"change": words(id="ID", length_km="Length (km)", from_node="From", to_node="ToNode", key="Key")},
    "flags": {"change": words(**{"True": "YES", "False": "0", "bypass": "Bypass", "papay": "Papay"})},
    "repeated header": {"change": lambda rows: [*rows, rows[0]]},
}


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("way", WAYS)
def test_a_table_reads_the_same_however_it_was_saved(samples, assert_same, way):
    clean = read(samples / "tables")
    resave(samples / "tables", **WAYS[way])
    assert_same(read(samples / "tables"), clean)


def test_the_clean_tables(samples):
    net = read(samples / "tables")
    assert net.nodes.index.tolist() == ["source", "007", "Süd", "NA"] and net.nodes.owner["007"] == "North, Ltd"
    assert net.pipes.length_km.tolist() == [1234.5, 12.25, 8] and net.pipes.in_service.tolist() == [True, True, False]
    assert (net.gas.eos, net.gas.temperature_k) == ("papay", 283.15)


def test_file_names_in_any_case_beside_other_files(samples, assert_same):
    folder = samples / "tables"
    clean = read(folder)
    (folder / "pipes.csv").rename(folder / " Pipes .CSV")
    for name in ("._nodes.csv", "budget.csv", "README.txt"):
        (folder / name).write_bytes(b"\0\5")
    assert_same(read(folder), clean)
    assert "'budget.csv'" in read(folder).notes[0]
    assert_same(read(shutil.make_archive(samples / "case", "zip", folder)), clean)


def test_ids_may_go_by_other_names_or_none(tmp_path):
    (tmp_path / "nodes.csv").write_text("Node,pressure_bar\na,50\nb\n")
    (tmp_path / "pipes.csv").write_text("from,to,resistance\na,b,1\n")
    (tmp_path / "demands.csv").write_text(",node,flow_kg_s\ntown,b,30\n")
    net = read(tmp_path)
    assert [table.index.tolist() for table in (net.nodes, net.pipes, net.demands)] == [["a", "b"], ["1"], ["town"]]


def test_cyrillic_is_recognised(tmp_path):
    (tmp_path / "nodes.csv").write_bytes("id\nЮг\nГРС-1 Север\n".encode("cp1251"))
    assert read(tmp_path).nodes.index.tolist() == ["Юг", "ГРС-1 Север"]


def test_a_stray_byte_in_utf8_is_reported(tmp_path):
    (tmp_path / "nodes.csv").write_bytes("id\nSüd\nKöln\nJülich\n".encode() + b"M\xfcnster\n")
    assert "nodes.csv is not Unicode" in read(tmp_path).notes[0]


def test_accents_match_in_either_unicode_form(samples, edit, assert_same):
    clean = read(samples / "tables")
    edit(samples / "tables/pipes.csv", "Süd", "Su\u0308d")
    assert_same(read(samples / "tables"), clean)


@pytest.mark.parametrize(("row", "count"), [("Total,,15.5", 2), ("Total,NA,15.5", 3)])
def test_a_row_of_totals_is_left_out(samples, edit, row, count):
    edit(samples / "tables/demands.csv", "works,007,3", f"works,007,3\n{row}")
    assert len(read(samples / "tables").demands) == count


def test_another_code_page_is_noted_and_can_be_named(samples, edit):
    edit(samples / "tables/nodes.csv", "Müller", "Łódź")
    resave(samples / "tables", encoding="cp1250")
    assert any("nodes.csv is not Unicode" in note for note in read(samples / "tables").notes)
    assert read(samples / "tables", encoding="cp1250").nodes.owner["source"] == "Łódź"


@pytest.mark.parametrize(("delimiter", "cell"), [(";", "1.234"), (",", '"1,234"')])
def test_an_ambiguous_number_is_named_and_can_be_settled(tmp_path, refusal, delimiter, cell):
    (tmp_path / "nodes.csv").write_text(f"id{delimiter}height_m\na{delimiter}{cell}\n")
    message = refusal(tmp_path, check=False)
    assert "nodes.csv, line 2, nodes, id 'a', column height_m" in message and "may be 1.234 or 1234" in message
    assert {read(tmp_path, decimal=mark).nodes.height_m["a"] for mark in ".,"} == {1.234, 1234}


def test_other_tables_settle_the_decimal_mark(tmp_path):
    (tmp_path / "nodes.csv").write_text("id;height_m\na;1.234\n")
    (tmp_path / "demands.csv").write_text("node;flow_kg_s\na;0,5\n")
    net = read(tmp_path)
    assert (net.nodes.height_m["a"], net.demands.flow_kg_s["a"]) == (1234, 0.5)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("nodes", "p_min_bar", "p_mn_bar", "did you mean 'p_min_bar'"),
        ("nodes", "height_m", "heihgt_m", "did you mean 'height_m'"),
        ("nodes", "owner", "Height (ft)", "column Height (ft): cannot read 'Müller'"),
        ("nodes", "id,", "", "more cells than the header"),
        ("nodes", '"North, Ltd"', '"North', "line 3: is not valid CSV (a quote is never closed)"),
        ("nodes", "NA,,,1500,North\n", "NA,,", "line 5: ends after 3 of 5 cells"),
        ("pipes", "12.25", "12,25", "line 3: has more cells than the header"),
        ("pipes", "12.25", "12 kg", "pipes.csv, line 3, pipes, id 'p2', column length_km: cannot read '12 kg'"),
        ("pipes", "12.25", "#N/A", "cannot read '#N/A'"),
        ("demands", "flow_kg_s", "flow_mw", "needs calorific_value_mj_kg"),
        ("settings", "temperature_k", "temprature_k", "did you mean 'temperature_k'"),
        ("settings", "283.15", "warm", "'warm' is not a finite number"),
        ("settings", "format_version,1", "format_version,4\nfrom_the_future,1", "format_version '4'"),
    ],
)
def test_faults(samples, edit, refusal, file, old, new, message):
    edit(samples / f"tables/{file}.csv", old, new)
    found = refusal(samples / "tables")
    assert message in found and f"{file}.csv" in found and "from_the_future" not in found


def test_faults_of_several_files_come_together(samples, edit, refusal):
    edit(samples / "tables/pipes.csv", "12.25", "12,25")
    edit(samples / "tables/demands.csv", "works,007", "works,7")
    edit(samples / "tables/settings.csv", "papay", "papaya")
    assert refusal(samples / "tables").startswith("3 faults")


def test_a_misspelt_table_is_not_dropped(samples, refusal, assert_same):
    clean = read(samples / "tables")
    path = samples / "tables/demands.csv"
    for name in ("demand.csv", "demands (1).csv"):
        path = path.rename(path.with_name(name))
        assert_same(read(samples / "tables"), clean)
    path.rename(path.with_name("demnads.csv"))
    assert "did you mean 'demands'" in refusal(samples / "tables")


def test_a_table_given_twice_is_refused(samples, refusal):
    shutil.copy(samples / "tables/pipes.csv", samples / "tables/Pipes.tsv")
    assert "is given twice" in refusal(samples / "tables")


def test_a_faulty_cell_can_be_repaired(samples, edit):
    edit(samples / "tables/pipes.csv", "12.25", "ask")
    net = read(samples / "tables", check=False)
    assert net.pipes.length_km.tolist() == [1234.5, "ask", 8]
    net.pipes.loc["p2", "length_km"] = 12
    net.check()


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active["A1"] = "Winter case"
    sheets = {
        "Nodes ": [["The nodes"], [], [None, "ID", "Pressure [barg]"], [None, 1, 49], [None, 2]],
        "PIPES": [["id", "from_node", "to_node", "resistance", "in_service"], [1, 1.0, "2", "0,5", True]],
        "Settings": [["Key", "Value"], ["Temperature (°C)", 10]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_workbook_made_by_hand(tmp_path, book):
    book.save(tmp_path / "case.XLSX")
    net = read(tmp_path / "case.XLSX")
    assert (net.nodes.pressure_bar["1"], net.gas.temperature_k) == pytest.approx((50.01325, 283.15))
    assert net.pipes.loc["1"].tolist() == ["1", "2", 0.5, True] and "'Read me'" in net.notes[0]


def test_a_formula_counts_for_its_saved_value(tmp_path, book, refusal, rezip):
    book["Nodes "]["C4"] = "=7*7"
    book.save(tmp_path / "case.xlsx")
    assert "cell C4 is a formula with no saved value" in refusal(tmp_path / "case.xlsx")
    rezip(tmp_path / "case.xlsx", lambda data: re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>49</v>", data))
    assert read(tmp_path / "case.xlsx").nodes.pressure_bar["1"] == pytest.approx(50.01325)
