"""Results to hand on: as tables, with their geometry for a GIS, or as a page. Each module loads its own libraries."""

from os import PathLike
from pathlib import Path

from ..io import files
from ..network import InputError


def page_path(path: str | PathLike[str]) -> Path:
    if files.suffix(path := files.as_path(path)) not in (".html", ".htm"):
        raise InputError(f"{path} is not the name of a page; end it in .html")
    return path
