"""Tells a grammar's notation by its text, and reads Sphinx's finite-state grammars (FSG)."""

import math
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError
from hmmkit.base.file_types import decompressed
from hmmkit.base.text import PathLike, as_number, decode_text, line_error, lines_of, read_bytes
from hmmkit.language.grammar import hparse_network
from hmmkit.language.jsgf import jsgf_network
from hmmkit.language.network import Network

_JSGF = re.compile(rb"(?im)^\s*(#JSGF|public\s*<\S+>\s*=)")
_FSG = re.compile(rb"(?m)^\s*FSG_BEGIN\b")
_SRGS = re.compile(rb"\s*(#ABNF|<\?xml|<grammar\s+\w+=)")
_FSG_LINE = re.compile(
    r"(?:FSG_BEGIN\b.*|(?:NUM_STATES|N)\s+\d+|(?P<last>FSG_END)"
    r"|(?P<end>START_STATE|FINAL_STATE|S|F)\s+(?P<state>\d{1,9})"
    r"|(?:TRANSITION|T)\s+(?P<from>\d{1,9})\s+(?P<to>\d{1,9})\s+(?P<share>\S+)(?:\s+(?P<word>\S+))?)"
)


def read_grammar(path: PathLike) -> Network:
    data = decompressed(path, read_bytes(path))
    marks = data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
    if _SRGS.match(marks):
        raise HmmkitError(f"{path}: is in SRGS, which is not read. Write it in JSGF.")
    if _JSGF.search(marks):
        network = jsgf_network(path, data)
    elif _FSG.search(marks):
        network = _fsg_network(path, decode_text(path, data))
    else:
        return hparse_network(path, data)
    if (connected := network.connected()) is None or not connected.vocabulary:
        raise HmmkitError(f"{path}: no words lead from its start to its end. Add them.")
    _open_null_loops(path, connected)
    connected.is_stochastic = network.is_stochastic
    return connected


def _fsg_network(path: PathLike, text: str) -> Network:
    network, seen = Network([None, None], end=1), set[str]()
    nodes = defaultdict[int, int](network.add)
    for number, line in lines_of(text):
        if line.startswith("#"):
            continue
        if "FSG_END" in seen or not (found := _FSG_LINE.fullmatch(line)):
            message = (
                f"expected TRANSITION FROM TO PROBABILITY [WORD] before FSG_END: '{line[:60]}'."
            )
            raise line_error(path, number, f"{message} Correct it.")
        seen.add(found["last"] or (found["end"] or " ")[0])
        if found["end"]:
            node = nodes[int(found["state"])]
            network.link(*(network.start, node) if line[0] == "S" else (node, network.end))
        elif found["share"]:
            if not 0 < (share := as_number(found["share"]) or 0) <= 1:
                raise line_error(path, number, "give a probability above 0 and at most 1.")
            node = network.add(found["word"])
            network.link(nodes[int(found["from"])], node, math.log(share))
            network.link(node, nodes[int(found["to"])])
    if not seen >= {"S", "F", "FSG_END"}:
        raise HmmkitError(f"{path}: lacks START_STATE, FINAL_STATE or FSG_END. Add it.")
    return network


def _open_null_loops(path: PathLike, network: Network) -> None:
    """A search cannot go round a loop that holds no word, as ([a] [b])* has.

    Each node of such a loop is split in two, and the best way leads from every first half to every
    second.
    """
    words, onward = network.words, network.followers()
    nulls = {n: [x for x in onward[n] if not words[x]] for n, word in enumerate(words) if not word}
    try:
        TopologicalSorter(nulls).prepare()
        return
    except CycleError:
        import numpy as np
        from scipy.sparse import csgraph, csr_array

    costs, sources, targets = zip(
        *((-onward[a][b], a, b) for a in nulls for b in nulls[a]), strict=True
    )
    graph = csr_array((np.array(costs, float), (sources, targets)), shape=(len(words),) * 2)
    loop_of = csgraph.connected_components(graph, connection="strong")[1].tolist()
    loops = defaultdict[int, list[int]](list)
    for node, loop in enumerate(loop_of):
        loops[loop].append(node)
    links = [
        link for link in network.links if words[link[0]] or loop_of[link[0]] != loop_of[link[1]]
    ]
    network.links, halves = [], dict[int, int]()
    for nodes in (nodes for nodes in loops.values() if len(nodes) > 1):
        if len(network.links) + len(nodes) ** 2 > limits.GRAMMAR_WORDS:
            raise HmmkitError(
                f"{path}: repeats too many optional parts. Repeat a choice, as (a | b)*."
            )
        halves |= {node: network.add() for node in nodes}
        for node, row in zip(nodes, csgraph.dijkstra(graph[nodes][:, nodes]).tolist(), strict=True):
            network.links += [(node, halves[x], -y) for x, y in zip(nodes, row, strict=True)]
    network.links += [(halves.get(source, source), target, x) for source, target, x in links]
