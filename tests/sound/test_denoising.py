"""The denoiser on synthetic speech and noise, whose clean features are known."""

import hashlib
import shutil
import sys
from importlib.resources import files

import h5py
import numpy as np
import pytest
import soundfile
import soxr
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dct

from hmmkit import Features, HmmkitError
from hmmkit.base import defaults
from hmmkit.sound.denoiser import REACHES, power_spectra, view_of
from hmmkit.sound.networks import run_network, shipped_weights
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak

RATE = 8000
FRAMING = {"SAMPLERATE": RATE, "WINDOWSIZE": 250_000}
DENOISED = FRAMING | {"DENOISE": True}
CEPSTRA = DENOISED | {"TARGETKIND": "MFCC_0_D_A_Z"}
# The denoiser's target, computed by the ordinary front end.
FLOORED = FRAMING | {"USEPOWER": True, "NUMCHANS": 26, "DYNAMICRANGE": 35, "FOLLOWLEVEL": False}
# A file names the edition that made it, so a released one must never change.
DIGESTS = {
    "formants-1.npz": "de966ed25af1effb",
    "denoising-1.npz": "0c42031267cce953",
    "robust-1.npz": "c4184af728ba00e6",
    "formant-variances-1.npz": "c015d3831d4d58af",
}


def utterances(count, words=3):
    rng = np.random.default_rng(0)
    for _ in range(count):
        said = rng.choice(list(DIGIT_PRONUNCIATIONS), words).tolist()
        clean = speak(said, random_voice(rng), rng, RATE, snr_db=np.inf).samples
        yield clean, rng.normal(clean, clean.std() / 2)


