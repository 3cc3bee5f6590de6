"""A run of embedded Baum-Welch: all of its passes, or one shard's part of one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hmmkit.adapt.speakers import adapt_speakers, along_best_paths, owners_in
from hmmkit.adapt.transforms import Adaptation, Talker
from hmmkit.base import defaults
from hmmkit.base.arrays import Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import option, require
from hmmkit.base.messages import Notices, counted
from hmmkit.base.text import PathLike
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretch_id
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.occupancy import along_best_path, forward_backward
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Label
from hmmkit.labels.phrases import training_phrases
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.train.checkpoint import Checkpoint, data_fingerprint, digest, model_fingerprint
from hmmkit.train.initial import check_flat_start
from hmmkit.train.options import TrainingOptions
from hmmkit.train.scale_trial import trial_sample, tried_scales
from hmmkit.train.shards import Shards, write_accumulators
from hmmkit.train.statistics import Accumulator, Statistics, accumulate
from hmmkit.train.update import Growth, Updater


class DiscreteRun:
    """`settings` holds everything that decides the result."""

    def __init__(
        self, start: DiscreteModel, data: TranscribedCorpus, options: TrainingOptions, batch: Batch
    ) -> None:
        growth = Growth(options.mixtures, options.min_frames)
        is_shard = batch.workers.is_sharded
        require(
            (growth.mixtures or math.inf) >= start.mixtures.sizes.min(),
            f"{option('mixtures', growth.mixtures)} is fewer than the model has. "
            "Start from a smaller model.",
        )
        iterations = options.iterations or (1 if is_shard else defaults.ITERATIONS)
        self._sizes = growth.passes(start, iterations)
        require(
            not is_shard or len(self._sizes) == 1,
            f"A shard makes one pass. Leave out {option('iterations')}, and let "
            f"{option('mixtures')} at most double those of a trained model.",
        )
        self._beam = defaults.TRAINING_BEAM if options.beam is None else options.beam
        lexicon = read_lexicon(options.dictionary, start.hmms, data.transcripts.names)
        self.settings: dict[str, Any] = {
            "command": "hrest-unc",
            "mixtures": growth.mixtures or start.mixtures.largest,
            "split_to": self._sizes[0] if is_shard else None,
            **options.values("min_frames", "viterbi", "prior_frames", "silence"),
            "iterations": iterations,
            "method": options.method or defaults.METHOD,
            "covariance": options.covariance or ("full" if start.mixtures.is_full else "diagonal"),
            "beam": float(self._beam) if self._beam < math.inf else 0.0,
            **data.corpus.uncertainty.settings,
            **options.wild_settings,
            "model": model_fingerprint(start),
            "data": data_fingerprint(data.corpus, data.transcripts, lexicon),
        }
        self._talkers: dict[str, Talker] = {}
        if options.adapt:
            if self.settings["covariance"] == "full":
                options.refuse("it needs a model with diagonal covariances", "adapt")
            self._talkers = _talkers(data, Speakers.of(options))
            self.settings["adapted_to"] = digest(self._talkers.items())
        self._growth, self._batch, self._notices = growth, batch, Notices()
        self._start = _prepared(start, data.corpus.front_end, self.settings)
        self._examples = self._examples_of(data, lexicon, options)

    def _examples_of(
        self, data: TranscribedCorpus, lexicon: Lexicon, options: TrainingOptions
    ) -> list[Transcribed]:
        self._compiler = compiler = GraphCompiler(self._start, lexicon, silence=options.silence)
        boundary = compiler.bounded([])
        return data.training_examples(compiler.lexicon, compiler.phones, boundary, self._batch)

    def _has_settled(self, model: DiscreteModel) -> bool:
        return False

    def all_passes(self, checkpoint: Checkpoint | None) -> DiscreteModel:
        model = self._start
        if checkpoint is not None:
            model = checkpoint.resume(model, self.settings)
        updater = _updater(self._start, self.settings)
        done = len(model.history) - len(self._start.history)
        for number, size in enumerate(counted(self._sizes[done:], "passes"), done + 1):
            before = self._growth.grown(model, size)
            adaptations = self._adaptations(before) if self._talkers else {}
            statistics = self._statistics(before, self._examples, adaptations)
            model = updater.finish_pass(before, statistics)
            if self._has_settled(model):
                break
            if checkpoint is not None and number < len(self._sizes):
                checkpoint.save(model)
        is_long = len(self._sizes) >= defaults.TRIAL_PASSES
        if not (sample := trial_sample(self._batch.usable(self._examples)) if is_long else []):
            return model
        # The last update is made again without the sample, which is then much like new speech.
        others = statistics.without(self._statistics(before, sample, adaptations))
        unbiased, load = updater.updated(before, others), partial(_adapted, adaptations)
        scales = tried_scales(unbiased, sample, self._examples, load, self._compiler, self._batch)
        return replace(model, scales=scales or model.scales)

    def write_shard(self, out: PathLike) -> None:
        model = self._growth.grown(self._start, self._sizes[0])
        statistics = self._statistics(model, self._examples, {})
        write_accumulators(out, model, statistics, self.settings, self._batch)

    def _statistics(
        self,
        model: DiscreteModel,
        examples: Sequence[Transcribed],
        adaptations: Mapping[str, Adaptation],
    ) -> Statistics:
        # Not through self, which would then be sent to a cluster with all its examples.
        compiler, beam, is_flat = self._compiler, self._beam, model.mixtures.is_flat
        # In a flat model all paths tie, and rounding would choose one with a frame for most states.
        search = along_best_path if self.settings["viterbi"] and not is_flat else forward_backward

        def add(accumulator: Accumulator, example: Transcribed) -> None:
            features = example.load()
            if moved := adaptations.get(example.id):
                features, gains = moved.apply(features), moved.log_jacobians(features)
            if is_flat:
                check_flat_start(features)
            accumulator.add_paths(features, compiler.transcript(example.words), search, beam)
            if moved:
                accumulator.statistics.log_likelihood += float(gains.sum())

        return accumulate(model, examples, add, self._batch, self.settings["method"])

    def _adaptations(self, model: DiscreteModel) -> dict[str, Adaptation]:
        """By id. Each pass starts afresh, so that a checkpoint needs to hold only the model."""
        compiler, beam, scorer = self._compiler, self._beam, Scorer(model.mixtures)

        def frame_states(features: FeatureArrays, labels: Sequence[Label]) -> Ints:
            graph = compiler.transcript([label.name for label in labels])
            scores = scorer.score(features, graph.states, on_demand=True).table
            search = SearchGraph(graph, graph.arc_weights(model.transitions))
            return find_path(search, scores, beam, states=True).states

        talkers: dict[Talker, list[Transcribed]] = {}
        for example in self._batch.usable(self._examples):
            talkers.setdefault(self._talkers[example.id], []).append(example)
        statistics_of, spread = along_best_paths(model, frame_states), self._batch.map_groups
        found = adapt_speakers(talkers, statistics_of, spread, notices=self._notices)
        return {x.id: found[talker] for talker, examples in talkers.items() for x in examples}


def _adapted(adaptations: Mapping[str, Adaptation], example: Transcribed) -> FeatureArrays:
    features = example.load()
    return adaptations[example.id].apply(features) if example.id in adaptations else features


def _talkers(data: TranscribedCorpus, speakers: Speakers) -> dict[str, Talker]:
    """By the id of each utterance, and of each phrase that is cut from one."""
    owners, talkers = owners_in(data.corpus, speakers), {}
    for utterance in data.corpus.utterances:
        talkers[utterance.id] = Talker(owner := owners[utterance.id])
        for phrase in training_phrases(data.transcripts.find(utterance.id) or []):
            talkers[stretch_id(utterance, phrase)] = Talker.of(owner, phrase.speaker)
    return talkers


def merge_shards(
    start: DiscreteModel, paths: Sequence[Path], options: TrainingOptions, out: PathLike
) -> dict[str, str]:
    """Saves the model that their accumulators give. Returns what the shards had skipped."""
    shards = Shards(paths, start)
    for name, value in options.values("mixtures", "method", "covariance", "prior_frames").items():
        require(
            value is None or value == shards.run[name],
            f"The shards were run with {option(name, shards.run[name])}. "
            "Leave it out when merging.",
        )
    growth = Growth(shards.run["mixtures"], shards.run["min_frames"])
    model = growth.grown(_prepared(start, shards.front_end, shards.run), shards.run["split_to"])
    update = partial(_updater(model, shards.run).finish_pass, model)
    return shards.merge(Statistics.empty(model), update, out)


def _prepared(model: DiscreteModel, front_end: FrontEnd, run: Mapping[str, Any]) -> DiscreteModel:
    mixtures = model.mixtures.with_covariance(full=run["covariance"] == "full")
    return replace(model.knowing(front_end), mixtures=mixtures)


def _updater(start: DiscreteModel, run: Mapping[str, Any]) -> Updater:
    frames = run["prior_frames"]
    return Updater(run["method"], frames and (start.mixtures, frames))
