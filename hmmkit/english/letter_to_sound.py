"""Guesses a word's phones with an n-gram model of graphones, each a letter and its 0 to 2 phones.

Words are read from their last letter to their first, because endings decide the stress.
recipes/letter-to-sound trains the model.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmmkit.english.entries import Phones

EDGE = "#"  # the letter before and after a word. Its graphone is number 0
COST_STEP = 0.125  # costs are stored as whole multiples of this, in natural logarithms
_BEAM = 40
_ABSENT = -1
# What a word pays for having no primary stress, one, two, or more.
_STRESS_COSTS = np.array([8.0, 0.0, 4.0, 8.0])
_NO_PHONE_COST = 1000.0

Numbers = NDArray[np.intp]


class LetterToSound:
    """The n-grams are the nodes of a tree, numbered by length and then in order. 0 is its root."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as arrays:
            graphones = [text.split() for text in arrays["graphones"].tolist()]
            self._order = int(arrays["order"])
            self._costs, self._backoffs = arrays["costs"], arrays["backoffs"]  # for each node
            children, lasts = arrays["children"], arrays["lasts"]
        self._phones = [tuple(graphone[1:]) for graphone in graphones]
        self._stresses = np.array([sum(x.endswith("1") for x in own) for own in self._phones])
        self._is_heard = np.array([bool(own) for own in self._phones])
        letters = np.array([graphone[0] for graphone in graphones])
        self._choices = {x: np.flatnonzero(letters == x) for x in set(letters.tolist())}
        # The key of node n + 1 is at place n. The keys rise, so that they can be searched.
        self._keys = np.repeat(np.arange(len(children)) * len(graphones), children) + lasts

    def guess(self, word: str) -> Phones:
        """The word is in lower case. Characters that the model does not know are passed over."""
        letters = [x for x in reversed(word) if x in self._choices and x != EDGE]
        contexts = np.full((1, self._order), _ABSENT)  # (paths, lengths)
        contexts[0, :2] = 0, 1  # the root, and the edge of the word
        costs, paths = np.zeros(1), np.zeros((1, 0), np.intp)
        for letter in [*letters, EDGE]:
            choices = self._choices[letter]
            nodes, added = self._extend(contexts, choices)
            totals = (costs[:, None] + added).ravel()
            best = np.argsort(totals, kind="stable")[:_BEAM]
            source, choice = np.divmod(best, len(choices))
            costs, paths = totals[best], np.column_stack([paths[source], choices[choice]])
            contexts = np.column_stack([np.zeros_like(best), nodes[source, :-1, choice]])
        costs += _STRESS_COSTS.take(self._stresses[paths].sum(axis=1), mode="clip")
        costs += _NO_PHONE_COST * ~self._is_heard[paths].any(axis=1)
        return tuple(x for graphone in paths[costs.argmin(), ::-1] for x in self._phones[graphone])

    def _extend(self, contexts: Numbers, choices: Numbers) -> tuple[Numbers, NDArray[np.float64]]:
        """The nodes (paths, lengths, choices) that follow, and the cost (paths, choices)."""
        is_context = contexts != _ABSENT
        distinct, inverse = np.unique(contexts, return_inverse=True)
        keys = distinct[:, None] * len(self._phones) + choices
        places = np.searchsorted(self._keys, keys)
        found = np.where(self._keys.take(places, mode="clip") == keys, places + 1, _ABSENT)
        nodes = found[inverse.reshape(contexts.shape)]
        # A context that is absent costs nothing to leave. Of the others, the longest counts.
        backoffs = np.where(is_context, self._backoffs[contexts], 0).astype(np.float64)
        longer = backoffs.sum(axis=1, keepdims=True) - backoffs.cumsum(axis=1)
        longest = self._order - 1 - (nodes[:, ::-1] != _ABSENT).argmax(axis=1)
        path, choice = np.indices(longest.shape, sparse=True)
        return nodes, COST_STEP * (
            self._costs[nodes[path, longest, choice]] + longer[path, longest]
        )


@cache
def shipped_model() -> LetterToSound:
    return LetterToSound(Path(__file__).with_name("letter-to-sound.npz"))
