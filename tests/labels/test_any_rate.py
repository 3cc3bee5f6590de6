"""Series from a MHz to a day a frame keep their times, from a table to each format of results."""

import csv
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.model.model_file import load_model

CUTS, NAMES = (0, 150, 400, 470, 800), ("low", "high", "low", "high")
CLOCKS = [
    ("0.000001", "0"),
    ("0.00005", "0.02"),
    ("0.001", "0.04"),
    ("0.001", "1700000000.123"),
    ("0.00390625", "0"),
    ("30", "0"),
    ("30", "1700000010"),
    ("86400", "0"),
]


def spans(period, start):
    times = [Decimal(start) + cut * Decimal(period) for cut in CUTS]
    return list(zip(times, times[1:], NAMES, strict=False))


def write_series(period, start):
    levels = np.repeat([0, 10, 0, 10], np.diff(CUTS)) + np.random.default_rng(0).normal(size=800)
    rows = (f"{Decimal(start) + k * Decimal(period):f},{x:.3f}\n" for k, x in enumerate(levels))
    Path("night.csv").write_text("time,x\n" + "".join(rows))


def label_files(labels):
    def lines(layout):
        return "".join(layout(*label) + "\n" for label in labels)

    ticks = lines(lambda a, b, name: f"{round(a * 10**7)} {round(b * 10**7)} {name}")
    grid = (
        f'"ooTextFile"\n"TextGrid"\n0 {labels[-1][1]:f} <exists> 1\n"IntervalTier" "stages" 0 1 4\n'
    )
    return {
        "in/night.lab": ticks,
        "all.mlf": f'#!MLF!#\n"*/night.lab"\n{ticks}.\n',
        "all.ctm": lines(lambda a, b, name: f"night 1 {a:f} {b - a:f} {name}"),
        "in/night.TextGrid": grid + lines(lambda a, b, name: f'{a:f} {b:f} "{name}"'),
        "in/night.txt": lines(lambda a, b, name: f"{a:.8f}\t{b:.8f}\t{name}"),
        "in/night.tsv": "start_s\tend_s\tstage\n" + lines(lambda a, b, x: f"{a:f}\t{b:f}\t{x}"),
    }


@pytest.mark.parametrize(("period", "start"), CLOCKS)
def test_labels_train_and_results_come_on_the_series_own_clock(run, period, start):
    write_series(period, start)
    labels = spans(period, start)
    Path("in").mkdir()
    assert run("hcopy --out all.h5 night.csv").code == 0
    for name, text in label_files(labels).items():
        Path(name).write_text(text)
        assert run(f"hinit --states 1 -I {name} --out m.h5 all.h5").code == 0, name
        mixtures = load_model("m.h5").mixtures
        assert_allclose(mixtures.means[:, 0], [10, 0], atol=0.15, err_msg=name)
        assert_allclose(mixtures.variances[:, 0], 1, atol=0.15, err_msg=name)
    trained = run("hrest-unc -H m.h5 -I all.mlf --out n.h5 all.h5")
    assert (trained.code, "arning" in trained.err) == (0, False)
    recognise = "hvite-unc -H n.h5 -p -50 all.h5"
    rows = csv.DictReader(io.StringIO(run(f"{recognise} --format csv").out))
    assert [(Decimal(x["start"]), Decimal(x["end"]), x["label"]) for x in rows] == labels
    for name in "out.mlf", "out.ctm", "night.TextGrid":
        run(f"{recognise} --out {name}")
        (found,) = read_transcripts(name).labels.values()
        assert [(x.start, x.end, x.name) for x in found] == [
            (a * 10**7, b * 10**7, name) for a, b, name in labels
        ]
        assert "Acc=100.00" in run(f"hresults -I all.ctm {name}").out
    Path("cuts").write_text("high night {:f} {:f}\n".format(*labels[1]))
    run("hcopy --segments cuts --out cut.h5 all.h5")
    assert len(part := hmmkit.Features.read("cut.h5")["high"]) == 250 and part.values.min() > 5


def test_seconds_with_decimals_count_as_seconds_through_a_whole_night(run):
    Path("night.lab").write_text("".join(f"{30.0 * k} {30.0 * k + 30} W\n" for k in range(960)))
    assert read_transcripts("night.lab").labels["night"][-1].end == 28_800 * 10**7


@pytest.mark.parametrize("name", ["night.lab", "night.txt", "night.tsv"])
def test_whole_seconds_that_were_taken_for_another_unit_are_refused(run, name):
    write_series("30", "0")
    Path(name).write_text("".join(f"{a}\t{b}\t{x}\n" for a, b, x in spans("30", "0")))
    assert "Check their unit" in run(f"hinit --states 1 -I {name} --out m.h5 night.csv").err


@pytest.mark.parametrize(("period", "frames"), [("0.00005", 41), ("30", 2)])
def test_labels_may_overrun_by_only_a_few_frames(run, period, frames):
    write_series(period, "0")
    for extra, code in (frames - 1, 0), (frames, 1):
        end = round((800 + extra) * Decimal(period) * 10**7)
        Path("night.lab").write_text(f"0 {end} low\n")
        assert run("hinit --states 1 -I night.lab --out m.h5 night.csv").code == code


@pytest.mark.parametrize(
    ("period", "cause"),
    [(1e-6, None), (1 / 30, None), (214, None), (215, "up to 214 s"), (1 / 44_100, "whole number")],
)
def test_htk_files_hold_a_period_or_refuse_it(run, period, cause):
    Path("a.csv").write_text("time,x\n" + "".join(f"{k * period},{k}\n" for k in range(50)))
    done = run("hcopy a.csv a.htk")
    if cause:
        assert cause in done.err and not Path("a.htk").exists()
    else:
        assert_allclose(np.diff(hmmkit.Features.read("a.htk")["a"].times), period, rtol=2e-6)
