"""Forty thousand words beside Kaldi: training from audio, and error against time over the beam."""

import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import Bench, Command, Cost, finished, hmmkit
from benchmarks.workload import Workload, write_lines
from hmmkit import hresults

_HERE = Path(__file__).resolve().parent
# Our beams, in units of the language scale, and most states. None stands for the default.
_PRUNINGS = (7.5, 500), (8.5, 1000), (10, 2000), None, (18, 30_000)
_KALDI_BEAMS = 8, 9.5, 11, 13  # the last is its recipe's
_KALDI_SCALE = 17  # the best on the tuning speakers


class _Point(NamedTuple):
    setting: str
    cost: Cost
    error: float


def run(bench: Bench, workload: Workload) -> None:
    if "WORDS_WORK" not in os.environ:
        bench.say("Set WORDS_WORK to the WORK folder of recipes/words, with its row sat.")
        return
    work, novels = Path(os.environ["WORDS_WORK"]).resolve(), workload.data / "corpora/novels"
    has_kaldi = {"KALDI_BIN", "KALDI_SOURCE"} <= os.environ.keys()
    if not has_kaldi:
        bench.say("Kaldi is skipped: KALDI_BIN names its programs, KALDI_SOURCE its repository.")
    recipe = "-C", _HERE.parent / "recipes/words", f"CORPUS={work / 'corpus'}", f"LM={novels}"
    training = finished(
        ["/usr/bin/env", "make", *recipe, f"WORK={Path('sat').resolve()}", "train-sat"]
    )[0]
    bench.say(f"Training: {_spent(training)}")
    if has_kaldi:
        kaldi_training, graph = _kaldi_system(work, novels)
        bench.say(f"Kaldi's training: {_spent(kaldi_training)}; its graph: {_spent(graph)}")
    write_lines("first.scp", (work / "test.scp").read_text().splitlines()[:1])
    start = finished(_recognition(work, novels, None, Path("first.scp").resolve()), folder=work)[0]
    bench.say(f"One utterance from a cold start: {_spent(start)}")

    curves: dict[str, list[_Point]] = {"hmmkit": [], "Kaldi": []}
    for number, pruning in enumerate(_PRUNINGS):
        cost = finished(_recognition(work, novels, pruning, work / "test.scp"), folder=work)[0]
        setting = f"{pruning[0]:g} x scale, {pruning[1]} states" if pruning else "default"
        curves["hmmkit"].append(_Point(setting, cost, _error(work, Path("found.mlf"))))
        for beam in _KALDI_BEAMS[number : number + has_kaldi]:
            cost = _kaldi(work, "recognise", "test", beam, _KALDI_SCALE)
            error = _error(work, work / f"kaldi/test.{beam}.txt")
            curves["Kaldi"].append(_Point(f"beam {beam}", cost, error))
    for name, points in curves.items():
        for setting, cost, error in points:
            bench.say(f"{name}, {setting}: {error:.2f}% word error, {_spent(cost)}")
    for theirs in curves["Kaldi"]:
        if as_good := [
            x.cost.processor_seconds for x in curves["hmmkit"] if x.error <= theirs.error
        ]:
            ratio = theirs.cost.processor_seconds / min(as_good)
            bench.say(f"At Kaldi's {theirs.error:.2f}% or better: {ratio:.1f} times as fast")
    _plot(curves, work / "error-against-time.png")
    bench.say(f"The plot is {work / 'error-against-time.png'}")


def _spent(cost: Cost) -> str:
    return f"{cost.processor_seconds:.1f} s of the processor, {cost.megabytes:.0f} MB"


def _recognition(
    work: Path, novels: Path, pruning: tuple[float, int] | None, script: Path
) -> Command:
    """From audio, with the scale and the penalty that the recipe chose on its tuning speakers."""
    weights = (work / "tuning/sat.weights").read_text().split()
    limits = ["-t", pruning[0] * float(weights[1]), "-u", pruning[1]] if pruning else []
    return hmmkit(
        "hvite-unc -H models/sat.h5 --dict weighed.dict --speakers utt2spk --jobs 1",
        *("--lm", novels / "trigram.arpa.gz", *weights, *limits),
        *("-S", script, "--out", Path("found.mlf").resolve()),
    )


def _error(work: Path, result: Path) -> float:
    (score,) = hresults(result, labels=work / "test.txt", out=os.devnull)
    return score.err


def _kaldi(work: Path, *stage: object) -> Cost:
    path = f"PATH={Path(sys.executable).parent}:{os.environ['PATH']}"  # its scripts call `python`
    script = "/usr/bin/env", path, f"WORDS_WORK={work}", "bash", _HERE / "kaldi_words.sh"
    return finished([*script, *stage], folder=work / "kaldi")[0]


def _kaldi_system(work: Path, novels: Path) -> list[Cost]:
    """It takes a quarter of an hour to make, and so is kept with its costs."""
    costs = work / "kaldi/costs.json"
    if not costs.exists():
        costs.parent.mkdir(exist_ok=True)
        _kaldi(work, "prepare", work / "train.dict")
        spent = _kaldi(work, "train"), _kaldi(work, "graph", novels / "trigram.arpa.gz")
        costs.write_text(json.dumps(spent))
    return [Cost(*each) for each in json.loads(costs.read_text())]


def _plot(curves: dict[str, list[_Point]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Seconds of one core", ylabel="Word error, %")
    for name, points in curves.items():
        if points:
            seconds = [point.cost.processor_seconds for point in points]
            axes.plot(seconds, [point.error for point in points], "o-", label=name)
    axes.set_xticks(ticks := [10, 20, 50, 100, 200], map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)
