"""Columns that count or tell the time are no features, and rows keep their places in time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmmkit

NOISE = np.random.default_rng(0).normal(size=600).round(3)


@pytest.fixture
def read(tmp_path):
    def read_columns(header, *columns, period=None):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=False))
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
        config = {"TARGETRATE": period * 1e7} if period else None
        return hmmkit.Features.read(tmp_path / "a.csv", config=config)

    return read_columns


@pytest.mark.parametrize("header", ["subject,trial,rt", "subject,session,rt"])
def test_a_column_that_differs_in_every_row_of_its_group_counts(read, header):
    rows = np.arange(60)
    found = read(header, rows // 3, rows % 3 + 1, NOISE)
    assert list(found) == [str(n) for n in range(20)] and found["1"].names == ("rt",)
    assert_allclose(found["1"].values[:, 0], NOISE[3:6])


def test_trials_in_any_order_of_subjects_and_with_one_left_out(read):
    found = read("subject,trial,rt", "ababab", [1, 1, 2, 2, 3, 3], [4, 9, 5, 8, 6, 7])
    assert found["b"].values[:, 0].tolist() == [9, 8, 7]
    assert read("trial,rt", [1, 2, 4], NOISE)["a"].variances[:, 0].tolist() == [0, 0, np.inf, 0]


@pytest.mark.parametrize(
    ("heading", "first"),
    [("mjd", 59e3), ("MJD-OBS", 59e3), ("Time (BTJD)", 1325)]
    + [(x, 2459000.5) for x in ("BJD", "jd", "hjd", "BJD_TDB", "time_days")],
)
def test_julian_dates_count_from_the_first_row(read, heading, first):
    found = read(f"{heading},flux", first + np.arange(50) / 720, NOISE)["a"]
    assert found.names == ("flux",)
    assert_allclose(np.diff(found.times), 120)
    assert found.times[0] < 120


def test_a_rising_column_under_an_unknown_heading(read):
    ramp = np.arange(30) / 2
    with pytest.raises(hmmkit.HmmkitError, match=r"tau rises in every row.*time_s"):
        read("tau,y", ramp, NOISE)
    assert read("'tau',y", ramp, NOISE)["a"].names == ("tau", "y")
    assert read("time,x,y", ramp, ramp, NOISE)["a"].names == ("x", "y")
    assert read("x,x_sd,y", ramp, ramp, NOISE)["a"].names == ("x", "y")
    assert read("x,y", ramp[:3], NOISE)["a"].names == ("x", "y")
    assert read("x", ramp)["a"].names == ("x",)
    assert read("", ramp + 0.5, NOISE)["a"].names == ("x1", "x2")


def test_differences_truths_and_weights_of_0(read):
    found = read("y,dy,on,z,z_ivar", [1, 2], [1, -1], ["TRUE", "False"], [3, 4], [4, 0])["a"]
    assert found.names == ("y", "dy", "on", "z") and found.values[:, 2].tolist() == [1, 0]
    assert found.variances[:, 3].tolist() == [0.25, np.inf]


@pytest.mark.parametrize("first", [3600, 5400])
def test_uneven_times_go_to_their_nearest_frames(read, first):
    frames = np.r_[:50, 150:200]
    times = first + 3600 * frames + np.random.default_rng(1).integers(-900, 900, 100)
    found = read("time,x", times, NOISE, period=3600)["a"]
    assert_array_equal(np.flatnonzero(found.variances == 0), frames)
    assert_allclose(found.values[frames, 0], NOISE[:100])
    assert_allclose(found.times[frames], first + 3600 * frames)


@pytest.mark.parametrize("rate", [55, 60, 75, 80, 90])
def test_a_rate_near_the_rounding_needs_its_period_if_it_has_gaps(read, rate):
    frames = np.delete(np.arange(600), [31, 140, 141, *range(300, 350)])
    times = (frames / rate).round(2)
    with pytest.raises(hmmkit.HmmkitError, match=r"too few decimals.*TARGETRATE"):
        read("time,x", times, NOISE)
    found = read("time,x", times, NOISE, period=1 / rate)["a"]
    assert_array_equal(np.flatnonzero(found.variances == 0), frames)
