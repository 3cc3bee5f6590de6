"""Pictures of a recording: its spectrogram, a frame's spectrum, the filters and the denoising."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmkit.api.figures import COLOURS, Span, drawing, legend_above, rows_over_tiers, shortened
from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import option, require
from hmmkit.base.text import PathLike
from hmmkit.corpus.timed_tiers import TimedTier
from hmmkit.features.from_audio import formant_tracks
from hmmkit.sound import analysis
from hmmkit.sound.analysis import Analyser, filter_corners, filter_weights
from hmmkit.sound.config import Config, Formants
from hmmkit.sound.denoiser import (
    ANALYSIS,
    CHANNELS,
    FLOOR,
    estimate,
    power_spectra,
    relative_channels,
)
from hmmkit.sound.kind import FILTERED, PREDICTIVE, Kind
from hmmkit.sound.networks import shipped_weights
from hmmkit.sound.recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 1500
_RANGE_DB = 55
_TOP_HZ = 5000
_SURE_SHARE = 0.08  # a deviation below this share of the frequency gets a solid dot

_DECIBELS = 10 / np.log(10)
_WIDEST_DB = 10


def plot_spectrogram(
    recording: Recording,
    title: str,
    span: Span,
    window: float,
    formants: Config | None,
    tiers: Sequence[TimedTier],
    out: PathLike,
) -> None:
    with drawing(out, 11, 4.2 + 0.3 * len(tiers)) as figure:
        (axes,) = rows_over_tiers(figure, [12], tiers, span)
        _draw_spectra(axes, recording, span, window)
        if formants:
            _draw_formants(axes, recording, span, formants)
        axes.set(ylim=(0, min(recording.sample_rate / 2, _TOP_HZ)), ylabel="Frequency (Hz)")
        legend_above([axes], title)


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


def _draw_formants(axes: "Axes", recording: Recording, span: Span, config: Config) -> None:
    times = np.arange(*span, max(0.01, (span[1] - span[0]) / _COLUMNS))
    config = replace(config, formants=Formants.HZ, samplerate=recording.sample_rate)
    tracks = formant_tracks(recording.samples, config, times)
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


def frame_spectra(recording: Recording, time: float, config: Config) -> dict[str, Doubles]:
    """In dB: the spectrum of the frame around `time`, and its two envelopes."""
    rate = config.samplerate or recording.sample_rate
    order = config.lpcorder if config.targetkind.base in PREDICTIVE else rate // 1000 + 2
    config = replace(
        config, targetkind=Kind("SPECTRUM"), samplerate=rate, usepower=True, doublefft=True
    )
    samples, length = recording.resampled(rate).samples, config.frame_length
    first = max(min(round(time * rate) - length // 2, len(samples) - length), 0)
    power = np.maximum(Analyser(config).analyse(samples[first : first + length]), 1, dtype=float)
    predictor = analysis.predictor_of(power, analysis.autocorrelation_basis(power.size, order))
    inverse = np.abs(np.fft.rfft(predictor.coefficients[:, 0], config.fft_size)) ** 2
    levels, cutoff = 10 * np.log10(power), max(config.in_samples(config.quefrency), 1)
    return {
        "Spectrum": levels[0],
        f"Cepstral envelope, under {1000 * cutoff / rate:.2g} ms": analysis.envelope(
            levels, cutoff
        )[0],
        f"LPC envelope, order {order}": 10 * np.log10(predictor.error / inverse),
    }


def plot_spectrum(
    recording: Recording, title: str, time: float, config: Config, out: PathLike
) -> None:
    curves = frame_spectra(recording, time, config)
    top = (config.samplerate or recording.sample_rate) / 2
    with drawing(out, 9, 4) as figure:
        axes = figure.add_subplot(xlabel="Frequency (Hz)", ylabel="Level (dB)", xlim=(0, top))
        for (name, levels), colour in zip(curves.items(), ("grey", *COLOURS), strict=False):
            hertz, width = np.linspace(0, top, len(levels)), 0.8 if colour == "grey" else 2
            axes.plot(hertz, levels, color=colour, linewidth=width, label=name)
        axes.set_title(f"{shortened(title)} at {time:.3f} s", loc="left")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right")


def plot_filterbank(config: Config, out: PathLike) -> None:
    kind = config.targetkind
    require(
        kind.base in FILTERED,
        f"{kind} has no filterbank. Give {option('config')} with one, such as fbank26.",
    )
    Analyser(config)  # refuses a band that the sample rate cannot hold
    weights, top = filter_weights(config), config.samplerate / 2
    spacing = "given" if config.bandedges else config.freqscale.value.title()
    with drawing(out, 9, 3) as figure:
        axes = figure.add_subplot(xlabel="Frequency (Hz)", ylabel="Weight", xlim=(0, top))
        axes.set_prop_cycle(color=COLOURS)
        axes.plot(np.linspace(0, top, len(weights)), weights)
        axes.set_title(
            f"{config.channels} {spacing} channels, {config.fft_size} points", loc="left"
        )
        axes.set_ylim(0, 1.05)


def plot_denoising(recording: Recording, title: str, span: Span, out: PathLike) -> None:
    rate = ANALYSIS.samplerate
    power = power_spectra(recording.resampled(rate).samples)
    found = estimate(power, shipped_weights("denoising", defaults.DENOISER_WEIGHTS))
    times = (np.arange(len(power)) * ANALYSIS.frame_shift + ANALYSIS.frame_length / 2) / rate
    levels = ("Greys", _DECIBELS * np.log(FLOOR), 8, "Level (dB)")
    panels = {
        "As recorded": (np.log(relative_channels(power)[0] + FLOOR), *levels),
        "The estimate of the clean speech": (found.log_channels, *levels),
        "Its deviation, which is small where the estimate is trusted": (
            np.sqrt(found.variances[:, 0, CHANNELS]),
            "Oranges",
            0,
            _WIDEST_DB,
            "Deviation (dB)",
        ),
    }
    shown, hertz = (span[0] <= times) & (times <= span[1]), filter_corners(ANALYSIS)[1:-1]
    with drawing(out, 11, 7.5) as figure:
        rows = figure.subplots(len(panels), sharex=True, sharey=True)
        for axes, (name, (logs, colours, low, high, unit)) in zip(
            rows, panels.items(), strict=True
        ):
            mesh = axes.pcolormesh(
                times[shown],
                hertz,
                _DECIBELS * logs[shown].T,
                cmap=colours,
                vmin=low,
                vmax=high,
                rasterized=True,
            )
            figure.colorbar(mesh, ax=axes, label=unit, pad=0.01)
            axes.set_title(name, loc="left")
            axes.set(ylabel="Frequency (Hz)", xlim=span)
        rows[0].set_title(shortened(title), loc="right")
        rows[-1].set_xlabel("Time (s)")
