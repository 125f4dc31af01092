"""Whatever a file holds, reading it gives a network or an InputError."""

import json
import os
import random
import re
import subprocess
import sys
from contextlib import suppress
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pytest

from pyogas import InputError
from pyogas.io import example, files, read, read_scenarios
from pyogas.io.tabular import sheets

# Each file, and the path that reads it.
FILES = {
    "tables/nodes.csv": "tables",
    "tables/pipes.csv": "tables",
    "tables/settings.csv": "tables",
    "book.xlsx": "book.xlsx",
    "lanl/network.json": "lanl",
    "lanl/bc.json": "lanl",
    "lanl/params.json": "lanl",
    "gaslib/small.net": "gaslib",
    "gaslib/small.scn": "gaslib",
    "small.m": "small.m",
    "pandapipes.json": "pandapipes.json",
}
ROUNDS = int(os.environ.get("PYOGAS_MUTATIONS", 40))
WORDS = [b"", b"0", b"-1", b"1e999", b"1e-320", b"1e300", b"NaN", b"null", b"[]", b"{}", b"true", b"9" * 400, b"x"]
MARKS = [b'"', b"'", b",", b";", b"\n", b"\0", b"\xff", b"]", b"<", b"=", b"%"]


def mutated(data, rng):
    for _ in range(rng.randint(1, 2)):
        pattern, others = rng.choice(
            [(rb"-?\d[\d.]*", WORDS)] * 3 + [(rb"[\w.]+", WORDS), (rb"\W", MARKS), (rb".+", [b""])]
        )
        if places := list(re.finditer(pattern, data)):
            place = rng.choice(places)
            data = data[: place.start()] + rng.choice([*others, rng.choice(places)[0]]) + data[place.end() :]
    return data


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", FILES)
def test_mutations(samples, rezip, file):
    rng, original, refused = random.Random(file), (samples / file).read_bytes(), 0
    for round_ in range(ROUNDS):
        (samples / file).write_bytes(original if file == "book.xlsx" and round_ % 4 else mutated(original, rng))
        if file == "book.xlsx" and round_ % 4:
            rezip(samples / file, lambda data: mutated(data, rng) if rng.random() < 0.15 else data)
        try:
            read(samples / FILES[file]).check()
        except InputError as error:
            refused += 1
            assert all(fault.file for fault in error.faults)
        if file.endswith(".csv"):
            with suppress(InputError):
                read_scenarios(samples / file)
    assert refused


def reshaped(value, rng):
    """JSON with one part, at any depth, swapped for something of another shape."""
    if isinstance(value, str) and value.startswith("{") and rng.random() < 0.95:
        return json.dumps(reshaped(json.loads(value), rng))
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = reshaped(value[key], rng)
        return value
    return rng.choice([None, True, -1, 0, "", "x", [], [1, 2], [[]], {}, {"a": {}}, {"_object": 1}, [value]])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", [file for file in FILES if file.endswith(".json")])
def test_json_of_other_shapes(samples, file):
    rng, original, refused = random.Random(file), (samples / file).read_bytes(), 0
    for _ in range(ROUNDS):
        (samples / file).write_text(json.dumps(reshaped(json.loads(original), rng)))
        try:
            read(samples / FILES[file])
        except InputError:
            refused += 1
    assert refused


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("content", [b"", b" \n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"<html><p>Not found</html>"])
def test_empty_and_foreign_files_are_named(samples, refusal, file, content):
    (samples / file).write_bytes(content)
    assert os.path.basename(file) in refusal(samples / FILES[file])


@pytest.mark.parametrize("file", [file for file in FILES if not file.endswith(".csv")])
def test_truncated_files_are_named_with_the_line(samples, refusal, file):
    data = (samples / file).read_bytes()
    (samples / file).write_bytes(data[: len(data) // 2])
    message = refusal(samples / FILES[file])
    assert os.path.basename(file) in message and ("line" in message or file == "book.xlsx")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("smal.m", "did you mean 'small.m'"),
        ("tables/nodes.csv", "name its folder"),
        ("gaslib/small.scn", "scenario="),
        (".", "is not one network"),
    ],
)
def test_wrong_paths(samples, refusal, name, message):
    assert message in refusal(samples / name)


@pytest.mark.parametrize(("name", "message"), [("a.xls", "save it as .xlsx"), ("a.p", "to_json"), ("a.zip", "opened")])
def test_other_formats_get_a_cure(tmp_path, refusal, name, message):
    (tmp_path / name).write_text("anything")
    assert message in refusal(tmp_path / name)


def test_a_keyword_of_another_reader_is_refused(samples, refusal):
    assert "does not take scenario= (it takes eos=)" in refusal(samples / "lanl", scenario="a.scn")
    assert "does not take eos=" in refusal(samples / "small.m", eos="ideal")


def test_an_unknown_example_is_refused():
    with pytest.raises(InputError, match="did you mean 'kite'"):
        example("kyte")


def test_xml_entities_are_refused(samples, edit, rezip, refusal):
    doctype = '<!DOCTYPE a [<!ENTITY e "text">]>'
    assert "DOCTYPE" in refusal(edit(samples / "gaslib/small.net", "<network ", f"{doctype}<network "))
    rezip(samples / "book.xlsx", lambda data: data.replace(b"<worksheet ", f"{doctype}<worksheet ".encode()))
    assert "DOCTYPE" in refusal(samples / "book.xlsx")


@pytest.mark.parametrize("depth", [101, 100_000])
def test_deep_nesting_is_refused(tmp_path, refusal, depth):
    (tmp_path / "a.json").write_text("[" * depth + "]" * depth)
    (tmp_path / "b.json").write_text(json.dumps({"_class": "pandapipesNet", "_object": "[" * depth + "]" * depth}))
    (tmp_path / "a.net").write_text("<a>" * depth + "</a>" * depth)
    assert all("limit of 100 levels" in refusal(tmp_path / name) for name in ("a.json", "b.json", "a.net"))


def test_a_huge_file_is_refused_unread(tmp_path, refusal):
    with (tmp_path / "a.m").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    assert "above the limit of 512 MiB" in refusal(tmp_path / "a.m")


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx"])
def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, refusal, monkeypatch, name):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    with ZipFile(tmp_path / name, "w", ZIP_DEFLATED) as archive:
        archive.writestr("nodes.csv", bytes(2**21))
    assert "unpacks to 2 MiB" in refusal(tmp_path / name)


@pytest.mark.slow
def test_a_sheet_that_spans_too_many_cells_is_refused(samples, refusal):
    book = openpyxl.load_workbook(samples / "book.xlsx")
    for row in range(1, sheets.MAX_CELLS // 16_384 + 2):
        book["nodes"].cell(row, 16_384, 1)
    book.save(samples / "book.xlsx")
    assert "more than the limit" in refusal(samples / "book.xlsx")


def test_a_table_that_would_be_padded_too_far_is_refused(tmp_path, refusal):
    (tmp_path / "nodes.csv").write_text("id" + "," * 30_000 + "\n" + "a\n" * 1000)
    assert "line 1: has a row so long" in refusal(tmp_path)


def test_a_fault_in_an_archive_names_the_archive(tmp_path, refusal):
    with ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../case/nodes.csv", "id,x\na,east\n")
    assert refusal(tmp_path / "a.zip").startswith(f"{tmp_path / 'a.zip/case/nodes.csv'}, line 2")


@pytest.mark.slow
def test_reading_needs_no_optional_package(samples):
    code = (
        "import sys, pyogas.io; pyogas.io.read(sys.argv[1]); assert not {'pandapipes', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, samples / "pandapipes.json"], check=True)
