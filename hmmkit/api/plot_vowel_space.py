"""Speakers' vowels in the plane of F2 and F1, turned as phoneticians draw it."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmkit.align.vowel_midpoints import Midpoint
from hmmkit.api.plot_figure import drawing
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.arrays import Doubles
from hmmkit.base.text import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOUBTFUL = 0.15  # a deviation above this share of the frequency
_LEAST_FOR_ELLIPSE = 5
_DARK_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#aa3377", "#8c6d00", "#332288", "#cc3311", "#117733"),
    *("#2a8fa8", "#882255", "#666600", "#7b4fc9", "#555555"),
)


def plot_vowel_space(
    speakers: Mapping[str, Sequence[Midpoint]], out: PathLike, heading: str = ""
) -> None:
    """A panel for each speaker, all on the same scales."""
    columns = math.ceil(math.sqrt(len(speakers)))
    rows, size = math.ceil(len(speakers) / columns), 6.4 if columns == 1 else 4.6
    vowels = sorted({x.vowel for tokens in speakers.values() for x in tokens})
    colours = {x: _DARK_COLOURS[n % len(_DARK_COLOURS)] for n, x in enumerate(vowels)}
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
    from matplotlib.patheffects import withStroke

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
            axes.plot(*_ellipse(best), color=colour, lw=1)
        text: dict[str, Any] = {"ha": "center", "va": "center", "size": 12, "weight": "bold"}
        text["path_effects"] = [withStroke(linewidth=3, foreground="white")]
        axes.annotate(vowel, tuple(best.mean(axis=0)), color=colour, **text)


def _ellipse(points: Doubles) -> Doubles:
    variances, directions = np.linalg.eigh(np.cov(points.T))
    angles = np.linspace(0, 2 * np.pi, 60)
    circle = np.sqrt(np.maximum(variances, 0))[:, None] * [np.cos(angles), np.sin(angles)]
    return np.asarray(points.mean(axis=0)[:, None] + directions @ circle)
