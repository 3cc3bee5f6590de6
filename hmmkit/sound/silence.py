"""Silence that misleads models: digital silence with two cures for it, and long pauses."""

import zlib

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Flags, Floats

_SHORTEST_SECONDS = 0.025  # a frame's length; quiet speech has shorter runs of its own
_HARMFUL_SECONDS = 0.1  # in all
_QUIETEST_SHARE = 0.1
_DITHER, _ROOM_POWER = 1, 2  # in steps of 16-bit samples; sox adds so much to silence
_LOUDEST_BACKGROUND = 1e-4  # of the greatest power, for recordings that have no pause left
_NOISE_BLOCKS = 64  # after which the noise repeats
# These count in blocks of 10 ms. A sentence's own pauses stay under them, and keep HCopy's mean.
_LONG_PAUSE, _ALL_PAUSES, _USUAL_PAUSE = 150, 250, 30
_SHORTEST_SOUND, _ALL_BROKEN_PAUSES = 8, 450  # pauses that have clicks in them must be longer
_PAUSE_SHARE = 0.2  # of the recording
_PAUSE_LEVEL = 0.35  # of the way from the background to the loudest sound, in decibels
_PROBES = 20  # pairs of samples that measure a block


def _generator(samples: Floats) -> "np.random.Generator":
    """Seeded by the sound, so that the noise does not depend on names, order or workers."""
    return np.random.default_rng(zlib.crc32(np.ascontiguousarray(samples).data))


def dithered(samples: Floats, size: float) -> Floats:
    """With noise that is uniform from -size to size."""
    noise = _generator(samples).random(len(samples), np.float32)
    return samples + (noise - 0.5) * (2 * size)


def _runs(flags: Flags) -> NDArray[np.intp]:
    """Rows of the first place in each run, and the place after its last."""
    padded = np.concatenate([[False], flags, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def digital_silence(samples: Floats, sample_rate: int) -> Flags | None:
    """The samples in long runs of one value or of dither; None if too few to matter, or all."""
    shortest, harmful = _block_length(sample_rate), round(_HARMFUL_SECONDS * sample_rate)
    probe, silent = samples[:: shortest // 4], None
    same, faint = probe[1:] == probe[:-1], np.abs(probe) <= _DITHER
    if (same[2:] & same[1:-1] & same[:-2]).any():  # a run holds four probes; most have none
        repeats = _runs(samples[1:] == samples[:-1])
        repeats[:, 1] += 1  # a run has one sample more than it has repeats
        silent = _within(repeats, shortest, len(samples))
    if bytes([True] * (4 * harmful // shortest - 1)) in faint.tobytes():
        dither = _within(_runs(np.abs(samples) <= _DITHER), harmful, len(samples))
        dither |= False if silent is None else silent
        # In a very quiet recording it is the room's own sound, and the rest comes close to it.
        quiet = _quiet_blocks(samples[~dither], shortest)
        if len(quiet) and quiet.var(axis=1).mean() > _ROOM_POWER:
            silent = dither
    count = 0 if silent is None else np.count_nonzero(silent)
    return silent if harmful <= count <= len(samples) - shortest else None


def _within(runs: NDArray[np.intp], shortest: int, count: int) -> Flags:
    inside = np.zeros(count, bool)
    for first, end in runs[runs[:, 1] - runs[:, 0] >= shortest].tolist():
        inside[first:end] = True
    return inside


def _block_length(sample_rate: int) -> int:
    return max(round(_SHORTEST_SECONDS * sample_rate), 8)


def _blocks(sound: Floats, length: int) -> Floats:
    return sound[: len(sound) // length * length].reshape(-1, length)


def _quiet_blocks(sound: Floats, length: int) -> Floats:
    blocks = _blocks(sound, length)
    order = np.argsort(blocks.var(axis=1), kind="stable")
    return blocks[order[: max(int(len(order) * _QUIETEST_SHARE), 1)]]


def filled(samples: Floats, silent: Flags, sample_rate: int) -> Floats:
    """With noise in the silence that has the spectrum of the quietest sound elsewhere."""
    sound, length = samples[~silent], _block_length(sample_rate)
    background = _quiet_blocks(sound, length)
    quiet = background - background.mean(axis=1, keepdims=True)
    spectrum = np.sqrt((np.abs(np.fft.rfft(quiet * np.hanning(length))) ** 2).mean(axis=0))
    white = np.fft.rfft(_generator(sound).normal(size=_NOISE_BLOCKS * length))
    places = np.arange(len(white)) / _NOISE_BLOCKS
    noise = np.fft.irfft(white * np.interp(places, np.arange(len(spectrum)), spectrum))
    power = min(quiet.var(), _LOUDEST_BACKGROUND * _blocks(sound, length).var(axis=1).max())
    noise = noise * np.sqrt(power / max(noise.var(), 1e-30)) + background.mean()
    result = samples.copy()
    result[silent] = np.resize(noise.astype(np.float32), len(samples) - len(sound))
    return result


def long_pauses(samples: Floats, sample_rate: int) -> Flags | None:
    """Which samples lie in a long pause and away from speech; None if too few to move a mean."""
    length = sample_rate // 100
    if (count := len(samples) // length) < _ALL_PAUSES + _USUAL_PAUSE:
        return None
    blocks, step = _blocks(samples, length), max(length // _PROBES, 1)
    changes = blocks[:, 1::step] - blocks[:, :-1:step]  # which leave out offset and hum
    powers = np.einsum("ij,ij->i", changes, changes)
    levels = np.log(powers[:-2] + powers[1:-1] + powers[2:] + 1e-10)
    ordered = np.sort(levels)
    background, loudest = ordered[int(_PAUSE_SHARE * count)], ordered[-_SHORTEST_SOUND]
    bar = background + _PAUSE_LEVEL * (loudest - background)
    if ordered[_ALL_PAUSES - 3] > bar:  # most recordings have too little quiet in all
        return None
    sounds = _runs(levels > bar)
    lasting = sounds[sounds[:, 1] - sounds[:, 0] >= _SHORTEST_SOUND]
    unbroken, pauses = (_long_gaps(each, count) for each in (sounds, lasting))
    total = np.diff(pauses).sum()
    is_much = np.diff(unbroken).sum() >= _ALL_PAUSES or total >= _ALL_BROKEN_PAUSES
    if not (len(lasting) and is_much and total >= _PAUSE_SHARE * count):
        return None
    far = np.zeros(len(samples), bool)
    for first, end in pauses.tolist():
        stop = None if end == count else (end - _USUAL_PAUSE) * length
        far[first and (first + _USUAL_PAUSE) * length : stop] = True
    return far


def _long_gaps(sounds: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    gaps = np.concatenate([[0], sounds.ravel(), [count]]).reshape(-1, 2)
    return gaps.compress(gaps[:, 1] - gaps[:, 0] >= _LONG_PAUSE, axis=0)
