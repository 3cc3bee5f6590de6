"""Which phone may follow which."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.language.arpa import read_arpa
from hmmkit.language.ngrams import END, START, Bigram
from hmmkit.language.options import Weighted
from hmmkit.model.continuous import ContinuousModel

log = logging.getLogger(__name__)


class PhoneNetwork(NamedTuple):
    phones: Ints  # of each node
    offsets: Ints  # node i has the arcs offsets[i]:offsets[i + 1]; one more node is the start
    targets: Ints
    weights: Doubles
    finals: Doubles  # the log weight of ending in each node
    windows: Ints  # (nodes, 2): the frames within which each may dwell

    @classmethod
    def chain(
        cls, phones: Sequence[int], windows: Ints | None = None, bonus: float = 0.0
    ) -> "PhoneNetwork":
        """The bonus for each phone is taken back at the end, so it only steers the pruning."""
        count = len(phones)
        offsets = np.array([*range(count), count - 1, count], np.int32)
        targets, finals = np.roll(np.arange(count, dtype=np.int32), -1), np.full(count, -np.inf)
        finals[-1] = -bonus * count
        windows = _always(count) if windows is None else windows
        return cls(
            np.array(phones, np.int32), offsets, targets, np.full(count, bonus), finals, windows
        )

    @classmethod
    def loop(
        cls, names: Sequence[str], bigram: Bigram | None, scale: float, penalty: float
    ) -> "PhoneNetwork":
        def weight(first: str, second: str) -> float:
            if bigram is None:
                return 0.0
            if second not in bigram.unigrams:
                return 0.0 if second == END else -math.inf
            found = bigram.log_probability(first, second)
            return scale * found if found > -math.inf else found

        weights = np.array([[weight(a, b) + penalty for b in names] for a in [*names, START]])
        allowed = weights > -np.inf
        return cls(
            np.arange(len(names), dtype=np.int32),
            np.cumsum([0, *allowed.sum(axis=1)], dtype=np.int32),
            np.nonzero(allowed)[1].astype(np.int32),
            weights[allowed],
            np.array([weight(name, END) for name in names]),
            _always(len(names)),
        )


def _always(nodes: int) -> Ints:
    return np.tile(np.array([0, np.iinfo(np.int32).max], np.int32), (nodes, 1))


def phone_loop(model: ContinuousModel, language: Weighted) -> PhoneNetwork:
    """Any of the phones in any order, weighted by the language's bigram if it has one."""
    phones, path, bigram = model.phones, language.lm, None
    if path is not None:
        bigram = read_arpa(path)
        if not bigram.unigrams.keys() & set(phones):
            raise HmmkitError(f"{path}: has none of the model's phones. Make it by hlstats.")
        if odd := listing(sorted(bigram.unigrams.keys() - {START, END} ^ set(phones))):
            log.warning("%s and the model do not share %s, which cannot be found.", path, odd)
    even_choice = model.lm_scale * math.log(len(phones)) if bigram is None else 0
    penalty, scale = language.weights(model.usual_penalty - even_choice, model.lm_scale)
    return PhoneNetwork.loop(phones, bigram, scale, penalty)
