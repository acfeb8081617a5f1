from itertools import combinations

import pytest

from cmrse_ros import InputError
from cmrse_ros.core.linalg.sparsity import analyse


def test_a_star_of_chains_has_no_fill():
    edges = [
        (0 if k == 0 else 10 * leg + k, 10 * leg + k + 1) for leg in range(60) for k in range(10)
    ]
    pattern, blocks = analyse(601, edges)
    assert len(pattern.column) == 601 + len(edges)
    assert (pattern.column[blocks[:, 2]] == blocks[:, 1]).all()


def test_a_ring_fills_one_block_for_each_node():
    assert len(analyse(50, [(k, (k + 1) % 50) for k in range(50)])[0].column) == 50 + 50 + 47


def test_a_graph_too_dense_is_refused():
    with pytest.raises(InputError, match="too densely"):
        analyse(150, list(combinations(range(150), 2)))
