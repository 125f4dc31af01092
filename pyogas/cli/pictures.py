"""Pictures and pages as files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..io.atomic import replacing
from ..io.formats.gis import is_gis
from ..network import InputError
from ..report import page_path

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_picture(path: Path | None) -> None:
    if path and path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path} is not the name of a picture; end it in one of {', '.join(_PICTURES)}")


def save_picture(draw: Callable[[], Any], path: Path) -> str:
    """`draw` returns its axes."""
    import matplotlib

    matplotlib.use("agg")
    figure = draw().figure
    with replacing(path, backup=True) as temporary:
        figure.savefig(temporary, dpi=150)
    return f"Picture written to {path}"


def check_page(path: Path | None, out: Path | None = None) -> None:
    """Before the work begins. Tables by scenario or by time, for `out`, have no place on a map."""
    if path:
        page_path(path)
    if out and is_gis(out):
        raise InputError(f"{out} cannot hold a row for each scenario or time; name a folder, and --report for a map")


def save_page(answer: Any, path: Path, network: str) -> str:
    answer.report(path, title=Path(network).absolute().stem)
    return f"Page written to {path}"
