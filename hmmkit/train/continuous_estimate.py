"""New parameters from segmented utterances: one step of EM over the realisations."""

from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays
from hmmkit.model.continuous import ContinuousModel, Timing
from hmmkit.model.continuous_posterior import posterior
from hmmkit.model.continuous_segmentation import Segmentation
from hmmkit.train.full_update import floored
from hmmkit.train.statistics import Totals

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
