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
    for system in "cepstra", "plain-formants", "with-confidences":
        assert float(re.search(rf"^{system} +\d.*", shown, re.MULTILINE)[0].split()[5]) < 25
    assert len(list(tmp_path.glob("true-formants/*.csv"))) == len(list(tmp_path.glob("audio/*")))


def test_an4_recipe_on_real_speech(shared_data, tmp_path):
    work, settings = tmp_path / "my work", [f"CORPUS={shared_data}/corpora/an4", "ROWS=mono1 mono2"]
    rows = make("an4", work, *settings)
    assert rows["mono2"]["n"] == "773"
    assert float(rows["mono2"]["err"]) < float(rows["mono1"]["err"]) < 38.4  # HTK's, 1 Gaussian
    trained = (work / "train-mono2.h5").stat().st_mtime_ns
    assert make("an4", work, *settings) == rows
    assert (work / "train-mono2.h5").stat().st_mtime_ns == trained


def test_formant_digits_recipe_on_one_fold_of_real_speech(shared_data, tmp_path):
    corpus = tmp_path / "an4"
    (corpus / "etc").mkdir(parents=True)
    (corpus / "wav").symlink_to(shared_data / "corpora/an4/wav")
    for path in (shared_data / "corpora/an4/etc").iterdir():
        lines = path.read_text().splitlines(keepends=True)
        kept = lines[::3] if path.name == "an4_train.fileids" else lines
        (corpus / "etc" / path.name).write_text("".join(kept))
    settings = ["ROWS=cepstra method2-alt", "NORMALISATIONS=warp", "PENALTIES=-20 -500"]
    work = tmp_path / "work"
    rows = make("formant-digits", work, f"CORPUS={corpus}", "TESTED_FOLDS=0", *settings)
    assert list(rows) == ["cepstra", "method2-alt"]
    assert max(float(row["err"]) for row in rows.values()) < 20
    assert "paired bootstrap" in (work / "results.txt").read_text()
    speakers = [{line.split("/")[3] for line in (work / f"all{k}.scp").open()} for k in range(4)]
    assert sum(map(len, speakers)) == len(set.union(*speakers))
