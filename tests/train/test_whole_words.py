"""Segmental k-means with mixtures and variants, known lengths, and the model that ships."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from builders import read_words, write_mlf
from numpy.testing import assert_allclose

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.model.model_file import built_in_model, load_model

TRAIN = "-I words.mlf --dict dict"


def test_mixtures_grow_only_as_far_as_the_data_allow(run, toy):
    assert (
        run(f"hinit {TRAIN} --mixtures 128 --iterations 1 --min-frames 8 --out a.h5 toy.h5").code
        == 0
    )
    model = load_model("a.h5")
    assert 1 < model.mixtures.largest <= model.state_frames.max() / 6
    assert model.mixtures.sizes.min() < model.mixtures.largest
    assert (
        run(f"hrest-unc -H model.h5 {TRAIN} --mixtures 9 --min-frames 0 --out b.h5 toy.h5").code
        == 0
    )
    assert set(load_model("b.h5").mixtures.sizes) == {9}


def test_viterbi_training_gives_each_state_the_frames_of_its_alignment(run, toy):
    assert run(f"hvite-unc -H model.h5 {TRAIN} -a -f --out states.mlf toy.h5").code == 0
    assert (
        run(f"hrest-unc -H model.h5 {TRAIN} --viterbi --iterations 1 --out new.h5 toy.h5").code == 0
    )
    model, frames = load_model("new.h5"), {}
    for name, labels in read_transcripts("states.mlf").labels.items():
        assert [label.word for label in labels if label.word not in (None, "!SIL")] == toy[name]
        for label in labels:
            own = np.load(f"{name}.npy")[label.start // 10**5 : label.end // 10**5]
            frames.setdefault(model.state_names.index(label.name), []).extend(own)
    for state, own in frames.items():
        assert model.state_frames[state] == pytest.approx(len(own))
        assert len(own) < 3 or np.allclose(model.mixtures.means[state], np.mean(own, 0), atol=1e-5)


def test_two_models_for_a_word_find_its_two_kinds_of_speaker(run, tmp_path):
    rng = np.random.default_rng(0)
    for number in range(40):
        track = np.repeat([0, 10, 20], 8) + (3 if number % 4 else -3)
        np.save(f"u{number}.npy", track + rng.normal(0, 0.5, 24))
    write_mlf(tmp_path / "words.mlf", {"u*": ["A"]})
    assert run("hinit -I words.mlf --variants 2 --out m.h5", *tmp_path.glob("*.npy")).code == 0
    model = load_model("m.h5")
    hmm = model.hmms["A"]
    assert_allclose(model.mixtures.means[list(hmm.states), 0], [-3, 7, 17, 3, 13, 23], atol=0.2)
    assert_allclose(model.transitions.matrix(hmm.matrix)[0, [1, 4]], [0.25, 0.75])


def test_a_known_length_overrides_the_penalty(run, toy):
    search = "hvite-unc -H model.h5 --dict dict -p -5000 --out rec.mlf toy.h5"
    assert run(search, "--lengths-from", "words.mlf").code == 0
    assert read_words("rec.mlf") == toy
    assert run(search, "--length", 2).code == 0
    assert {len(words) for words in read_words("rec.mlf").values()} == {2}


def test_no_words_are_found_in_silence_unless_their_number_is_given(run, toy):
    np.save("quiet.npy", np.zeros((60, 2)))
    line = "hvite-unc -H model.h5 --dict dict quiet.npy u1.npy --out rec.mlf"
    for search in "", "--length 2 --allow-empty":
        assert run(f"{line} {search}").code == 0
        assert read_words("rec.mlf") == {"quiet": [], "u1": toy["u1"]}
    run(f"{line} --length 2")
    assert len(read_words("rec.mlf")["quiet"]) == 2


def test_the_shipped_model_hears_digits_at_any_rate_and_level(run, shared_data, tmp_path):
    assert built_in_model("digits").model.stat().st_size < 5_000_000
    corpus = shared_data / "corpora/speech-commands-digits"
    expected = {}
    for number, name in enumerate((corpus / "validation_list.txt").read_text().split()[::12]):
        (path,) = corpus.glob(name.replace(".wav", ".*"))
        samples, rate = soundfile.read(path)
        if number % 2:
            samples = np.pad(samples, 2 * rate)
        else:
            loud = np.flatnonzero(np.abs(samples) > 0.05 * np.abs(samples).max())
            samples = samples[loud[0] : loud[-1]]
        new_rate, peak = (8000, 11025, 44100)[number % 3], (0.9, 0.01)[number % 5 == 0]
        samples = soxr.resample(samples, rate, new_rate)
        soundfile.write(f"{number}.wav", samples * peak / np.abs(samples).max(), new_rate)
        expected[str(number)] = [path.parent.name.upper()]
    assert run("hvite-unc -H digits --out rec.mlf", *tmp_path.glob("*.wav")).code == 0
    found = read_words("rec.mlf")
    assert np.mean([found[name] != words for name, words in expected.items()]) < 0.07


def test_the_shipped_model_hears_no_digit_in_silence(run):
    hiss = np.random.default_rng(0).normal(0, 0.001, 24000)
    for name, samples in ("hiss", hiss), ("zeros", 0 * hiss):
        soundfile.write(f"{name}.wav", samples, 16000)
    assert run("hvite-unc -H digits --out rec.mlf hiss.wav zeros.wav").code == 0
    assert read_words("rec.mlf") == {"hiss": [], "zeros": []}


def test_the_shipped_model_follows_a_level_that_changes(shared_data):
    paths = sorted((shared_data / "corpora/speech-commands-digits").glob("*/*.*"))[::90]
    sounds = [soundfile.read(path)[0] for path in paths]
    joined = np.concatenate([x / abs(x).max() * (1, 0.03)[n % 2] for n, x in enumerate(sounds)])
    model, said = hmmkit.Model.load("digits"), [[path.parent.name for path in paths]]

    def error(config):
        heard = hmmkit.Recogniser(model).recognise(model.features(joined, 8000, config))
        return hmmkit.count_errors(said, [heard]).err

    assert error(None) < 12 < 18 < error({"FOLLOWLEVEL": False})


def test_variants_learn_from_labels_that_are_as_short_as_one_of_them(run):
    np.save("u.npy", np.random.default_rng(0).normal(size=(24, 2)))
    ends = [0, 4, 14, 24]
    Path("u.lab").write_text("".join(f"{a}00000 {b}00000 A\n" for a, b in pairwise(ends)))
    outcome = run("hinit --states 3 --variants 2 --iterations 1 --out m.h5 u.npy")
    assert (outcome.code, re.findall(r"per frame, (\d+) frames", outcome.err)) == (0, ["24", "24"])
