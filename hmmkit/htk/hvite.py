"""HVite: recognises speech with a word network, or aligns it with its transcript."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hmmkit.base.batch import Batch
from hmmkit.base.errors import listing, require
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.contexts import NamingRule
from hmmkit.decode.decoder import BestPath, Decoder, SearchGraph, Span, WordSpan
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import DATA, LABELS, NumberedError, Option, Refused, Usage, numbered
from hmmkit.htk.call import Call, beams
from hmmkit.htk.data import load_data
from hmmkit.htk.label_files import LABEL_OUTPUT, LabelFinder, label_output, without_context
from hmmkit.htk.model_set import MODELS, ModelSet
from hmmkit.htk.names import renamed
from hmmkit.htk.word_lists import read_names, read_words
from hmmkit.labels.mlf import Row
from hmmkit.labels.phones import has_context_sign
from hmmkit.language.lexicon import Pronunciation
from hmmkit.language.network import Network, excluding
from hmmkit.language.slf import read_slf
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer

log = logging.getLogger(__name__)

_UNCOMPILABLE = 8232
_END = ""  # a word without sounds after the network, at which the whole score is recorded
_STATES_PER_MODEL = 3


class HviteSearch:
    def __init__(self, call: Call, model: DiscreteModel, networks: Sequence[Network]) -> None:
        """`networks` are all that will be searched."""
        (dictionary, hmm_list), config = call.leading, call.config
        counts = Counter(word for network in networks for word in network.words if word)
        # Whether phones take contexts depends on all the dictionary's words.
        lexicon = read_words(dictionary, None if any(map(has_context_sign, model.hmms)) else counts)
        if absent := listing(f"{x} ({n})" for x, n in counts.items() if x not in lexicon):
            message = f"These words are not defined in {dictionary}: {absent}. Add them."
            raise NumberedError(8220, message)
        words = lexicon.words | {_END: [Pronunciation((), "")]}
        if (scale := call.get("r", 1)) != 1:
            for word, variants in words.items():
                words[word] = [
                    x._replace(log_probability=scale * x.log_probability) for x in variants
                ]
        self.compiler = GraphCompiler(
            model,
            replace(lexicon, words=words),
            silence=False,
            penalty=call.get("p", 0.0),
            lm_scale=call.get("s", 1.0),
            detail=Detail.PHONES if call.has("mf") else Detail.WORDS,
            naming=NamingRule(
                is_allowed=config.flag("ALLOWCXTEXP", "HNET", default=True),
                is_forced=config.flag("FORCECXTEXP", "HNET"),
                may_cross_words=config.flag("ALLOWXWRDEXP", "HNET"),
                uses_left=not config.flag("FORCERIGHTBI", "HNET"),
                uses_right=not config.flag("FORCELEFTBI", "HNET"),
            ),
        )
        if absent := listing(sorted(self.compiler.lexicon.phones(counts) - self.compiler.phones)):
            message = f"{hmm_list}: lacks models that {dictionary} needs: {absent}."
            raise NumberedError(8231, f"{message} Add them, as with HHEd's AU.")
        self._call, self._scorer = call, Scorer(model.mixtures)
        self._beams = beams(*call.values("t"))
        if config.flag("FORCEOUT", "HREC") and self._beams[-1] < math.inf:
            self._beams.append(math.inf)  # HTK would give a path that ends early

    def compiled(self, network: Network) -> SearchGraph:
        end = len(network.words)
        links = [*network.links, (network.end, end, 0.0)]
        with numbered(_UNCOMPILABLE):
            whole = Network([*network.words, _END], links, network.start, end)
            graph = self.compiler.network(whole)
        return SearchGraph(graph, graph.arc_weights(self.compiler.model.transitions))

    def best_path(
        self, features: FeatureArrays, graph: SearchGraph
    ) -> tuple[BestPath | None, list[float]]:
        """Also the beams after which a wider one was tried."""
        call = self._call
        if len(states := graph.graph.states):
            scores = self._scorer.score(features, states, on_demand=not call.get("w")).table
            for number, beam in enumerate(self._beams):
                decoder = Decoder(graph, beam, call.get("u", 0) * _STATES_PER_MODEL, call.has("f"))
                if path := decoder.decode(scores):
                    return path, self._beams[:number]
        return None, self._beams[:-1]

    def rows(
        self, words: Sequence[WordSpan], physical: Mapping[str, str], period: float
    ) -> Iterator[Row]:
        """Words, models or states, with the levels above them.

        Of the letters of -o, M, S, T and W leave out models, scores, times and words.
        C moves times to the centres of frames, N divides scores by frames, and X strips contexts.
        """
        letters, penalty = self._call.get("o", ""), self._call.get("p", 0.0)
        has_models, has_states = map(self._call.has, "mf")

        def scored(name: str, score: float, frames: int = 1) -> tuple[str, float]:
            if "N" in letters:
                score = score / frames if frames else 0.0
            return name, 0.0 if "S" in letters else score

        def row(span: Span, *above: tuple[str, float]) -> Row:
            name, score = scored(span.name, span.score, span.end - span.start)
            if "T" in letters:
                return Row(name, None, None, score, above)
            inset = 0.5 * ("C" in letters)
            start, end = (span.start + inset) * period, (span.end - inset) * period
            return Row(name, start, end, score, above)

        if not (has_models or has_states):
            spans = [Span(x.output, x.start, x.end, x.score + x.language) for x in words]
            yield from (row(span) for span in spans if span.name)
            return
        logical = iter(self.compiler.names_in_context([x.name for y in words for x in y.phones]))
        for word in words:
            above = [scored(word.name, word.language + penalty)] * ("W" not in letters)
            states = [state for phone in word.phones for state in phone.parts]
            for phone, name in zip(word.phones, logical, strict=False):
                name = physical.get(name, name)
                name = without_context(name) if "X" in letters else name
                spans = [phone._replace(name=name)]
                if has_states and has_models:
                    spans = [x._replace(name=f"s{x.name}") for x in phone.parts]
                    if spans and "M" not in letters:
                        above.insert(0, scored(name, phone.score, phone.end - phone.start))
                elif has_states:  # the last state takes what follows it in the word
                    rest = word.score - penalty - sum(state.score for state in states)
                    spans = [
                        Span(
                            f"{name}[{x.name}]", x.start, x.end, x.score + rest * (x is states[-1])
                        )
                        for x in phone.parts
                    ]
                for span in spans:
                    yield row(span, *above)
                    above = []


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
