"""SCIP on the relaxation, then on the exact model, and then both again for a second opinion."""

from collections.abc import Mapping
from itertools import count
from time import monotonic
from typing import Any

from .clock import Clock
from .confirm import confirm
from .incumbent import GAP, Incumbent
from .local import WIDEST_TOLERANCE
from .option_model import chosen_options
from .relaxed import Relaxed
from .scip import SECOND_OPINION, Tree
from .sequential.switching import switch

_TURN_S = 3.0
_SECOND_OPINION_S = 2.0  # It gets this long, or as long as the first took.


def branch(incumbent: Incumbent, clock: Clock, with_highs: bool = False) -> list[str]:
    """Look for better plans and for a bound. Returns a note on why a gap remains, if one does.

    `with_highs`, the other search for switches gets a turn if SCIP's first point leads to no plan.
    """
    if incumbent.settled or not clock.left:
        return []
    relaxed, start = Relaxed(incumbent.task), monotonic()
    if not incumbent.best:
        _follow(incumbent, relaxed, quick := relaxed.quick_tree(0), clock, clock.share(0.5))
        if with_highs and not incumbent.best and quick.status != "infeasible":
            switch(incumbent, clock.share(0.25))
    if incumbent.settled:
        return []
    last = _search(incumbent, relaxed, {}, clock, clock)
    if clock.left and (incumbent.overruled or last.failure or incumbent.bound > incumbent.task.least_cost):
        first, trusted = incumbent.bound, not (incumbent.overruled or last.failure)
        seconds = max(monotonic() - start, _SECOND_OPINION_S) if trusted else clock.left
        incumbent.forget_bound()
        last = _search(incumbent, relaxed, SECOND_OPINION, clock, Clock(min(seconds, clock.left)))
        if trusted and not incumbent.beats(first):  # A search that is cut short has said nothing against the first.
            unfinished = not (incumbent.settled or incumbent.overruled) and (last.open or last.failure)
            incumbent.bound = first if unfinished else min(first, incumbent.bound)
    if incumbent.overruled:
        return ["A proved plan beat SCIP's bound, so none of SCIP's bounds is used."]
    if last.unbounded or incumbent.beyond_reach:
        return ["SCIP found no bound. Give the pressures, and the flows that have a price, finite limits."]
    return ["SCIP's search ended at a point that solve does not confirm, so that is not the plan."] * (not last.failure)


def _search(incumbent: Incumbent, relaxed: Relaxed, settings: Mapping[str, Any], clock: Clock, turn: Clock) -> Tree:
    """SCIP runs while `turn` has time left. Returns the last tree that could give a bound."""
    settings = {"limits/gap": GAP / 2, **settings}
    _follow(incumbent, relaxed, tree := relaxed.tree(settings), clock, turn)
    if incumbent.settled or not turn.left:
        return tree
    tree = relaxed.exact_tree(settings, incumbent.bound - incumbent.allowed_gap(incumbent.bound) / 4)
    for seed in count(1):
        _follow(incumbent, relaxed, tree, clock, turn if incumbent.best else Clock(min(_TURN_S, turn.left)), exact=True)
        if incumbent.settled or not (tree.open and turn.left):
            break
        if not incumbent.best:  # Another point of the relaxation may be nearer a plan.
            _follow(incumbent, relaxed, relaxed.quick_tree(seed), clock, turn)
    return tree


def _follow(
    incumbent: Incumbent, relaxed: Relaxed, tree: Tree, clock: Clock, turn: Clock, *, exact: bool = False
) -> None:
    _cut_off(tree, incumbent)
    for target in tree.points(turn):
        incumbent.claim(tree.bound)
        _polish(incumbent, relaxed, target, clock, exact)
        if incumbent.settled:
            break
        _cut_off(tree, incumbent)
    incumbent.claim(tree.bound)
    if tree.failure:
        incumbent.note_failure("SCIP", tree.failure)


def _cut_off(tree: Tree, incumbent: Incumbent) -> None:
    tree.cut_off(incumbent.objective, incumbent.objective - incumbent.allowed_gap(incumbent.objective) / 2)


def _polish(incumbent: Incumbent, relaxed: Relaxed, target: float, clock: Clock, exact: bool) -> None:
    """Look for a true solution with the point's switches: first with its directions too, and last at the point.

    A point of the exact model may owe its cost to the tolerance of `solve`, so IPOPT may then use that too.
    """
    relaxed.set_ratios()
    net, forward, empty = relaxed.network(), relaxed.forward(), relaxed.without_gas()
    attempts: list[dict[str, Any]] = [{"forward": forward}] + [{}] * bool(forward)
    attempts += [{"forward": forward, "tolerance": WIDEST_TOLERANCE}] * exact
    options = chosen_options(relaxed.model)
    for keywords in attempts:
        if clock.left and not incumbent.reaches(target):
            incumbent.improve(net, relaxed.start, clock, without_gas=empty, options=options, **keywords)
    if not incumbent.reaches(target):
        incumbent.offer(confirm(incumbent.task, relaxed.model))
