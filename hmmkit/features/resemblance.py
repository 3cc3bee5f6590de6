"""Compares unnamed columns with a model's Gaussians.

Noise of any size, enhancement and silence must never raise a doubt, so only gross mistakes do.
"""

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.sound.kind import CEPSTRAL

_FEWEST_FRAMES, _MOST_FRAMES = 40, 2000
_FITTED = 100  # frames, and states
_FAR = 10  # deviations; noise and digital silence move a column by up to 8
_FAR_WITHOUT_MEANS = 5  # with _Z, the loudness and the channel move nothing
_SMOOTHER = 3  # how much more smoothly the level of speech changes than its last cepstrum
_CLEAR_LEAD = 0.02  # in log likelihood, for each frame and dimension
_NARROWEST = 0.04  # a column's variance; any less gains nothing in the fit


def _spread(values: Doubles) -> Doubles:
    """Each column's deviation, whatever a few of its values are."""
    return np.asarray(1.48 * np.median(np.abs(values - np.median(values, axis=0)), axis=0))


def have_means(features: FeatureArrays) -> bool:
    """Whether any column lies further from 0 than enhancement moves one whose mean was removed."""
    values, is_known = features.values[0].astype(float), np.isfinite(features.variances_or_zeros[0])
    columns = (column[known] for column, known in zip(values.T, is_known.T, strict=True))
    return any(abs(np.median(x)) > _spread(x) / 2 for x in columns if len(x))


class Yardstick:
    """Measures from the centre of a model's states, in units of their overall deviation."""

    def __init__(self, wanted: FrontEnd) -> None:
        assert wanted.mixtures is not None
        states = wanted.mixtures.pooled()
        means, variances = states.means.astype(float), states.variances.astype(float)
        self._centre = means.mean(axis=0)
        self._unit = np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        some = slice(None, None, len(means) // _FITTED + 1)
        self._means = (means[some] - self._centre) / self._unit
        self._variances = variances[some] / self._unit**2
        self._wanted = wanted

    def _measured(self, features: FeatureArrays, frames: slice) -> tuple[Doubles, Doubles]:
        values, variances = features.choice(0, frames)
        scaled = np.zeros(values.shape) if variances is None else variances / self._unit**2
        return (values - self._centre) / self._unit, np.minimum(scaled, 1e30)

    def _fit(self, features: FeatureArrays) -> float:
        """Of the frames to their best states. Its tails are long, so that no wild value decides."""
        some = slice(None, None, features.frames // _FITTED + 1)
        values, variances = self._measured(features, some)
        totals = self._variances + variances[:, None]
        costs = 5 * np.log1p((values[:, None] - self._means) ** 2 / (4 * totals)) + np.log(totals)
        # Or a transform that draws all frames to the centre would seem to fit.
        width = np.log(_spread(values) ** 2 + _NARROWEST).mean()
        return float(width - costs.mean(axis=2).min(axis=1).mean()) / 2

    def prefers(self, rival: FeatureArrays, features: FeatureArrays) -> bool:
        return self._fit(rival) > self._fit(features) + _CLEAR_LEAD

    def doubt(self, features: FeatureArrays) -> str | None:
        """Why they plainly are something else, if they are."""
        names, kind = self._wanted.names, self._wanted.kind
        if features.frames < _FEWEST_FRAMES or kind.base in ("MELSPEC", "SPECTRUM"):
            return None  # with no logarithm, loudness can do anything to those
        values, variances = self._measured(features, slice(_MOST_FRAMES))
        # Noise that has no variances shows itself in the steps from one frame to the next.
        jitter = _spread(np.diff(values, axis=0))
        distances = np.median(np.abs(values) / np.sqrt(1 + variances + jitter**2 / 2), axis=0)
        if distances.max() > (_FAR_WITHOUT_MEANS if kind.has("Z") else _FAR):
            return (
                f"{names[distances.argmax()]} lies {distances.max():.0f} deviations from its mean"
            )

        count = len(self._wanted.static_names)
        if count and kind.base in CEPSTRAL and kind.static.qualifiers and not kind.has("N"):
            roughness = jitter / np.maximum(_spread(values), 1e-30)
            order = np.roll(np.arange(len(names)).reshape(-1, count), -1, axis=1).ravel()
            reordered = features.mapped(lambda array: array.take(order, axis=2))
            if roughness[count - 1] > _SMOOTHER * roughness[0] and self.prefers(
                reordered, features
            ):
                return "c0 or the energy seems to come first, as in Kaldi, and not last"
        return None
