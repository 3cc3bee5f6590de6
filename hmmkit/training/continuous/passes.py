"""A run of alignment and re-estimation: all of its passes, or one shard's part of one."""

import hashlib
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hmmkit import defaults
from hmmkit.continuous.model import ContinuousModel, Pass
from hmmkit.continuous.model_file import load_continuous, save_continuous
from hmmkit.continuous.network import PhoneNetwork, phone_loop
from hmmkit.continuous.segmentation import Segmentation
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.errors import HmmkitError, listing, require
from hmmkit.evaluation.counts import align_results, total_score
from hmmkit.files import hdf5
from hmmkit.files.text import PathLike
from hmmkit.labels.collection import Transcripts
from hmmkit.language.lexicon import Lexicon
from hmmkit.parallel.batch import Batch
from hmmkit.progress import counted
from hmmkit.search.dwells import DwellLimits, DwellSearch
from hmmkit.search.options import Pruning
from hmmkit.training import fingerprint
from hmmkit.training.accumulator_file import AccumulatorSet, creating_shard
from hmmkit.training.checkpoint import Checkpoint
from hmmkit.training.continuous.estimate import Sums, updated
from hmmkit.training.options import TrainingOptions

log = logging.getLogger(__name__)

_PATIENCE = 2
_SETTLED = 1e-4  # gain in log likelihood per frame


class Run:
    """`settings` holds everything that decides the result."""

    def __init__(
        self,
        start: ContinuousModel,
        data: TranscribedCorpus,
        options: TrainingOptions,
        batch: Batch,
    ) -> None:
        self._start, self._options, self._batch = start, options.dwells, batch
        self._limits = DwellLimits.of(Pruning(options.beam), align=True)
        self._network = phone_loop(start.phones, options.dwells.held_out_language)
        lexicon, corpus = Lexicon.of_models(start.phones), data.corpus
        usual_passes = 1 if batch.workers.is_sharded else defaults.CS_ITERATIONS
        self.settings: dict[str, Any] = {
            "command": "hrest-unc",
            "iterations": options.iterations or usual_passes,
            "confidence": corpus.uncertainty.confidence,
            "beam": self._limits.beam,
            "noise_scale": options.dwells.noise_scale,
            "slack": options.dwells.slack,
            "model": fingerprint.continuous_fingerprint(start),
            "data": fingerprint.data_fingerprint(corpus, data.transcripts, lexicon),
        }
        if options.dwells.slack is not None:
            self.settings["times"] = fingerprint.times_fingerprint(corpus, data.transcripts)
        self._chooses = bool(data.held_out)
        if self._chooses:
            digest = fingerprint.held_out_fingerprint(data.held_out, self._network)
            self.settings["held_out"] = digest
        examples = data.examples(lexicon, start.phones, batch)
        self._held_out = [example for example in examples if example.id in data.held_out]
        self._examples = data.in_phrases([x for x in examples if x.id not in data.held_out], batch)

    def all_passes(self, checkpoint: Checkpoint | None) -> ContinuousModel:
        """Stops when nothing changes. With held-out data, the model that did best on them wins.

        Only the best model so far is a checkpoint, so that there is no other to remember.
        """
        model, earlier_paths, last = self._start, "", self.settings["iterations"]
        if checkpoint is not None:
            model = checkpoint.resume(model, self.settings, load_continuous, save_continuous)
            earlier_paths = checkpoint.note
        best, given = model, len(self._start.history)
        least_error = self._first_error(model)
        for number in counted(range(len(model.history) - given + 1, last + 1), "passes"):
            total, score, paths = self._aligned_sums(model)
            if not total.frames.any():
                raise HmmkitError("No training utterance could be aligned. Mend those named above.")
            if number == 1:
                _warn_of_unseen(model, total)
            model = updated(model, total, timed=True)
            model = _with_pass(model, Pass(score / total.frames.sum(), self._error(model)))
            if not model.history[-1].held_out_error >= least_error:
                best, least_error = model, model.history[-1].held_out_error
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
        if self._chooses:
            log.info("Keeping pass %d.", len(best.history))
        return replace(best, history=model.history)

    def write_shard(self, out: PathLike) -> None:
        require(self.settings["iterations"] == 1, "A shard makes one pass. Leave out --iterations.")
        total, score, _ = self._aligned_sums(self._start)
        with creating_shard(out, self._start.front_end, self.settings, self._batch) as file:
            file.attrs.update(frames=int(total.frames.sum()), log_likelihood=score)
            for name, array in vars(total).items():
                hdf5.write_array(file, f"cs/{name}", array, np.float64)

    def _first_error(self, model: ContinuousModel) -> float:
        """That which a pass must beat."""
        if model is not self._start:
            return model.history[-1].held_out_error
        awaits_durations = model.timing.learned and not model.history  # labels have no transitions
        if not self._chooses or awaits_durations:
            return math.inf
        log.info("The model as given: held-out error %.2f%%", error := self._error(model))
        return error

    def _error(self, model: ContinuousModel) -> float:
        if not self._chooses:
            return math.nan
        limits = DwellLimits.of(Pruning(), align=False)
        search = DwellSearch(model, limits, self._options.noise_scale)
        return _recognition_error(search, self._network, self._held_out, self._batch)

    def _aligned_sums(self, model: ContinuousModel) -> tuple[Sums, float, str]:
        """Also the log likelihood, and a digest of the boundaries."""
        # Not through self, which would then be sent to a cluster with all its examples.
        search = DwellSearch(model, self._limits, self._options.noise_scale)
        slack = self._options.slack

        def aligned(example: Transcribed) -> tuple[Sums, float, Segmentation]:
            features = example.load()
            score, path = search.align(features, example.labels, slack)
            return Sums.of(model, features, path), score, path

        total, likelihood, digest = Sums.empty(model), 0.0, hashlib.sha256()
        for _, (sums, score, path) in self._batch.each(aligned, self._examples):
            total.add(sums)
            likelihood += score
            digest.update(np.array(path).tobytes())
        self._batch.check()
        return total, likelihood, digest.hexdigest()


