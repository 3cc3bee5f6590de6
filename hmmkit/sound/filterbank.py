"""Triangular filters on the mel or Bark scale, and flat bands between given edges."""

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.sound.config import Config, FrequencyScale

_UPPER_CUTOFF = 0.85


def _on_scale(hertz: Doubles, config: Config) -> Doubles:
    if config.freqscale is FrequencyScale.BARK:
        return 26.81 * hertz / (1960 + hertz) - 0.53  # Traunmüller's formula
    return 1127 * np.log1p(hertz / 700)


def _in_hertz(places: Doubles, config: Config) -> Doubles:
    if config.freqscale is FrequencyScale.BARK:
        return 1960 * (places + 0.53) / (26.28 - places)
    return 700 * np.expm1(places / 1127)


def _bin_width(config: Config) -> float:
    # HCopy places its filters with the sample period cut to a whole number of 100 ns.
    return TICKS_PER_SECOND / (TICKS_PER_SECOND // config.samplerate) / config.fft_size


def _band(config: Config) -> tuple[float, float]:
    top = config.fft_size // 2 * _bin_width(config)
    return max(config.lofreq, 0), config.hifreq if config.hifreq >= 0 else top


def filter_corners(config: Config) -> Doubles:
    """In Hz: the band's bottom, each triangle's centre and the band's top; or the bands' edges."""
    corners = np.array(config.bandedges)
    if not config.bandedges:
        low, high = _on_scale(np.array(_band(config)), config)
        corners = _in_hertz(np.linspace(low, high, config.numchans + 2), config)
    return corners if config.warpfreq == 1 else _warped(corners, config)


def filter_weights(config: Config) -> Doubles:
    """Of shape (FFT bins, channels)."""
    corners, top = filter_corners(config), config.fft_size // 2
    bins = np.arange(top + 1)
    if config.bandedges:  # a bin that lies across an edge is shared
        edges = corners * config.fft_size / config.samplerate
        return np.diff(np.clip(edges - (bins[:, None] - 0.5), 0, 1))
    (low, high), width = _band(config), _bin_width(config)
    place = np.interp(
        _on_scale(width * bins.astype(np.float64), config),
        _on_scale(corners, config),
        np.arange(len(corners)),
    )
    distance = np.abs(place[:, None] - np.arange(1, config.numchans + 1))
    # The bins nearest to the band's edges are left out.
    inside = (bins > int(low / width + 0.5)) & (bins < min(int(high / width + 0.5), top))
    weights: Doubles = np.maximum(1 - distance, 0) * inside[:, None]
    return weights


def _warped(corners: Doubles, config: Config) -> Doubles:
    """Divides frequencies by WARPFREQ between the cut-offs, and keeps the band's edges."""
    low, high, scale = corners[0], corners[-1], 1 / config.warpfreq
    upper = config.warpucutoff or _UPPER_CUTOFF * high
    knees = np.array([config.warplcutoff or 2 * low, upper]) * 2 / (1 + scale)
    before, after = [low, *knees, high], [low, *(knees * scale), high]
    if (np.diff(before) < 0).any() or (np.diff(after) < 0).any():
        raise HmmkitError(
            f"A warp of {config.warpfreq} moves the cut-offs out of the band. "
            "Set WARPLCUTOFF and WARPUCUTOFF further inside it."
        )
    warped: Doubles = np.interp(corners, before, after)
    return warped
