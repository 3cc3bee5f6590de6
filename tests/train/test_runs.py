"""Whole runs of training: growth, the trial of scales, checkpoints and the phone set."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import random_model
from scipy.stats import norm

from hmmkit.adapt.transforms import Adaptation
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.labels.phones import PhoneSet
from hmmkit.model.model_file import load_continuous, load_model, save_model
from hmmkit.train import checkpoint, continuous_passes, scale_trial
from hmmkit.train.speakers import Spoken
from hmmkit.train.update import Growth

TRAIN = "hrest-unc -I words.mlf --dict dict toy.h5"


def test_mixtures_double_as_far_as_each_states_frames_allow():
    model = random_model(np.random.default_rng(0), ["a"], states=3)
    model, growth = replace(model, state_frames=np.array([19.0, 30, 500])), Growth(6, 10)
    assert growth.passes(model, 2) == [2, None, 4, None, 6, None]
    model = growth.grown(growth.grown(model, 2), 4)
    assert model.mixtures.sizes.tolist() == [1, 3, 4]
    assert (growth.sizes(model), Growth(8, 10).sizes(model)) == ([6], [8])


@pytest.fixture
def enough_for_a_trial(run):
    rng, files = np.random.default_rng(0), [f"v{number}.npy" for number in range(60)]
    for file in files:
        np.save(file, rng.normal(size=(10, 1)))
        Path(file).with_suffix(".lab").write_text("x\n" * 5)
    assert run("hinit --states 1 --out flat.h5", *files).code == 0
    return ["-H", "flat.h5", "--out", "new.h5", *files]


def fail(*_):
    raise HmmkitError("It broke.")


def test_a_trial_without_a_graph_leaves_the_usual_scales(run, enough_for_a_trial, monkeypatch):
    monkeypatch.setattr(scale_trial.GraphCompiler, "loop", fail)
    assert run("hrest-unc", *enough_for_a_trial).code == 0
    assert load_model("new.h5").scales is None


def test_a_failure_of_the_trials_workers_stops_the_run(run, enough_for_a_trial, monkeypatch):
    monkeypatch.setattr(scale_trial, "find_path", fail)
    code, _, err = run("hrest-unc", *enough_for_a_trial)
    assert (code, "It broke." in err, Path("new.h5").exists()) == (1, True, False)


def test_an_utterance_that_the_trial_cannot_read_is_named(run, enough_for_a_trial, monkeypatch):
    def load(_):
        raise UtteranceError("has gone.")

    def tried(*given):
        monkeypatch.setattr(Spoken, "load", load)
        return scale_trial.tried_scales(*given)

    monkeypatch.setattr("hmmkit.train.run.tried_scales", tried)
    code, _, err = run("hrest-unc", *enough_for_a_trial)
    assert (code, "v0: has gone." in err, Path("new.h5").exists()) == (1, True, False)


def test_the_phone_set_survives_growth_tying_and_shards(run, toy):
    phones = PhoneSet(("a", "b", "c", "d", "sil"), ("sil",), ("d",), {"a": "æ"}, "english")
    save_model("0.h5", replace(load_model("model.h5"), stored_phones=phones), {})
    run(f"{TRAIN} -H 0.h5 --mixtures 2 --iterations 1 --out 1.h5")
    run("htie -H 1.h5 -I words.mlf --dict dict --out 2.h5 toy.h5")
    run(f"{TRAIN} -H 2.h5 --shard 1/1 --out shard.h5")
    run("hrest-unc -H 2.h5 --out 3.h5 shard.h5")
    assert load_model("3.h5").phone_set == phones


def test_the_trial_weighs_scales_by_their_errors_against_the_chance_in_those():
    errors = np.array([900, 900, 16, 19, 900, 900])
    weight = np.exp(-3 / (1 + 4 / 2))
    expected = 10 * 1.5 ** ((weight - 1) / (weight + 1) / 2)
    assert scale_trial._best(lambda _: errors, 10) == round(expected, 2)


def test_a_flat_start_has_the_moments_of_the_certain_frames(run):
    rng = np.random.default_rng(0)
    values, variances = rng.normal([1000, 5, 7], [2, 3, 0], (2000, 3)), np.zeros((2000, 3))
    values[:20, 1], variances[:20, 1] = 500, 1e8
    np.savez("u.npz", values=values, variances=variances)
    Path("u.lab").write_text("x\n")
    assert "never vary" in run("hinit --variance-floor 0.1 --out flat.h5 u.npz").err
    model, expected = load_model("flat.h5"), [values[:, 0].var(), values[20:, 1].var()]
    assert model.mixtures.means[0] == pytest.approx(values[20:].mean(axis=0), abs=0.01)
    assert model.mixtures.variances[0] == pytest.approx([*expected, 49], rel=0.01)
    assert model.variance_floor == pytest.approx([*np.divide(expected, 10), 49], rel=0.01)


def test_a_flat_start_far_from_0_tells_a_spread_from_rounding(run):
    rng = np.random.default_rng(0)
    values = np.float32(rng.normal([1e5, 1e6], [1, 0.05], (500, 2)))
    variances = np.zeros((500, 2))
    variances[:100, 0] = np.inf
    np.savez("u.npz", values=values, variances=variances)
    Path("u.lab").write_text("x\n")
    assert run("hinit --no-confidence --out flat.h5 u.npz").code == 0
    expected = [values[100:, 0].var(dtype=float), 1e12]
    assert load_model("flat.h5").mixtures.variances[0] == pytest.approx(expected, rel=1e-3)


def test_a_first_continuous_model_takes_a_quarter_of_the_variance_for_noise(run):
    values = np.array([0.0, 2, 1, 9, 5, 99])
    np.save("u.npy", values[:, None])
    Path("u.lab").write_text("0 300000 a\n300000 300000 a\n300000 500000 b\n")
    assert run("hinit --kind cs --iterations 1 --out cs.h5 u.npy").code == 0
    model, mean = load_continuous("cs.h5"), values.mean()
    expected = [(x.sum() + mean / 4) / (len(x) + 1 / 4) for x in (values[:3], values[3:5])]
    assert model.targets[:, 0] == pytest.approx(expected, rel=1e-5)
    assert model.timing.dwell_range == (1, 6)


def test_timed_labels_train_their_own_states_and_the_gaps_train_silence(run):
    np.save("u.npy", np.repeat([-5.0, 1, 2, -5, 30, -5], [9, 4, 4, 9, 1, 9])[:, None])
    Path("u.lab").write_text("900000 1700000 A\n2600000 2700000 A\n")
    Path("dict").write_text("A a\n")
    outcome = run("hinit --dict dict --states 2 --iterations 0 --out m.h5 u.npy")
    assert "1 labels have fewer frames than states, and are left out: A at frame 26" in outcome.err
    model = load_model("m.h5")
    assert model.mixtures.means[:, 0] == pytest.approx([1, 2, -5, -5, -5], abs=1e-5)
    assert model.state_frames.tolist() == [4, 4, 9, 9, 9]


def test_the_limit_on_tied_states_counts_those_of_silence(run, toy):
    tie = "htie -H model.h5 -I words.mlf --dict dict --min-gain 0 --min-frames 1 toy.h5"
    assert run(f"{tie} --max-states 17 --out tied.h5").code == 0
    assert len(load_model("tied.h5").state_names) == 17


@pytest.mark.parametrize("adapts", [False, True])
def test_the_history_has_the_log_likelihood_of_a_frame(run, monkeypatch, adapts):
    """A speaker's transform that doubles the frames adds log 2 to each."""
    values = np.random.default_rng(0).normal(3, 2, 20)
    np.save("u.npy", values[:, None])
    Path("u.lab").write_text("x\n")
    doubling = Adaptation(np.full((1, 1), 2.0), np.zeros(1), np.zeros(1), np.ones(1))
    monkeypatch.setattr("hmmkit.adapt.speakers.estimate_adaptation", lambda *_: doubling)
    run("hinit --states 1 --out flat.h5 u.npy")
    assert (
        run(f"hrest-unc -H flat.h5 --iterations 1 {'--adapt' * adapts} --out m.h5 u.npy").code == 0
    )
    factor = 2 if adapts else 1
    frames = norm.logpdf(values, values.mean() / factor, values.std() / factor).sum()
    (done,) = load_model("m.h5").history
    assert done.log_likelihood == pytest.approx((frames + np.log(0.6**19 * 0.4)) / 20, rel=1e-5)


