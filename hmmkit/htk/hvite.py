"""HVite: recognises speech with a word network, or aligns it with its transcript."""

import logging
from collections.abc import Iterator

from hmmkit.base.batch import Batch
from hmmkit.base.errors import listing, require
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.decode.best_path import BestPath
from hmmkit.htk.arguments import DATA, LABELS, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data import load_data
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed
from hmmkit.htk.hvite_search import HviteSearch
from hmmkit.htk.label_finder import LabelFinder
from hmmkit.htk.label_output import LABEL_OUTPUT, label_output
from hmmkit.htk.model_set import MODELS, ModelSet
from hmmkit.htk.word_lists import read_names
from hmmkit.labels.levels import Row
from hmmkit.language.exclusion import excluding
from hmmkit.language.network import Network
from hmmkit.language.slf import read_slf

log = logging.getLogger(__name__)

_OUTPUT_LETTERS = "CMNSTWX"
_NO_TRANSFORMS = (
    "HTK's transforms are not read. Adapt a model with hmmkit hrest-unc --prior-frames."
)
_NO_LATTICES = "No lattices are written. Leave out -q and -z; -n lists the best sentences."
_NO_MICROPHONE = "There is no live audio. Record to a file, and name that."
USAGE = Usage(
    "dictFile hmmList",
    "dataFiles",
    {
        "a": Option("", "Align each file with its labels", name="align"),
        "b": Option("s", "With -a, the word before and after every transcript", name="boundary"),
        "c": Option("f", "Accepted; all Gaussians are scored", 0),
        "e": Refused("", _NO_MICROPHONE),
        "f": Option("", "Write the states"),
        "g": Refused("", _NO_MICROPHONE),
        "h": Refused("s", _NO_TRANSFORMS),
        "j": Refused("i", _NO_TRANSFORMS),
        "k": Refused("", _NO_TRANSFORMS),
        "m": Option("", "Write the models"),
        "n": Option("i[i]", "Write so many best sentences as the second number says (1)", 0),
        "o": Option("s", f"Change or leave out parts of the labels: any of {_OUTPUT_LETTERS}"),
        "p": Option("f", "Add this log probability for each word (0)", name="penalty"),
        "q": Refused("s", _NO_LATTICES),
        "r": Option("f", "Scale the log probabilities of pronunciations (1)", 0),
        "s": Option("f", "Scale the log probabilities of the network (1)", 0, name="lm_scale"),
        "t": Option(
            "f[ff]",
            "The beam, and the step and the limit for widening it (0: none)",
            0,
            name="beam",
        ),
        "u": Option(
            "i", "Keep about so many models alive at most (0: all)", 0, 10**8, "max_active"
        ),
        "v": Option("f", "Accepted; the ends of words are pruned by -t alone", 0),
        "w": Option(
            "[s]", "Recognise with this network, or else with each file's own", name="network"
        ),
        "y": Option("s", "The extension of the new label files (rec)"),
        "z": Refused("s", _NO_LATTICES),
        **LABEL_OUTPUT,
        **MODELS,
        **DATA,
        **LABELS,
        **dict.fromkeys("EJK", Refused("s[s]", _NO_TRANSFORMS)),
    },
)
_BAD_NETWORK = 8250
_NO_PATH = "No tokens survived to final node of network"


def run(call: Call) -> None:
    _check_options(call)
    model, physical = ModelSet(call).flattened().model, read_names(call.leading[1])
    call.trace(f"Read {len(set(physical.values()))} physical / {len(physical)} logical HMMs")
    corpus = load_data(call, model.front_end)
    utterances, period = corpus.utterances, corpus.front_end.config.targetrate
    networks = list(_networks(call, utterances))
    search, shared = HviteSearch(call, model, networks), None
    if call.get("w"):
        shared = search.compiled(networks[0])
        nodes, links = len(shared.graph.arc_offsets) - 1, len(shared.graph.arc_targets)
        call.trace(f"Read lattice with {_size(networks[0])}")
        call.trace(f"Created network with {nodes} nodes / {links} links")
        networks *= len(utterances)
    elif call.has("a"):
        call.trace("Label file will be used to align each file")
    else:
        call.trace("New network will be used for each file")
    most = (*call.values("n"), 1, 1)[1]

    def decode(number: int) -> tuple[list[str], list[list[Row]]]:
        """The trace, and the best sentences. Each has other words than those before it."""
        features, network = utterances[number].load(), networks[number]
        path, failed = search.best_path(features, shared or search.compiled(network))
        trace = list(_trace(call, network, failed, path)) if call.trace_level else []
        found, sentences = [], set()
        while path:
            *words, _ = path.words
            found.append(list(search.rows(words, physical, period)))
            if len(found) >= most:
                break
            sentences.add(tuple(word.name for word in words))
            path, _ = search.best_path(features, search.compiled(excluding(network, sentences)))
        return trace, found

    results = Batch(len(networks), Workers()).map(decode, range(len(networks)), may_fork=True)
    with label_output(call, call.get("y", "rec")) as write:
        for utterance, (trace, found) in zip(utterances, results, strict=True):
            call.trace(f"{'Aligning ' * (not call.get('w'))}File: {utterance.id}", *trace)
            if found:
                write(utterance.id, found)
            else:
                log.warning("%s: has no path within the beam, and gets no labels.", utterance.id)


def _check_options(call: Call) -> None:
    if call.has("a") == call.has("w"):
        raise NumberedError(3230, "Give either -w with a network, or -a to align.")
    odd = listing(sorted(set(call.get("o", "")) - set(_OUTPUT_LETTERS)))
    require(not odd, f"-o takes the letters {_OUTPUT_LETTERS}, not {odd}.")
    if call.has("b") and not call.has("a"):
        log.warning("-b is not used without -a.")
    call.config.refuse("ADDSILPHONES", "HNET", advice="Put the pauses in the dictionary.")
    call.config.refuse("CFWORDBOUNDARY", "HNET", unless="T")
    call.config.refuse("MARKSUBLAT", "HNET", unless="F")


def _networks(call: Call, utterances: list[Utterance]) -> Iterator[Network]:
    """The one of -w, or else one for each utterance."""
    read = numbered(_BAD_NETWORK)(read_slf)
    if path := call.get("w"):
        yield read(path)
        return
    finder, bounds = LabelFinder(call), call.values("b")
    for utterance in utterances:
        if call.has("a"):
            yield Network.chain([*bounds, *finder.names(utterance.id), *bounds])
        else:
            yield read(renamed(utterance.id, finder.folder, finder.extension))


def _size(network: Network, left_out: int = 0) -> str:
    return f"{len(network.words) - left_out} nodes / {len(network.links) - left_out} arcs"


def _trace(
    call: Call, network: Network, failed: list[float], path: BestPath | None
) -> Iterator[str]:
    if call.has("a"):
        yield f"Created lattice with {_size(network, left_out=1)} from label file"
    elif not call.get("w"):
        yield f"Read lattice with {_size(network)}"
    yield from (f"{_NO_PATH} at beam {beam:.1f}" for beam in failed)
    if path is None:
        yield _NO_PATH
        return
    words, penalty = path.words, call.get("p", 0.0)
    language = sum(word.language + penalty for word in words)
    yield (
        f"{''.join(f'{word.name} ' for word in words[:-1])} ==  [{path.frames} frames] "
        f"{path.score / path.frames:.4f} [Ac={path.score - language:.1f} LM={language:.1f}] "
        f"(Act={len(path.graph.columns):.1f})"
    )
