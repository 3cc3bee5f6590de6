"""From recordings and transcripts to words and phones, in two passes that adapt to the speakers."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, chain, groupby, islice, pairwise
from typing import Any, TypeVar

import numpy as np

from hmmkit.adapt.speakers import adapt_speakers
from hmmkit.adapt.statistics import SpeakerStatistics, speaker_statistics
from hmmkit.adapt.transforms import Adaptation
from hmmkit.align import report
from hmmkit.align.anchors import Passage, PhoneLoop, at_anchors, at_pauses
from hmmkit.align.options import AlignmentOptions
from hmmkit.align.path import best_path, weighed_boundaries
from hmmkit.align.recordings import (
    Block,
    Listener,
    SpokenTurn,
    Transcription,
    joined,
    read_recording,
    with_channels,
)
from hmmkit.align.report import Aligned, Time, Timed, reported
from hmmkit.align.words import Sounds, Words
from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.hdf5 import kind_and_settings
from hmmkit.base.messages import progress_bar
from hmmkit.base.output import Sources
from hmmkit.base.paths import as_paths, check_ids
from hmmkit.corpus.lists import Placed
from hmmkit.corpus.transcribed import sampling_of
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import spoken_words
from hmmkit.labels.phones import ENGLISH, is_pause
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.english import are_english, text_rules
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.model_file import built_in_model, load_model, shipped_model
from hmmkit.sound.config_file import read_config

log = logging.getLogger(__name__)

# Aligns some recordings in two passes, and adapts to their speakers in between.
#
# Each step is spread over the blocks or pieces of all the recordings, so one long interview keeps
# the cores as busy as many sentences do.

Result = TypeVar("Result")

_LEAST_ADAPTED, _MOST_ADAPTED = 500, 20_000  # frames of one speaker's words
_LARGEST_SEARCH = 100_000_000  # frames times words. Speech with no anchor in so much is not theirs
# Seconds of speech that are in memory together. A speaker who has more is adapted to in parts.
_USUAL_WAVE, _LARGEST_WAVE = 600, 3600


@dataclass(eq=False)
class _TurnWork:
    """A turn, with what is known of it so far."""

    recording: Transcription
    turn: SpokenTurn
    pieces: Sequence[Any]  # what its next step is spread over: blocks of sound, and then passages
    error: UtteranceError | None = None
    features: FeatureArrays = field(init=False)
    front_end: FrontEnd = field(init=False)
    states: Ints = field(init=False)  # of each frame, by the first pass
    words: dict[int, Timed] = field(default_factory=dict)  # by their place in the turn
    doubt: report.Doubt = field(init=False)

    @property
    def voice(self) -> object:
        """Speakers' names, such as Interviewer, mean something only within their recording."""
        speaker = self.turn.speaker
        return (self.recording.id, speaker) if speaker else self.recording.placed.speaker

    def seconds_at(self, frame: float) -> float:
        """A boundary lies half way between two frames' centres."""
        if not 0 < frame < self.features.frames:
            return self.turn.end if frame else self.turn.start
        front_end = self.front_end
        late = front_end.first_frame_centre + (frame - 0.5) * front_end.frame_period
        return round(self.turn.start + late, 4)


