"""HTK's kinds, parameter files and models, as far as they can be tried without its tools."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from builders import read_archive
from numpy.testing import assert_allclose, assert_array_equal

import hmmkit
from hmmkit.features.htk_files import read_htk_features
from hmmkit.model.model_file import load_model

SAMPLES = (np.random.default_rng(0).normal(0, 99, 9000) * np.linspace(1, 30, 9000)).astype("<i2")
MMF = """~o <STREAMINFO> 1 2 <VECSIZE> 2<NULLD><USER><DIAGC>
~h "x" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 <MEAN> 2 1 2 <VARIANCE> 2 3 4
<TRANSP> 3 0 1 0 0 0.5 0.5 0 0 0 <ENDHMM>
"""


def values(path, **config):
    (found,) = hmmkit.Features.read(path, config or None).values()
    return found.values


@pytest.mark.parametrize("kind", ["MFCC_0_D_A_N_Z", "MFCC_0_D_A_N_Z_K_V"])
def test_n_leaves_out_c0(shared_data, kind):
    path = shared_data / "htk-reference/features/cen8-mmxg-b.mfcc39.htk"
    assert_allclose(values(path, TARGETKIND=kind), np.delete(values(path), 12, axis=1), atol=1e-5)


def test_stored_differences_are_kept_unless_the_config_describes_others(run):
    soundfile.write("a.wav", SAMPLES, 16000)
    Path("c.cfg").write_text("TARGETKIND = MFCC_D\nDELTAWINDOW = 4")
    run("hcopy -C c.cfg a.wav a.mfc")
    wide, narrow = (values("a.wav", TARGETKIND="MFCC_D_A_Z", DELTAWINDOW=n) for n in (4, 1))
    assert_allclose(values("a.mfc", TARGETKIND="MFCC_D_A_Z"), wide, atol=1e-5)
    assert_allclose(values("a.mfc", TARGETKIND="MFCC_D_A_Z", DELTAWINDOW=1), narrow, atol=1e-5)


def test_a_filterbanks_c0_is_empty_as_hcopys_is(run, caplog):
    soundfile.write("a.wav", SAMPLES, 16000)
    expected = np.insert(values("a.wav", TARGETKIND="FBANK_E"), 20, 0, axis=1)
    assert_array_equal(values("a.wav", TARGETKIND="FBANK_0_E"), expected)
    assert "that column is all 0" in caplog.text


@pytest.mark.parametrize("scales", [b"", struct.pack(">4f", 32767, 32767, 0, 0)])
def test_integer_reflections(tmp_path, scales):
    header = struct.pack(">iihH", 1, 100000, 4, 5)
    (tmp_path / "a.rfc").write_bytes(header + scales + struct.pack(">2h", 32767, -16384))
    found = read_htk_features(tmp_path / "a.rfc")
    assert str(found.kind) == "LPREFC"
    assert_allclose(found.values, [[1, -0.5]], atol=1e-4)


@pytest.mark.parametrize("rate", [11025, 22050])
@pytest.mark.parametrize("line", ["", "TARGETKIND = CEPSTRUM_E", "DROP = dd_*"])
def test_a_model_takes_the_parameter_file_of_its_own_recording(run, rate, line):
    soundfile.write("a.wav", SAMPLES, rate)
    Path("a.lab").write_text("hiss")
    Path("c.cfg").write_text(line)
    run("hinit -C mfcc39 -C c.cfg --out m.h5 a.wav")
    run("hcopy -C mfcc39 -C c.cfg a.wav a.mfc")
    from_audio, from_file = (run("hvite-unc -H m.h5", name) for name in ("a.wav", "a.mfc"))
    assert from_file.code == 0, from_file.err
    assert re.findall(r"hiss \S+", from_file.out) == re.findall(r"hiss \S+", from_audio.out) != []


def test_timit_is_sphere_or_the_prototype_format(run):
    soundfile.write("sphere.wav", SAMPLES, 16000, format="NIST")
    Path("old.adc").write_bytes(struct.pack("<4hi", 6, 1, 1, 250, 9000) + SAMPLES.tobytes())
    Path("cut.adc").write_bytes(Path("old.adc").read_bytes()[:5000])
    Path("c.cfg").write_text("SOURCEFORMAT = TIMIT")
    outcome = run("hcopy -C mfcc13 -C c.cfg --skip-bad --out a.h5 sphere.wav old.adc cut.adc")
    assert "cut.adc does not hold the 9000 samples" in outcome.err
    assert_array_equal(read_archive("a.h5")["old"].values, read_archive("a.h5")["sphere"].values)


@pytest.fixture
def htk_hears(run, shared_data):
    """HTK's 16 kHz model is given ONE FIVE TWO THREE SIX, which a.wav holds at some rate."""
    folder = shared_data / "htk-reference/an4"
    samples, _ = soundfile.read(shared_data / "corpora/an4/wav/an4test_clstk/fcaw/cen6-fcaw-b.flac")
    Path("rate.cfg").write_text("SAMPLERATE = 16000")
    Path("trusted.cfg").write_text("ASTRAINED = T")

    def hears(rate, inputs):
        soundfile.write("a.wav", soxr.resample(samples, 16000, rate), rate)
        run("hcopy -C mfcc39 --out a.h5 a.wav")
        return run(f"hvite-unc -H {folder}/mono16.mmf --dict {folder}/dict --format trn {inputs}")

    return hears


