"""Whole experiments: the demo on synthetic speech, and short recipes on real speech."""

import csv
import re
import subprocess
import sys
from pathlib import Path

RECIPES = Path(__file__).parent.parent / "recipes"
HMMKIT = Path(sys.executable).with_name("hmmkit")


def make(recipe, work, *settings):
    command = ["make", "-j2", "-C", RECIPES / recipe, f"WORK={work}", f"HMMKIT={HMMKIT}", *settings]
    subprocess.run(command, check=True)
    with (work / "results.tsv").open() as table:
        return {row["system"]: row for row in csv.DictReader(table, delimiter="\t")}


def test_demo_recognises_synthetic_digits(tmp_path):
    shown = subprocess.check_output([HMMKIT, "demo", "--work", tmp_path], text=True)
    assert "$ hmmkit hvite-unc" in shown
    assert float(re.search(r"%Err=(\S+)", shown)[1]) < 10
    assert len(list(tmp_path.glob("true-formants/*.csv"))) == len(list(tmp_path.glob("audio/*")))


def test_an4_recipe_on_real_speech(shared_data, tmp_path):
    work, settings = tmp_path / "my work", [f"CORPUS={shared_data}/corpora/an4", "ROWS=mono1 mono2"]
    rows = make("an4", work, *settings)
    assert rows["mono2"]["n"] == "773"
    assert float(rows["mono2"]["err"]) < float(rows["mono1"]["err"]) < 38.4  # HTK's, 1 Gaussian
    trained = (work / "train-mono2.h5").stat().st_mtime_ns
    assert make("an4", work, *settings) == rows
    assert (work / "train-mono2.h5").stat().st_mtime_ns == trained
