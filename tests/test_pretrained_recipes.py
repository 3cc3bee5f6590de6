"""The recipes that build the package's weights, at toy size.

Each runs in a copy of the checkout and installs its weights there, where hmmkit then uses them.
"""

import csv
import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile
from conftest import ROOT
from scipy.stats import multivariate_normal
from toy_corpora import (
    DIGITS,
    few_of_an4,
    few_of_librispeech,
    link,
    made_up_common_voice,
    made_up_speechocean,
)

import hmmkit
from hmmkit.synthesis import random_voice, speak

pytestmark = pytest.mark.network

HMMKIT = Path(sys.executable).with_name("hmmkit")


@pytest.fixture(scope="module")
def corpus(shared_data, tmp_path_factory):
    """A little of every corpus that the recipes read, in its own layout."""
    whole, folder = shared_data / "corpora", tmp_path_factory.mktemp("corpus")
    few_of_an4(whole / "an4", folder / "an4")
    few_of_librispeech(whole / "librispeech", folder)
    made_up_speechocean(folder / "speechocean762")
    made_up_common_voice(folder / "common-voice-en")
    commands = whole / "speech-commands-digits"
    for path in *commands.glob("*/0*.flac"), commands / "validation_list.txt":
        link(folder / "speech-commands" / path.relative_to(commands), path)
    for name in "noise/train/boat.flac", "noise/train/rain.flac", "ESC-10/fireplace.ogg":
        samples, rate = soundfile.read(whole / f"noise/train/{Path(name).stem}.flac", 160_000)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, samples, rate)
    link(folder / "librispeech/train", folder / "train-clean-5/1")
    for path in *whole.glob("hillenbrand/*.dat"), *whole.glob("hillenbrand/men/m0[12][ai][hy].*"):
        link(folder / "hillenbrand" / path.name, path)
    return folder


class Checkout:
    """The recipes and the weights are copies, and the rest of the package is links."""

    def __init__(self, folder, corpus):
        self.folder, self.work, self.corpus = folder, folder / "work", corpus
        shutil.copytree(ROOT / "recipes", folder / "recipes", ignore=shutil.ignore_patterns("work"))
        self.pretrained = shutil.copytree(ROOT / "hmmkit/pretrained", folder / "hmmkit/pretrained")
        for path in (ROOT / "hmmkit").iterdir():
            if path.name != "pretrained":
                link(folder / "hmmkit" / path.name, path)

    def run(self, *command):
        path = {"PYTHONPATH": str(self.folder)}
        return subprocess.check_output(command, cwd=self.folder, env=os.environ | path, text=True)

    def hmmkit(self, line, *more):
        return self.run(HMMKIT, *line.split(), *more)

    def install(self, recipe, *settings):
        """Gives the names of the package's files that are new or changed."""
        places = f"CORPUS={self.corpus}", f"WORK={self.work}"
        programs = f"HMMKIT={HMMKIT}", f"PYTHON={sys.executable}"
        before = {path: path.read_bytes() for path in self.pretrained.glob("*.*")}
        folder = f"recipes/pretrained/{recipe}"
        print(self.run("make", "-C", folder, *places, *programs, *settings, "install"))
        return {x.name for x in self.pretrained.glob("*.*") if x.read_bytes() != before.get(x)}

    def table(self, name="results.tsv", delimiter="\t"):
        with (self.work / name).open() as table:
            return list(csv.DictReader(table, delimiter=delimiter))


@pytest.fixture
def checkout(tmp_path, corpus):
    return Checkout(tmp_path, corpus)


def test_digit_model(checkout, corpus):
    settings = [
        "SOURCES=an4 commands speechocean synthetic",
        "ROWS=commands commands-babble",
        "VOICES=6",
        "HIDDEN=64 64",
        "PHONE_STEPS=30",
        "DIGIT_STEPS=180",
    ]
    assert checkout.install("digit-model", *settings) == {"digits.h5"}
    clean, in_babble = checkout.table()
    assert clean["n"] == in_babble["n"] == "22"
    assert float(clean["err"]) < 50 and float(clean["err"]) < float(in_babble["err"])

    recordings = sorted(corpus.glob("speech-commands/*/*.flac"))[::8]
    heard = checkout.hmmkit("hvite-unc -H digits --format trn", *recordings).splitlines()
    said = [path.parent.name.upper() for path in recordings]
    assert hmmkit.count_errors(said, [line.rpartition("(")[0] for line in heard]).err < 50


def test_english_model(checkout, corpus):
    settings = ["COPIES=1", "NETWORK=--hidden 64 --epochs 3 --quick", "MIXTURES=1"]
    assert checkout.install("english-model", *settings) == {"english.h5"}
    (row,) = checkout.table()
    assert int(row["boundaries"]) > 100 and float(row["median_ms"]) < 50

    # The shipped model, which is out of the recipe's reach, is the judge.
    (checkout.work / "one.txt").write_text("cen8-fcaw-b ELEVEN TWENTY SEVEN FIFTY SEVEN\n")
    recording = corpus / "an4/wav/an4test_clstk/fcaw/cen8-fcaw-b.flac"
    checkout.hmmkit("halign -I work/one.txt --table work/toy.csv --out work/toy", recording)
    table, grids = checkout.work / "shipped.csv", checkout.work / "shipped"
    hmmkit.halign(recording, labels=checkout.work / "one.txt", table=table, out=grids)
    toy, shipped = (
        np.array([float(x["end"]) for x in checkout.table(name, ",") if x["tier"] == "words"])
        for name in ("toy.csv", "shipped.csv")
    )
    assert len(toy) == 5 and 0 < np.median(np.abs(toy - shipped)) < 0.05


