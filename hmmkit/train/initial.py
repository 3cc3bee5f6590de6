"""A first discrete-state model: flat, or by cutting evenly and then along the best path."""

import logging
from collections.abc import Iterator, Sequence

from hmmkit.base import defaults, limits
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.base.messages import counted
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import along_best_path
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import has_times
from hmmkit.labels.phones import SILENCE
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.topology import with_variants
from hmmkit.train.flat import flat_model, global_gaussian
from hmmkit.train.options import InitialOptions
from hmmkit.train.statistics import Accumulator, accumulate
from hmmkit.train.update import Growth, Updater, update

log = logging.getLogger(__name__)


def check_flat_start(features: FeatureArrays) -> None:
    """With nothing to tell the states apart, no beam prunes, and the alignment does not settle."""
    if features.frames > limits.FLAT_START_FRAMES:
        raise UtteranceError(
            f"has {features.frames:,} frames, and a flat start takes at most "
            f"{limits.FLAT_START_FRAMES:,} in one piece. Give its phrases times, as halign does, "
            f"or cut it with hcopy {option('segments')}, or train on shorter recordings first."
        )


def segmental_kmeans(
    model: DiscreteModel,
    lexicon: Lexicon,
    examples: Sequence[Transcribed],
    options: InitialOptions,
    batch: Batch,
) -> DiscreteModel:
    """Labels with times keep to their own frames. Others share their utterance."""
    cutter, updater = _Cutter(model, lexicon, options.silence), Updater()

    def add_evenly(accumulator: Accumulator, example: Transcribed) -> None:
        for features, _, states in cutter.stretches(example):
            if len(example.labels) > 1 and not has_times(example.labels):
                check_flat_start(features)
            if states:
                accumulator.add_evenly(features, states)

    def add_best_path(accumulator: Accumulator, example: Transcribed) -> None:
        for features, graph, _ in cutter.stretches(example):
            accumulator.add_paths(features, graph, along_best_path, defaults.TRAINING_BEAM)

    def trained(model: DiscreteModel) -> DiscreteModel:
        for _ in counted(range(options.iterations), "passes"):
            model = updater.finish_pass(model, accumulate(model, examples, add_best_path, batch))
        return model

    statistics = accumulate(model, examples, add_evenly, batch)
    if cutter.too_short:
        log.warning(
            "%d labels have fewer frames than states, and are left out: %s.",
            len(cutter.too_short),
            listing(sorted(cutter.too_short), 10),
        )
    if not statistics.frames:
        raise HmmkitError(
            f"No label has a frame for each of its states. Give fewer {option('states')}, or "
            "check the labels' times, which in HTK's files count in 100 ns."
        )
    model = trained(update(model, statistics))
    if options.variants > 1:
        model = with_variants(model, options.variants)
        cutter.compile_for(model)
        model = trained(model)
    growth = Growth(options.mixtures, options.min_frames)
    for size in growth.sizes(model):
        model = trained(growth.grown(model, size))
    return model


class _Cutter:
    def __init__(self, model: DiscreteModel, lexicon: Lexicon, silence: bool) -> None:
        self.model, self.lexicon, self.too_short = model, lexicon, set[str]()
        self.silence, has_pauses = silence, silence and lexicon.source is not None
        self.pause = list(model.hmms[SILENCE].states) if has_pauses else []
        self.compile_for(model)

    def compile_for(self, model: DiscreteModel) -> None:
        """Variants lie side by side, so they need no more frames than the first model did."""
        self.whole = GraphCompiler(model, self.lexicon, silence=self.silence)
        self.bare = GraphCompiler(model, self.lexicon, silence=False)
        if self.pause:
            alone = GraphCompiler(model, Lexicon.of_models([SILENCE]))
            self.pause_graph = alone.transcript([SILENCE])

    def stretches(self, example: Transcribed) -> Iterator[tuple[FeatureArrays, Graph, list[int]]]:
        """The whole, or each label and each gap, with its graph and the states for an even cut."""
        features, words, pause = example.load(), example.words, self.pause
        if not has_times(example.labels):
            spoken = [word for word in words if word not in self.lexicon.silence_words]
            states = pause + self.states(spoken if pause else words) + pause
            yield features, self.whole.transcript(words), states
            return
        spans = self.model.front_end.frames_of(example.labels, features)
        gaps, covered = [], 0
        for word, span in zip(words, spans, strict=True):
            part, states = features.part(span), self.states([word])
            if part.frames < len(states):
                self.too_short.add(f"{word} at frame {span.start} of {example.id}")
            elif states:
                yield part, self.bare.transcript([word]), states
            gaps.append(slice(covered, span.start))
            covered = max(covered, span.stop)
        for part in map(features.part, [*gaps, slice(covered, None)]):
            if part.frames >= len(pause) > 0:
                yield part, self.pause_graph, pause

    def states(self, words: Sequence[str]) -> list[int]:
        """Of the first pronunciations."""
        parts = self.lexicon.parts(words)
        phones = [phone for word in parts for phone in self.lexicon.words[word][0].phones]
        spoken = [phone for phone in phones if not self.model.is_tee(phone)]
        return [state for phone in spoken for state in self.model.hmms[phone].states]


def initial_model(
    data: TranscribedCorpus, options: InitialOptions, batch: Batch
) -> tuple[DiscreteModel, dict[str, object]]:
    """The model, and the settings that made it."""
    start = options.start
    if options.variants > 1 or (options.mixtures or 1) > 1:
        require(
            start != "flat" and options.iterations > 0,
            f"{option('variants')} and {option('mixtures')} need k-means passes.",
        )
        start = "kmeans"
    if not options.dictionary:
        lexicon = Lexicon.of_models(data.label_names)
        names = lexicon.all_phones
    else:
        lexicon = read_lexicon(options.dictionary, (), data.transcripts.names)
        names = lexicon.all_phones | ({SILENCE} if options.silence else set())
    examples = data.in_phrases(data.examples(lexicon, names, batch), batch)
    if not names:
        raise HmmkitError(
            f"{data.transcripts.source}: has no labels for these utterances. Add them."
        )

    utterances = [example.utterance for example in examples]
    front_end = data.corpus.front_end
    mean, variance, floor, _ = global_gaussian(front_end, utterances, batch, options.floor_fraction)
    model = flat_model(front_end, names, options.states, mean, variance, floor)
    start = start or ("kmeans" if all(has_times(each.labels) for each in examples) else "flat")
    if start == "kmeans":
        model = segmental_kmeans(model, lexicon, examples, options, batch)
    settings = options.values("states", "variants", "min_frames", "silence")
    settings |= data.corpus.uncertainty.settings
    return model, options.settings | settings | {"start": start, "mixtures": options.mixtures or 1}
