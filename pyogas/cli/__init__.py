"""The command line.

The modules that declare commands are imported for every call, `--help` included. So they import pandas and the rest of
pyogas inside their functions, and each command loads only what it uses.
"""

import gc
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from . import files, optimise, paper, ranges, single, studies, transient
from .command import command


class _HideFlagTypesMixin:
    """Typer shows `<bool>` beside a flag, its own --help included, as if the flag took a value."""

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperOption) and parameter.is_flag:
                parameter.metavar = ""
        super().format_help(ctx, formatter)  # type: ignore[misc]


class _Command(_HideFlagTypesMixin, TyperCommand):
    pass


class _Group(_HideFlagTypesMixin, TyperGroup):
    pass


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _function in (
    files.new,
    single.solve,
    single.verify,
    paper.gamma,
    paper.compare,
    studies.study,
    studies.outages,
    ranges.headroom,
    ranges.capacity,
    ranges.envelope,
    transient.simulate,
    optimise.plan,
    files.plot,
    files.report,
    files.convert,
):
    app.command(cls=_Command)(command(_function))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"pyogas {version('pyogas')}")
        raise typer.Exit


@app.callback(epilog="Exit code: 0 for ok, 1 for any other status, 2 for bad input.")
def _about(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Flow in natural gas networks, with a proof of the answer. Try: pyogas solve kite"""


def main() -> None:
    """Run the command line, and exit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console may lack γ, or a letter of an id.
    # Garbage collection during the imports and at exit would take a fifth of a short command's time.
    gc.disable()  # `command` enables it again after the imports.
    try:
        app(prog_name="pyogas")
    finally:
        gc.freeze()
