"""HVite: recognises speech with a word network, or aligns it with its transcript."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from hmmkit.base.batch import Batch
from hmmkit.base.errors import listing
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.htk.arguments import DATA, LABELS, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data import load_data
from hmmkit.htk.decoder import Decoded, Decoder
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed
from hmmkit.htk.label_finder import LabelFinder
from hmmkit.htk.label_output import LABEL_OUTPUT, label_output
from hmmkit.htk.model_set import MODELS, load_models
from hmmkit.htk.path_labels import OUTPUT_LETTERS, PathLabels
from hmmkit.htk.word_lists import read_names
from hmmkit.language.network import Network
from hmmkit.language.slf import read_slf

log = logging.getLogger(__name__)

_NO_TRANSFORMS = (
    "HTK's transforms are not read. Adapt a model with hmmkit hrest-unc --prior-frames."
)
_NO_LATTICES = "No lattices are written. Leave out -q and -z; -n lists the best sentences."
_NO_MICROPHONE = "There is no live audio. Record to a file, and name that."
USAGE = Usage(
    ("dictFile", "hmmList"),
    "dataFiles",
    {
        "a": Option("", "Align each file with its labels"),
        "b": Option("s", "With -a, the word before and after every transcript"),
        "c": Option("f", "Accepted; all Gaussians are scored", 0),
        "e": Refused("", _NO_MICROPHONE),
        "f": Option("", "Write the states"),
        "g": Refused("", _NO_MICROPHONE),
        "h": Refused("s", _NO_TRANSFORMS),
        "j": Refused("i", _NO_TRANSFORMS),
        "k": Refused("", _NO_TRANSFORMS),
        "m": Option("", "Write the models"),
        "n": Option("i[i]", "Write so many best sentences as the second number says (1)", 0),
        "o": Option("s", f"Change or leave out parts of the labels: any of {OUTPUT_LETTERS}"),
        "p": Option("f", "Add this log probability for each word (0)"),
        "q": Refused("s", _NO_LATTICES),
        "r": Option("f", "Scale the log probabilities of pronunciations (1)", 0),
        "s": Option("f", "Scale the log probabilities of the network (1)", 0),
        "t": Option("f[ff]", "The beam, and the step and the limit for widening it (0: none)", 0),
        "u": Option("i", "Keep about so many models alive at most (0: all)", 0, 10**8),
        "v": Option("f", "Accepted; the ends of words are pruned by -t alone", 0),
        "w": Option("[s]", "Recognise with this network, or else with each file's own"),
        "y": Option("s", "The extension of the new label files (rec)"),
        "z": Refused("s", _NO_LATTICES),
        **LABEL_OUTPUT,
        **MODELS,
        **DATA,
        **LABELS,
        "E": Refused("s[s]", _NO_TRANSFORMS),
        "J": Refused("s[s]", _NO_TRANSFORMS),
        "K": Refused("s[s]", _NO_TRANSFORMS),
    },
)
_BAD_OPTIONS, _NO_NETWORK, _BAD_NETWORK = 3219, 3230, 8250
_NO_PATH = "No tokens survived to final node of network"


class _Job(NamedTuple):
    utterance: Utterance
    network: Network


def run(call: Call) -> None:
    _check_options(call)
    dictionary, hmm_list = call.leading
    model, physical = load_models(call, hmm_list), read_names(hmm_list)
    call.trace(f"Read {len(set(physical.values()))} physical / {len(physical)} logical HMMs")
    corpus, shared = load_data(call, model.front_end), _shared_network(call)
    networks = [shared] if shared else list(_own_networks(call, corpus.utterances))
    decoder = Decoder(call, model, dictionary, networks)
    if shared:
        graph = decoder.share(shared)
        call.trace(f"Read lattice with {_size(shared)}")
        nodes, links = len(graph.arc_offsets) - 1, len(graph.arc_targets)
        call.trace(f"Created network with {nodes} nodes / {links} links")
        networks *= len(corpus.utterances)
    else:
        used = (
            "Label file will be used to align" if call.has("a") else "New network will be used for"
        )
        call.trace(f"{used} each file")
    labels = PathLabels(call, decoder, physical, corpus.front_end.config.targetrate)
    jobs = list(map(_Job, corpus.utterances, networks))
    most = (*call.values("n"), 1, 1)[1]

    def decode(job: _Job) -> list[Decoded]:
        return decoder.best_sentences(job.utterance.load(), job.network, most)

    results = Batch(len(jobs), Workers()).map(decode, jobs, may_fork=True)
    with label_output(call, call.text("y", "rec")) as write:
        for job, found in zip(jobs, results, strict=True):
            call.trace("\n".join(_trace(call, job, found[0])))
            if found[0].words is None:
                log.warning(
                    "%s: has no path within the beam, and gets no labels.", job.utterance.id
                )
            else:
                write(job.utterance.id, [labels.rows(each.words or []) for each in found])


def _check_options(call: Call) -> None:
    if call.has("a") == call.has("w"):
        raise NumberedError(_NO_NETWORK, "Give either -w with a network, or -a to align.")
    if odd := listing(sorted(set(call.text("o", "")) - set(OUTPUT_LETTERS))):
        raise NumberedError(_BAD_OPTIONS, f"-o takes the letters {OUTPUT_LETTERS}, not {odd}.")
    if call.has("b") and not call.has("a"):
        log.warning("-b is not used without -a.")
    call.config.refuse("ADDSILPHONES", "HNET", advice="Put the pauses in the dictionary.")
    call.config.refuse("CFWORDBOUNDARY", "HNET", unless="T")
    call.config.refuse("MARKSUBLAT", "HNET", unless="F")


def _shared_network(call: Call) -> Network | None:
    with numbered(_BAD_NETWORK):
        return read_slf(path) if (path := call.text("w", None)) else None


def _own_networks(call: Call, utterances: list[Utterance]) -> Iterator[Network]:
    finder, bounds = LabelFinder(call), call.every("b")[-1:]
    for utterance in utterances:
        if call.has("a"):
            yield Network.chain([*bounds, *(x.name for x in finder.find(utterance.id)), *bounds])
            continue
        with numbered(_BAD_NETWORK):
            network = read_slf(renamed(utterance.id, finder.folder, finder.extension))
        yield network


def _size(network: Network, left_out: int = 0) -> str:
    return f"{len(network.words) - left_out} nodes / {len(network.links) - left_out} arcs"


def _trace(call: Call, job: _Job, decoded: Decoded) -> Iterator[str]:
    yield f"{'Aligning ' * (not call.values('w'))}File: {job.utterance.id}"
    if call.has("a"):
        yield f"Created lattice with {_size(job.network, left_out=1)} from label file"
    elif not call.values("w"):
        yield f"Read lattice with {_size(job.network)}"
    yield from (f"{_NO_PATH} at beam {beam:.1f}" for beam in decoded.failed_beams)
    if decoded.words is None:
        yield _NO_PATH
        return
    total, language = decoded.total, decoded.language
    yield (
        f"{''.join(f'{word.name} ' for word in decoded.words)} ==  [{decoded.frames} frames] "
        f"{total / decoded.frames:.4f} [Ac={total - language:.1f} LM={language:.1f}] "
        f"(Act={decoded.states:.1f})"
    )
