from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse


@pytest.mark.network
@pytest.mark.parametrize("seed", range(3))
def test_posteriors_are_those_of_every_path(seed):
    import torch

    from hmmkit.train.sequence_loss import ClassBigram

    rng = np.random.default_rng(seed)
    pairs, shares = rng.integers(0, 5, (4, 4)) * [[1], [1], [1], [0]], rng.dirichlet(np.ones(4))
    likelihoods, classes = rng.random((4, 5, 2)) ** 4, rng.integers(4, size=(2, 5)).repeat(3, 1)
    kept = np.where(pairs > 1, pairs, 0)
    moves = 0.99 * kept / np.maximum(kept.sum(axis=1, keepdims=True), 1) + 0.01 * shares
    expected = np.zeros((2, *likelihoods.shape))
    for chunk, path in product(range(2), product(range(4), repeat=5)):
        chance = shares[path[0]] * moves[path[:-1], path[1:]].prod()
        chance *= likelihoods[path, range(5), chunk].prod()
        is_near = all(
            x in classes[chunk, max(3 * t - 3, 0) : 3 * t + 4] for t, x in enumerate(path)
        )
        expected[0, path, range(5), chunk] += chance
        expected[1, path, range(5), chunk] += chance * is_near
    bigram = ClassBigram(sparse.csr_array(pairs.astype(float)), shares, 3)
    given, found = torch.tensor(likelihoods, dtype=torch.float32), torch.zeros(expected.shape)
    bigram.add_all_paths(given, found[0])
    places, posteriors = bigram.right_paths(given, classes)
    found[1].index_put_(places, posteriors.float(), accumulate=True)
    assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), atol=1e-5)
    assert_allclose(given, likelihoods, rtol=1e-6)
