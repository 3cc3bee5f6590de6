"""A first continuous-state model, from labelled boundaries."""

from functools import partial
from itertools import chain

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
from hmmkit.train.flat_start import global_gaussian
from hmmkit.train.options import LONGEST_DWELL, InitialOptions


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
    dwell = options.dwell or (1, min(max(2 * longest, 1), LONGEST_DWELL))
    transition = options.transition or defaults.CS_TRANSITION
    utterances = [example.utterance for example in examples]
    mean, variance, floor, _ = global_gaussian(front_end, utterances, batch, options.variance_floor)
    model = ContinuousModel(
        front_end,
        phones,
        targets=np.tile(mean, (len(phones), 1)),
        realisation=np.tile(np.diag(variance), (len(phones) if per_phone else 1, 1, 1)),
        observation=np.tile(np.diag(variance) / 4, (len(phones) + 1 if per_phone else 1, 1, 1)),
        variance_floor=floor,
        timing=Timing.uniform(len(phones), dwell, transition, options.durations == "learned"),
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
    features = example.utterance.load()
    spans = [range(features.frames)[x] for x in model.front_end.frames_of(example.labels, features)]
    lengths = np.array(list(map(len, spans)), np.int32)
    if not lengths.any():
        raise UtteranceError("has no label that lasts a frame. Times count in 100 ns.")
    phones, ends = list(map(model.phones.index, example.words)), lengths.cumsum()
    path = Segmentation(*np.array([phones, ends - lengths, ends], np.int32)[:, lengths > 0])
    return Sums.of(model, features.part(list(chain(*spans))), path)