def merge_shards(start: ContinuousModel, paths: Sequence[Path], out: PathLike) -> dict[str, str]:
    """Saves the model that their accumulators give. Returns what the shards had skipped."""
    shards = AccumulatorSet.checked(paths, fingerprint.continuous_fingerprint(start))

    def read(file: h5py.File) -> tuple[Sums, float]:
        sums = Sums.empty(start)
        for name, array in vars(sums).items():
            array[:] = file[f"cs/{name}"][:]
        return sums, float(file.attrs["log_likelihood"])

    total, likelihood = Sums.empty(start), 0.0
    with shards.merging() as batch:
        for sums, score in shards.parts(read):
            total.add(sums)
            likelihood += score
        _warn_of_unseen(start, total)
        done = Pass(likelihood / total.frames.sum(), math.nan)
        save_continuous(out, _with_pass(updated(start, total, timed=True), done), shards.run)
    return batch.skipped


def _warn_of_unseen(model: ContinuousModel, total: Sums) -> None:
    if unseen := listing(np.array(model.phones)[total.dwells.sum(axis=1) == 0]):
        log.warning("These phones have no examples and keep their targets: %s.", unseen)


def _with_pass(model: ContinuousModel, done: Pass) -> ContinuousModel:
    history, (likelihood, error) = [*model.history, done], done
    scored = "" if math.isnan(error) else f", held-out error {error:.2f}%"
    log.info("pass %d: log likelihood %.5f per frame%s", len(history), likelihood, scored)
    return replace(model, history=history)


def _recognition_error(
    search: DwellSearch, network: PhoneNetwork, examples: Sequence[Transcribed], batch: Batch
) -> float:
    paths = batch.each(lambda example: search.best(example.utterance.load(), network)[1], examples)
    found = {
        example.id: path.labels(search.model.phones, 1, detailed=False) for example, path in paths
    }
    if not found:
        raise HmmkitError("No held-out utterance could be recognised. Mend those named above.")
    spoken = Transcripts("", {example.id: example.labels for example in examples})
    return total_score("", align_results(spoken, Transcripts("", found)).values()).err
