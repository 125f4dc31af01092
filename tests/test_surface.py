"""`surface.txt` is a snapshot of the documented names, so that a change to one shows in the diff.

To rewrite it: python tests/test_surface.py. A line that is removed or changed needs an upgrade step in CHANGELOG.md.
"""

import ast
import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
from typer.main import get_command

import pyogas
from pyogas.cli import app
from pyogas.io import TimeSeries, read_scenarios, read_series, write_tables
from pyogas.network.schema import SCHEMA
from pyogas.solvers import semidefinite

SNAPSHOT = Path(__file__).with_name("surface.txt")
BLOCK = (
    "pressure_sq pipe_flow compressor_flow regulator_flow valve_flow supply demand ratio regulator_ratio injection "
    "pressure power nodes pipes compressors regulators valves supplies demands slacks split valve_open regulator_open "
    "compressor_forward regulator_forward built initialize results to_network prices"
)


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_") and each.name != "self":
            position = f" at {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({each.name}{'' if each.default is each.empty else f'={each.default!r}'}){position}"


def members(name, kind):
    yield name
    if is_dataclass(kind):
        yield from (f"{name}.{each.name}" for each in fields(kind) if not each.name.startswith("_"))
    for attribute, member in vars(kind).items():
        if not attribute.startswith("_") and attribute != "construct":
            is_method = inspect.isroutine(member) and callable(getattr(kind, attribute))
            yield from (
                arguments(f"{name}.{attribute}", getattr(kind, attribute)) if is_method else [f"{name}.{attribute}"]
            )


def tables():
    net = pyogas.example("kite")
    result, demand = pyogas.solve(net), net.demands["flow_kg_s"]
    for name in ("nodes", "pipes", "compressors", "regulators", "valves", "violations"):
        yield f"result.{name}", getattr(result, name)
    yield "study.summary", pyogas.solve_many(net, demands=pd.DataFrame([demand])).summary
    yield "envelope.nodes", pyogas.envelope(net, demands=(demand, demand)).nodes
    yield "run.violations", pyogas.simulate(pyogas.example("mesh16"), duration_s=1).violations
    yield "outages", pyogas.outages(net)
    yield "compare", pyogas.compare(net, ["newton"])
    yield "domain.blocks", pyogas.monotone_domain(net).blocks
    yield from SCHEMA.items()


def surface():
    made_by_users = ("Network", "Gas", "Certificate", "GasFlowOperator", "ConicRelaxation", "VariationalInequality")
    for name in pyogas.__all__:
        thing = getattr(pyogas, name)
        yield from members(name, thing) if inspect.isclass(thing) else arguments(name, thing)
        if name in made_by_users or name.endswith("Block"):
            yield from arguments(name, thing.__init__)
    for function in (read_scenarios, read_series, write_tables, semidefinite):
        yield from arguments(function.__name__, function)
    yield from members("TimeSeries", TimeSeries)
    for name, table in tables():
        yield from (f"{name}[{column}]" for column in table)
    for name, command in get_command(app).commands.items():
        yield from (f"pyogas {name} {flag}" for each in command.params for flag in (*each.opts, *each.secondary_opts))
    model = pyo.ConcreteModel()
    model.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"), discrete=True)
    yield from (f"block.{name}" for name in BLOCK.split() if hasattr(model.gas, name))
    model.day = pyogas.GasDynamicsBlock(network=pyogas.example("mesh16"), times=[0, 1])
    yield from (f"block in time.{name}" for name in ("at", "times", "step_s") if hasattr(model.day, name))
    by_pipe = ("linepack", "inflow", "outflow")
    yield from (f"block in time.at.{name}" for name in by_pipe if hasattr(model.day.at[1], name))
    yield from (name for name in pyo.SolverFactory if name.startswith("pyogas."))


def test_the_snapshot_is_current():
    assert set(surface()) == set(SNAPSHOT.read_text(encoding="utf-8").splitlines())


def test_no_other_function_or_class_is_at_the_top():
    names = {name for name in (*dir(pyogas), *vars(pyogas)) if not name.startswith("_")}
    assert {name for name in names if callable(getattr(pyogas, name))} == set(pyogas.__all__)


def test_type_checkers_see_the_same_names():
    stub = ast.parse(Path(pyogas.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    assert set(ast.literal_eval(stub.body[-1].value)) == set(pyogas.__all__)


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(set(surface()))), encoding="utf-8")
