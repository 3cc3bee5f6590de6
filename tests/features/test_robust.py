"""The front end robust39, on synthetic speech whose words are known, and against plain sums."""

import sys

import numpy as np
import pytest
import soundfile
import soxr
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from hmmkit import Features, HmmkitError
from hmmkit.base import defaults
from hmmkit.features import robust
from hmmkit.sound.analysis import analyser_for
from hmmkit.sound.config_file import read_config
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak

RATE = 16_000
SETTINGS = {"TARGETKIND": "ROBUST", "ROBUSTWEIGHTS": 1, "SAMPLERATE": RATE, "WINDOWSIZE": 250_000}


def said(words, seed=0):
    rng = np.random.default_rng(seed)
    chosen = rng.choice(list(DIGIT_PRONUNCIATIONS), words).tolist()
    return speak(chosen, random_voice(rng), rng, RATE, snr_db=50).samples


def features(samples, rate=RATE, config="robust39"):
    return Features.from_samples(samples, rate, config)


@pytest.fixture(scope="module")
def sentence(shared_data):
    return soundfile.read(min(shared_data.glob("corpora/librispeech/test/*/*/*.flac")))[0]


def test_noise_raises_the_variances_and_they_say_which_frames_it_moved(sentence):
    clean = features(sentence)
    noisy = features(np.random.default_rng(0).normal(sentence, sentence.std()))
    assert clean.names == tuple(f"r{number}" for number in range(1, 40))
    assert noisy.variances.mean() > 1.3 * clean.variances.mean()
    moves, doubts = ((noisy.values - clean.values) ** 2).mean(1), noisy.variances.mean(1)
    assert moves[doubts > np.median(doubts)].mean() > 1.5 * moves[doubts < np.median(doubts)].mean()


def test_noise_moves_it_far_less_than_it_moves_cepstra(sentence):
    noisy = np.random.default_rng(0).normal(sentence, sentence.std() / 3)
    moves = {}
    for config in "robust39", "mfcc39":
        clean, found = (features(x, RATE, config).values for x in (sentence, noisy))
        moves[config] = ((found - clean).var(axis=0) / clean.var(axis=0)).mean()
    assert moves["robust39"] < 0.6 * moves["mfcc39"]


def test_neither_the_level_nor_the_rate_matters_much(sentence, caplog):
    found = features(sentence).values
    assert_allclose(features(sentence / 300).values, found, atol=0.02)
    for rate, share in (44_100, 0.01), (8000, 0.25):
        other = features(soxr.resample(sentence, RATE, rate), rate).values
        assert np.mean((other - found[: len(other)]) ** 2) < share * found.var()
    assert not caplog.messages


def test_a_faint_murmur_in_a_long_pause_is_silence_and_a_faint_talker_is_not(sentence):
    def pause_with(sound):
        return features(np.concatenate([sentence, sound, sentence])).values[
            frames + 250 : -frames - 250
        ]

    frames, rng = len(sentence) // 160, np.random.default_rng(0)
    talker = np.resize(sentence, 12 * RATE)
    murmur = sum(np.roll(talker, rng.integers(len(talker))) for _ in range(16)) / 4
    spreads = [pause_with(x).var(axis=0).mean() for x in (murmur / 40, talker / 40, talker)]
    assert spreads[0] < 0.05 * spreads[2] and spreads[1] > 0.9 * spreads[2]


def test_a_config_may_take_the_top_band_away():
    samples, narrow = said(2), SETTINGS | {"SAMPLERATE": 8000}
    expected = features(soxr.resample(samples, RATE, 8000), 8000)
    assert_allclose(features(samples, RATE, narrow).values, expected.values, atol=0.05)


@pytest.mark.parametrize("count", [1, 65, 66, 128, 129, 130, 400])
def test_the_moving_mean_is_exact_beside_a_bang(count):
    values = np.random.default_rng(count).exponential(size=(count, 3)).astype("f4")
    values[0] = 1e15
    expected = [values[max(x - 64, 0) : x + 65].mean(axis=0, dtype=float) for x in range(count)]
    assert_allclose(robust._moving_mean(values), expected, rtol=1e-5)


def test_blocks_make_no_difference(monkeypatch):
    samples = np.concatenate([said(8, seed) / 3**seed for seed in range(7)])
    whole = features(samples)
    assert 2000 < len(whole) < 3 * robust._BLOCK
    monkeypatch.setattr(robust, "_BLOCK", 333)
    found = features(samples)
    assert_allclose(found.values, whole.values, atol=2e-3)
    assert_allclose(found.variances, whole.variances, rtol=2e-3)


