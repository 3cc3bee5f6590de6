"""Recognition and alignment in memory, for Python users."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, cast, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.adapt.speakers import AdaptedSearcher, adapt_to_searches
from hmmkit.adapt.transforms import Adaptation
from hmmkit.api.features import Features
from hmmkit.api.lattices import Lattice
from hmmkit.api.model import Model
from hmmkit.api.sequences import NO_TRANSCRIPTS, Frames, Sequences
from hmmkit.api.words import (
    Dictionary,
    TimedLabel,
    Transcript,
    as_labels,
    as_lexicon,
    timed_labels,
)
from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.errors import HmmkitError, UsageError, UtteranceError, option, require
from hmmkit.base.options import method, optional
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.corpus.wild import Tamer
from hmmkit.decode.discrete import DiscreteSearcher, SummingSearcher
from hmmkit.decode.options import AdaptingAsTrained, Level, Recognition, SearchOptions
from hmmkit.decode.plain import PlainSearcher
from hmmkit.decode.searcher import Found, Outcome, Searcher, align, search_whole, warn_of_strayed
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Label
from hmmkit.language.lexicon import check_vocabulary
from hmmkit.model.discrete import IS_PLAIN

_NAME = "utterance"  # what messages call it
_TIMED_LABEL = partial(tuple.__new__, TimedLabel)  # with no Python for each of a million
Listed = Sequence[Features | NDArray[Any]] | Iterator[Features | NDArray[Any]]
Many = Frames | Listed
Said = Transcript | Iterable[Transcript] | None


class _Tracing(SummingSearcher):
    """Its track is the best path's states, counted from 1, since that is 0 between phrases."""

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        states = self._searcher.frame_states(features, transcript).astype(np.float32) + 1
        return Found([], FeatureArrays(states[None, :, None]), is_posteriors=True)


def _adaptation(searcher: Searcher, speech: Sequence[Transcribed]) -> Adaptation:
    assert isinstance(searcher, DiscreteSearcher)
    return adapt_to_searches(searcher, {_NAME: speech}, map, map)[_NAME]


