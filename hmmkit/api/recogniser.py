"""Recognition and alignment in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from hmmkit.api.features import Features, unwrapped
from hmmkit.api.model import Model
from hmmkit.api.words import Dictionary, TimedLabel, Transcript, as_labels, as_lexicon, timed_labels
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.options import method, optional
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.decode.options import Level, Recognition, SearchOptions
from hmmkit.decode.searcher import Searcher, align, search_whole, warn_of_strayed
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.language.lexicon import check_vocabulary

_NAME = "utterance"  # what messages call it


class _Prepared(Recognition):
    """A model with a dictionary and the options of hvite_unc. Make it once for many utterances."""

    model: Model = field(kw_only=False)
    dictionary: Dictionary | None = field(default=None, kw_only=False)
    level: Level = optional("What its labels are.", "words", choices=get_args(Level))


class Recogniser:
    """Recognises and aligns utterances in memory."""

    @method(_Prepared)
    def __init__(self, given: _Prepared) -> None:
        if not isinstance(given.model, Model):
            raise TypeError("expected a Model, as from hmmkit.Model.load")
        self._engine = given.model._engine
        levels = {name: given.level == name for name in ("phones", "states")}
        self._options = SearchOptions.of(given, dictionary=as_lexicon(given.dictionary), **levels)
        self._aligner: Searcher | None = None
        self._aligned_words: set[str] = set()

    def recognise(self, features: Features) -> list[TimedLabel]:
        """The likeliest words."""
        arrays, front_end = self._unwrapped(features)
        with _reporting():
            return timed_labels(search_whole(self._decoder, arrays, [], front_end).labels)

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
        return timed_labels(outcome.labels)

    def _unwrapped(self, features: Features) -> tuple[FeatureArrays, FrontEnd]:
        arrays, front_end = unwrapped(features, self._engine.front_end)
        if (uses_variances := self._options.confidence) is None:
            uses_variances = self._engine.uses_variances(front_end)
        return arrays.restricted(uses_variances, self._options.alternatives), front_end

    @cached_property
    def _decoder(self) -> Searcher:
        return self._engine.searcher(self._options)

    def _aligner_for(self, words: Sequence[str]) -> Searcher:
        """It is made again only when the dictionary must learn a new spelling."""
        aligner = self._aligner
        if aligner is None or not all(word in aligner.lexicon for word in words):
            unsaid: dict[str, Any] = dict.fromkeys(("network", "grammar", "lm", "length"))
            options = replace(self._options, align=True, allow_empty=False, **unsaid)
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