class TwoPassAligner:
    def __init__(
        self, model: DiscreteModel, sounds: Sounds, words: Words, listener: Listener, adapts: bool
    ) -> None:
        self._sounds, self._words, self._listener, self._adapts = sounds, words, listener, adapts
        self._loop = PhoneLoop(model, sounds)

    def align(self, recordings: Sequence[Transcription], batch: Batch) -> Iterator[Aligned]:
        """The phrases and recordings that cannot be done are skipped in `batch`."""
        works = []
        for recording in recordings:
            try:
                placed = with_channels(recording, partial(self._trial, batch))
                works += self._works(placed, placed.turns)
            except UtteranceError as error:
                batch.skip(recording.id, error)
        self._both_passes(works, batch, self._listener, self._adapts)
        for _, turns in groupby(works, lambda work: work.recording.id):
            if aligned := _gathered(list(turns), batch):
                yield aligned

    def _works(self, recording: Transcription, turns: Sequence[SpokenTurn]) -> list[_TurnWork]:
        return [_TurnWork(recording, x, self._listener.blocks(recording, x)) for x in turns]

    def _trial(
        self,
        batch: Batch,
        recording: Transcription,
        turns: Sequence[SpokenTurn],
        channel: int | None,
    ) -> Doubles:
        works = self._works(recording.on_channel(channel), turns)
        self._both_passes(works, batch, self._listener.on_trial(), adapts=False)
        words = (x.words.get(place) for x in works for place in range(len(x.turn.words)))
        return np.array([(word and word.confidence) or 0.0 for word in words])

    def _both_passes(
        self, works: Sequence[_TurnWork], batch: Batch, listener: Listener, adapts: bool
    ) -> None:
        self._listen(works, batch, listener)
        voices: dict[object, list[_TurnWork]] = {}
        for work, found in _spread(self._first_pass, works, batch):
            spans, states = zip(*found, strict=True)
            work.states = np.concatenate(states)
            work.pieces = at_pauses(dict(chain(*spans)), work.features.frames, len(work.turn.words))
            voices.setdefault(work.voice, []).append(work)
        speech = {
            voice: [turns]
            for voice, turns in voices.items()
            if adapts and sum((work.states >= 0).sum() for work in turns) >= _LEAST_ADAPTED
        }
        adaptations = adapt_speakers(speech, self._statistics, batch.spread)
        for work, placed in _spread(partial(self._second_pass, adaptations), works, batch):
            # What lies between the pieces is speech without words, or a long pause.
            misfits = np.zeros(work.features.frames, np.float32)
            for piece, (words, within) in zip(work.pieces, placed, strict=True):
                work.words |= words
                misfits[piece.first : piece.end] = within
            work.doubt = report.worst_stretch(misfits, work.turn.start, work.front_end.frame_period)

    def _listen(self, works: Sequence[_TurnWork], batch: Batch, listener: Listener) -> None:
        def listen(_: _TurnWork, block: Block) -> tuple[FeatureArrays, FrontEnd, Ints | None]:
            features, front_end = listener.features(block)
            return features, front_end, self._loop.hear(features) if block.kept else None

        for work, found in _spread(listen, works, batch):
            blocks, front_ends, heard = zip(*found, strict=True)
            work.features, work.front_end, anchors = joined(blocks), front_ends[0], {}
            if len(blocks) > 1:
                firsts = accumulate((block.frames for block in blocks), initial=0)
                rows = [np.add(x, (0, first)) for x, first in zip(heard, firsts, strict=False)]
                anchors = self._loop.anchors(np.vstack(rows), work.turn.words, self._words)
            work.pieces = at_anchors(anchors, work.features.frames, len(work.turn.words))

    def _first_pass(self, work: _TurnWork, piece: Passage) -> tuple[list[Any], Ints]:
        """The first and end frames of the words that were found, and each frame's state."""
        first, end, places = piece
        if (end - first) * len(places) > _LARGEST_SEARCH:
            return [], np.full(end - first, -1, np.int32)
        features = work.features.part(slice(first, end))
        text = [work.turn.words[place] for place in places]
        path = best_path(features, text, self._words, self._sounds, may_skip=True)
        spans = [(places[word], (first + a, first + b)) for word, (a, b) in path.spans.items()]
        return spans, path.states

    def _statistics(self, turns: list[_TurnWork], _: object) -> SpeakerStatistics:
        states = np.concatenate([work.states for work in turns])
        spoken = np.flatnonzero(states >= 0)
        chosen = spoken[:: math.ceil(len(spoken) / _MOST_ADAPTED)]
        features = joined([work.features for work in turns]).part(chosen)
        return speaker_statistics(self._sounds.mixtures, features, states[chosen])

    def _second_pass(
        self, adaptations: Mapping[object, Adaptation], work: _TurnWork, piece: Passage
    ) -> tuple[dict[int, Timed], Floats]:
        features = work.features.part(slice(piece.first, piece.end))
        if adaptation := adaptations.get(work.voice):
            features = adaptation.apply(features)
        text = [work.turn.words[place] for place in piece.words]
        try:
            path = best_path(features, text, self._words, self._sounds, may_skip=False)
        except UtteranceError:
            if len(work.pieces) == 1:
                raise
            return {}, np.ones(features.frames, np.float32)  # the other pieces are still good
        misfits, period = report.misfits(path), work.front_end.frame_period
        times = [
            Time(work.seconds_at(piece.first + place), report.boundary_deviation(spread * period))
            for place, spread in weighed_boundaries(path).tolist()
        ]
        phones: dict[int, list[Timed]] = {}
        for step, edges in zip(path.segments, pairwise(times), strict=True):
            phones.setdefault(step.word, []).append(Timed(step.phone, *edges))
        words = {}
        for word, span in path.spans.items():
            name, said, within = text[word], phones[word], misfits[slice(*span)]
            confidence = report.confidence(within) if self._words.is_known(name) else None
            words[piece.words[word]] = Timed(
                name, said[0].start, said[-1].end, said, work.turn.speaker, confidence
            )
        return words, misfits


def _spread(
    step: Callable[[_TurnWork, Any], Result], works: Sequence[_TurnWork], batch: Batch
) -> Iterator[tuple[_TurnWork, list[Result]]]:
    """Each turn with the results of its pieces. One whose piece fails keeps the error instead."""

    def attempt(task: tuple[_TurnWork, object]) -> Any:
        try:
            return step(*task)
        except UtteranceError as error:
            return error

    works = [work for work in works if work.error is None]
    results = batch.spread(attempt, [(work, piece) for work in works for piece in work.pieces])
    for work in works:
        found = list(islice(results, len(work.pieces)))
        work.error = next((each for each in found if isinstance(each, UtteranceError)), None)
        if work.error is None:
            yield work, found