@pytest.mark.parametrize("words", [3, 15], ids=["one stretch", "several"])
@pytest.mark.parametrize(("kind", "share"), [("MFCC_0_D_A", 0.95), ("FBANK_D", 0.5)])
def test_estimates_lie_nearer_to_the_clean_features_and_say_how_near(kind, share, words):
    errors, plain_errors, variances = [], [], []
    for clean, noisy in utterances(30 // words, words):
        truth, plain = (
            Features.from_samples(x, RATE, FLOORED | {"TARGETKIND": kind}) for x in (clean, noisy)
        )
        found = Features.from_samples(noisy, RATE, DENOISED | {"TARGETKIND": kind})
        assert found.names == truth.names and np.array_equal(found.times, truth.times)
        errors.append(found.values - truth.values)
        plain_errors.append(plain.values - truth.values)
        variances.append(found.variances)
    errors, plain_errors, variances = map(np.concatenate, (errors, plain_errors, variances))
    assert np.mean(errors**2) < share * np.mean(plain_errors**2)
    assert 0.85 < np.mean(errors**2 < 4 * variances) < 0.995
    is_trusted = variances < np.median(variances, axis=0)
    assert np.abs(errors[is_trusted]).mean() < max(share, 0.75) * np.abs(errors[~is_trusted]).mean()


@pytest.mark.parametrize("words", [3, 15], ids=["one stretch", "several"])
def test_clean_speech_passes_almost_unchanged_and_is_trusted(words):
    ((clean, noisy),) = utterances(1, words)
    clean = np.random.default_rng(0).normal(clean, clean.std() / 1000)
    truth = Features.from_samples(clean, RATE, FLOORED | {"TARGETKIND": "MFCC"})
    found, doubted = (
        Features.from_samples(x, RATE, DENOISED | {"TARGETKIND": "MFCC"}) for x in (clean, noisy)
    )
    # Each stretch has its own floor, so only a single one can match closely.
    share = 0.03 if words == 3 else 0.1
    assert np.abs(found.values - truth.values).mean() < share * truth.values.std()
    assert found.variances.mean() < 0.03 * doubted.variances.mean()


@pytest.mark.parametrize("rate", [RATE, 44100])
def test_padding_does_not_make_noisy_speech_pass_for_clean(rate):
    ((_, noisy),) = utterances(1)
    noisy = soxr.resample(noisy, RATE, rate)
    bare, padded = (
        Features.from_samples(x, rate, "robust-fbank26") for x in (noisy, np.pad(noisy, (0, rate)))
    )
    assert padded.variances[: len(bare)].mean() > 0.3 * bare.variances.mean()


def test_the_channels_variances_cover_the_faint_noise_that_is_let_through():
    within = []
    for clean, _ in utterances(5):
        noisy = np.random.default_rng(0).normal(clean, clean.std() / 10)
        truth = Features.from_samples(clean, RATE, FLOORED | {"TARGETKIND": "FBANK"})
        found = Features.from_samples(noisy, RATE, "robust-fbank26")
        within.append(np.mean((found.values - truth.values) ** 2 < 4 * found.variances))
    assert np.mean(within) > 0.85


def test_a_long_quiet_pause_is_not_raised_to_the_level_of_speech():
    ((clean, _),) = utterances(1)
    samples = np.concatenate([clean, np.zeros(10 * RATE), clean])
    hissing = np.random.default_rng(0).normal(samples, clean.std() / 1000)
    channels = Features.from_samples(hissing, RATE, "robust-fbank26").values
    assert np.percentile(channels[len(clean) // 80 + 20 :][:960], 99) < -5


def test_noise_raises_the_variances_and_neither_level_nor_rate_matters():
    ((clean, noisy),) = utterances(1)
    quiet, found = (Features.from_samples(x, RATE, CEPSTRA) for x in (clean, noisy))
    assert found.values.shape[1] == 39 and (quiet.variances > 0).all()
    assert np.median(found.variances / quiet.variances) > 2
    fainter = Features.from_samples(noisy / 50, RATE, CEPSTRA)
    assert fainter.values == pytest.approx(found.values, abs=0.02)
    faster = Features.from_samples(soxr.resample(clean, RATE, 44100), 44100, CEPSTRA)
    assert np.abs(faster.values - quiet.values).mean() < 0.1 * quiet.values.std()


def test_cepstra_are_the_cosine_transform_of_the_channels():
    ((_, noisy),) = utterances(1)
    channels = Features.from_samples(noisy, RATE, "robust-fbank26").values
    plain, liftered = (
        Features.from_samples(noisy, RATE, DENOISED | {"TARGETKIND": "MFCC", "CEPLIFTER": length})
        for length in (0, 22)
    )
    assert plain.values == pytest.approx(dct(channels, norm="ortho")[:, 1:13], abs=1e-3)
    lifter = 1 + 11 * np.sin(np.pi * np.arange(1, 13) / 22)
    assert liftered.variances == pytest.approx(plain.variances * lifter**2, rel=1e-4)


def test_other_differences_take_their_frames_as_independent():
    ((_, noisy),) = utterances(1)
    config = DENOISED | {"TARGETKIND": "FBANK_D", "DELTAWINDOW": 1}
    statics, deltas = np.split(Features.from_samples(noisy, RATE, config).variances, 2, axis=1)
    assert deltas[1:-1] == pytest.approx((statics[2:] + statics[:-2]) / 4, rel=1e-4)


def test_a_long_pause_in_noise_is_not_raised_to_the_level_of_speech():
    ((clean, _),) = utterances(1)
    samples = np.concatenate([clean, np.zeros(10 * RATE), clean])
    noisy = np.random.default_rng(0).normal(samples, clean.std() / 4)
    channels = Features.from_samples(noisy, RATE, "robust-fbank26").values
    pause = channels[len(clean) // 80 + 20 :][:960]
    assert np.percentile(pause, 99) < -5 < 0 < channels.max()


def test_all_nine_features_have_variances_and_formants_survive_noise_better():
    errors = {"robust9": [], "cepstra5-formants": []}
    for clean, noisy in utterances(6):
        for name, found in errors.items():
            truth, features = (Features.from_samples(x, RATE, name) for x in (clean, noisy))
            is_loud = truth.values[:, 5] > 0.8
            found.append(np.abs(features.values - truth.values)[is_loud, 6:].mean())
            assert features.variances.all() == (name == "robust9")
    assert np.mean(errors["robust9"]) < np.mean(errors["cepstra5-formants"])


@settings(max_examples=25)
@given(st.integers(200, 30_000), st.sampled_from([0, 1e-9, 1e-4, 1, 1e4]), st.integers(0, 9))
def test_any_length_and_level_give_finite_features(length, level, seed):
    rng = np.random.default_rng(seed)
    samples = level * rng.normal(size=length) * (rng.random(length) < 0.1 ** (seed % 4))
    features = Features.from_samples(samples, RATE, "robust9" if seed % 2 else CEPSTRA)
    assert len(features) == (length - 200) // 80 + 1
    assert np.isfinite(features.values).all() and np.isfinite(features.variances).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"TARGETKIND": "PLP"}, "for MFCC and FBANK"),
        ({"TARGETRATE": 50_000}, "TARGETRATE = 100000"),
        ({"NUMCEPS": 13}, "12 cepstra"),
        ({"DENOISERWEIGHTS": 99}, "edition 99 .* Upgrade"),
    ],
)
def test_what_it_cannot_give_is_refused(settings, message):
    with pytest.raises(HmmkitError, match=message):
        Features.from_samples(np.ones(800), RATE, DENOISED | {"TARGETKIND": "MFCC"} | settings)


