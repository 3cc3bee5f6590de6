"""A first estimate from labelled boundaries, then alignment and re-estimation."""

import hashlib
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from hmmkit.batch import Batch
from hmmkit.continuous.estimate import Sums, updated
from hmmkit.continuous.model import ContinuousModel, Pass, Timing
from hmmkit.continuous.search import Searcher
from hmmkit.continuous.segmentation import Segmentation
from hmmkit.errors import HmmkitError, UtteranceError, listing
from hmmkit.features.features import Features
from hmmkit.features.front_end import FrontEnd
from hmmkit.graph.cross_check import Transcribed
from hmmkit.labels.labels import has_times
from hmmkit.training.flat_start import flat_model

log = logging.getLogger(__name__)

_PATIENCE = 2
_SETTLED = 1e-4  # gain in log likelihood per frame


def first_estimate(
    front_end: FrontEnd,
    examples: Sequence[Transcribed],
    timing_of: Callable[[int, int], Timing],
    per_phone: bool,
    floor_fraction: float,
    iterations: int,
    batch: Batch,
) -> ContinuousModel:
    """Each label is one dwell. `timing_of` takes the number of phones and the longest label."""
    if untimed := listing(each.id for each in examples if not has_times(each.labels)):
        raise HmmkitError(
            f"These utterances have no labels with times: {untimed}. Align them with a "
            "discrete-state model first, by hvite-unc -a -m."
        )
    labels = [label for example in examples for label in example.labels]
    phones = sorted({label.name for label in labels})
    longest = max(front_end.frame_at(x.end) - front_end.frame_at(x.start) for x in labels)
    flat = flat_model(front_end, ["all"], 1, [x.utterance for x in examples], floor_fraction, batch)
    spread = np.diag(flat.mixtures.variances[0])
    model = ContinuousModel(
        front_end,
        phones,
        targets=np.tile(flat.mixtures.means, (len(phones), 1)),
        realisation=np.tile(spread, (len(phones) if per_phone else 1, 1, 1)),
        observation=np.tile(spread / 4, (len(phones) + 1 if per_phone else 1, 1, 1)),
        variance_floor=flat.variance_floor,
        timing=timing_of(len(phones), longest),
    )

    def labelled_sums(example: Transcribed) -> Sums:
        return Sums.of(model, *_labelled(model, example))

    for _ in range(iterations):
        total = Sums.empty(model)
        for _, sums in batch.each(labelled_sums, examples):
            total.add(sums)
        batch.check()
        model = updated(model, total, timed=False)
    return model


def _labelled(model: ContinuousModel, example: Transcribed) -> tuple[Features, Segmentation]:
    """The frames of the labels, end to end."""
    features, front_end = example.utterance.load(), model.front_end
    spans = np.array(
        [[front_end.frame_at(x.start), front_end.frame_at(x.end)] for x in example.labels]
    )
    front_end.check_labels_end(int(spans.max()), features.frames)
    spans = np.minimum(spans, features.frames)
    lengths = spans[:, 1] - spans[:, 0]
    if not lengths.any():
        raise UtteranceError("has no label that lasts a frame. Times count in 100 ns.")
    phones = np.array(list(map(model.phones.index, example.words)), np.int32)[lengths > 0]
    ends = np.cumsum(lengths[lengths > 0], dtype=np.int32)
    frames = np.concatenate([np.arange(first, end) for first, end in spans])
    return features.part(frames), Segmentation(phones, ends - lengths[lengths > 0], ends)


def reestimated(
    model: ContinuousModel,
    examples: Sequence[Transcribed],
    iterations: int,
    searcher_of: Callable[[ContinuousModel], Searcher],
    slack: int | None,
    held_out_error: Callable[[ContinuousModel], float] | None,
    batch: Batch,
) -> ContinuousModel:
    """Stops when nothing changes. With held-out data, it gives the model that did best on them."""
    best, best_pass, history, earlier = model, 0, list(model.history), (b"", -math.inf)
    least_error = math.inf
    awaits_durations = model.timing.learned and not history  # labels give no transitions to count
    if held_out_error is not None and not awaits_durations:
        least_error = held_out_error(model)
        log.info("The model as given: held-out error %.2f%%", least_error)
    for number in count(1):
        total, likelihood, paths = _aligned_sums(searcher_of(model), examples, slack, batch)
        if unseen := listing(np.array(model.phones)[total.dwells.sum(axis=1) == 0]) * (number == 1):
            log.warning("These phones have no examples and keep their targets: %s.", unseen)
        model = updated(model, total, timed=True)
        error = math.nan if held_out_error is None else held_out_error(model)
        history.append(Pass(likelihood, error))
        scored = "" if held_out_error is None else f", held-out error {error:.2f}%"
        log.info("pass %d: log likelihood %.5f per frame%s", len(history), likelihood, scored)
        if not error >= least_error:
            best, least_error, best_pass = model, error, number
        settled = paths == earlier[0] and likelihood - earlier[1] < _SETTLED
        if settled or number == iterations or number - best_pass >= _PATIENCE:
            break
        earlier = paths, likelihood
    if settled:
        log.info("No boundary moved.")
    if held_out_error is not None:
        log.info("Keeping pass %d.", len(history) - number + best_pass)
    return replace(best, history=history)


def _aligned_sums(
    searcher: Searcher, examples: Sequence[Transcribed], slack: int | None, batch: Batch
) -> tuple[Sums, float, bytes]:
    """Also the likelihood per frame, and a digest of the boundaries."""

    def aligned(example: Transcribed) -> tuple[Sums, float, Segmentation]:
        features = example.load()
        score, path = searcher.align(features, example.labels, slack)
        return Sums.of(searcher.model, features, path), score, path

    total, likelihood, digest = Sums.empty(searcher.model), 0.0, hashlib.sha256()
    for _, (sums, score, path) in batch.each(aligned, examples):
        total.add(sums)
        likelihood += score
        digest.update(np.array(path).tobytes())
    batch.check()
    if not total.frames.any():
        raise HmmkitError("No training utterance could be aligned. Mend those named above.")
    return total, likelihood / total.frames.sum(), digest.digest()
