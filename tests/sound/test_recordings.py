"""Recordings as people bring them give the clean file's features, or a message with the cause."""

import os
import struct

import numpy as np
import parselmouth
import pytest
import soundfile
from builders import read_archive
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit import HmmkitError
from hmmkit.base import limits
from hmmkit.features.htk_files import read_htk_features
from hmmkit.sound.recording import read_recording
from hmmkit.synthesis import random_voice, speak

RATE = 16000
CONTAINERS = ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "NIST", "FLAC", "OGG", "MP3"]


@pytest.fixture(scope="module")
def samples():
    """Synthetic speech, as whole numbers."""
    rng = np.random.default_rng(3)
    speech = speak(["SIX", "ONE"], random_voice(rng), rng, RATE, snr_db=30).samples
    return np.round(speech / np.abs(speech).max() * 20000).astype(np.int16)


def features(run, *arguments):
    outcome = run("hcopy --out out.h5", *arguments)
    assert outcome.code == 0, outcome.err
    return {name: own.values[0] for name, own in read_archive("out.h5").items()}


@pytest.mark.parametrize(
    ("container", "encoding", "error"),
    [
        *((name, "PCM_16", 0) for name in [*CONTAINERS[:8], "HTK"]),
        *(("WAV", name, 0) for name in ["PCM_24", "PCM_32", "FLOAT", "DOUBLE"]),
        *((name, "PCM_24", 0) for name in ["WAVEX", "FLAC"]),
        *((name, "ULAW", 0.03) for name in ["WAV", "AU", "NIST"]),
        ("WAV", "PCM_U8", 0.06),
        ("WAV", "ALAW", 0.03),
        ("OGG", "VORBIS", 0.3),
        ("OGG", "OPUS", 0.5),
        ("MP3", "MPEG_LAYER_III", 0.3),
    ],
)
def test_every_encoding_has_one_scale_and_length(
    run, samples, tmp_path, container, encoding, error
):
    soundfile.write("speech.x", samples / 32768, RATE, encoding, format=container)
    read = read_recording(tmp_path / "speech.x")
    assert (read.sample_rate, len(read.samples)) == (RATE, len(samples))
    assert np.std(read.samples - samples) <= error * samples.std() + 0.7
    assert len(features(run, "-C", "mfcc13", "speech.x")["speech"]) == (len(samples) - 240) // 160


@pytest.mark.parametrize(
    ("keys", "encode"),
    [
        ("sourceformat = nohead", lambda x: x.astype("<i2")),
        ("SOURCEFORMAT = NOHEAD\nBYTEORDER = NONVAX", lambda x: x.astype(">i2")),
        ("SOURCEFORMAT = NOHEAD\nSOURCEENCODING = FLOAT", lambda x: (x / 32768).astype("<f4")),
        ("SOURCEFORMAT = NOHEAD\nSOURCECHANNELS = 2", lambda x: x.astype("<i2").repeat(2)),
        ("SOURCEFORMAT = ALIEN\nHEADERSIZE = 20", lambda x: np.pad(x.astype("<i2"), (10, 0))),
    ],
)
def test_headerless_audio_with_stated_settings(run, samples, tmp_path, keys, encode):
    soundfile.write("clean.wav", samples, RATE)
    (tmp_path / "bare.raw").write_bytes(encode(samples).tobytes())
    (tmp_path / "raw.cfg").write_text(f"SOURCERATE = 625\n{keys}\n")
    found = features(run, "-C", "mfcc39", "-C", "raw.cfg", "bare.raw", "clean.wav")
    np.testing.assert_array_equal(found["bare"], found["clean"])
    assert "state SOURCEFORMAT = NOHEAD" in run("hcopy -C mfcc39 --out x.h5 bare.raw").err


def test_headerless_audio_past_the_limit_is_refused_unless_it_is_cut(run, tmp_path):
    with (tmp_path / "a.raw").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 2)
    (tmp_path / "raw.cfg").write_text("SOURCEFORMAT = NOHEAD\nSOURCERATE = 625\n")
    command = "hcopy -C mfcc13 -C raw.cfg --out x.h5 a.raw"
    assert "a.raw passes the limit of 1,073,741,824 bytes" in run(command).err
    (tmp_path / "segments").write_text("u a 30000 30001\n")
    assert run(f"{command} --segments segments").code == 0