def test_files_name_their_weights_and_older_files_mean_the_first(run):
    shutil.copytree(ROOT / "tests/stored/v1", ".", dirs_exist_ok=True)
    run("hcopy -C robust9 --out new.h5 speech.wav")
    with h5py.File("new.h5") as file:
        settings = file["front_end/settings"].attrs
        assert (settings["FORMANTWEIGHTS"], settings["DENOISERWEIGHTS"]) == (b"1", b"1")
    assert "FORMANTWEIGHTS=1" in run("hlist model.h5").out
    with h5py.File("features.h5", "r+") as file:
        file["front_end/settings"].attrs["FORMANTWEIGHTS"] = "2"
    assert "FORMANTWEIGHTS = 2, not 1" in run("hvite-unc -H model.h5 --dict dict features.h5").err


def test_released_weights_never_change_and_stay_small():
    newest = {"formants": defaults.FORMANT_WEIGHTS, "denoising": defaults.DENOISER_WEIGHTS}
    newest["robust"] = defaults.ROBUST_WEIGHTS
    assert {f"{name}-{edition}.npz" for name, edition in newest.items()} <= DIGESTS.keys()
    for name, digest in DIGESTS.items():
        data = files("hmmkit").joinpath("pretrained", name).read_bytes()
        assert hashlib.sha256(data).hexdigest().startswith(digest) and len(data) < 6e6


@pytest.mark.network
def test_the_network_equals_its_trainable_twin(monkeypatch):
    import torch

    monkeypatch.setattr(
        sys,
        "path",
        [f"{ROOT}/recipes/{x}" for x in ("common", "pretrained/common", "pretrained/denoiser")]
        + sys.path,
    )
    from objective import new_network

    ((_, noisy),) = utterances(1)
    view, weights = (
        view_of(power_spectra(noisy.astype(np.float32))),
        shipped_weights("denoising", 1),
    )
    (twin := new_network()).restore(weights)
    expected = twin.run(torch.tensor(view.inputs[None]), torch.tensor(view.pools[None]))
    found = run_network(view.inputs, weights, REACHES, lambda state: (view.pools @ state).ravel())
    assert found == pytest.approx(expected[0].detach().numpy(), abs=1e-3)


@pytest.mark.network
def test_a_network_can_follow_the_channels(run, tmp_path):
    for number, (_, noisy) in enumerate(utterances(3)):
        soundfile.write(f"u{number}.wav", noisy, RATE)
        (tmp_path / f"u{number}.lab").write_text("0 2000000 a\n2000000 6000000 b\n")
    design = "--kind bottleneck --hidden 8 --dimensions 2 --epochs 1"
    assert run(f"htransform {design} -C robust-fbank26 --out bn.h5 u0.wav u1.wav u2.wav").code == 0
    assert run("hcopy --transform bn.h5 --out new.h5 u0.wav").code == 0
    variances = Features.read("new.h5")["u0"].variances
    assert variances.shape[1] == 2 and (variances > 0).all()
