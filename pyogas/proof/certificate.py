"""The certificate, and its file."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..elements.coefficients import ARC_TABLES, Coefficients
from ..io.atomic import replacing
from ..io.migrations.certificates import VERSION_WITHOUT_PROBLEM
from ..network import Fault, InputError
from ..network.schema import BOUNDARY_TABLES
from .checker import FORMAT_VERSION, fraction, read
from .statement import arc_numbers

FORMAT = "pyogas certificate"
_DEFERRED = ("lower", "upper", "coefficients")


@dataclass(frozen=True, repr=False)
class Certificate:
    """Two pressures for each node, with the one solution between them.

    Parameters
    ----------
    lower, upper : dict of str to Fraction
        The bounds by node id, in bar. A negative one stands for p·|p| < 0, which no gas can have.
    coefficients : dict, optional
        The numbers that the bounds were proved for, by "table.name" and id, since the last digit of a logarithm
        differs between machines. Without them, `verify` takes the numbers straight from the tables.
    problem : mapping, optional
        The whole problem, as `nodes`, `arcs`, `boundaries` and `gas`. With it, the saved file can be checked without
        the network, and without pyogas.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> certificate = pyogas.solve(net).certificate
    >>> all(certificate.lower[node] <= certificate.upper[node] for node in net.nodes.index)
    True
    >>> list(certificate.problem)
    ['nodes', 'arcs', 'boundaries', 'gas']
    """

    lower: dict[str, Fraction]
    upper: dict[str, Fraction]
    coefficients: dict[str, dict[str, float]] = field(default_factory=dict)
    problem: Mapping[str, Any] | None = None

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON, without loss: in format 2, or in format 1 if it states no problem.

        Parameters
        ----------
        path : str or path
            A new file, or one that holds a certificate.

        Raises
        ------
        InputError
            If the file holds anything else.

        Examples
        --------
        >>> pyogas.solve(pyogas.example("kite")).certificate.save("proof.json")
        """
        stored = {
            "format": FORMAT,
            "format_version": VERSION_WITHOUT_PROBLEM if self.problem is None else FORMAT_VERSION,
            **({} if self.problem is None else {"problem": dict(self.problem)}),
            "lower": {str(node): str(Fraction(bound)) for node, bound in self.lower.items()},
            "upper": {str(node): str(Fraction(bound)) for node, bound in self.upper.items()},
            "coefficients": self.coefficients,
        }
        with replacing(path) as temporary:
            if _holds_other_things(Path(path)):
                problem = "is there already, and is not a certificate; choose another path, or delete it"
                raise InputError(Fault(problem, file=str(path)))
            temporary.write_text(json.dumps(stored, indent=1, allow_nan=False), encoding="utf-8")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Certificate:
        """Read what `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Certificate
            As it was saved. It has not been verified.

        Examples
        --------
        >>> certificate = pyogas.solve(pyogas.example("kite")).certificate
        >>> certificate.save("proof.json")
        >>> pyogas.Certificate.load("proof.json") == certificate
        True
        """
        try:
            content = Path(path).read_bytes()
            stored = json.loads(content)
            version = stored["format_version"]
            if version > FORMAT_VERSION:
                fault = f"has format_version {version}, and this pyogas reads up to {FORMAT_VERSION}; upgrade pyogas"
            elif version > VERSION_WITHOUT_PROBLEM and not isinstance(read(content).get("problem"), dict):
                fault = f"has format_version {version}, but states no problem; solve again and save a new one"
            else:
                lower, upper = ({k: fraction(v) for k, v in stored[side].items()} for side in ("lower", "upper"))
                numbers = stored.get("coefficients", {}).items()
                coefficients = {key: {k: float(v) for k, v in row.items()} for key, row in numbers}
                return cls(lower, upper, coefficients, stored.get("problem"))
        except OSError as error:
            fault = f"cannot be read ({error.strerror}); give the path of a saved certificate"
        except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            fault = f"is not a certificate, or is damaged ({cause}); solve again and save a new one"
        raise InputError(Fault(fault, file=str(path)))

    def __getattr__(self, name: str) -> Any:
        """Only a `deferred` certificate lacks a field."""
        if name not in _DEFERRED or "_numbers" not in vars(self):
            raise AttributeError(f"'Certificate' object has no attribute {name!r}")
        vars(self).update(zip(_DEFERRED, vars(self)["_numbers"](), strict=True))
        return vars(self)[name]

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.lower, self.upper, self.coefficients, self.problem)

    def __repr__(self) -> str:
        return f"Certificate(bounds for {len(self.lower)} nodes)"


def deferred(numbers: Callable[[], tuple[dict, dict, dict]], problem: Mapping[str, Any]) -> Certificate:
    """One that calls for its bounds and coefficients when the first of them is read."""
    certificate = object.__new__(Certificate)
    vars(certificate).update(_numbers=numbers, problem=problem)
    return certificate


def _holds_other_things(path: Path) -> bool:
    """A certificate that is damaged, or was edited, may still be replaced."""
    content = path.read_bytes() if path.is_file() else b""
    return bool(content.strip()) and FORMAT.encode() not in content


def columns(coefficients: Coefficients) -> Iterator[tuple[str, str, pd.Index, np.ndarray]]:
    """What `Certificate.coefficients` holds, but for z: each table, name, ids, and a view of the values."""
    yield "nodes", "fixed_bar", coefficients.ids["nodes"], coefficients.fixed_bar
    for tables, numbers in (
        (ARC_TABLES, arc_numbers(coefficients)),
        (BOUNDARY_TABLES, {"injection": coefficients.injection}),
    ):
        for table in tables:
            for name, values in numbers.items() if len(coefficients.ids[table]) else ():
                yield table, name, coefficients.ids[table], values[coefficients.rows[table]]


def record(coefficients: Coefficients) -> dict[str, dict[str, float]]:
    """The coefficients by id. One that is absent, or has no effect, is left out."""
    stored, on = {}, coefficients.on
    for table, name, ids, values in columns(coefficients):
        kept = ~np.isnan(values) & (values != (1 if name == "ratio" else 0))
        if table in ARC_TABLES:
            kept &= on[coefficients.rows[table]]
        if kept.any():
            stored[f"{table}.{name}"] = dict(zip(np.asarray(ids)[kept].tolist(), values[kept].tolist(), strict=True))
    for name, powers in zip(("numerator", "denominator"), coefficients.compressibility, strict=True):
        stored[f"z.{name}"] = {str(power): value for power, value in enumerate(powers)}
    return stored
