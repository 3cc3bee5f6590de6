"""Trees and clusters of states and of frames, against brute force and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.cluster.vq import vq
from scipy.spatial.distance import pdist, squareform
from scipy.stats import norm

from hmmkit.base.errors import HmmkitError
from hmmkit.model.definitions import Gaussian
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.clusters import clusters, state_clusters, state_distances
from hmmkit.train.state_trees import fitted, state_tree


def tree_of(means, frames, least_gain, least_frames=0, merges=True):
    """Of four states of variance 2. One question parts the halves, the other odd from even."""
    gaussians = [Gaussian.of(np.array([mean], float), np.full(1, 2.0)) for mean in means]
    answers = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], bool)
    return state_tree(gaussians, np.array(frames, float), answers, least_gain, least_frames, merges)


def groups(tree):
    return sorted(sorted(leaf.members) for leaf in tree.leaves)


def test_leaves_that_no_question_joins_are_merged():
    means, frames = [0, 10, 10.4, 30], [100, 100, 300, 100]
    assert groups(tree_of(means, frames, 20, merges=False)) == [[0], [1], [2], [3]]
    tree = tree_of(means, frames, 20)
    assert groups(tree) == [[0], [1, 2], [3]]
    (merged,) = (leaf for leaf in tree.leaves if len(leaf.members) == 2)
    assert_allclose([merged.mean[0], merged.variance[0]], [10.3, 2 + 0.4**2 * 3 / 16])
    for state, answers in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)]):
        branch = 0
        while branch >= 0:
            question, *branches = tree.rows[branch]
            branch = branches[answers[question]]
        assert state in tree.leaves[-1 - branch].members


def test_leaves_are_merged_only_if_that_loses_less_than_a_split_must_gain():
    means, frames = [0, 10, 12, 30], [100] * 4
    loss = 200 / 2 * np.log(3 / 2)
    assert groups(tree_of(means, frames, loss - 0.01)) == [[0], [1], [2], [3]]
    assert groups(tree_of(means, frames, loss + 0.01)) == [[0], [1, 2], [3]]


def test_a_split_needs_its_gain_and_its_frames():
    means, frames = [0, 4, 0, 4], [50] * 4
    gain = 200 / 2 * np.log(6 / 2)
    assert groups(tree_of(means, frames, gain - 0.01, 100)) == [[0, 2], [1, 3]]
    assert groups(tree_of(means, frames, gain + 0.01, 100)) == [[0, 1, 2, 3]]
    assert groups(tree_of(means, frames, 1, 101)) == [[0, 1, 2, 3]]


def sums_of(x, r):
    return np.stack([r, r * x, r * r, r * r * x, (r * x) ** 2]).sum(axis=1)[:, None]


def test_uncertain_frames_give_nearly_the_likeliest_gaussian_and_its_gain():
    rng, parent = np.random.default_rng(0), np.full(1, 4.0)
    noise = rng.choice([0.5, 8], 200_000)
    x = rng.normal(0.2, np.sqrt(4.4 + noise))
    shift, variance, gain = fitted(sums_of(x, 4 / (4 + noise)), parent, parent / 100)
    assert_allclose([shift[0], variance[0]], [0.2, 4.4], rtol=0.03)
    after = norm.logpdf(x, shift, np.sqrt(variance + noise))
    assert gain == pytest.approx((after - norm.logpdf(x, 0, np.sqrt(4 + noise))).sum(), rel=0.03)


def test_frames_that_tell_nothing_leave_the_parents_variance():
    sums, parent = sums_of(np.zeros(5), np.full(5, 1e-4)), np.full(1, 4.0)
    assert fitted(sums, parent, parent / 100)[1] == pytest.approx(4, rel=1e-3)


def test_distances_between_states():
    means, variances = np.array([[0.0, 1], [6, 3]]), np.array([[1.0, 4], [9, 1]])
    distance = np.sqrt((36 / 3 + 4 / 2) / 2)
    assert_allclose(state_distances(Mixtures.singles(means, variances)), distance * (1 - np.eye(2)))
    means = np.array([[0.0], [1], [5]])
    mixtures = Mixtures(np.int32([0, 2, 3]), np.array([0.5, 0.5, 1]), means, np.ones((3, 1)))
    expected = -norm.logpdf([0, 1], 5).mean() - np.log(norm.pdf(5, [0, 1]).mean())
    assert state_distances(mixtures)[0, 1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_clusters_of_states_are_scipys_complete_linkage(seed):
    distances = pdist(np.random.default_rng(seed).normal(size=(12, 2)))
    for fewest, widest, limit in (4, np.inf, (4, "maxclust")), (1, 1.5, (1.5, "distance")):
        owners = fcluster(linkage(distances, "complete"), *limit)
        found = state_clusters(squareform(distances), fewest, widest, [1] * 12, 0)
        expected = (np.flatnonzero(owners == owner).tolist() for owner in set(owners))
        assert sorted(map(sorted, found)) == sorted(expected)


def test_a_cluster_with_too_few_frames_joins_its_nearest():
    distances = squareform(pdist([[0], [10], [13]]))
    assert state_clusters(distances, 3, 0, [5, 9, 4], 5) == [[0], [1, 2]]
    assert state_clusters(distances, 3, 0, [5, 9, 5], 5) == [[0], [1], [2]]


def test_k_means_finds_clusters_that_lie_apart():
    truth = np.repeat(range(4), [40, 10, 25, 3])
    points = np.random.default_rng(0).normal(np.array([[1, 2], [9, 3], [30, 8], [42, 20]])[truth])
    owners = clusters(points, 4, 3, 10)
    assert len(set(zip(truth, owners, strict=True))) == len(set(owners)) == 4
    with pytest.raises(HmmkitError, match="5 frames do not make 2 clusters of 3"):
        clusters(points[:5], 2, 3, 10)


def test_k_means_splits_the_cluster_that_is_widest_and_not_the_largest():
    points = np.concatenate([np.linspace(9, 11, 100), [100] * 3, [108] * 3])[:, None]
    assert sorted(np.bincount(clusters(points, 3, 3, 10))) == [3, 3, 100]


def test_k_means_goes_on_until_it_settles():
    """The mean cuts the larger group, whose edge comes back over several rounds."""
    points = np.append(np.linspace(1, 10, 90), np.linspace(19, 21, 20))[:, None]
    assert np.bincount(clusters(points, 2, 3, 10)).tolist() == [20, 90]
    assert np.bincount(clusters(points, 2, 3, 0)).tolist() != [20, 90]


def test_the_last_leaf_is_merged_too():
    assert groups(tree_of([10, 0, 30, 10.4], [100] * 4, 20)) == [[0, 3], [1], [2]]


def test_a_cluster_of_outliers_starts_again_as_half_of_the_largest():
    points = np.repeat([[1.0, 1], [5, 5], [-40, -40]], [20, 20, 1], axis=0)
    assert sorted(np.bincount(clusters(points, 2, 3, 10))) == [20, 21]


def test_the_gain_of_a_floored_variance_is_that_of_the_floor():
    x, parent = np.random.default_rng(0).normal(1, 0.1, 50), np.full(1, 4.0)
    _, variance, gain = fitted(sums_of(x, np.ones(50)), parent, np.full(1, 0.5))
    expected = norm.logpdf(x, x.mean(), 0.5**0.5) - norm.logpdf(x, 0, 2)
    assert (variance[0], gain) == pytest.approx((0.5, expected.sum()))


@pytest.mark.parametrize("frames", [[10, 90, 10, 90], [90, 10, 90, 10]])
def test_either_side_of_a_split_needs_its_frames(frames):
    assert groups(tree_of([0, 9, 0, 9], frames, 1, 20)) == [[0, 2], [1, 3]]
    assert groups(tree_of([0, 9, 0, 9], frames, 1, 21)) == [[0, 1, 2, 3]]


@pytest.mark.parametrize("frames", [0, 0.01, 50])
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_leaf_has_the_moments_of_its_states_in_any_units(frames, unit):
    gaussians = [Gaussian.of(np.full(1, x * unit), np.full(1, 2 * unit**2)) for x in (1, 7)]
    tree = state_tree(gaussians, np.full(2, frames), np.zeros((0, 2), bool), 0, 0, merges=True)
    ((_, mean, variance),) = tree.leaves
    assert_allclose([mean[0] / unit, variance[0] / unit**2], [4, 2 + 9])


@pytest.mark.parametrize("most_rounds", [1, 2, 3, 50])
@pytest.mark.parametrize("unit", [0.1, 100])
def test_k_means_makes_lloyds_rounds_until_they_gain_a_thousandth(most_rounds, unit):
    points = np.random.default_rng(0).lognormal(size=(3000, 2)) * unit
    centres, totals = points.mean(axis=0) * [[1.01], [0.99]], []
    for _ in range(most_rounds + 1):
        owners, distances = vq(points, centres)
        centres = np.array([points[owners == n].mean(axis=0) for n in range(2)])
        totals.append(distances.sum())
        if totals[1:] and totals[-1] > 0.999 * totals[-2]:
            break
    assert (clusters(points, 2, 3, most_rounds) == owners).all()