def test_a_folder_that_cannot_be_listed_is_refused(run, samples, tmp_path, monkeypatch):
    def scandir(path, real=os.scandir):
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return real(path)

    (tmp_path / "in/locked").mkdir(parents=True)
    soundfile.write("in/a.wav", samples, RATE)
    monkeypatch.setattr(os, "scandir", scandir)
    outcome = run("hcopy -C mfcc13 --out x.h5 in")
    assert (outcome.code, "locked: Permission denied" in outcome.err) == (1, True)


def test_a_config_about_files_adds_to_a_models_front_end(run, samples, tmp_path):
    soundfile.write("a.wav", samples, RATE)
    (tmp_path / "a.raw").write_bytes(samples.astype("<i2").tobytes())
    (tmp_path / "raw.cfg").write_text("SOURCEFORMAT = NOHEAD\nSOURCERATE = 625\n")
    clean = run("hvite-unc -H digits a.wav")
    assert (clean.code, run("hvite-unc -H digits -C raw.cfg a.raw")) == (0, clean)
    (tmp_path / "raw.cfg").write_text("SOURCEFORMAT = NOHEAD\n")
    assert "needs SOURCERATE" in run("hvite-unc -H digits -C raw.cfg a.raw").err


@pytest.mark.parametrize(("mode", "gain"), [("MEAN", 0.75), ("LEFT", 1), ("RIGHT", 0.5)])
def test_stereo(run, samples, tmp_path, mode, gain):
    soundfile.write("two.wav", np.outer(samples / 32768, [1, 0.5]), RATE, "FLOAT")
    soundfile.write("one.wav", samples / 32768 * gain, RATE, "FLOAT")
    (tmp_path / "cfg").write_text(f"STEREOMODE = {mode}")
    found = features(run, "-C", "mfcc13", "-C", "cfg", "one.wav", "two.wav")
    np.testing.assert_array_equal(found["one"], found["two"])


@pytest.mark.parametrize("rate", [22050, 44100])
@pytest.mark.parametrize("config", ["", "SAMPLERATE = 16000"])
def test_times_do_not_drift_and_tiers_end_with_the_audio(run, tmp_path, rate, config):
    rng = np.random.default_rng(0)
    sound = rng.normal(0, 0.001, 30 * rate + 123)
    sound[28 * rate :] *= 100
    soundfile.write("a.wav", sound, rate)
    (tmp_path / "cfg").write_text(f"TARGETKIND = FBANK\nNUMCHANS = 4\n{config}")
    (tmp_path / "a.lab").write_text("0 20 quiet\n28.5 30 loud\n")
    run("hcopy -C cfg --out a.h5 a.wav")
    assert run("hinit -I a.lab --states 1 --iterations 0 --out m.h5 a.h5").code == 0
    for source in "a.wav", "a.h5":
        assert run(f"hvite-unc -H m.h5 -a -I a.lab --out out.TextGrid {source}").code == 0
        grid, call = parselmouth.read("out.TextGrid"), parselmouth.praat.call
        assert call(grid, "Get number of intervals", 1) == 2
        assert call(grid, "Get end time of interval", 1, 1) == pytest.approx(28, abs=0.026)
        assert call(grid, "Get end time of interval", 1, 2) == grid.xmax == len(sound) / rate


@pytest.mark.parametrize("config", ["mfcc39", "plp39", "wilpon38", "cepstra5-formants"])
def test_digital_silence(run, samples, config):
    soundfile.write("zeros.wav", 0 * samples, RATE)
    soundfile.write("padded.wav", np.pad(samples, 4000), RATE)
    found = features(run, "-C", config, "zeros.wav", "padded.wav")
    assert max(np.abs(values).max() for values in found.values()) < 1000


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_truncated_recording_is_named(run, samples, tmp_path, container):
    soundfile.write("whole", np.tile(samples, 3), RATE, format=container)
    data = (tmp_path / "whole").read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) * 3 // 4])
    outcome = run("hcopy -C mfcc13 --out x.h5 whole cut")
    assert (outcome.code, "cut: cut is cut short" in outcome.err) == (1, True)
    assert outcome.err.endswith("1 done, 1 skipped\n")


@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFF000, None])
def test_a_wav_from_a_pipe_or_a_careless_writer_is_whole(samples, tmp_path, size):
    soundfile.write(path := tmp_path / "a.wav", samples, RATE)
    data = path.read_bytes()
    path.write_bytes(data[:40] + struct.pack("<I", size or len(data)) + data[44:])
    np.testing.assert_array_equal(read_recording(path).samples, samples)


