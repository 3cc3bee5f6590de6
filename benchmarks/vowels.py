"""hvowels on the words of Hillenbrand and others, given only their audio and spelling."""

import csv
import re
from pathlib import Path

import numpy as np

from benchmarks.measure import Bench, hmmkit, process
from benchmarks.workload import Workload

_WORDS = {
    **{"ae": "had", "ah": "hod", "aw": "hawed", "eh": "head", "ei": "hayed", "er": "heard"},
    **{"ih": "hid", "iy": "heed", "oa": "hoed", "oo": "hood", "uh": "hud", "uw": "who'd"},
}
_GROUPS = {"all": "mwbg", "men": "m", "women": "w", "children": "bg"}
_MIDPOINT = slice(17, 20)  # of the authors' columns
_LIMITS = (24, 45, 55)  # Hz


def run(bench: Bench, workload: Workload) -> None:
    corpus = workload.data / "corpora/hillenbrand"
    formants, times = _table(corpus / "bigdata.dat"), _table(corpus / "timedata.dat")
    names = []
    for audio in sorted(corpus.glob("*/*.flac")):
        names.append(name := audio.stem)
        (folder := Path("words", name[:3])).mkdir(parents=True, exist_ok=True)
        (folder / audio.name).symlink_to(audio)
        (folder / f"{name}.txt").write_text(_WORDS[name[3:]])
    truth = np.array([formants[name][_MIDPOINT] for name in names])
    truth[truth == 0] = np.nan  # the authors could not measure these

    cost = process(hmmkit("hvowels --skip-bad --out vowels.csv words"))()
    with Path("vowels.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    has_all = sorted(Path(row["utterance"]).name for row in rows) == sorted(names)
    bench.check(has_all, f"{len(rows)} rows for {len(names)} words, in {cost.seconds:.0f} s")
    by_name = {Path(row["utterance"]).name: row for row in rows}

    def columns(*keys: str) -> np.ndarray:
        return np.array(
            [[by_name.get(x, {}).get(key, "nan") for key in keys] for x in names], float
        )

    errors = np.abs(columns("f1_50", "f2_50", "f3_50") - truth)
    deviations = columns("f1_50_sd", "f2_50_sd", "f3_50_sd")
    covered = np.where(np.isnan(errors), np.nan, errors <= 2 * deviations)
    for group, letters in _GROUPS.items():
        own = [name[0] in letters for name in names]
        shown = _means(errors[own]), _means(100 * covered[own])
        bench.say("{}: midpoints off by {} Hz; {}% within two deviations".format(group, *shown))
    late = 1000 * columns("start", "end") - [times[name][:2] for name in names]
    bench.say(f"start / end: off by {_means(np.abs(late))} ms; late by {_means(late)} ms")
    is_within = bool((np.nanmean(errors, axis=0) <= _LIMITS).all())
    bench.check(is_within, "midpoints within {} / {} / {} Hz".format(*_LIMITS))


def _table(path: Path) -> dict[str, np.ndarray]:
    lines = path.read_text("latin-1").splitlines()
    rows = (line.split() for line in lines if re.match(r"[mwbg]\d\d[a-z]{2}\s", line))
    return {name: np.array(values, float) for name, *values in rows}


def _means(values: np.ndarray) -> str:
    return " / ".join(f"{mean:.1f}" for mean in np.nanmean(values, axis=0))
