"""A continuous-state model's account of an utterance, as in Weber and others' Figure 1."""

import numpy as np

from hmmkit.api.plot_figure import COLOURS, draw_tier, drawing
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.phrases import Phrase
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.continuous_posterior import posterior
from hmmkit.model.continuous_segmentation import Segmentation

_MOST_DIMENSIONS = 9


def plot_track(
    model: ContinuousModel,
    features: FeatureArrays,
    path: Segmentation,
    title: str,
    span: tuple[float, float],
    out: PathLike,
    phrase: Phrase | None = None,
) -> None:
    """If the features are of one `phrase`, the times are still the recording's."""
    offset = phrase.start / TICKS_PER_SECOND if phrase else 0
    found, (values, variances) = posterior(model, features, path), features.choice(0)
    names, period = model.front_end.names[:_MOST_DIMENSIONS], model.front_end.frame_period
    times = offset + (np.arange(features.frames) + 0.5) * period
    shown, dwells = (
        (span[0] <= times) & (times <= span[1]),
        (offset + path.starts * period, offset + path.ends * period),
    )
    red, blue, green = COLOURS
    with drawing(out, 11, 1.3 + min(1.6 * len(names), 9)) as figure:
        *rows, tier = figure.subplots(
            len(names) + 1, sharex=True, height_ratios=[5] * len(names) + [1]
        )
        for d, axes in enumerate(rows):
            spread = np.zeros(len(times)) if variances is None else np.sqrt(variances[:, d])
            known = np.where(np.isfinite(spread), values[:, d], np.nan)
            axes.plot(times[shown], known[shown], ".", color="0.35", ms=3, label="features")
            axes.plot(
                times[shown], found.track[shown, d], color=blue, lw=2, label="recovered track"
            )
            axes.set(ylim=axes.get_ylim(), ylabel=shortened(names[d], 20))
            if spread.any():
                band = known - spread, known + spread
                axes.fill_between(times, *band, fc="0.87", zorder=0, label="±1 standard deviation")
            axes.hlines(
                found.means[:, d], *dwells, color=red, lw=3, zorder=3, label="realised dwells"
            )
            axes.hlines(
                model.targets[path.phones, d], *dwells, color=green, lw=1.5, label="targets"
            )
        rows[0].legend(
            ncols=5, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0
        )
        rows[0].set_title(shortened(title, 30), loc="left")
        labels = path.labels(model.phones, period, detailed=False)
        draw_tier(tier, phrase.placed(labels) if phrase else labels, span)
        tier.set(xlim=span, xlabel="Time (s)")
