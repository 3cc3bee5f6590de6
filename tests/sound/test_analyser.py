"""The formant analyser, on synthetic speech with known formants and on real recordings."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import lfilter

from hmmkit.base.errors import UtteranceError
from hmmkit.sound import formants as formant_analyser
from hmmkit.sound.formants import BIN_CENTRES_HZ, Belief, analyse_formants, choose, refine
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak


def digits(seed, sample_rate=8000, **voice_changes):
    rng = np.random.default_rng(seed)
    voice = replace(random_voice(rng), **voice_changes)
    return speak(list(DIGIT_PRONUNCIATIONS), voice, rng, sample_rate, snr_db=30.0)


def analyse_all(samples, sample_rate):
    return analyse_formants(samples, sample_rate, np.arange(0, len(samples) / sample_rate, 0.01))


def relative_deviations(tracks):
    return tracks.deviations[:, 0] / tracks.frequencies[:, 0]


def assert_well_formed(tracks, frames):
    for values in (tracks.frequencies, tracks.deviations):
        assert values.shape == (frames, 2, 3)
        assert values.dtype == np.float32
        assert np.all(np.isfinite(values) & (values > 0))
    assert np.all(np.diff(tracks.frequencies) >= 0)
    assert np.all((tracks.speaker_scale > 0.5) & (tracks.speaker_scale < 2))


@pytest.mark.parametrize("sample_rate", [8000, 16000, 22050])
def test_synthetic_speech_is_tracked_with_honest_deviations(sample_rate):
    errors, deviations = [], []
    for seed in range(8):
        speech = digits(seed, sample_rate)
        tracks = analyse_formants(speech.samples, sample_rate, speech.times)
        assert_well_formed(tracks, len(speech.times))
        voiced = speech.voicing > 0.6
        errors.append(np.abs(tracks.frequencies[:, 0] - speech.formants)[voiced])
        deviations.append(tracks.deviations[voiced, 0])
    errors, deviations = np.concatenate(errors), np.concatenate(deviations)
    assert np.all(errors.mean(axis=0) < (35, 50, 75))
    assert 0.9 < np.mean(errors < 2 * deviations) < 0.99


def test_vowel_from_plain_resonators():
    """This vowel shares nothing with the synthesiser that the network learned from."""
    samples = lfilter([1], [1, -0.95], np.arange(5000) % 91 == 0)
    for hz, bandwidth in ((620, 70), (1220, 80), (2550, 120), (3400, 180), (4400, 250)):
        pole = np.exp((2j * hz - bandwidth) * np.pi / 10000)
        samples = lfilter([1], np.poly([pole, pole.conjugate()]).real, samples)
    tracks = analyse_formants(samples, 10000, [0.25])
    np.testing.assert_allclose(tracks.frequencies[0, 0], (620, 1220, 2550), rtol=0.03)


def test_deviations_are_large_in_silence_and_fricatives():
    rng = np.random.default_rng(0)
    voice = replace(random_voice(rng), tempo=0.6)
    speech = speak(["X"], voice, rng, snr_db=30.0, pronunciations={"X": ("s", "aa")})
    _, start, _ = speech.words[0]
    vowel = np.median(speech.times[speech.voicing > 0.5])
    tracks = analyse_formants(speech.samples, 8000, [0.03, start + 0.05, vowel])
    in_silence, in_fricative, in_vowel = relative_deviations(tracks)
    assert np.all(in_silence > 3 * in_vowel)
    assert np.all(in_fricative > 2 * in_vowel)


@pytest.mark.parametrize(("scale", "pitch_hz"), [(0.95, 100), (1.18, 200), (1.38, 280)])
def test_speaker_scale(scale, pitch_hz):
    speech = digits(1, formant_scale=scale, pitch_hz=pitch_hz)
    found = np.median(analyse_all(speech.samples, 8000).speaker_scale)
    assert found == pytest.approx(scale, rel=0.07)


@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (32768, 0), (1e30, 0), (1, 5)])
def test_level_and_offset_do_not_matter(gain, offset):
    samples = digits(2).samples.astype(np.float64)
    plain, changed = analyse_all(samples, 8000), analyse_all(gain * samples + offset, 8000)
    np.testing.assert_allclose(changed.frequencies, plain.frequencies, rtol=1e-3)
    np.testing.assert_allclose(changed.deviations, plain.deviations, rtol=1e-2)


@pytest.mark.parametrize(
    "samples",
    [np.zeros(8000), np.ones(8000), np.zeros(0), np.random.default_rng(0).normal(size=8000)],
    ids=["zeros", "constant", "empty", "white noise"],
)
@pytest.mark.parametrize("sample_rate", [8000, 44100])
def test_no_speech_gives_no_confidence(samples, sample_rate):
    tracks = analyse_formants(samples, sample_rate, 0.01 * np.arange(15))
    assert_well_formed(tracks, 15)
    assert np.all(relative_deviations(tracks) > 0.07)


@pytest.mark.parametrize(
    "samples",
    [
        np.sin(0.7 * np.arange(8000)),
        np.sign(np.sin(0.1 * np.arange(8000))),
        (-1.0) ** np.arange(8000),
        np.eye(1, 8000, 4000)[0],
        np.concatenate([np.zeros(20000), digits(3).samples, np.zeros(20000)]),
        np.array([3], np.int16),
    ],
    ids=["tone", "square wave", "Nyquist", "click", "padded with zeros", "one sample"],
)
def test_odd_signals_give_usable_numbers(samples):
    assert_well_formed(analyse_all(samples, 8000), -(-len(samples) // 80))


@pytest.mark.parametrize("times", [[], [0.5], [-3.0, 0.5, 500.0]])
def test_any_number_of_frames_anywhere(times):
    assert_well_formed(analyse_formants(digits(4).samples, 8000, times), len(times))


@pytest.mark.parametrize("frames", [slice(150, 151), slice(None, None, 3)])
def test_a_frame_does_not_depend_on_which_others_are_asked_for(frames):
    samples = digits(5).samples
    times = np.arange(0.01, len(samples) / 8000 - 0.015, 0.01)
    whole, part = (analyse_formants(samples, 8000, t) for t in (times, times[frames]))
    np.testing.assert_allclose(part.frequencies, whole.frequencies[frames], rtol=5e-3)


def test_block_edges_do_not_show(monkeypatch):
    # Each block has its own mean removed; differencing leaves none to remove.
    samples = np.diff(np.concatenate([digits(seed).samples for seed in range(3)]))
    whole = analyse_all(samples, 8000)
    monkeypatch.setattr(formant_analyser, "_BLOCK_FRAMES", 170)
    np.testing.assert_allclose(analyse_all(samples, 8000).frequencies, whole.frequencies, rtol=2e-3)


def test_memory_does_not_grow_with_the_recording():
    def peak_bytes(seconds):
        samples = np.resize(digits(6).samples, 8000 * seconds)
        tracemalloc.start()
        analyse_all(samples, 8000)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(200) < 1.3 * peak_bytes(70)


def test_second_choice_is_an_exact_copy_in_most_frames_but_not_all():
    speech = digits(7)
    tracks = analyse_formants(speech.samples, 8000, speech.times)
    copied = np.all(tracks.frequencies[:, 0] == tracks.frequencies[:, 1], axis=1)
    np.testing.assert_array_equal(tracks.deviations[copied, 0], tracks.deviations[copied, 1])
    assert 0.7 < copied.mean() < 1


def test_only_distinct_and_likely_components_become_choices():
    near, far = [[6, 7, 8], [6, 7.01, 8]], [[6, 7, 8], [6, 7.5, 8]]
    belief = Belief(
        means=np.array([near, far, far], np.float32),
        deviations=np.full((3, 2, 3), 0.05, np.float32),
        shares=np.array([[0.5, 0.5], [0.3, 0.7], [0.98, 0.02]], np.float32),
        log_scale=np.zeros(3, np.float32),
    )
    means, deviations = choose(belief)
    np.testing.assert_allclose(means[..., 1], [[7.005, 7.005], [7.5, 7], [7.01, 7.01]], rtol=1e-6)
    assert deviations[2, 0, 1] == pytest.approx(np.sqrt(0.05**2 + 0.98 * 0.02 * 0.5**2))


def test_estimates_move_to_near_poles_but_not_to_far_ones():
    hz = np.array([500.0, 1500.0, 2500.0, 3400.0])
    poles = np.exp((2j * hz - 60) * np.pi / 7750)
    circle = np.exp(2j * np.pi * BIN_CENTRES_HZ / 7750)
    power = np.abs(np.polyval(np.poly([*poles, *poles.conj()]), circle)) ** -2
    guesses, deviations = np.float32([[540, 1440, 2200]]), np.float32([[30, 50, 20]])
    refine(power[None].astype(np.float32), guesses, deviations)
    np.testing.assert_allclose(guesses[0], (500, 1500, 2200), atol=6)


def test_a_rate_too_low_for_three_formants_is_refused():
    with pytest.raises(UtteranceError, match="at least 8000 Hz"):
        analyse_formants(np.zeros(800), 7999, [0.05])


def test_real_vowels_agree_with_hillenbrands_measurements(shared_data):
    folder = shared_data / "corpora" / "hillenbrand"

    def row(table, name):
        line = next(line for line in table if line.startswith(name))
        return np.array(line.split()[1:], float)

    formants, spans = (
        (folder / name).read_text("latin-1").splitlines()
        for name in ("bigdata.dat", "timedata.dat")
    )
    errors = []
    for path in sorted(folder.glob("*/?[012][17]??.*")):
        start, end = row(spans, path.stem)[:2] / 1000
        truth = row(formants, path.stem)[8:].reshape(7, 3)
        tracks = analyse_formants(*soundfile.read(path), np.linspace(start, end, 11)[2:9])
        errors.append(np.where(truth > 0, np.abs(tracks.frequencies[:, 0] - truth), np.nan))
    assert np.all(np.nanmean(errors, axis=(0, 1)) < (20, 56, 92))


def test_real_speech_gives_the_same_tracks_at_any_rate(shared_data):
    path = min((shared_data / "corpora" / "librispeech" / "test").rglob("*.flac"))
    samples, rate = soundfile.read(path)
    wide = analyse_all(samples, rate)
    confident = relative_deviations(wide) < 0.05
    for other_rate in (8000, 44100):
        other = analyse_formants(
            soxr.resample(samples, rate, other_rate), other_rate, 0.01 * np.arange(len(confident))
        )
        change = np.abs(np.log(other.frequencies / wide.frequencies))[:, 0]
        assert change[confident].mean() < 0.01
