"""Bytes, text, JSON and archives from files that nobody has vouched for, within limits far above real files."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ..network import Fault, InputError
from ..network.errors import did_you_mean

MAX_BYTES = 512 * 2**20
MAX_DEPTH = 100
MAX_MEMBERS = 20_000
CONTROL_CHARACTER = re.compile(r"[\x00-\x08]")
_UNICODE_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1252", "cp1251")


@contextmanager
def blame(file: object) -> Iterator[None]:
    """Name this file in every fault that names none yet."""
    try:
        yield
    except InputError as error:
        raise InputError(fault if fault.file else replace(fault, file=str(file)) for fault in error.faults) from None


@contextmanager
def accessing(verb: str) -> Iterator[None]:
    """What the system refuses is the user's to mend."""
    try:
        yield
    except OSError as error:
        cure = "check the path and its permissions, and close the file in other programs"
        raise InputError(f"cannot be {verb} ({error.strerror or error}); {cure}") from None


def as_path(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"expected the path of a file or folder, not {path!r:.60}")
    return Path(path).expanduser() if str(path).startswith("~/") else Path(path)


def require(path: Path) -> None:
    with accessing("read"):
        if not path.exists():
            near = [other.name for other in listed(path.parent).values()] if path.parent.is_dir() else []
            raise InputError(f"does not exist{did_you_mean(path.name, near)}; check the path")


def listed(folder: Path) -> dict[str, Path]:
    """What a folder holds, by name in lower case."""
    return {path.name.strip().casefold(): path for path in visible(folder)}


def visible(folder: Path) -> list[Path]:
    """What a folder holds, without the hidden files and lock files that systems leave there."""
    with accessing("read"):
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__MACOSX")))


def suffix(path: Path) -> str:
    return path.suffix.strip().casefold()


def _check_size(size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{verb} {size / 2**20:.0f} MiB, above the limit of {MAX_BYTES >> 20} MiB; is it the right file?"
        )


def read_bytes(path: Path, max_bytes: int | None = None) -> bytes:
    with accessing("read"):
        _check_size(path.stat().st_size, "holds")
        if not path.is_file():
            raise InputError("is not a plain file; name one that is")
        with path.open("rb") as file:
            return file.read(max_bytes)


def detect_encoding(data: bytes, code_page: str | None = None) -> str | None:
    """Return the Unicode encoding of `data`, or else `code_page` or a likely one. Return None for binary data."""
    import chardet

    try:
        code_pages = [codecs.lookup(code_page).name] if code_page else _CODE_PAGES
        candidates = ["ascii", *_UNICODE_ENCODINGS, *code_pages]  # Without the first, it loads models for ASCII too.
        options: dict[str, Any] = {"include_encodings": candidates, "no_match_encoding": code_pages[0]}
        return chardet.detect(data, max_bytes=len(data) + 1, **options)["encoding"]
    except LookupError, TypeError, ValueError:
        raise InputError(f"the encoding {code_page!r} is unknown; use a name such as 'cp1250'") from None


def read_text(path: Path, notes: list[str], encoding: str | None = None, max_bytes: int | None = None) -> str:
    """Return the text, or its whole lines within `max_bytes`. `encoding` applies if the file is not Unicode."""
    data = read_bytes(path, max_bytes)
    is_truncated = len(data) == max_bytes
    detected = detect_encoding(data, encoding)
    try:
        text = data.decode(detected or "latin-1", "ignore" if is_truncated else "strict")
    except UnicodeDecodeError as error:
        message = f"has a byte that is not {detected}; save it as UTF-8, or name its encoding by encoding="
        raise InputError(Fault(message, line=data.count(b"\n", 0, error.start) + 1)) from None
    if detected is None or CONTROL_CHARACTER.search(text):
        raise InputError("is not a text file; is it of another format than its name says?")
    if not (encoding or data.isascii() or detected.casefold().startswith("utf")):
        notes.append(f"{path.name} is not Unicode, and was read as {detected}. If names look wrong, save it as UTF-8.")
    text = text.rpartition("\n")[0] if is_truncated else text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError("is empty; fill it in, or fetch it again")
    return text


def parse_json(text: str) -> Any:
    too_deep = InputError(f"nests deeper than the limit of {MAX_DEPTH} levels; is it the right file?")
    try:
        content = json.loads(text, object_pairs_hook=_distinct_keys)
    except json.JSONDecodeError as error:
        problem = f"is not valid JSON ({error.msg}); correct it there, or is it cut short?"
        raise InputError(Fault(problem, line=error.lineno)) from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits; correct it") from None
    level = [content]
    for _ in range(MAX_DEPTH + 1):
        level = [item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)]
        if not level:
            return content
        level = [child for item in level for child in item]
    raise too_deep


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        # Published files repeat a field of a row, harmlessly. A repeated id would lose a row.
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1 and (key.isdigit() or isinstance(content[key], dict)):
                raise InputError(f"has the key {key!r} twice in one object; keep one, or give each its own id")
    return content


@contextmanager
def archive(path: Path) -> Iterator[ZipFile]:
    """A zip file that unpacks within the limits. No member is ever read beyond the size that it declares."""
    with accessing("read"):
        _check_size(path.stat().st_size, "holds")
        file = path.open("rb")
    # The libraries that unpack and parse an archive raise errors of many kinds for a damaged one.
    try:
        with file, ZipFile(file) as zipped:
            if len(zipped.infolist()) > MAX_MEMBERS:
                raise InputError(f"holds more than the limit of {MAX_MEMBERS} files; unpack the ones you need")
            _check_size(sum(member.file_size for member in zipped.infolist()), "unpacks to")
            yield zipped
    except InputError:
        raise
    except Exception as error:
        cause = "it is empty, cut short, locked by a password or of another format"
        raise InputError(f"cannot be opened ({error!s:.100}): {cause}; save or fetch it again") from None
