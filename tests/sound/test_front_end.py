"""Each stage of the front end against SciPy or a closed form."""

import numpy as np
import pytest
import soundfile
from builders import read_archive
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft, linalg, signal

from hmmkit.api.speech_plots import frame_spectra
from hmmkit.sound import analysis
from hmmkit.sound.analysis import Analyser, filter_corners, filter_weights
from hmmkit.sound.config import Config
from hmmkit.sound.recording import Recording

RATE, LENGTH, SHIFT = 8000, 256, 80
RESONATOR = np.poly([0.95 * np.exp(0.8j), 0.95 * np.exp(-0.8j)]).real
NOISE = np.random.default_rng(0).normal(0, 1000, 2000)
SPEECH = signal.lfilter([1], RESONATOR, NOISE).astype(np.float32)
PULSES = signal.lfilter([1], RESONATOR, 1e4 * (np.arange(2000) % 50 == 0) + NOISE / 200)


def config_of(kind, **settings):
    usual = {"TARGETKIND": kind, "SAMPLERATE": RATE, "WINDOWSIZE": 320000, "PREEMCOEF": 0}
    return Config.from_settings({key: str(value) for key, value in (usual | settings).items()})


def analysed(kind, samples=SPEECH, **settings):
    return Analyser(config_of(kind, **settings)).analyse(samples.astype(np.float32))


def frames(window="hamming"):
    cut = np.lib.stride_tricks.sliding_window_view(SPEECH.astype(float), LENGTH)[::SHIFT]
    return cut * signal.get_window(window, LENGTH, fftbins=False)


MAGNITUDES = np.abs(fft.rfft(frames()))


@pytest.mark.parametrize(
    ("settings", "window"),
    [
        ({}, "hamming"),
        ({"USEHAMMING": "F"}, "boxcar"),
        ({"WINDOWTYPE": "rectangular"}, "boxcar"),
        ({"WINDOWALPHA": 0.3}, ("general_hamming", 0.7)),
        ({"WINDOWTYPE": "HANN"}, "hann"),
        ({"WINDOWTYPE": "BLACKMAN"}, "blackman"),
        ({"WINDOWTYPE": "KAISER", "WINDOWBETA": 6}, ("kaiser", 6)),
    ],
)
def test_power_spectra_under_each_window(settings, window):
    expected = np.abs(fft.rfft(frames(window))) ** 2
    assert_allclose(analysed("SPECTRUM", USEPOWER="T", **settings), expected, rtol=2e-3)


def test_pre_emphasis_is_a_first_difference():
    filtered = signal.lfilter([1, -0.9], [1], SPEECH)
    ours = analysed("SPECTRUM", PREEMCOEF=0.9, WINDOWTYPE="HANN")  # which hides each first sample
    assert_allclose(ours, analysed("SPECTRUM", filtered, WINDOWTYPE="HANN"), rtol=2e-3)


def test_log_spectrum_and_real_cepstrum():
    assert_allclose(analysed("LOGSPEC"), np.log(MAGNITUDES), atol=1e-3)
    cepstra = fft.irfft(np.log(MAGNITUDES))[:, [*range(1, 41), 0]]
    assert_allclose(analysed("CEPSTRUM_0", NUMCEPS=40, CEPLIFTER=0), cepstra, atol=1e-4)


def test_liftering_separates_source_from_filter():
    whole, tract, source = (
        analysed("LOGSPEC", PULSES, SPECTRUMPART=part, QUEFRENCY=35000).mean(axis=0)
        for part in ("ALL", "FILTER", "SOURCE")
    )
    assert_allclose(tract + source, whole, atol=1e-4)
    response = np.log(np.abs(signal.freqz([1], RESONATOR, 129, include_nyquist=True)[1]))
    assert np.std(tract - response) < 0.15 < 0.5 < np.std(whole - response)
    assert fft.irfft(source)[:128].argmax() == 50  # the period of the pulses


