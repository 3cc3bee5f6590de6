"""htie under uncertainty: 0 is certain, vague tends to missing, and units do not matter."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import random_model, write_mlf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import hmmkit
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import load_model, save_model
from hmmkit.train.state_trees import fitted, frame_terms

LEVELS = {"aa": 0, "m": 20, "t": -20}
either_kind = pytest.mark.parametrize("rank", [0, 1])


@pytest.fixture
def tied(run):
    """aa is 1 higher after m, and 1 lower after t, for 100 frames each.

    The first column is certain, the second has `noise`, and the last may be blurred.
    """

    def tied(noise=0.0, rank=0, last=None, units=(1, 1, 1), blurs_aa=False):
        rng, units, said = np.random.default_rng(0), np.array(units, float), {}
        means = np.outer(list(LEVELS.values()), units)
        singles = Mixtures.singles(means, np.tile(2 * units**2, (3, 1)))
        model = random_model(rng, list(LEVELS), 1, 3)
        save_model("mono.h5", replace(model, mixtures=singles, variance_floor=units**2 / 100), {})
        for number, first in enumerate("mt" * 5):
            levels = np.repeat([LEVELS[first], LEVELS[first] / 20], 20)
            values, wild = rng.normal(levels[:, None], 1, (40, 3)), rng.normal(size=(40, 3))
            variances = np.tile([0, noise or 0, last or 0], (40, 1)).astype(float)
            if blurs_aa and first == "t":
                variances[21:] = last
            values += np.sqrt(np.where(np.isinf(variances), 0, variances)) * wild
            arrays = {} if noise is None else {"variances": variances * units**2}
            if rank and number > 2:  # a corpus may mix both kinds
                arrays["factors"] = np.tile(
                    noise**0.5 * units[:, None] * [[0], [1], [1]], (40, 1, 1)
                )
            np.savez(f"u{number}", values=values * units, **arrays)
            said[f"u{number}"] = [first, "aa"]
        write_mlf(Path("phones.mlf"), said)
        options = {"labels": "phones.mlf", "min_gain": 20, "min_frames": 100, "out": "tri.h5"}
        hmmkit.htie([f"{name}.npz" for name in said], model="mono.h5", jobs=1, **options)
        found = load_model("tri.h5")
        gaussians = found.mixtures.means / units, found.mixtures.variances / units**2
        return np.column_stack([*gaussians, found.state_frames])

    return tied


@either_kind
def test_a_variance_of_0_is_certain_and_a_small_one_nearly(tied, rank):
    certain = tied(None)
    assert len(certain) == 4
    assert_array_equal(tied(0), certain)
    assert_allclose(tied(1e-10, rank, 1e-10), certain, atol=1e-4)


@either_kind
@pytest.mark.parametrize("variance", [1e10, 1e30])
def test_a_vague_wild_column_is_as_good_as_missing_and_stops_no_split(tied, rank, variance):
    missing = tied(0.5, rank, np.inf)
    assert_allclose(tied(0.5, rank, variance), missing, atol=1e-3)
    assert_allclose(missing[:2, [2, 5, 6]], [[0, 2, 100]] * 2)  # its parent's, and all the frames
    assert_allclose(sorted(missing[:2, 0]), [-1, 1], atol=0.25)


@pytest.mark.parametrize("variance", [1e10, np.inf])
def test_frames_that_tell_nothing_do_not_count_towards_a_split(tied, variance):
    found = tied(last=variance, blurs_aa=True)
    assert len(found) == 3 and found[0, -1] < 110


@either_kind
@pytest.mark.parametrize("units", [[1e-15] * 3, [1e15] * 3, [1e-15, 1e15, 1]])
def test_the_units_do_not_matter(tied, rank, units):
    assert_allclose(tied(0.5, rank, 3, units), tied(0.5, rank, 3), atol=1e-4)


def test_correlated_frames_give_nearly_the_likeliest_gaussian_and_its_gain():
    """A common error swamps each value, but not their differences."""
    rng, parent, frames = np.random.default_rng(0), np.array([1.0, 4, 2]), 4000
    factors = rng.normal(30, 10, (frames, 3, 1))
    gaps = rng.normal([0.3, -0.5, 0.2], np.sqrt(1.5 * parent + 0.2), (frames, 3))
    gaps += factors[..., 0] * rng.normal(size=(frames, 1))
    noise = factors * factors.swapaxes(1, 2) + 0.2 * np.eye(3)

    def cost(numbers):
        roots = np.linalg.cholesky(noise + np.diag(numbers[3:]))
        whitened = np.linalg.solve(roots, (gaps - numbers[:3])[..., None])
        return (whitened**2).sum() / 2 + np.log(np.einsum("tii->ti", roots)).sum()

    sums = frame_terms(gaps, np.tile(parent, (frames, 1)), 0.2, factors).sum(axis=0)
    shift, variance, gain = fitted(sums, parent, parent / 100)
    start = np.append(np.zeros(3), parent)
    best = minimize(cost, start, bounds=[(-5, 5)] * 3 + [(0.1, 9)] * 3)
    assert_allclose(shift, best.x[:3], atol=0.02)
    assert_allclose(variance, best.x[3:], rtol=0.1)
    assert gain == pytest.approx(cost(start) - best.fun, rel=0.1)
