"""Formants as features, and their pictures, on synthetic speech whose true tracks are known."""

import csv
import io
import sys

import numpy as np
import pytest
import soundfile
from builders import read_archive, write_mlf
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit.synthesis import random_voice, speak


@pytest.fixture
def speech(tmp_path):
    rng = np.random.default_rng(3)
    spoken = speak(["NINE", "FIVE", "ONE"], random_voice(rng), rng, 8000, 30.0)
    soundfile.write(tmp_path / "a.wav", spoken.samples, 8000)
    return spoken


def features(run, tmp_path, built_in, changes=""):
    (tmp_path / "changes").write_text(changes)
    assert run(f"hcopy -C {built_in} -C changes --out a.h5 a.wav").code == 0
    return read_archive("a.h5")["a"]


def test_csv_gives_hertz_near_the_truth(run, speech):
    rows = list(csv.DictReader(io.StringIO(run("hlist --csv -C formants a.wav").out)))
    columns = {name: np.array([float(row[name]) for row in rows]) for name in list(rows[0])[1:]}
    for index, name in enumerate(["f1", "f2", "f3"]):
        true = np.interp(columns["time"], speech.times, speech.formants[:, index])
        deviations = columns[f"{name}_sd"]
        sure = deviations < np.percentile(deviations, 30)
        assert np.median(np.abs(columns[name] / true - 1)[sure]) < 0.04
        assert deviations[:5].mean() > 2 * deviations[sure].mean()  # it begins with silence


def test_formants_are_appended_and_their_variances_follow(run, tmp_path, speech):
    hertz = features(run, tmp_path, "formants")
    plain = features(run, tmp_path, "mfcc39")
    both = features(run, tmp_path, "mfcc39", "FORMANTS = LOG")
    values, variances = (each.reshape(2, -1, 3, 16) for each in (both.values, both.variances))
    assert_array_equal(values[0, :, :, :13].reshape(-1, 39), plain.values[0])
    assert not variances[..., :13].any()
    assert_allclose(np.exp(values[:, :, 0, 13:]), hertz.values, rtol=1e-5)
    static = hertz.variances / hertz.values**2
    assert_allclose(variances[:, :, 0, 13:], static, rtol=1e-5)
    delta = np.einsum("t,ctd->cd", np.array([4, 1, 0, 1, 4]) / 100, static[:, 48:53])
    assert_allclose(variances[:, 50, 1, 13:], delta, rtol=1e-5)


def test_normalisation_undoes_a_change_of_size(run, tmp_path, speech):
    """Played faster, a voice has higher formants."""

    def mean_shape(rate, built_in, changes):
        soundfile.write(tmp_path / "a.wav", speech.samples, rate)
        found = features(run, tmp_path, built_in, f"SAMPLERATE = 8000\n{changes}").values[0]
        start, end = (int(100 * time * 8000 / rate) for time in speech.words[0][1:])
        return found[start + 3 : end - 3].mean(axis=0)

    def change(built_in, changes):
        return np.linalg.norm(
            mean_shape(8000, built_in, changes) - mean_shape(9000, built_in, changes)
        )

    assert change("formants", "FORMANTS = NORMALISED") < change("formants", "FORMANTS = LOG") / 2
    assert change("mfcc13", "SPEAKERWARP = T") < change("mfcc13", "") * 0.7


def test_poles_move_the_estimates_only_a_little(run, tmp_path, speech):
    refined, raw = (features(run, tmp_path, "formants", f"FORMANTPOLES = {on}") for on in "TF")
    assert 0 < np.mean(np.abs(refined.values / raw.values - 1)) < 0.03


@pytest.mark.parametrize("kind", ["MFCC_E_D", "MFCC_E_D\nREDUCENOISE = F"])
def test_balanced_cepstra_give_way_only_to_clear_formants(run, tmp_path, speech, kind):
    full, balanced = (
        features(run, tmp_path, "robust9", f"FORMANTVARIANCE = {x}\nTARGETKIND = {kind}")
        for x in ("FULL", "BALANCED")
    )
    assert_array_equal(balanced.values, full.values)
    assert_allclose(balanced.variances[..., 6:9], full.variances[..., 6:9] * [0.4, 0.5, 1.5], 1e-5)
    added = (balanced.variances - full.variances)[0]
    assert not added[:, [0, 5]].any()  # c1 and energy
    is_vowel = np.interp(0.0125 + 0.01 * np.arange(len(added)), speech.times, speech.voicing) > 0.9
    assert np.all(np.median(added[is_vowel, 1:5], axis=0) > 10 * added[:3, 1:5].max(axis=0))
    delta = np.array([4, 1, 0, 1, 4]) / 100 @ added[48:53, 1:5]
    assert_allclose(added[50, 10:14], delta, rtol=1e-3)
    assert "format version 3" in run("hlist a.h5").out


def test_an_htk_file_keeps_variances_and_alternatives(run, speech):
    assert (
        run("hcopy -C formants a.wav a.htk").code == run("hcopy -C formants a.wav a.h5").code == 0
    )
    stored, archived = (run(f"hlist --csv a.{suffix}").out.split("\n") for suffix in ("htk", "h5"))
    assert len(stored) > 20
    assert [x.split(",")[3:] for x in stored[1:]] == [x.split(",")[3:] for x in archived[1:]]


def test_a_spectrogram_shows_tracks_words_and_phones(run, tmp_path, speech):
    phones = [("n", 0, 10**6, 0.0, "$NINE$"), ("ay", 10**6, 4 * 10**6)]
    write_mlf(tmp_path / "a.mlf", {"a": phones})
    assert run("hplot -I a.mlf --out a.svg a.wav").code == 0
    picture = (tmp_path / "a.svg").read_text()
    assert [
        text for text in ("F3", "second choice", "ay", "$NINE$") if f"!-- {text} " not in picture
    ] == []
    write_mlf(tmp_path / "a.mlf", {"a": ["NINE"]})
    assert "has no labels with times" in run("hplot -I a.mlf --out a.svg a.wav").err


def test_likelihoods_are_drawn_for_models(run, tmp_path, toy):
    assert run("hplot --out a.svg model.h5").code == 0
    assert "Log likelihood per frame" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("--band narrow --no-formants a.wav", "Frequency (Hz)"),
        ("--time 0.4 -C wilpon38 a.wav", "LPC envelope, order 8"),
        ("--show filterbank -C mfcc39 a.wav", "26 Mel channels, 256 points"),
        ("--show covariance -C mfcc39 a.wav", "dd_c0"),
        ("--show speakers -I ref.mlf -k %? rec.mlf", "rec: mean 25.0%, median 0.0%"),
    ],
)
def test_other_pictures(run, tmp_path, speech, arguments, text):
    write_mlf(tmp_path / "ref.mlf", {"*": "A"})
    write_mlf(tmp_path / "rec.mlf", {"x1": "A", "x2": "B", "y1": "A", "z1": "A"})
    assert run(f"hplot --out a.svg {arguments}").code == 0
    assert f"!-- {text} " in (tmp_path / "a.svg").read_text()


def test_a_missing_extra_is_named(run, toy, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "[plot]" in run("hplot --out a.png model.h5").err
