"""Tables mean what their writers meant, and what hlist prints comes back whole."""

from pathlib import Path

import numpy as np
import parselmouth
import pytest
from builders import read_archive
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from parselmouth.praat import call

import hmmkit
from hmmkit.features import table_text
from hmmkit.features.table_headings import feature_columns, feature_headings, role_of
from hmmkit.features.table_times import row_times


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "a.csv").write_text(text)
        return hmmkit.Features.read(tmp_path / "a.csv")

    return read_text


def period_of(features):
    return features.times[1] - features.times[0]


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


# Each has f1 = 510, missing and 530.5, with the deviations 20, 1 and 25.
WRITTEN = {
    "pandas": (",time,f1,f1_sd\n0,0.0,510.0,20.0\n1,0.04,,1.0\n2,0.08,530.5,25.0\n", 0.04),
    "twice": (",Unnamed: 0,t,f1,f1_sd\n0,0,0.0,510,20\n1,1,0.04,,1\n2,2,0.08,530.5,25\n", 0.04),
    "time index": (",f1,f1_sd\n0.0,510.0,20.0\n0.04,,1.0\n0.08,530.5,25.0\n", 0.04),
    "dropna": ("\tf1\tf1_sd\n4\t510.0\t20.0\n6\t530.5\t25.0\n7\t1.0\t1.0\n", 0.01),
    "days": (",f1,f1_sd\n1950-02-28,510.0,20.0\n1950-03-01,,1.0\n1950-03-02,530.5,25.0\n", 86400),
    "summer time": (
        ",f1,f1_sd\n2024-03-31 00:59:00+00:00,510.0,20.0\n2024-03-31 00:59:30+00:00,,1.0\n"
        "2024-03-31 02:00:00+01:00,530.5,25.0\n",
        30,
    ),
    "timedelta": (
        ",f1,f1_sd\n0 days 00:00:00,510,20\n0 days 12:00:00,,1\n1 days 00:00:00,530.5,25\n",
        43200,
    ),
    "midnight": ("time,f1,f1_sd\n23:59:30,510,20\n00:00:00,,1\n00:00:30,530.5,25\n", 30),
    "date and time": (
        "Date,Time,f1,f1_sd\n2024-01-01,08:00:00,510,20\n2024-01-02,02:00:00,,1\n"
        "2024-01-02,20:00:00,530.5,25\n",
        64800,
    ),
    "write.csv": ('"","time","f1","f1.sd"\n"1",0,510,20\n"2",2,NA,1\n"3",4,530.5,25\n', 2),
    "write.csv2": ('"";"time.s.";"f1";"f1.sd"\n"1";0;510;20\n"2";0,5;NA;1\n"3";1;530,5;25\n', 0.5),
    "R twice": ('"","X","f1","f1.sd"\n"a",1,510,20\n"b",2,NA,1\n"c",3,530.5,25\n', 0.01),
    "write.table": (
        '"time" "f1" "f1.sd"\n"1" 2024-01-01 00:00:00 510 20\n"2" 2024-01-01 00:00:30 NA 1\n'
        '"3" 2024-01-01 00:01:00 530.5 25\n',
        30,
    ),
    "openSMILE": (
        "name;frameIndex;frameTime;f1;f1_sd\n'x';0;0.0;510;20\n'x';1;0.02;;1\n'x';2;0.04;530.5;25",
        0.02,
    ),
    "two clocks": ("time_ms,f1,seconds,f1_sd\n0,510,7,20\n500,,7.5,1\n1000,530.5,8,25", 0.5),
}


@pytest.mark.parametrize("writer", WRITTEN)
def test_tables_of_pandas_and_r(read, writer):
    text, period = WRITTEN[writer]
    found = read(text)["a"]
    assert found.names == ("f1",) and period_of(found) == pytest.approx(period)
    assert_array_equal(
        [found.values[:3, 0], found.variances[:3, 0]], [[510, 0, 530.5], [400, np.inf, 625]]
    )


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "header", ["time,f1,f1_sd", "time (s) f1 f1_sd\nmade by me", "a = 1\nt, f1, sd"]
)
def test_the_header_of_savetxt(tmp_path, delimiter, header):
    rows = [[0, 510, 20], [0.04, 525, 300]]
    np.savetxt(tmp_path / "a.txt", rows, delimiter=delimiter, header=header, footer="the end")
    found = hmmkit.Features.read(tmp_path / "a.txt")["a"]
    assert (found.names, period_of(found)) == (("f1",), 0.04)
    assert found.variances.tolist() == [[400], [90_000]]


