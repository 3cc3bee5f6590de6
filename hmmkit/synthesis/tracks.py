"""Smooth and random functions of time, sampled at the synthesiser's frame rate."""

import numpy as np

from hmmkit.base.arrays import Doubles

Track = Doubles

FRAME_SECONDS = 0.005


def smooth(track: Track, seconds: float) -> Track:
    """Blur a track with a Gaussian of the given standard deviation."""
    from scipy.ndimage import gaussian_filter1d

    width = seconds / FRAME_SECONDS
    return gaussian_filter1d(
        track, width, output=np.float64, mode="nearest", radius=int(3 * width) + 1
    )


def wander(frames: int, seconds: float, rng: np.random.Generator) -> Track:
    """Draw a track of about unit variance that forgets its value within the given time."""
    position = np.arange(frames) * (FRAME_SECONDS / seconds) + rng.random()
    knots = rng.normal(0, 1.16, int(position[-1]) + 2)
    index = position.astype(np.intp)
    blend = 0.5 - 0.5 * np.cos(np.pi * (position - index))
    track: Track = knots[index] * (1 - blend) + knots[index + 1] * blend
    return track


def from_db(level: float) -> float:
    """Turn decibels into an amplitude ratio."""
    return float(10 ** (level / 20))
