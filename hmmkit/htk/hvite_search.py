"""The decoder as HVite's options and configuration set it up, and its paths as HVite's labels."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hmmkit.base.errors import listing
from hmmkit.decode.best_path import BestPath, Span, WordSpan
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.contexts import NamingRule
from hmmkit.decode.decoder import Decoder, SearchGraph
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.call import Call, beams
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.label_finder import without_context
from hmmkit.htk.word_lists import read_words
from hmmkit.labels.levels import Row
from hmmkit.labels.phone_set import has_context_sign
from hmmkit.language.lexicon import Pronunciation
from hmmkit.language.network import Network
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer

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
