"""Random lattices and language models that are small enough to list every path."""

import itertools
import math

import numpy as np

from hmmkit.language.table import LanguageTable
from hmmkit.lattices.lattice import Entry, Lattice

WORDS = ["A", "B", "C"]
ENTRIES = [
    Entry("sil", "", is_pause=True),
    Entry("A", "A", 0, -0.25),
    Entry("A", "A", 1, -1.5),
    Entry("B", "B"),
    Entry("C", "C"),
    Entry("UNUSED", "UNUSED"),
]


def lattice_of(links, times, entries=ENTRIES, scale=1.0, penalty=0.0):
    """A link is a source, a target, an entry, and its acoustic and language scores."""
    columns = list(zip(*sorted(links), strict=True))
    numbers = [np.array(column, np.int32) for column in columns[:3]]
    scores = [np.array(column, float) for column in columns[3:]]
    return Lattice(entries, np.array(times, float), *numbers, *scores, scale, penalty)


def random_lattice(seed, nodes=8, extra=12):
    """It has dead ends, pauses in a row, and links side by side."""
    rng = np.random.default_rng(seed)
    spine = [0, *sorted(rng.choice(np.arange(1, nodes - 2), 3, replace=False)), nodes - 2]
    pairs = [*itertools.pairwise(spine)]
    pairs += [sorted(rng.choice(nodes - 1, 2, replace=False)) for _ in range(extra)]
    links = [
        (a, b, rng.integers(5), round(-3 * (b - a) + rng.normal(), 2), -round(rng.random(), 3))
        for a, b in pairs
    ]
    links += [(node, nodes - 1, 0, 0.0, -round(rng.random(), 3)) for node in (nodes - 3, nodes - 2)]
    times = np.minimum(np.arange(nodes), nodes - 3) / 10
    return lattice_of(links, times, ENTRIES, round(rng.uniform(0.5, 3), 1), round(rng.normal(), 1))


def every_path(lattice, node=0):
    if node == len(lattice.times) - 1:
        return [()]
    return [
        (int(link), *rest)
        for link in np.flatnonzero(lattice.sources == node)
        for rest in every_path(lattice, lattice.targets[link])
    ]


def words_of(lattice, path):
    entries = [lattice.entries[lattice.link_entries[link]] for link in path]
    return tuple(entry.word for entry in entries if not entry.is_pause)


def score_of(lattice, path, model=None):
    """With `model`, its probability stands for the lattice's."""
    entries = [lattice.entries[lattice.link_entries[link]] for link in path]
    own = sum(lattice.language[link] for link in path)
    return (
        sum(lattice.acoustic[link] for link in path)
        + lattice.scale * (model.sentence(words_of(lattice, path)) if model else own)
        + sum(lattice.penalty + entry.log_probability for entry in entries if not entry.is_pause)
    )


def scored_paths(lattice, model=None):
    """Each path's score and words, the best first."""
    paths = every_path(lattice)
    return sorted(
        ((score_of(lattice, x, model), words_of(lattice, x)) for x in paths), reverse=True
    )


class Trigram:
    """Its listed n-grams are often less likely than backing off would make them."""

    def __init__(self, seed, words=WORDS):
        rng = np.random.default_rng(seed)
        self.words = ["</s>", *words]
        self.logs = {(word,): -rng.uniform(0.5, 2) for word in self.words}
        self.back_offs = {(): 0.0}
        for length in 1, 2:
            for history in [("<s>",)] * (length == 1) + list(self.logs):
                if len(history) == length and history[-1] != "</s>":
                    self.back_offs[history] = -rng.uniform(0, 0.5)
                    listed = [word for word in self.words if rng.random() < 0.5]
                    self.logs |= {(*history, word): -rng.uniform(0.1, 4) for word in listed}

    def word(self, history, word):
        if (*history, word) in self.logs:
            return self.logs[(*history, word)]
        return self.back_offs.get(history, 0.0) + self.word(history[1:], word)

    def sentence(self, words):
        words = ("<s>", *(x if x in self.words else "<unk>" for x in words), "</s>")
        return sum(self.word(words[max(i - 2, 0) : i], words[i]) for i in range(1, len(words)))

    def table(self):
        states = list(self.back_offs)

        def state(history):
            return states.index(history) if history in states else state(history[1:])

        arcs = [[(*x, word) for word in self.words if (*x, word) in self.logs] for x in states]
        ngrams = [ngram for each in arcs for ngram in each]
        return LanguageTable(
            self.words,
            state(("<s>",)),
            np.cumsum([0, *map(len, arcs)], dtype=np.int32),
            np.array([self.words.index(ngram[-1]) for ngram in ngrams], np.int32),
            np.array([self.logs[ngram] for ngram in ngrams], np.float32),
            np.array([state(ngram) for ngram in ngrams], np.int32),
            np.array(list(self.back_offs.values()), np.float32),
            np.array([state(history[1:]) for history in states], np.int32),
        )

    def arpa(self):
        logs = {("<s>",): -99 * math.log(10)} | self.logs
        orders = [[ngram for ngram in logs if len(ngram) == order] for order in (1, 2, 3)]
        text = "\\data\\\n" + "".join(f"ngram {n}={len(x)}\n" for n, x in enumerate(orders, 1))
        for order, ngrams in enumerate(orders, 1):
            text += f"\n\\{order}-grams:\n"
            for ngram in sorted(ngrams):
                weight = self.back_offs.get(ngram)
                rest = "" if weight is None else f"\t{weight / math.log(10):.7f}"
                text += f"{logs[ngram] / math.log(10):.7f}\t{' '.join(ngram)}{rest}\n"
        return text + "\n\\end\\\n"
