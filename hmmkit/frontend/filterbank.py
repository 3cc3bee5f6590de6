"""Triangular mel filters, and the cosine transform that makes cepstra of their logarithms."""

import numpy as np
from numpy.typing import ArrayLike

from hmmkit.arrays import Doubles
from hmmkit.errors import HmmkitError
from hmmkit.frontend.config import TICKS_PER_SECOND, Config

_UPPER_CUTOFF = 0.85


def mel(hertz: ArrayLike) -> Doubles:
    return 1127 * np.log1p(np.asarray(hertz, np.float64) / 700)


def mel_filters(config: Config, fft_size: int) -> Doubles:
    """Weights of shape (FFT bins, channels)."""
    # HCopy places its filters with the sample period cut to a whole number of 100 ns.
    bin_width = TICKS_PER_SECOND / (TICKS_PER_SECOND // config.samplerate) / fft_size
    top = fft_size // 2
    low = max(config.lofreq, 0)
    high = config.hifreq if config.hifreq >= 0 else top * bin_width
    corners = np.linspace(mel(low), mel(high), config.numchans + 2)
    if config.warpfreq != 1:
        corners = mel(_warped(700 * np.expm1(corners / 1127), config))
    bins = np.arange(top + 1)
    place = np.interp(mel(bins * bin_width), corners, np.arange(len(corners)))
    distance = np.abs(place[:, None] - np.arange(1, config.numchans + 1))
    # The bins nearest to the band's edges are left out.
    inside = (bins > int(low / bin_width + 0.5)) & (bins < min(int(high / bin_width + 0.5), top))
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


def cepstral_basis(config: Config) -> Doubles:
    """Weights of shape (channels, cepstra), liftered, with c0 last if it is wanted."""
    orders = np.array([*range(1, config.numceps + 1), *[0] * config.targetkind.has("0")])
    angles = np.pi * (np.arange(config.numchans) + 0.5) / config.numchans
    basis: Doubles = np.sqrt(2 / config.numchans) * np.cos(np.outer(angles, orders))
    if config.ceplifter:
        basis *= 1 + config.ceplifter / 2 * np.sin(np.pi * orders / config.ceplifter)
    return basis * config.cepscale
