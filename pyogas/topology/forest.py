"""A spanning forest of lossless links. Each link that it leaves out closes a loop, and is called a chord."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple


class Branch(NamedTuple):
    """How a node hangs from its parent. `sign` is 1 if the link leads from the parent, and −1 if it leads to it."""

    parent: Any
    link: int
    sign: int


class Loop(NamedTuple):
    """Each link with 1 where the way round follows it and −1 where it does not. The first link is the chord.

    A path between two grounded nodes counts as a loop, and runs from `start` to `end`. Otherwise these are equal.
    """

    steps: list[tuple[Any, int]]
    start: Any
    end: Any

    @property
    def chord(self) -> Any:
        return self.steps[0][0]


class Forest:
    """Takes the links in their order, each as its two ends. All `grounded` nodes count as one.

    A tree grows from a grounded node, or else from the first of `roots` in it, or else from a chord's tail.
    `branches` lists the other nodes of those trees, each after its parent.
    """

    def __init__(self, ends: Sequence[tuple[Any, Any]], grounded: Collection = (), roots: Iterable = ()) -> None:
        leader: dict[Hashable, Hashable] = dict.fromkeys(grounded)

        def find(node: Hashable) -> Hashable:
            while (above := leader.get(node, node)) != node:
                leader[node] = node = leader.get(above, above)
            return node

        self._ends, onward = ends, defaultdict(list)
        self.chords: list[int] = []
        for link, (tail, head) in enumerate(ends):
            if (one := find(tail)) == (other := find(head)):
                self.chords.append(link)
                continue
            leader[one] = other
            onward[tail].append((head, link, 1))
            onward[head].append((tail, link, -1))

        self._depth = depth = dict.fromkeys(grounded, 0)
        self.branches: dict[Any, Branch] = {}
        for root in [*grounded, *roots, *(ends[chord][0] for chord in self.chords)]:
            depth.setdefault(root, 0)
            queue = [root]
            for node in queue:
                for child, link, sign in onward.pop(node, []):
                    if child not in depth:
                        depth[child], self.branches[child] = depth[node] + 1, Branch(node, link, sign)
                        queue.append(child)

    def loop(self, chord: int) -> Loop:
        steps, (start, end), depth = [(chord, 1)], self._ends[chord], self._depth
        while start != end and (depth[start] or depth[end]):
            if depth[start] >= depth[end]:
                start, link, sign = self.branches[start]
                steps.append((link, sign))
            else:
                end, link, sign = self.branches[end]
                steps.append((link, -sign))
        return Loop(steps, start, end)


def loops(rows: Iterable[Any], grounded: Collection[str]) -> Iterator[Loop]:
    """A basis of the loops among a block's rows. Stations join last, so a loop that holds one is closed by one."""
    links = sorted(rows, key=lambda row: row.element.is_station)
    forest = Forest([(link.tail, link.head) for link in links], grounded)
    for loop in map(forest.loop, forest.chords):
        yield loop._replace(steps=[(links[link], sign) for link, sign in loop.steps])
