"""A gas network through time, as a block of a Pyomo model."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base.block import ScalarBlock

from ..blocks.block import GasNetworkBlock, check_formulation
from ..blocks.formulations.equations import Formulation
from ..elements.registry import coefficients_of
from ..network import InputError, Network, snapshot
from ..network.checks import require_nodes
from ..network.errors import listing
from ..steady.conclude import check_tolerance
from ..steady.problem import table_notes
from . import replay
from .cells import Cells, cell_counts
from .clock import Clock, as_times
from .coupling import Coupling, implied_bar, where_gas_is
from .course import Course
from .linepack import Storage
from .run import Run
from .schedule import Beginning, begin, volume_notes
from .step import Stage

MOST_CELL_TIMES = 1_000_000


class GasDynamicsBlock(ScalarBlock):
    """A network and its linepack at a series of times, with the steps and the cells of `simulate`.

    Each time has the variables of a `GasNetworkBlock`, and its flows are those of the step that ends there. Data are
    fixed variables: fix one at another value, or unfix it to decide it.

    Parameters
    ----------
    network : Network, callable or mapping
        It is copied. It may be a function of the time, or a dict, whose networks share their rows and their pipes.
    times : iterable
        Two or more rising seconds, time spans or timestamps.
    cell_km : float, default 10
        Each pipe is cut into equal cells that are no longer than this.
    cyclic : bool, default False
        Whether it ends as it begins. The first time and the last then share one block, with the last one's network.
    start : Run, pandas.Series or dict, optional
        As for `simulate`. The first time then only records it: its variables are fixed, and decide nothing. With
        neither this nor `cyclic`, the first time is a steady state.
    formulation : Formulation, optional
        The default is `Equations()`. `VariationalInequality` cannot serve.
    limits, discrete, automatic : bool
        As for a `GasNetworkBlock`, at each time. Candidates cannot be built.
    **keywords
        For Pyomo's `Block`.

    Attributes
    ----------
    at : indexed by time
        The block of each time. Its nodes and pipes include those of the cells, and a pipe's own id is its first cell.
        By the ids of the pipes it also has the expressions `linepack`, in kg, and `inflow` and `outflow`, in kg/s.
    times : Set
        As they were given.
    step_s : Param
        By time, the length of the step that ends there, and 0 at the first. It weighs a rate in an objective.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.gas = pyogas.GasDynamicsBlock(network=pyogas.example("mesh16"), times=range(0, 86401, 14400), cyclic=True)
    >>> m.gas.initialize()
    >>> m.gas.at[57600].demand["d15"].unfix()
    >>> m.peak = pyo.Objective(expr=m.gas.at[57600].demand["d15"], sense=pyo.maximize)
    >>> pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    >>> print(m.gas.results().status, round(m.peak()))
    ok 49
    """

    def __init__(
        self,
        *,
        network: Network | Callable[[Any], Network] | Mapping[Any, Network],
        times: Iterable[Any],
        cell_km: float = 10,
        cyclic: bool = False,
        start: Beginning = None,
        formulation: Formulation | None = None,
        limits: bool = True,
        discrete: bool = False,
        automatic: bool = False,
        **keywords: Any,
    ) -> None:
        formulation = check_formulation(formulation)
        if formulation._steady_only:
            raise InputError(f"{formulation} cannot serve in time, as {formulation._steady_only}; pass Equations()")
        if cyclic and start is not None:
            raise InputError("a cyclic block starts where it ends, so it takes no start; leave one of the two out")
        keys, clock, seconds = _read_times(times)
        nets, cells = _cut_networks(network, keys[bool(cyclic) :], cell_km, discrete)
        options: dict[str, Any] = {"limits": bool(limits), "discrete": bool(discrete), "automatic": bool(automatic)}
        first = cells[0]
        stage = Stage(first.tables, coefficients_of(first.tables))
        given = begin(start, first, stage)
        linepack = given.linepack if given else where_gas_is(cells if cyclic else cells[:1], options)
        storage = Storage(first, stage.base, linepack)
        notes = [*volume_notes(first.whole, first.counts), *table_notes(first.whole, coefficients_of(first.whole))]
        if clock.origin is None and (np.diff(seconds) == 1).all():
            notes.insert(0, "Times are read as seconds, so each step lasts one. For hours, multiply them by 3600.")
        course = Course(first, clock, seconds, [stage].__getitem__, given, notes=[*notes, *nets[0].notes])
        spec: dict[str, Any] = {"stores": first.tables.nodes.ids[storage.nodes].tolist()}
        spec["implied_bar"] = implied_bar(cells, given, 1 + 1e-6 if formulation._relaxation else 2)
        later = {key: each.network for key, each in zip(keys[::-1], cells[::-1], strict=False)}
        steady = partial(GasNetworkBlock, network=first.network, formulation=formulation, _spec_options=spec, **options)
        steps = partial(
            steady, keys[1:], network=later if cells[1:] else first.network, _spec_options=spec | {"steady": False}
        )
        super().__init__(rule=Coupling(keys, None if cyclic else steady, steps, course, storage), **keywords)

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._rule = None

    def initialize(self) -> None:
        """Start every free variable from a simulation, with the values that the data and decisions have now.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = pyogas.GasDynamicsBlock(network=pyogas.example("mesh16"), times=[0, 3600])
        >>> m.gas.at[3600].demand["d15"].fix(60)
        >>> m.gas.initialize()
        >>> [round(pyo.value(m.gas.at[time].pressure["n15"]), 1) for time in m.gas.times]
        [48.4, 39.7]
        """
        replay.initialize(self)

    def results(self, *, tolerance: float = 1e-4) -> Run:
        """Replay the block's decisions as `simulate` would, and prove each step.

        Parameters
        ----------
        tolerance : float, default 1e-4
            By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit. The
            default has room for what a solver's own tolerances add up to over the steps.

        Returns
        -------
        Run
            It is "undecided" if the block's own values are not those of the replay, as before a solve or in a
            relaxation. Its tables and violations are still the replay's, and its first note gives that one's status.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = pyogas.GasDynamicsBlock(network=pyogas.example("mesh16"), times=[0, 3600])
        >>> m.gas.results().status
        'undecided'
        >>> _ = pyo.SolverFactory("pyogas.ipopt").solve(m)
        >>> m.gas.results().status
        'ok'
        """
        check_tolerance(tolerance)
        return replay.results(self, tolerance)


def _read_times(times: Iterable[Any]) -> tuple[list[Any], Clock, np.ndarray]:
    index = times if isinstance(times, pd.Index) else pd.Index(list(times) if isinstance(times, Iterable) else [])
    if len(index) < 2:
        raise InputError(f"times is {times!r:.60}; give two or more, such as range(0, 86401, 3600)")
    clock = Clock.of({"times": (read := as_times(index, "times"))})
    return index.tolist(), clock, clock.seconds(read)


def _cut_networks(network: Any, times: list[Any], cell_km: float, discrete: bool) -> tuple[list[Network], list[Cells]]:
    """One for all times, or one for each."""
    if isinstance(network, Mapping) and (missing := [time for time in times if time not in network]):
        raise InputError(f"network has nothing for the times {listing(missing)}; give a network for each")
    at = network.__getitem__ if isinstance(network, Mapping) else network
    nets, cells = [at(time) for time in times] if callable(at) else [network], list[Cells]()
    for time, net in zip(times, nets, strict=False):
        require_nodes(whole := snapshot(net))
        if (size := (counts := cell_counts(whole, cell_km)).clip(1).sum() * len(times)) > MOST_CELL_TIMES:
            cure = "raise cell_km, or take fewer times"
            raise InputError(f"that makes {size:,} cells times steps, and a block takes {MOST_CELL_TIMES:,}; {cure}")
        for table in (table for table in whole.edges if discrete and table.has("build_cost").any()):
            names = listing(table.ids[table.has("build_cost")])
            raise InputError(
                f"the {table.name} {names} are candidates, which cannot be built in time; clear their build_cost"
            )
        cells.append(Cells(whole, counts))
        if not (cells[-1].is_like(cells[0]) and whole.gas == cells[0].whole.gas):
            problem = f"the network at {time} has other rows, pipes in service, sizes or gas than that at {times[0]}"
            raise InputError(f"{problem}; vary only flows, set points, limits, stations and valves")
    return nets, cells
