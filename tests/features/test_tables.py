"""Tables keep their times, deviations and numbers."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from builders import read_archive
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hmmkit
from hmmkit.model.model_file import load_continuous, load_model


@pytest.fixture
def read(tmp_path):
    def read_text(text, config=None):
        (tmp_path / "a.csv").write_text(text)
        return hmmkit.Features.read(tmp_path / "a.csv", config)["a"]

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "F1,F1 Sd\n1510.25,20\n900,\n",
        "F1\tF1.SD\n1510.25\t20\n900\t\n",
        'F1,f1_sd\n"1,510.25",20\n"900",NA\n',
        "F1;F1 (sd)\n1.510,25;20\n900;\n",
        "sep=|\nF1|F1sd\n1 510,25|20,0\n900|#N/A\n",
        '"F1" "F1 SD (Hz)"\n1510.25  20\n900 --undefined--\n',
        "\tF1\tF1_sd\n\t1510.25\t20\n\t\t5\n",
    ],
)
def test_spellings_of_values_and_deviations(read, text):
    found = read(text)
    assert found.names == ("F1",)
    assert_array_equal([found.values[:, 0], found.variances[:, 0]], [[1510.25, 0], [400, np.inf]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('f1,f2\n500,"1,510"\n', "a.csv:2: the comma of '1,510' may mark decimals or thousands"),
        ("f1;f2\n500.5;1\n2;3,5\n", "a.csv:3: '3,5' is not a number; write all decimals with"),
        ("f1,f1_sd\n500,1\n500,-1\n", "a.csv:3: f1_sd is negative"),
        ("f1,f1_sd\n500,\n510,\n", "f1_sd is empty"),
        ("f1,f1_sd,F1 SD\n500,1,2\n", "both deviations of f1"),
        ("f1,f2\n500,1,510.25\n", "a.csv:2: has 3 columns, not 2"),
    ],
)
def test_what_is_ambiguous_is_named(read, text, message):
    with pytest.raises(hmmkit.HmmkitError, match=message):
        read(text)


@given(
    period=st.sampled_from([0.002, 0.005, 0.00625, 0.01, 0.0125, 0.02]),
    start=st.floats(0, 0.05),
    digits=st.integers(4, 8),
    rows=st.integers(60, 300),
)
def test_rounded_times_give_the_true_period(read, caplog, period, start, digits, rows):
    times = start + period * np.arange(rows)
    found = read("Time (s),f1\n" + "".join(f"{time:.{digits}f},1\n" for time in times))
    assert_allclose(np.diff(found.times), period, rtol=1e-9)
    assert_allclose(found.times, times, atol=1e-4)
    assert not caplog.messages


def test_times_survive_an_archive_and_rows_that_were_left_out_are_missing(run):
    Path("a.csv").write_text("time_ms,f1\n25,1\n31.25,2\n,\n50,3\n56.25,4\n")
    assert run("hcopy --out a.h5 a.csv").err == "1 done, 0 skipped\n"
    rows = list(csv.DictReader(io.StringIO(run("hlist --csv a.h5").out)))
    assert [row["f1"] for row in rows] == ["1", "2", "nan", "nan", "3", "4"]
    assert_allclose([float(row["time"]) for row in rows], 0.025 + 0.00625 * np.arange(6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,x\n0,1\n.01,1\n.005,1", "a.csv:4: this time is not after the one before"),
        ("time (beats),x\n0,1\n10,1\n20,1", "a.csv:2: this time has a unit other than"),
        ("time,x\n0,1\n0:01,1\n0:02,1", "a.csv:2: this time is not a number"),
        ("x\n1\n\n2\n3", "a.csv:3: is blank"),
    ],
)
def test_rows_without_good_times_are_refused_unless_their_period_is_given(read, text, cause):
    with pytest.raises(hmmkit.HmmkitError, match=f"{cause}.*TARGETRATE"):
        read(text)
    assert_allclose(np.diff(read(text, {"TARGETRATE": 1e5}).times), [0.01, 0.01])


def test_times_must_agree_with_a_config(read):
    with pytest.raises(hmmkit.HmmkitError, match="rows 5 ms apart"):
        read("time,x\n0,1\n.005,1\n.01,1", {"TARGETRATE": 1e5})


@pytest.fixture
def late_tables(run):
    """Each runs for four seconds from a time of its own, and x goes from 0 to 10 after 1.5 s."""
    rng, starts = np.random.default_rng(0), {"u0": 50, "u1": 0, "u2": 360_000}
    with Path("labels.mlf").open("w") as labels:
        labels.write("#!MLF!#\n")
        for name, start in starts.items():
            rows = (
                f"{(start + k) / 100},{10 * (k >= 150) + rng.normal():.3f}\n" for k in range(400)
            )
            Path(f"{name}.csv").write_text("time,x\n" + "".join(rows))
            a, b, c = (100_000 * (start + k) for k in (0, 150, 300))
            labels.write(f'"*/{name}.lab"\n{a} {b} low\n{b} {c} high\n.\n')
    run("hcopy --out all.h5 u0.csv u1.csv u2.csv")


@pytest.mark.parametrize("inputs", ["u0.csv u1.csv u2.csv", "all.h5"])
def test_labels_and_results_are_on_each_tables_own_clock(run, late_tables, inputs):
    run(f"hinit --states 1 -I labels.mlf --out model.h5 {inputs}")
    assert_allclose(load_model("model.h5").mixtures.means[:, 0], [10, 0], atol=0.15)
    run(f"hinit --kind cs -I labels.mlf --out cs.h5 {inputs}")
    assert_allclose(load_continuous("cs.h5").targets[:, 0], [10, 0], atol=0.15)
    rows = csv.DictReader(
        io.StringIO(run(f"hvite-unc -H model.h5 -p -50 --format csv {inputs}").out)
    )
    lows = [(float(x["start"]), float(x["end"])) for x in rows if x["label"] == "low"]
    assert lows == [(0.5, 2), (0, 1.5), (3600, 3601.5)]
    listed = list(csv.DictReader(io.StringIO(run(f"hlist --csv {inputs}").out)))
    assert [float(x["time"]) for x in listed[::400]] == [0.5, 0, 3600]


def test_labels_that_count_from_a_late_tables_first_row_are_refused(run, late_tables):
    Path("u0.lab").write_text("0 15000000 low\n15000000 40000000 high\n")
    assert "count from its first row" in run("hinit --out m.h5 u0.csv").err
    Path("u0.lab").write_text("0 20000000 low\n20000000 45000000 high\n")
    assert run("hinit --out m.h5 u0.csv").code == 0
    assert "HTK's files begin at 0" in run("hcopy u0.csv u0.htk").err


def test_segments_are_on_a_tables_own_clock(run, late_tables):
    Path("segments").write_text("low u2 3600.5 3601.5\nhigh u0 2 3\n")
    run("hcopy --segments segments --out cut.h5 all.h5")
    parts = hmmkit.Features.read("cut.h5")
    assert {x: (len(y), round(y.values.mean())) for x, y in parts.items()} == {
        "low": (100, 0),
        "high": (100, 10),
    }


@given(st.lists(st.sampled_from([*'019.,;\t\n\n" -e', "inf", "nan", "sd", "x"]), max_size=30))
def test_any_timed_table_gives_features_or_an_error_of_ours(read, pieces):
    try:
        assert len(read("time,x\n0,1\n" + "".join(pieces)))
    except hmmkit.HmmkitError as error:
        assert "a.csv" in str(error) or "at frame" in str(error)


def test_listed_features_come_back_with_their_alternatives(run):
    values = np.arange(24.0).reshape(4, 3, 2)
    values[:, 1:, 1] = values[:, :1, 1]
    variances = values**2
    variances[2, 1, 0] = np.inf
    arrays = {"values": values[:, 0], "variances": variances[:, 0]}
    np.savez("a.npz", alternatives=values[:, 1:], alternative_variances=variances[:, 1:], **arrays)
    run("hlist --csv --out a.csv a.npz")
    assert "x1_alt2_sd" in Path("a.csv").read_text()
    for suffix in "npz", "csv":
        assert run(f"hcopy --out {suffix}.h5 a.{suffix}").code == 0
    (read,), (original,) = (read_archive(f"{x}.h5").values() for x in ("csv", "npz"))
    assert_array_equal(read.values, original.values)
    assert_allclose(read.variances, original.variances)


def test_a_blank_alternative_is_the_first_choice(run):
    Path("a.csv").write_text("F1,F1_alt\n500,\n510,900\n")
    run("hcopy --out a.h5 a.csv")
    assert read_archive("a.h5")["a"].values[:, :, 0].tolist() == [[500, 510], [500, 900]]
