"""Segmental k-means: cut evenly, estimate, and cut again along the best path."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, UtteranceError, listing
from hmmkit.features.corpus import Utterance
from hmmkit.features.features import Features
from hmmkit.frontend.config import TICKS_PER_SECOND
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.graph import Graph
from hmmkit.graph.lexicon import Lexicon
from hmmkit.labels.labels import Label, has_times
from hmmkit.model.model import Model
from hmmkit.model.topology import SILENCE
from hmmkit.training.accumulate import Accumulator, accumulate
from hmmkit.training.reestimate import reestimate
from hmmkit.training.update import update

log = logging.getLogger(__name__)

_OVERRUN_SECONDS = 0.1  # labels end with the audio, a little after the last frame


@dataclass(frozen=True)
class _Segment:
    frames: slice
    graph: Graph
    states: list[int]  # of the first pronunciations, for the even cut
    label: str | None = None  # None for a whole utterance, or a gap between labels


@dataclass(frozen=True)
class _Example:
    id: str
    utterance: Utterance
    segments: list[_Segment]
    labelled_frames: int = 0


def segmental_kmeans(
    model: Model,
    lexicon: Lexicon,
    silence: bool,
    pairs: Sequence[tuple[Utterance, list[Label]]],
    iterations: int,
    batch: Batch,
) -> Model:
    """Labels with times keep to their own frames. Others share their utterance."""
    cutter = _Cutter(model, lexicon, silence)
    examples = [cutter.cut(utterance, labels) for utterance, labels in pairs]
    overrun = _OVERRUN_SECONDS / model.front_end.frame_period
    too_short: set[str] = set()

    def parts(example: _Example) -> Iterator[tuple[_Segment, Features]]:
        features = example.utterance.load()
        if example.labelled_frames > features.frames + overrun:
            raise UtteranceError(
                f"has {features.frames} frames, but its labels run to frame "
                f"{example.labelled_frames}. Check their times, which count in 100 ns."
            )
        for segment in example.segments:
            part = features.part(segment.frames)
            if segment.frames == slice(None) or part.frames >= max(len(segment.states), 1):
                yield segment, part
            elif segment.label is not None:
                too_short.add(f"{segment.label} at frame {segment.frames.start} of {example.id}")

    def add_evenly(accumulator: Accumulator, example: _Example) -> None:
        for segment, part in parts(example):
            if segment.states:
                accumulator.add_evenly(part, segment.states)

    def add_best_path(accumulator: Accumulator, example: _Example) -> None:
        for segment, part in parts(example):
            accumulator.add_paths(part, segment.graph, defaults.TRAINING_BEAM, best_only=True)

    statistics = accumulate(model, examples, add_evenly, defaults.METHOD, batch)
    if too_short:
        log.warning(
            "%d labels have fewer frames than states, and are left out: %s.",
            len(too_short),
            listing(sorted(too_short), 10),
        )
    if not statistics.frames:
        raise HmmkitError("No label is long enough. Check their times, which count in 100 ns.")
    model = update(model, statistics, defaults.METHOD)
    return reestimate(model, examples, add_best_path, batch, iterations, defaults.METHOD)


class _Cutter:
    def __init__(self, model: Model, lexicon: Lexicon, silence: bool) -> None:
        self.model, self.lexicon = model, lexicon
        self.whole = GraphCompiler(model, lexicon, silence=silence)
        bare = GraphCompiler(model, lexicon, silence=False)
        self.word_graph = cache(lambda word: bare.transcript([word]))
        self.pause: list[int] = []
        if silence and lexicon.source is not None:
            self.pause = list(model.hmms[SILENCE].states)
            self.pause_graph = GraphCompiler(model, Lexicon.of_models([SILENCE])).transcript(
                [SILENCE]
            )

    def cut(self, utterance: Utterance, labels: list[Label]) -> _Example:
        if not has_times(labels):
            words = [label.name for label in labels]
            spoken = [word for word in words if word not in self.lexicon.silence_words]
            states = [*self.pause, *self.states(spoken if self.pause else words), *self.pause]
            whole = _Segment(slice(None), self.whole.transcript(words), states)
            return _Example(utterance.id, utterance, [whole])
        segments, gaps, covered = [], [], 0
        for label in labels:
            frames = slice(self.frame(label.start), self.frame(label.end))
            graph, states = self.word_graph(label.name), self.states([label.name])
            if states:
                segments.append(_Segment(frames, graph, states, label.name))
            gaps.append(slice(covered, frames.start))
            covered = max(covered, frames.stop)
        if self.pause:
            gaps.append(slice(covered, None))
            segments += [_Segment(gap, self.pause_graph, self.pause) for gap in gaps]
        return _Example(utterance.id, utterance, segments, covered)

    def frame(self, time: int | None) -> int:
        return max(round((time or 0) / TICKS_PER_SECOND / self.model.front_end.frame_period), 0)

    def states(self, words: Sequence[str]) -> list[int]:
        phones = [phone for word in words for phone in self.lexicon.words[word][0].phones]
        spoken = [phone for phone in phones if not self.model.is_tee(phone)]
        return [state for phone in spoken for state in self.model.hmms[phone].states]
