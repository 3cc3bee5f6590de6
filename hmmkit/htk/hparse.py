"""HParse: turns a grammar into a word network."""

from hmmkit.htk.arguments import Option, Refused, Usage, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.network_output import BINARY, write_network
from hmmkit.language.grammar_files import read_grammar

_OLD_GRAMMARS = "Grammars of HTK 1.5 are not read. Put the pronunciations in a dictionary."
USAGE = Usage(
    "syntaxFile latFile",
    "",
    {
        "b": BINARY,
        "c": Refused("", _OLD_GRAMMARS),
        "d": Refused("s", _OLD_GRAMMARS),
        "l": Option("", "Share the probability evenly among the words that may follow each word"),
    },
)
_BAD_GRAMMAR = 3150


def run(call: Call) -> None:
    source, target = call.leading
    call.config.refuse("V1COMPAT", unless="F", advice=_OLD_GRAMMARS)
    call.trace(f"Creating HParse net from file {source}")
    with numbered(_BAD_GRAMMAR):
        network = read_grammar(source)
    if call.has("l"):
        network = network.with_even_choices()
    call.trace(f"Generating Lattice with {len(network.words)} nodes and {len(network.links)} links")
    call.trace(f"Writing Word Lattice to {target}")
    write_network(call, target, network, has_weights=call.has("l"))
