"""The probability that a recognised word is right."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label
from hmmkit.lattices.lattice import Lattice
from hmmkit.lattices.paths import posteriors


def unit_of(scale: float) -> float:
    """The difference of scores that makes one path e times as likely as another."""
    return max(scale, 12)


def with_probabilities(lattice: Lattice, labels: Sequence[Label]) -> list[Label]:
    """`labels` are the words of one of its paths, with times on the lattice's clock."""
    shares = posteriors(lattice, 1 / unit_of(lattice.scale))[0]
    starts, ends = (lattice.times[x] * TICKS_PER_SECOND for x in (lattice.sources, lattice.targets))
    outputs = np.array([entry.output for entry in lattice.entries])
    found = []
    for label in labels:
        middle = sum(label.span) / 2 + 0.25
        same = (outputs == label.name)[lattice.link_entries] & (starts < middle) & (middle < ends)
        found.append(label._replace(probability=round(0.2 + 0.75 * float(shares[same].sum()), 4)))
    return found
