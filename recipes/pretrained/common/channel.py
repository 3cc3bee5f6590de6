"""Random rooms, microphones and noises, for audio at 8 kHz unless a rate is given."""

from pathlib import Path

import numpy as np
from mixing import RATE, read

Noises = list[list[np.ndarray]]  # of several kinds


def read_noises(listed: Path, rate: int = RATE) -> list[np.ndarray]:
    """Without the zeros that pad short clips, which `read` has turned into another constant."""
    noises = (read(Path(line), rate) for line in listed.read_text().splitlines())
    return [noise[np.abs(np.diff(noise, prepend=0)) > 1e-7] for noise in noises]


def some_noise(noises: Noises, rng: np.random.Generator) -> np.ndarray:
    kind = noises[rng.integers(len(noises))]
    return kind[rng.integers(len(kind))]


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
    return np.asarray(noise / noise.std())


def random_room(rng: np.random.Generator, rate: int = RATE) -> np.ndarray:
    seconds = rng.uniform(0.1, 0.6)
    time = np.arange(int(seconds * rate * 0.7)) / rate
    response = rng.standard_normal(len(time)) * 1000 ** (-time / seconds) * (time > 0.002)
    response *= 10 ** (-rng.uniform(0, 18) / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def limit_band(
    spectrum: np.ndarray, rate: int, chances: tuple[float, float], rng: np.random.Generator
) -> None:
    """Takes away the lowest frequencies with the first chance, and the highest with the second."""
    hertz = np.linspace(1, rate / 2, len(spectrum))
    if rng.random() < chances[0]:
        spectrum /= np.sqrt(1 + (rng.uniform(80, 400) / hertz) ** 6)
    if rng.random() < chances[1]:
        spectrum /= np.sqrt(1 + (hertz / rng.uniform(2700, 3800)) ** 24)


def random_knock(length: int, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(random_noise(length, rng) * 100 ** -np.linspace(0, 1, length))


def at_half_scale(samples: np.ndarray) -> np.ndarray:
    return np.asarray(samples / (2 * np.abs(samples).max() + 1e-12))


def recorded(samples: np.ndarray, rng: np.random.Generator, rate: int = RATE) -> np.ndarray:
    """The samples as another room and microphone would give them, at a peak of a half."""
    length = len(samples)
    size = 1 << (length + rate // 2).bit_length()
    spectrum = np.fft.rfft(samples, size)
    spectrum *= random_gains(len(spectrum), rng, rng.uniform(0, 7))
    if rng.random() < 0.3:
        spectrum *= np.fft.rfft(random_room(rng, rate), size)
    limit_band(spectrum, rate, (0.25, 0.2), rng)
    samples = np.fft.irfft(spectrum)[:length]
    samples /= np.abs(samples).max() + 1e-12
    if rng.random() < 0.6:  # speech lies about 15 dB below its peak
        swell = np.interp(np.arange(length), np.linspace(0, length, 6), rng.uniform(0.6, 1.4, 6))
        samples += random_noise(length, rng) * swell * 10 ** (-rng.uniform(20, 55) / 20)
    if rng.random() < 0.2:  # a click or a knock
        burst = min(int(rng.uniform(0.005, 0.08) * rate), length)
        knock = random_knock(burst, rng)
        samples[rng.integers(length - burst + 1) :][:burst] += knock * 10 ** rng.uniform(-2, -0.5)
    if rng.random() < 0.07:
        samples = np.clip(samples * rng.uniform(1.5, 5), -1, 1)
    return at_half_scale(samples)
