"""Write docs/api.md from the docstrings: python scripts/make_api_page.py"""

import inspect
from operator import attrgetter
from pathlib import Path

from numpydoc.docscrape import NumpyDocString

import pyogas
from pyogas.blocks.block import GasNetworkBlockData

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
OPENING = """<!-- Written by scripts/make_api_page.py. Change the docstrings, and run that. -->
# API reference

Every name is in `pyogas`, and `help()` shows the same text. The examples assume `import pyogas`.
"""
TOPICS = {
    "Networks": "Network Gas InputError example read from_pandapipes to_pandapipes",
    "Solving and proving": "solve Result compare verify Verdict Certificate",
    "Studies": "solve_many Study envelope Envelope outages headroom Headroom capacity sensitivities "
    "io.read_scenarios io.write_tables",
    "Time": "simulate Run simulate_envelope RunEnvelope GasDynamicsBlock io.read_series io.TimeSeries",
    "Planning": "feasible_plan optimal_flow load_shed expansion Plan plan_many nearby_plan",
    "Pyomo": "GasNetworkBlock Formulation Equations Lifted Complementarity VariationalInequality ConicRelaxation "
    "PiecewiseLinear LinearRelaxation solvers.semidefinite",
    "The paper": "monotone_domain MonotoneDomain MonotoneDomainBlock GasFlowOperator",
}


def entries(name):
    """A public function or class, and then its methods, each with its name."""
    thing = attrgetter(name)(pyogas)
    yield name, thing
    if inspect.isclass(thing):
        owner = GasNetworkBlockData if thing is pyogas.GasNetworkBlock else thing
        for attribute in vars(owner):
            if (
                not attribute.startswith("_")
                and attribute != "construct"
                and callable(method := getattr(owner, attribute))
            ):
                yield f"{name}.{attribute}", method


def call(name, thing, doc):
    """How it is called. A class that users never make has no parameters, and so no brackets."""
    if inspect.isclass(thing) and not doc["Parameters"]:
        return name
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing)
    shown = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(shown)}"


def items(rows):
    for name, kind, description in rows:
        yield f"- {f'`{name}` ({kind})' if name and kind else f'`{name or kind}`'}: {' '.join(description)}"


def section(name, thing, level):
    doc = NumpyDocString(inspect.getdoc(thing))
    parts = [f"{'#' * level} `{name}`", " ".join(doc["Summary"]), "\n".join(doc["Extended Summary"])]
    if (signature := call(name, thing, doc)) != name:
        parts.insert(1, f"`{signature}`")
    for title in ("Parameters", "Attributes", "Returns", "Raises"):
        if doc[title]:
            parts += [f"**{title}**", "\n".join(items(doc[title]))]
    for paragraph in "\n".join(doc["Examples"]).split("\n\n"):
        parts.append(f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph)
    return "\n\n".join(filter(None, parts)) + "\n"


def page():
    parts = [OPENING]
    for topic, names in TOPICS.items():
        parts.append(f"## {topic}\n")
        parts += [section(own, thing, 3 + (own != name)) for name in names.split() for own, thing in entries(name)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
