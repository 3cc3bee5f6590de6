"""More cores, more utterances, and one long recording."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.measure import Bench, Command, call, hmmkit, process
from benchmarks.workload import Workload, alignment, decoding, read_words, training, write_lines
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.labels import mlf
from hmmkit.labels.labels import Annotation, Label

_RATE = 16000


def run(bench: Bench, workload: Workload) -> None:
    _two_cores(bench)
    _ten_times(bench, workload)
    _one_hour(bench, workload)


def _two_cores(bench: Bench) -> None:
    for work, command in ("Decoding", decoding), ("Training", training):
        two, one = bench.medians(
            process(command("train.h5", "two"), cores=2), process(command("train.h5", "one"))
        )
        bench.report(f"{work} on two cores", two, "on one", one)
        bench.check(Path("one").read_bytes() == Path("two").read_bytes(), "the same bytes")
    # Two hardware threads of one core give far less than two, whatever the program.
    apart = [process(decoding("train.h5", f"apart{n}", "--jobs 1"), cores=2) for n in range(2)]
    with ThreadPoolExecutor(2) as pool:
        both, alone = bench.medians(
            call(lambda: list(pool.map(lambda run: run(), apart))), apart[0]
        )
    gain = 2 * alone.seconds / both.seconds
    bench.say(f"For scale, two separate decodings at once get through {gain:.2f} times the work")


def _write_mlf(path: str, transcripts: dict[str, list[str]]) -> None:
    entries = (
        mlf.write_entry(Annotation(name, list(map(Label, own))))
        for name, own in transcripts.items()
    )
    write_lines(path, [mlf.HEADER, *entries])


def _ten_times(bench: Bench, workload: Workload) -> None:
    for copies in 1, 10:
        ids = {f"{name}-{copy}": name for copy in range(copies) for name in workload.training_ids}
        write_lines(f"x{copies}.scp", (f"{new}=wav/{name}.wav" for new, name in ids.items()))
        for level in "words", "train-phones":
            known = read_words(f"ref/{level}.mlf")
            _write_mlf(f"x{copies}-{level}.mlf", {new: known[name] for new, name in ids.items()})
    commands: dict[str, Callable[[str], Command]] = {
        "hcopy": lambda x: hmmkit(f"hcopy -C mfcc39 -S {x}.scp --out {x}.h5"),
        "hinit": lambda x: hmmkit(f"hinit -I {x}-words.mlf --dict ref/dict --out out {x}.h5"),
        "Training": lambda x: training(f"{x}.h5", "out", f"{x}-train-phones.mlf"),
        "Alignment": lambda x: alignment(f"{x}.h5", "out", f"{x}-words.mlf"),
        "Decoding": lambda x: decoding(f"{x}.h5", "out"),
    }
    for work, command in commands.items():
        small, large, shared = bench.medians(
            process(command("x1")), process(command("x10")), process(command("x10"), cores=2)
        )
        bench.say(
            f"{work} of 10 times AN4: {large.seconds / small.seconds:.1f} times the time, "
            f"{large.megabytes / small.megabytes:.2f} times the memory ({large.megabytes:.0f} MB); "
            f"two cores are {large.seconds / shared.seconds:.2f} times as fast"
        )


def _one_hour(bench: Bench, workload: Workload) -> None:
    known = read_words("ref/words.mlf")
    words: list[str] = []
    spans: list[tuple[int, int]] = []  # of the recording that each word came from
    with soundfile.SoundFile("hour.wav", "w", _RATE, 1) as hour:
        for name in 2 * workload.ids:
            if (start := hour.frames) < 3600 * _RATE:
                hour.write(soundfile.read(f"wav/{name}.wav", dtype="int16")[0])
                words += known[name]
                spans += [(start, hour.frames)] * len(known[name])
    _write_mlf("hour.mlf", {"hour": words})
    line = (
        "hvite-unc -H ref/mono16.mmf --dict ref/dict -C mfcc39 -a -m -I hour.mlf --out out hour.wav"
    )
    (cost,) = bench.medians(process(hmmkit(line)))
    bench.say(
        f"Aligning one hour, {len(words)} words: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB"
    )
    firsts = [x for x in read_transcripts("out").labels["hour"] if x.word not in (None, "SIL")]
    samples = np.array([label.end for label in firsts]) * _RATE / TICKS_PER_SECOND
    first, last = np.transpose(spans)
    inside = np.mean((first <= samples) & (samples <= last))
    bench.check(inside > 0.99, f"{inside:.2%} of words lie in the recording that they came from")