def test_letter_to_sound(checkout):
    installed = checkout.install("letter-to-sound", "EVERY=40", "EPOCHS=3")
    assert installed == {"spelling-network.npz", "spelling-ngrams.npz"}
    ignored, counted = checkout.table()
    assert int(counted["words"]) > 100
    assert float(ignored["phone_err"]) < float(counted["phone_err"]) < 30

    (checkout.work / "words.txt").write_text("blim fropping\n")
    guesses = re.sub(r"\d", "", checkout.hmmkit("hdict work/words.txt")).splitlines()
    assert [line.split()[1:] for line in guesses] == [
        ["B", "L", "IH", "M"],
        ["F", "R", "AA", "P", "IH", "NG"],
    ]


@pytest.fixture
def script(monkeypatch):
    """Gives the names that one of the recipes' scripts defines."""
    monkeypatch.syspath_prepend(ROOT / "recipes/pretrained/common")
    return lambda name: runpy.run_path(str(ROOT / "recipes/pretrained" / name))


def test_the_spelling_ngrams_are_smoothed_by_modified_kneser_ney(script):
    rng = np.random.default_rng(0)
    words = [(0, *np.minimum(rng.geometric(0.2, 4), 12).tolist(), 0) for _ in range(150)]
    ngrams = script("letter-to-sound/ngrams.py")
    levels = ngrams["count"](np.ravel(words), np.tile(np.arange(6), len(words)), 3)
    ngrams["smooth"](levels, 1.0)

    def seen(length):
        ends = range(max(length, 2), 7)
        return Counter(word[end - length : end] for word in words for end in ends)

    probability = {(): 1 / 13}
    for length, level in enumerate(levels, 1):
        contexts = Counter(x[1:] for x in seen(length + 1) if length < 3)
        counts = {x: contexts[x] or count for x, count in sorted(seen(length).items())}
        n1, n2, n3, n4 = (list(counts.values()).count(k) + 1 for k in (1, 2, 3, 4))
        y = n1 / (n1 + 2 * n2)
        discounts = [1 - 2 * y * n2 / n1, 2 - 3 * y * n3 / n2, 3 - 4 * y * n4 / n3]
        discounts = np.clip(discounts, 0.1, [0.98, 1.96, 2.94])
        for gram, count in counts.items():
            rivals = [c for other, c in counts.items() if other[:-1] == gram[:-1]]
            spare = sum(discounts[min(c, 3) - 1] for c in rivals)
            kept = count - discounts[min(count, 3) - 1]
            probability[gram] = (kept + spare * probability[gram[1:]]) / sum(rivals)
        assert level.probabilities == pytest.approx([probability[x] for x in counts])


def test_the_denoisers_scores_and_their_written_out_gradient(script):
    import torch

    torch.manual_seed(0)
    means, variances, features, added = 0.5 + torch.rand(4, 3, 2, dtype=torch.float64)
    states = script("denoiser/states.py")["States"](torch.zeros(3), means, variances)
    normal = torch.distributions.Normal(means, (variances + added[:, None]).sqrt())
    expected = normal.log_prob(features[:, None]).sum(dim=2) + np.log(2 * np.pi)
    assert torch.allclose(states.uncertain_scores(features, added), expected)
    inputs = features.requires_grad_(), added.requires_grad_()
    assert torch.autograd.gradcheck(states.uncertain_scores, inputs)


def test_the_sum_over_dwells_that_trains_formant_variances(script):
    import torch

    judges, rng = script("formant-variances/judges.py"), np.random.default_rng(0)
    bigram, (values, variances) = rng.dirichlet([1, 1], 2), rng.uniform(0.1, 2, (2, 1, 4, 3))
    judge = judges["Dwells"](bigram)
    judge.targets = torch.tensor(targets := rng.normal(size=(2, 3)), dtype=torch.float32)
    noises = judges["NOISE_SCALE"] * (0.3 + variances[0])

    def onward(first, weights):
        """The density of the frames from `first` on, by every division into dwells."""
        total = float(first == 4)
        for end, phone in product(range(first + 1, 5), range(2)):
            density = weights[phone] * onward(end, bigram[phone] + 0.1 * np.eye(2)[phone])
            for frames, target, noise in zip(values[0].T, targets[phone], noises.T, strict=True):
                normal = multivariate_normal(cov=0.3 + np.diag(noise[first:end]))
                density *= normal.pdf(frames[first:end] - target)
            total += density
        return total

    found = judge.sum_paths(judge.scores(torch.Tensor(values), torch.Tensor(variances)))
    assert found.item() - 6 * np.log(2 * np.pi) == pytest.approx(np.log(onward(0, [1, 1])), 1e-5)