def test_every_pass_but_the_last_leaves_a_checkpoint(run, toy, monkeypatch):
    saved = []
    monkeypatch.setattr(checkpoint.Checkpoint, "save", lambda _, x: saved.append(len(x.history)))
    run(f"{TRAIN} -H model.h5 --iterations 3 --out new.h5")
    assert saved == [4, 5]


@pytest.mark.parametrize(("slope", "powers"), [(-1, (-2.5, 12)), (1, (-11.5, 3))])
def test_the_trial_goes_on_in_even_steps_past_a_best_end(slope, powers):
    tried = []

    def errors_at(scales):
        tried.extend(scales)
        return 100 + slope * np.log(scales)

    scale_trial._best(errors_at, 10)
    assert sorted(tried) == pytest.approx(10 * 1.5 ** np.arange(*powers))


def test_a_flat_model_has_no_best_path_so_its_pass_is_over_all(run, toy):
    run("hinit -I words.mlf --dict dict --out flat.h5 toy.h5")
    for name, more in ("all", ""), ("best", "--viterbi"):
        assert run(f"{TRAIN} -H flat.h5 --iterations 1 {more} --out {name}.h5").code == 0
    assert (load_model("all.h5").mixtures.means == load_model("best.h5").mixtures.means).all()


@pytest.mark.parametrize(("gain", "factor"), [(0.4, 1), (0.6, 1.5)])
def test_another_noise_scale_is_taken_only_if_it_is_clearly_better(run, monkeypatch, gain, factor):
    rng = np.random.default_rng(0)
    for name in "uv":
        np.save(name, np.repeat([0, 9], 20)[:, None] + rng.normal(size=(40, 1)))
        Path(f"{name}.lab").write_text("0 2000000 a\n2000000 4000000 b\n")
    run("hinit --kind cs --out cs.h5 u.npy")
    start, tried = replace(load_continuous("cs.h5"), noise_scale=4), []
    save_model("cs.h5", start, {})

    def error(_, model):
        """A pass does no good, and only the largest scale does."""
        if (model.targets != start.targets).any():
            return 20
        tried.append(model.noise_scale)
        return 10 - gain * (model.noise_scale > 4)

    monkeypatch.setattr(continuous_passes.ContinuousRun, "_error", error)
    assert run("hrest-unc -H cs.h5 --held-out v.npy --out new.h5 u.npy").code == 0
    assert (tried, load_continuous("new.h5").noise_scale) == ([4, 2.4, 6], 4 * factor)
