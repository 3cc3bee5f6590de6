"""Tells whether unnamed columns could be a model's features.

Noise must never raise a doubt. In the audio it moves cepstra by up to four deviations, and shrinks
their spread to a third. In the features it may have any size, but then it either has its variances
or changes from each frame to the next. The thresholds lie beyond all that.
"""

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.sound.kind import CEPSTRAL

_FEWEST_FRAMES, _MOST_FRAMES, _FITTED = 40, 2000, 100
_LINEAR = "MELSPEC", "SPECTRUM"  # with no logarithm, noise can do anything to these
_VAGUE = 4  # a variance, in units of the model's, past which a value says little
_FAR, _FAR_FROM_ZERO, _NARROW, _WIDE = 5.5, 4, 0.2, 3.5  # in the model's deviations
_ROUGH, _SMOOTH = 0.25, 0.6  # correlations of neighbouring frames
_TOGETHER = 0.45  # a correlation of the columns' signs
_CLEAR_LEAD = 0.02  # in log likelihood, for each frame and dimension


def _bulk(values: Doubles) -> Doubles:
    """Each column's variance, whatever a few of its values are."""
    distances = np.abs(values - np.nanmedian(values, axis=0))
    return np.asarray((1.48 * np.nanmedian(distances, axis=0)) ** 2)


class Yardstick:
    def __init__(self, wanted: FrontEnd) -> None:
        assert wanted.mixtures is not None
        states = wanted.mixtures.pooled()
        means, variances = states.means.astype(float), states.variances.astype(float)
        self._centre = means.mean(axis=0)
        self._unit = np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        some = slice(None, None, len(means) // _FITTED + 1)
        self._means = (means[some] - self._centre) / self._unit
        self._variances = variances[some] / self._unit**2
        self._wanted, self._kind = wanted, wanted.config.targetkind

    def _standard(self, features: FeatureArrays) -> tuple[Doubles, Doubles]:
        values, variances = features.choice(0, slice(_MOST_FRAMES))
        spreads = np.zeros(values.shape) if variances is None else variances / self._unit**2
        return (values - self._centre) / self._unit, spreads

    def fit(self, features: FeatureArrays) -> float:
        """Of the frames to their best states. Its tails are long, so that no wild value decides."""
        some = features.part(slice(None, None, features.frames // _FITTED + 1))
        values, spreads = (x[:, None] for x in self._standard(some))
        total = self._variances + np.minimum(spreads, 1e30)
        costs = 5 * np.log1p((values - self._means) ** 2 / (4 * total)) + np.log(total)
        # Or a transform that draws all frames to the centre would seem to fit.
        widths = np.log(_bulk(values[:, 0]) + _NARROW**2).mean()
        return float(widths - costs.mean(axis=2).min(axis=1).mean()) / 2

    def doubt(self, features: FeatureArrays) -> str | None:
        """Why they plainly are something else, if they are."""
        values, spreads = self._standard(features)
        is_telling = spreads < np.maximum(_VAGUE, _bulk(values) / _VAGUE)
        judged = np.flatnonzero((is_telling[1:] & is_telling[:-1]).sum(axis=0) >= _FEWEST_FRAMES)
        if not len(judged) or self._wanted.kind.base in _LINEAR:
            return None
        known = np.where(is_telling, values, np.nan)[:, judged]
        names = [self._wanted.names[column] for column in judged]
        middle = np.nanmedian(known, axis=0)
        bulk, jitter = _bulk(known), _bulk(np.diff(known, axis=0)) / 2
        smoothness = 1 - jitter / np.maximum(bulk, 1e-30)

        offsets = np.minimum(abs(middle), abs(np.nanmean(known, axis=0))) / np.sqrt(1 + jitter)
        is_speech = self._kind.base != "USER"
        if offsets.max() > (_FAR_FROM_ZERO if is_speech and self._kind.has("Z") else _FAR):
            return f"{names[offsets.argmax()]} lies {offsets.max():.0f} deviations from its mean"
        statics = judged < (len(self._wanted.static_names) or len(self._unit))
        is_drowned = ((bulk > _WIDE**2) & (smoothness < _ROUGH) & statics).any()
        wide = (bulk > _WIDE**2) & (smoothness > _SMOOTH)
        if wide.sum() > len(judged) / 8 and not is_drowned:
            column = (bulk * wide).argmax()
            return f"{names[column]} varies {bulk[column] ** 0.5:.0f} times as much as it should"
        if self._wanted.kind.base not in CEPSTRAL or not statics.any():
            return None
        widths = np.nanvar(known, axis=0) + np.minimum(spreads, _VAGUE).mean(axis=0)[judged]
        if 1e-10 < (width := np.median(widths[statics])) < _NARROW**2:
            return f"they vary only {width**0.5:.2f} times as much as they should"
        if np.median(smoothness[statics]) > _SMOOTH:
            signs = np.nan_to_num(np.sign(known - middle)[:, statics])
            is_sure = np.median(spreads[:, judged][:, statics] - bulk[statics] / _VAGUE) < 0
            if is_sure and statics.sum() > 8 and (signs.mean(axis=1) ** 2).mean() > _TOGETHER:
                return "they rise and fall together, as a spectrum does and cepstra do not"
        if self._has_level_first(features, dict(zip(judged.tolist(), smoothness, strict=True))):
            return "c0 or the energy seems to come first, as in Kaldi, and the model's comes last"
        return None

    def _has_level_first(self, features: FeatureArrays, smoothness: dict[int, float]) -> bool:
        count, kind = len(self._wanted.static_names), self._kind
        if not kind.static.qualifiers or kind.has("N"):
            return False
        if smoothness.get(0, 0) <= max(_SMOOTH, smoothness.get(count - 1, 1)):
            return False
        order = np.roll(np.arange(len(self._unit)).reshape(-1, count), -1, axis=1).ravel()
        rival = features.mapped(lambda array: array.take(order, axis=2))
        return self.fit(rival) > self.fit(features) + _CLEAR_LEAD
