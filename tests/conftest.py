import os
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
pd.set_option("io.excel.xlsx.reader", "openpyxl")  # independent of calamine, which pyogas reads with


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Apply `slow_except_every`, before `-m` selects the tests."""
    case_counts = Counter()
    for item in items:
        if marker := item.get_closest_marker("slow_except_every"):
            if case_counts[item.function] % marker.args[0]:
                item.add_marker(pytest.mark.slow)
            case_counts[item.function] += 1


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a test that reaches GERG-2008 on a Python for which pyaga8 is not installed."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name == "pyaga8" and sys.version_info >= (3, 15):
            pytest.skip("GERG-2008 needs pyaga8, which has no wheel for this Python")
        raise


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keeps the record of written files out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYOGAS_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def close_figures():
    """So that no test sees the figures of another, in whatever order they run."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public networks, which are not part of the project."""
    folder = Path(os.environ.get("PYOGAS_TEST_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the public networks are absent: set PYOGAS_TEST_DATA to their folder")
    return folder
