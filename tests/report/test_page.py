"""The page, driven in headless Chromium."""

import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pages
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app
from pyogas.report import frames

MODEL = "Bokeh.documents[0].get_model_by_name"


@pytest.fixture(scope="module")
def browser():
    if not (program := pages.chromium()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Chromium is absent: install it, or set PYOGAS_TEST_BROWSER to its program")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, tmp_path):
    """Any request but that for the file, and any error or warning, fails the test."""

    @contextmanager
    def opened(answer, width=1200, **options):
        path = answer if isinstance(answer, Path) else answer.report(tmp_path / "page.html", **options)
        page, trouble = browser.new_page(viewport={"width": width, "height": 900}), []
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        pages.load(page, path)
        yield page
        page.close()
        assert trouble == []

    return opened


def search(page, words):
    page.fill("#search", words)
    page.press("#search", "Enter")


def card(page):
    """Its first heading, and its facts."""
    facts = zip(page.locator("#card dt").all_inner_texts(), page.locator("#card dd").all_inner_texts(), strict=True)
    return page.locator("#card b").first.inner_text(), dict(list(facts)[::-1])


def picture(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("#map").screenshot()


def view(page):
    """Its middle, and its width."""
    x, y = (page.evaluate(f"(({{start, end}}) => [start, end])({MODEL}('map').{axis}_range)") for axis in "xy")
    return [np.mean(x), np.mean(y)], x[1] - x[0]


def marked(page, name):
    return [page.evaluate(f"[...{MODEL}('{name}').data.{axis}]") for axis in "xy"]


def centre(page):
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def column(page, place):
    return page.locator(f"tbody td:nth-child({place})").all_inner_texts()


@pytest.fixture(scope="module")
def cold_town():
    net = pyogas.example("town")
    net.demands["flow_kg_s"] *= 1.6
    net.pipes["street"] = np.where(net.pipes.index == "p7", "Mühlweg", None)
    return pyogas.solve(net)


@pytest.mark.slow
def test_a_search_finds_a_node_and_a_street(opened, cold_town):
    with opened(cold_town) as page:
        assert page.inner_text("#status") == "violations" and "Proved: exactly one" in page.inner_text("#summary")
        whole = view(page)[1]
        search(page, "b1")
        name, facts = card(page)
        assert name == "node B1" and view(page)[1] < whole
        assert float(facts["pressure (mbarg)"]) == pytest.approx(1e3 * cold_town.nodes.at["B1", "pressure_barg"], 1e-5)
        assert view(page)[0] == pytest.approx(np.ravel(marked(page, "chosen")))
        page.mouse.move(*centre(page), steps=2)
        assert "node B1" in page.inner_text("#tip")
        search(page, "mühl")
        assert card(page)[0] == "pipe p7"
        search(page, "nowhere")
        assert "Nothing has that id" in page.inner_text("#matches")


@pytest.mark.slow
def test_the_map_pans_zooms_and_changes_its_colours(opened, cold_town):
    with opened(cold_town) as page:
        (middle, width), (x, y) = view(page), centre(page)
        page.mouse.move(x, y)
        page.mouse.wheel(0, -200)
        page.wait_for_function(f"{MODEL}('map').x_range.end - {MODEL}('map').x_range.start < {0.9 * width}")
        page.mouse.down()
        page.mouse.move(x + 100, y, steps=4)
        page.mouse.up()
        assert view(page)[0][0] < middle[0] - width / 100
        for width_px in (1, 1200):
            page.set_viewport_size({"width": width_px, "height": 900})
            picture(page) if width_px > 1 else page.wait_for_function("innerWidth == 1")
        assert np.isfinite(view(page)[1])
        page.click("#zoom-all")
        pictures = set()
        for name, unit in (("pressure", "mbarg"), ("margin", "mbar"), ("velocity", "m/s")):
            page.select_option("#colour", name)
            pictures.add(picture(page))
            assert f"({unit}" in page.inner_text("#scale-name")
        assert len(pictures) == 3
        assert float(page.inner_text("#ticks :last-child")) == pytest.approx(
            cold_town.pipes["velocity_peak_m_s"].max(), 5e-3
        )


@pytest.mark.slow
def test_a_violation_leads_to_its_place_and_tables_sort_by_number(opened, cold_town):
    with opened(cold_town, width=390) as page:
        assert len(marked(page, "broken")[0]) == len(cold_town.violations) == 2
        page.click("#violations li:last-child button")
        assert card(page)[0] == f"node {cold_town.violations['id'].iloc[-1]}"
        pressure = cold_town.nodes["pressure_barg"]
        for first in (pressure.idxmin(), pressure.idxmax()):
            page.click("th:nth-child(2) button")
            assert column(page, 1)[0] == first
        page.click("tbody tr")
        assert card(page)[0] == f"node {first}"
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_users_text_stays_text(opened):
    evil = ["</script><img src=x onerror=alert(1)>", "<!--<script>", "{{ 7*7 }} $$x^2$$ @x &amp;", "007", "\u2028'\"\\"]
    net = pyogas.Network(
        pd.DataFrame({"pressure_bar": [5, *[None] * 4], "p_min_bar": 4.9, evil[0]: evil}, evil),
        pd.DataFrame({"from_node": evil[:-1], "to_node": evil[1:], "resistance": 1}, evil[1:]),
        demands=pd.DataFrame({"node": evil[-1:], "flow_kg_s": 1}),
        notes=evil[:2],
    )
    study = pyogas.solve_many(net, pd.DataFrame({"0": [1, 2]}, evil[:2]))
    for answer in (pyogas.solve(net), study):
        with opened(answer, title=evil[0]) as page:
            for id_ in evil[:4]:
                search(page, id_)
                page.mouse.move(*centre(page), steps=2)
                assert card(page)[0] == f"node {id_}" and card(page)[1][evil[0]] == id_
            assert page.title() == evil[0] and page.locator("#notes li").all_inner_texts()[:2] == evil[:2]
            assert page.locator("img").count() == 0


@pytest.mark.slow
def test_the_slider_of_a_run_changes_the_map(opened):
    run = pyogas.simulate(pyogas.example("mesh16"), duration_s=43200, step_s=3600, trips={("compressors", "c1"): 3600})
    node, time = run.violations.query("table == 'nodes'")["id"].iloc[0], run.failure_time
    with opened(run) as page:
        assert "proved to enclose" in page.inner_text("#summary")
        search(page, node)
        pictures = set()
        for step in (0, 12):
            page.fill("#slider", str(step))
            pictures.add(picture(page))
            assert float(card(page)[1]["pressure (bar)"]) == pytest.approx(run.pressure_bar[node].iloc[step], abs=1e-3)
            assert bool(marked(page, "broken")[0]) == bool(step)
        assert len(pictures) == 2
        page.click("#violations button")
        assert page.inner_text("#frame").startswith(f"{time:g} s")


def scaled(net, factor):
    net = net.copy()
    net.demands["flow_kg_s"] *= factor
    return net


@pytest.mark.slow
def test_a_study_shows_what_single_solves_give(opened, tmp_path):
    net, factors = pyogas.example("mesh16"), {"mild": 0.8, "cold": 1.25, "colder": 1.3, "extreme": 9}
    net.pipes["velocity_max_m_s"], net.nodes["district"] = 9, "North"
    pyogas.solve_many(net, pd.DataFrame({"factor": factors}), out=tmp_path / "study", chunk_size=2)
    study, colder = pyogas.Study.load(tmp_path / "study"), pyogas.solve(scaled(net, 1.3))
    found = frames.of_study(study).violations.query("kind != 'no_pressure'").set_index(["table", "id", "kind"])
    expected = colder.violations.query("table in ('nodes', 'pipes')").set_index(["table", "id", "kind"])
    assert set(expected.index.get_level_values(0)) == {"nodes", "pipes"} and set(found["worst_in"]) == {"colder"}
    assert found["value"].to_dict() == pytest.approx(expected["value"].to_dict())
    with opened(study) as page:
        assert page.inner_text("#frame") == "extreme: no solution" and "Not certified" in page.inner_text("#summary")
        page.click("tbody tr:nth-child(3)")
        search(page, pipe := net.pipes.index[3])
        facts, row = card(page)[1], colder.pipes.loc[pipe]
        shown = [float(facts[header]) for header in ("flow (kg/s)", "velocity peak (m/s)")]
        assert shown == pytest.approx(row[["flow_kg_s", "velocity_peak_m_s"]].tolist(), rel=1e-3)
        search(page, "north")
        assert card(page)[1]["district"] == "North"


def test_a_study_says_what_it_cannot_show(monkeypatch):
    net = pyogas.example("mesh16")
    net.compressors["power_max_kw"] = 1
    monkeypatch.setattr(frames, "MOST_FRAMES", 6)
    study = pyogas.solve_many(net, pd.DataFrame({"factor": np.where(np.arange(50) == 17, 1.3, 1)}))
    content = frames.of_study(study)
    assert "of the 50 scenarios" in content.lines[-2] and "those of stations: 50" in content.lines[-1]
    assert len(content.frames) <= 6 and content.frames[content.first_frame] == "17: violations"


@pytest.mark.slow
def test_a_study_from_before_pages_is_told_the_cure(tmp_path):
    with pytest.raises(pyogas.InputError, match="without its network"):
        pyogas.Study.load(Path(__file__).parents[1] / "studies" / "study_version_1").report(tmp_path / "page.html")


@pytest.mark.slow
def test_a_plan_shows_its_changes_and_no_plan_what_is_in_the_way(opened):
    net = pyogas.example("mesh16")
    with opened(plan := pyogas.optimal_flow(net, solver="ipopt")) as page:
        assert page.inner_text("#status") == "feasible" and column(page, 2) == plan.changes["id"].tolist()
    net.notes = ["A note of the reader's."]
    net.demands = 5 * net.demands[["flow_kg_s"]]
    net.demands["node"] = pyogas.example("mesh16").demands["node"]
    with opened(plan := pyogas.feasible_plan(net)) as page:
        assert page.inner_text("#status") == "infeasible" and net.notes[0] in page.inner_text("#notes")
        assert page.locator("#violations li").count() == len(plan.conflicts) > 0


@pytest.mark.slow
def test_one_node_and_no_solution_have_pages_too(opened):
    with opened(pyogas.solve(pyogas.Network(pd.DataFrame({"pressure_bar": [5]})))) as page:
        assert column(page, 2) == ["5"]
    with opened(pyogas.solve(scaled(pyogas.example("kite"), 9))) as page:
        assert "no solution exists" in page.inner_text("#summary") and marked(page, "broken")[0]


@pytest.mark.slow
def test_a_year_of_the_town_fits_with_every_hour(opened, tmp_path):
    study = pages.year_of_town()
    path = study.report(tmp_path / "year.html")
    assert path.stat().st_size < 15e6
    with opened(path) as page:
        page.fill("#slider", "8759")
        search(page, "B10")
        expected = study.in_units().pressure_mbarg.at[8759, "B10"]
        assert float(card(page)[1]["pressure (mbarg)"]) == pytest.approx(expected, abs=0.05)


@pytest.mark.slow
def test_gaslib_4197_fits(opened, tmp_path, public_data):
    result = pyogas.solve(pages.gaslib_4197(public_data), certify=False)
    assert result.report(tmp_path / "large.html").stat().st_size < 15e6
    with opened(tmp_path / "large.html") as page:
        search(page, "sink_455")
        assert float(card(page)[1]["pressure (bar)"]) == pytest.approx(
            result.nodes.at["sink_455", "pressure_bar"], 1e-5
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "report kite --out",
        "study kite --demands hours.csv --report",
        "simulate mesh16 --duration 10min --report",
        "plan kite --report",
    ],
)
def test_the_commands_write_a_page_and_nothing_else_under_its_option(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hours.csv").write_text("hour,city\n1,15\n2,16\n")
    assert CliRunner().invoke(app, [*command.split(), "page.html"]).exit_code == 0
    assert f"<title>{command.split()[1]}</title>" in Path("page.html").read_text(encoding="utf-8")
    refused = CliRunner().invoke(app, [*command.split(), "hours.csv"])
    assert refused.exit_code == 2 and "end it in .html" in refused.output
