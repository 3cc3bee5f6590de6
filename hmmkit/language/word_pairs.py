"""Word-pair grammars, as in the Resource Management corpus: >WORD, then those that may follow."""

import math
import re

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import PathLike, line_error, read_lines
from hmmkit.language.network import Network

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_BOUNDARY = "SENTENCE-END"  # which also begins a sentence


def read_word_pairs(path: PathLike, first: str | None, last: str | None) -> Network:
    """`first` and `last` are the words, if any, at the ends of every sentence."""
    followers: dict[str, list[str]] = {}
    current: list[str] | None = None
    for number, text in read_lines(path, comment=_COMMENT):
        for word in text.split():
            if word.startswith(">"):
                current = followers.setdefault(word[1:], [])
            elif current is None:
                raise line_error(path, number, "expected >WORD, and then the words that follow it.")
            else:
                current.append(word)
    used = {_BOUNDARY, *(word for words in followers.values() for word in words)}
    if absent := listing(sorted(word for word in used if not followers.get(word)), 10):
        raise HmmkitError(f"{path}: does not say what follows {absent}. Add a line >WORD for each.")
    network = Network([first])
    nodes = {x: network.add(x) for x in followers if x in used and x != _BOUNDARY}
    network.end = network.add(last)
    for word, node in {_BOUNDARY: network.start, **nodes}.items():
        for other in followers[word]:
            network.link(node, nodes.get(other, network.end), -math.log(len(followers[word])))
    return network
