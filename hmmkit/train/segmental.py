"""Segmental k-means: cut evenly, estimate, and cut again along the best path."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.progress import counted
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.graph import Graph
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, has_times
from hmmkit.labels.phone_set import SILENCE
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.variants import with_variants
from hmmkit.train.accumulate import Accumulator, accumulate
from hmmkit.train.flat_start import check_flat_start
from hmmkit.train.growth import Growth
from hmmkit.train.options import InitialOptions
from hmmkit.train.reestimate import Updater
from hmmkit.train.update import update

log = logging.getLogger(__name__)


class _Stretch(NamedTuple):
    frames: slice
    graph: Graph
    states: list[int]  # of the first pronunciations, for the even cut
    label: str | None = None  # None for a whole utterance, or a gap between labels


def segmental_kmeans(
    model: DiscreteModel,
    lexicon: Lexicon,
    examples: Sequence[Transcribed],
    options: InitialOptions,
    batch: Batch,
) -> DiscreteModel:
    """Labels with times keep to their own frames. Others share their utterance."""
    cutter = _Cutter(model, lexicon, options.silence)
    too_short: set[str] = set()

    def parts(example: Transcribed) -> Iterator[tuple[_Stretch, FeatureArrays]]:
        features = example.load()
        for segment in cutter.cut(example.labels, features):
            part = features.part(segment.frames)
            if segment.frames == slice(None) or part.frames >= max(len(segment.states), 1):
                yield segment, part
            elif segment.label is not None:
                too_short.add(f"{segment.label} at frame {segment.frames.start} of {example.id}")

    def add_evenly(accumulator: Accumulator, example: Transcribed) -> None:
        for segment, part in parts(example):
            if segment.frames == slice(None) and len(example.labels) > 1:
                check_flat_start(part)
            if segment.states:
                accumulator.add_evenly(part, segment.states)

    def add_best_path(accumulator: Accumulator, example: Transcribed) -> None:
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
    updater = Updater(defaults.METHOD)

    def trained(model: DiscreteModel) -> DiscreteModel:
        for _ in counted(range(options.iterations), "passes"):
            statistics = accumulate(model, examples, add_best_path, defaults.METHOD, batch)
            model = updater.finish_pass(model, statistics)
        return model

    model = trained(model)
    if options.variants > 1:
        model = with_variants(model, options.variants)
        cutter = _Cutter(model, lexicon, options.silence)
        model = trained(model)
    growth = Growth(options.mixtures, options.min_frames)
    for size in growth.sizes(model):
        model = trained(growth.grown(model, size))
    return model


class _Cutter:
    def __init__(self, model: DiscreteModel, lexicon: Lexicon, silence: bool) -> None:
        self.model, self.lexicon = model, lexicon
        self.whole = GraphCompiler(model, lexicon, silence=silence)
        self.bare = GraphCompiler(model, lexicon, silence=False)
        self.pause: list[int] = []
        if silence and lexicon.source is not None:
            self.pause = list(model.hmms[SILENCE].states)
            self.pause_graph = GraphCompiler(model, Lexicon.of_models([SILENCE])).transcript(
                [SILENCE]
            )

    def cut(self, labels: list[Label], features: FeatureArrays) -> list[_Stretch]:
        if not has_times(labels):
            words = [label.name for label in labels]
            spoken = [word for word in words if word not in self.lexicon.silence_words]
            states = [*self.pause, *self.states(spoken if self.pause else words), *self.pause]
            return [_Stretch(slice(None), self.whole.transcript(words), states)]
        segments, gaps, covered = [], [], 0
        spans = self.model.front_end.frames_of(labels, features)
        for label, frames in zip(labels, spans, strict=True):
            graph, states = self.bare.transcript([label.name]), self.states([label.name])
            if states:
                segments.append(_Stretch(frames, graph, states, label.name))
            gaps.append(slice(covered, frames.start))
            covered = max(covered, frames.stop)
        if self.pause:
            gaps.append(slice(covered, None))
            segments += [_Stretch(gap, self.pause_graph, self.pause) for gap in gaps]
        return segments

    def states(self, words: Sequence[str]) -> list[int]:
        parts = self.lexicon.parts(words)
        phones = [phone for word in parts for phone in self.lexicon.words[word][0].phones]
        spoken = [phone for phone in phones if not self.model.is_tee(phone)]
        return [state for phone in spoken for state in self.model.hmms[phone].states]