SHORTEN = b"NIST_1A\n   1024\nchannel_count -i 1\nsample_rate -i 16000\nsample_n_bytes -i 2\n"
SHORTEN += b"sample_byte_format -s2 01\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
SPHERE = SHORTEN.replace(b"-s26 pcm,embedded-shorten-v2.00", b"-s3 pcm").ljust(1024)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "a.sph is empty"),
        (b"a.wav\nb.wav\n", "If it lists files, give it with -S"),
        (0, "is too short"),
        (100, "is too short"),
        (SHORTEN.ljust(1024) + b"ajkg" * 500, "shorten. Convert it first: sph2pipe -f wav a.sph"),
        (SPHERE.replace(b"-s2 01", b"-s12 shortpack-v0") + bytes(999), "compressed with shortpack"),
        (SPHERE.replace(b"-s3 pcm", b"-s5 adpcm") + bytes(999), "SPHERE file that cannot be"),
        (b"\x1aE\xdf\xa3" + bytes(999), "is cut short or damaged"),
        (b"\xff\xfb\x10\0" * 9 + b"\xff\xff\2\0" * 4000, "If it has no header, state"),
        (b"\0\0\0\x1cftypM4A " * 50, "is cut short or damaged"),
        (b".snd" + struct.pack(">5I", 24, 800, 3, 5, 1) + bytes(800), "outside the limits of 1000"),
    ],
)
def test_what_cannot_be_used_is_named(run, samples, tmp_path, content, message):
    if isinstance(content, int):
        soundfile.write("a.sph", samples[:content], RATE, format="NIST")
    else:
        (tmp_path / "a.sph").write_bytes(content)
    outcome = run("hcopy -C mfcc39 --out x.h5 a.sph")
    assert (outcome.code, message in outcome.err) == (1, True)


def test_a_folder_stands_for_its_recordings(run, samples, tmp_path):
    for name in "b.wav", "deep/a.FLAC", "._b.wav", ".trash/c.wav", "$RECYCLE.BIN/$R4.wav":
        (path := tmp_path / "speech" / name).parent.mkdir(exist_ok=True)
        soundfile.write(path, samples, RATE)
    (tmp_path / "speech/b.txt").write_text("1 2")
    assert list(features(run, "-C", "mfcc13", "speech")) == ["b", "a"]


def test_a_folder_holds_recordings_of_every_format(run, samples, tmp_path):
    formats = {x: x for x in ("aiff", "au", "caf", "w64", "rf64", "ogg", "mp3")}
    formats |= {"aif": "aiff", "sph": "nist", "opus": "ogg"}
    (tmp_path / "speech").mkdir()
    for suffix, container in formats.items():
        encoding = "OPUS" if suffix == "opus" else None
        soundfile.write(f"speech/{suffix}.{suffix}", samples, RATE, encoding, format=container)
    assert list(features(run, "-C", "mfcc13", "speech")) == sorted(formats)


def test_only_gsm_is_known_by_its_name(samples, tmp_path):
    soundfile.write(path := tmp_path / "a.gsm", samples[:8000], 8000, "GSM610", format="RAW")
    assert len(read_recording(path).samples) == 8000
    soundfile.write(path := tmp_path / "a.vox", samples[:8000], 8000, "VOX_ADPCM", format="RAW")
    with pytest.raises(HmmkitError, match="no header to give its sample rate"):
        read_recording(path)
    with pytest.raises(HmmkitError, match="If it has no header, state"):
        read_recording(path.rename(tmp_path / "a.au"))


def test_a_kaldi_data_folder_equals_separate_files(run, samples, tmp_path):
    soundfile.write("long take.flac", np.tile(samples, 2), RATE)
    soundfile.write("u1.wav", np.tile(samples, 2)[1600:12000], RATE)
    soundfile.write("u2.wav", np.tile(samples, 2)[16000:], RATE)
    (tmp_path / "wav.scp").write_text("rec long take.flac\n")
    (tmp_path / "segments").write_text("u1 rec 0.1 0.75\nu2 rec 1.0 -1\n")
    (tmp_path / "utt2spk").write_text("u1 s\nu2 s\n")
    (tmp_path / "cfg").write_text("NORMALISEBY = SPEAKER")
    common = ["-C", "mfcc39", "-C", "cfg", "--speakers", "utt2spk"]
    cut = features(run, *common, "-S", "wav.scp", "--segments", "segments")
    np.testing.assert_equal(cut, features(run, *common, "u1.wav", "u2.wav"))
    (tmp_path / "segments").write_text("u1 rec 0.1 0.75\nnone rec 0.5 0.5\nlate rec 1 99\n")
    outcome = run("hcopy -C mfcc39 -S wav.scp --segments segments --skip-bad --out x.h5")
    assert "none: is too short" in outcome.err and "late: runs past the end" in outcome.err
    assert list(read_archive("x.h5")) == ["u1"]


