"""The networks that come with the package."""

from pathlib import Path

from ..network import InputError, Network
from ..network.errors import did_you_mean
from .reading import read


def _folder() -> Path:
    package = Path(__file__).parent.parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def example_names() -> list[str]:
    """The names that `example` takes."""
    return sorted(nodes.parent.name for nodes in _folder().glob("*/nodes.csv"))


def example(name: str) -> Network:
    """Load one of the networks that come with the package.

    Parameters
    ----------
    name : {"kite", "mesh16", "town", "transmission"}
        Five nodes with a compressor, a mesh of 16 with prices, a town on a hill, or a transmission system.

    Returns
    -------
    Network
        A fresh copy.

    Examples
    --------
    >>> len(pyogas.example("mesh16").nodes)
    16
    """
    names = example_names()
    if name not in names:
        raise InputError(f"there is no example {name!r}{did_you_mean(name, names)}; use one of {', '.join(names)}")
    return read(_folder() / name)
