"""Passes of alignment and re-estimation."""

import hashlib
import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit import defaults
from hmmkit.continuous.model import ContinuousModel, Pass
from hmmkit.continuous.network import PhoneNetwork, phone_loop
from hmmkit.continuous.segmentation import Segmentation
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.errors import HmmkitError, listing
from hmmkit.evaluation.counts import align_results, total_score
from hmmkit.labels.collection import Transcripts
from hmmkit.language.lexicon import Lexicon
from hmmkit.parallel.batch import Batch
from hmmkit.progress import counted
from hmmkit.search.dwells import DwellLimits, DwellSearch
from hmmkit.search.options import Pruning
from hmmkit.training.continuous.estimate import Sums, updated
from hmmkit.training.options import TrainingOptions

log = logging.getLogger(__name__)

_PATIENCE = 2
_SETTLED = 1e-4  # gain in log likelihood per frame


def alignment_limits(options: TrainingOptions) -> DwellLimits:
    return DwellLimits.of(Pruning(options.beam), align=True)


def reestimated(
    model: ContinuousModel, data: TranscribedCorpus, options: TrainingOptions, batch: Batch
) -> ContinuousModel:
    """Stops when nothing changes. With held-out data, it gives the model that did best on them."""
    examples = data.examples(Lexicon.of_models(model.phones), model.phones, batch)
    held_out = [example for example in examples if example.id in data.held_out]
    examples = data.in_phrases([x for x in examples if x.id not in data.held_out], batch)
    network = phone_loop(model.phones, options.dwells.held_out_language)

    def held_out_error(model: ContinuousModel) -> float:
        search = DwellSearch(
            model, DwellLimits.of(Pruning(), align=False), options.dwells.noise_scale
        )
        return _recognition_error(search, network, held_out, batch)

    best, best_pass, history, earlier = model, 0, list(model.history), (b"", -math.inf)
    least_error = math.inf
    awaits_durations = model.timing.learned and not history  # labels give no transitions to count
    if data.held_out and not awaits_durations:
        least_error = held_out_error(model)
        log.info("The model as given: held-out error %.2f%%", least_error)
    for number in counted(range(1, (options.iterations or defaults.CS_ITERATIONS) + 1), "passes"):
        search = DwellSearch(model, alignment_limits(options), options.dwells.noise_scale)
        total, likelihood, paths = _aligned_sums(search, examples, options.dwells.slack, batch)
        if unseen := listing(np.array(model.phones)[total.dwells.sum(axis=1) == 0]) * (number == 1):
            log.warning("These phones have no examples and keep their targets: %s.", unseen)
        model = updated(model, total, timed=True)
        error = held_out_error(model) if data.held_out else math.nan
        history.append(Pass(likelihood, error))
        scored = f", held-out error {error:.2f}%" if data.held_out else ""
        log.info("pass %d: log likelihood %.5f per frame%s", len(history), likelihood, scored)
        if not error >= least_error:
            best, least_error, best_pass = model, error, number
        settled = paths == earlier[0] and likelihood - earlier[1] < _SETTLED
        if settled or number - best_pass >= _PATIENCE:
            break
        earlier = paths, likelihood
    if settled:
        log.info("No boundary moved.")
    if data.held_out:
        log.info("Keeping pass %d.", len(history) - number + best_pass)
    return replace(best, history=history)


def _aligned_sums(
    search: DwellSearch, examples: Sequence[Transcribed], slack: int | None, batch: Batch
) -> tuple[Sums, float, bytes]:
    """Also the likelihood per frame, and a digest of the boundaries."""

    def aligned(example: Transcribed) -> tuple[Sums, float, Segmentation]:
        features = example.load()
        score, path = search.align(features, example.labels, slack)
        return Sums.of(search.model, features, path), score, path

    total, likelihood, digest = Sums.empty(search.model), 0.0, hashlib.sha256()
    for _, (sums, score, path) in batch.each(aligned, examples):
        total.add(sums)
        likelihood += score
        digest.update(np.array(path).tobytes())
    batch.check()
    if not total.frames.any():
        raise HmmkitError("No training utterance could be aligned. Mend those named above.")
    return total, likelihood / total.frames.sum(), digest.digest()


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
