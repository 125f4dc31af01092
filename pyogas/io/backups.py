"""Keep what a write would replace, unless it is as pyogas wrote it.

A CSV file or a picture has no place for a mark. So the checksums of the latest files that were written are recorded
in the user's cache. Where that record is lacking, the only harm is a backup too many.
"""

import hashlib
import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

LOG = logging.getLogger(__name__)
_KEPT_IN_RECORD = 200  # checksums in each of its 256 files


@contextmanager
def keeping(target: Path, old: Iterable[Path], new: Iterable[Path]) -> Iterator[None]:
    """Back up the `old` files while the block replaces them by the `new`. `target` is their folder, or the one file."""
    old, arriving = [file for file in old if file.is_file()], list(map(_checksum, new))
    is_ours = all(checksum in arriving or checksum in _recorded(checksum) for checksum in map(_checksum, old))
    backup = None if is_ours else _free_name(target)
    try:
        if backup and target.is_dir():
            backup.mkdir()
        for file in old if backup else ():
            shutil.copy2(file, str(backup))
        yield
    except BaseException:
        if backup and all(file.exists() for file in old):
            shutil.rmtree(backup, ignore_errors=True) if target.is_dir() else backup.unlink(missing_ok=True)
        raise
    for checksum in arriving:
        _record(checksum)
    if backup:
        shown = backup.relative_to(Path.cwd()) if backup.is_relative_to(Path.cwd()) else backup
        LOG.warning("What %s held before is kept as %s", target.name, shown)


def _free_name(target: Path) -> Path:
    """Beside the target; but inside a folder in which the user works, or beside which nothing can be written."""
    stem, suffix = (target.name, "") if target.is_dir() else (target.stem, target.suffix)
    inside = target.is_dir() and (Path.cwd().is_relative_to(target) or not os.access(target.parent, os.W_OK))
    names = ((target if inside else target.parent) / f"{stem}.backup{n if n > 1 else ''}{suffix}" for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:32]


def _record_file(checksum: str) -> Path:
    cache_root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    directory = os.environ.get("PYOGAS_CACHE") or Path(cache_root or Path.home() / ".cache", "pyogas")
    return Path(directory, "written", checksum[:2])


def _recorded(checksum: str) -> list[str]:
    try:
        return _record_file(checksum).read_text("ascii", "ignore").split()
    except OSError, RuntimeError:
        return []


def _record(checksum: str) -> None:
    latest = [*(other for other in _recorded(checksum) if other != checksum), checksum][-_KEPT_IN_RECORD:]
    with suppress(OSError, RuntimeError):
        _record_file(checksum).parent.mkdir(parents=True, exist_ok=True)
        _record_file(checksum).write_text("\n".join(latest), "ascii")