def test_formant_variances(checkout, corpus):
    checkout.corpus = checkout.folder / "corpus"
    link(checkout.corpus / "train", corpus / "train-clean-5")
    link(checkout.corpus / "test", corpus / "dev-clean")
    settings = ["SPEECH=train", "STEPS=60", "ALIGNER=--iterations 4"]
    assert checkout.install("formant-variances", *settings) == {"formant-variances-2.npz"}
    assert sum(float(x["last_fifth"]) - float(x["first_fifth"]) for x in checkout.table()) < 0
    config = "formants -C recipes/phones/conf/variances.cfg"
    recording = corpus / "an4/wav/an4test_clstk/fcaw/cen8-fcaw-b.flac"
    shipped, toy = features_by_edition(checkout, config, "VARIANCEWEIGHTS", recording)
    assert (toy.values == shipped.values).all()
    assert 0.1 < np.corrcoef(np.log([x.variances.ravel() for x in (toy, shipped)]))[0, 1] < 0.99


def features_by_edition(checkout, config, key, recording):
    """By the shipped weights, and by those that the recipe added."""
    for edition in 1, 2:
        (checkout.work / "edition.cfg").write_text(f"{key} = {edition}\n")
        checkout.hmmkit(f"hcopy -C {config} -C work/edition.cfg --out {edition}.h5", recording)
        yield from hmmkit.Features.read(checkout.folder / f"{edition}.h5").values()


def test_denoiser(checkout, corpus):
    assert checkout.install("denoiser", "ROUNDS=2", "STEPS=15", "BATCHES=1") == {"denoising-2.npz"}
    (first,), (second,) = checkout.table("round1.tsv"), checkout.table()
    assert all(float(second[x]) < float(first[x]) for x in ("fit", "calibration", "confusion"))

    rng = np.random.default_rng(0)
    clean = speak(DIGITS[:5], random_voice(rng), rng, 8000, 60).samples
    noisy = clean + rng.normal(0, 0.3 * clean.std(), len(clean))
    soundfile.write(path := checkout.work / "noisy.wav", noisy, 8000)
    shipped, toy = features_by_edition(
        checkout, "robust-fbank26 -C mfcc39", "DENOISERWEIGHTS", path
    )
    truth = hmmkit.Features.from_samples(clean, 8000, ["robust-fbank26", "mfcc39"]).values
    plain = hmmkit.Features.from_samples(noisy, 8000, "mfcc39").values
    errors = [np.mean((x - truth) ** 2) for x in (shipped.values, toy.values, plain)]
    assert errors[0] < errors[1] < errors[2]
    assert (toy.variances > 0).all() and np.isfinite(toy.variances).all()


def test_front_end(checkout, corpus):
    settings = ["ROUNDS=2", "STEPS=6", "STATES=150", "GAUSSIANS=1200"]
    assert checkout.install("front-end", *settings) == {"robust-2.npz"}
    first, second = (np.load(checkout.work / f"round{x}.npz")["0.weights"] for x in (1, 2))
    assert 0 < np.abs(second - first).mean() < 0.3 * np.abs(first).mean(), "it went on from there"
    for source in "train-clean-5", "common-voice-en", "speechocean762":
        with np.load(checkout.work / source / "speech.npz") as pool:
            assert len(pool["samples"]) == 160 * len(pool["classes"])
            assert len(set(pool["classes"])) > 10
    recording = min(corpus.glob("dev-clean/*/*/*.flac"))
    shipped, toy = features_by_edition(checkout, "robust39", "ROBUSTWEIGHTS", recording)
    assert shipped.values.shape == toy.values.shape and (shipped.values != toy.values).all()
    assert (toy.variances > 0).all() and np.isfinite(toy.variances).all()


def test_formant_analyser(checkout):
    settings = ["UTTERANCES=12", "STEPS_1=100", "STEPS_2=5", "STEPS_3=5", "EXCERPTS=20", "all"]
    assert checkout.install("formant-analyser", *settings) == {"formants-2.npz"}
    report = (checkout.work / "evaluation.txt").read_text().partition("All, 6 words")[2]
    assert float(re.search(r"within two deviations.* (\S+)", report)[1]) > 80

    rng = np.random.default_rng(99)
    speech = speak(DIGITS, random_voice(rng), rng, 16000, 60)
    soundfile.write(path := checkout.work / "speech.wav", speech.samples, 16000)
    shipped, toy = features_by_edition(checkout, "formants", "FORMANTWEIGHTS", path)
    truth = np.column_stack([np.interp(toy.times, speech.times, x) for x in speech.formants.T])
    guesses = shipped.values, toy.values, np.median(truth, axis=0)
    errors = [np.abs(np.log(x / truth)).mean() for x in guesses]
    assert errors[0] < errors[1] < errors[2]
    assert np.mean((toy.values - truth) ** 2 < 4 * toy.variances) > 0.8