@pytest.mark.parametrize("order", "TF")
@pytest.mark.parametrize("compressed", "TF")
def test_htk_files_in_either_byte_order(run, samples, tmp_path, order, compressed):
    soundfile.write("a.wav", samples, RATE)
    (tmp_path / "cfg").write_text(f"NATURALWRITEORDER = {order}\nSAVECOMPRESSED = {compressed}")
    run("hcopy -C mfcc39 a.wav plain.mfc")
    assert run("hcopy -C cfg plain.mfc other.mfc").code == 0
    plain, other = (read_htk_features(tmp_path / f"{name}.mfc") for name in ("plain", "other"))
    np.testing.assert_allclose(other.values, plain.values, atol=2e-3)
    data = (tmp_path / "other.mfc").read_bytes()
    assert struct.unpack_from("<i" if order == "T" else ">i", data, 4) == (100000,)
    for damaged, message in (data[:-9], "cut short"), (data[:500] + b"x" + data[501:], "checksum"):
        (tmp_path / "bad.mfc").write_bytes(damaged)
        assert message in run("hlist bad.mfc").err


def test_htk_files_lose_and_gain_columns(run, samples, tmp_path):
    soundfile.write("a.wav", samples, RATE)
    for name, kind in ("rich", "MFCC_0_E_D_A"), ("poor", "MFCC_E_D"), ("other", "FBANK"):
        (tmp_path / name).write_text(f"TARGETKIND = {kind}")
    run("hcopy -C rich a.wav a.mfc")
    found = features(run, "-C", "poor", "a.mfc", "direct=a.wav")
    np.testing.assert_allclose(found["a"], found["direct"], atol=1e-5)
    assert "cannot become FBANK" in run("hcopy -C other a.mfc b.mfc").err


def test_vocal_tract_resonances(run, tmp_path):
    tracks = np.arange(24, dtype=">f4").reshape(3, 8)
    (tmp_path / "sx1.fb").write_bytes(struct.pack(">iihh", 3, 10000, 32, 9) + tracks.tobytes())
    (tmp_path / "cfg").write_text("DROP = x[4-8]")
    assert run("hlist --csv -C cfg sx1.fb").out.endswith("sx1,0.015,8,9,10\nsx1,0.025,16,17,18\n")


def test_an_archive_becomes_a_folder_of_htk_files(run, toy, tmp_path):
    assert run("hcopy --format htk --out htk toy.h5").code == 0
    for name, own in read_archive("toy.h5").items():
        stored = read_htk_features(tmp_path / "htk" / f"{name}.htk")
        np.testing.assert_array_equal(stored.values, own.values[0])


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.sph", "a.mfc", "a.npy", "a.npz"])
@settings(max_examples=40)
@given(place=st.integers(0, 130), patch=st.binary(max_size=4), keep=st.integers(0, 9000))
def test_damaged_binary_files_give_a_result_or_our_own_error(
    samples, tmp_path, name, place, patch, keep
):
    path, config = tmp_path / name, None if ".np" in name else "mfcc13"
    soundfile.write(tmp_path / "b.wav", samples[:2000], RATE)
    if name == "a.mfc":
        path.unlink(missing_ok=True)
        hmmkit.hcopy([tmp_path / "b.wav", path], config=config)
    elif config is None:
        (np.save if name == "a.npy" else np.savez_compressed)(path, samples[:200].reshape(-1, 2))
    else:
        soundfile.write(path, samples[:2000], RATE, format="NIST" if name == "a.sph" else None)
    data = path.read_bytes()
    path.write_bytes((data[:place] + patch + data[place + len(patch) :])[: 9000 - keep])
    try:
        assert hmmkit.hcopy(path, config=config, out=tmp_path / "x.h5") == {}
    except HmmkitError as error:
        assert "a: " in str(error) or name in str(error)
