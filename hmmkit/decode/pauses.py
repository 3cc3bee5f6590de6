"""Where optional silence goes among a network's words."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from hmmkit.decode.graph import WORD_START
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.language.network import Network

_Arrivals = tuple[tuple[int, float], ...]


class Pauses(NamedTuple):
    between: bool = False
    at_ends: bool = False
    silence_words: Collection[str] = ()  # need no pause beside them


def with_pauses(
    network: Network,
    scale: float,
    pauses: Pauses,
    add_pause: Callable[[PhoneGraph, int], int],
    add_word: Callable[[PhoneGraph, str, int, int], None],
) -> PhoneGraph:
    """A pause goes before each word, and words that are reached in the same way share it.

    `add_pause` returns the node after its silence, and `add_word` joins two nodes by a word.
    """
    graph = PhoneGraph(1 + len(network.words))
    ends = range(1, len(graph.marks))
    arrivals: list[list[tuple[int, float]]] = [[] for _ in network.words]
    silent = {ends[n] for n, word in enumerate(network.words) if word in pauses.silence_words}
    first = add_pause(graph, 0) if pauses.at_ends and not pauses.between else 0
    arrivals[network.start].append((first, 0.0))
    for source, target, log_probability in network.links:
        arrivals[target].append((ends[source], scale * log_probability))

    # A word's own score must not take in the weights of the null nodes before it.
    is_weighted = network.is_weighted
    after_weights = {
        ends[n] for n, word in enumerate(network.words) if is_weighted and word is None
    }
    roots: dict[tuple[_Arrivals, bool], int] = {}
    # Of words that sound the same, the one that is linked to first wins, as in HVite.
    for node in dict.fromkeys([network.start, *[link[1] for link in network.links]]):
        word, end, arriving = network.words[node], ends[node], arrivals[node]
        if word is None:
            graph.null_arcs += [(source, end, weight) for source, weight in arriving]
            continue
        is_paused = pauses.between
        if is_paused and silent:
            is_paused = end not in silent and any(source not in silent for source, _ in arriving)
        key = tuple(sorted(arriving)), is_paused
        if key not in roots:
            entry, weight = key[0][0]
            if weight or len(arriving) > 1 or entry in after_weights:
                entry = graph.add(WORD_START)
                graph.null_arcs += [(source, entry, weight) for source, weight in arriving]
            roots[key] = add_pause(graph, entry) if is_paused else entry
        add_word(graph, word, roots[key], end)
    last = ends[network.end]
    graph.final = add_pause(graph, last) if pauses.at_ends and last not in silent else last
    return graph