def test_bark_filters_follow_zwickers_critical_bands():
    config = config_of("FBANK", FREQSCALE="BARK", NUMCHANS=13, LOFREQ=300, HIFREQ=3700)
    edges = [300, 400, 510, 630, 770, 920, 1080, 1270, 1480, 1720, 2000, 2320, 2700, 3150, 3700]
    assert_allclose(filter_corners(config), edges, rtol=0.015)
    weights, hertz = filter_weights(config), np.linspace(0, RATE / 2, 129)
    assert_allclose(hertz[weights.argmax(axis=0)], edges[1:-1], atol=32)
    assert_allclose(weights.sum(axis=1)[(hertz > 420) & (hertz < 3100)], 1)


@pytest.mark.parametrize("scale", ["MEL", "BARK"])
def test_the_logarithm_after_or_before_the_sum(scale):
    weights = filter_weights(config_of("FBANK", FREQSCALE=scale))
    assert_allclose(analysed("FBANK", FREQSCALE=scale), np.log(MAGNITUDES @ weights), atol=1e-4)
    before = np.log(MAGNITUDES) @ (weights / weights.sum(axis=0))
    assert_allclose(analysed("FBANK", FREQSCALE=scale, LOGFIRST="T"), before, atol=1e-3)
    cepstra = analysed("MFCC", FREQSCALE=scale, LOGFIRST="T", CEPLIFTER=0)
    assert_allclose(cepstra, fft.dct(before, norm="ortho")[:, 1:13], atol=1e-3)


def test_band_energies_obey_parseval_and_find_a_tone():
    bands = {"USEPOWER": "T", "BANDEDGES": "0 700 1500 4000"}
    energies = (frames() ** 2).sum(axis=1) * LENGTH / 2
    assert_allclose(analysed("MELSPEC", **bands).sum(axis=1), energies, rtol=1e-4)
    heard = analysed("MELSPEC", np.sin(np.arange(400) * 2 * np.pi / 8), **bands)[0]
    assert heard[1] > 0.999 * heard.sum()


def test_dynamic_range_removes_the_level_and_floors_silence():
    samples = np.concatenate([SPEECH, np.zeros(800)])
    loud, quiet = (analysed("FBANK", samples * gain, DYNAMICRANGE=40) for gain in (1, 1e-5))
    assert_allclose(loud, quiet, atol=1e-4)
    assert_allclose(loud[-1], np.log(0.01), atol=1e-5)


def test_prediction_solves_the_normal_equations():
    lags = np.array([signal.correlate(frame, frame)[LENGTH - 1 :] for frame in frames()])

    def solved(order):
        return np.array([linalg.solve_toeplitz(own[:order], own[1 : order + 1]) for own in lags])

    assert_allclose(analysed("LPC", LPCORDER=6), -solved(6), atol=1e-4)
    last = np.transpose([solved(order)[:, -1] for order in range(1, 7)])
    assert_allclose(analysed("LPREFC", LPCORDER=6), last, atol=1e-4)
    assert_allclose(analysed("LPC", LPCORDER=2).mean(axis=0), RESONATOR[1:], atol=0.03)


