"""A run of embedded Baum-Welch: all of its passes, or one shard's part of one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import option, require
from hmmkit.base.messages import counted
from hmmkit.base.text import PathLike
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.occupancy import along_best_path, forward_backward
from hmmkit.features.front_end import FrontEnd
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.alignments import Aligned, aligned, along_kept_paths
from hmmkit.train.checkpoint import Checkpoint, data_fingerprint, model_fingerprint
from hmmkit.train.initial import check_flat_start
from hmmkit.train.options import TrainingOptions
from hmmkit.train.scale_trial import trial_sample, tried_scales
from hmmkit.train.shards import Shards, write_accumulators
from hmmkit.train.speakers import Spoken, TrainingSpeakers
from hmmkit.train.statistics import Accumulator, Statistics, accumulate
from hmmkit.train.update import Growth, SharedGrowth, Updater, UpdateRules

_STORED_IF_GIVEN = "gaussians", "smoothing", "realign"


class DiscreteRun:
    """`settings` holds everything that decides the result."""

    def __init__(
        self, start: DiscreteModel, data: TranscribedCorpus, options: TrainingOptions, batch: Batch
    ) -> None:
        growth = _growth(options.values("mixtures", "gaussians", "min_frames"))
        is_shard = batch.workers.is_sharded
        present = {"mixtures": start.mixtures.sizes.min(), "gaussians": start.mixtures.sizes.sum()}
        for name, wanted in options.values(*present).items():
            require(
                (wanted or math.inf) >= present[name],
                f"{option(name, wanted)} is fewer than the model has. Start from a smaller model.",
            )
        iterations = options.iterations or (1 if is_shard else defaults.ITERATIONS)
        self._sizes = growth.passes(start, iterations)
        growing = option("gaussians" if options.gaussians else "mixtures")
        require(
            not is_shard or len(self._sizes) == 1,
            f"A shard makes one pass. Leave out {option('iterations')}, and let "
            f"{growing} at most double those of a trained model.",
        )
        if is_shard:
            options.refuse("a shard makes one pass", "realign")
        self._beam = defaults.TRAINING_BEAM if options.beam is None else options.beam
        lexicon = read_lexicon(options.dictionary, start.hmms, data.transcripts.names)
        self.settings: dict[str, Any] = {
            "command": "hrest-unc",
            "mixtures": options.mixtures or start.mixtures.largest,
            "split_to": self._sizes[0] if is_shard else None,
            **options.values("min_frames", "viterbi", "prior_frames", "silence"),
            **{x: getattr(options, x) for x in _STORED_IF_GIVEN if options.given(x)},
            "iterations": iterations,
            "method": options.method or defaults.METHOD,
            "covariance": options.covariance or ("full" if start.mixtures.is_full else "diagonal"),
            "beam": float(self._beam) if self._beam < math.inf else 0.0,
            **data.corpus.uncertainty.settings,
            **options.wild_settings,
            "model": model_fingerprint(start),
            "data": data_fingerprint(data.corpus, data.transcripts, lexicon),
        }
        if options.adapt and self.settings["covariance"] == "full":
            options.refuse("it needs a model with diagonal covariances", "adapt")
        self.speakers = TrainingSpeakers(data, options)
        self.settings |= self.speakers.settings
        if options.adapt and options.transforms:
            self.settings["adapt"] = True
        self._growth, self._batch, self._options = growth, batch, options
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
        model, options = self._start, self._options
        if checkpoint is not None:
            model = checkpoint.resume(model, self.settings)
            self.speakers.restore(checkpoint.arrays)
        updater = _updater(self._start, self.settings)
        done, paths = len(model.history) - len(self._start.history), list[Aligned]()
        for number, size in enumerate(counted(self._sizes[done:], "passes"), done + 1):
            if (number - 1) % options.realign == 0 or (options.viterbi and not paths):
                paths = self._realigned(model)
            before = self._growth.grown(model, size)
            statistics = self._sums(before, self._examples, paths)
            model = updater.finish_pass(before, statistics)
            if self._has_settled(model):
                break
            # Only before a search, since the paths are not saved.
            if checkpoint and number < len(self._sizes) and number % options.realign == 0:
                checkpoint.arrays = self.speakers.as_arrays()
                checkpoint.save(model)
        is_long = len(self._sizes) >= defaults.TRIAL_PASSES
        if not (sample := trial_sample(self._batch.usable(self._examples)) if is_long else []):
            return model
        # The last update is made again without the sample, which is then much like new speech.
        unbiased = updater.updated(before, statistics.without(self._sums(before, sample, paths)))
        spoken = self.speakers.spoken(sample)
        scales = tried_scales(unbiased, spoken, self._examples, self._compiler, self._batch)
        return replace(model, scales=scales or model.scales)

    def write_shard(self, out: PathLike) -> None:
        model = self._growth.grown(self._start, self._sizes[0])
        statistics = self._sums(model, self._examples, [])
        write_accumulators(out, model, statistics, self.settings, self._batch)

    def _realigned(self, model: DiscreteModel) -> list[Aligned]:
        """Adapts to the speakers, if asked. Gives the best paths, if passes are to keep them."""
        options, speakers, batch = self._options, self.speakers, self._batch
        # In a flat model all paths tie, and rounding would choose one with a frame for most states.
        keeps = options.viterbi and not model.mixtures.is_flat
        if not (options.adapt or (keeps and options.realign > 1)):
            return []
        examples = speakers.spoken(batch.usable(self._examples))
        paths = aligned(model, self._compiler, examples, self._beam, batch)
        if options.adapt:
            speakers.estimate(model, ((path.example, path.states) for path in paths), batch)
            examples = speakers.spoken([path.example.example for path in paths])
            paths = [x._replace(example=y) for x, y in zip(paths, examples, strict=True)]
        return paths if keeps else []

    def _sums(
        self, model: DiscreteModel, examples: Sequence[Transcribed], paths: Sequence[Aligned]
    ) -> Statistics:
        if not paths:
            return self._statistics(model, self.speakers.spoken(self._batch.usable(examples)))
        wanted = {example.id for example in examples}
        paths = [path for path in paths if path.id in wanted]
        return along_kept_paths(model, paths, self._batch, self.settings["method"])

    def _statistics(self, model: DiscreteModel, examples: Sequence[Spoken]) -> Statistics:
        # Not through self, which would then be sent to a cluster with all its examples.
        compiler, beam, is_flat = self._compiler, self._beam, model.mixtures.is_flat
        search = along_best_path if self.settings["viterbi"] and not is_flat else forward_backward

        def add(accumulator: Accumulator, example: Spoken) -> None:
            features, gain = example.load_with_gain()
            if is_flat:
                check_flat_start(features)
            accumulator.add_paths(features, compiler.transcript(example.words), search, beam)
            accumulator.statistics.log_likelihood += gain

        return accumulate(model, examples, add, self._batch, self.settings["method"])


def merge_shards(
    start: DiscreteModel, paths: Sequence[Path], options: TrainingOptions, out: PathLike
) -> dict[str, str]:
    """Saves the model that their accumulators give. Returns what the shards had skipped."""
    shards = Shards(paths, start)
    fixed = "mixtures", "gaussians", "smoothing", "method", "covariance", "prior_frames"
    for name, value in options.values(*fixed).items():
        used = shards.run.get(name)
        how = f"without {option(name)}" if used is None else f"with {option(name, used)}"
        require(value in (None, used), f"The shards were run {how}. Leave it out when merging.")
    growth = _growth(shards.run)
    model = growth.grown(_prepared(start, shards.front_end, shards.run), shards.run["split_to"])
    update = partial(_updater(model, shards.run).finish_pass, model)
    return shards.merge(Statistics.empty(model), update, out)


def _prepared(model: DiscreteModel, front_end: FrontEnd, run: Mapping[str, Any]) -> DiscreteModel:
    mixtures = model.mixtures.with_covariance(full=run["covariance"] == "full")
    return replace(model.knowing(front_end), mixtures=mixtures)


def _growth(run: Mapping[str, Any]) -> Growth | SharedGrowth:
    if run.get("gaussians"):
        return SharedGrowth(run["gaussians"], run["min_frames"])
    return Growth(run["mixtures"], run["min_frames"])


def _updater(start: DiscreteModel, run: Mapping[str, Any]) -> Updater:
    frames = run["prior_frames"]
    prior = frames and (start.mixtures, frames)
    return Updater(run["method"], UpdateRules(prior=prior, smoothing=run.get("smoothing", 0.0)))
