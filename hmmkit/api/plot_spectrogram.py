"""A spectrogram with formant tracks, deviations, second choices and labels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmkit.api.plot_figure import COLOURS, draw_tier, drawing
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.text import PathLike
from hmmkit.labels.timed_tiers import TimedTier
from hmmkit.sound.formant_analyser import analyse_formants
from hmmkit.sound.recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 1500
_RANGE_DB = 55
_TOP_HZ = 5000
_SURE_SHARE = 0.08  # a deviation below this share of the frequency gets a solid dot

Span = tuple[float, float]


def plot_spectrogram(
    recording: Recording,
    title: str,
    span: Span,
    window: float,
    formants: bool,
    tiers: Sequence[TimedTier],
    out: PathLike,
) -> None:
    with drawing(out, 11, 4.2 + 0.3 * len(tiers)) as figure:
        heights = [12, *[1] * len(tiers)]
        rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        _draw_spectra(rows[0], recording, span, window)
        if formants:
            _draw_formants(rows[0], recording, span)
        for axes, tier in zip(rows[1:], tiers, strict=True):
            draw_tier(axes, tier.labels, span)
            axes.set_ylabel(shortened(tier.name, 30), rotation=0, ha="right", va="center")
        rows[0].set(xlim=span, ylim=(0, min(recording.sample_rate / 2, _TOP_HZ)))
        rows[0].set_ylabel("Frequency (Hz)")
        rows[0].set_title(shortened(title, 30), loc="left")
        rows[-1].set_xlabel("Time (s)")


def _draw_spectra(axes: "Axes", recording: Recording, span: Span, window: float) -> None:
    rate = recording.sample_rate
    length = max(round(window * rate), 4)
    padded = np.pad(recording.samples, (length // 2, length + 1))
    starts = np.rint(np.linspace(*span, _COLUMNS) * rate).astype(int)
    frames = np.diff(sliding_window_view(padded, length + 1)[starts])  # lifts the high frequencies
    spectra = np.abs(np.fft.rfft(frames * np.hanning(length), max(4 * length, 512)))
    levels = 20 * np.log10(spectra.T + 1e-3)
    axes.imshow(
        levels,
        cmap="Greys",
        origin="lower",
        aspect="auto",
        extent=(*span, 0, rate / 2),
        vmin=max(levels.max() - _RANGE_DB, 0),
        vmax=max(levels.max(), 0) + 10,
    )


def _draw_formants(axes: "Axes", recording: Recording, span: Span) -> None:
    times = np.arange(*span, max(0.01, (span[1] - span[0]) / _COLUMNS))
    tracks = analyse_formants(recording.samples, recording.sample_rate, times)
    for index, colour in enumerate(COLOURS):
        first, second = tracks.frequencies[:, :, index].T
        deviation = tracks.deviations[:, 0, index]
        sure, other = deviation < _SURE_SHARE * first, np.abs(second - first) > deviation
        axes.fill_between(times, first - deviation, first + deviation, fc=colour, alpha=0.25)
        axes.plot(times[sure], first[sure], ".", color=colour, ms=5, label=f"F{index + 1}")
        axes.plot(times[~sure], first[~sure], ".", color=colour, ms=1.5)
        axes.plot(times[other], second[other], "x", color=colour, ms=4, mew=0.8)
    axes.fill_between([], [], [], fc="grey", alpha=0.3, label="±1 standard deviation")
    axes.plot([], [], "x", color="grey", ms=4, label="second choice")
    axes.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
