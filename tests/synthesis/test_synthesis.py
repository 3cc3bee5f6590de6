"""The synthesiser, checked by textbook measurements that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, PHONES, random_voice, speak


def clear_man(rng):
    return replace(
        random_voice(rng),
        formant_scale=1.0,
        pitch_hz=100.0,
        pitch_range=0.0,
        open_quotient=0.45,
        tilt_hz=8000.0,
        jitter=0.002,
        creak=0.0,
        nasality=0.0,
        bandwidth_scale=0.8,
        tempo=0.4,
    )


def middle_of_phone(phone, sample_rate, seed=0):
    """Return 50 ms from the middle of a slowly spoken phone, and its true formants."""
    rng = np.random.default_rng(seed)
    speech = speak(["X"], clear_man(rng), rng, sample_rate, 70.0, {"X": (phone,)})
    _, start, end = speech.words[0]
    middle = (start + end) / 2
    first = round((middle - 0.025) * sample_rate)
    truth = speech.formants[np.abs(speech.times - middle).argmin()]
    return speech.samples[first : first + sample_rate // 20].astype(float), truth


def lpc_resonances(samples, sample_rate, order):
    windowed = np.diff(samples) * np.hamming(len(samples) - 1)
    lags = np.correlate(windowed, windowed, "full")[len(windowed) - 1 :]
    roots = np.roots([1, *-solve_toeplitz(lags[:order], lags[1 : order + 1])])
    return np.angle(roots[(roots.imag > 0) & (np.abs(roots) > 0.8)]) * sample_rate / (2 * np.pi)


@pytest.mark.parametrize("sample_rate", [8000, 11025, 16000])
@pytest.mark.parametrize("vowel", ["iy", "eh", "aa", "uh", "er"])
def test_lpc_finds_the_stated_formants(vowel, sample_rate):
    samples, truth = middle_of_phone(vowel, sample_rate)
    found = lpc_resonances(samples, sample_rate, order=sample_rate // 1000 + 5)
    errors = np.abs(found[:, None] - truth).min(axis=0)
    assert np.all(errors < 25 + 0.02 * truth)


def test_vowel_has_the_voices_pitch():
    samples, _ = middle_of_phone("aa", 8000)
    lags = np.correlate(samples, samples, "full")[len(samples) - 1 :]
    assert 40 + lags[40:].argmax() == pytest.approx(8000 / 100, abs=1)


@pytest.mark.parametrize(("phone", "low", "high"), [("s", 3500, 8000), ("n", 80, 500)])
def test_consonant_energy_lies_where_it_should(phone, low, high):
    samples, _ = middle_of_phone(phone, 16000)
    power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    hz = np.fft.rfftfreq(len(samples), 1 / 16000)
    assert power[(hz > low) & (hz < high)].sum() > 0.7 * power.sum()


def test_noise_is_at_the_requested_level():
    rng = np.random.default_rng(1)
    speech = speak(["ONE", "NINE", "FIVE"], random_voice(rng), rng, snr_db=15.0)
    spoken = np.concatenate(
        [speech.samples[int(8000 * start) : int(8000 * end)] for _, start, end in speech.words]
    )
    noise = np.mean(speech.samples[:800] ** 2)
    assert 10 * np.log10(np.mean(spoken**2) / noise - 1) == pytest.approx(15, abs=1)


@pytest.mark.parametrize("seed", range(10))
def test_every_phone_gives_well_formed_speech(seed):
    rng = np.random.default_rng(seed)
    lexicon = DIGIT_PRONUNCIATIONS | {phone: (phone,) for phone in PHONES}
    words = [str(word) for word in rng.permutation(list(lexicon))[:20]]
    speech = speak(words, random_voice(rng), rng, pronunciations=lexicon)
    assert speech.samples.dtype == np.float32
    assert np.abs(speech.samples).max() <= 1
    assert speech.formants.shape == (len(speech.times), 3)
    assert np.all(np.diff(speech.formants, axis=1, prepend=0) > 0)
    assert [word for word, _, _ in speech.words] == words
    edges = [0.1, *(time for _, *span in speech.words for time in span), speech.times[-1] - 0.1]
    assert edges == sorted(edges)


def test_one_seed_gives_one_waveform():
    def say():
        rng = np.random.default_rng(2)
        return speak(["SIX", "OH"], random_voice(rng), rng).samples

    np.testing.assert_array_equal(say(), say())


@pytest.mark.parametrize(("words", "message"), [([], "no words"), (["TEN"], "TEN")])
def test_unspeakable_input_is_refused(words, message):
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match=message):
        speak(words, random_voice(rng), rng)
