import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.network.islands import label_islands


def test_labels_match_scipy_on_random_graphs():
    rng = np.random.default_rng(2)
    for _ in range(300):
        count = rng.integers(1, 40)
        from_bus, to_bus = rng.integers(count, size=(2, rng.integers(0, 60)))
        on = rng.random(len(from_bus)) < 0.7
        graph = coo_array((np.ones(on.sum()), (from_bus[on], to_bus[on])), shape=(count, count))
        expected_count, expected = connected_components(graph, directed=False)
        island = np.empty(count, np.int64)

        assert label_islands(from_bus, to_bus, on, island) == expected_count
        assert island.tolist() == expected.tolist()
