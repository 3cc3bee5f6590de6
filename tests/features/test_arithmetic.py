"""Times, variances and file layouts, against worked values and brute force."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, HtkRate, Origin
from hmmkit.features.htk_files import (
    HtkFeatures,
    HtkSeries,
    converted,
    read_htk_features,
    write_htk_features,
)
from hmmkit.features.moments import moments_of
from hmmkit.features.statics import Statics
from hmmkit.features.table_output import FeatureCsv
from hmmkit.features.table_times import row_times
from hmmkit.features.transform import Layer, Transform
from hmmkit.sound.config import Config
from hmmkit.sound.hcopy_config import beyond_htk, hcopy_lines
from hmmkit.sound.kind import Kind
from hmmkit.sound.recording import Recording

TABLE = FrontEnd(Config(), ("a", "b"), Origin.IMPORTED)


def config_of(text):
    return Config.from_settings(dict(word.split("=") for word in text.split()))


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def frames_of(start, *spans):
    labels = [SimpleNamespace(start=int(a * 1e7), end=int(b * 1e7)) for a, b in spans]
    found = TABLE.frames_of(labels, FeatureArrays(np.zeros((1, 100, 2)), start=start))
    return [(each.start, each.stop) for each in found]


def test_frames_lie_at_whole_samples():
    audio = FrontEnd(config_of("SAMPLERATE=22050 WINDOWSIZE=250000"), (), Origin.AUDIO)
    assert_allclose(audio.frame_centres(3) * 22050, [275.5, 495.5, 715.5])
    assert_allclose(TABLE.frame_centres(2), [0.005, 0.015])
    assert_allclose(TABLE.frame_centres(2, 3.0), [3, 3.01])


def test_frame_periods_count_as_one_within_a_tick():
    def differences(period):
        return FrontEnd(Config(targetrate=period), TABLE.names, Origin.IMPORTED).differences(TABLE)

    assert differences(100_000.9) == []
    assert differences(100_001.1) == ["TARGETRATE = 100001.1, not 100000"]


def test_only_a_start_beyond_a_trackers_delay_is_late():
    assert [TABLE.lateness(x) for x in (None, 0.055, 0.056)] == [0, 0, 0.056]
    slow = FrontEnd(Config(targetrate=2e6), (), Origin.IMPORTED)
    assert [slow.lateness(x) for x in (0.149, 0.151)] == [0, 0.151]


def test_labels_take_the_nearest_frames_and_may_overrun_a_tenth_of_a_second():
    assert frames_of(None, (0, 0.124), (0.126, 1.1)) == [(0, 12), (13, 110)]
    assert frames_of(2.0, (1.91, 2.5)) == [(0, 50)]
    assert frames_of(2.0, (1.6, 2.81)) == [(0, 81)]
    with pytest.raises(UtteranceError, match="has 100 frames, but its labels run to frame 111"):
        frames_of(None, (0, 1.11))
    for span in (1.89, 2.5), (1.6, 2.79):
        with pytest.raises(UtteranceError, match="begins at 2 s"):
            frames_of(2.0, span)


@pytest.mark.parametrize(
    ("native", "fits", "expected"),
    [
        (16000, {8000: 0.049}, 16000),
        (16000, {8000: 0.051}, "SAMPLERATE = 8000"),
        (8000, {8000: 0.01}, 8000),
        (8000, {16000: 0.01}, "SAMPLERATE = 16000"),
        (44100, {11025: 0.06}, 11025),
        (44100, {22050: 0.06}, 22050),
        (44100, {22050: 0.1, 16000: 0.06}, 16000),
        (44100, {8000: 0.1, 16000: 0.06}, "SAMPLERATE = 16000"),
    ],
)
def test_a_rate_must_lead_by_a_twentieth_for_each_dimension(native, fits, expected):
    finder = HtkRate(lambda values: values.sum(), 3, "MFCC")

    def find():
        recordings = [Recording(np.ones(9), native)] * 2
        finder.find(recordings, lambda _, rate: np.full((1, 3), fits.get(rate, 0) - 1), "a.wav")
        return finder.rate

    if isinstance(expected, str):
        with pytest.raises(HmmkitError, match=expected):
            find()
    else:
        assert find() == expected


@pytest.mark.parametrize(
    ("times", "unit", "expected"),
    [
        ([20, 30, 40, 70], 1e-3, (0.02, 100_000, [0, 1, 2, 5])),
        ([0, 0.0001, 0.0002], 1, (0, 1000, [0, 1, 2])),
        ([1, 1.49], 1, (1, 4_900_000, [0, 1])),
        ([0, 0.006, 0.013, 0.019, 0.025, 0.031, 0.038], 1, (0, 62_500, range(7))),
        ([0, 0.01, 30], 1, (0, 100_000, [0, 1, 3000])),
        ([0, 0.01, 30.01], 1, (2, "is far after")),
        ([0, 9e-8], 1, (1, "past the limits")),
        ([0, 2e8], 1, (1, "past the limits")),
        ([0, 0.01, 0.01], 1, (2, "not after")),
        ([0, 2e11], 1, (1, "beyond 100,000,000,000")),
        ([0, 0.01, 0.02, 0.03, 0.044, 0.058, 0.072], 1, (3, "out of step")),
    ],
)
def test_row_times(times, unit, expected):
    if len(expected) == 2:
        with pytest.raises(ValueError, match=expected[1]) as raised:
            row_times(np.array(times), unit)
        assert raised.value.args[0] == expected[0]
    else:
        found = row_times(np.array(times, float), unit)
        assert (found.start, found.frames.tolist()) == (expected[0], list(expected[2]))
        assert found.fit(expected[1]) and not found.fit(1.6 * expected[1])


@pytest.mark.parametrize("activation", ["linear", "sigmoid", "relu"])
def test_a_transforms_variances_follow_its_slopes(activation):
    """With one hidden unit, the first order is exact."""
    layers = Layer(normal(10, 1), normal(1), activation), Layer(normal(1, 3), normal(3))
    transform, values = Transform("bottleneck", ("a", "b"), 2, layers), normal(1, 7, 2)

    def mapped(x):
        padded = np.pad(x[0].astype(float), ((2, 2), (0, 0)), "edge")
        sums = np.array([padded[t : t + 5].ravel() for t in range(7)]) @ layers[0][0] + layers[0][1]
        units = {"linear": sums, "sigmoid": 1 / (1 + np.exp(-sums)), "relu": sums.clip(0)}
        return units[activation] @ layers[1][0] + layers[1][1]

    variances, steps = normal(14) ** 2, 1e-6 * np.eye(14).reshape(14, 1, 7, 2)
    slopes = np.array([mapped(values + step) - mapped(values) for step in steps]) / 1e-6
    found = transform.apply(FeatureArrays(values, variances.reshape(1, 7, 2)))
    assert_allclose(found.values[0], mapped(values), atol=1e-5)
    assert_allclose(found.variances[0], np.tensordot(variances, slopes**2, 1), 1e-3, 1e-6)
    assert transform.names == ("bn1", "bn2", "bn3")


def test_normalisation_scales_stored_differences_and_variances():
    values, deltas, variances = normal(1, 9, 2) + 5, normal(1, 9, 2)[:, ::-1], normal(9, 2) ** 2
    config = config_of("TARGETKIND=USER_D_Z VARNORM=T WEIGHMEANS=F")
    known = {"stored_differences": (deltas,), "difference_variances": (2 * variances,)}
    arrays = FeatureArrays(values, variances[None])
    found, _ = Statics(arrays, ("a", "b"), config, Origin.IMPORTED, **known).completed()
    centred, spreads = values - values.mean(axis=1), np.tile(values.std(axis=1), 2)
    assert_allclose(found.values, np.dstack([centred, deltas]) / spreads, atol=1e-5)
    assert_allclose(found.variances[0], np.hstack([variances, 2 * variances]) / spreads**2, 1e-4)


def test_a_files_own_differences_keep_their_variances():
    arrays = FeatureArrays(normal(1, 5, 6), normal(1, 5, 6) ** 2)
    stored = HtkFeatures.of(arrays, Kind.parse("USER_D_A"), 1e5)
    found, _ = converted(stored, config_of("TARGETKIND=USER_D"), "a.htk", True).completed()
    assert_allclose(found.values, arrays.values[..., :4])
    assert_allclose(found.variances, arrays.variances[..., :4])


def test_a_compressed_file_is_as_worked_by_hand(tmp_path):
    values, path = np.float32([[1, 7], [3, 7], [2.5, 7]]), tmp_path / "a.htk"
    write_htk_features(path, HtkFeatures(values, Kind("USER"), 1e5), Config(savecompressed=True))
    body = struct.pack(">4f6h", 32767, 1, 65534, 7, -32767, 0, 32767, 0, 16384, 0)
    checksum = (int.from_bytes(body) % 36897).to_bytes(2)
    assert path.read_bytes() == struct.pack(">iihH", 7, 10**5, 4, 0o12011) + body + checksum
    assert_allclose(read_htk_features(path).values, values, atol=2e-5)


@pytest.mark.parametrize("storage", ["SAVECOMPRESSED=T", "SAVEWITHCRC=F", "SAVEWITHCRC=T"])
@pytest.mark.parametrize("wanted", ["USER_E", "USER_E_D_A_Z ACCWINDOW=3"])
def test_a_series_gives_the_general_readers_features_or_none(tmp_path, storage, wanted):
    def general(frames, largest=9):
        values = normal(frames, 3) + 5
        values[0, 0] = largest
        write_htk_features(path, HtkFeatures(values, Kind.parse("USER_E"), 1e5), config_of(storage))
        stored, config = read_htk_features(path).arrays, config_of(f"TARGETKIND={wanted}")
        statics = Statics(stored, ("a", "b", "energy"), config, Origin.IMPORTED)
        return statics.completed(moments_of(*statics.counted()))

    path = tmp_path / "a.htk"
    series = HtkSeries.like(path, *general(10))
    for frames in 1, 4, 33:
        expected, found = general(frames)[0], series.read(path)
        assert_allclose(found.values, expected.values, atol=1e-6)
        assert found.duration == pytest.approx(frames / 100)
    data = path.read_bytes()
    path.write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
    assert (series.read(path) is None) == (storage != "SAVEWITHCRC=F")
    path.write_bytes(data[:-1])
    assert series.read(path) is None
    general(4, 1.1e18)
    assert series.read(path) is None


def test_csv_has_deviations_and_alternatives_only_where_they_are_used():
    values, variances = np.float32([[[1, 2]], [[1, 3]]]), np.float32([[[0, 4]], [[0, 9]]])
    table = FeatureCsv(TABLE)
    table.notice(features := FeatureArrays(values, variances))
    assert table.header() == "utterance,time,a,b,b_sd,b_alt,b_alt_sd\n"
    assert table.rows("u", features) == "u,0.005,1,2,2,3,3\n"
    assert table.rows("v", FeatureArrays(values[:1], start=2)) == "v,2,1,2,0,2,0\n"


@pytest.mark.parametrize(
    ("kind", "key", "within", "beyond"),
    [
        ("MFCC", "WINDOWSIZE", 100_000, 99_999),
        ("MFCC TARGETRATE=10000", "WINDOWSIZE", 1_000_000, 1_000_001),
        ("MFCC WINDOWSIZE=50000", "TARGETRATE", 1251, 1250),
        ("MFCC", "NUMCEPS", 2, 1),
        ("LPC", "LPCORDER", 2, 1),
        ("LPCEPSTRA", "NUMCEPS", 12, 13),
        ("PLP", "COMPRESSFACT", 0.99, 1),
        ("MFCC SAMPLERATE=22050", "LOFREQ", 0, 1),
    ],
)
def test_the_limits_of_hcopy(kind, key, within, beyond):
    settings = f"SAMPLERATE=8000 TARGETKIND={kind} {key}="
    assert beyond_htk(config_of(f"{settings}{within}")) == []
    assert beyond_htk(config_of(f"{settings}{beyond}")) == [f"{key} = {beyond}"]


@pytest.mark.parametrize(
    ("band", "low", "high"),
    [("LOFREQ=1", 1, 3999.999), ("LOFREQ=0", -1, -1), ("HIFREQ=4000", -1, 3999.999)],
)
def test_hcopy_gets_a_band_that_it_takes(band, low, high):
    lines = hcopy_lines(config_of(f"SAMPLERATE=8000 TARGETKIND=MFCC {band}"))
    assert f"LOFREQ = {low}\nHIFREQ = {high}\n" in "".join(lines)
