"""A model knows its penalty, its language scale, and whether it was trained with variances."""

import copy
import math
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import random_model

import hmmkit
from hmmkit.base import limits
from hmmkit.model.discrete import Scales
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import load_model, save_model
from hmmkit.train.scale_trial import _best, trial_sample


@pytest.fixture(scope="module", params=["mfcc39", "cepstra8"])
def an4(request, shared_data, tmp_path_factory):
    """A model of some of the training speakers, and the error on the others for given options."""
    folder, given = tmp_path_factory.mktemp("an4"), shared_data / "htk-reference/an4"
    speakers = sorted((shared_data / "corpora/an4/wav/an4_clstk").iterdir())
    words = {"labels": given / "words.mlf", "dictionary": given / "dict"}
    train, held, model, result = (folder / x for x in ("train.h5", "held.h5", "m.h5", "rec.mlf"))
    hmmkit.hcopy(speakers[::2], config=request.param, out=train)
    hmmkit.hcopy(speakers[1::4], config=request.param, out=held)
    hmmkit.hinit(train, out=folder / "flat.h5", **words)
    hmmkit.hrest_unc(train, model=folder / "flat.h5", mixtures=2, out=model, **words)
    hmmkit.hlstats(train, out=folder / "lm", **words)

    def error(has_bigram, **options):
        options |= {"lm": folder / "lm" if has_bigram else None, "dictionary": given / "dict"}
        hmmkit.hvite_unc(held, model=model, out=result, **options)
        return hmmkit.hresults(result, labels=words["labels"], missing="ignored")[0].err

    assert load_model(model).scales is not None
    return error


def test_the_penalty_is_near_the_best(an4):
    others = [an4(False, penalty=-x) for x in (0, 15, 25, 40, 60, 90)]
    assert an4(False) < min(others) + 1.5 < others[0] - 10


def test_the_language_scale_is_near_the_best(an4):
    others = [an4(True, lm_scale=x) for x in (1, 4, 7, 11, 16, 24)]
    assert an4(True) < min(others) + 1.5 < others[0] - 10


def test_an_exported_bigram_is_not_scaled_again(run, shared_data):
    given = shared_data / "htk-reference/an4"
    (audio,) = shared_data.glob("corpora/an4/wav/an4_clstk/fash")
    run(f"hlstats -I {given}/words.mlf --dict {given}/dict --out lm")
    run(f"hexport -H {given}/mono1.mmf --dict {given}/dict --lm lm --out htk")
    line = f"hvite-unc -H htk/hmmdefs --dict htk/dict -w htk/wdnet -C mfcc39 {audio}"
    assert run(line).out == run(f"{line} -p 0 -s 1").out != ""


def test_the_trial_is_of_speech_that_the_model_has_not_learnt(run, toy, monkeypatch):
    """Each utterance has a level of its own, so the means show which were left out."""
    seen = {}

    def tried(model, sample, *_):
        seen.update(mean=model.mixtures.means[0, 0], ids=[each.id for each in sample])
        return Scales(3, 4)

    monkeypatch.setattr("hmmkit.train.run.tried_scales", tried)
    rng, levels = np.random.default_rng(0), {f"v{n:02}": n**2 / 100 for n in range(60)}
    for name, level in levels.items():
        np.save(name, level + rng.normal(0, 1e-3, (20, 1)))
        Path(f"{name}.lab").write_text("x\n" * 5)
    files = [f"{name}.npy" for name in levels]
    run("hinit --states 1 --out flat.h5", *files)
    run("hrest-unc -H flat.h5 --out m.h5", *files)
    assert len(seen["ids"]) == 12
    others = [level for name, level in levels.items() if name not in seen["ids"]]
    assert seen["mean"] == pytest.approx(np.mean(others), abs=1e-3)
    assert load_model("m.h5").mixtures.means[0, 0] == pytest.approx(
        np.mean([*levels.values()]), abs=1e-3
    )
    run("hrest-unc -H m.h5 --iterations 1 --out short.h5", *files)
    assert load_model("m.h5").scales == load_model("short.h5").scales == (3, 4)


@pytest.mark.parametrize("best", [0.2, 3, 10, 400])
def test_the_trial_finds_a_valley_far_from_its_guess(best):
    found = _best(lambda scales: np.int32(100 + 60 * np.log(scales / best) ** 2), guess=8)
    assert found == pytest.approx(best, rel=0.15)


def test_the_sample_stays_small():
    class Example:
        labels = words = ["word"] * 10

    sizes = [len(trial_sample([Example] * count)) for count in (20, 100, 100_000)]
    assert sizes == [0, 20, 120]
    Example.words = list(map(str, range(1501)))
    assert trial_sample([Example] * 100) == []


def test_without_a_trial_the_scale_goes_with_the_information_in_a_frame():
    model = random_model(np.random.default_rng(0), ["a", "b"], states=1)
    means = np.array([[-3.0, -1], [3, 1]])
    mixtures = Mixtures(np.int32([0, 1, 2]), np.ones(2), means, np.ones((2, 2)))
    nats = (math.log(1 + 9) + math.log(1 + 1)) / 2
    assert replace(model, mixtures=mixtures).usual_scales == pytest.approx([1.8 * nats] * 2)


