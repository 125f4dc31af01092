"""Measure the report pages: python scripts/benchmark_pages.py FOLDER

Needs the `test` extra, Chromium, and the public networks in FOLDER. Prints a Markdown table.
"""

import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from playwright.sync_api import sync_playwright

import pyogas

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import pages


def seconds_to_open(playwright, path):
    """In a new browser, until the map is drawn and the page answers."""
    with playwright.chromium.launch(executable_path=pages.chromium()) as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        start = perf_counter()
        pages.load(page, path)
        return perf_counter() - start


def main(data):
    answers = {
        "`kite`": pyogas.solve(pyogas.example("kite")),
        "GasLib-4197": pyogas.solve(pages.gaslib_4197(data)),
        "A year of hours on `town`": pages.year_of_town(),
    }
    print(
        "| Page | MB | Seconds to write | To open: median | Slowest | Times that of `kite` |\n|---|--:|--:|--:|--:|--:|"
    )
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        path, medians = answers["`kite`"].report(Path(folder, "page.html")), []
        for name, answer in answers.items():
            start = perf_counter()
            answer.report(path)
            writing, times = perf_counter() - start, [seconds_to_open(playwright, path) for _ in range(7)]
            medians.append(median(times))
            figures = path.stat().st_size / 1e6, writing, medians[-1], max(times), medians[-1] / medians[0]
            print(f"| {name} | {' | '.join(f'{figure:.1f}' for figure in figures)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
