"""A run of alignment and re-estimation: all of its passes, or one shard's part of one."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.base.messages import counted
from hmmkit.base.text import PathLike
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.decode.continuous import DwellLimits, DwellSearch, PhoneNetwork, phone_loop
from hmmkit.decode.options import Pruning
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, has_times
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.ngrams import Ngrams
from hmmkit.model.continuous import ContinuousModel, Pass, Segmentation
from hmmkit.score.counts import align_results, total_score
from hmmkit.train.checkpoint import Checkpoint, data_fingerprint, digest, model_fingerprint
from hmmkit.train.continuous_estimate import Sums, updated
from hmmkit.train.options import TrainingOptions
from hmmkit.train.scale_trial import trial_sample
from hmmkit.train.shards import Shards, write_accumulators

log = logging.getLogger(__name__)

_PATIENCE = 2
_SETTLED = 1e-4  # gain in log likelihood per frame
_USUAL_SLACK = 25  # frames
_CHANCE = 0.5  # points of error that tell no two models apart
_NOISE_FACTORS = (0.6, 1.5)


class ContinuousRun:
    """`settings` holds everything that decides the result."""

    def __init__(
        self,
        start: ContinuousModel,
        data: TranscribedCorpus,
        options: TrainingOptions,
        batch: Batch,
    ) -> None:
        self._options, self._batch = options, batch
        self._start = self._as_told(start)
        self._limits = DwellLimits.of(Pruning(beam=options.beam), align=True)
        lexicon, corpus = Lexicon.of_models(start.phones), data.corpus
        usual_passes = 1 if batch.workers.is_sharded else defaults.CS_ITERATIONS
        self.settings: dict[str, Any] = {
            "command": "hrest-unc",
            "iterations": options.iterations or usual_passes,
            **corpus.uncertainty.settings,
            **options.wild_settings,
            "beam": self._limits.beam,
            **options.values("noise_scale", "slack"),
            "model": model_fingerprint(start),
            "data": data_fingerprint(corpus, data.transcripts, lexicon),
        }
        entries = (data.transcripts.find(utterance.id) or [] for utterance in corpus.utterances)
        self.settings["times"] = digest([(x.start, x.end) for x in labels] for labels in entries)
        if data.held_out:
            network = phone_loop(self._start, options)
            self.settings["held_out"] = digest([sorted(data.held_out), *network])
        examples = data.examples(lexicon, start.phones, batch)
        self._judged = [example for example in examples if example.id in data.held_out]
        self._examples = data.in_phrases([x for x in examples if x.id not in data.held_out], batch)
        self._bigram: Ngrams | None = None
        self._judge = "held-out error" if data.held_out else "error on some of its examples"
        if not data.held_out and self.settings["iterations"] > 1:
            # So few parameters learn nothing of single utterances, which can therefore judge them.
            self._judged = trial_sample(self._examples)
            sentences = (example.words for example in self._examples)
            self._bigram = estimate(sentences, 2, start.phones) if self._judged else None

    def _as_told(self, model: ContinuousModel) -> ContinuousModel:
        """It keeps the weights that training was given."""
        names = ["noise_scale", "penalty", "lm_scale"] if self._options.lm else ["noise_scale"]
        weights = self._options.values(*names)
        return replace(model, **{name: x for name, x in weights.items() if x is not None})

    def all_passes(self, checkpoint: Checkpoint | None) -> ContinuousModel:
        """Stops when nothing changes. The model that recognises best wins.

        Only the best model so far is a checkpoint, so that there is no other to remember.
        """
        model, earlier_paths, last = self._start, "", self.settings["iterations"]
        if checkpoint is not None:
            model = checkpoint.resume(model, self.settings)
            earlier_paths = checkpoint.note
        best, given = model, len(self._start.history)
        least_error = self._first_error(model)
        for number in counted(range(len(model.history) - given + 1, last + 1), "passes"):
            total, paths = self._aligned_sums(model)
            if not total.frames:
                raise HmmkitError("No training utterance could be aligned. Mend those named above.")
            if number == 1:
                _warn_of_unseen(model, total)
            model = self._as_told(updated(model, total, timed=True))
            done = Pass(total.log_likelihood / total.frames, self._error(model))
            model = _with_pass(model, done, self._judge)
            if not done.error >= least_error + _CHANCE * (self._bigram is not None):
                best, least_error = model, min(done.error, least_error)
            likelihoods = [done.log_likelihood for done in model.history]
            if paths == earlier_paths and likelihoods[-1] - likelihoods[-2] < _SETTLED:
                log.info("No boundary moved.")
                break
            if len(model.history) - len(best.history) >= _PATIENCE:
                break
            earlier_paths = paths
            if checkpoint is not None and best is model and number < last:
                checkpoint.note = paths
                checkpoint.save(model)
        if self._judged:
            log.info("Keeping pass %d.", len(best.history))
            best = self._with_best_noise_scale(best, least_error)
        return replace(best, history=model.history)

    def _with_best_noise_scale(self, model: ContinuousModel, error: float) -> ContinuousModel:
        """Its own estimate stays, unless the user gave one or another is clearly better."""
        if self._options.noise_scale is not None:
            return model
        scales = {round(max(model.noise_scale * factor, 1), 2) for factor in _NOISE_FACTORS}
        others = (replace(model, noise_scale=x) for x in sorted(scales - {model.noise_scale}))
        tried = [(error - _CHANCE, model), *((self._error(other), other) for other in others)]
        return min(tried, key=itemgetter(0))[1]

    def write_shard(self, out: PathLike) -> None:
        self._options.refuse("a shard makes one pass", "held_out")
        require(
            self.settings["iterations"] == 1,
            f"A shard makes one pass. Leave out {option('iterations')}.",
        )
        total, _ = self._aligned_sums(self._start)
        write_accumulators(out, self._start, total, self.settings, self._batch)

    def _first_error(self, model: ContinuousModel) -> float:
        """That which a pass must beat."""
        start = self._start
        errors = [done.error for done in model.history[len(start.history) :]]
        awaits_durations = start.timing.learned and not start.history  # labels have no transitions
        if self._judged and not awaits_durations:
            errors.append(self._error(start))
            log.info("The model as given: %s %.2f%%", self._judge, errors[-1])
        return min(errors, default=math.inf)

    def _error(self, model: ContinuousModel) -> float:
        if not self._judged:
            return math.nan
        if self._bigram is None:
            network = phone_loop(model, self._options)
        else:
            weights = model.lm_scale, model.usual_penalty
            network = PhoneNetwork.loop(model.phones, self._bigram, *weights)
        search = DwellSearch(model, DwellLimits.of(Pruning(), align=False))

        def recognised(example: Transcribed) -> list[Label]:
            _, path = search.best(example.utterance.load(), network)
            return path.labels(model.phones, 1, detailed=False)

        found = {x.id: labels for x, labels in self._batch.each(recognised, self._judged)}
        if not found:
            raise HmmkitError("No held-out utterance could be recognised. Mend those named above.")
        spoken = Transcripts("", {example.id: example.labels for example in self._judged})
        return total_score("", align_results(spoken, Transcripts("", found)).values()).err

    def _aligned_sums(self, model: ContinuousModel) -> tuple[Sums, str]:
        """Also a digest of the boundaries."""
        # Not through self, which would then be sent to a cluster with all its examples.
        search = DwellSearch(model, self._limits)
        slack = self._options.slack

        def aligned(example: Transcribed) -> tuple[Sums, Segmentation]:
            features = example.load()
            score, path = _near_labels(search, features, example.labels, slack)
            return replace(Sums.of(model, features, path), log_likelihood=score), path

        total, boundaries = Sums.empty(model), []
        for _, (sums, path) in self._batch.each(aligned, self._examples):
            total.add(sums)
            boundaries.append(np.array(path))
        self._batch.check()
        return total, digest(boundaries)


def _near_labels(
    search: DwellSearch, features: FeatureArrays, labels: Sequence[Label], slack: int | None
) -> tuple[float, Segmentation]:
    """Where they have times. Paths that drift are slow to find, and teach the wrong phones."""
    if slack is None and has_times(labels):
        with suppress(UtteranceError):  # as where they leave gaps
            return search.align(features, labels, _USUAL_SLACK)
    return search.align(features, labels, slack)


def merge_shards(start: ContinuousModel, paths: Sequence[Path], out: PathLike) -> dict[str, str]:
    """Saves the model that their accumulators give. Returns what the shards had skipped."""
    shards = Shards(paths, start)

    def update(total: Sums) -> ContinuousModel:
        _warn_of_unseen(start, total)
        done = Pass(total.log_likelihood / total.frames, math.nan)
        model = _with_pass(updated(start, total, timed=True), done)
        return replace(model, noise_scale=shards.run["noise_scale"] or model.noise_scale)

    return shards.merge(Sums.empty(start), update, out)


def _warn_of_unseen(model: ContinuousModel, total: Sums) -> None:
    if unseen := listing(np.array(model.phones)[total.dwells.sum(axis=1) == 0]):
        log.warning("These phones have no examples and keep their targets: %s.", unseen)


def _with_pass(model: ContinuousModel, done: Pass, judge: str = "") -> ContinuousModel:
    history, (likelihood, error) = [*model.history, done], done
    scored = "" if math.isnan(error) else f", {judge} {error:.2f}%"
    log.info("pass %d: log likelihood %.5f per frame%s", len(history), likelihood, scored)
    return replace(model, history=history)
