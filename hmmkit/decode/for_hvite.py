"""Networks that spell out what the compiler otherwise adds, so that HVite can search them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from hmmkit.base.errors import HmmkitError
from hmmkit.decode.compiler import Pauses, with_pauses
from hmmkit.decode.graph import PhoneGraph
from hmmkit.labels.phones import PAUSE_WORD
from hmmkit.language.bigrams import back_off_network
from hmmkit.language.network import Network, keep_best
from hmmkit.language.ngrams import END, START, Ngrams


def bigram_network(bigram: Ngrams, words: Sequence[str], bounds: Sequence[str]) -> Network:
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
    whole = _without_null_chains(Network(inner.words, links + inner.links, start, end))
    if (connected := whole.connected()) is None:  # SLF allows no other nodes
        raise HmmkitError("No words lead from the network's start to its end. Add them.")
    return connected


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
    words, onward = network.words, network.followers()
    nulls = {n: [x for x in onward[n] if not words[x]] for n, word in enumerate(words) if not word}
    try:
        order = list(TopologicalSorter(nulls).static_order())
    except CycleError:
        raise HmmkitError("The network has a loop of null nodes. Put a word in it.") from None
    # For each null node, those that it reaches without a word, and the best weight to each.
    closures = {node: {node: 0.0} for node in order}
    for node in order:
        for target in nulls[node]:
            for other, further in closures[target].items():
                keep_best(closures[node], other, onward[node][target] + further)
    links = [
        (network.start, target, before + weight)
        for node, before in closures[network.start].items()
        for target, weight in onward[node].items()
        if words[target]
    ]
    for source, target, weight in network.links:
        if words[target]:
            links.append((source, target, weight))
        elif words[source]:
            links += [(source, node, weight + x) for node, x in closures[target].items()]
    best = replace(network, links=links).followers()
    return replace(network, links=list(dict.fromkeys((a, b, best[a][b]) for a, b, _ in links)))
