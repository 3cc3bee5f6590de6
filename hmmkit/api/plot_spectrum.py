"""One frame's spectrum with its envelopes, and a front end's filters."""

from dataclasses import replace

import numpy as np

from hmmkit.api.plot_figure import COLOURS, drawing
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import option, require
from hmmkit.base.text import PathLike
from hmmkit.sound import cepstrum, prediction
from hmmkit.sound.analysis import Analyser
from hmmkit.sound.config import Config
from hmmkit.sound.filterbank import filter_weights
from hmmkit.sound.kind import FILTERED, PREDICTIVE, Kind
from hmmkit.sound.recording import Recording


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
    predictor = prediction.predictor_of(power, prediction.autocorrelation_basis(power.size, order))
    inverse = np.abs(np.fft.rfft(predictor.coefficients[:, 0], config.fft_size)) ** 2
    levels, cutoff = 10 * np.log10(power), max(config.in_samples(config.quefrency), 1)
    return {
        "Spectrum": levels[0],
        f"Cepstral envelope, under {1000 * cutoff / rate:.2g} ms": cepstrum.envelope(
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
