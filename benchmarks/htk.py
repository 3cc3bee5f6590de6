"""Against HTK's tools: whole processes on one core."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import Bench, Command, Cost, hmmkit, process
from benchmarks.workload import (
    Workload,
    alignment,
    decoding,
    read_features,
    read_words,
    training,
    write_lines,
)
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.archive import read_archive, writing_archive
from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_files import read_htk_features
from hmmkit.model.model_file import load_model

_TOOLS = ("HCopy", "HERest", "HVite")


def tool(name: str, line: str, *more: object) -> Command:
    return [Path(os.environ["HTK_BIN"], name), *more, *line.split()]


def has_tools(bench: Bench) -> bool:
    folder = os.environ.get("HTK_BIN")
    if folder is not None and all(Path(folder, name).exists() for name in _TOOLS):
        return True
    bench.say(f"Not run: set HTK_BIN to the absolute path of a folder with {', '.join(_TOOLS)}.")
    return False


def run(bench: Bench, workload: Workload) -> None:
    if not has_tools(bench):
        return
    Path("mfc").mkdir()
    write_lines("pairs.scp", (f"wav/{name}.wav mfc/{name}.mfc" for name in workload.ids))
    write_lines("train.scp", (f"mfc/{name}.mfc" for name in workload.training_ids))
    _features(bench, workload)
    _training(bench)
    _alignment(bench)
    _decoding(bench)


def _features(bench: Bench, workload: Workload) -> None:
    def afresh(pattern: str, command: Command) -> Callable[[], Cost]:
        """Replacing old files would measure the disk."""

        def run() -> Cost:
            for path in Path().glob(pattern):
                path.unlink()
            return process(command)()

        return run

    ours, theirs = bench.medians(
        afresh("all.h5", hmmkit("hcopy -S all.scp --out all.h5 -C", workload.config)),
        afresh("mfc/*", tool("HCopy", "-S pairs.scp", "-C", workload.config)),
    )
    bench.report("MFCCs of 48 minutes", ours, "HCopy", theirs)
    worst = 0.0
    for name, features in read_features("all.h5").items():
        values = read_htk_features(Path(f"mfc/{name}.mfc")).values
        worst = max(worst, (np.abs(features.values[0] - values) / np.ptp(values, axis=0)).max())
    bench.check(worst < 1e-3, f"within {worst:.0e} of each dimension's range")


def _training(bench: Bench) -> None:
    passes, model = [], "ref/mono16.mmf"
    for number in range(4):
        Path(f"pass{number}").mkdir()
        options = f"-I ref/train-phones.mlf -t 250 150 1000 -S train.scp -M pass{number}"
        passes.append(tool("HERest", f"-H {model} {options} ref/mono.list"))
        model = f"pass{number}/mono16.mmf"
    ours, theirs = bench.medians(
        process(training("train.h5", "one.h5", passes=1)), process(passes[0])
    )
    bench.report("One training pass", ours, "HERest", theirs)
    ours, theirs = bench.medians(process(training("train.h5", "four.h5")), process(*passes))
    bench.report("Four training passes", ours, "HERest", theirs)
    mine, other = load_model("four.h5").mixtures, load_model(model).mixtures
    close = np.mean(np.abs(mine.means - other.means) < 0.01 * np.sqrt(other.variances))
    bench.check(bool(close > 0.99), f"{close:.2%} of means within 0.01 standard deviations")


def _hvite(options: str) -> Command:
    return tool("HVite", f"-H ref/mono16.mmf {options} -t 250 -S train.scp ref/dict ref/mono.list")


def _alignment(bench: Bench) -> None:
    ours, theirs = bench.medians(
        process(alignment("train.h5", "aligned.mlf")),
        process(_hvite("-a -m -b SIL -I ref/words.mlf -i htk-aligned.mlf")),
    )
    bench.report("Alignment", ours, "HVite", theirs)
    mine, other = (
        {(name, *label[:3]) for name, own in read_transcripts(path).labels.items() for label in own}
        for path in ("aligned.mlf", "htk-aligned.mlf")
    )
    same = len(mine & other) / len(other)
    bench.check(same > 0.99, f"{same:.2%} of phones have the same times")


def _decoding(bench: Bench) -> None:
    for count in 3, 39:
        _with_variances(count)
    plain, three, every, theirs = bench.medians(
        process(decoding("train.h5", "rec.mlf")),
        process(decoding("uncertain3.h5", "rec3.mlf")),
        process(decoding("uncertain39.h5", "rec39.mlf")),
        process(_hvite("-w ref/wdnet -p -40 -i htk-rec.mlf")),
    )
    bench.report("Decoding", plain, "HVite", theirs)
    mine, other = read_words("rec.mlf"), read_words("htk-rec.mlf")
    same = sum(mine[name] == words for name, words in other.items())
    bench.check(same > 0.99 * len(mine), f"the same words in {same} of {len(mine)} utterances")
    bench.report("Decoding, 39 uncertain dimensions", every, "HVite with none", theirs)
    cost = three.seconds / plain.seconds
    bench.say(f"Decoding, 3 uncertain dimensions: {cost:.2f} times the cost of none")


def _with_variances(count: int) -> None:
    """Random variances on the first dimensions, on average a fifth of the data's own."""
    rng = np.random.default_rng(0)
    with writing_archive(
        f"uncertain{count}.h5", read_archive(Path("train.h5")).front_end
    ) as archive:
        for name, features in read_features("train.h5").items():
            variances = rng.exponential(0.2 * features.values.var(axis=1), features.values.shape)
            variances[..., count:] = 0
            uncertain = FeatureArrays(features.values, variances.astype(np.float32))
            archive.add(name, uncertain.lasting(features.duration))
