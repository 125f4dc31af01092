"""Certificates written by hand, for the tests of the checker."""

from fractions import Fraction

IDEAL = {"inverse_z": [1], "top_bar": 0}
REAL = {"inverse_z": [1, 1 / 64], "top_bar": 128}  # S(p, 0) = p² + p³/96, so S(48) = 3456 and S(24) = 720.


def arc(ends, mode, **numbers):
    zeros = {"ratio": 1, "quadratic": 0, "linear": 0, "tilt": 0, "held": 0}
    return {"table": "arcs", "from": ends[0], "to": ends[1], "mode": mode} | zeros | numbers


def pipe(ends, quadratic=1, **numbers):
    return arc(ends, "resistive", quadratic=quadratic, **numbers)


def link(ends, ratio=1, **numbers):
    return arc(ends, "lossless", ratio=ratio, **numbers)


def outlet(ends, bar):
    return arc(ends, "holds_pressure", held=bar)


def flow(ends, kg_s):
    return arc(ends, "holds_flow", held=kg_s)


def boundary(node, injection, in_service=True):
    table = "supplies" if injection > 0 else "demands"
    return {"table": table, "node": node, "injection": injection, "in_service": in_service}


def exact(slacks, arcs, injections, solution, gas=IDEAL, more=()):
    """A certificate whose bounds are both the solution. Nodes are letters, and those without a pressure are cut off."""
    nodes = sorted({*slacks, *injections, *(row[end] for row in arcs for end in ("from", "to"))})
    boundaries = [*(boundary(*pair) for pair in injections.items()), *more]
    problem = {
        "nodes": [{"id": node, "fixed_bar": slacks.get(node)} for node in nodes],
        "arcs": [{"id": str(k), **row} for k, row in enumerate(arcs)],
        "boundaries": [{"id": str(k), **row} for k, row in enumerate(boundaries)],
        "gas": gas,
    }
    bounds = {node: str(Fraction(bar)) for node, bar in (slacks | solution).items()}
    return {"format_version": 2, "problem": problem, "lower": bounds, "upper": dict(bounds)}


def line(*arcs, solution=None, gas=IDEAL, more=(), **injections):
    """50² − 40² = 30² along the pipe from a to b, with other things added."""
    return exact({"a": 50}, [pipe("ab"), *arcs], {"b": -30} | injections, {"b": 40} | (solution or {}), gas, more)


def moved(certificate, side, by, nodes=None):
    bounds = {node: str(Fraction(p) + by * (node in (nodes or node))) for node, p in certificate[side].items()}
    return certificate | {side: bounds}
