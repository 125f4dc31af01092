from itertools import combinations

import numpy as np
import pytest

from pyogas.graph import components, loop_blocks


@pytest.mark.parametrize("seed", range(20))
def test_two_edges_share_a_block_unless_one_node_parts_them(seed):
    rng = np.random.default_rng(seed)
    tail = rng.integers(0, 9, 12)
    head = (tail + rng.integers(1, 9, 12)) % 9
    label = loop_blocks(9, tail, head)[0]
    # Each edge becomes a node of its own, so that it outlives the removal of an end.
    middles, ends = np.tile(9 + np.arange(12), 2), np.append(tail, head)
    parts = [components(21, middles[ends != node], ends[ends != node])[9:] for node in range(9)]
    for one, other in combinations(range(12), 2):
        assert (label[one] == label[other]) == all(part[one] == part[other] for part in parts)


def test_blocks_are_numbered_downstream():
    label, entry = loop_blocks(5, np.array([3, 1, 2, 3, 0]), np.array([4, 2, 3, 1, 1]))
    assert (label.tolist(), entry.tolist()) == ([2, 1, 1, 1, 0], [0, 1, 3])
