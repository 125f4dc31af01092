"""pyogas solve and pyogas verify."""

from math import floor, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..constants import TOLERANCE
from .options import CERTIFICATE, Out, Tolerance

if TYPE_CHECKING:
    from ..network import Network
    from .report import Report


def solve(
    net: Network,
    method: Annotated[str, typer.Option(help="newton, vi (the variational inequality) or ipopt.")] = "newton",
    certify: Annotated[bool, typer.Option(help="Prove the status.")] = True,
    tolerance: Tolerance = TOLERANCE,
    out: Out = None,
    certificate: Annotated[
        Path | None, typer.Option(help=f"Save the proof here. A folder from --out gets it as {CERTIFICATE}.")
    ] = None,
) -> Report:
    """Find the pressures and flows, or prove that there are none."""
    from .. import methods
    from ..elements.node import NO_PRESSURE
    from ..network import InputError
    from ..steady.result import summary
    from .report import Report, result_data, working

    if certificate and not certify:
        raise InputError("--no-certify makes no certificate to save; leave out one of the two")
    with working("Solving"):
        result = methods.solve(net, method, certify=certify, tolerance=tolerance)
    lines, data = summary(result), {"method": method, "iterations": result.iterations, "notes": result.notes}
    if NO_PRESSURE.name in set(result.violations["kind"]):
        from ..studies import headroom

        room = headroom(net)
        data["served_share"] = room.factor
        if isfinite(room.factor):
            share = floor(room.factor * 1000 + 1e-5) / 10
            lines.append(f"{share:g}% of the demand could be served before {room.node!r} falls too low.")
    if out:
        from .result_files import write_result

        lines.append(write_result(result, out, lines, result.notes))
    if certificate and result.certificate:
        result.certificate.save(certificate)
        lines.append(f"Certificate written to {certificate}")
    return Report(result.status, lines, lambda: result_data(result) | data, result.notes)


def verify(
    net: Network,
    certificate: Annotated[Path, typer.Argument(help="A saved certificate, or a folder from solve --out.")],
) -> Report:
    """Check a certificate against a network, exactly and with no solver."""
    from .. import proof
    from .report import Report

    verdict = proof.verify(net, certificate / CERTIFICATE if certificate.is_dir() else certificate)
    lines = [f"{'Verified' if verdict else 'Rejected'}: {verdict.reason}"]
    return Report("ok" if verdict else "rejected", lines, lambda: {"proves": verdict.proves, "reason": verdict.reason})
