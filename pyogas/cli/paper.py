"""pyogas gamma and pyogas compare."""

from typing import TYPE_CHECKING, Annotated

import typer

from .options import Out, Progress

if TYPE_CHECKING:
    from ..network import Network
    from .report import Report


def gamma(
    net: Network,
    method: Annotated[str, typer.Option(help="angles (the closed form), sdp (the paper's) or sdp-sharp.")] = "angles",
    solver: Annotated[
        str | None, typer.Option(help="For an SDP: pyogas.clarabel (the default) or pyogas.mosek.")
    ] = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="Centre each edge's range on its solved flow.")
    ] = False,
    out: Out = None,
    progress: Progress = None,
) -> Report:
    """Find γ, the widest range of flows over which the gas flow operator is shown to be monotone."""
    from .. import methods
    from ..io import write_tables
    from ..network.display import counted
    from .report import Report, show

    around = methods.solve(net) if reference else None
    domain = methods.monotone_domain(net, method, solver=solver, reference=around, progress=progress)
    blocks = domain.blocks
    lines = [f"gamma = {domain.gamma:.6g}, the least over {counted(len(blocks), 'loop block')}"]
    lines += show(blocks.sort_values("gamma", kind="stable").reset_index())
    if out:
        write_tables({"blocks": blocks}, out)
        lines.append(f"Table written to {out}")
    return Report("ok", lines, lambda: {"gamma": domain.gamma, "method": method, "blocks": blocks})


def compare(
    net: Network,
    method: Annotated[
        list[str] | None, typer.Option(help="newton, vi or ipopt; may be repeated. All, if none.", metavar="NAME")
    ] = None,
    certify: Annotated[bool, typer.Option(help="Prove each status.")] = True,
    out: Out = None,
) -> Report:
    """Solve by each method, and set their statuses, times and pressures side by side."""
    from .. import methods
    from ..io import write_tables
    from .report import Report, show, working

    with working("Solving"):
        table = methods.compare(net, method or methods.METHODS, certify=certify)
    lines = list(show(table.drop(columns="note").reset_index()))
    if out:
        write_tables({"methods": table}, out)
        lines.append(f"Table written to {out}")
    statuses = set(table["status"]) - {"refused"}
    notes = [f"{name}: {note}" for name, note in table["note"].items() if note]
    return Report(statuses.pop() if len(statuses) == 1 else "undecided", lines, lambda: {"methods": table}, notes)
