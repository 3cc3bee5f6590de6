"""Networks that spell out what the compiler otherwise adds, so that HVite can search them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from hmmkit.errors import HmmkitError
from hmmkit.graph.bigram import END, START, Bigram
from hmmkit.graph.network import Network
from hmmkit.labels.labels import PAUSE_WORD


def bigram_network(bigram: Bigram, words: Sequence[str], bounds: Sequence[str]) -> Network:
    """`bounds` are the words that begin and end a sentence, if there are any."""
    network = Network()
    first, last = bounds or (None, None)
    nodes = {START: network.add(first), **{word: network.add(word) for word in words}}
    back_off, nodes[END] = network.add(), network.add(last)
    network.start, network.end = nodes[START], nodes[END]
    for word, node in nodes.items():
        if word != END:
            network.link(node, back_off, bigram.back_offs.get(word, 0.0))
        if word != START:
            network.link(back_off, node, bigram.unigrams.get(word, 0.0))
    for (before, after), weight in bigram.bigrams.items():
        if before in nodes and after in nodes and before != END and after != START:
            network.link(nodes[before], nodes[after], weight)
    network.links = [link for link in network.links if link[2] > -math.inf]
    return network


class Pauses(NamedTuple):
    between: bool = False
    at_ends: bool = False
    across_words: bool = False  # then HVite loses paths if those at the ends are optional


def made_explicit(network: Network, scale: float, penalty: float, pauses: Pauses) -> Network:
    """With the scale and the penalty in its weights, and silence as a word."""
    words, edge = network.words, PAUSE_WORD if pauses.at_ends and pauses.across_words else None
    start, first, last, end = range(len(words), len(words) + 4)
    new = Network([*words, None, edge, edge, None], [(start, first, 0), (last, end, 0)], start, end)
    leaving: dict[int, list[tuple[int, float]]] = {}
    for source, target, weight in (first, network.start, 0.0), *network.links:
        own_weight = scale * weight + penalty * bool(words[target])
        leaving.setdefault(source, []).append((target, own_weight))
    leaving.setdefault(network.end, []).append((last, 0.0))
    # Words that lead on in the same way share a pause.
    made: dict[tuple[tuple[int, float], ...], int] = {}
    for source, onward in leaving.items():
        if source == first or not pauses.between:
            pauses_here = pauses.at_ends and not edge and source in (first, network.end)
        else:
            pauses_here = words[source] is not None
        if pauses_here and (key := tuple(onward)) not in made:
            before, pause, after = new.add(), new.add(PAUSE_WORD), new.add()
            new.links += [(before, pause, 0.0), (pause, after, 0.0), (before, after, 0.0)]
            new.links += [(after, target, weight) for target, weight in onward]
            made[key] = before
        own = [(made[tuple(onward)], 0.0)] if pauses_here else onward
        new.links += [(source, target, weight) for target, weight in own]
    return _connected(_without_null_chains(new))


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
        own = closures[node] = {node: 0.0}
        for target, weight in onward[node].items():
            for reached, further in closures[target].items():
                own[reached] = max(own.get(reached, -math.inf), weight + further)
    return closures


def _connected(network: Network) -> Network:
    """Only the nodes on some way from the start to the end; SLF allows no others."""

    def reached(origin: int, pairs: Sequence[tuple[int, int]]) -> set[int]:
        onward: dict[int, list[int]] = {}
        for source, target in pairs:
            onward.setdefault(source, []).append(target)
        found, waiting = {origin}, [origin]
        while waiting:
            new = set(onward.get(waiting.pop(), ())) - found
            found |= new
            waiting += new
        return found

    kept = reached(network.start, [(a, b) for a, b, _ in network.links])
    kept &= reached(network.end, [(b, a) for a, b, _ in network.links])
    if not kept:
        raise HmmkitError("No words lead from the network's start to its end. Add them.")
    places = {node: place for place, node in enumerate(sorted(kept))}
    links = [(places[a], places[b], w) for a, b, w in network.links if a in kept and b in kept]
    words = [network.words[node] for node in places]
    return Network(words, links, places[network.start], places[network.end])
