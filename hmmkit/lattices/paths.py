"""The paths through a lattice: the best, those near it, and the share of all that use a link."""

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.kernels.lattices import best_links, sweep
from hmmkit.lattices.lattice import Lattice

NO_PATH = "no path leads through its lattice."
_ROUNDING = 1e-6


def weights(lattice: Lattice) -> Doubles:
    """Each link's whole score."""
    added = [0.0 if x.is_pause else x.log_probability + lattice.penalty for x in lattice.entries]
    scores = lattice.acoustic + lattice.scale * lattice.language
    return scores + np.array(added)[lattice.link_entries]


def best_path(lattice: Lattice) -> Ints:
    """Its links, in order."""
    links = best_links(lattice, weights(lattice))
    if not len(links):
        raise UtteranceError(NO_PATH)
    return links


def through(lattice: Lattice, scores: Doubles, is_summed: bool = False) -> tuple[Doubles, float]:
    """For each link, the best path that uses it, or all, less the best or all; and the latter."""
    before, after = sweep(lattice, scores, is_summed)
    if (total := float(after[0])) == -np.inf:
        raise UtteranceError(NO_PATH)
    return (before - total)[lattice.sources] + scores + after[lattice.targets], total


def posteriors(lattice: Lattice, acoustic_scale: float) -> tuple[Doubles, float]:
    """Each link's probability, and the log of the sum over all paths.

    Whole scores are multiplied by `acoustic_scale`, which is usually 1 / lattice.scale.
    """
    logs, total = through(lattice, acoustic_scale * weights(lattice), is_summed=True)
    return np.exp(logs), total


def within(margins: Doubles, beam: float) -> Flags:
    """Which results of `through` are in the beam. Dead ends are in none."""
    return margins >= -min(beam + _ROUNDING, np.finfo(float).max)


def pruned(lattice: Lattice, beam: float = np.inf) -> Lattice:
    """The links of the paths that score within `beam` of the best, and their nodes and entries."""
    lattice = with_used_entries(lattice)
    kept = np.flatnonzero(within(through(lattice, weights(lattice))[0], beam))
    sources, targets = lattice.sources[kept], lattice.targets[kept]
    nodes, numbers = _renumbered(len(lattice.times), sources, targets)
    return with_used_entries(
        lattice._replace(
            times=lattice.times[nodes],
            sources=numbers[sources],
            targets=numbers[targets],
            link_entries=lattice.link_entries[kept],
            acoustic=lattice.acoustic[kept],
            language=lattice.language[kept],
        )
    )


def with_used_entries(lattice: Lattice) -> Lattice:
    used, numbers = _renumbered(len(lattice.entries), lattice.link_entries)
    entries = [lattice.entries[entry] for entry in used.tolist()]
    return lattice._replace(entries=entries, link_entries=numbers[lattice.link_entries])


def _renumbered(count: int, *uses: Ints) -> tuple[Ints, Ints]:
    """Those of `count` things that are used, and for each thing its place among them."""
    is_used, numbers = np.zeros(count, bool), np.empty(count, np.int32)
    for use in uses:
        is_used[use] = True
    used = np.flatnonzero(is_used).astype(np.int32)
    numbers[used] = np.arange(len(used))
    return used, numbers
