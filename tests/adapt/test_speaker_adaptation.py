"""--adapt in recognition and training, on speakers who each distort the same sounds."""

from pathlib import Path

import numpy as np
import pytest
from builders import write_mlf
from grids import write_grid

import hmmkit
from hmmkit.model.model_file import load_model
from hmmkit.train.checkpoint import Checkpoint

MEANS = {"A": (3, 0), "B": (0, 3), "C": (-3, 0), "D": (0, -3)}
FRAMES, NOISE = 12, 1.0


def speak(rng, speaker, angle, count, variance=None):
    """The speaker turns and moves the plane. Returns the words of each utterance."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    said = {}
    for number in range(count):
        words = said[name := f"{speaker}{number:02}"] = rng.permutation(list(MEANS)).tolist()
        values = np.repeat([MEANS[word] for word in words], FRAMES, axis=0)
        values = rng.normal(values, NOISE) @ turn + 2 * angle
        if variance is None:
            np.savez(name, values=values)
        else:
            variances = rng.uniform(0, variance, values.shape)
            np.savez(name, values=rng.normal(values, np.sqrt(variances)), variances=variances)
    return said


def train(said, **options):
    ticks = FRAMES * 100_000
    timed = {x: [(w, n * ticks, (n + 1) * ticks) for n, w in enumerate(y)] for x, y in said.items()}
    write_mlf(Path("train.mlf"), timed)
    hmmkit.hcopy([f"{name}.npz" for name in said], out="train.h5")
    hmmkit.hinit("train.h5", labels="train.mlf", states=1, out="m0.h5")
    hmmkit.hrest_unc("train.h5", model="m0.h5", labels="train.mlf", out="m1.h5", **options)
    return load_model("m1.h5")


@pytest.mark.parametrize("variance", [None, 1.0])
def test_adaptation_undoes_each_speakers_distortion_for_any_jobs(run, variance):
    rng = np.random.default_rng(0)
    train(speak(rng, "t", 0, 20), iterations=1)
    said = speak(rng, "x", 0.38, 30, variance) | speak(rng, "y", -0.38, 30, variance)
    write_mlf(Path("test.mlf"), said)
    hmmkit.hcopy([f"{name}.npz" for name in said], out="test.h5")
    errors = []
    for options in "", "--adapt -h %?? --jobs 1":
        assert run(f"hvite-unc -H m1.h5 -p -10 {options} --out rec.mlf test.h5").code == 0
        errors.append(hmmkit.hresults("rec.mlf", labels="test.mlf")[0].err)
    assert errors[0] > 5 and errors[1] < errors[0] / 3
    again = run("hvite-unc -H m1.h5 -p -10 --adapt -h %?? --jobs 3 test.h5")
    assert again.out == Path("rec.mlf").read_text()


@pytest.mark.parametrize("is_supervised", [False, True])
def test_a_recogniser_for_one_speaker_gives_the_commands_results(run, is_supervised):
    rng = np.random.default_rng(0)
    train(speak(rng, "t", 0, 20), iterations=1)
    write_mlf(Path("test.mlf"), said := speak(rng, "x", 0.38, 30))
    hmmkit.hcopy([f"{name}.npz" for name in said], out="test.h5")
    learn = "-a -I test.mlf" * is_supervised
    run(f"hvite-unc -H m1.h5 -p -10 --adapt {learn} -h %?? --save-transforms t.h5 test.h5")
    rows = run("hvite-unc -H m1.h5 -p -10 --transforms t.h5 -h %?? --format csv test.h5").out
    features = list(hmmkit.Features.read("test.h5").values())
    plain = hmmkit.Recogniser(hmmkit.Model.load("m1.h5"), penalty=-10)
    adapted = plain.for_speaker(features, list(said.values()) if is_supervised else None)
    scores = [word.score for each in features for word in adapted.recognise(each)]
    assert scores == pytest.approx([float(row.split(",")[4]) for row in rows.splitlines()[1:]])
    best = sum(word.score for word in adapted.recognise(features[0]))
    assert best < adapted.log_likelihood(features[0]) < best + 10
    assert adapted.log_likelihood(features).sum() > plain.log_likelihood(features).sum() + 500


def test_scores_are_likelihoods_of_the_frames_as_they_were(run):
    """Frames of twice the spread are less likely by log 2 in each dimension, at best."""
    rng = np.random.default_rng(1)
    model = train(speak(rng, "t", 0, 20), iterations=1)
    said = speak(rng, "x", 0, 300)
    np.save("long.npy", 2 * np.concatenate([np.load(f"{x}.npz")["values"] for x in said]))
    write_mlf(Path("long.mlf"), {"long": [word for words in said.values() for word in words]})
    lines = run("hvite-unc -H m1.h5 -a -I long.mlf --adapt long.npy").out.splitlines()[2:-1]
    per_frame = sum(float(line.split()[3]) for line in lines) / (len(lines) * FRAMES)
    assert per_frame == pytest.approx(model.history[-1].log_likelihood - 2 * np.log(2), abs=0.15)


def test_the_speakers_of_one_recording_are_adapted_to_apart(run):
    rng = np.random.default_rng(2)
    train(speak(rng, "t", 0, 20), iterations=1)
    said = speak(rng, "x", 0.6, 20) | speak(rng, "y", -0.6, 20)
    np.save("talk.npy", np.concatenate([np.load(f"{x}.npz")["values"] for x in said]))
    tiers = {"x": [], "y": []}
    for number, (name, words) in enumerate(said.items()):
        tiers[name[0]].append((number * 48 / 100, (number + 1) * 48 / 100, " ".join(words)))
    write_grid("talk.TextGrid", 19.2, tiers)
    scores = []
    for options in "", "--adapt":
        rows = run(f"hvite-unc -H m1.h5 -a --format csv {options} talk.npy").out.splitlines()[1:]
        scores.append(np.mean([float(row.split(",")[4]) for row in rows]) / FRAMES)
    assert scores[1] > scores[0] + 1.5
    line = "hrest-unc -H m1.h5 --iterations 1 --adapt --out m2.h5 talk.npy"
    assert run(line).code == 0
    assert load_model("m2.h5").history[-1].log_likelihood > scores[0] + 1.5


@pytest.mark.parametrize("variance", [None, 1.0])
def test_adapted_training_leaves_the_speakers_out_of_the_variances(run, monkeypatch, variance):
    rng = np.random.default_rng(3)
    said = speak(rng, "x", 0.35, 25, variance) | speak(rng, "y", -0.35, 25, variance)
    options = {"iterations": 3, "adapt": True, "speaker_mask": "%??"}
    plain, adapted = train(said, iterations=3), train(said, **options, jobs=1)
    assert plain.mixtures.variances.mean() > 1.8
    assert adapted.mixtures.variances.mean() == pytest.approx(NOISE**2, abs=0.25)
    assert adapted.history[-1].log_likelihood > plain.history[-1].log_likelihood + 0.3
    usual, asked, bare = (
        run(f"hvite-unc -H m1.h5 {x} x00.npz").out for x in ("", "--adapt", "--no-adapt")
    )
    assert usual == asked != bare
    assert "--no-adapt" in run("hvite-unc -H m1.h5 --shard 1/2 train.h5").err
    model, features = hmmkit.Model.load("m1.h5"), hmmkit.Features.read("x00.npz")["x00"]
    for adapt, printed in (None, usual), (False, bare):
        scores = [x.score for x in hmmkit.Recogniser(model, adapt=adapt).recognise(features)]
        assert scores == pytest.approx([float(x.split()[3]) for x in printed.splitlines()[2:-1]])

    def stop(checkpoint, model, save=Checkpoint.save):
        save(checkpoint, model)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "save", stop)
        train(said, **options, jobs=3)
    line = "hrest-unc -H m0.h5 -I train.mlf --iterations 3 --adapt -h %?? --jobs 3"
    assert "Resuming" in run(f"{line} --out m1.h5 train.h5").err
    np.testing.assert_array_equal(load_model("m1.h5").mixtures.means, adapted.mixtures.means)


def test_full_covariances_are_refused_and_a_bad_utterance_is_named_once(run, toy):
    common = "-I words.mlf --dict dict"
    run(f"hrest-unc -H model.h5 {common} --covariance full --iterations 1 --out full.h5 toy.h5")
    assert "diagonal" in run("hvite-unc -H full.h5 --adapt toy.h5").err
    np.save("u0.npy", np.zeros((2, 2)))
    outcome = run(f"hvite-unc -H model.h5 -a {common} --adapt --skip-bad u0.npy u1.npy")
    assert outcome.code == 0 and outcome.err.count("too short") == 1 and "u1.rec" in outcome.out


def test_saved_transforms_give_the_same_result_without_estimating(run, monkeypatch):
    rng = np.random.default_rng(4)
    train(speak(rng, "t", 0, 20), iterations=1)
    said = speak(rng, "x", 0.38, 10) | speak(rng, "y", -0.38, 10)
    hmmkit.hcopy([f"{name}.npz" for name in said], out="test.h5")
    line = "hvite-unc -H m1.h5 -p -10 -h %??"
    estimated = run(f"{line} --adapt --save-transforms t.h5 test.h5").out
    assert estimated != run("hvite-unc -H m1.h5 -p -10 test.h5").out
    monkeypatch.delattr("hmmkit.adapt.speakers.estimate_adaptation")
    assert run(f"{line} --transforms t.h5 test.h5").out == estimated
    assert "speakers:" in run("hlist t.h5").out
    shard = run(f"{line} --transforms t.h5 --shard 2/2 test.h5").out
    assert shard.count(".rec") == 10 and all(x in estimated for x in shard.split("\n.\n")[1:])
    for arguments, cause in [
        ("--transforms t.h5 t00.npz", "has no transform for t."),
        ("--transforms m1.h5 test.h5", "holds model"),
    ]:
        outcome = run(f"{line} {arguments}")
        assert outcome.code == 1 and cause in outcome.err
