"""Sets up the engine's search as HVite's options and configuration ask."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hmmkit.base.errors import listing
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.contexts import NamingRule
from hmmkit.decode.decoder import Viterbi
from hmmkit.decode.graph import Graph
from hmmkit.decode.spans import WordSpan, word_spans
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.word_lists import read_words
from hmmkit.language.exclusion import Sentence, excluding
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.network import Network
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer

_UNKNOWN_WORD, _NO_MODEL, _BAD_NETWORK = 8220, 8231, 8232
_END = ""  # a word without sounds after the network, at which the whole score is recorded
_STATES_PER_MODEL = 3


class Decoded(NamedTuple):
    frames: int
    states: int  # in the graph
    failed_beams: list[float]  # after which a wider one was tried
    words: list[WordSpan] | None = None  # None without a path
    total: float = 0.0
    language: float = 0.0  # the network's part of the total, with the penalties


class Decoder:
    def __init__(
        self, call: Call, model: DiscreteModel, dictionary: str, networks: Sequence[Network]
    ) -> None:
        """`networks` are all that will be searched."""
        counts = Counter(word for network in networks for word in network.words if word)
        # Whether phones take contexts depends on all the dictionary's words.
        has_contexts = any("-" in name or "+" in name for name in model.hmms)
        lexicon = read_words(dictionary, None if has_contexts else counts)
        if absent := listing(f"{x} ({n})" for x, n in counts.items() if x not in lexicon):
            message = f"These words are not defined in {dictionary}: {absent}. Add them."
            raise NumberedError(_UNKNOWN_WORD, message)
        detail = Detail.PHONES if call.has("m") else Detail.WORDS
        self.penalty = call.number("p", 0.0)
        self.compiler = GraphCompiler(
            model,
            _prepared(lexicon, call.number("r", 1.0)),
            silence=False,
            penalty=self.penalty,
            lm_scale=call.number("s", 1.0),
            detail=Detail.STATES if call.has("f") else detail,
            naming=_naming_rule(call),
        )
        if absent := listing(sorted(self.compiler.lexicon.phones(counts) - self.compiler.phones)):
            message = f"{call.leading[1]}: lacks models that {dictionary} needs: {absent}."
            raise NumberedError(_NO_MODEL, f"{message} Add them, as with HHEd's AU.")
        self._scorer, self._shared = Scorer(model.mixtures), dict[int, Viterbi]()
        self._beams = list(_beams(*call.values("t")))
        if call.config.flag("FORCEOUT", "HREC") and self._beams[-1] < math.inf:
            self._beams.append(math.inf)  # HTK would give a path that ends early
        self._most_active = call.integer("u", 0) * _STATES_PER_MODEL

    def share(self, network: Network) -> Graph:
        """Compiles it once for all utterances."""
        self._shared[id(network)] = search = self._compiled(network)
        return search.graph

    def best_sentences(self, features: FeatureArrays, network: Network, most: int) -> list[Decoded]:
        """Each has other words than those before it. Only the first may be a failure."""
        found, sentences = [self._decoded(features, network)], set[Sentence]()
        while len(found) < most and (words := found[-1].words) is not None:
            sentences.add(tuple(word.name for word in words))
            found.append(self._decoded(features, excluding(network, sentences)))
        return found[:1] + [each for each in found[1:] if each.words is not None]

    def _decoded(self, features: FeatureArrays, network: Network) -> Decoded:
        search = self._shared.get(id(network)) or self._compiled(network)
        graph = search.graph
        failure = Decoded(features.frames, len(graph.columns), self._beams[:-1])
        if not len(graph.states):
            return failure
        scores = self._scorer.score(features, graph.states, on_demand=not self._shared).table
        for number, beam in enumerate(self._beams):
            if path := search.space.best_path(scores, beam, self._most_active):
                *words, _ = spans = word_spans(path)
                language = sum(span.language + self.penalty for span in spans)
                return Decoded(*failure[:2], self._beams[:number], words, path[-1][2], language)
        return failure

    def _compiled(self, network: Network) -> Viterbi:
        end = len(network.words)
        links = [*network.links, (network.end, end, 0.0)]
        with numbered(_BAD_NETWORK):
            whole = Network([*network.words, _END], links, network.start, end)
            graph = self.compiler.network(whole)
        return Viterbi(graph, graph.arc_weights(self.compiler.model.transitions))


def _prepared(lexicon: Lexicon, scale: float) -> Lexicon:
    words = lexicon.words
    if scale != 1:
        words = {
            word: [x._replace(log_probability=scale * x.log_probability) for x in own]
            for word, own in words.items()
        }
    return replace(lexicon, words=words | {_END: [Pronunciation((), "")]})


def _naming_rule(call: Call) -> NamingRule:
    def flag(key: str, default: bool = False) -> bool:
        return call.config.flag(key, "HNET", default=default)

    return NamingRule(
        is_allowed=flag("ALLOWCXTEXP", default=True),
        is_forced=flag("FORCECXTEXP"),
        may_cross_words=flag("ALLOWXWRDEXP"),
        uses_left=not flag("FORCERIGHTBI"),
        uses_right=not flag("FORCELEFTBI"),
    )


def _beams(beam: float = 0.0, step: float = 0.0, limit: float = 0.0) -> Iterator[float]:
    yield beam or math.inf
    while beam and step > 0 and (beam := beam + step) <= limit:
        yield beam
