"""Write beside the destination, and move into place only what is complete."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from ..network import InputError
from . import backups, files


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    with files.blame(path), files.accessing("written"):
        yield


@contextmanager
def _stage(path: Path, *, is_folder: bool) -> Iterator[tuple[Path, Path]]:
    """The true destination, behind any link, and a hidden folder on the same disk that is removed whatever happens."""
    with _writing(path):
        target = Path(os.path.realpath(path))
        if target.exists() and not (target.is_dir() if is_folder else target.is_file()):
            raise InputError(f"is there already, and is not a {'folder' if is_folder else 'file'}; choose another path")
        home = next(folder for folder in (target, *target.parents) if folder.is_dir())
        stage = TemporaryDirectory(prefix=".pyogas-", dir=home)
    with stage:
        yield target, Path(stage.name)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A full disk names no file, and other errors the temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), str(path)) from error


@contextmanager
def replacing(path: str | PathLike[str], *, backup: bool = False) -> Iterator[Path]:
    """A temporary path with the same name, whose file takes the place of `path` if the block succeeds.

    With `backup`, a file that is there is kept, unless it is as pyogas wrote it.
    """
    path = files.as_path(path)
    with _stage(path, is_folder=False) as (target, stage):
        with _naming(path):
            yield stage / path.name
        with _writing(path), backups.keeping(target, [target], [stage / path.name]) if backup else nullcontext():
            if target.exists():
                shutil.copymode(target, stage / path.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(stage / path.name, target)


@contextmanager
def replacing_files(folder: Path, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """A temporary folder, whose files all move into `folder` if the block succeeds, or else none does.

    They take the place of their namesakes and of the `stale` files. Whatever else the folder holds stays.
    What they replace is kept, unless it is all as pyogas wrote it.
    """
    with _stage(folder, is_folder=True) as (target, stage):
        new, old = stage / "new", stage / "old"
        new.mkdir()
        with _naming(folder):
            yield new
        arriving = sorted(file.name for file in new.iterdir())
        leaving = sorted({*arriving, *(file.name for file in stale)})
        with _writing(folder), backups.keeping(target, [target / name for name in leaving], new.iterdir()):
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                os.replace(new, target)
                return
            old.mkdir()
            if taken := [name for name in leaving if (target / name).is_dir()]:
                raise InputError(f"holds a folder named {taken[0]}; rename it, or choose another path")
            _move_all(
                [(target / name, old / name) for name in leaving] + [(new / name, target / name) for name in arriving]
            )


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, destination in moves:
            if os.path.lexists(source):
                begun.append((source, destination))
                os.replace(source, destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                os.replace(destination, source)
        raise