class _Prepared(Recognition, AdaptingAsTrained):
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
        self._engine, self._intake = given.model._engine, given.model._intake
        levels = {name: given.level == name for name in ("phones", "states")}
        self._options = SearchOptions.of(given, dictionary=as_lexicon(given.dictionary), **levels)
        given.refuse_for(self._engine.kind)
        if self._engine.kind == "discrete" and not self._engine.is_plain:
            self._options = self._options.with_probabilities()
        self._adapts = self._engine.is_adapted if given.adapt is None else given.adapt
        self._speaker: Adaptation | None = None
        if self._adapts:
            self._engine.require_adaptable(option("adapt"))
        self._uncertainty = Uncertainty.of(given, self._engine.settings)
        self._tamer = Tamer(self._engine.densities, given)
        self._aligner: Searcher | None = None
        self._aligned_words: set[str] = set()
        self._plain = cast(PlainSearcher, self._decoder) if self._engine.is_plain else None

    def recognise(self, features: Frames) -> list[TimedLabel]:
        """The likeliest words or, for a plain HMM, the stays in its states."""
        arrays, front_end = self._intake.one(features)
        if self._plain is None:
            return timed_labels(self._searched(arrays, front_end, None).labels)
        names, cuts, scores = self._plain.stays(self._weighed(arrays, front_end))
        seconds = front_end.lateness(arrays.start) + np.array(cuts) * front_end.frame_period
        times = seconds.round(7).tolist()
        return list(map(_TIMED_LABEL, zip(names, times, times[1:], scores, strict=False)))

    def lattice(self, features: Frames) -> Lattice:
        """The strings of words that are nearly as likely as the best."""
        has_words = self._engine.kind == "discrete" and self._plain is None
        require(has_words, "Only a discrete-state model of words or phones has this.")
        found = self._searched(*self._intake.one(features), None, searcher=self._lattice_decoder)
        assert found.lattice is not None
        return Lattice(found.lattice)

    def for_speaker(self, features: Listed, transcript: Said = None) -> Self:
        """A recogniser that is adapted to the one speaker of these utterances, and stays so.

        Without a list of their transcripts, it learns from what it recognises in them.
        """
        self._engine.require_adaptable("for_speaker")
        given = self._sequences(features, transcript, None)
        speech = [
            self._example(arrays, given.front_end, words, True, name)
            for name, arrays, words in self._named(given, transcript)
        ]
        words = [word for example in speech for word in example.words]
        searcher = self._decoder if transcript is None else self._aligner_for(words)
        adapted = copy(self)
        adapted._speaker = _adaptation(searcher, speech)
        return adapted

    def align(self, features: Frames, transcript: Transcript) -> list[TimedLabel]:
        """The likeliest times of the words that were said. Those of a phrase stay inside it."""
        require(self._plain is None, f"Call recognise, without a transcript: {IS_PLAIN}.")
        outcome = self._searched(*self._intake.one(features), transcript)
        warn_of_strayed([_NAME] * outcome.has_strayed)
        return timed_labels(outcome.labels)

    @overload
    def best_states(self, features: Listed, transcript: Said = None) -> list[Ints]: ...
    @overload
    def best_states(
        self, features: Frames, transcript: Said = None, *, lengths: ArrayLike | None = None
    ) -> Ints: ...
    def best_states(
        self, features: Many, transcript: Said = None, *, lengths: ArrayLike | None = None
    ) -> Ints | list[Ints]:
        """On the best path, each frame's place in `model.states`, of shape (frames,).

        It takes what `posteriors` takes. A frame between a transcript's phrases has -1.
        """
        given = self._sequences(features, transcript, lengths)
        if self._plain:
            return given.parted(self._plain.best_states(self._whole(given), given.lengths))
        tracks = self._tracks(given, transcript, _Tracing)
        return given.parted(tracks[:, 0].astype(np.int32) - 1)

    @overload
    def posteriors(self, features: Listed, transcript: Said = None) -> list[Floats]: ...
    @overload
    def posteriors(
        self, features: Frames, transcript: Said = None, *, lengths: ArrayLike | None = None
    ) -> Floats: ...
    def posteriors(
        self, features: Many, transcript: Said = None, *, lengths: ArrayLike | None = None
    ) -> Floats | list[Floats]:
        """The probability of each of `model.states` at each frame, of shape (frames, states).

        The paths are those of the transcript or, without one, all that `recognise` searches.
        A list of sequences gives a list. With `lengths`, the sequences lie end to end, and so do
        their results. In both cases, `transcript` is a list too.
        """
        given = self._sequences(features, transcript, lengths)
        if self._plain:
            return given.parted(self._plain.posteriors(self._whole(given), given.lengths))
        return given.parted(self._tracks(given, transcript, SummingSearcher))

    @overload
    def log_likelihood(self, features: Listed, transcript: Said = None) -> Doubles: ...
    @overload
    def log_likelihood(
        self, features: Frames, transcript: Said = None, *, lengths: ArrayLike | None = None
    ) -> float: ...
    def log_likelihood(
        self, features: Many, transcript: Said = None, *, lengths: ArrayLike | None = None
    ) -> float | Doubles:
        """A float, summed over the same paths as the posteriors, with their words' weights.

        A list of sequences gives an array with one for each, and `lengths` gives their sum.
        """
        given = self._sequences(features, transcript, lengths)
        if self._plain:
            totals = self._plain.log_likelihoods(self._whole(given), given.lengths)
        else:  # an odd sequence must get its low likelihood, so wild values stay
            outcomes = self._outcomes(given, transcript, SummingSearcher, tames=False)
            totals = np.array([sum(label.score or 0 for label in x.labels) for x in outcomes])
        return totals if given.is_list else float(totals.sum())

    def _sequences(self, features: Many, transcript: Said, lengths: ArrayLike | None) -> Sequences:
        if not self._plain:
            require(self._engine.kind == "discrete", "Only a discrete-state model has this.")
        elif transcript is not None:
            raise UsageError(NO_TRANSCRIPTS)
        return self._intake.many(features, lengths)

    def _whole(self, given: Sequences) -> FeatureArrays:
        return self._weighed(given.joined, given.front_end)

    def _weighed(self, arrays: FeatureArrays, front_end: FrontEnd) -> FeatureArrays:
        return self._uncertainty.settled(front_end.config.is_denoised).apply(arrays)

    def _tracks(self, given: Sequences, transcript: Said, way: type[SummingSearcher]) -> Floats:
        tracks = [x.track.values[0] for x in self._outcomes(given, transcript, way) if x.track]
        return np.concatenate(tracks) if len(tracks) > 1 else tracks[0]

    def _outcomes(
        self, given: Sequences, transcript: Any, way: type[SummingSearcher], tames: bool = True
    ) -> Iterator[Outcome]:
        for name, arrays, words in self._named(given, transcript):
            yield self._searched(arrays, given.front_end, words, way, tames, name)

    def _named(
        self, given: Sequences, transcript: Any
    ) -> Iterator[tuple[str, FeatureArrays, Transcript | None]]:
        said = [transcript] * len(given.lengths)
        if given.is_many and transcript is not None:
            said = [transcript] if isinstance(transcript, str) else list(transcript)
            given.check_count(len(said))
        for number, (arrays, words) in enumerate(zip(given.each(), said, strict=True)):
            yield f"{_NAME} {number}" if given.is_many else _NAME, arrays, words

    def _example(
        self,
        arrays: FeatureArrays,
        front_end: FrontEnd,
        transcript: Transcript | None,
        tames: bool,
        name: str,
    ) -> Transcribed:
        arrays = self._tamer.features(arrays, front_end, name) if tames else arrays
        arrays = self._weighed(arrays, front_end)
        labels = [] if transcript is None else as_labels(transcript)
        return Transcribed(Utterance(name, Path(), lambda: arrays), labels)

    def _searched(
        self,
        arrays: FeatureArrays,
        front_end: FrontEnd,
        transcript: Transcript | None,
        way: type[SummingSearcher] | None = None,
        tames: bool = True,
        name: str = _NAME,
        searcher: Searcher | None = None,
    ) -> Outcome:
        example, adaptation = (
            self._example(arrays, front_end, transcript, tames, name),
            self._speaker,
        )
        if searcher is None:
            searcher = self._decoder if transcript is None else self._aligner_for(example.words)
        if way and isinstance(searcher, DiscreteSearcher):
            searcher = way(searcher)
        elif self._adapts and adaptation is None:
            adaptation = _adaptation(searcher, [example])
        if adaptation:
            searcher = AdaptedSearcher(searcher, adaptation)
        try:
            if transcript is None:
                return search_whole(searcher, example.utterance.load(), [], front_end)
            outcome = align(lambda _: searcher, example, front_end)
        except UtteranceError as error:
            raise HmmkitError(f"{name}: {error}") from None
        if outcome.failures:
            raise HmmkitError("\n".join(f"{x}: {error}" for x, error in outcome.failures.items()))
        return outcome

    @cached_property
    def _decoder(self) -> Searcher:
        return self._engine.searcher(self._options)

    @cached_property
    def _lattice_decoder(self) -> Searcher:
        if self._options.word_probabilities:
            return self._decoder
        return self._engine.searcher(
            replace(self._options, word_probabilities=True, phones=False, states=False)
        )

    def _aligner_for(self, words: Sequence[str]) -> Searcher:
        """It is made again only when the dictionary must learn a new spelling."""
        aligner = self._aligner
        if aligner is None or not all(word in aligner.lexicon for word in words):
            unsaid: dict[str, Any] = dict.fromkeys(
                ("network", "grammar", "lm", "length", "word_probabilities")
            )
            options = replace(self._options, align=True, allow_empty=False, **unsaid)
            self._aligned_words = self._aligned_words | set(words)
            aligner = self._aligner = self._engine.searcher(options, self._aligned_words)
        check_vocabulary(words, aligner.lexicon, aligner.phones)
        return aligner
