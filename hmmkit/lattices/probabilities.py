"""The probability that a recognised word is right."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label
from hmmkit.lattices.lattice import Lattice
from hmmkit.lattices.paths import posteriors, ranges

# These were fitted by logistic regression; docs/guides/lattices.md says to what.
_FLATTENING = 1.4
_WEIGHTS = -0.45, 0.74, 1.08, 0.07
_UNSEEN = 0.003  # the share of the paths that a lattice is taken to lack
_LEAST_LANGUAGE = -15.0


def unit_of(scale: float, penalty: float = 0.0) -> float:
    """About the difference of scores that makes one path e times as likely as another.

    A loop or a grammar has no scale that tells this, but its penalty grows with it.
    """
    return scale if scale not in (0, 1) else max(12, -penalty / 3)


def with_probabilities(lattice: Lattice, labels: Sequence[Label]) -> list[Label]:
    """`labels` are the words of one of its paths, with times on the lattice's clock."""
    if not labels or labels[0].start is None:
        return list(labels)
    own, rival, language = word_posteriors(lattice, labels)
    around = np.r_[1, own, 1]
    # Errors come in runs, and a rare word often stands in for one that the dictionary lacks.
    evidence = (
        np.ones(len(own)),
        np.log((own + _UNSEEN) / (1 - own + _UNSEEN)),
        np.minimum(around[:-2], around[2:]),
        language.clip(_LEAST_LANGUAGE, 0),
    )
    odds = np.exp(np.dot(_WEIGHTS, evidence))
    odds = np.minimum(odds, ((own + _UNSEEN) / (rival + _UNSEEN)) ** 2)  # a tie is at best even
    found = (odds / (1 + odds)).round(4).clip(1e-4).tolist()
    return [label._replace(probability=x) for label, x in zip(labels, found, strict=True)]


def word_posteriors(lattice: Lattice, labels: Sequence[Label]) -> tuple[Doubles, Doubles, Doubles]:
    """At each word's middle: its share of all paths, its chief rival's, and its language score."""
    middles = np.array([sum(label.span) + 0.5 for label in labels]) / (2 * TICKS_PER_SECOND)
    passed = np.searchsorted(middles, lattice.times)
    links, words = ranges(passed[lattice.sources], passed[lattice.targets])
    unit = _FLATTENING * unit_of(lattice.scale, lattice.penalty)
    shares = posteriors(lattice, 1 / unit)[0][links]
    numbers = {entry.output: number for number, entry in enumerate(lattice.entries)}
    outputs = np.array([numbers[x.output] for x in lattice.entries])[lattice.link_entries[links]]
    is_own = outputs == np.array([numbers.get(label.name, -1) for label in labels])[words]
    own = np.bincount(words, shares * is_own, len(labels)).clip(1e-300, 1)
    language = np.bincount(words, shares * is_own * lattice.language[links], len(labels)) / own
    pairs, which = np.unique(words * len(lattice.entries) + outputs, return_inverse=True)
    rival = np.zeros(len(labels))
    np.maximum.at(rival, pairs // len(lattice.entries), np.bincount(which, shares * ~is_own))
    return own, rival, language
