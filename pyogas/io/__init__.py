"""One module per file format."""

from .examples import example, example_names
from .formats.pandapipes_in import from_pandapipes
from .formats.pandapipes_out import to_pandapipes
from .reading import read, read_series
from .scenarios import read_scenarios
from .series import TimeSeries
from .writing import write, write_tables

__all__ = [
    "TimeSeries",
    "example",
    "example_names",
    "from_pandapipes",
    "read",
    "read_scenarios",
    "read_series",
    "to_pandapipes",
    "write",
    "write_tables",
]
