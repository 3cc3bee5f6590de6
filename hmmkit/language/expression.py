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


Expression = str | Series | Choice | Repeat | Network  # each way through the last must hold a word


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
    if isinstance(expression, Network):
        return _Piece(*network.embed(expression), False)
    joined = _build(network, expression.parts[0])
    for part in expression.parts[1:]:
        joined = _join(network, joined, _build(network, part))
    return joined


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
