import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SCRIPTS = Path(__file__).parents[2] / "scripts" / "studies"


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("hourly_year.py", "8,760 scenarios"),
        ("sampled_winter.py", "inside the envelope: True"),
        ("outage_ranking.py", "served_share"),
    ],
)
def test_the_example_runs(script, words, capsys):
    runpy.run_path(SCRIPTS / script, run_name="__main__")
    assert words in capsys.readouterr().out
