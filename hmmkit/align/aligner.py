"""Aligns some recordings in two passes, and adapts to their speakers in between.

Each step is spread over the blocks or pieces of all the recordings, so one long interview keeps the
cores as busy as many sentences do.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar, cast

import numpy as np

from hmmkit.adapt.affine import Adaptation
from hmmkit.adapt.speakers import adapt_speakers
from hmmkit.adapt.statistics import SpeakerStatistics, speaker_statistics
from hmmkit.align import pieces, trust
from hmmkit.align.aligned import Aligned, Phone, Time, Word
from hmmkit.align.anchors import Heard, PhoneLoop
from hmmkit.align.boundaries import weighed_boundaries
from hmmkit.align.channels import with_channels
from hmmkit.align.path import NO_WORD, Segment, best_path, frame_states
from hmmkit.align.pieces import Piece
from hmmkit.align.sounds import Sounds
from hmmkit.align.turns import Block, Listener, Recording, Turn, joined
from hmmkit.align.words import Words
from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.discrete import DiscreteModel

Item = TypeVar("Item")
Result = TypeVar("Result")

_LEAST_ADAPTED, _MOST_ADAPTED = 500, 20_000  # frames of one speaker's words
_LARGEST_SEARCH = 100_000_000  # frames times words. Speech with no anchor in so much is not theirs


@dataclass(eq=False)
class _Work:
    """A turn, with what is known of it so far."""

    recording: Recording
    turn: Turn
    error: UtteranceError | None = None
    features: FeatureArrays = field(init=False)
    front_end: FrontEnd = field(init=False)
    pieces: list[Piece] = field(default_factory=list)
    states: Ints = field(init=False)  # of each frame, by the first pass
    adaptation: Adaptation | None = None
    words: dict[int, Word] = field(default_factory=dict)  # by their place in the turn
    doubt: trust.Doubt = field(init=False)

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


class _Block(NamedTuple):
    features: FeatureArrays
    front_end: FrontEnd
    heard: Heard | None


class Aligner:
    def __init__(
        self, model: DiscreteModel, sounds: Sounds, words: Words, listener: Listener, adapts: bool
    ) -> None:
        self._sounds, self._words, self._listener, self._adapts = sounds, words, listener, adapts
        self._loop = PhoneLoop(model, sounds)

    def align(self, recordings: Sequence[Recording], batch: Batch) -> Iterator[Aligned]:
        """The phrases and recordings that cannot be done are skipped in `batch`."""
        works = []
        for recording in recordings:
            try:
                placed = with_channels(recording, partial(self._trial, batch))
                works += [_Work(placed, turn) for turn in placed.turns]
            except UtteranceError as error:
                batch.skip(recording.id, error)
        self._listen(works, batch, self._listener)
        self._first_pass(works, batch)
        if self._adapts:
            self._adapt([work for work in works if work.error is None], batch)
        self._second_pass(works, batch)
        for _, own in groupby(works, lambda work: work.recording.id):
            if aligned := _gathered(list(own), batch):
                yield aligned

    def _trial(
        self, batch: Batch, recording: Recording, turns: Sequence[Turn], channel: int | None
    ) -> Doubles:
        works = [_Work(recording.on_channel(channel), turn) for turn in turns]
        self._listen(works, batch, self._listener.on_trial())
        self._first_pass(works, batch)
        self._second_pass(works, batch)
        words = (x.words.get(place) for x in works for place in range(len(x.turn.words)))
        return np.array([(word and word.confidence) or 0.0 for word in words])

    def _listen(self, works: Sequence[_Work], batch: Batch, listener: Listener) -> None:
        def blocks(work: _Work) -> list[tuple[Block, bool]]:
            own = listener.blocks(work.recording, work.turn)
            return [(block, len(own) > 1) for block in own]

        def listen(_: _Work, task: tuple[Block, bool]) -> _Block:
            features, front_end = listener.features(task[0])
            return _Block(features, front_end, self._loop.hear(features) if task[1] else None)

        for work, parts in _spread(listen, works, blocks, batch):
            work.features, work.front_end = joined([x.features for x in parts]), parts[0].front_end
            firsts = np.cumsum([0, *(part.features.frames for part in parts)])
            heard = [(x.heard, first) for x, first in zip(parts, firsts, strict=False) if x.heard]
            anchors = []
            if heard:
                phones = np.concatenate([own.phones for own, _ in heard])
                frames = np.concatenate([own.frames + first for own, first in heard])
                anchors = self._loop.anchors(Heard(phones, frames), work.turn.words, self._words)
            work.pieces = pieces.at_anchors(anchors, work.features.frames, len(work.turn.words))

    def _first_pass(self, works: Sequence[_Work], batch: Batch) -> None:
        def search(work: _Work, piece: Piece) -> tuple[list[Segment], Ints]:
            first, end, places = piece
            if (end - first) * len(places) > _LARGEST_SEARCH:
                return [], np.full(end - first, -1, np.int32)
            features = work.features.part(slice(first, end))
            text = [work.turn.words[place] for place in places]
            path = best_path(features, text, self._words, self._sounds, may_skip=True)
            spoken = (each for each in path.segments if each.word != NO_WORD)
            moved = [Segment(x, places[word], first + a, first + b) for x, word, a, b in spoken]
            return moved, frame_states(path)

        for work, found in _spread(search, works, lambda work: work.pieces, batch):
            segments = [segment for own, _ in found for segment in own]
            work.states = np.concatenate([states for _, states in found])
            work.pieces = pieces.at_pauses(segments, work.features.frames, len(work.turn.words))

    def _adapt(self, works: Sequence[_Work], batch: Batch) -> None:
        voices: dict[object, list[_Work]] = {}
        for work in works:
            voices.setdefault(work.voice, []).append(work)

        def statistics_of(turns: list[_Work], _: object) -> SpeakerStatistics:
            states = np.concatenate([work.states for work in turns])
            spoken = np.flatnonzero(states >= 0)
            chosen = spoken[:: math.ceil(len(spoken) / _MOST_ADAPTED)]
            features = joined([work.features for work in turns]).part(chosen)
            return speaker_statistics(self._sounds.mixtures, features, states[chosen])

        speech = {
            voice: [turns]
            for voice, turns in voices.items()
            if sum((work.states >= 0).sum() for work in turns) >= _LEAST_ADAPTED
        }
        found = adapt_speakers(speech, statistics_of, batch.spread)
        for work in works:
            work.adaptation = found.get(work.voice)

    def _second_pass(self, works: Sequence[_Work], batch: Batch) -> None:
        for work, found in _spread(self._place_words, works, lambda work: work.pieces, batch):
            # What lies between the pieces is speech without words, or a long pause.
            misfits = np.zeros(work.features.frames, np.float32)
            for piece, (words, own) in zip(work.pieces, found, strict=True):
                work.words |= words
                misfits[piece.first : piece.end] = own
            work.doubt = trust.worst_stretch(misfits, work.turn.start, work.front_end.frame_period)

    def _place_words(self, work: _Work, piece: Piece) -> tuple[dict[int, Word], Floats]:
        features = work.features.part(slice(piece.first, piece.end))
        features = work.adaptation.apply(features) if work.adaptation else features
        text = [work.turn.words[place] for place in piece.words]
        try:
            path = best_path(features, text, self._words, self._sounds, may_skip=False)
        except UtteranceError:
            if len(work.pieces) == 1:
                raise
            return {}, np.ones(features.frames, np.float32)  # the other pieces are still good
        misfits, period = trust.misfits(path), work.front_end.frame_period
        times = [
            Time(work.seconds_at(piece.first + place), trust.boundary_deviation(spread * period))
            for place, spread in zip(*(x.tolist() for x in weighed_boundaries(path)), strict=True)
        ]
        words = {}
        for word, run in groupby(enumerate(path.segments), lambda each: each[1].word):
            if word != NO_WORD:
                own = list(run)
                phones = [Phone(segment.phone, *times[n : n + 2]) for n, segment in own]
                confidence = trust.confidence(misfits[own[0][1].first : own[-1][1].end])
                is_known = self._words.is_known(text[word])
                words[piece.words[word]] = Word(
                    text[word], work.turn.speaker, phones, confidence if is_known else None
                )
        return words, misfits


def _spread(
    step: Callable[[_Work, Item], Result],
    works: Sequence[_Work],
    tasks: Callable[[_Work], Sequence[Item]],
    batch: Batch,
) -> Iterator[tuple[_Work, list[Result]]]:
    """Each turn with the results of its tasks. One whose task fails keeps the error instead."""

    def attempt(task: tuple[_Work, Item]) -> Result | UtteranceError:
        try:
            return step(*task)
        except UtteranceError as error:
            return error

    own_tasks: dict[_Work, Sequence[Item]] = {}
    for work in works:
        try:
            if work.error is None:
                own_tasks[work] = tasks(work)
        except UtteranceError as error:
            work.error = error
    results = batch.spread(attempt, [(x, task) for x, own in own_tasks.items() for task in own])
    for work, own in own_tasks.items():
        found = [next(results) for _ in own]
        work.error = next((each for each in found if isinstance(each, UtteranceError)), None)
        if work.error is None:
            yield work, cast(list[Result], found)


def _gathered(works: Sequence[_Work], batch: Batch) -> Aligned | None:
    recording = works[0].recording
    aligned, failures = Aligned(recording), dict(recording.failures)
    for work in works:
        if work.error is not None:
            failures[work.turn.description] = str(work.error)
            continue
        aligned.words += work.words.values()
        aligned.doubt = max(aligned.doubt, work.doubt)
        aligned.unspoken += [x for n, x in enumerate(work.turn.words) if n not in work.words]
    if not aligned.words:
        mismatch = "has none of the words of its transcript. Check that the two belong together."
        batch.skip(recording.id, works[0].error or mismatch)
        return None
    for description, reason in failures.items():
        batch.total += 1  # so that the rest of the recording counts as done
        batch.skip(f"{recording.id} ({description})", reason)
    return aligned
