"""What the kernel is given. Groups and arcs have the numbers of the `Elimination`, unless it says otherwise."""

from typing import NamedTuple

import numpy as np

from ...proof.floats import Polynomials
from ..elimination import Elimination


class Shared(NamedTuple):
    """What all scenarios have in common. A `factor` is a row of `Cases.factors`, of which row 0 holds 1."""

    plan: Elimination
    gas: Polynomials
    is_ideal: bool
    friction: np.ndarray  # by arc: its quadratic and linear terms, its PowerLaw and its Colebrook
    tilt: np.ndarray
    tail_factor: np.ndarray
    head_factor: np.ndarray
    flow_row: np.ndarray  # by arc: its number among the network's
    flow_sign: np.ndarray
    node_group: np.ndarray  # by node of the network
    node_factor: np.ndarray
    group_node: np.ndarray  # one node of each group
    boundary_row: np.ndarray  # by boundary of the network: the balance that it adds to
    held: np.ndarray  # by balance: what held flows put in, the sum of their sizes, and how many terms it has in all
    own_nodes: int  # so many of the nodes are the user's
    spare_kg_s: float  # 0 unless arcs switch


class Switches(NamedTuple):
    """The arcs that switch, which are the last of the core."""

    controls: np.ndarray  # by arc and field of Controls
    has: np.ndarray  # by row and arc
    resists: np.ndarray
    reliefs: np.ndarray  # the nodes that have one


class Storages(NamedTuple):
    """Those of a step in time, which has a single lane. Each is a term in its balance, and no arc."""

    node: np.ndarray
    row: np.ndarray  # the balance that it takes from
    group: np.ndarray
    linear: np.ndarray  # its friction, for each second of the step
    top_bar: float
    before_bar: np.ndarray  # a row each for the answer, its lower bound and its upper
    weight: np.ndarray  # this and the next are room for the kernel: 1 over its friction, and its flow's slope
    slope: np.ndarray


class Start(NamedTuple):
    """The base case's solution."""

    pressure_sq: np.ndarray
    flow: np.ndarray
    resistance: np.ndarray  # of each arc, in a first step that takes it as linear
    states: np.ndarray


class Cases(NamedTuple):
    """A column for each scenario, of which there is a multiple of LANES. What does not vary has just LANES columns."""

    injection: np.ndarray  # by boundary
    fixed_bar: np.ndarray  # by fixed group
    factors: np.ndarray  # the pressures at nodes and at the tails of arcs, over those of their groups
    ratio: np.ndarray  # this and the next are by arc that switches
    outlet_bar: np.ndarray
    ceiling_bar: np.ndarray  # this and the next have one row
    removed: np.ndarray  # the network's arc that is taken out, or -1
    cut: np.ndarray  # by node: 1 where that cuts it off. It has no rows if nothing is taken out.


class Answers(NamedTuple):
    """A column for each scenario, by node and by arc of the network. Pressures may be negative, and NaN if cut off."""

    pressure_bar: np.ndarray
    flow_kg_s: np.ndarray
    states: np.ndarray  # by arc that switches
    converged: np.ndarray  # this and the next four have one row, and leave out what an outage cuts off
    lowest_bar: np.ndarray
    highest_bar: np.ndarray
    lowest_node: np.ndarray
    largest_kg_s: np.ndarray  # of the arcs with a law, and at least 1
