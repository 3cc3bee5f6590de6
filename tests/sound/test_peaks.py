"""The analyser that picks peaks, on sounds whose formants are known."""

from dataclasses import replace
from itertools import pairwise, product

import h5py
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from hmmkit import Features
from hmmkit.kernels.formants import through_best_tracks
from hmmkit.sound import formants
from hmmkit.sound.peaks import Peaks, analyse_peaks, choose_labellings, find_peaks, peak_variances
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak


def digits(seed, sample_rate=8000, **voice_changes):
    rng = np.random.default_rng(seed)
    voice = replace(random_voice(rng), **voice_changes)
    return speak(list(DIGIT_PRONUNCIATIONS), voice, rng, sample_rate, snr_db=30.0)


def analyse_all(samples, rate=8000):
    return analyse_peaks(samples, rate, np.arange(0, len(samples) / rate, 0.01))


@pytest.mark.parametrize("sample_rate", [8000, 22050])
def test_synthetic_speech_is_tracked_with_honest_deviations_and_useful_second_choices(sample_rate):
    errors, deviations = [], []
    for seed in range(6):
        speech = digits(seed, sample_rate)
        tracks = analyse_peaks(speech.samples, sample_rate, speech.times[::2], often=True)
        voiced = speech.voicing[::2] > 0.6
        errors.append(np.abs(tracks.frequencies - speech.formants[::2, None])[voiced])
        deviations.append(tracks.deviations[voiced, 0])
    (first, second), deviations = np.concatenate(errors).swapaxes(0, 1), np.concatenate(deviations)
    assert np.all(np.median(first, axis=0) < 40)
    assert 0.9 < np.mean(first < 2 * deviations) < 0.99
    is_sure = deviations < np.median(deviations, axis=0)
    assert first[is_sure].mean() < 0.6 * first[~is_sure].mean()
    is_offered, is_mislabelled = (first != second).any(axis=1), first.max(axis=1) > 400
    assert is_offered[is_mislabelled].mean() > 2 * is_offered[~is_mislabelled].mean()
    assert np.mean(second[is_offered & is_mislabelled].max(axis=1) < 400) > 0.25


def test_vowel_from_plain_resonators():
    samples = lfilter([1], [1, -0.95], np.arange(5000) % 91 == 0)
    for hz, bandwidth in ((620, 70), (1220, 80), (2550, 120), (3400, 180), (4400, 250)):
        pole = np.exp((2j * hz - bandwidth) * np.pi / 10000)
        samples = lfilter([1], np.poly([pole, pole.conjugate()]).real, samples)
    first, second = analyse_peaks(samples, 10000, [0.25]).frequencies[0]
    np.testing.assert_allclose(first, (620, 1220, 2550), rtol=0.03)
    np.testing.assert_array_equal(first, second)


def test_curvature_gives_a_resonances_bandwidth():
    hz, bandwidths = np.array([500, 1500, 2400, 3300]), np.array([150, 300, 200, 250])
    poles = np.exp((2j * hz - bandwidths) * np.pi / 7750)
    circle = np.exp(2j * np.pi * formants.BIN_CENTRES_HZ / 7750)
    power = np.abs(np.polyval(np.poly([*poles, *poles.conj()]), circle)) ** -2
    peaks = find_peaks(np.float32([power]), np.zeros(1, np.float32))
    np.testing.assert_allclose(peaks.hertz[0, :4], hz, atol=10)
    np.testing.assert_allclose(peaks.bandwidths[0, :4], bandwidths, rtol=0.15)
    assert np.isinf(peaks.bandwidths[0, 4:]).all()


def frames_of(*rows):
    """Loud peaks, from their frequencies and bandwidths."""
    filled = np.float32([[*row, *[(1, np.inf)] * (6 - len(row))] for row in rows])
    return Peaks(filled[..., 0], filled[..., 1], np.zeros((len(rows), 6), np.float32))


def test_a_wider_or_fainter_peak_has_less_confidence():
    peaks = frames_of([(500, 100)], [(500, 400)], [(500, 100)])
    peaks.levels[2] = -25
    clear, wide, faint = peak_variances(peaks)[..., 0]
    assert np.all(wide > 2 * clear) and np.all(faint > 2 * clear)


