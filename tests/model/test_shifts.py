"""Shifts of the means for one speaker."""

from dataclasses import replace

import numpy as np
import pytest
from builders import random_model
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit.adapt.transforms import Adaptation, Adaptations, Talker
from hmmkit.features.features import FeatureArrays
from hmmkit.model.scorer import Scorer
from hmmkit.model.shifts import Shifter


def speech(frames, is_uncertain=False):
    """A model, a speaker's mixtures, and frames from those. Uncertain ones are partly nonsense."""
    rng = np.random.default_rng(0)
    model = random_model(rng, ["a", "b", "c", "sil"], gaussians=1)
    old = model.mixtures
    means = old.means @ np.array([[1.2, 0.1], [-0.2, 0.9]])
    means[list(model.hmms["b"].states)] += 0.7
    silent = list(model.hmms["sil"].states)
    means[silent] = old.means[silent] + rng.normal(size=(3, 2))
    states = rng.integers(len(means), size=frames, dtype=np.int32)
    values, variances = rng.normal(means[states], old.variances[states] ** 0.5), None
    if is_uncertain:
        variances = np.float32(1e6 * (rng.random((1, frames, 2)) < 0.3))
        values += 50 * (variances[0] > 0)
    return model, replace(old, means=means), FeatureArrays(np.float32([values]), variances), states


@pytest.mark.parametrize("is_uncertain", [False, True])
def test_a_linear_map_and_each_sounds_own_shift_are_found(is_uncertain):
    model, true, features, states = speech(400_000, is_uncertain)
    shifter = Shifter(model)
    shifts = shifter.estimate(Scorer(model.mixtures), [(features, states)])
    probes, own = FeatureArrays(np.float32([true.means])), np.diag_indices(len(true.means))
    best = Scorer(true).all_states(probes)[own]
    assert (best - Scorer(model.mixtures).all_states(probes)[own]).mean() > 0.1
    assert_allclose(shifter.scorer(shifts).all_states(probes)[own], best, atol=0.003)


def test_little_speech_gets_none():
    model, _, features, states = speech(1000)
    assert Shifter(model).estimate(Scorer(model.mixtures), [(features, states)]) is None


def test_they_are_kept_with_the_transform_and_suit_only_their_model(tmp_path):
    model, true, features, states = speech(2000)
    shifts = Shifter(model).estimate(Scorer(model.mixtures), [(features, states)])
    plain = Adaptation.identity(2)
    kept = Adaptations({Talker("a"): plain, Talker("b"): replace(plain, shifts=shifts)})
    kept.save(tmp_path / "t.h5", model.front_end, {})
    first, second = Adaptations.load(tmp_path / "t.h5", model.front_end).values()
    assert first.shifts is None and Shifter(model).suits(second.shifts)
    assert_array_equal(second.shifts.rows, shifts.rows)
    assert Shifter(replace(model, mixtures=true)).suits(second.shifts)
    assert not Shifter(replace(model, state_names=model.state_names[::-1])).suits(second.shifts)
