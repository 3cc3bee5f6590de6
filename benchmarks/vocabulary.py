"""A 5,000-word bigram on LibriSpeech, with the models that recipes/phones trained."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.htk import has_tools, tool
from benchmarks.measure import Bench, Command, hmmkit, process
from benchmarks.workload import Workload, read_features, read_words, write_lines
from hmmkit import hcopy, hexport, hlstats, hresults
from hmmkit.base import defaults
from hmmkit.language.dictionary import read_dictionary

_WORDS = 5000
_MADE_UP_SENTENCES = 10_000
_TEST_FRAMES = 48_000
_HVITE_UTTERANCES = 8
_SCALE = 12


def run(bench: Bench, workload: Workload) -> None:
    if "PHONES_WORK" not in os.environ:
        bench.say("Set PHONES_WORK to the WORK folder of recipes/phones, run on LibriSpeech.")
        return
    Path("phones").symlink_to(os.environ["PHONES_WORK"])
    tested, seconds = _choose_test()
    _make_task(tested)
    wider = f"-t {2 * defaults.LM_BEAM} -u {2 * defaults.LM_MAX_ACTIVE}"
    for model, pruning in ("mono", ""), ("tri", ""), ("tri", wider):
        (cost,) = bench.medians(process(_search(model, f"{pruning} 5k.h5")))
        bench.say(
            f"mfcc-{model} {pruning}: {cost.seconds:.1f} s, {seconds / cost.seconds:.0f} times "
            f"real time, {cost.megabytes:.0f} MB; word error {_error('5k.mlf'):.1f}%"
        )
    if has_tools(bench):
        _beside_hvite(bench, tested[:_HVITE_UTTERANCES])


def _search(model: str, more: str) -> Command:
    search = f"--dict 5k.dict --lm 5k.arpa -s {_SCALE} --out 5k.mlf"
    return hmmkit(f"hvite-unc -H phones/models/mfcc-{model}.final.h5 {search} {more}")


def _error(result: str) -> float:
    (score,) = hresults(result, labels="phones/words.mlf", out=os.devnull)
    return score.err


def _beside_hvite(bench: Bench, tested: list[str]) -> None:
    """With monophones, since HVite would copy each word for every context."""
    model = "phones/models/mfcc-mono.final.h5"
    hexport(model=model, dictionary="5k.dict", lm="5k.arpa", lm_scale=_SCALE, out="5k")
    hcopy("5k.h5", format="htk", out="5k-features")
    write_lines("5k.scp", (str(next(Path("5k-features").glob(f"{name}.*"))) for name in tested))
    search = f"-t {defaults.LM_BEAM} -S 5k.scp"
    ours, theirs = bench.medians(
        process(_search("mono", f"-u 0 {search}")),
        process(
            tool("HVite", f"-H 5k/hmmdefs -w 5k/wdnet {search} -i 5k.rec.mlf 5k/dict 5k/hmmlist")
        ),
    )
    bench.report(
        f"Monophones on {len(tested)} utterances, with the beam alone", ours, "HVite", theirs
    )
    errors = _error("5k.mlf"), _error("5k.rec.mlf")
    bench.check(errors[0] < errors[1] + 2, "word error {:.1f}% and {:.1f}%".format(*errors))


def _choose_test() -> tuple[list[str], float]:
    """About eight minutes from all the test speakers, as 5k.h5."""
    lengths = {name: own.frames for name, own in read_features("phones/mfcc/test.h5").items()}
    tested = list(lengths)[:: max(round(sum(lengths.values()) / _TEST_FRAMES), 1)]
    paths = {Path(line).stem: line for line in Path("phones/test.scp").read_text().split()}
    hcopy([f"phones/{paths[name]}" for name in tested], config="mfcc39", out="5k.h5")
    return tested, sum(lengths[name] for name in tested) / 100


def _make_task(tested: list[str]) -> None:
    """The test's words and the commonest others. Random text gives the bigram a realistic size."""
    rng, cmudict = np.random.default_rng(0), read_dictionary("phones/cmudict.dict").words
    said = read_words("phones/words.mlf")
    trained = [said[Path(line).stem] for line in Path("phones/train.scp").read_text().split()]
    counts = Counter(word for sentence in trained for word in sentence)
    spare = rng.permutation(sorted(word.upper() for word in cmudict if word.isalpha())).tolist()
    ranked = [
        *(word for name in tested for word in said[name]),
        *dict(counts.most_common()),
        *spare,
    ]
    words = [word for word in dict.fromkeys(ranked) if word.lower() in cmudict][:_WORDS]
    entries = (
        " ".join([word, *(phone.rstrip("012").lower() for phone in each.phones)])
        for word in words
        for each in cmudict[word.lower()]
    )
    write_lines("5k.dict", entries)
    shares, known = np.array([counts[word] + 1 for word in words]), set(words)
    made_up = rng.choice(words, (_MADE_UP_SENTENCES, 12), p=shares / shares.sum()).tolist()
    real = [[word for word in sentence if word in known] for sentence in trained]
    write_lines("5k.txt", map(" ".join, made_up + 10 * [each for each in real if each]))
    hlstats(text="5k.txt", dictionary="5k.dict", out="5k.arpa")
