"""Regular expressions over words, and their networks."""

from collections.abc import Sequence
from typing import NamedTuple

from hmmkit.language.network import Network


class Series(NamedTuple):
    parts: Sequence["Expression"]


class Choice(NamedTuple):
    options: Sequence["Expression"]


class Repeat(NamedTuple):
    body: "Expression"
    optional: bool
    looped: bool


class Successions(NamedTuple):
    """Words by their places: which may follow each, which may come first, and which last."""

    words: Sequence[str]
    followers: Sequence[tuple[int, ...]]
    firsts: Sequence[int]
    lasts: Sequence[int]


Expression = str | Series | Choice | Repeat | Successions


class _Piece(NamedTuple):
    """Every path from first to last holds a word, so no loop around it can be empty."""

    first: int
    last: int
    optional: bool  # the way around is left to whatever holds the piece


def expression_network(expression: Expression) -> Network:
    network = Network()
    piece = _build(network, expression)
    network.start, network.end = network.add(), network.add()
    network.link(network.start, piece.first)
    network.link(piece.last, network.end)
    if piece.optional:
        network.link(network.start, network.end)
    return network


def _build(network: Network, expression: Expression) -> _Piece:
    if isinstance(expression, str):
        node = network.add(expression)
        return _Piece(node, node, False)
    if isinstance(expression, Repeat):
        body = _build(network, expression.body)
        if expression.looped:
            network.link(body.last, body.first)
        return body._replace(optional=body.optional or expression.optional)
    if isinstance(expression, Choice):
        options = [_build(network, option) for option in expression.options]
        first, last = network.add(), network.add()
        for option in options:
            network.link(first, option.first)
            network.link(option.last, last)
        return _Piece(first, last, any(option.optional for option in options))
    if isinstance(expression, Successions):
        return _successions(network, expression)
    joined = _build(network, expression.parts[0])
    for part in expression.parts[1:]:
        joined = _join(network, joined, _build(network, part))
    return joined


def _successions(network: Network, loop: Successions) -> _Piece:
    """Words that have the same followers reach them through one null node."""
    nodes, first, last = list(map(network.add, loop.words)), network.add(), network.add()
    forks = {places: network.add() for places in dict.fromkeys(loop.followers) if places}
    links = [(first, nodes[x]) for x in loop.firsts] + [(nodes[x], last) for x in loop.lasts]
    links += [(node, forks[x]) for node, x in zip(nodes, loop.followers, strict=True) if x]
    links += [(fork, nodes[place]) for places, fork in forks.items() for place in places]
    network.links += [(source, target, 0.0) for source, target in links]
    return _Piece(first, last, False)


def _join(network: Network, before: _Piece, after: _Piece) -> _Piece:
    network.link(before.last, after.first)
    first, last = before.first, after.last
    if before.optional:
        first = network.add()
        network.link(first, before.first)
        network.link(first, after.first)
    if after.optional:
        last = network.add()
        network.link(before.last, last)
        network.link(after.last, last)
    return _Piece(first, last, before.optional and after.optional)
