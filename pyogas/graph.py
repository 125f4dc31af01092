"""Graph searches and balances on arrays of tails and heads."""

import numpy as np
from scipy.sparse import csgraph, csr_array


def _adjacency(size: int, tail: np.ndarray, head: np.ndarray) -> csr_array:
    starts = np.zeros(size + 1, np.int32)
    np.cumsum(np.bincount(tail, minlength=size), out=starts[1:])
    return csr_array((np.ones(len(tail)), head[tail.argsort()].astype(np.int32), starts), shape=(size, size))


def net_outflow(size: int, tail: np.ndarray, head: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """By node, the flow that leaves it less the flow that arrives."""
    return np.bincount(tail, flow, size) - np.bincount(head, flow, size)


def first_of_each(label: np.ndarray, order: np.ndarray) -> np.ndarray:
    """For each label in turn, the first position in `order` that has it."""
    return order[np.unique(label[order], return_index=True)[1]]


def components(size: int, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    """A label from 0 up for each node, the same for nodes that are joined."""
    if not len(tail):
        return np.arange(size)
    return csgraph.connected_components(_adjacency(size, tail, head), directed=False)[1].astype(int)


def reached(size: int, tail: np.ndarray, head: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The nodes that can be reached from the sources, going from tails to heads."""
    graph = _adjacency(size + 1, np.append(tail, np.full(len(sources), size)), np.append(head, sources))
    mask = np.zeros(size + 1, bool)
    mask[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return mask[:size]


def spanning_tree(size: int, tail: np.ndarray, head: np.ndarray, root: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that are joined to the root, the nearest first, and each node's parent. Any other has the root."""
    both_ways = _adjacency(size, np.append(tail, head), np.append(head, tail))  # SciPy would take longer to transpose.
    order, parent = csgraph.breadth_first_order(both_ways, root)
    return order.astype(int), np.where(parent < 0, root, parent).astype(int)


def shortest_path(size: int, tail: np.ndarray, head: np.ndarray, start: int, end: int) -> list[int]:
    """The edges, in either direction, of a path between two joined nodes."""
    before = csgraph.breadth_first_order(_adjacency(size, tail, head), end, directed=False)[1]
    edges = {frozenset(ends): edge for edge, ends in enumerate(zip(tail.tolist(), head.tolist(), strict=True))}
    path = []
    while start != end:
        path.append(edges[frozenset((start, before[start]))])
        start = before[start]
    return path


def loop_blocks(size: int, tail: np.ndarray, head: np.ndarray, root: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Biconnected components: a label for each edge, and each block's node nearest to the root.

    A block's label is higher than that of the block upstream. A bridge is a block of one edge, and so is an edge
    from a node to itself. SciPy has no such search; this is Hopcroft and Tarjan's.
    """
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for edge, (one, other) in enumerate(zip(tail.tolist(), head.tolist(), strict=True)):
        neighbours[one].append((edge, other))
        neighbours[other].append((edge, one))
    label = np.full(len(tail), -1)
    loops = np.flatnonzero(tail == head)
    label[loops], entries = np.arange(len(loops)), tail[loops].tolist()
    depth, low = [-1] * size, [0] * size
    pending: list[int] = []
    for start in [root, *range(size)] if size else []:
        if depth[start] >= 0:
            continue
        depth[start] = 0
        stack = [(start, -1, 0, iter(neighbours[start]))]
        while stack:
            node, via, mark, onward = stack[-1]
            for edge, other in onward:
                if depth[other] < 0:
                    depth[other] = low[other] = depth[node] + 1
                    stack.append((other, edge, len(pending), iter(neighbours[other])))
                    pending.append(edge)
                    break
                if edge != via and depth[other] < depth[node]:
                    low[node] = min(low[node], depth[other])
                    pending.append(edge)
            else:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    low[parent] = min(low[parent], low[node])
                    if low[node] >= depth[parent]:
                        label[pending[mark:]] = len(entries)
                        entries.append(parent)
                        del pending[mark:]
    return len(entries) - 1 - label, np.array(entries[::-1], int)


def bridges(label: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    """The edges that lie in no loop, given their labels from `loop_blocks`."""
    return (np.bincount(label)[label] == 1) & (tail != head)


def subtrees(size: int, tail: np.ndarray, head: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the nodes depth first from node 0. Each gets the range of numbers of itself and all below it."""
    order, parent = csgraph.depth_first_order(_adjacency(size, tail, head), 0, directed=False)
    first, count, parents = np.full(size, -1), [1] * size, parent.tolist()
    first[order] = np.arange(len(order))
    for node in order[:0:-1].tolist():
        count[parents[node]] += count[node]
    return first, first + count
