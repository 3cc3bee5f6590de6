"""Recognition and alignment, for Python users."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, get_args

from hmmkit.api.dictionary import Dictionary, as_lexicon
from hmmkit.api.features import Features, unwrapped
from hmmkit.api.labels import TimedLabel, Transcript, as_labels, timed_labels
from hmmkit.api.model import Model
from hmmkit.errors import HmmkitError, UtteranceError, require
from hmmkit.files.text import PathLike
from hmmkit.labels.labels import Label
from hmmkit.language.options import Language, Vocabulary
from hmmkit.language.vocabulary import check_vocabulary
from hmmkit.search.options import Level, Pruning, SearchOptions, Task
from hmmkit.search.searcher import Searcher


class Recogniser:
    """A model with a dictionary and the options of hvite-unc. Make it once for many utterances.

    It searches `network` (SLF), `grammar`, the bigram `lm` (ARPA), or else any words in any order.
    `level` says what its labels are. A built-in model brings its own dictionary and penalty.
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
        lm_scale: float = 1.0,
        beam: float | None = None,
        silence: bool = True,
        level: Literal["words", "phones", "states"] = "words",
    ) -> None:
        require(level in get_args(Level), "The level must be words, phones or states.")
        self._engine = model._engine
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
        return self._search(self._decoder, features, [])

    def align(self, features: Features, transcript: Transcript) -> list[TimedLabel]:
        """The likeliest times of the words that were said."""
        labels = as_labels(transcript)
        return self._search(self._aligner_for([label.name for label in labels]), features, labels)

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

    def _search(
        self, searcher: Searcher, features: Features, transcript: Sequence[Label]
    ) -> list[TimedLabel]:
        arrays, front_end = unwrapped(features, self._engine.front_end)
        try:
            return timed_labels(searcher.search(arrays, transcript, front_end.frame_period).labels)
        except UtteranceError as error:
            raise HmmkitError(f"utterance: {error}") from None