@settings(max_examples=25)
@given(st.integers(400, 20_000), st.sampled_from([0, 1e-12, 1e-4, 1, 1e4]), st.integers(0, 9))
def test_any_length_and_level_give_finite_features(length, level, seed):
    rng = np.random.default_rng(seed)
    found = features(level * rng.normal(size=length) * (rng.random(length) < 0.1 ** (seed % 4)))
    assert len(found) == (length - 400) // 160 + 1
    assert (
        np.isfinite(found.values).all() and np.isfinite(1 / found.variances + found.variances).all()
    )


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"TARGETKIND": "MFCC_0_D_A"}, "start from robust-fbank26"),
        ({"TARGETKIND": "ROBUST_E"}, "neither c0 nor energy"),
        ({"TARGETRATE": 50_000}, "TARGETRATE = 100000"),
        ({"SAMPLERATE": 22_050}, "SAMPLERATE = 16000 or 8000"),
        ({"ROBUSTWEIGHTS": 99}, "edition 99 .* Upgrade"),
        ({"SPEAKERWARP": True}, "has none"),
        ({"REDUCENOISE": True}, "for noise already"),
    ],
)
def test_what_it_cannot_give_is_refused(config, message):
    with pytest.raises(HmmkitError, match=message):
        features(np.ones(800), RATE, SETTINGS | config)


def test_the_config_names_the_newest_weights():
    assert read_config(["robust39"]).robustweights == defaults.ROBUST_WEIGHTS


def test_a_model_of_the_earlier_robust39_says_how_to_go_on(run):
    stored = ROOT / "tests/stored/0bb3dc1"
    line = f"hvite-unc -H {stored}/model-denoised.h5 --dict {stored}/dict {stored}/speech.wav"
    assert "earlier robust39. Give the audio with no config" in run(f"{line} -C robust39").err
    assert run(line).code == 0


@pytest.mark.network
def test_the_network_equals_its_trainable_twin(monkeypatch):
    monkeypatch.setattr(sys, "path", [f"{ROOT}/recipes/pretrained/front-end", *sys.path])
    import torch
    from front_end_network import SHAPES, FrontEnd

    rng, samples = np.random.default_rng(0), np.float32(said(4)[: 400 + 160 * 95] * 32768)
    power = analyser_for(robust.ANALYSIS).analyse(samples)
    inputs = robust.views_of(np.stack([power] * 3), lambda x: x.mean(axis=1, keepdims=True))
    counts = np.full(5, 9)
    twin = FrontEnd(SHAPES, 39, counts, sparse.csr_array(np.outer(counts, counts)), 0, rng)
    for progress in 0, 0.3, 0.6:
        disturbed = np.float32(inputs + rng.normal(size=(3, 1, inputs.shape[2])))
        twin.learn_from(disturbed, rng.integers(0, 5, (3, 96)), progress)
    expected = twin.eval()(torch.from_numpy(inputs)).detach().transpose(0, 1).flatten(0, 1)
    arrays = robust.as_arrays(twin.stored()[0])
    layers = robust.layers_of({name: np.float32(x) for name, x in arrays.items()})
    assert_allclose(np.hstack(robust.robust_features(samples, layers)), expected, 0.03, 0.03)


@pytest.mark.parametrize(
    "design",
    [
        "--kind pca --context 3 --dimensions 20",
        pytest.param(
            "--kind bottleneck --activation relu --linear-output --hidden 64 --hidden 64 "
            "--epochs 3",
            marks=pytest.mark.network,
        ),
    ],
)
def test_a_transform_keeps_the_variances_in_proportion(run, tmp_path, design):
    for number in range(4):
        soundfile.write(f"u{number}.wav", said(9, number), RATE)
        spans = (f"{x}000000 {x + 1}000000 {'abc'[x % 3]}\n" for x in range(25))
        (tmp_path / f"u{number}.lab").write_text("".join(spans))
    run("hcopy -C robust39 --out a.h5 u0.wav u1.wav u2.wav u3.wav")
    labels = "" if "pca" in design else " ".join(f"-I u{number}.lab" for number in range(4))
    assert run(f"htransform {design} {labels} --out t.h5 a.h5").code == 0
    assert run("hcopy --transform t.h5 --out b.h5 a.h5").code == 0
    before, after = (Features.read(name)["u0"] for name in ("a.h5", "b.h5"))
    shares = [(x.variances.mean(axis=0) / x.values.var(axis=0)).mean() for x in (before, after)]
    assert 0.5 < shares[1] / shares[0] < 2
    assert np.corrcoef(before.variances.mean(axis=1), after.variances.mean(axis=1))[0, 1] > 0.4