@pytest.mark.parametrize(("name", "kind"), [("a.csv", "comma"), ("a.Table", "tab")])
def test_praats_formants(tmp_path, name, kind):
    sound = parselmouth.Sound(np.random.default_rng(0).normal(size=4000), 16000)
    formant = sound.to_formant_burg()
    listed = call(formant, "Down to Table", True, True, 6, False, 3, False, 3, False)
    call(listed, f"Save as {kind}-separated file", str(tmp_path / name))
    found = hmmkit.Features.read(tmp_path / name)["a"]
    true = np.array([[formant.get_value_at_time(n, t) for n in range(1, 6)] for t in formant.xs()])
    assert found.names == tuple(f"F{n}(Hz)" for n in range(1, 6)) and np.isnan(true).any()
    assert_allclose(found.times, formant.xs())
    assert_allclose(np.where(np.isinf(found.variances), np.nan, found.values), true, atol=1e-3)


@pytest.mark.parametrize(
    ("headings", "variance"),
    [
        *(
            (f"f1,{x}", 9)
            for x in [
                "f1_std",
                "F1.StDev",
                "sd_f1",
                "f1-SE",
                "sigmaF1",
                "f1err",
                "unc(f1)",
                "sd",
                "se",
            ]
        ),
        *((f"f1,{x}", 3) for x in ["f1_var", "VAR_F1", "f1Variance", "var(f1)", "f1_sigma2"]),
        ("F1(Hz),F1 standard error [Hz]", 9),
        ("F1 (Hz),F1_var (Hz^2)", 3),
        ("x_mean,x_std", 9),
        ("Vmag,e_Vmag", 9),
        *((f"flux,{x}", np.float32(1 / 3)) for x in ["flux_ivar", "IVAR", "flux_inv_var"]),
    ],
)
def test_headings_of_errors(read, headings, variance):
    found = read(f"{headings}\n5,3\n")["a"]
    assert (found.values.tolist(), found.variances.tolist()) == ([[5]], [[variance]])


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *(
            (x, 1)
            for x in ["t", "times", "Timestamp", "frameTime", "seconds", "time(s)", "audio_time"]
        ),
        *[("t_ms", 1e-3), ("timeMs", 1e-3), ("Time [µs]", 1e-6), ("time_min", 60), ("day", 86400)],
    ],
)
def test_headings_of_times(read, heading, unit):
    found = read(table(f"x,{heading}", [3, 1, 2], [0, 40, 80]))["a"]
    assert found.names == ("x",) and period_of(found) == pytest.approx(40 * unit)


@pytest.mark.parametrize("scale", [1, 10**3, 10**9])
def test_times_since_1970_in_any_usual_unit(read, scale):
    times = [(1_700_000_000 + 30 * k) * scale for k in range(3)]
    assert_allclose(
        read(table("timestamp,x", times, [3, 1, 2]))["a"].times - 1.7e9, [0, 30, 60], atol=1e-6
    )


