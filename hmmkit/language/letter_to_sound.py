"""Guesses a word's phones by a beam search, scored by a recurrent network and by n-grams."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.defaults import PRETRAINED
from hmmkit.language.english_words import Phones

Numbers = NDArray[np.intp]
Memory = Floats  # of a long short-term memory (LSTM) layer: its output and cell, by paths
EDGE = "#"  # the letter before and after a word. Its graphone is number 0
COST_STEP = 0.125  # costs are stored as whole multiples of this, in natural logarithms
_ABSENT = -1
_UNSEEN_COST = 30.0  # of a graphone whose words were all left out of training
_BEAM = 12
_NGRAM_SHARE = 0.35
# What a word pays for having no primary stress, one, two, or more.
_STRESS_COSTS = np.array([2.4, 0.0, 1.2, 2.4])
_NO_PHONE_COST = 1000.0


class SpellingNetwork:
    """Two layers read the whole word both ways. A third follows the sounds chosen so far."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as arrays:
            self.letters: list[str] = arrays["letters"].tolist()
            self.allowed: NDArray[np.bool_] = arrays["allowed"]  # (letters, sounds)
            self._weights = {x: arrays[x].astype(np.float32) for x in arrays.files if "." in x}

    def read(self, letters: list[int]) -> Floats:
        """What is known of each letter in its word."""
        values: Floats = self._weights["letters.weight"][letters]
        for layer in "l0", "l1":
            backwards = self._run(f"{layer}_reverse", values[::-1])[::-1]
            values = np.hstack([self._run(layer, values), backwards])
        return values

    def start(self) -> Memory:
        return np.zeros((2, 1, self._weights["speaker.weight_hh_l0"].shape[1]), np.float32)

    def costs(
        self, letter: int, read: Floats, before: Numbers, memory: Memory
    ) -> tuple[Floats, Memory]:
        """Of each allowed sound after each path's last one, which is -1 at the word's edge."""
        weights, seen = self._weights, np.tile(read, (len(before), 1))
        inputs = np.hstack([seen, weights["sounds.weight"][before]])
        memory = self._step("speaker", "l0", self._gates("speaker", "l0", inputs), memory)
        allowed = self.allowed[letter]
        scores = np.hstack([seen, memory[0]]) @ weights["head.weight"][allowed].T
        scores += weights["head.bias"][allowed]
        return np.logaddexp.reduce(scores, axis=1, keepdims=True) - scores, memory

    def _run(self, layer: str, inputs: Floats) -> Floats:
        memory, outputs = self.start(), []
        for gates in self._gates("reader", layer, inputs):
            memory = self._step("reader", layer, gates, memory)
            outputs.append(memory[0])
        return np.vstack(outputs)

    def _gates(self, part: str, layer: str, inputs: Floats) -> Floats:
        weights = self._weights
        bias = weights[f"{part}.bias_ih_{layer}"] + weights[f"{part}.bias_hh_{layer}"]
        gates: Floats = inputs @ weights[f"{part}.weight_ih_{layer}"].T + bias
        return gates

    def _step(self, part: str, layer: str, gates: Floats, memory: Memory) -> Memory:
        gates = gates + memory[0] @ self._weights[f"{part}.weight_hh_{layer}"].T
        gates = gates.reshape(len(gates), 4, -1).swapaxes(0, 1)
        taken, kept, _, shown = 0.5 + 0.5 * np.tanh(0.5 * gates)
        cell = kept * memory[1] + taken * np.tanh(gates[2])
        return np.array([shown * np.tanh(cell), cell])


