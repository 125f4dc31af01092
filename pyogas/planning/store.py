"""The folder of `plan_many`: a file for each row that is done, and the network of each plan."""

import json
import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import asdict
from hashlib import sha256
from itertools import count
from math import isfinite
from pathlib import Path
from typing import Any

from ..io import files
from ..io.atomic import replacing
from ..network import Fault, InputError, Network, snapshot
from ..network.configurations import checked_configurations
from ..network.errors import listing
from ..studies.many import stated_tables

FORMAT_VERSION = 1
_FORMAT = "pyogas plan"


def fingerprint(net: Network, asked: tuple) -> str:
    """A hash of all that a plan depends on."""
    tables = snapshot(net)
    options = checked_configurations(net.configurations, tables).to_numpy().tolist()
    stated = [asked, asdict(tables.gas), options, *stated_tables(tables)]
    return sha256(json.dumps(stated, default=float).encode()).hexdigest()


class PlanStore:
    def __init__(self, folder: Path, names: list[Hashable]) -> None:
        if twice := [name for name, times in Counter(map(str, names)).items() if times > 1]:
            raise InputError(f"the names {listing(twice)} are the same as text, and so would share a file; rename one")
        if folder.is_file():
            raise InputError(Fault("is a file; name a folder", file=str(folder)))
        self._folder, folded = folder, Counter(str(name).casefold() for name in names)
        self._stems = {name: _stem(str(name), folded[str(name).casefold()] > 1) for name in names}

    def _path(self, name: Hashable) -> Path:
        return self._folder / "rows" / f"{self._stems[name]}.json"

    def read(self, name: Hashable) -> dict[str, Any] | None:
        if not (path := self._path(name)).exists():
            return None
        with files.blame(path), files.accessing("read"):
            try:
                row = json.loads(path.read_bytes())
            except ValueError:
                row = None
            if not isinstance(row, dict) or row.get("format") != _FORMAT:
                raise InputError("is not a row of plan_many; delete it, or choose another folder")
            if row.get("format_version") != FORMAT_VERSION:
                raise InputError(f"has format_version {row.get('format_version')}; upgrade pyogas to resume it")
        return row

    def write(self, name: Hashable, row: dict[str, Any], fingerprint: str, network: Network | None) -> None:
        """The row comes last, as it marks the network as done."""
        place = self._folder / "networks" / self._stems[name]
        if network:
            network.write(place)
        elif place.exists():  # It is the plan for an earlier input.
            others = (place.with_name(f"{place.name}.outdated{number}") for number in count(1))
            place.rename(next(other for other in others if not other.exists()))
        about = {"format": _FORMAT, "format_version": FORMAT_VERSION, "name": str(name), "fingerprint": fingerprint}
        numbers = {key: str(row[key]) for key in ("objective", "bound") if not isfinite(row[key])}  # JSON has none.
        with replacing(self._path(name)) as temporary:
            temporary.write_text(json.dumps(about | row | numbers, indent=1), encoding="utf-8")


def _stem(name: str, is_shared: bool) -> str:
    """The name itself, if any file system takes it."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:80]
    is_device = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d|", plain, re.IGNORECASE)
    if plain == name and not (is_shared or is_device):
        return name
    return f"{plain}-{sha256(name.encode(errors='replace')).hexdigest()[:8]}"
