"""The paths through a lattice: the best, those near it, and the share of all that use a link."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.base.units import as_ticks
from hmmkit.kernels.lattices import PAUSE, best_links, fewest_edits, sweep
from hmmkit.labels.labels import Label
from hmmkit.lattices.lattice import Lattice, too_large

NO_PATH = "no path leads through its lattice."
_ROUNDING = 1e-6


def weights(lattice: Lattice) -> Doubles:
    """Each link's whole score."""
    added = [0.0 if x.is_pause else x.log_probability + lattice.penalty for x in lattice.entries]
    scores = lattice.acoustic + lattice.scale * lattice.language
    return scores + np.array(added, np.float64).take(lattice.link_entries)


def best_path(lattice: Lattice) -> Ints:
    """Its links, in order."""
    links = best_links(lattice, weights(lattice))
    if not len(links):
        raise UtteranceError(NO_PATH)
    return links


def labels_along(lattice: Lattice, links: Ints) -> list[Label]:
    """The words that print. As in a search's result, a score includes language and penalty."""
    times, scores = lattice.times, weights(lattice)[links].tolist()
    starts, ends = (times[x[links]].tolist() for x in (lattice.sources, lattice.targets))
    outputs = [lattice.entries[entry].output for entry in lattice.link_entries[links].tolist()]
    has_times = bool(times[-1])
    return [
        Label(name, as_ticks(start), as_ticks(end), score) if has_times else Label(name)
        for name, start, end, score in zip(outputs, starts, ends, scores, strict=True)
        if name
    ]


def distinct_paths(lattice: Lattice) -> Iterator[Ints]:
    """The best path of each string of printed words, the likeliest first."""
    scores = weights(lattice)
    after = sweep(lattice, scores)[1]
    with np.errstate(invalid="ignore"):  # at dead ends
        losses = (after[lattice.sources] - (after[lattice.targets] + scores)).tolist()
    firsts = np.searchsorted(lattice.sources, np.arange(len(after) + 1)).tolist()
    outputs = [lattice.entries[entry].output for entry in lattice.link_entries.tolist()]
    targets, strings = lattice.targets.tolist(), dict[tuple[int, str], int]()
    # The links and the ways before them, of the first way to reach a node with a string of words.
    arrivals: dict[tuple[int, int], tuple[int, tuple[int, int]]] = {}
    # The latest of equals goes first, or homophones would all be tried before any path ends.
    waiting, age = [(0.0, 0, -1, (0, 0))], count(0, -1)
    while waiting:
        loss, _, link, before = heapq.heappop(waiting)
        node, string = (targets[link] if link >= 0 else 0), before[1]
        if link >= 0 and outputs[link]:
            string = strings.setdefault((string, outputs[link]), len(strings) + 1)
        if (way := (node, string)) in arrivals:
            continue
        arrivals[way] = link, before
        for link in reversed(range(firsts[node], firsts[node + 1])):
            if losses[link] < np.inf:
                heapq.heappush(waiting, (loss + losses[link], next(age), link, way))
        if node == len(after) - 1:
            links = []
            while way[0]:
                link, way = arrivals[way]
                links.append(link)
            yield np.array(links[::-1], np.int32)


def nearest_path(lattice: Lattice, spellings: Sequence[int], said: Sequence[int]) -> Ints:
    """One whose words need the fewest edits to be those `said`. Both number words alike."""
    if len(lattice.times) * len(said) > limits.SUMMED_CELLS:
        raise UtteranceError("is too long to find its oracle error. Cut the recording.")
    edits = fewest_edits(lattice, np.array(spellings, np.int32), np.array(said, np.int32))
    order = np.argsort(lattice.targets, kind="stable")
    firsts = np.searchsorted(lattice.targets[order], np.arange(len(edits) + 1))

    def ways_back(node: int, place: int) -> Iterator[tuple[int, int, int]]:
        """Each has a link, the place before it, and its cost."""
        for link in order[firsts[node] : firsts[node + 1]].tolist():
            word = spellings[lattice.link_entries[link]]
            if place and word != PAUSE:
                yield link, place - 1, word != said[place - 1]
            yield link, place, word != PAUSE

    links, node, place = [], len(edits) - 1, len(said)
    while node:
        for link, before, cost in ways_back(node, place):
            if edits[lattice.sources[link], before] + cost == edits[node, place]:
                links.append(link)
                node, place = lattice.sources[link], before
                break
        else:
            place -= 1  # a deletion
    return np.array(links[::-1], np.int32)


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


def ranges(firsts: NDArray[Any], ends: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The members of all these ranges: for each, the number of its range, and itself."""
    if (counts := ends - firsts).sum() > limits.LATTICE_LINKS:
        raise UtteranceError(too_large())
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (ends - counts.cumsum())[owners]