class SpellingNgrams:
    """The n-grams are the nodes of a tree, numbered by length and then in order. 0 is its root."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as arrays:
            graphones = [text.split() for text in arrays["graphones"].tolist()]
            self._order = int(arrays["order"])
            self._costs, self._backoffs = arrays["costs"], arrays["backoffs"]  # for each node
            children, lasts = arrays["children"], arrays["lasts"]
        self.phones = [tuple(graphone[1:]) for graphone in graphones]
        letters = np.array([graphone[0] for graphone in graphones])
        self.choices = {x: np.flatnonzero(letters == x) for x in set(letters.tolist())}
        # The key of node n + 1 is at place n. The keys rise, so that they can be searched.
        self._keys = np.repeat(np.arange(len(children)) * len(graphones), children) + lasts

    def start(self) -> Numbers:
        """The context of one path: the nodes of its last 0, 1, 2 ... graphones."""
        contexts = np.full((1, self._order), _ABSENT)
        contexts[0, :2] = 0, 1  # the root, and the edge of the word
        return contexts

    def costs(self, letter: str, contexts: Numbers) -> tuple[Doubles, Numbers]:
        """The costs (paths, choices), and the contexts (paths, lengths, choices) that follow."""
        keys = contexts[:, :, None] * len(self.phones) + self.choices[letter]
        places = np.searchsorted(self._keys, keys)
        nodes = np.where(self._keys.take(places, mode="clip") == keys, places + 1, _ABSENT)
        # A context that is absent costs nothing to leave. Of the others, the longest counts.
        backoffs = np.where(contexts == _ABSENT, 0, self._backoffs[contexts]).astype(np.float64)
        longer = backoffs.sum(axis=1, keepdims=True) - backoffs.cumsum(axis=1)
        longest = self._order - 1 - (nodes[:, ::-1] != _ABSENT).argmax(axis=1)
        path, choice = np.indices(longest.shape, sparse=True)
        costs = COST_STEP * (self._costs[nodes[path, longest, choice]] + longer[path, longest])
        costs[nodes[:, 0] == _ABSENT] = _UNSEEN_COST
        return costs, np.concatenate([np.zeros_like(nodes[:, :1]), nodes[:, :-1]], axis=1)


# Each letter takes 0 to 2 phones.
# A network and an n-gram model score the choices together, since they make different mistakes.
# Words are read from their last letter to their first, because endings decide the stress.
# recipes/pretrained/letter-to-sound trains both.


class LetterToSound:
    """Both models allow a letter the same sounds, in the same order."""

    def __init__(self, network: Path, ngrams: Path) -> None:
        self._network, self._ngrams = SpellingNetwork(network), SpellingNgrams(ngrams)
        phones = self._ngrams.phones
        self._stresses = np.array([sum(x.endswith("1") for x in sounds) for sounds in phones])
        self._is_heard = np.array([bool(sounds) for sounds in phones])

    def guess(self, word: str) -> Phones:
        """The word is in lower case. Characters that the models do not know are passed over."""
        network, ngrams = self._network, self._ngrams
        numbers = [network.letters.index(x) for x in reversed(word) if x in network.letters]
        if not numbers:
            return ()
        costs, paths = np.zeros(1), np.zeros((1, 0), np.intp)
        contexts, memory, sounds = ngrams.start(), network.start(), np.array([-1])
        for number, read in zip(numbers, network.read(numbers), strict=True):
            letter = network.letters[number]
            by_network, memory = network.costs(number, read, sounds, memory)
            by_ngrams, following = ngrams.costs(letter, contexts)
            totals = costs[:, None] + (1 - _NGRAM_SHARE) * by_network + _NGRAM_SHARE * by_ngrams
            best = np.argsort(totals, axis=None, kind="stable")[:_BEAM]
            source, choice = np.unravel_index(best, totals.shape)
            costs = totals[source, choice]
            paths = np.column_stack([paths[source], ngrams.choices[letter][choice]])
            contexts, memory = following[source, :, choice], memory[:, source]
            sounds = np.flatnonzero(network.allowed[number])[choice]
        costs += _NGRAM_SHARE * ngrams.costs(EDGE, contexts)[0][:, 0]
        costs += _STRESS_COSTS.take(self._stresses[paths].sum(axis=1), mode="clip")
        costs += _NO_PHONE_COST * ~self._is_heard[paths].any(axis=1)
        return tuple(x for graphone in paths[costs.argmin(), ::-1] for x in ngrams.phones[graphone])


@cache
def shipped_model() -> LetterToSound:
    return LetterToSound(PRETRAINED / "spelling-network.npz", PRETRAINED / "spelling-ngrams.npz")