@given(st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=6), st.integers(1, 20))
def test_lpc_cepstra_are_power_sums_of_the_poles(poles, count):
    expected = [sum(pole**n for pole in poles) / n for n in range(1, count + 1)]
    found = analysis.predictor_cepstra(np.poly(poles)[:, None], count)
    assert_allclose(found[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["LPC", "LPCEPSTRA_0_E", "PLP_0", "LOGSPEC", "CEPSTRUM"])
def test_digital_silence_gives_finite_features(kind):
    assert np.isfinite(analysed(kind, np.zeros(600))).all()


def test_a_long_recording_is_the_same_across_blocks():
    period = SPEECH[: 10 * SHIFT]
    found = analysed("LPCEPSTRA_E", np.tile(period, 450))
    assert len(found) == 4497
    assert_allclose(found[10:], found[:-10], atol=1e-5)


def test_both_envelopes_peak_at_the_resonance():
    curves = frame_spectra(Recording(PULSES.astype(np.float32), RATE), 0.1, config_of("USER"))
    for levels in list(curves.values())[1:]:
        assert np.pi * levels.argmax() / (len(levels) - 1) == pytest.approx(0.8, abs=0.06)
    spectrum, cepstral, predicted = curves.values()
    assert cepstral.mean() == pytest.approx(spectrum.mean(), abs=0.2)  # it keeps the mean level
    assert np.mean(10 ** (predicted / 10)) == pytest.approx(
        np.mean(10 ** (spectrum / 10)), rel=0.01
    )


def test_wilpons_38_features_follow_the_papers_formulae(run, tmp_path):
    soundfile.write("a.wav", SPEECH * np.linspace(0.1, 1, 2000) / 32768, 6667, "FLOAT")
    (tmp_path / "static.cfg").write_text("TARGETKIND = LPCEPSTRA_E\nENORMALISE = F")
    (tmp_path / "26.cfg").write_text("DROP = dd_c*")
    for name, more in ("38", ""), ("static", "-C static.cfg"), ("26", "-C 26.cfg"):
        assert run(f"hcopy -C wilpon38 {more} --out {name}.h5 a.wav").code == 0
    full, static, fewer = (read_archive(f"{n}.h5")["a"].values[0] for n in ("38", "static", "26"))
    deltas = signal.correlate(static, np.arange(-2.0, 3)[:, None], "valid") * (
        [0.375] * 12 + [0.0375]
    )
    second = 0.375 * (deltas[2:] - deltas[:-2])
    assert_allclose(full[3:-3], np.hstack([static[3:-3, :12], deltas[1:-1], second]), atol=1e-4)
    assert_allclose(fewer, full[:, [*range(25), 37]])


@pytest.mark.parametrize("by", ["UTTERANCE", "SPEAKER"])
def test_means_and_variances_are_normalised(run, tmp_path, by):
    rng = np.random.default_rng(0)
    saved = {name: rng.normal(n, 1 + n, (30 + n, 2)) for n, name in enumerate(["a1", "b1", "a2"])}
    for name, values in saved.items():
        np.savez(name, values=values, variances=np.ones_like(values))
    (tmp_path / "c.cfg").write_text(f"TARGETKIND = USER_Z\nVARNORM = T\nNORMALISEBY = {by}")
    command = f"hcopy -C c.cfg {'-k %?' * (by == 'SPEAKER')} a1.npz b1.npz a2.npz --out"
    assert run(command, "all.h5").code == run(command, "part.h5", "--shard", "1/3").code == 0
    pool = np.vstack([saved["a1"], saved["a2"]]) if by == "SPEAKER" else saved["a1"]
    for found in read_archive("all.h5")["a1"], read_archive("part.h5")["a1"]:
        assert_allclose(found.values[0], (saved["a1"] - pool.mean(0)) / pool.std(0), atol=1e-5)
        assert_allclose(found.variances[0, 0], 1 / pool.var(0), rtol=1e-5)
    if by == "SPEAKER":
        assert "--speakers or -k" in run("hcopy -C c.cfg --out x.h5 a1.npz").err


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("WINDOWTYPE = GAUSS", "must be one of HAMMING, RECTANGULAR"),
        ("WINDOWTYPE = HANN\nUSEHAMMING = F", "rectangular window"),
        ("VARNORM = T", "Add _Z"),
        ("BANDEDGES = 500 100", "rising frequencies"),
        ("BANDEDGES = 0 9000", "Lower BANDEDGES"),
        ("DROP = c1", "The columns are m1, m2"),
        ("TARGETKIND = LPC\nLPCORDER = 200", "Lower LPCORDER"),
        ("TARGETKIND = PLP\nLOGFIRST = T", "is for MFCC and FBANK"),
    ],
)
def test_settings_that_do_not_fit_are_named(run, tmp_path, lines, message):
    soundfile.write("a.wav", SPEECH / 1e5, RATE)
    (tmp_path / "c.cfg").write_text(lines)
    outcome = run("hcopy -C fbank26 -C c.cfg --out a.h5 a.wav")
    assert (outcome.code, message in outcome.err) == (1, True)
