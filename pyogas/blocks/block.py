"""A gas network as a block of a Pyomo model."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from pyomo.core import Expression
from pyomo.core.base.block import Block, BlockData, IndexedBlock, ScalarCustomBlockMixin

from ..constants import TOLERANCE
from ..network import InputError, Network, snapshot
from ..steady import Result
from ..steady.conclude import check_tolerance
from . import points, start
from .balances import prices, write_balances
from .formulations.equations import Equations, Formulation
from .holding import holding
from .laws import write_laws
from .limits import write_bounds, write_limits
from .presence import declare_presence, switch_off
from .spec import BlockSpec
from .variables import declare
from .writer import BlockWriter


def fill(block: Any, spec: BlockSpec, formulation: Formulation) -> None:
    """Write the whole model into an empty block."""
    declare(block, spec)
    declare_presence(block, spec)
    writer = BlockWriter(block, spec)
    if spec.limits:
        write_bounds(writer)
    formulation._bound(block, spec)
    write_balances(block, spec)
    write_laws(writer)
    formulation._build(block, spec, writer.arcs)
    _write_stored(writer, formulation)
    switch_off(block, spec)
    if spec.limits:
        write_limits(writer)
    writer.finish()
    formulation._finish(block, spec, writer.arcs)
    formulation._start(block)


def _write_stored(writer: BlockWriter, formulation: Formulation) -> None:
    """p/z at each node that holds linepack."""
    block = writer.block
    block.stored = Expression(list(block.packing))
    for node in block.packing:
        block.stored[node] = formulation._root(block, node) * writer.gas(block.pressure_sq[node]).inverse_z


def check_formulation(formulation: object) -> Formulation:
    if formulation is None:
        return Equations()
    if not isinstance(formulation, Formulation):
        raise InputError(f"formulation is {formulation!r}; pass an instance of one, such as pyogas.Equations()")
    return formulation


class GasNetworkBlockData(BlockData):
    """One network. It keeps a copy of the tables, so later changes to them do not reach it."""

    _spec: BlockSpec
    _network: Network  # as it is modelled
    _given: Network
    _formulation: Formulation

    def initialize(self) -> None:
        """Start every free variable from a Newton solve, with the values that the data and decisions have now.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"))
        >>> m.gas.initialize()
        >>> round(pyo.value(m.gas.pressure["1"]), 2)
        51.96
        """
        start.initialize(self, self._spec, self._network)
        self._formulation._start(self)

    def results(self, *, tolerance: float = TOLERANCE) -> Result:
        """Judge the block's present values, and prove them like any other answer. Nothing is mended.

        Parameters
        ----------
        tolerance : float, default 1e-6
            By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit.

        Returns
        -------
        Result
            It is "undecided" if the values miss the true equations. An indexed block gives a dict of them.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"))
        >>> m.gas.results().status
        'undecided'
        >>> _ = pyo.SolverFactory("pyogas.ipopt").solve(m)
        >>> m.gas.results().status
        'ok'
        """
        check_tolerance(tolerance)
        return points.results(self, self._formulation._refusal(self), tolerance)

    def prices(self) -> pd.Series:
        """Get the marginal prices, after a solve of a model that has a `dual` suffix.

        Returns
        -------
        pandas.Series
            By node, the change in the objective for a further kg/s of demand there.

        Examples
        --------
        Gas for the slack's own node passes no compressor, so it costs no power.

        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("mesh16"))
        >>> m.power = pyo.Objective(expr=sum(m.gas.power.values()))
        >>> m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        >>> _ = pyo.SolverFactory("pyogas.ipopt").solve(m)
        >>> print(m.gas.prices().abs()["n0"].round(3))
        0.0
        """
        return prices(self, self._spec)

    def to_network(self) -> Network:
        """Take the block's decisions back to the tables.

        Returns
        -------
        Network
            A copy with the decisions filled in, and a pressure fixed in each part that has gas but had none. A
            station gets `automatic=False` if it would not act as it does in the block.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"))
        >>> m.gas.ratio["c1"].fix(1.2)
        >>> m.gas.initialize()
        >>> print(m.gas.to_network().compressors.at["c1", "ratio"])
        1.2
        """
        return points.decided(self)[0]


class GasNetworkBlock(Block):
    """The steady flow of a network, as a block of a Pyomo model. Data are fixed variables: unfix one to decide it.

    Its components are indexed by the ids of their tables.

    Parameters
    ----------
    *index
        Index sets, as for any block.
    network : Network, callable or mapping
        It is copied. With index sets, it may be a function of the index, or a dict.
    formulation : Formulation, optional
        How friction is written. The default is `Equations()`.
    limits : bool, default True
        Whether the tables' limits are enforced.
    discrete : bool, default False
        Adds binaries for valves, regulators, directions and candidates.
    automatic : bool, default False
        Lets automatic stations switch, by complementarity conditions, or by binaries if it is `discrete`. Without it
        each holds its set point, or of several the one that governs in the base case.
    **keywords
        For Pyomo's `Block`.

    Attributes
    ----------
    pressure_sq : Var
        In bar², and fixed at slacks and held outlets. `pressure` is its root, as an expression.
    pipe_flow, compressor_flow, regulator_flow, valve_flow : Var
        In kg/s.
    supply, demand : Var
        In kg/s, and fixed.
    ratio, regulator_ratio : Var
        Fixed, unless the station holds a pressure or a flow.
    injection : Var
        What a slack gives beyond its own supplies and demands, in kg/s.
    power : Expression
        Each compressor's, in kW. `fuel` is a variable, in kg/s, for those that have a `drive_efficiency`.
    set_point : Var
        With `automatic`: fixed, by the table, the id and the column.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"))
    >>> m.gas.initialize()
    >>> m.gas.demand["city"].unfix()
    >>> m.most = pyo.Objective(expr=m.gas.demand["city"], sense=pyo.maximize)
    >>> pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    >>> print(m.gas.results().nodes["pressure_bar"].min().round(3))
    30.0
    """

    _ComponentDataClass = GasNetworkBlockData

    def __new__(cls, *index: Any, **keywords: Any) -> Any:
        if cls is GasNetworkBlock:
            cls = IndexedGasNetworkBlock if index else ScalarGasNetworkBlock
        return super().__new__(cls)

    def __init__(
        self,
        *index: Any,
        network: Network | Callable[..., Network] | Mapping[Any, Network],
        formulation: Formulation | None = None,
        limits: bool = True,
        discrete: bool = False,
        automatic: bool = False,
        _spec_options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        formulation = check_formulation(formulation)
        options = {"limits": bool(limits), "discrete": bool(discrete), "relaxation": formulation._relaxation}
        options |= {"automatic": bool(automatic), "linear": formulation._linear}
        rule = _Rule(network, formulation, {**options, **(_spec_options or {})}, indexed=bool(index))
        super().__init__(*index, rule=rule, **keywords)

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._rule = None  # It may hold a lambda, which cannot be pickled.


class ScalarGasNetworkBlock(ScalarCustomBlockMixin, GasNetworkBlockData, GasNetworkBlock):
    pass


class IndexedGasNetworkBlock(GasNetworkBlock, IndexedBlock):
    def initialize(self) -> None:
        """Initialize the block of every index."""
        for block in self.values():
            block.initialize()

    def results(self, *, tolerance: float = TOLERANCE) -> dict[Any, Result]:
        """The Result of every index."""
        return {index: block.results(tolerance=tolerance) for index, block in self.items()}


class _Rule:
    def __init__(self, network: Any, formulation: Formulation, options: dict[str, Any], indexed: bool) -> None:
        self._source, self._formulation, self._options = network, formulation, options
        varies = indexed and (callable(network) or isinstance(network, Mapping))
        # One network is checked here, before Pyomo can log its faults as a failed rule.
        self._shared = None if varies else self._prepare(network)

    def _prepare(self, network: Network) -> tuple[BlockSpec, Network, Network]:
        given, network = network, self._formulation._covered(network)
        network, held = (network, {}) if self._options["automatic"] else holding(network)
        return BlockSpec(snapshot(network), held=held, **self._options), network.copy(), given.copy()

    def __call__(self, block: Any, *index: Any) -> None:
        source = self._source
        block._spec, block._network, block._given = self._shared or self._prepare(
            source(*index) if callable(source) else source[block.index()]
        )
        block._formulation = self._formulation
        fill(block, block._spec, self._formulation)
