"""An n-gram model of graphones, each a letter and its 0 to 2 phones."""

from pathlib import Path

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.language.spelling_network import Numbers

EDGE = "#"  # the letter before and after a word. Its graphone is number 0
COST_STEP = 0.125  # costs are stored as whole multiples of this, in natural logarithms
_ABSENT = -1
_UNSEEN_COST = 30.0  # of a graphone whose words were all left out of training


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
