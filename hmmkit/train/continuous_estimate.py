"""A continuous-state model from segmented utterances: a step of EM, and a first model."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.base.messages import counted
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import has_times
from hmmkit.model.continuous import ContinuousModel, Segmentation, Timing, posterior
from hmmkit.train.flat import global_gaussian
from hmmkit.train.options import LONGEST_DWELL, InitialOptions
from hmmkit.train.statistics import Totals
from hmmkit.train.update import floored

_POOLED_EXAMPLES = 20  # mixed into a phone's own covariances and durations
_LEAST_LOG_VARIANCE = 0.05
_MOST_CORRELATION = 0.9


@dataclass
class Sums(Totals):
    """Realisations are taken about the model's targets."""

    shifts: Doubles  # (phones, dimensions)
    scatters: Doubles
    counts: Doubles  # of frames, for each E
    residuals: Doubles
    dwells: Doubles  # counts of each length, as in Timing but for any length from 0 up
    transitions: Doubles
    lags: Doubles  # of the frames' errors, the sums of squares and of products of neighbours

    @classmethod
    def empty(cls, model: ContinuousModel) -> "Sums":
        (phones, size), noises, timing = model.targets.shape, model.observation, model.timing
        shapes = [(phones, size), (phones, size, size), (len(noises),), noises.shape]
        return cls(*map(np.zeros, [*shapes, timing.dwells.shape, timing.transitions.shape, (2,)]))

    @classmethod
    def of(cls, model: ContinuousModel, features: FeatureArrays, path: Segmentation) -> "Sums":
        sums, found = cls.empty(model), posterior(model, features, path)
        shifts = found.means - model.targets[path.phones]
        np.add.at(sums.shifts, path.phones, shifts)
        np.add.at(
            sums.scatters, path.phones, shifts[:, :, None] * shifts[:, None] + found.covariances
        )
        for noise in np.unique(found.noises):
            squares = found.residuals[found.noises == noise]
            sums.counts[noise], sums.residuals[noise] = len(squares), squares.sum(axis=0)
        lengths = np.clip(path.ends - path.starts, *model.timing.dwell_range)
        np.add.at(sums.dwells, (path.phones, lengths), 1)
        np.add.at(sums.transitions, path.transitions, 1)
        sums.lags[:] = np.sum(found.errors**2), np.sum(found.errors[1:] * found.errors[:-1])
        sums.frames = len(found.noises)
        return sums

    def stored(self, dimensions: int) -> dict[str, Doubles]:
        names = "shifts", "scatters", "residuals", "dwells", "transitions", "lags"
        return {"cs/frames": self.counts} | {f"cs/{name}": getattr(self, name) for name in names}


def updated(model: ContinuousModel, sums: Sums, timed: bool) -> ContinuousModel:
    """Durations are learned only from paths that were `timed` by a search."""
    counts = sums.dwells.sum(axis=1)
    shifts = sums.shifts / np.maximum(counts, 1)[:, None]
    scatters = sums.scatters - shifts[:, :, None] * sums.shifts[:, None]

    def covariances(scatters: Doubles, counts: Doubles) -> Doubles:
        found = scatters.sum(axis=0, keepdims=True) / counts.sum()
        if model.per_phone:
            found = (scatters + _POOLED_EXAMPLES * found) / (counts + _POOLED_EXAMPLES)[
                :, None, None
            ]
        return np.array([floored(each, model.variance_floor) for each in found])

    return replace(
        model,
        targets=model.targets + shifts,
        realisation=covariances(scatters, counts),
        observation=covariances(sums.residuals, sums.counts),
        timing=_learned(model.timing, sums) if timed and model.timing.learned else model.timing,
        noise_scale=_noise_scale(sums, timed) if sums.lags[0] else model.noise_scale,
    )


def _noise_scale(sums: Sums, timed: bool) -> float:
    """How many frames count as one, since neighbours stray from the track together.

    Without transitions, which only a search gives, E is too wide and makes up about half of that.
    """
    correlation = float(np.clip(sums.lags[1] / sums.lags[0], 0, _MOST_CORRELATION))
    return round((1 + correlation * timed) / (1 - correlation), 2)


def _learned(timing: Timing, sums: Sums) -> Timing:
    """Each phone's dwells are log-normal, and the transitions' lengths are counted."""
    lengths = np.arange(timing.dwells.shape[1])
    logs = np.log(np.maximum(lengths, 1))
    counts = sums.dwells + _POOLED_EXAMPLES * sums.dwells.sum(axis=0) / sums.dwells.sum()
    shares = counts / counts.sum(axis=1, keepdims=True)
    gaps = logs - (shares @ logs)[:, None]
    spreads = np.maximum((shares * gaps**2).sum(axis=1, keepdims=True), _LEAST_LOG_VARIANCE)
    dwells = (np.exp(-(gaps**2) / spreads / 2 - logs) + 1e-12) * (timing.dwells > 0)
    transitions = (sums.transitions + 1) * (timing.transitions > 0)
    return Timing(dwells / dwells.sum(axis=1, keepdims=True), transitions / transitions.sum(), True)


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
    mean, variance, floor, _ = global_gaussian(front_end, utterances, batch, options.floor_fraction)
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
