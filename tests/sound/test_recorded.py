"""A stored model needs the features that it was trained on, so these must never drift.

recorded.npz holds two synthetic phrases, and summaries of what hmmkit made of them. Running this
file adds the summaries that it lacks, and changes none.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from hmmkit.features.extract import Extractor
from hmmkit.sound import silence
from hmmkit.sound.config_file import read_config
from hmmkit.sound.formants import analyse_candidates, analyse_formants
from hmmkit.sound.recording import Recording, Survey, _speech_share
from hmmkit.synthesis import PHONES, random_voice, speak

FILE, RATE = Path(__file__).with_name("recorded.npz"), 16000
FRONT_ENDS = [
    "mfcc39",
    "plp39",
    "wilpon38",
    "formants",
    "cepstra5-formants",
    "robust-fbank26 TARGETKIND=MFCC_0_D_A_Z",
    "robust9",
    "robust-fbank26",
    "robust-fbank26 TARGETKIND=MFCC_E_D_A WARPFREQ=1.1 FORMANTS=LOG FILLSILENCE=T",
    "robust9 TARGETKIND=MFCC_0_D_A_Z VARNORM=T",
    "robust-fbank26 TARGETKIND=MFCC_0_D_Z VARNORM=T FORMANTS=HZ FILLSILENCE=T",
    "robust-fbank26 TARGETKIND=FBANK_E_D_A ENORMALISE=F",
    "mfcc39 reduce-noise",
    "cepstra5-formants reduce-noise",
    "reduce-noise TARGETKIND=FBANK_E_D USEPOWER=T RAWENERGY=F TARGETRATE=125000",
    "TARGETKIND=MFCC_E_D_A_T_N_Z VARNORM=T DELTAWINDOW=3 THIRDWINDOW=1 ZMEANSOURCE=T",
    "TARGETKIND=USER_D_A_Z VARNORM=T FORMANTS=HZ FORMANTDEVIATIONS=T SECONDCHOICES=FREQUENT",
    "TARGETKIND=FBANK_E SPEAKERWARP=T FREQSCALE=BARK WINDOWTYPE=HANN ADDDITHER=3",
    "TARGETKIND=FBANK DYNAMICRANGE=35 LOFREQ=150 HIFREQ=5000 WARPFREQ=0.9",
    "TARGETKIND=FBANK DYNAMICRANGE=35 USEPOWER=T FOLLOWLEVEL=F WINDOWTYPE=KAISER",
    "TARGETKIND=MFCC_0 LOGFIRST=T BANDEDGES=100,340,900,2010,5000 NUMCEPS=3 CEPSCALE=2",
    "TARGETKIND=LPC_D SIMPLEDIFFS=T DELTASCALE=3 WINDOWSIZE=320000",
    "TARGETKIND=LPREFC WINDOWTYPE=BLACKMAN",
    "TARGETKIND=LPCEPSTRA_0 NUMCEPS=16",
    "TARGETKIND=CEPSTRUM_0 DOUBLEFFT=T",
    "TARGETKIND=LOGSPEC SPECTRUMPART=SOURCE WINDOWSIZE=60000",
]


@cache
def recorded():
    with np.load(FILE) as arrays:
        return dict(arrays)


def noise(count, size):
    return np.random.default_rng(count).integers(-size, size + 1, count)


@cache
def talk():
    """Noisy, faint and clean phrases, around a long pause, digital silence and dither."""
    first, second = recorded()["first"], recorded()["second"]
    parts = [first + noise(len(first), 900), noise(3 * RATE + 900, 12), second // 16]
    parts += [np.zeros(2000), second + noise(len(second), 40), noise(3000, 1), first // 2]
    return np.concatenate(parts).astype(np.float32)


def features(words):
    names = [word for word in words.split() if "=" not in word]
    settings = dict(word.split("=") for word in words.split() if "=" in word)
    if "robust9" in names:  # as in the models that were stored when this was recorded
        settings["FORMANTVARIANCE"] = "REDUCED"
    extractor = Extractor(read_config(names, settings))
    found, _ = extractor.analyse(Recording(talk(), RATE), "talk").completed()
    arrays = [*found.values]
    return arrays if found.variances is None else [*arrays, *np.log(found.variances + 1e-12)]


def formants(rate):
    times, samples = np.arange(0.004, 1, 0.0137), Recording(talk(), RATE).resampled(rate).samples
    tracks = analyse_formants(samples[:rate] + 500, rate, times)
    later = analyse_formants(samples, rate, times + 6.3, poles=False)
    candidates = analyse_candidates(samples, rate, times[::-1] + 6.3)
    return [*tracks, *later, *candidates]


def silences(_):
    silent, pauses = silence.digital_silence(talk(), RATE), silence.long_pauses(talk(), RATE)
    edges = [np.flatnonzero(np.diff(each))[None] % 100 for each in (silent, pauses)]
    return [*edges, silence.filled(talk(), silent, RATE)[silent][::37]]


def channels(_):
    """Two voices, a late echo of the first, and noise. One clips."""
    one, other = talk(), np.roll(np.tile(recorded()["second"], 9)[: len(talk())], 5000)
    echo, hiss = np.roll(one, 300) / 9 + noise(len(one), 30), noise(len(one), 2000)
    samples = np.float32([echo, one, (3.0 * other).clip(-32767, 32767), hiss]).T / 32768
    survey = Survey(lambda first, end: samples[first:end], len(samples), RATE)
    *frames, harmonics = survey._frames
    shares = list(map(_speech_share, *frames[:3]))
    spans = [survey.heard(start, start + 0.5) for start in np.arange(0, 8, 0.25)]
    heard = [[channel in span for channel in range(4)] for span in spans]
    outstanding = [survey._frames.stands_out(a, b) for a, b in ((0, 1), (1, 0), (2, 1))]
    rows = [*frames, np.abs(harmonics).mean(axis=2), survey.activity(), outstanding]
    return [*map(np.transpose, rows), [shares], [survey.voices], heard]


def synthesis(seed):
    rng, names = np.random.default_rng(seed), list(PHONES)
    order = rng.permutation(names).tolist()
    words = {str(first): order[first : first + 4] for first in range(0, len(names), 4)}
    voice = random_voice(rng)
    speech = speak(list(words), voice, rng, (8000, 11025, 16000)[seed % 3], 30, words)
    traits = [value for value in vars(voice).values() if isinstance(value, float)]
    times = [word[1:] for word in speech.words]
    return [speech.samples, speech.formants, speech.voicing, speech.times, [traits], times]


CASES = [
    *((features, words) for words in FRONT_ENDS),
    *((formants, rate) for rate in (8000, 11025, 16000)),
    (silences, ""),
    (channels, ""),
    *((synthesis, seed) for seed in range(6)),
]


def summary(function, argument):
    """For each column, its root mean square, and three sums with random signs on that scale."""
    columns = []
    for array in function(argument):
        table = np.array(array, float).reshape(len(array), -1)
        signs = np.random.default_rng(0).integers(0, 2, (3, len(table))) * 2 - 1
        columns.append(
            np.vstack([np.linalg.norm(table, axis=0), signs @ table]) / len(table) ** 0.5
        )
    return np.hstack(columns).astype(np.float32)


@pytest.mark.parametrize(("function", "argument"), CASES)
def test_results_are_as_recorded(function, argument):
    expected, found = recorded()[f"{function.__name__} {argument}"], summary(function, argument)
    # Several times what the vector code of processors differs by.
    tolerance = {synthesis: 5e-6, formants: 1e-3}.get(function, 5e-4)
    assert found.shape == expected.shape
    assert (np.abs(found - expected) / (expected[0] + 1e-6)).max() < tolerance


if __name__ == "__main__":
    made = {f"{case[0].__name__} {case[1]}": summary(*case) for case in CASES}
    np.savez_compressed(FILE, **made | recorded())
