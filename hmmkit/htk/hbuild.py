"""HBuild: turns a word list or a language model into a word network."""

import math
from collections.abc import Collection, Sequence

from hmmkit.base.errors import HmmkitError, listing, require
from hmmkit.htk.arguments import NumberedError, Option, Usage, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.network_output import BINARY, write_network
from hmmkit.htk.word_lists import read_names
from hmmkit.language.arpa import read_ngrams_as_named
from hmmkit.language.bigrams import back_off_network, read_matrix, require_bigram
from hmmkit.language.network import Network, read_word_pairs
from hmmkit.language.slf import read_slf

USAGE = Usage(
    "wordList latFile",
    "",
    {
        "b": BINARY,
        "m": Option("s", "Read this matrix bigram"),
        "n": Option("s", "Read this back-off bigram in the ARPA format"),
        "s": Option("ss", "The bigram's first and last words (!ENTER !EXIT)"),
        "t": Option("ss", "Put these words before and after a loop or a word-pair grammar"),
        "u": Option("s", "The bigram's word for unknown words (!NULL)"),
        "w": Option("s", "Read this word-pair grammar"),
        "x": Option("s", "Read this network, and expand its sub-networks"),
        "z": Option("", "Leave out the word for unknown words"),
    },
)
_BAD_MODEL = 3030
_NULL = "!NULL"


def run(call: Call) -> None:
    kinds = [f"-{letter}" for letter in "mnwx" if call.has(letter)]
    require(len(kinds) < 2, f"Give only one of {listing(kinds)}.")
    word_list, target = call.leading
    words = read_names(word_list)
    with numbered(_BAD_MODEL):
        network = _network(call, words)
    known = {*words, *call.values("t")}
    if absent := listing((word for word in network.vocabulary if word not in known), 10):
        raise NumberedError(3031, f"{word_list}: lacks {absent}. Add them.")
    call.trace(f"Saving lattice to file {target}")
    write_network(call, target, network, has_weights=True)


def _network(call: Call, words: Collection[str]) -> Network:
    if path := call.get("x"):
        return read_slf(path)
    if path := call.get("mn"):
        left_out = [call.get("u", _NULL)] * call.has("z")
        kind = "matrix" if call.has("m") else "back-off"
        call.trace(f"Reading bigram from file {path}\nConverting {kind} bigram -> lattice")
        ends = call.values("s") or ("!ENTER", "!EXIT")
        network = (
            _from_matrix(path, left_out) if call.has("m") else _from_arpa(path, ends, left_out)
        )
        network.words = [None if word == _NULL else word for word in network.words]
        return network
    first, last = call.values("t") or (None, None)
    if path := call.get("w"):
        return read_word_pairs(path, first, last)
    call.trace("Building word loop")
    if not words:
        raise HmmkitError(f"{call.leading[0]}: holds no words. Write one on each line.")
    before, after = 1, len(words) + 2
    links = [(0, before, 0.0), (after, before, 0.0)]
    links += [(before, node, -math.log(len(words))) for node in range(2, after)]
    links += [(node, after, 0.0) for node in range(2, after)] + [(after, after + 1, 0.0)]
    return Network([first, None, *words, None, last], links, end=after + 1)


def _from_arpa(path: str, ends: Sequence[str], left_out: Collection[str]) -> Network:
    bigram = read_ngrams_as_named(path)
    require_bigram(bigram, path, "HBuild")
    if absent := listing(word for word in ends if word not in bigram.words):
        raise HmmkitError(f"{path}: lacks {absent}. Name its first and last words with -s.")
    words = [word for word in bigram.words if word in ends or word not in left_out]
    return back_off_network(bigram, words, *ends)


def _from_matrix(path: str, left_out: Collection[str]) -> Network:
    rows = read_matrix(path)
    kept = [(place, word) for place, word in enumerate(rows) if word not in left_out]
    network = Network([word for _, word in kept], end=len(kept) - 1)
    for target, (column, _) in list(enumerate(kept))[1:]:
        for source, (_, word) in enumerate(kept[:-1]):
            if source or target < network.end:  # a sentence is not empty
                probability = rows[word][column]
                network.link(source, target, math.log(probability) if probability else -math.inf)
    return network
