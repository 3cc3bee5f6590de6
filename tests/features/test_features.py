import csv
import io
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from builders import read_archive
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import savgol_filter

import hmmkit
from hmmkit.features.differences import difference_variances, differences
from hmmkit.features.htk_files import HtkFeatures, read_htk_features, write_htk_features
from hmmkit.features.tables import read_table_features
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.kernels.spectrum import FilterBank
from hmmkit.sound.config import Config
from hmmkit.sound.kind import Kind

ALL_ORDERS = Config(targetkind=Kind.parse("USER_D_A_T"))


def chord(rate, seconds=0.5):
    time = np.arange(int(rate * seconds)) / rate
    return sum(np.sin(2 * np.pi * hertz * time) for hertz in range(150, 3500, 150)) / 30


@given(frames=st.integers(1, 30), window=st.integers(1, 4))
def test_deltas_are_regression_slopes(frames, window):
    values = np.random.default_rng(frames).normal(size=(frames, 2))
    slopes = savgol_filter(values, 2 * window + 1, 1, deriv=1, axis=0, mode="nearest")
    assert_allclose(
        differences(values, replace(ALL_ORDERS, deltawindow=window))[0], slopes, atol=1e-9
    )


@given(frames=st.integers(1, 40), windows=st.tuples(*[st.integers(1, 3)] * 3), simple=st.booleans())
def test_variances_follow_the_weights_of_the_differences(frames, windows, simple):
    names = "deltawindow", "accwindow", "thirdwindow"
    config = replace(ALL_ORDERS, simplediffs=simple, **dict(zip(names, windows, strict=True)))
    variances = np.random.default_rng(frames).uniform(0, 5, (frames, 2))
    expected = [weights**2 @ variances for weights in differences(np.eye(frames), config)]
    assert_allclose(difference_variances(variances, config), expected, atol=1e-12)


def test_a_missing_value_spreads_only_to_the_deltas_that_use_it(run, tmp_path):
    values, variances = np.arange(9.0), np.ones(9)
    values[4], variances[4] = np.nan, np.inf
    np.savez("a.npz", values=values, variances=variances, names=["pitch"])
    (tmp_path / "deltas.cfg").write_text("TARGETKIND = USER_D_Z\nDELTAWINDOW = 1\nTARGETRATE = 2e5")
    rows = list(csv.DictReader(io.StringIO(run("hlist --csv -C deltas.cfg a.npz").out)))
    assert list(rows[0]) == ["utterance", "time", "pitch", "d_pitch", "pitch_sd", "d_pitch_sd"]
    assert [row["d_pitch"] for row in rows[2:7]] == ["1", "nan", "1", "nan", "1"]
    assert [rows[1][key] for key in ("time", "pitch", "d_pitch_sd")] == ["0.03", "-3", "0.7071068"]


def test_an_archive_keeps_all_that_was_imported(tmp_path):
    rng = np.random.default_rng(0)
    saved = {}
    for name, frames in ("a", 9000), ("b", 1), ("c", 70):
        first, others = (
            rng.random((2, frames, 3), np.float32),
            rng.random((2, frames, 2, 3), np.float32),
        )
        saved[name] = {"values": first[0], "variances": first[1]}
        saved[name] |= {"alternatives": others[0], "alternative_variances": others[1]}
        np.savez(tmp_path / name, **saved[name])
    hmmkit.hcopy(sorted(tmp_path.glob("*.npz")), out=tmp_path / "all.h5")
    found = read_archive(tmp_path / "all.h5")
    np.testing.assert_equal({name: each.arrays() for name, each in found.items()}, saved)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"values": [[0, np.nan]]}, "NaN or beyond 1e18 at frame 0, column 1"),
        ({"values": [[0.0]], "variances": [[-1.0]]}, "negative or NaN variance"),
        ({"values": [[0.0]], "variances": [[1.0, 2.0]]}, "variances has shape (1, 2)"),
        ({"values": [[0.0]], "sd": [[1.0]]}, "holds the arrays values, sd"),
        ({"values": np.zeros((0, 2))}, "values has shape (0, 2)"),
        ({"values": [[None]]}, "pickled"),
        ({"values": [[0.0]], "names": ["a", "b"]}, "needs 1 different names"),
        ({"values": [[0]], "variances": [[0]], "alternatives": [[0]]}, "Add alternative_variances"),
    ],
)
def test_bad_arrays_are_named(run, arrays, message):
    np.savez("a.npz", **arrays)
    outcome = run("hcopy --out a.h5 a.npz")
    assert outcome.code == 1
    assert message in outcome.err


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "channels"),
    [("a.flac", "PCM_24", 8000, 1), ("a.wav", "FLOAT", 8000, 2), ("a.wav", "PCM_32", 44100, 1)],
)
def test_encoding_and_rate_do_not_change_the_features(tmp_path, name, subtype, rate, channels):
    config = tmp_path / "cfg"
    config.write_text("TARGETKIND = FBANK\nSAMPLERATE = 8000\nLOFREQ = 100\nHIFREQ = 3400")
    soundfile.write(tmp_path / "plain.wav", chord(8000), 8000)
    soundfile.write(tmp_path / name, np.tile(chord(rate)[:, None], channels), rate, subtype)
    hmmkit.hcopy([tmp_path / "plain.wav", tmp_path / name], config=config, out=tmp_path / "x.h5")
    found = read_archive(tmp_path / "x.h5")
    assert_allclose(found["a"].values[0, 2:-2], found["plain"].values[0, 2:-2], atol=0.01)


