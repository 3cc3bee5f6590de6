"""A first continuous-state model, from labelled boundaries."""

from functools import partial

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.base.progress import counted
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.labels.labels import has_times
from hmmkit.model.continuous import ContinuousModel, Timing
from hmmkit.model.continuous_segmentation import Segmentation
from hmmkit.train.continuous_estimate import Sums, updated
from hmmkit.train.flat_start import flat_model
from hmmkit.train.options import LONGEST_DWELL, Dwells, InitialOptions


def first_estimate(
    data: TranscribedCorpus, options: InitialOptions, batch: Batch
) -> ContinuousModel:
    """Each label is one dwell."""
    require(options.iterations >= 1, f"{option('iterations')} must be at least 1.")
    front_end, per_phone = data.corpus.front_end, options.per_phone
    examples = data.labelled_examples(batch)
    if untimed := listing(each.id for each in examples if not has_times(each.labels)):
        raise HmmkitError(
            f"These utterances have no labels with times: {untimed}. Align them with a "
            f"discrete-state model first, by hvite-unc {option('align')} {option('phones')}."
        )
    labels = [label for example in examples for label in example.labels]
    phones = sorted({label.name for label in labels})
    longest = max(front_end.frame_at(x.end) - front_end.frame_at(x.start) for x in labels)
    flat = flat_model(
        front_end, ["all"], 1, [x.utterance for x in examples], options.variance_floor, batch
    )
    spread = np.diag(flat.mixtures.variances[0])
    model = ContinuousModel(
        front_end,
        phones,
        targets=np.tile(flat.mixtures.means, (len(phones), 1)),
        realisation=np.tile(spread, (len(phones) if per_phone else 1, 1, 1)),
        observation=np.tile(spread / 4, (len(phones) + 1 if per_phone else 1, 1, 1)),
        variance_floor=flat.variance_floor,
        timing=_timing(options, len(phones), longest),
    )

    for _ in counted(range(options.iterations), "passes"):
        total = Sums.empty(model)
        for _, sums in batch.each(partial(_labelled_sums, model), examples):
            total.add(sums)
        batch.check()
        model = updated(model, total, timed=False)
    return model


def _labelled_sums(model: ContinuousModel, example: Transcribed) -> Sums:
    """Of the frames of the labels, end to end."""
    features, front_end = example.utterance.load(), model.front_end
    spans = np.array([[x.start, x.stop] for x in front_end.frames_of(example.labels, features)])
    spans = np.minimum(spans, features.frames)
    lengths = spans[:, 1] - spans[:, 0]
    if not lengths.any():
        raise UtteranceError("has no label that lasts a frame. Times count in 100 ns.")
    phones = np.array(list(map(model.phones.index, example.words)), np.int32)[lengths > 0]
    ends = np.cumsum(lengths[lengths > 0], dtype=np.int32)
    frames = np.concatenate([np.arange(first, end) for first, end in spans])
    path = Segmentation(phones, ends - lengths[lengths > 0], ends)
    return Sums.of(model, features.part(frames), path)


def _timing(layout: Dwells, phones: int, longest_label: int) -> Timing:
    """Dwells last, by default, up to twice as long as the longest label."""
    dwell = layout.dwell or (1, min(max(2 * longest_label, 1), LONGEST_DWELL))
    transition = layout.transition or defaults.CS_TRANSITION
    return Timing.uniform(phones, dwell, transition, learned=layout.durations == "learned")
