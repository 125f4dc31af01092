"""The manual's code runs, its links lead somewhere, and what is generated is current."""

import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app
from pyogas.network.schema import SCHEMA

ROOT = Path(__file__).parent.parent
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *MANUAL]
SLOW_PAGES = {"cli", "gis", "modeller", "paper", "planner", "planning", "plots", "pyomo", "report", "time"}
COMMAND = re.compile(r"^\$ pyogas (.*?)(?: +# exits with (\d+).*)?\n((?:(?!\$).*\n)*)", re.MULTILINE)


def blocks(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else []) for page in PAGES if blocks(page)],
    ids=lambda page: page.name,
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```text\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        Path(name).write_text(text, encoding="utf-8")
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        # A command must succeed, unless the page itself gives another exit code. In its output, ... is any text.
        for line, stated, shown in COMMAND.findall(code):
            done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
            assert done.exit_code == int(stated or 0), (line, done.output)
            pattern = ".*".join(map(re.escape, (shown.strip() or "...").split("...")))
            assert re.fullmatch(pattern, done.stdout.strip(), re.DOTALL), (line, done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_index_and_the_navigation_list_every_page():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    pages = sorted(page.stem for page in MANUAL if page.stem != "index")
    trees = "".join(re.findall(r"^```\{toctree\}\n(.*?)^```", index, re.MULTILINE | re.DOTALL))
    assert sorted(re.findall(r"^[\w-]+$", trees, re.MULTILINE)) == pages
    assert [page for page in pages if f"]({page}.md)" not in index] == []


@pytest.mark.parametrize("name", ["tables", "api"])
def test_a_generated_page_is_current(name):
    script = runpy.run_path(ROOT / "scripts" / f"make_{name}_page.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("name", ["kite", "mesh16", "transmission"])
def test_the_examples_are_what_their_script_makes(name):
    made, stored = runpy.run_path(ROOT / "scripts" / "make_examples.py")[name]().copy(), pyogas.example(name)
    for table in SCHEMA:
        pd.testing.assert_frame_equal(getattr(made, table), getattr(stored, table))
    assert pyogas.solve(stored).status == "ok"