@pytest.mark.parametrize(
    "headings",
    [
        "t,x,y",
        "e,'se',s",
        "x,sex,log_sd_x",
        "y,'dy','e_y'",
        "x,log_x,log_sd_x",
        "var_1,var2,sd1",
        "index,sample,series",
        "'time','x_sd',x",
    ],
)
def test_features_whose_names_only_look_like_others(read, headings):
    found = read(table(f"time,{headings}", [0, 1, 2], [20.5, 21.5, 20], [2, 1, 3], [1.5, 2, 2]))[
        "a"
    ]
    assert found.names == tuple(headings.replace("'", "").split(",")) and not found.variances.any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f1,f2_sd\n1,2", r"f2_sd seems to hold errors, but names none of the features \(f1\)"),
        ("f1,f2,sd\n1,2,3", "sd may hold the errors of f1, f2"),
        ("f1_sd,var(f2)\n1,2", "has errors but no values of f1, f2"),
        ("f1,f1_sd,f1_var\n1,2,4", "both deviations"),
        ("F1(Hz),F1_sd(kHz)\n1,2", "another unit"),
        ("f1,f1_err(%)\n1,2", "another unit"),
        ("# time f1 f1_sd\n1 2\n", "a.csv:1: names 3 columns"),
        (",f1,f1\n,mean,std\ntime,,\n0,1,2\n", "a.csv:2: .*second row of names"),
        ("time,f1,f2\n,mean,std\n0,1,2\n", "a.csv:2: .*second row of names"),
        ("Run 3\ntime,f1\nms,Hz\n0,1\n", "a.csv:3: .*second row of names or units"),
        ("when,x\n31.01.2024,1\n01.02.2024,1", "a.csv:2: this time is not a number, nor a date"),
        ("#DIV/0!,1\n2,3\n", "a.csv:1: '#DIV/0!' is not a number"),
        ("about 1,2\n3,4\n", "a.csv:1: 'about 1' is not a number"),
        ("x,voiced\n1,True\n2,yes", "a.csv:3: 'yes' is not a number"),
        ("t,y,dy\n0,5,0.1\n1,4,0.2", "dy may hold the errors of y.* name it y_sd"),
        ("time,x\n22:00,1\n22:01,2", "a.csv:2: .* a time in full, as .* 22:30:00"),
        ("date,x\n2020-01,1\n2020-02,2", "a.csv:2: .* in full, as 2024-01-31"),
        ("x,f0\n" + "1,unvoiced\n" * 30 + "1,120", "a.csv:32: 120 is a number in a column of"),
        (",x\n0,1\n30,1\n60,1", "a.csv:3: this index is 30 after"),
        ("date,x\n01/02/2024,1\n01/03/2024,1", "a.csv:2: this time is not a number, nor a date"),
        (",x\n1 Feb 2024,1\n2 Feb 2024,1", "a.csv:2: this time is not a number, nor a date"),
        ("utterance,x\n,1\nb,2", "a.csv:2: has no id"),
        ("x,x_sd,x_factor1\n1,2,3", "a.csv:2: x_sd is less than its factors"),
        ("x,y,x_sd,y_sd,corr_xy\n0,0,1,1,1.5", "corr_xy seems to hold covariances"),
    ],
)
def test_what_is_unclear_is_refused(read, text, cause):
    with pytest.raises(hmmkit.HmmkitError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "title",
    [
        "My data",
        "```csv",
        "Take 2, again",
        "Report,,\n,,",
        "2024 survey\n",
        "Subject,3\nDate,2024-01-31",
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_titles_above_the_header_change_nothing(read, title, separator):
    found = read(f"{title}\ntime,f1,f1_sd\n0,510,20\n0.04,525,30\n".replace(",", separator))["a"]
    assert (found.names, period_of(found)) == (("f1",), 0.04)
    assert (found.values.tolist(), found.variances.tolist()) == ([[510], [525]], [[400], [900]])


@pytest.mark.parametrize("title", ["My own data", "Report,\n,"])
def test_a_title_above_bare_numbers_is_no_header(read, title):
    found = read(f"{title}\n1,2\n3,4\n")["a"]
    assert (found.names, found.values.tolist()) == (("x1", "x2"), [[1, 2], [3, 4]])


def test_words_and_further_times_are_left_out_by_name(read, caplog):
    found = read("start,end,x,Remarks\n0,0.5,7,checked\n0.5,1,8,\n")["a"]
    assert (found.names, period_of(found), found.values.tolist()) == (("x",), 0.5, [[7], [8]])
    assert "left out (end, Remarks)" in caplog.text
    assert read("time,t\n0,20\n1,20.1\n2,20.2\n3,25\n")["a"].names == ("t",)


def test_epochs_that_begin_before_0(run):
    rows = (f"{k / 100},{n},{10 * (k >= 0) + k % 3}" for n in (0, 1) for k in range(-20, 30))
    Path("eeg.csv").write_text("\n".join(["time,epoch,Cz", *rows]))
    assert "results count from its first row" in run("hcopy --out eeg.h5 eeg.csv").err
    assert_allclose(hmmkit.Features.read("eeg.h5")["1"].times, np.arange(-20, 30) / 100, atol=1e-9)
    Path("words.mlf").write_text('#!MLF!#\n"*.lab"\nerp\n.\n')
    assert run("hinit --states 2 -I words.mlf --out m.h5 eeg.h5").code == 0
    assert '"1",0,0.5,erp' in run("hvite-unc -H m.h5 -p -999 --format csv eeg.h5").out
    Path("timed.mlf").write_text('#!MLF!#\n"*.lab"\n0 3000000 erp\n.\n')
    assert "begins at -0.2 s" in run("hinit -I timed.mlf --out n.h5 eeg.h5").err


def test_a_table_of_errors_alone_gives_variances_to_other_features(run):
    Path("a.csv").write_text("f1,f2\n5,6\n7,8\n")
    Path("errors.csv").write_text("time,f1_sd,f2_var\n0,2,3\n0.01,4,5\n")
    run("hcopy --variances errors.csv --out a.h5 a.csv")
    assert hmmkit.Features.read("a.h5")["a"].variances.tolist() == [[4, 3], [16, 5]]


def test_pandas_numbered_columns_and_last_rows(read):
    assert read("0,1\n2.0,3.5\n,\n")["a"].variances.tolist() == [[0, 0], [np.inf, np.inf]]
    assert read("0,1\n2,3.5\n,\n")["a"].values.tolist() == [[0, 1], [2, 3.5]]
    assert read(",0,1\n0,2.5,3.5\n")["a"].values.tolist() == [[2.5, 3.5]]
    assert read("0,1,2\n2.5,3.5,4.5\n")["a"].values.tolist() == [[2.5, 3.5, 4.5]]


def test_columns_of_ids_part_a_table_into_utterances(read):
    found = read("subject,trial,t,x\ns,1,0,1\ns,2,0,5\ns,1,30,2\ns,2,30,6\nr,1,60,9\n")
    assert {x: y.values[:, 0].tolist() for x, y in found.items()} == {
        "s_1": [1, 2],
        "s_2": [5, 6],
        "r_1": [9],
    }
    assert found["r_1"].times.tolist() == [60] and period_of(found["s_2"]) == 30
    assert list(read("id,x\n7,1\n8,5\n")) == ["a"]


@pytest.mark.parametrize("places", [2, 3, 6])
@pytest.mark.parametrize("rate", [24, 25, 30, 40, 60, 80, 1 / 0.012, 1 / 3])
def test_rounded_times_give_the_true_rate(rate, places):
    for rows in 45, 100, 1000:
        found = row_times((np.arange(rows) / rate).round(places), 1)
        assert found.period == pytest.approx(1e7 / rate, rel=1e-9)
        assert found.frames.tolist() == list(range(rows))


def test_a_hop_of_512_samples_to_two_decimals_has_no_gaps():
    found = row_times((np.arange(1000) * 512 / 44_100).round(2), 1)
    assert found.period == pytest.approx(512e7 / 44_100, rel=1e-4) and found.frames[-1] == 999


def test_gaps_at_10_ms_are_not_taken_for_a_rounded_rate():
    rng = np.random.default_rng(0)
    for _ in range(200):
        frames = np.delete(np.arange(40), rng.choice(np.arange(1, 39), 5, replace=False))
        assert_array_equal(row_times(frames / 100, 1).frames, frames)


@pytest.mark.parametrize(("rate", "places"), [(30, 2), (30, 3), (100, 2), (256, 4), (44_100, 7)])
def test_rows_that_were_left_out_do_not_change_the_rate(rate, places):
    frames = np.delete(np.arange(900), [5, 77, 78, 140, *range(200, 600)])
    found = row_times((frames / rate).round(places), 1)
    assert found.period == pytest.approx(1e7 / rate, rel=1e-8)
    assert_array_equal(found.frames, frames)


@pytest.mark.parametrize(
    ("rate", "places"), [(30, 3), (30, 2), (30_000 / 1001, 2), (30_000 / 1001, 3)]
)
def test_a_corpus_has_one_period(run, rate, places):
    for rows in 1, 2, 3, 20, 45, 1000:
        times = (np.arange(rows) / rate).round(places)
        Path(f"{rows}.csv").write_text(table("time,x", times, range(rows)))
    assert run("hcopy --out all.h5 1.csv 2.csv 3.csv 20.csv 45.csv 1000.csv").code == 0
    assert period_of(hmmkit.Features.read("all.h5")["2"]) == pytest.approx(1 / rate, rel=2e-6)


def test_blocks_of_a_long_table_agree_and_faults_have_their_line(read, monkeypatch):
    monkeypatch.setattr(table_text, "_BLOCK", 30)
    cells = {10: "", 20: "NA", 30: "n/a"}
    rows = [f"NA{k // 25};{cells.get(k, f'{k},5')}" for k in range(50)]
    found = read("\n".join(["utterance;x", *rows]))
    assert list(found) == ["NA0", "NA1"]
    values = np.concatenate([each.values[:, 0] for each in found.values()])
    assert values.tolist() == [0 if k in cells else k + 0.5 for k in range(50)]
    with pytest.raises(hmmkit.HmmkitError, match=r"a\.csv:53: 'x' is not"):
        read("\n".join(["utterance;x", *rows, "", "u;x"]))


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
@pytest.mark.parametrize("rank", [0, 2])
def test_what_hlist_prints_comes_back_whole(run, unit, rank):
    rng, ids = np.random.default_rng(rank), ["007", "+1", "NA", "a, b", "#c", "x.wav", "1-2"]
    for name, frames in zip(ids, [40, 1, 2, 9, 5, 3, 4], strict=True):
        values, variances = (
            unit * rng.normal(size=(2, frames, 3)),
            (unit * rng.random((2, frames, 3))) ** 2,
        )
        variances[:, 1::4, 1], variances[..., 2] = np.inf, 0
        arrays = {"values": values[0], "variances": variances[0], "names": ["time", "a", "a_sd"]}
        arrays |= {"alternatives": values[1], "alternative_variances": variances[1]}
        if rank:
            factors = unit * rng.normal(size=(2, frames, 3, rank))
            arrays |= {"factors": factors[0], "alternative_factors": factors[1][:, None]}
        np.savez(f"{name}.npz", **arrays)
    Path("rate").write_text("TARGETRATE = 226.757370")
    hmmkit.hcopy([f"{name}.npz" for name in ids], config="rate", out="first.h5")
    run("hlist --csv --out all.csv first.h5")
    assert run("hcopy --out again.h5 all.csv").code == 0
    first, again = read_archive("first.h5"), read_archive("again.h5")
    assert list(again) == ids
    for name, features in first.items():
        assert_array_equal(again[name].values, features.values)
        assert_array_equal(again[name].factors, features.factors)
        assert_allclose(again[name].variances, features.variances, rtol=1e-6 if rank else 0)
    assert run("hlist --csv again.h5").out.count("\n") == 65
    assert_allclose(
        *(hmmkit.Features.read(x)["007"].times for x in ("first.h5", "again.h5")), rtol=1e-8
    )
    for path in "first.h5", "all.csv":
        summary = run(f"hlist {path}").out
        assert "7: 007 +1" in summary and ("factors of rank 2" in summary) == bool(rank)


@given(
    st.sets(
        st.lists(
            st.sampled_from(
                ["x", "y", "_", "sd", "var", "se", "alt", "factor1", "t", "cov", "'", "1", "("]
            ),
            min_size=1,
            max_size=3,
        ).map("".join),
        min_size=1,
        max_size=5,
    )
)
def test_any_names_come_back_from_their_headings(names):
    headings = feature_headings(names := tuple(names))
    every = [x + suffix for suffix in ("", "_sd", "_factor1", "_alt", "_alt_sd") for x in headings]
    layout = feature_columns(tuple(every))
    assert layout.names == names and len(layout.choices) == 2 and not any(map(role_of, every))
    assert [x.error for x in layout.choices[0].values()] == [f"{x}_sd" for x in headings]


def test_htk_files_keep_variances_and_factors(run):
    rng = np.random.default_rng(0)
    arrays = {"variances": rng.random((5, 3)), "factors": rng.normal(size=(5, 3, 2))}
    np.savez("a.npz", values=rng.normal(size=(5, 3)), **arrays)
    assert run("hcopy a.npz a.htk").code == 0
    given, read = (hmmkit.Features.read(name)["a"] for name in ("a.npz", "a.htk"))
    assert_array_equal(read.covariances, given.covariances)
