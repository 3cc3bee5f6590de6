"""A 5,000-word bigram on LibriSpeech, with the models that recipes/phones trained."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.measure import Bench, hmmkit, process
from benchmarks.workload import Workload, read_features, read_words, write_lines
from hmmkit import hlstats, hresults
from hmmkit.language.dictionary import read_dictionary

_WORDS = 5000
_MADE_UP_SENTENCES = 10_000


def run(bench: Bench, workload: Workload) -> None:
    if "PHONES_WORK" not in os.environ:
        bench.say("Set PHONES_WORK to the WORK folder of recipes/phones, run on LibriSpeech.")
        return
    Path("phones").symlink_to(os.environ["PHONES_WORK"])
    _make_task()
    seconds = sum(own.frames for own in read_features("phones/mfcc/test.h5").values()) / 100
    for name in "mono", "tri":
        search = "--dict 5k.dict --lm 5k.arpa -s 12 --out 5k.mlf phones/mfcc/test.h5"
        line = f"hvite-unc -H phones/models/train-mfcc-{name}.h5 {search}"
        (cost,) = bench.medians(process(hmmkit(line)))
        (score,) = hresults("5k.mlf", labels="phones/words.mlf", out=os.devnull)
        bench.say(
            f"mfcc-{name}: {cost.seconds:.1f} s, {seconds / cost.seconds:.0f} times real time, "
            f"{cost.megabytes:.0f} MB; word error {score.err:.1f}%"
        )


def _make_task() -> None:
    """The corpus's words, filled up from CMUdict. Random text gives the bigram a realistic size."""
    rng, cmudict = np.random.default_rng(0), read_dictionary("phones/cmudict.dict").words
    used = list(read_dictionary("phones/dict").words)
    spare = sorted({word.upper() for word in cmudict if word.isalpha()} - set(used))
    words = used + rng.choice(spare, _WORDS - len(used), replace=False).tolist()
    entries = (
        " ".join([word, *(phone.rstrip("012").lower() for phone in each.phones)])
        for word in words
        for each in cmudict[word.lower()]
    )
    write_lines("5k.dict", entries)
    said, trained = read_words("phones/words.mlf"), read_features("phones/mfcc/train.h5")
    counts = Counter(word for name in trained for word in said[name])
    shares = np.array([counts[word] + 1 for word in words])
    made_up = rng.choice(words, (_MADE_UP_SENTENCES, 12), p=shares / shares.sum()).tolist()
    write_lines("5k.txt", map(" ".join, made_up + 10 * [said[name] for name in trained]))
    hlstats(text="5k.txt", dictionary="5k.dict", out="5k.arpa")
