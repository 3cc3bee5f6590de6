"""Tables of labels with headings, whatever parts their columns and wherever they are given."""

from pathlib import Path

import pytest

ROWS = {"n0": ["0,60,W", "60,120,REM"], "n1": ["0,30,REM", "30,120,W"]}
WRITTEN = ["utterance,start,end,label,score,word,probability"] + [
    f"{name},{row},,," for name, rows in ROWS.items() for row in rows
]
KINDS = pytest.mark.parametrize(("suffix", "mark"), [("csv", ","), ("csv", ";"), ("tsv", "\t")])


@KINDS
def test_a_folder_of_tables(run, suffix, mark):
    Path("lab").mkdir()
    for name, rows in ROWS.items():
        text = "\n".join(["start_s,end_s,label", *rows])
        Path(f"lab/{name}.{suffix}").write_text(text.replace(",", mark))
        Path(f"{name}.csv").write_text("time,x\n" + "".join(f"{k},{k % 7}\n" for k in range(120)))
    assert run("hled --format csv lab").out.splitlines() == WRITTEN
    assert run("hinit --states 1 -I lab --out m.h5 n0.csv n1.csv").code == 0
    assert run(f"hinit --states 1 -I lab/n0.{suffix} --out one.h5 n0.csv").code == 0
    run("hled --out all.csv lab")
    assert "all\t4\t0.00" in run("hresults -I lab --tsv all.csv").out


@KINDS
@pytest.mark.parametrize("heading", ["utterance", "utt_id", "file"])
def test_a_column_of_ids(run, suffix, mark, heading):
    rows = (f"{row},{name}" for name, rows in ROWS.items() for row in rows)
    text = "\n".join([f"start_s,end_s,label,{heading}", *rows])
    Path(f"all.{suffix}").write_text(text.replace(",", mark))
    assert run(f"hled --format csv all.{suffix}").out.splitlines() == WRITTEN


def test_the_csv_that_is_written_comes_back_whole(run):
    rows = ["'007,0,30,w,-1.500000,ONE,0.5", "'007,30,90,'NA,-2.000000,,", 'b,,,"a, b",,,']
    Path("a.csv").write_text("\n".join([WRITTEN[0], *rows]))
    run("hled --out b.csv a.csv")
    assert Path("b.csv").read_text().splitlines()[1:] == rows


def test_a_csv_without_headings_is_refused(run):
    Path("a.csv").write_text("0,60,W\n60,120,REM\n")
    assert "headings start_s, end_s and label" in run("hled a.csv").err
