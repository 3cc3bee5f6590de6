"""Networks that spell out what the compiler otherwise adds, so that HVite can search them."""

import math
from collections.abc import Sequence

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


def made_explicit(
    network: Network, scale: float, penalty: float, between: bool = False, at_ends: bool = False
) -> Network:
    """With the scale and the penalty in its weights, and optional silence as a word."""
    words = network.words
    new = Network([*words, None, None], [], len(words), len(words) + 1)
    leaving: dict[int, list[tuple[int, float]]] = {}
    for source, target, weight in (new.start, network.start, 0.0), *network.links:
        leaving.setdefault(source, []).append(
            (target, scale * weight + penalty * bool(words[target]))
        )
    leaving.setdefault(network.end, []).append((new.end, 0.0))
    # Words that lead on in the same way share a pause.
    pauses: dict[tuple[tuple[int, float], ...], int] = {}
    for source, onward in leaving.items():
        if source == new.start or not between:
            pauses_here = at_ends and source in (new.start, network.end)
        else:
            pauses_here = words[source] is not None
        if pauses_here and (key := tuple(onward)) not in pauses:
            before, pause, after = new.add(), new.add(PAUSE_WORD), new.add()
            new.links += [(before, pause, 0.0), (pause, after, 0.0), (before, after, 0.0)]
            new.links += [(after, target, weight) for target, weight in onward]
            pauses[key] = before
        own = [(pauses[tuple(onward)], 0.0)] if pauses_here else onward
        new.links += [(source, target, weight) for target, weight in own]
    return _connected(new)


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
    places = {node: place for place, node in enumerate(sorted(kept | {network.start, network.end}))}
    links = [(places[a], places[b], w) for a, b, w in network.links if a in kept and b in kept]
    words = [network.words[node] for node in places]
    return Network(words, links, places[network.start], places[network.end])
