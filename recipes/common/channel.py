"""Random rooms, microphones and noises, for audio at 8 kHz unless a rate is given."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hmmkit.sound.recording import FULL_SCALE, read_recording

RATE = 8000
FRAME = 160  # samples, for measuring levels


def read(path: Path, rate: int = RATE) -> np.ndarray:
    samples = read_recording(path).resampled(rate).samples / FULL_SCALE
    return samples - samples.mean()


def read_noises(listed: Path, rate: int = RATE) -> list[np.ndarray]:
    """Without the zeros that pad short clips, which `read` has turned into another constant."""
    noises = (read(Path(line), rate) for line in listed.read_text().splitlines())
    return [noise[np.abs(np.diff(noise, prepend=0)) > 1e-7] for noise in noises]


def babble(
    speak: Callable[[], np.ndarray], talkers: int, length: int, rng: np.random.Generator
) -> np.ndarray:
    """`speak` gives another recording each time."""
    total = np.zeros(length)
    for _ in range(talkers):
        said = np.zeros(0)
        while len(said) < length:
            samples = speak()
            said = np.append(said, samples / (active_level(samples) + 1e-9))
        total += np.roll(said[:length], rng.integers(length))
    return total


def random_gains(bins: int, rng: np.random.Generator, decibels: float) -> np.ndarray:
    """A smooth frequency response: a tilt and a few ripples, wider towards the top."""
    place = np.log1p(np.linspace(0, 6, 65)) / np.log(7)
    orders = np.arange(1, 9)
    curve = np.cos(np.pi * np.outer(place, orders)) @ (rng.normal(0, decibels, 8) / orders)
    return np.interp(np.linspace(0, 64, bins), np.arange(65), 10 ** (curve / 20))


def random_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    size = 1 << length.bit_length()
    spectrum = np.fft.rfft(rng.standard_normal(size, np.float32))
    slope = (1 + np.linspace(0, 40, len(spectrum))) ** -rng.uniform(0, 1.3)
    noise = np.fft.irfft(spectrum * slope * random_gains(len(spectrum), rng, 6))[:length]
    return noise / noise.std()


def random_room(rng: np.random.Generator, rate: int = RATE) -> np.ndarray:
    seconds = rng.uniform(0.1, 0.6)
    time = np.arange(int(seconds * rate * 0.7)) / rate
    response = rng.standard_normal(len(time)) * 1000 ** (-time / seconds) * (time > 0.002)
    response *= 10 ** (-rng.uniform(0, 18) / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def active_power(frame_powers: np.ndarray) -> float:
    """The level of speech: the mean over the frames within 25 dB of the loudest."""
    return float(frame_powers[frame_powers >= frame_powers.max() * 10**-2.5].mean())


def active_level(samples: np.ndarray) -> float:
    frames = samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME)
    return np.sqrt(active_power((frames**2).mean(axis=1)))


def mixed(
    samples: np.ndarray, noise: np.ndarray, decibels: float, rng: np.random.Generator
) -> np.ndarray:
    part = noise.take(rng.integers(len(noise)) + np.arange(len(samples)), mode="wrap")
    noisy = samples + part * active_level(samples) / (part.std() + 1e-9) * 10 ** (-decibels / 20)
    return noisy / max(np.abs(noisy).max() / 0.99, 1)


def recorded(samples: np.ndarray, rng: np.random.Generator, rate: int = RATE) -> np.ndarray:
    """The samples as another room and microphone would give them, at a peak of a half."""
    length = len(samples)
    size = 1 << (length + rate // 2).bit_length()
    spectrum = np.fft.rfft(samples, size)
    hertz = np.linspace(1, rate / 2, len(spectrum))
    spectrum *= random_gains(len(spectrum), rng, rng.uniform(0, 7))
    if rng.random() < 0.3:
        spectrum *= np.fft.rfft(random_room(rng, rate), size)
    if rng.random() < 0.25:
        spectrum /= np.sqrt(1 + (rng.uniform(80, 400) / hertz) ** 6)
    if rng.random() < 0.2:
        spectrum /= np.sqrt(1 + (hertz / rng.uniform(2700, 3800)) ** 24)
    samples = np.fft.irfft(spectrum)[:length]
    samples /= np.abs(samples).max() + 1e-12
    if rng.random() < 0.6:  # speech lies about 15 dB below its peak
        swell = np.interp(np.arange(length), np.linspace(0, length, 6), rng.uniform(0.6, 1.4, 6))
        samples += random_noise(length, rng) * swell * 10 ** (-rng.uniform(20, 55) / 20)
    if rng.random() < 0.2:  # a click or a knock
        burst = min(int(rng.uniform(0.005, 0.08) * rate), length)
        knock = random_noise(burst, rng) * 100 ** -np.linspace(0, 1, burst)
        samples[rng.integers(length - burst + 1) :][:burst] += knock * 10 ** rng.uniform(-2, -0.5)
    if rng.random() < 0.07:
        samples = np.clip(samples * rng.uniform(1.5, 5), -1, 1)
    return samples / (2 * np.abs(samples).max() + 1e-12)
