"""Whole runs of training: growth, the trial of scales, checkpoints and the phone set."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import random_model

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.labels.phone_set import PhoneSet
from hmmkit.model.model_file import load_model, save_model
from hmmkit.train import checkpoint, scale_trial
from hmmkit.train.growth import Growth

TRAIN = "hrest-unc -I words.mlf --dict dict toy.h5"


def test_mixtures_double_as_far_as_each_states_frames_allow():
    model = random_model(np.random.default_rng(0), ["a"], states=3)
    model, growth = replace(model, state_frames=np.array([19.0, 30, 500])), Growth(6, 10)
    assert growth.passes(model, 2) == [2, None, 4, None, 6, None]
    model = growth.grown(growth.grown(model, 2), 4)
    assert model.mixtures.sizes.tolist() == [1, 3, 4]
    assert growth.sizes(model) == [6]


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

    def tried(model, sample, examples, _, *rest):
        return scale_trial.tried_scales(model, sample, examples, load, *rest)

    monkeypatch.setattr("hmmkit.train.run.tried_scales", tried)
    code, _, err = run("hrest-unc", *enough_for_a_trial)
    assert (code, "v0: has gone." in err, Path("new.h5").exists()) == (1, True, False)


@pytest.mark.parametrize(("passes", "reads"), [(1, 0), (2, 1)])
def test_inputs_get_checksums_only_where_there_may_be_a_checkpoint(
    run, toy, monkeypatch, passes, reads
):
    read = []
    monkeypatch.setattr(checkpoint, "checksum", read.append)
    assert run(f"{TRAIN} -H model.h5 --iterations {passes} --out new.h5").code == 0
    assert len(read) == reads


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
    assert model.mixtures.variances[0] == pytest.approx([*expected, 1], rel=0.01)
    assert model.variance_floor == pytest.approx([*np.divide(expected, 10), 1], rel=0.01)
