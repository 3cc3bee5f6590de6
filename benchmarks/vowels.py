"""hvowels on the words of Hillenbrand and others, and on synthetic vowels in noise."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.measure import Bench, hmmkit, process
from benchmarks.workload import Workload, write_lines
from hmmkit.labels.phones import CLASSES
from hmmkit.sound.formants import analyse_formants
from hmmkit.synthesis import PHONES, random_voice, speak

_WORDS = {
    **{"ae": "had", "ah": "hod", "aw": "hawed", "eh": "head", "ei": "hayed", "er": "heard"},
    **{"ih": "hid", "iy": "heed", "oa": "hoed", "oo": "hood", "uh": "hud", "uw": "who'd"},
}
_GROUPS = {"all": "mwbg", "men": "m", "women": "w", "children": "bg"}
_MIDPOINT = slice(17, 20)  # of the authors' columns
_LIMITS = (24, 45, 55)  # Hz
_VOICES, _RATE = 60, 16000


def run(bench: Bench, workload: Workload) -> None:
    _from_spelling(bench, workload.data / "corpora/hillenbrand")
    _choice_in_noise(bench, workload.data / "corpora/noise/test")


def _from_spelling(bench: Bench, corpus: Path) -> None:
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
    rows = _rows("vowels.csv")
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


def _choice_in_noise(bench: Bench, folder: Path) -> None:
    """Each synthetic vowel is a word of its own, so that its times are known."""
    rng, vowels = np.random.default_rng(0), {x: [x] for x in CLASSES["vowel"] if x in PHONES}
    noises = [soundfile.read(path)[0] for path in sorted(folder.glob("*.flac"))]
    truth, first_choices = [], []
    Path("noisy").mkdir()
    for number in range(_VOICES):
        voice = replace(random_voice(rng), variability=0.06)
        speech = speak(rng.choice(sorted(vowels), 30).tolist(), voice, rng, _RATE, 40, vowels)
        noise = noises[number % len(noises)]
        noise = np.resize(np.roll(noise, rng.integers(len(noise))), len(speech.samples))
        samples = speech.samples + noise * speech.samples.std() / noise.std() * 10 ** (-10 / 20)
        soundfile.write(f"noisy/{number:02}.wav", samples, _RATE, "FLOAT")
        write_lines(f"noisy/{number:02}.lab", (f"{a:.3f} {b:.3f} {x}" for x, a, b in speech.words))
        middles = [(start + end) / 2 for _, start, end in speech.words]
        truth += [np.transpose([np.interp(middles, speech.times, x) for x in speech.formants.T])]
        first_choices.append(analyse_formants(samples, _RATE, middles).frequencies[:, 0])
    process(hmmkit("hvowels -I noisy --out noisy.csv noisy"))()
    chosen = np.array([[row[f"f{n}_50"] for n in (1, 2, 3)] for row in _rows("noisy.csv")], float)
    for name, found in ("first choices", np.concatenate(first_choices)), ("chosen sets", chosen):
        errors = _means(np.abs(found - np.concatenate(truth)))
        bench.say(f"{len(found)} synthetic vowels at 10 dB, {name}: off by {errors} Hz")


def _rows(table: str) -> list[dict[str, str]]:
    with Path(table).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _table(path: Path) -> dict[str, np.ndarray]:
    lines = path.read_text("latin-1").splitlines()
    rows = (line.split() for line in lines if re.match(r"[mwbg]\d\d[a-z]{2}\s", line))
    return {name: np.array(values, float) for name, *values in rows}


def _means(values: np.ndarray) -> str:
    return " / ".join(f"{mean:.1f}" for mean in np.nanmean(values, axis=0))
