"""Digital silence, which is unlike any sound that a model has heard, and two cures for it."""

import zlib

import numpy as np

from hmmkit.arrays import Flags, Floats

_SHORTEST_SECONDS = 0.025  # a frame's length; quiet speech has shorter runs of its own
_HARMFUL_SECONDS = 0.1  # in all
_QUIETEST_SHARE = 0.1
_LOUDEST_BACKGROUND = 1e-4  # of the greatest power, for recordings that have no pause left
_NOISE_BLOCKS = 64  # after which the noise repeats


def _generator(samples: Floats) -> "np.random.Generator":
    """Seeded by the sound, so that the noise does not depend on names, order or workers."""
    return np.random.default_rng(zlib.crc32(np.ascontiguousarray(samples).data))


def dithered(samples: Floats, size: float) -> Floats:
    """With noise that is uniform from -size to size."""
    noise = _generator(samples).random(len(samples), np.float32)
    return samples + (noise - np.float32(0.5)) * np.float32(2 * size)


def digital_silence(samples: Floats, sample_rate: int) -> Flags | None:
    """Which samples lie in long runs of one value; None if too few to matter, or all."""
    shortest = max(round(_SHORTEST_SECONDS * sample_rate), 8)
    probe = samples[:: shortest // 4]
    same = probe[1:] == probe[:-1]
    if not (same[2:] & same[1:-1] & same[:-2]).any():  # a run holds four probes; most stop here
        return None
    repeats = np.concatenate([[False], samples[1:] == samples[:-1], [False]])
    runs = np.flatnonzero(repeats[1:] != repeats[:-1]).reshape(-1, 2)
    silent = np.zeros(len(samples), bool)
    for first, last in runs[runs[:, 1] - runs[:, 0] + 1 >= shortest].tolist():
        silent[first : last + 1] = True
    count = np.count_nonzero(silent)
    return silent if _HARMFUL_SECONDS * sample_rate <= count <= len(samples) - shortest else None


def filled(samples: Floats, silent: Flags, sample_rate: int) -> Floats:
    """With noise in the silence that has the spectrum of the quietest sound elsewhere."""
    sound, length = samples[~silent], max(round(_SHORTEST_SECONDS * sample_rate), 8)
    blocks = sound[: len(sound) // length * length].reshape(-1, length)
    powers = blocks.var(axis=1)
    quietest = np.argsort(powers, kind="stable")[: max(int(len(powers) * _QUIETEST_SHARE), 1)]
    quiet = blocks[quietest] - blocks[quietest].mean(axis=1, keepdims=True)
    spectrum = np.sqrt((np.abs(np.fft.rfft(quiet * np.hanning(length))) ** 2).mean(axis=0))
    white = np.fft.rfft(_generator(sound).normal(size=_NOISE_BLOCKS * length))
    places = np.arange(len(white)) / _NOISE_BLOCKS
    noise = np.fft.irfft(white * np.interp(places, np.arange(len(spectrum)), spectrum))
    power = min(powers[quietest].mean(), _LOUDEST_BACKGROUND * powers.max())
    noise = noise * np.sqrt(power / max(noise.var(), 1e-30)) + blocks[quietest].mean()
    result = samples.copy()
    result[silent] = np.resize(noise.astype(np.float32), len(samples) - len(sound))
    return result
