"""Networks that spell out what the compiler otherwise adds, so that HVite can search them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from hmmkit.base.errors import HmmkitError
from hmmkit.decode.pauses import Pauses, with_pauses
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.labels.phone_set import PAUSE_WORD
from hmmkit.language.bigram import END, START, Bigram, back_off_network
from hmmkit.language.network import Network, reached


def bigram_network(bigram: Bigram, words: Sequence[str], bounds: Sequence[str]) -> Network:
    """`bounds` are the words that begin and end a sentence, if there are any."""
    network = back_off_network(bigram, [START, *words, END], START, END)
    network.words[network.start], network.words[network.end] = bounds or (None, None)
    network.links = [link for link in network.links if link[2] > -math.inf]
    return network


def made_explicit(
    network: Network, scale: float, penalty: float, pauses: Pauses, crosses_words: bool = False
) -> Network:
    """With the scale and the penalty in its weights, and silence as a word."""
    links = [
        (a, b, scale * weight + penalty * bool(network.words[b])) for a, b, weight in network.links
    ]
    # With cross-word triphones, HVite loses paths if the pauses at the ends are optional.
    edge = PAUSE_WORD if pauses.at_ends and crosses_words else None
    inner = _with_pause_words(
        replace(network, links=links), pauses._replace(at_ends=pauses.at_ends and not edge)
    )
    start, first, last, end = (inner.add(word) for word in (None, edge, edge, None))
    entering = penalty * bool(network.words[network.start])
    links = [
        (start, first, 0.0),
        (last, end, 0.0),
        (first, inner.start, entering),
        (inner.end, last, 0.0),
    ]
    return _connected(_without_null_chains(Network(inner.words, links + inner.links, start, end)))


def _with_pause_words(network: Network, pauses: Pauses) -> Network:
    """Laid out backwards, so that pauses follow words.

    Before them, they would put a null node between a bigram's back-off node and every word.
    """
    words: dict[int, str] = {}

    def add_word(graph: PhoneGraph, word: str, before: int, node: int) -> None:
        words[node] = word
        graph.null_arcs.append((before, node, 0.0))

    def add_pause(graph: PhoneGraph, before: int) -> int:
        add_word(graph, PAUSE_WORD, before, pause := graph.add())
        after = graph.add()
        graph.null_arcs += [(pause, after, 0.0), (before, after, 0.0)]
        return after

    graph = with_pauses(network.backwards(), 1, pauses, add_pause, add_word)
    nodes = list(map(words.get, range(len(graph.marks))))
    return Network(nodes, graph.null_arcs, 0, graph.final).backwards()


def _without_null_chains(network: Network) -> Network:
    """With cross-word triphones, HVite fails on null nodes that follow one another."""
    words, closures = network.words, _null_closures(network)
    best: dict[tuple[int, int], float] = {}
    spoken: dict[int, list[tuple[int, float]]] = {}
    for source, target, weight in network.links:
        if words[target]:
            spoken.setdefault(source, []).append((target, weight))

    def offer(source: int, target: int, weight: float) -> None:
        best[source, target] = max(best.get((source, target), -math.inf), weight)

    for node, before in closures[network.start].items():
        for target, weight in spoken.get(node, ()):
            offer(network.start, target, before + weight)
    for source, target, weight in network.links:
        if words[target]:
            offer(source, target, weight)
        elif words[source]:
            for node, further in closures[target].items():
                offer(source, node, weight + further)
    return replace(network, links=[(*pair, weight) for pair, weight in best.items()])


def _null_closures(network: Network) -> dict[int, dict[int, float]]:
    """For each null node, those that it reaches without a word, and the best weight to each."""
    onward: dict[int, dict[int, float]] = {n: {} for n, x in enumerate(network.words) if not x}
    for source, target, weight in network.links:
        if source in onward and target in onward:
            onward[source][target] = max(onward[source].get(target, -math.inf), weight)
    try:
        order = list(TopologicalSorter(onward).static_order())
    except CycleError:
        raise HmmkitError("The network has a loop of null nodes. Put a word in it.") from None
    closures: dict[int, dict[int, float]] = {}
    for node in order:
        closure = closures[node] = {node: 0.0}
        for target, weight in onward[node].items():
            for other, further in closures[target].items():
                closure[other] = max(closure.get(other, -math.inf), weight + further)
    return closures


def _connected(network: Network) -> Network:
    """Only the nodes on some way from the start to the end; SLF allows no others."""
    onward, back = (reached([x.start], x.followers()) for x in (network, network.backwards()))
    if not (kept := onward & back):
        raise HmmkitError("No words lead from the network's start to its end. Add them.")
    places = {node: place for place, node in enumerate(sorted(kept))}
    links = [(places[a], places[b], w) for a, b, w in network.links if a in kept and b in kept]
    words = [network.words[node] for node in places]
    return Network(words, links, places[network.start], places[network.end])