def _gathered(works: Sequence[_TurnWork], batch: Batch) -> Aligned | None:
    recording, done = works[0].recording, [work for work in works if work.error is None]
    if not (words := [word for work in done for word in work.words.values()]):
        mismatch = "has none of the words of its transcript. Check that the two belong together."
        batch.skip(recording.id, works[0].error or mismatch)
        return None
    failures = {work.turn.description: str(work.error) for work in works if work.error}
    for description, reason in (recording.failures | failures).items():
        batch.total += 1  # so that the rest of the recording counts as done
        batch.skip(f"{recording.id} ({description})", reason)
    unspoken = [x for work in done for n, x in enumerate(work.turn.words) if n not in work.words]
    return Aligned(recording, words, max(work.doubt for work in done), unspoken)


class AlignmentJob:
    def __init__(self, placed: Sequence[Placed], options: AlignmentOptions, batch: Batch) -> None:
        """Reads and checks all but the sound. What cannot be done is skipped in `batch`."""
        self._options, self._batch = options, batch
        names = as_paths(options.model)
        built_in = built_in_model(names[0]) if names else shipped_model(ENGLISH)
        files = [built_in.model, *names[1:]] if built_in else names
        model = load_model(files, options.hmm_list)
        model.require_words()
        self.extractor = extractor = Extractor(
            read_config(as_paths(options.config)), model.front_end
        )
        dictionary = as_paths(options.dictionary) or (built_in and built_in.dictionary)
        given = read_dictionary(dictionary, model.hmms) if dictionary else Lexicon({})
        spoken = [x for x, ways in given.words.items() if not all(map(is_pause, ways[0].phones))]
        # To give no dictionary is to say that the words are English. The vocabulary's check then
        # refuses a model that lacks their phones.
        is_english = model.phone_set.language == ENGLISH or not dictionary or are_english(spoken)
        rules, named = text_rules(spoken, is_english), [each.named for each in placed]
        transcripts, self.recordings = read_transcripts(options.labels, named, True), []
        for each in distinct(placed, batch):
            try:
                labels = transcripts.of(each.id, partial(sampling_of, each.named, extractor))
                self.recordings.append(read_recording(each, spoken_words(labels), extractor, rules))
            except HmmkitError as error:
                batch.skip(each.id, error)
        self.files: Sources = [options.files, transcripts.files, named]  # not to be written
        words = {word for x in self.recordings for turn in x.turns for word in turn.words}
        sounds = Sounds(model)
        adds_to_english = built_in == shipped_model(ENGLISH) or not dictionary
        self._words = Words(words, sounds, given, adds_to_english)
        adapts = options.adapt and not model.mixtures.is_full
        if adapts != options.adapt:
            log.warning("A model with full covariances is not adapted to the speakers.")
        scale = kind_and_settings(files[0])[1].get("variance_scale", 1)
        listener = Listener(extractor, model.front_end, scale)
        self._aligner = TwoPassAligner(model, sounds, self._words, listener, adapts)

    def results(self) -> Iterator[Aligned]:
        """A speaker's recordings come together."""
        self._words.report()
        return reported(self._aligned(), self._words.guessed, self._options)

    def _aligned(self) -> Iterator[Aligned]:
        with progress_bar(round(sum(map(_seconds, self.recordings))), "s") as advance:
            for wave in _waves(self.recordings):
                yield from self._aligner.align(wave, self._batch)
                advance(round(sum(map(_seconds, wave))))


def distinct(recordings: Iterable[Placed], batch: Batch) -> list[Placed]:
    """Those whose ids will do. The others are skipped in `batch`."""
    kept: dict[str, Placed] = {}
    for placed in recordings:
        try:
            check_ids([placed.id])
            if (other := kept.setdefault(placed.id, placed)) is not placed:
                raise UtteranceError(f"has the same id as {other.named.path}. Rename one of them.")
        except HmmkitError as error:
            batch.skip(str(placed.named.path), error)
    return list(kept.values())


def _seconds(recording: Transcription) -> float:
    return sum(turn.end - turn.start for turn in recording.turns)


def _waves(recordings: Sequence[Transcription]) -> Iterator[list[Transcription]]:
    speakers: dict[str, list[Transcription]] = {}
    for recording in recordings:
        speakers.setdefault(recording.placed.speaker, []).append(recording)
    wave, seconds = list[Transcription](), 0.0
    for together in speakers.values():
        for recording in together:
            limit = _USUAL_WAVE if recording is together[0] else _LARGEST_WAVE
            if wave and seconds + _seconds(recording) > limit:
                yield wave
                wave, seconds = [], 0.0
            wave.append(recording)
            seconds += _seconds(recording)
    if wave:
        yield wave
