"""Recognition and alignment in memory, for Python users."""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from hmmkit.api.features import Features, unwrapped
from hmmkit.api.model import Model
from hmmkit.api.words import (
    Dictionary,
    TimedLabel,
    Transcript,
    as_labels,
    as_lexicon,
    timed_labels,
)
from hmmkit.base.errors import HmmkitError, UtteranceError, require
from hmmkit.base.options import method, optional
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.corpus.wild import Tamer
from hmmkit.decode.discrete import DiscreteSearcher, SummingSearcher
from hmmkit.decode.options import Level, Recognition, SearchOptions
from hmmkit.decode.searcher import Outcome, Searcher, align, search_whole, warn_of_strayed
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Label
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
        self._options.refuse_for(self._engine.kind)
        self._uncertainty = Uncertainty.of(given, self._engine.settings)
        self._tamer = Tamer(self._engine.densities, given)
        self._aligner: Searcher | None = None
        self._aligned_words: set[str] = set()

    def recognise(self, features: Features) -> list[TimedLabel]:
        """The likeliest words."""
        return timed_labels(self._searched(features, None).labels)

    def align(self, features: Features, transcript: Transcript) -> list[TimedLabel]:
        """The likeliest times of the words that were said. Those of a phrase stay inside it."""
        outcome = self._searched(features, as_labels(transcript))
        warn_of_strayed([_NAME] * outcome.has_strayed)
        return timed_labels(outcome.labels)

    def posteriors(
        self, features: Features, transcript: Transcript | None = None
    ) -> NDArray[np.float32]:
        """The probability of each of `model.states` at each frame, of shape (frames, states).

        The paths are those of the transcript or, without one, all that `recognise` searches.
        """
        track = self._summed(features, transcript).track
        assert track is not None
        return np.asarray(track.values[0])

    def log_likelihood(self, features: Features, transcript: Transcript | None = None) -> float:
        """Summed over the same paths as the posteriors, with their words' weights."""
        return sum(label.score or 0 for label in self._summed(features, transcript).labels)

    def _summed(self, features: Features, transcript: Transcript | None) -> Outcome:
        require(self._engine.kind == "discrete", "Only a discrete-state model sums over its paths.")
        return self._searched(features, None if transcript is None else as_labels(transcript), True)

    def _searched(
        self, features: Features, labels: list[Label] | None, sums: bool = False
    ) -> Outcome:
        searcher = self._decoder if labels is None else self._aligner_for([x.name for x in labels])
        if sums and isinstance(searcher, DiscreteSearcher):
            searcher = SummingSearcher(searcher)
        arrays, front_end = self._unwrapped(features)
        arrays = self._tamer.features(arrays, front_end, _NAME)
        try:
            if labels is None:
                return search_whole(searcher, arrays, [], front_end)
            example = Transcribed(Utterance(_NAME, Path(), lambda: arrays), labels)
            outcome = align(lambda _: searcher, example, front_end)
        except UtteranceError as error:
            raise HmmkitError(f"{_NAME}: {error}") from None
        if outcome.failures:
            raise HmmkitError("\n".join(f"{x}: {error}" for x, error in outcome.failures.items()))
        return outcome

    def _unwrapped(self, features: Features) -> tuple[FeatureArrays, FrontEnd]:
        arrays, front_end = unwrapped(features, self._engine.front_end)
        is_denoised = front_end.config.denoise or front_end.config.reducenoise
        return self._uncertainty.settled(is_denoised).apply(arrays), front_end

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
