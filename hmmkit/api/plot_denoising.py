"""Noisy speech beside the denoiser's estimate of it, and how far that is trusted."""

import numpy as np

from hmmkit.api.plot_figure import drawing
from hmmkit.api.plot_lettering import shortened
from hmmkit.base import defaults
from hmmkit.base.text import PathLike
from hmmkit.sound.denoiser_network import CHANNELS, estimate
from hmmkit.sound.denoiser_spectra import ANALYSIS, FLOOR, power_spectra, relative_channels
from hmmkit.sound.filterbank import filter_corners
from hmmkit.sound.networks import shipped_weights
from hmmkit.sound.recording import Recording

_DECIBELS = 10 / np.log(10)
_WIDEST_DB = 10


def plot_denoising(
    recording: Recording, title: str, span: tuple[float, float], out: PathLike
) -> None:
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
