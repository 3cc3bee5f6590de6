"""REDUCENOISE on synthetic speech, under front ends and models that know nothing of it."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmkit import Features, HmmkitError, Model, Recogniser, count_errors
from hmmkit.sound import denoiser
from hmmkit.sound.config import Config
from hmmkit.sound.denoiser import CEPSTRA, CHANNELS, COLUMNS, column_variances
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak

REDUCED = {"REDUCENOISE": True}
FRONT_ENDS = [
    (8000, {"TARGETKIND": "MFCC_E_D_A_Z"}),
    (16000, {"TARGETKIND": "MFCC_0_D_A", "NUMCHANS": 26, "NUMCEPS": 19}),
    (22050, {"TARGETKIND": "FBANK_E_D", "USEPOWER": True, "TARGETRATE": 50_000}),
    (11025, {"TARGETKIND": "MFCC_E", "LOFREQ": 300, "HIFREQ": 3400, "RAWENERGY": False}),
]


def utterances(count, rate, snr_db=45):
    rng = np.random.default_rng(0)
    for _ in range(count):
        said = rng.choice(list(DIGIT_PRONUNCIATIONS), 3).tolist()
        clean = speak(said, random_voice(rng), rng, rate, snr_db=snr_db).samples
        yield said, clean, rng.normal(clean, clean.std() / 3)


@pytest.mark.parametrize(("rate", "config"), FRONT_ENDS)
def test_clean_speech_is_left_as_it_is(rate, config):
    ((_, clean, _),) = utterances(1, rate, snr_db=75)
    plain, found = (Features.from_samples(clean, rate, config | x) for x in ({}, REDUCED))
    assert found.names == plain.names and np.array_equal(found.times, plain.times)
    assert (np.abs(found.values - plain.values) < 0.05 * plain.values.std(axis=0)).all()
    assert (found.variances < 1e-4 * plain.values.var(axis=0)).all()


@pytest.mark.parametrize(("rate", "config"), FRONT_ENDS)
def test_noisy_speech_comes_nearer_to_the_clean_and_says_how_near(rate, config):
    before, after, variances = [], [], []
    for _, clean, noisy in utterances(4, rate):
        truth, plain = (Features.from_samples(x, rate, config).values for x in (clean, noisy))
        found = Features.from_samples(noisy, rate, config | REDUCED)
        before.append((plain - truth) / truth.std(axis=0))
        after.append((found.values - truth) / truth.std(axis=0))
        variances.append(found.variances / truth.var(axis=0))
    before, after, variances = map(np.concatenate, (before, after, variances))
    level = found.names.index("energy" if "energy" in found.names else "c0")
    assert np.mean(after[:, level] ** 2) < 0.3 * np.mean(before[:, level] ** 2)
    assert (0.7 if "c1" in found.names else 0.5) < np.mean(after**2 < 4 * variances) < 0.999


def test_padding_with_zeros_does_not_hide_the_noise():
    ((_, _, noisy),) = utterances(1, 8000)
    config = {"TARGETKIND": "FBANK", "FILLSILENCE": False} | REDUCED
    bare, padded = (Features.from_samples(np.pad(noisy, (0, x)), 8000, config) for x in (0, 6000))
    assert np.median(np.abs(padded.values[: len(bare)] - bare.values)) < 0.5
    assert np.median(padded.variances[: len(bare)] / bare.variances) > 0.1


def test_noise_is_reduced_only_where_a_long_recording_has_it():
    clean = np.concatenate([clean for _, clean, _ in utterances(10, 8000, snr_db=75)])
    half = len(clean) // 2
    mixed = np.append(clean[:half], np.random.default_rng(0).normal(clean[half:], clean.std() / 3))
    config = {"TARGETKIND": "FBANK"}
    plain, found = (Features.from_samples(mixed, 8000, config | x).values for x in ({}, REDUCED))
    assert np.abs(found - plain)[: half // 80 - 200].max() < 0.05
    assert np.median((plain - found)[half // 80 + 200 :]) > 1


@pytest.mark.parametrize("kind", ["MFCC_0_E_D", "FBANK_E"])
def test_the_denoisers_own_filters_get_its_own_variances_and_magnitudes_a_quarter(kind):
    stated = np.random.default_rng(0).exponential(size=(5, 3, COLUMNS)).astype(np.float32)
    keys = {"TARGETKIND": kind, "SAMPLERATE": "8000", "NUMCHANS": "26", "CEPLIFTER": "0"}
    power, magnitude = (
        column_variances(stated, Config.from_settings(keys | {"USEPOWER": x})) for x in "TF"
    )
    expected = stated[:, :2, CEPSTRA] if "MFCC" in kind else stated[:, :1, CHANNELS]
    assert power[..., :-1] == pytest.approx(expected, rel=1e-3)
    assert magnitude[..., :-1] == pytest.approx(expected / 4, rel=1e-3)
    assert magnitude[..., -1] == pytest.approx(stated[:, : power.shape[1], -1] / 100, rel=1e-3)


@settings(max_examples=25)
@given(
    st.integers(100, 40_000),
    st.sampled_from([0, 1e-9, 1e-4, 1]),
    st.sampled_from([6000, 8000, 44100]),
    st.integers(0, 9),
)
def test_any_length_level_and_rate_give_finite_features(length, level, rate, seed):
    rng = np.random.default_rng(seed)
    length = length * rate // 8000
    samples = level * rng.normal(size=length) * (rng.random(length) < 0.1 ** (seed % 4))
    config = {"TARGETKIND": "MFCC_E_D_A_T", "WINDOWSIZE": 100_000} | REDUCED
    features = Features.from_samples(samples, rate, config)
    assert np.isfinite(features.values).all() and np.isfinite(features.variances).all()


@pytest.fixture(scope="module")
def plain_model():
    said, clean, noisy = zip(*utterances(55, 8000), strict=True)
    words = {word: " ".join(phones) for word, phones in DIGIT_PRONUNCIATIONS.items()}
    features = [Features.from_samples(each, 8000) for each in clean[:40]]
    return Model.train(features, said[:40], words, jobs=1), words, said[40:], noisy[40:]


def test_a_plain_model_gains_in_noise(plain_model):
    model, words, said, noisy = plain_model
    recognise = Recogniser(model, words, penalty=-40).recognise
    plain, reduced = (
        count_errors(said, [recognise(model.features(x, 8000, config)) for x in noisy]).err
        for config in (None, "reduce-noise")
    )
    assert reduced < 0.6 * plain


def test_the_commands_take_it_with_any_model_and_say_when_it_cannot_act(run, tmp_path, plain_model):
    model, words, _, noisy = plain_model
    model.save("m.h5")
    (tmp_path / "dict").write_text("".join(f"{word} {x}\n" for word, x in words.items()))
    soundfile.write("a.wav", noisy[0], 8000)
    run("hcopy -C mfcc39 -C reduce-noise --out reduced.h5 a.wav")
    run("hcopy -C mfcc39 --out plain.h5 a.wav")
    run("hcopy -C mfcc39 a.wav a.mfc")
    ours = "hvite-unc -H m.h5 --dict dict"
    reduced = run(f"{ours} -C reduce-noise a.wav")
    assert reduced.code == 0 and reduced.out == run(f"{ours} reduced.h5").out
    assert reduced.out != run(f"{ours} a.wav").out
    for name in "plain.h5", "a.mfc":
        assert "REDUCENOISE needs audio" in run(f"{ours} -C reduce-noise {name}").err
    for config in "robust39", "robust-fbank26 -C mfcc39":
        assert "-C reduce-noise" in run(f"{ours} -C {config} a.wav").err

    run("hexport -H m.h5 --dict dict --out htk")
    htks = "hvite-unc -H htk/hmmdefs --dict dict -C htk/hcopy.cfg"
    found = run(f"{htks} -C reduce-noise --format trn a.wav")
    assert found.out == run(f"{ours} -C reduce-noise --format trn a.wav").out != ""
    assert "-C reduce-noise" in run(f"{htks} -C robust39 a.wav").err


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"TARGETKIND": "PLP"}, "for MFCC and FBANK"),
        ({"LOGFIRST": True}, "without LOGFIRST"),
        ({"DENOISE": True, "SAMPLERATE": 8000, "WINDOWSIZE": 250_000}, "for noise already"),
    ],
)
def test_a_front_end_that_it_cannot_serve_is_refused(config, message):
    with pytest.raises(HmmkitError, match=message):
        Features.from_samples(np.ones(800), 8000, {"TARGETKIND": "MFCC"} | config | REDUCED)


def test_reduced_variances_trust_clear_formants_most():
    ((_, clean, _),) = utterances(1, 8000)
    config = {"TARGETKIND": "USER", "FORMANTS": "LOG"}
    full, reduced = (
        Features.from_samples(clean, 8000, config | {"FORMANTVARIANCE": x})
        for x in ("FULL", "REDUCED")
    )
    assert np.array_equal(full.values, reduced.values)
    assert reduced.variances == pytest.approx(full.variances**2 * [4, 4, 16], rel=1e-4)


def test_deviations_are_certain_features_beside_the_formants():
    ((_, clean, _),) = utterances(1, 8000)
    config = {"TARGETKIND": "USER", "FORMANTS": "HZ"}
    plain = Features.from_samples(clean, 8000, config)
    wide = Features.from_samples(clean, 8000, config | {"FORMANTDEVIATIONS": "T"})
    expected = np.log(np.sqrt(plain.variances) / plain.values)
    assert wide.values == pytest.approx(np.hstack([plain.values, expected]), abs=1e-5)
    assert np.array_equal(wide.variances, np.hstack([plain.variances, 0 * expected]))


@pytest.mark.parametrize(
    "config",
    [
        {"TARGETKIND": "MFCC_0_D_Z", "DENOISE": True, "SAMPLERATE": 8000, "WINDOWSIZE": 250_000},
        {"TARGETKIND": "FBANK_D_A", "DENOISE": True, "SAMPLERATE": 8000, "WINDOWSIZE": 250_000},
        FRONT_ENDS[0][1] | REDUCED,
    ],
)
def test_blocks_make_no_difference_and_bound_the_work(config, monkeypatch):
    noisy = np.concatenate([each for _, each, _ in utterances(9, 8000, snr_db=30)])
    whole, lengths, real = (
        Features.from_samples(noisy, 8000, config),
        [],
        denoiser.power_spectra,
    )
    monkeypatch.setattr(denoiser, "_BLOCK_FRAMES", 250)
    monkeypatch.setattr(denoiser, "power_spectra", lambda x: lengths.append(len(x)) or real(x))
    found = Features.from_samples(noisy, 8000, config)
    np.testing.assert_allclose(found.values, whole.values, atol=1e-4)
    np.testing.assert_allclose(found.variances, whole.variances, rtol=1e-4)
    assert max(lengths) < 80 * 860 < len(noisy)