@pytest.mark.parametrize("rate", [16000, 44100, 48000])
def test_audio_is_brought_to_the_rate_that_an_htk_model_fits(htk_hears, rate):
    outcome = htk_hears(rate, "-C mfcc39 a.wav")
    assert outcome.out == "ONE FIVE TWO THREE SIX (a)\n"
    assert ("fits best at 16000 Hz" in outcome.err) == (rate != 16000)


@pytest.mark.parametrize(
    ("rate", "inputs", "cause", "remedy"),
    [
        (8000, "-C mfcc39 a.wav", "SAMPLERATE = 16000", "-C rate.cfg"),
        (22050, "-C mfcc39 a.wav", "SAMPLERATE = 16000", "-C rate.cfg"),  # her voice fits both
        (44100, "a.h5", "analysed at 44100 Hz", "-C trusted.cfg"),
        (16000, "-C robust-fbank26 -C mfcc39 a.wav", "DENOISE suits only", "-C trusted.cfg"),
    ],
)
def test_features_that_an_htk_model_cannot_know_are_refused(htk_hears, rate, inputs, cause, remedy):
    outcome = htk_hears(rate, inputs)
    assert (outcome.code, outcome.out, cause in outcome.err) == (1, "", True)
    assert htk_hears(rate, f"{inputs} {remedy}").code == 0


def test_features_in_memory_must_be_at_an_htk_models_rate(shared_data):
    model = hmmkit.Model.load(shared_data / "htk-reference/an4/mono1.mmf")
    with pytest.raises(hmmkit.HmmkitError, match="made at 48000 Hz"):
        model.log_likelihoods(hmmkit.Features.from_samples(SAMPLES, 48000))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<USER>", "<USER_K_C_V>"),
        ("<NULLD>", "<GAMMAD> <HMMSETID> mine "),
        ("<MEAN>", "<SWEIGHTS> 1 1.0 <STREAM> 1 <RCLASS> 3 <MEAN>"),
        ("<TRANSP>", "<DURATION> 1 5.0 <TRANSP>"),
        ('~h "x"', '~w "w" <SWEIGHTS> 1 1 ~d "d" <DURATION> 1 2 ~h "x"'),
        ('~h "x"', '~r "t" <REGTREE> 2 <NODE> 1 2 3 <TNODE> 2 9 <TNODE> 3 9 ~h "x"'),
        ("<ENDHMM>", '<ENDHMM> ~b "b" <MMFIDMASK> * <CLASS> 1 {x.state[2].mix[1]}'),
    ],
)
def test_options_that_hvite_does_not_use(tmp_path, old, new):
    (tmp_path / "mmf").write_text(MMF.replace(old, new))
    mixtures = load_model(tmp_path / "mmf").mixtures
    assert (mixtures.means.tolist(), mixtures.variances.tolist()) == ([[1, 2]], [[3, 4]])


@pytest.mark.parametrize(
    ("mmf", "listed", "message"),
    [
        (MMF.replace("<MEAN>", "<SWEIGHTS> 1 0.5 <MEAN>"), "x", "mmf:2: <SWEIGHTS> is not 1"),
        (MMF.replace("<MEAN>", "<TMIX>"), "x", "mmf:2: <TMIX> is for tied mixtures"),
        (MMF.replace("<USER>", "<USER><INPUTXFORM>"), "x", "<INPUTXFORM> is for HTK's transforms"),
        (MMF + "~o <MFCC>", "x", "mmf:4: is for MFCC, but began with USER"),
        (MMF + MMF.replace('"x"', "y"), "z x\nz y", "list:2: z already names another model"),
        (MMF, "\n", "list: names no model"),
    ],
)
def test_what_would_change_the_words_is_refused(tmp_path, mmf, listed, message):
    (tmp_path / "mmf").write_text(mmf)
    (tmp_path / "list").write_text(listed)
    with pytest.raises(hmmkit.HmmkitError, match=message):
        load_model(tmp_path / "mmf", tmp_path / "list")
