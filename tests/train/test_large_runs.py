"""What a large corpus needs: kept paths and transforms, shared Gaussians, smoothed variances."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from builders import random_model, write_mlf
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit.model.model_file import load_model
from hmmkit.train import checkpoint
from hmmkit.train.update import SharedGrowth

DATA = "-I words.mlf --dict dict --no-silence all.h5"
TRAIN = f"hrest-unc -H model.h5 {DATA}"
ADAPT = "--adapt -h %*"
SHIFTS = {"a": -0.6, "b": 0.6}


@pytest.fixture(params=[False])
def speakers(run, request):
    """Two speakers, whose frames lie apart. They may have variances and alternatives."""
    rng = np.random.default_rng(0)
    levels, transcripts = {"UP": [3, 6], "DOWN": [-3, -6]}, {}
    for name in (f"{speaker}{number}" for speaker in SHIFTS for number in range(20)):
        words = transcripts[name] = rng.choice(list(levels), 4).tolist()
        track = np.repeat([level for word in words for level in levels[word]], 12)
        values = track[:, None] + SHIFTS[name[0]] + rng.normal(0, 0.4, (len(track), 2))
        others = {"alternatives": values[:, None] + 0.5, "variances": rng.random(values.shape) / 9}
        others["alternative_variances"] = others["variances"][:, None]
        np.savez(name, values=values, **(others if request.param else {}))
    write_mlf(Path("words.mlf"), transcripts)
    Path("dict").write_text("UP a b\nDOWN c d\n")
    assert run("hcopy --out all.h5", *(f"{name}.npz" for name in transcripts)).code == 0
    first = f"hinit {DATA} --start kmeans --states 1 --variance-floor 1e-4 --out model.h5"
    assert run(first).code == 0


def parameters(path):
    model = load_model(path)
    arrays = model.mixtures.weights, model.mixtures.means, model.mixtures.variances
    likelihoods = [done.log_likelihood for done in model.history]
    return np.concatenate([*arrays, model.transitions.probabilities, likelihoods], axis=None)


@pytest.mark.parametrize("speakers", [False, True], indirect=True)
@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_kept_paths_give_the_sums_of_the_search_that_found_them(
    run, speakers, covariance, monkeypatch
):
    monkeypatch.setattr("hmmkit.train.alignments._GROUP_BYTES", 10_000)
    assert run(f"{TRAIN} --mixtures 2 --iterations 1 --out mixed.h5").code == 0
    line = f"hrest-unc -H mixed.h5 {DATA} --viterbi --covariance {covariance} --iterations 1"
    assert run(f"{line} --out 1.h5").code == run(f"{line} --realign 2 --out 2.h5").code == 0
    assert_allclose(parameters("2.h5"), parameters("1.h5"), 1e-4, 1e-5)


@pytest.mark.parametrize("how", ["", "--viterbi --realign 2"])
def test_transforms_take_out_the_speakers_and_serve_again(run, speakers, how):
    assert run(f"{TRAIN} {how} {ADAPT} --iterations 5 --save-transforms t.h5 --out 1.h5").code == 0
    with h5py.File("t.h5") as file:
        assert_allclose(file["biases"][0] - file["biases"][1], 1.2, atol=0.1)
    given = f"{DATA} --transforms t.h5 --speaker-mask %*"
    assert run(f"htie -H 1.h5 {given} --out tied.h5").code == 0
    assert run(f"hrest-unc -H model.h5 {given} --iterations 1 --shard 1/1 --out part.h5").code == 0
    assert run("hrest-unc -H model.h5 --out merged.h5 part.h5").code == 0
    for name in "1.h5", "tied.h5", "merged.h5":
        assert np.median(load_model(name).mixtures.variances) < 0.2  # unadapted, 0.4² + 0.6²
        with h5py.File(name) as file:
            assert b"adapted_to" in file.attrs["settings"]
    code, _, err = run(f"{TRAIN} --transforms t.h5 --out 3.h5")
    assert (code, "t.h5: has no transform for a0" in err) == (1, True)


@pytest.mark.parametrize("how", ["", "--viterbi --realign 2"])
def test_neither_cores_nor_an_interruption_change_an_adapted_run(run, speakers, monkeypatch, how):
    line, save = f"{TRAIN} {how} {ADAPT} --gaussians 7 --iterations 5", checkpoint.Checkpoint.save

    def save_and_stop(self, model):
        save(self, model)
        raise KeyboardInterrupt

    assert run(f"{line} --jobs 1 --out 1.h5").code == 0
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "save", save_and_stop)
        assert run(f"{line} --out 2.h5").code
    assert "Resuming" in run(f"{line} --jobs 3 --out 2.h5").err
    assert_array_equal(parameters("2.h5"), parameters("1.h5"))
    assert len(load_model("2.h5").mixtures.weights) == 7


def test_gaussians_are_shared_by_the_fifth_root_of_the_frames_as_far_as_those_allow():
    model = random_model(np.random.default_rng(0), ["a"], states=4, gaussians=1)
    model = replace(model, state_frames=np.array([25.0, 1e3, 32e3, 243e3]))
    growth = SharedGrowth(32, 10)
    for size in (sizes := growth.passes(model, 4)):
        model = growth.grown(model, size)
    assert (len(sizes), sizes[-4:]) == (12, [32] * 4)
    assert model.mixtures.sizes.tolist() == [2, 5, 10, 15]


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_smoothing_adds_frames_of_the_average_variance(run, speakers, covariance):
    line = f"{TRAIN} --iterations 1 --covariance {covariance}"
    assert run(f"{line} --out 1.h5").code == run(f"{line} --smoothing 500 --out 2.h5").code == 0
    plain, smooth = load_model("1.h5"), load_model("2.h5")
    frames, variances = plain.state_frames, plain.mixtures.variances
    expected = (frames * variances.T + 500 * np.average(variances, 0, frames).T[..., None]) / (
        frames + 500
    )
    assert_allclose(smooth.mixtures.variances, expected.T, 1e-4, 1e-7)
    assert_allclose(smooth.mixtures.means, plain.mixtures.means)