@pytest.mark.parametrize(
    ("search", "stated"),
    [
        ("--dict dict", f"-p {-7 * math.log(2)}"),
        ("--dict dict --grammar gram", f"-p {-7 * math.log(2)}"),
        ("--dict dict --lm lm", "-p 0 -s 9"),
        ("--dict dict -w probabilities.slf", "-p 0 -s 9"),
        ("--dict dict -w even.slf", f"-p {-7 * math.log(2)} -s 1"),
        ("--dict dict -w exported/wdnet", "-p 0 -s 1"),
        ("--dict dict -a -I words.mlf", "-p 0"),
        ("", f"-p {-0.4 * 7 * math.log(5)}"),  # phones
    ],
)
def test_each_search_takes_the_models_own_weights(run, toy, search, stated):
    save_model("own.h5", replace(load_model("model.h5"), scales=Scales(7, 9)), {})
    Path("gram").write_text("( < UP | DOWN > )")
    Path("probabilities.slf").write_text(
        "N=4 L=5\nI=0\nI=1 W=UP\nI=2 W=DOWN\nI=3\nJ=0 S=0 E=1 l=-0.4\nJ=1 S=0 E=2 l=-1.1\n"
        "J=2 S=1 E=3\nJ=3 S=2 E=3\nJ=4 S=1 E=2\n"
    )
    Path("even.slf").write_text(re.sub(r"l=\S+", "l=-0.69", Path("probabilities.slf").read_text()))
    run("hlstats -I words.mlf --out lm")
    run("hexport -H own.h5 --dict dict --lm lm --out exported")
    search = search.replace("dict -w exported", "exported/dict -w exported")
    own, given, other = (
        run(f"hvite-unc -H own.h5 {search} {x} toy.h5").out for x in ("", stated, "-p -1 -s 2")
    )
    assert own == given != other


def test_an_exported_network_holds_the_models_own_weights(run, toy):
    run("hexport -H model.h5 --dict dict --out own")
    penalty = -load_model("model.h5").usual_scales.loop * math.log(2)
    run(f"hexport -H model.h5 --dict dict -p {penalty} --out given")
    assert Path("own/wdnet").read_text() == Path("given/wdnet").read_text()


@pytest.mark.parametrize("flag", ["", "--no-confidence"])
def test_variances_count_if_they_did_in_training(run, toy, flag):
    values = np.load("u1.npy")
    np.savez("vague.npz", values=values, variances=np.full_like(values, 50))
    run(f"hrest-unc -H model.h5 {flag} -I words.mlf --dict dict --iterations 1 --out m.h5 toy.h5")
    usual, used, ignored = (
        run(f"hvite-unc -H m.h5 --dict dict {x} vague.npz").out
        for x in ("", "--confidence", "--no-confidence")
    )
    assert used != ignored and usual == (ignored if flag else used)
    model, (features,) = hmmkit.Model.load("m.h5"), hmmkit.Features.read("vague.npz").values()
    usual, told = (
        hmmkit.Recogniser(model, "dict", **x).align(features, toy["u1"])
        for x in ({}, {"confidence": not flag})
    )
    assert usual == told


def test_the_denoisers_variances_count_for_any_model(run):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    Path("a.lab").write_text("hiss")
    run("hinit -C mfcc39 --no-confidence --out m.h5 a.wav")
    usual, ignored = (
        run(f"hvite-unc -H m.h5 -C reduce-noise {x} a.wav") for x in ("", "--no-confidence")
    )
    assert usual.out != ignored.out and "Warning" not in ignored.err


def test_a_recogniser_that_has_been_used_can_be_copied(run, toy):
    recogniser = hmmkit.Recogniser(hmmkit.Model.load("model.h5"), "dict")
    (features,) = hmmkit.Features.read("u2.npy").values()
    expected = recogniser.recognise(features), recogniser.align(features, toy["u2"])
    for clone in pickle.loads(pickle.dumps(recogniser)), copy.deepcopy(recogniser):
        assert (clone.recognise(features), clone.align(features, toy["u2"])) == expected


@pytest.mark.parametrize("line", ["hrest-unc -H flat.h5", "hinit --start kmeans"])
def test_a_long_recording_is_refused_at_a_flat_start(run, toy, line):
    np.save("long.npy", np.zeros((limits.FLAT_START_FRAMES + 1, 2)))
    Path("long.lab").write_text("UP\nDOWN\n")
    run("hinit -I words.mlf --dict dict --out flat.h5 toy.h5")
    line += " -I words.mlf -I long.lab --dict dict --iterations 2 --out m.h5 toy.h5 long.npy"
    outcome = run(line)
    assert outcome.code == 1 and "long: has 12,001 frames, and a flat start" in outcome.err
    assert run(f"{line} --skip-bad").err.endswith("12 done, 1 skipped\n")
