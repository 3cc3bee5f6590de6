"""Adds noise and babble to speech. Audio is at 8 kHz unless a rate is given."""

import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

RATE = 8000
FRAME = 160  # samples, for measuring levels
TALKERS = 8
NOISE_SECONDS = 60
LOWEST_PINK_HZ = 50
TRAINING_DB = (5, 20)


def read_as_it_is(path: Path, rate: int = RATE) -> np.ndarray:
    """The mean of the channels, with full scale at 1."""
    channels, file_rate = soundfile.read(path, dtype="float32", always_2d=True)
    samples: np.ndarray = channels.mean(axis=1)
    return samples if file_rate == rate else soxr.resample(samples, file_rate, rate)


def read(path: Path, rate: int = RATE) -> np.ndarray:
    samples = read_as_it_is(path, rate)
    samples -= samples.mean()
    return samples


def active_power(frame_powers: np.ndarray) -> float:
    """The level of speech: the mean over the frames within 25 dB of the loudest."""
    return float(frame_powers[frame_powers >= frame_powers.max() * 10**-2.5].mean())


def active_level(samples: np.ndarray) -> np.float64:
    frames = samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME)
    return np.float64(np.sqrt(active_power((frames**2).mean(axis=1))))


def babbles(
    speech: list[Path],
    talkers: Sequence[int],
    seconds: int,
    rng: np.random.Generator,
    rate: int = RATE,
) -> list[np.ndarray]:
    """One for each number of talkers."""

    @cache
    def levelled(path: Path) -> np.ndarray:
        samples = read(path, rate)
        return np.asarray(samples / (active_level(samples) + 1e-9))

    def talker() -> np.ndarray:
        said, missing = [], seconds * rate
        while missing > 0:
            said.append(levelled(speech[rng.integers(len(speech))]))
            missing -= len(said[-1])
        return np.roll(np.concatenate(said)[: seconds * rate], rng.integers(seconds * rate))

    return [sum((talker() for _ in range(count)), np.zeros(seconds * rate)) for count in talkers]


def seeded(name: str) -> np.random.Generator:
    """So that a copy is the same whichever others are made with it."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def load_noise(name: str, folder: Path, speech: list[Path], rate: int = RATE) -> np.ndarray:
    """A recording in the folder, or `babble` of the speech, or `pink`."""
    if name == "babble":
        return babbles(speech, [TALKERS], NOISE_SECONDS, seeded(name), rate)[0]
    if name == "pink":
        hertz = np.fft.rfftfreq(NOISE_SECONDS * rate, 1 / rate)
        white = np.fft.rfft(seeded(name).standard_normal(NOISE_SECONDS * rate))
        return np.fft.irfft(white / np.sqrt(np.maximum(hertz, LOWEST_PINK_HZ)))
    if not (files := sorted(folder.glob(f"{name}.*"))):
        raise SystemExit(f"{folder} has no noise named {name}. Check NOISE and NOISES.")
    return read(files[0], rate)


def part_of(noise: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    return noise.take(rng.integers(len(noise)) + np.arange(length), mode="wrap")


def mixed(
    samples: np.ndarray, noise: np.ndarray, decibels: float, rng: np.random.Generator
) -> np.ndarray:
    """With the noise so far below the speech."""
    part = part_of(noise, len(samples), rng)
    noisy = samples + part * active_level(samples) / (part.std() + 1e-9) * 10 ** (-decibels / 20)
    return np.asarray(noisy / max(np.abs(noisy).max() / 0.99, 1))