def test_neighbours_decide_a_doubtful_labelling_and_the_other_is_the_second_choice():
    doubtful = [(400, 100), (1000, 250), (1900, 150), (2700, 150)]

    def choices(*neighbours_hz):
        beside = [[(x, 100) for x in neighbours_hz]] * len(neighbours_hz)
        peaks = frames_of(*beside, doubtful, *beside)
        logs, _ = choose_labellings(peaks, 0 * peaks.levels[:, :1], often=True)
        return np.exp(logs[len(beside)]).round()

    assert choices(400, 1000, 1900)[0].tolist() == [400, 1000, 1900]
    assert choices(400, 1900, 2700)[0].tolist() == [400, 1900, 2700]
    assert choices().tolist() == [[400, 1000, 1900], [400, 1900, 2700]]


@settings(max_examples=30, derandomize=True)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 999))
def test_best_tracks_are_those_of_brute_force(frames, count, seed):
    rng = np.random.default_rng(seed)
    costs = 3 * rng.random((frames, count), np.float32)
    places, variances = 0.01 + rng.random((2, frames, count, 3), np.float32)
    expected = np.full(costs.shape, np.inf)
    for track in product(range(count), repeat=frames):
        cells = list(enumerate(track))
        total = sum(costs[cell] for cell in cells)
        for a, b in pairwise(cells):
            total += (
                2 * np.log1p((places[a] - places[b]) ** 2 / (variances[a] + variances[b])).sum()
            )
        for cell in cells:
            expected[cell] = min(expected[cell], total)
    found = through_best_tracks(costs, places, variances, 2)
    np.testing.assert_allclose(found, expected - expected.min(), atol=1e-4)


@pytest.mark.parametrize(("scale", "pitch_hz"), [(0.95, 100), (1.18, 200), (1.38, 280)])
def test_speaker_scale(scale, pitch_hz):
    speech = digits(1, formant_scale=scale, pitch_hz=pitch_hz)
    assert np.median(analyse_all(speech.samples).speaker_scale) == pytest.approx(scale, rel=0.08)


@pytest.mark.parametrize(
    ("samples", "is_vague"),
    [
        (np.zeros(4000), True),
        (np.array([3], np.int16), True),
        (np.random.default_rng(0).normal(size=4000), True),
        (np.sin(0.7 * np.arange(4000)), False),
        ((-1.0) ** np.arange(4000), False),
        (np.eye(1, 40000, 400)[0], False),
    ],
    ids=["zeros", "one sample", "white noise", "tone", "Nyquist", "click"],
)
def test_odd_signals_give_usable_numbers(samples, is_vague):
    tracks = analyse_all(samples)
    for values in tracks:
        assert values.dtype == np.float32 and np.all(np.isfinite(values) & (values > 0))
    assert np.all(np.diff(tracks.frequencies) >= 0)
    assert not is_vague or np.median(tracks.deviations / tracks.frequencies) > 0.1


def test_neither_level_nor_block_edges_show(monkeypatch):
    samples = np.diff(np.concatenate([digits(seed).samples for seed in range(2)]).astype(float))
    whole = analyse_all(samples)
    monkeypatch.setattr(formants, "_BLOCK_FRAMES", 170)
    for found, expected in zip(analyse_all(1e-20 * samples), whole, strict=True):
        assert np.isclose(found, expected, rtol=0.01).mean() > 0.995


def test_it_needs_no_weights(monkeypatch):
    monkeypatch.setattr("hmmkit.features.from_audio.shipped_weights", None)
    features = Features.from_samples(digits(0).samples, 8000, "cepstra5-peaks")
    assert features.variances.any(axis=0).tolist() == [False] * 6 + [True] * 3


def test_files_and_pictures_tell_the_analysers_apart(run, tmp_path):
    soundfile.write("a.wav", digits(0).samples[:12000], 8000)
    (tmp_path / "peaks.cfg").write_text("FORMANTANALYSER = PEAKS")
    run("hcopy -C formants --out network.h5 a.wav")
    run("hcopy -C formants -C peaks.cfg --out peaks.h5 a.wav")
    for name, version in ("network.h5", 1), ("peaks.h5", 3):
        with h5py.File(name) as file:
            assert file.attrs["format_version"] == version
    run("hinit --plain --states 2 --out model.h5 peaks.h5")
    assert run("hvite-unc -H model.h5 a.wav").out == run("hvite-unc -H model.h5 peaks.h5").out
    assert "FORMANTANALYSER = NETWORK, not PEAKS" in run("hvite-unc -H model.h5 network.h5").err
    assert run("hplot --out a.svg a.wav").err == run("hplot -C peaks.cfg --out b.svg a.wav").err
    assert (tmp_path / "a.svg").stat().st_size != (tmp_path / "b.svg").stat().st_size
