"""Offer the search's points as plans."""

from contextlib import suppress

from ...network import InputError
from .. import local
from ..clock import Clock
from ..confirm import judge
from ..incumbent import Incumbent
from ..model import may_be_empty
from .descent import Descent, descents
from .problem import Point
from .settings import Settings
from .step import misses

_FEW_NODES = 300  # On more, IPOPT takes seconds to fail.


def switch(incumbent: Incumbent, clock: Clock) -> int | None:
    """If the laws could not be met, it returns a node at which they were missed the most."""
    bottleneck = None
    for descent in descents(incumbent.task, clock) if clock.left and not incumbent.settled else ():
        for point in descent.points():
            _offer(incumbent, descent, point, clock)
            if incumbent.settled:
                return None
        if not descent.best and bottleneck is None:
            bottleneck = descent.problem.crossed_node()
        if descent.best and not incumbent.best:
            problem, settings = descent.problem, Settings(descent.problem, descent.best)
            bottleneck = int(problem.connections.tail[misses(problem, descent.best)[0].argmax()])
            if len(problem.tables.nodes) <= _FEW_NODES:
                _with_more_room(incumbent, settings, descent.best, clock)
    return None if incumbent.best else bottleneck


def _offer(incumbent: Incumbent, descent: Descent, point: Point, clock: Clock) -> None:
    """IPOPT follows up a point that is no plan, or that may be made better with the same switches."""
    task, settings, has_plan = incumbent.task, Settings(descent.problem, point), False
    for net in settings.networks():
        with suppress(InputError):
            if has_plan := incumbent.offer(judge(task, net)):
                break
    if clock.left and (task.weights or not has_plan):
        incumbent.improve(settings.network, local.simulated, clock, forward=settings.forward(), options=point.options)


def _with_more_room(incumbent: Incumbent, settings: Settings, point: Point, clock: Clock) -> None:
    """Unlike the search, IPOPT can leave parts without gas, and use the tolerance of `solve`."""
    keywords = {"forward": settings.forward(), "options": point.options, "tolerance": local.WIDEST_TOLERANCE}
    for empty in {(): None, tuple(may_be_empty(incumbent.task, settings.network)): None}:
        if clock.left and not incumbent.best:
            incumbent.improve(settings.network, local.simulated, clock, without_gas=empty, **keywords)
