"""Recognition and alignment, for Python users."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

from hmmkit.api.dictionary import Dictionary, as_lexicon
from hmmkit.api.features import Features, unwrapped
from hmmkit.api.labels import TimedLabel, Transcript, as_labels, timed_labels
from hmmkit.api.model import Model
from hmmkit.base.errors import HmmkitError, UtteranceError, require
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.decode.alignment import align, search_whole, warn_of_strayed
from hmmkit.decode.options import Level, Pruning, SearchOptions, Task
from hmmkit.decode.searcher import Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.language.options import Language, Vocabulary
from hmmkit.language.vocabulary import check_vocabulary

_NAME = "utterance"  # what messages call it


class Recogniser:
    """A model with a dictionary and the options of hvite-unc. Make it once for many utterances.

    It searches `network` (SLF), `grammar`, the bigram `lm` (ARPA), or else any words in any order.
    `level` says what its labels are. The model brings its penalty, scale and use of variances.
    """

    def __init__(
        self,
        model: Model,
        dictionary: Dictionary | None = None,
        *,
        network: PathLike | None = None,
        grammar: PathLike | None = None,
        lm: PathLike | None = None,
        penalty: float | None = None,
        lm_scale: float | None = None,
        beam: float | None = None,
        silence: bool = True,
        confidence: bool | None = None,
        level: Literal["words", "phones", "states"] = "words",
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError("expected a Model, as from hmmkit.Model.load")
        require(level in get_args(Level), "The level must be words, phones or states.")
        self._engine, self._confidence = model._engine, confidence
        self._options = SearchOptions(
            Task(),
            Vocabulary(as_lexicon(dictionary), silence),
            Language(network, grammar, lm, penalty, lm_scale),
            Pruning(beam),
            level,
        )
        self._aligner: Searcher | None = None
        self._aligned_words: set[str] = set()

    def recognise(self, features: Features) -> list[TimedLabel]:
        """The likeliest words."""
        arrays, front_end = self._unwrapped(features)
        with _reporting():
            return timed_labels(search_whole(self._decoder, arrays, [], front_end).found.labels)

    def align(self, features: Features, transcript: Transcript) -> list[TimedLabel]:
        """The likeliest times of the words that were said. Those of a phrase stay inside it."""
        labels = as_labels(transcript)
        aligner = self._aligner_for([label.name for label in labels])
        arrays, front_end = self._unwrapped(features)
        example = Transcribed(Utterance(_NAME, Path(), lambda: arrays), labels)
        with _reporting():
            outcome = align(lambda _: aligner, example, front_end)
        if outcome.failures:
            raise HmmkitError("\n".join(f"{x}: {error}" for x, error in outcome.failures.items()))
        warn_of_strayed([_NAME] * outcome.has_strayed)
        return timed_labels(outcome.found.labels)

    def _unwrapped(self, features: Features) -> tuple[FeatureArrays, FrontEnd]:
        arrays, front_end = unwrapped(features, self._engine.front_end)
        if (confidence := self._confidence) is None:
            confidence = self._engine.uses_variances(front_end)
        return arrays.restricted(confidence, alternatives=True), front_end

    @cached_property
    def _decoder(self) -> Searcher:
        return self._engine.searcher(self._options)

    def _aligner_for(self, words: Sequence[str]) -> Searcher:
        """It is made again only when the dictionary must learn a new spelling."""
        aligner = self._aligner
        if aligner is None or not all(word in aligner.lexicon for word in words):
            language = replace(self._options.language, network=None, grammar=None, lm=None)
            options = replace(self._options, task=Task(align=True), language=language)
            self._aligned_words = self._aligned_words | set(words)
            aligner = self._aligner = self._engine.searcher(options, self._aligned_words)
        check_vocabulary(words, aligner.lexicon, aligner.phones)
        return aligner


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except UtteranceError as error:
        raise HmmkitError(f"{_NAME}: {error}") from None
