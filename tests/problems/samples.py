"""Small seeded matrices of several shapes, with graded rows, ties and zeros."""

import numpy as np


def samples(spread=1e6, seed=0):
    rng = np.random.default_rng(seed)
    for shape in [(1, 1), (4, 1), (1, 3), (3, 5), (5, 5), (7, 4)]:
        yield rng.standard_normal(shape) * spread ** rng.uniform(-0.5, 0.5, (shape[0], 1))
    yield rng.integers(-2, 3, (6, 4)).astype(float)
    yield np.triu(rng.standard_normal((4, 4)))
