"""Pictures of features, training, errors, tracks and vowels."""

import math
import sys
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from hmmkit.align.vowel_rows import Midpoint
from hmmkit.api.feature_plots import draw_series, frames_within
from hmmkit.api.figures import (
    COLOURS,
    DARK_COLOURS,
    Span,
    draw_name,
    drawing,
    ellipses,
    legend_above,
    name_lines,
    rows_over_tiers,
    shortened,
)
from hmmkit.base.arrays import Doubles
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.timed_tiers import TimedTier
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.phrases import Phrase
from hmmkit.model.continuous import ContinuousModel, Pass, Segmentation, posterior
from hmmkit.model.discrete import TrainingPass
from hmmkit.score.counts import Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 40
_DOUBTFUL = 0.15  # a deviation above this share of the frequency
_LEAST_FOR_ELLIPSE = 5


def plot_covariance(covariance: Doubles, names: Sequence[str], out: PathLike) -> None:
    """As correlations beside deviations, because the columns' scales differ by orders of size."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    correlations = covariance / np.maximum(np.outer(deviations, deviations), 1e-300)
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    shown = [shortened(names[tick], 20) for tick in ticks]
    with drawing(out, 9, 6.8) as figure:
        matrix, bars = figure.subplots(1, 2, sharey=True, width_ratios=[6, 1])
        image = matrix.imshow(correlations, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        matrix.set_xticks(ticks, shown, rotation=90, size=7)
        matrix.set_yticks(ticks, shown, size=7)
        bars.barh(range(len(names)), deviations, color="grey")
        bars.set_xlabel("Deviation")
        figure.colorbar(image, ax=matrix, location="left", label="Correlation")


def plot_likelihoods(histories: Mapping[str, Sequence[TrainingPass | Pass]], out: PathLike) -> None:
    with drawing(out, 7, 4) as figure:
        axes = figure.add_subplot(xlabel="Pass", ylabel="Log likelihood per frame")
        for history, marker in zip(histories.values(), cycle("os^vD"), strict=False):
            values = [done.log_likelihood for done in history]
            axes.plot(range(1, len(values) + 1), values, marker=marker, markersize=4)
            for place, done in enumerate(history[1:], 1):
                if isinstance(done, TrainingPass) and done.mixtures != history[place - 1][0]:
                    axes.annotate(
                        f"{done.mixtures} Gaussians",
                        (place + 1, done.log_likelihood),
                        (4, -10),
                        textcoords="offset points",
                        fontsize=8,
                    )
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
        name_lines(axes, list(map(shortened, histories)), "lower right")


def plot_speakers(scores: Sequence[Score], out: PathLike) -> None:
    with drawing(out, 7, 4) as figure:
        axes = figure.add_subplot(xlabel="String error (%)", ylabel="Speakers with more (%)")
        names = []
        for score, style in zip(scores, cycle(["-", "--", ":", "-."]), strict=False):
            errors = np.array([speaker.string_err for speaker in score.speakers])
            thresholds = np.unique([0, *errors])
            above = 100 * (errors > thresholds[:, None]).mean(axis=1)
            summary = f"mean {score.string_err:.1f}%, median {np.median(errors):.1f}%"
            summary += f", {score.missing} utterances missing" * bool(score.missing)
            names.append(f"{shortened(score.system)}: {summary}")
            axes.step(thresholds, above, style, where="post")
        if left_out := scores[0].left_out:
            axes.set_title(f"Reference utterances left out: {left_out}", loc="right", size="small")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.3)
        name_lines(axes, names, "best")


def plot_track(
    model: ContinuousModel,
    features: FeatureArrays,
    path: Segmentation,
    columns: Mapping[str, int],
    title: str,
    offset: float,
    span: Span,
    out: PathLike,
) -> None:
    """The features begin at the time `offset`."""
    found, period = posterior(model, features, path), model.front_end.frame_period
    shown, edges = frames_within(span, offset, period, features.frames)
    dwells = offset + path.starts * period, offset + path.ends * period
    times = edges[1:] - period / 2
    phrase = Phrase(round(offset * TICKS_PER_SECOND), sys.maxsize, None, [])
    tier = TimedTier("", phrase.placed(path.labels(model.phones, period, detailed=False)))
    red, blue, green = COLOURS
    with drawing(out, 11, 1.3 + max(min(1.6 * len(columns), 9), len(columns))) as figure:
        rows = rows_over_tiers(figure, [5] * len(columns), [tier], span)
        for axes, (name, d) in zip(rows, columns.items(), strict=True):
            draw_series(axes, edges, features.part(shown), d)
            axes.set_ylabel(shortened(name, 20))
            axes.plot(times, found.track[shown, d], color=blue, lw=2, label="recovered track")
            axes.hlines(
                found.means[:, d], *dwells, color=red, lw=3, zorder=3, label="realised dwells"
            )
            axes.hlines(
                model.targets[path.phones, d], *dwells, color=green, lw=1.5, label="targets"
            )
        legend_above(rows, title)


def plot_vowel_space(
    speakers: Mapping[str, Sequence[Midpoint]], out: PathLike, heading: str = ""
) -> None:
    """A panel for each speaker, all on the same scales."""
    columns = math.ceil(math.sqrt(len(speakers)))
    rows, size = math.ceil(len(speakers) / columns), 6.4 if columns == 1 else 4.6
    vowels = sorted({x.vowel for tokens in speakers.values() for x in tokens})
    colours = {x: DARK_COLOURS[n % len(DARK_COLOURS)] for n, x in enumerate(vowels)}
    with drawing(out, size * columns, 0.75 * size * rows + 0.3) as figure:
        first = None
        if heading:
            figure.suptitle(heading, size=20)
        for place, (speaker, tokens) in enumerate(speakers.items(), 1):
            axes = figure.add_subplot(rows, columns, place, sharex=first, sharey=first)
            first = first or axes
            _draw_speaker(axes, tokens, colours)
            axes.set(xlabel="F2 (Hz)", ylabel="F1 (Hz)")
            axes.set_title(f"{shortened(speaker, 30)}: {len(tokens)} vowels", loc="left")
        figure.axes[0].invert_xaxis()
        figure.axes[0].invert_yaxis()
        for label, style in ("midpoint", "."), ("unstressed", "+"), ("doubtful", "x"):
            figure.axes[0].plot([], [], style, color="grey", ms=5, label=label)
        figure.axes[0].plot([], [], color="grey", lw=1, label="±1 standard deviation")
        figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def _draw_speaker(axes: "Axes", tokens: Sequence[Midpoint], colours: Mapping[str, str]) -> None:
    for vowel in sorted({token.vowel for token in tokens}):
        same, colour = [x for x in tokens if x.vowel == vowel], colours[vowel]
        points = np.array([(x.f2, x.f1) for x in same])
        styles = np.array(["x" if x.doubt > _DOUBTFUL else ".+"[x.is_unstressed] for x in same])
        for style in ".+x":
            size = 5 if style == "." else 3
            axes.plot(*points[styles == style].T, style, color=colour, ms=size, mew=0.5, alpha=0.45)
        # A vowel is placed by its best tokens.
        best = next(points[styles == style] for style in ".+x" if style in styles)
        if len(best) >= _LEAST_FOR_ELLIPSE:
            axes.plot(
                *ellipses(best.mean(axis=0)[None], np.cov(best.T)[None])[0].T, color=colour, lw=1
            )
        draw_name(axes, vowel, best.mean(axis=0), colour)
