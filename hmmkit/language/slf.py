"""Word networks in HTK's standard lattice format, and the lines that lattices share."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import takewhile

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.text import (
    WORD_PATTERN,
    PathLike,
    as_number,
    line_error,
    quote,
    read_lines,
    unquote,
)
from hmmkit.language.network import Network

log = logging.getLogger(__name__)

_FIELD = re.compile(rf"(\w+)=({WORD_PATTERN})\s*")
COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_NEVER = -1e10  # HTK's logarithm of 0
SHORT_NAMES = {
    "NODES": "N",
    "LINKS": "L",
    "WORD": "W",
    "SUBLAT": "S",
    "START": "S",
    "END": "E",
    "language": "l",
    "acoustic": "a",
    "time": "t",
    "var": "v",
}
# Those that are used, and those that only describe the network.
_HEADER_FIELDS = {"N", "L", "S", "base"}
_HEADER_FIELDS |= {"V", "VERSION", "U", "UTTERANCE", "lmname", "vocab", "hmms"}
_NODE_FIELDS, _LINK_FIELDS = {"I", "W", "L"}, {"J", "S", "E", "W", "l"}


class SlfLine:
    def __init__(self, path: PathLike, number: int, text: str, advice: str = "") -> None:
        """The `advice` is for a file that is not in this format."""
        self.path, self.number = path, number
        self.fields: dict[str, str] = {}
        position = 0
        while position < len(text) and text[position] != "#":
            match = _FIELD.match(text, position)
            if match is None:
                advice = advice or (
                    f"{option('network')} takes an SLF network; "
                    f"give a grammar with {option('grammar')}."
                )
                raise self.error(f"expected NAME=VALUE, not '{text[position:][:40]}'. {advice}")
            self.fields[SHORT_NAMES.get(match[1], match[1])] = unquote(match[2])
            position = match.end()

    @property
    def names_a_part(self) -> bool:
        return "S" in self.fields and "J" not in self.fields

    def error(self, message: str) -> HmmkitError:
        return line_error(self.path, self.number, message)

    def real(self, name: str) -> float:
        value = as_number(self.fields.get(name, ""))
        if value is None:
            raise self.error(f"{name}= needs a number. Add or correct it.")
        return value

    def word(self) -> str | None:
        word = self.fields.get("W")
        return None if word == "!NULL" else word

    def log_probability(self, base: float) -> float:
        if "l" not in self.fields:
            return 0.0
        value = self.real("l")
        if base > 0:
            return value if base == 1 else value * math.log(base)  # HTK's 1 stands for e
        if value <= 0:
            raise self.error("with base=0, l= is a probability. Give one above 0.")
        return math.log(value)


def begins_slf(start: str) -> bool:
    return bool(re.match(r"(#.*\n\s*)*+(VERSION|N|NODES|SUBLAT)=", start))


def read_slf(path: PathLike) -> Network:
    """Sub-networks come first. Each is copied to every node that names it."""
    lines, parts = read_lines(path, comment=COMMENT), dict[str, Network]()
    while True:
        block = [SlfLine(path, *line) for line in takewhile(lambda line: line[1] != ".", lines)]
        network = _network(path, block, parts)
        if (name := next((x.fields["S"] for x in block if x.names_a_part), None)) is None:
            break
        parts[name] = network
    if rest := next(lines, None):
        raise line_error(path, rest[0], "follows the '.' that ends the network. Give one network.")
    return network


def _added_node(network: Network, line: SlfLine, parts: Mapping[str, Network]) -> tuple[int, int]:
    """Where links arrive, and where they leave."""
    if "L" not in line.fields:
        return (node := network.add(line.word())), node
    if (part := parts.get(line.fields["L"])) is None:
        raise line.error(f"there is no SUBLAT={line.fields['L']} above this line. Define it first.")
    if len(network.words) + len(part.words) > limits.GRAMMAR_WORDS:
        raise line.error(f"the network passes the limit of {limits.GRAMMAR_WORDS:,} words.")
    return network.embed(part)


def _network(path: PathLike, lines: Iterable[SlfLine], parts: Mapping[str, Network]) -> Network:
    network = Network()
    nodes: dict[float, tuple[int, int]] = {}
    links: list[SlfLine] = []
    header = {"base": math.e}
    unused: set[str] = set()
    for line in lines:
        usual = _LINK_FIELDS if "J" in line.fields else _HEADER_FIELDS
        unused |= line.fields.keys() - (_NODE_FIELDS if "I" in line.fields else usual)
        if "I" in line.fields:
            if line.real("I") in nodes:
                raise line.error("this node is defined twice. Remove one definition.")
            nodes[line.real("I")] = _added_node(network, line, parts)
        elif "J" in line.fields:
            links.append(line)
        else:
            header |= {name: line.real(name) for name in ("N", "L", "base") if name in line.fields}
            if header["base"] < 0:
                raise line.error("base= cannot be negative. Give 0 for plain probabilities.")
    if (header.get("N"), header.get("L")) != (len(nodes), len(links)):
        raise HmmkitError(
            f"{path}: has {len(nodes)} nodes and {len(links)} links, but its header does not say "
            f"N={len(nodes)} L={len(links)}. Check that the file is whole."
        )
    for line in links:
        before, after = nodes.get(line.real("S")), nodes.get(line.real("E"))
        if before is None or after is None:
            raise line.error("this link joins a node that is not defined. Add its I= line.")
        source, target = before[1], after[0]
        weight = line.log_probability(header["base"])
        if line.word() in (None, network.words[target]):  # a link may repeat its node's word
            network.link(source, target, weight)
        else:
            between = network.add(line.word())
            network.link(source, between, weight)
            network.link(between, target)
    network.start = _only_node(path, network, {link[1] for link in network.links}, "into")
    network.end = _only_node(path, network, {link[0] for link in network.links}, "out of")
    if unused:
        log.info("%s: these fields are not used: %s.", path, listing(sorted(unused), 10))
    return network


def _only_node(path: PathLike, network: Network, linked: set[int], direction: str) -> int:
    unlinked = set(range(len(network.words))) - linked
    if len(unlinked) != 1:
        raise HmmkitError(
            f"{path}: {len(unlinked)} nodes have no link {direction} them. "
            "A network needs one start and one end: join them with !NULL nodes."
        )
    return unlinked.pop()


def slf_lines(
    network: Network, spelt: Callable[[str], str] = quote, decimals: int | None = 6
) -> Iterator[str]:
    """In HTK's columns. Without `decimals`, the links have no weights."""
    yield f"VERSION=1.0\nN={len(network.words):<4} L={len(network.links):<5}\n"
    for number, word in enumerate(network.words):
        yield f"I={number:<4} W={'!NULL' if word is None else spelt(word):<19} \n"
    for number, (source, target, weight) in enumerate(network.links):
        line = f"J={number:<5} S={source:<4} E={target:<4} "
        yield line + ("\n" if decimals is None else f"l={max(weight, _NEVER):<8.{decimals}f} \n")
