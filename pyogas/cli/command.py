"""What all commands share: a network as their first argument, --json, and the exit code."""

import gc
import inspect
import json
from annotationlib import Format
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

import typer

from .options import READING_OPTIONS, Json, NetworkSource

if TYPE_CHECKING:
    from .report import Report

_create_parameter = partial(inspect.Parameter, kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
_LOAD_PARAMETERS = [
    _create_parameter("network", annotation=NetworkSource),
    *(_create_parameter(name, default=None, annotation=option) for name, option in READING_OPTIONS.items()),
]


def command(function: Callable[..., Report]) -> Callable[..., None]:
    """Make a command of a function. If its first parameter is `net`, it may share further ones with `load`.

    With `read_network` in that place it gets `load` itself, with the user's options filled in.
    """
    declared = dict(inspect.signature(function, annotation_format=Format.FORWARDREF).parameters)
    reads_itself = bool(declared.pop("read_network", None))
    takes_network = bool(declared.pop("net", None)) or reads_itself
    shared = _LOAD_PARAMETERS if takes_network else []
    shared_names = [parameter.name for parameter in shared]
    specific = [parameter for name, parameter in declared.items() if name not in shared_names]
    json_parameter = _create_parameter("as_json", default=False, annotation=Json)
    parameters = [*shared[:1], *specific, json_parameter, *shared[1:]]

    @wraps(function)
    def run(as_json: bool, **arguments: Any) -> None:
        from .report import plain
        from .source import load

        if not gc.isenabled():  # `main` has disabled it for these imports, whose objects live until exit.
            gc.freeze()
            gc.enable()
        with _capture_backup_records() as records, _exit_on_user_error(records, as_json):
            read = partial(load, **{name: arguments[name] for name in [*shared_names, "check"] if name in arguments})
            networks = [read if reads_itself else read()] if takes_network else []
            report = function(*networks, **{name: arguments[name] for name in declared})
        if as_json:
            backups = {"backups": [record.args[-1] for record in records]} if records else {}
            typer.echo(json.dumps(plain({"status": report.status, **report.data(), **backups})))
        else:
            typer.echo(replace(report, lines=[*report.lines, *(record.getMessage() for record in records)]).text())
        raise typer.Exit(0 if report.status in ("ok", "optimal", "feasible") else 1)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@contextmanager
def _capture_backup_records() -> Iterator[list[Any]]:
    """Yield a list that collects the log records of backups."""
    from logging.handlers import BufferingHandler

    from ..io import backups

    handler = BufferingHandler(1000)
    backups.LOG.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        backups.LOG.removeHandler(handler)


@contextmanager
def _exit_on_user_error(backup_records: list[Any], as_json: bool) -> Iterator[None]:
    """Print an error in the input or the installation without a traceback, and exit with code 2."""
    from ..network import Fault, InputError

    try:
        yield
    except Exception as error:
        if not (isinstance(error, InputError | ImportError | OSError) or _is_solver_error(error)):
            raise
        typer.echo("\n".join([*(record.getMessage() for record in backup_records), f"Error: {error}"]), err=True)
        if as_json:
            faults = error.faults if isinstance(error, InputError) else [Fault(str(error))]
            typer.echo(json.dumps({"status": "invalid", "faults": list(map(asdict, faults))}))
        raise typer.Exit(2) from None


def _is_solver_error(error: Exception) -> bool:
    """Return whether `error` reports a solver that is missing or has no licence."""
    from pyomo.common.errors import ApplicationError

    return isinstance(error, ApplicationError)