def test_times_do_not_drift_where_a_frame_is_no_whole_number_of_samples(run):
    samples = np.zeros(22050 * 20)
    samples[22050 * 19] = 0.9
    soundfile.write("click.wav", samples, 22050)
    rows = csv.DictReader(io.StringIO(run("hlist --csv -C mfcc13 click.wav").out))
    assert float(max(rows, key=lambda row: float(row["c0"]))["time"]) == pytest.approx(
        19, abs=0.005
    )


def test_digital_silence_gives_moderate_features(run, tmp_path):
    soundfile.write("quiet.wav", np.zeros(4000), 8000)
    (tmp_path / "cfg").write_text("TARGETKIND = MFCC_E_D\nENORMALISE = F")
    assert run("hcopy -C cfg quiet.wav quiet.h5").code == 0
    assert_array_equal(read_archive("quiet.h5")["quiet"].values, 0)


@pytest.mark.parametrize("compressed", [False, True])
def test_htk_files_round_trip_and_notice_damage(tmp_path, compressed):
    values = np.random.default_rng(0).normal(size=(20, 4)).astype(np.float32)
    values[:, 0] = 3
    path = tmp_path / "a.mfc"
    write_htk_features(
        path, HtkFeatures(values, Kind.parse("MFCC_0"), 1e5), Config(savecompressed=compressed)
    )
    assert_allclose(read_htk_features(path).values, values, atol=1e-4 * compressed)
    data = bytearray(path.read_bytes())
    data[60] ^= 1
    path.write_bytes(data)
    with pytest.raises(hmmkit.HmmkitError, match="checksum"):
        read_htk_features(path)


def test_qualifiers_are_added_to_stored_statics(run):
    soundfile.write("a.wav", chord(8000) * np.linspace(0, 1, 4000), 8000)
    assert run("hcopy -C mfcc13 a.wav stored.mfc").code == 0
    run("hcopy -C mfcc39 stored.mfc one.h5")
    run("hcopy -C mfcc39 a.wav other.h5")
    assert_allclose(read_archive("one.h5")["stored"].values, read_archive("other.h5")["a"].values)


@pytest.mark.parametrize("instruction_set", instruction_sets())
@given(
    length=st.integers(2, 600),
    shift=st.integers(1, 200),
    frames=st.integers(1, 40),
    switches=st.tuples(*[st.booleans()] * 3),
)
def test_the_spectrum_kernel_equals_numpy(instruction_set, length, shift, frames, switches):
    zero_mean, power, raw_energy = switches
    rng = np.random.default_rng(length)
    samples = rng.normal(1, 5, length + shift * frames - 1).astype(np.float32)
    size, window = 1 << (length - 1).bit_length(), rng.random(length)
    filters = rng.random((size // 2 + 1, 5)) * (rng.random((size // 2 + 1, 5)) < 0.5)
    raw = np.lib.stride_tricks.sliding_window_view(samples.astype(float), length)[::shift]
    raw = raw - zero_mean * raw.mean(axis=1, keepdims=True)
    shaped = (raw - 0.9 * np.column_stack([raw[:, 0], raw[:, :-1]])) * window
    outputs = np.abs(np.fft.rfft(shaped, size)) ** (1 + power) @ filters
    expected = np.column_stack([outputs, ((raw if raw_energy else shaped) ** 2).sum(axis=1)])
    options = {"zero_mean": zero_mean, "power": power, "raw_energy": raw_energy}
    bank = FilterBank(
        window, shift, filters, pre_emphasis=0.9, instruction_set=instruction_set, **options
    )
    assert_allclose(bank.apply(samples), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "time,f1,f2,f2_sd\n0.01,500,1500,10\n0.02,,1600,20\n",
        "f1,f2,f2_sd,\n500,1500,10,\n,1600,20,\n,,,\n",
        "Time_s   f1   f2   f2_sd\r\n0.01 500 1500 10\r\n0.02 --undefined-- 1600 20",
        '# from a tracker\n"f1";"f2";"f2_sd"\n500;1500;10\nNaN;1600;20\n',
    ],
)
def test_tracks_are_imported_from_tables(run, tmp_path, text):
    (tmp_path / "long.csv").write_text("f1,f2\n" + "1,2\n" * 7000)
    (tmp_path / "a.txt").write_text(text)
    assert run("hcopy --out all.h5 long.csv a.txt again=long.csv").code == 0
    found = read_archive("all.h5")
    assert_array_equal(found["a"].values[0], [[500, 1500], [0, 1600]])
    assert_array_equal(found["a"].variances[0], [[0, 100], [np.inf, 400]])
    assert not (found["long"].variances.any() or found["again"].variances.any())


@given(text=st.text("01.,;\t\n -ex_sd", max_size=25))
def test_any_table_gives_features_or_an_error_of_ours(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    try:
        assert read_table_features(tmp_path / "a.csv")[0].frames > 0
    except hmmkit.HmmkitError as error:
        assert "a.csv" in str(error)
