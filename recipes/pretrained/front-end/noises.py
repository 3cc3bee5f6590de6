"""Noises of many kinds: recorded ones, made ones, and babble."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import soxr
from channel import random_knock, random_noise, random_room
from mixing import part_of
from scipy import signal
from speech_pool import RATE, Speech

Generator = np.random.Generator
Choice = TypeVar("Choice")
LENGTH = 5 * RATE  # of each noise
TIMES = np.arange(LENGTH) / RATE


def one_of(choices: Sequence[Choice], rng: Generator) -> Choice:
    return choices[int(rng.integers(len(choices)))]


def between(low: float, high: float, rng: Generator) -> float:
    """Evenly in the logarithm."""
    return float(low * (high / low) ** rng.random())


def wandering(seconds: float, rng: Generator) -> np.ndarray:
    """Unit Gaussian values at this distance, joined by lines."""
    knots = np.arange(0, TIMES[-1] + seconds, seconds)
    return np.interp(TIMES, knots, rng.normal(size=len(knots)))


def in_room(samples: np.ndarray, rng: Generator) -> np.ndarray:
    response = random_room(rng, RATE).astype(samples.dtype)
    return np.asarray(signal.oaconvolve(samples, response)[: len(samples)])


def harmonics(hertz: np.ndarray | float, count: int, length: int, rng: Generator) -> np.ndarray:
    phases = (np.cumsum(np.broadcast_to(hertz, length)) / RATE % 1 * 2 * np.pi).astype(np.float32)
    orders = np.arange(1, max(min(count, RATE // 2 // np.max(hertz)), 1) + 1, dtype=np.float32)
    sizes = rng.exponential(1, len(orders)) * orders ** -rng.uniform(0, 1.5)
    return np.asarray(sizes.astype(np.float32) @ np.sin(orders[:, None] * phases))


def scattered(count: int, sound: Callable[[], np.ndarray], rng: Generator) -> np.ndarray:
    total = np.zeros(LENGTH)
    for _ in range(count):
        part, place = sound(), rng.integers(-RATE // 2, LENGTH)
        part = part[max(-place, 0) : LENGTH - place]
        total[max(place, 0) :][: len(part)] += part
    return total


def hiss(rng: Generator) -> np.ndarray:
    return np.asarray(random_noise(LENGTH, rng))


def gusts(rng: Generator) -> np.ndarray:
    """Wind, waves and passing cars: noises of several colours that swell and fade."""
    pace, depth = between(0.04, 1.5, rng), rng.uniform(0.2, 1)
    return np.asarray(sum(hiss(rng) * np.exp(depth * wandering(pace, rng)) for _ in range(2)))


def motor(rng: Generator) -> np.ndarray:
    """Hum and engines, whose noise may throb."""
    hertz = between(30, 900, rng) * np.exp(wandering(1, rng) * rng.choice([0, 0.01, 0.1]))
    throb = 1 + rng.random() * np.sin(2 * np.pi * between(1, 40, rng) * TIMES)
    tone = harmonics(hertz, int(rng.integers(1, 30)), LENGTH, rng)
    return np.asarray(tone / tone.std() + hiss(rng) * throb * between(0.1, 3, rng))


def clatter(rng: Generator) -> np.ndarray:
    """Steps, keys, doors and dishes. Some knocks ring."""

    def knock() -> np.ndarray:
        length = int(between(0.005, 0.3, rng) * RATE)
        modes = np.sin(2 * np.pi * rng.uniform(300, 7000, (3, 1)) * TIMES[:length]).sum(axis=0)
        ring = modes * 100 ** -np.linspace(0, 1, length) * rng.choice([0, 2])
        return np.asarray((random_knock(length, rng) + ring) * rng.exponential())

    knocks = scattered(int(between(5, 60, rng)), knock, rng)
    return np.asarray(knocks + hiss(rng) * between(0.01, 0.3, rng))


def tones(rng: Generator) -> np.ndarray:
    """Music, rings, sirens and birds: notes that may fade, waver and glide."""
    pitch, seconds, decay = between(100, 3000, rng), between(0.08, 0.8, rng), between(1, 50, rng)
    glide, waver = rng.choice([0, 0, 0.5]), rng.choice([0, 0.02])

    def note() -> np.ndarray:
        along = np.linspace(0, 1, length := int(seconds * rng.uniform(0.5, 2) * RATE))
        octaves = rng.integers(-12, 12) / 12 + glide * rng.normal() * along
        hertz = pitch * 2 ** (octaves + waver * np.sin(35 * TIMES[:length]))
        shape = decay**-along * np.minimum(40 * along, 1) * np.minimum(10 - 10 * along, 1)
        return np.asarray(harmonics(hertz, 8, length, rng) * shape)

    notes = scattered(int(rng.uniform(3, 10) / seconds), note, rng)
    return np.asarray(notes + hiss(rng) * between(0.01, 0.3, rng))


MADE = hiss, gusts, gusts, motor, clatter, tones


def replayed(recordings: Sequence[np.ndarray], rng: Generator) -> np.ndarray:
    """At another speed, and perhaps backwards."""
    speed = between(0.5, 1.6, rng)
    part = part_of(one_of(recordings, rng), int(LENGTH * speed) + 99, rng)
    noise = soxr.resample(part, RATE * speed, RATE, "LQ")[:LENGTH][:: rng.choice([1, 1, -1])]
    # Knocks out of utter silence would teach it to remove the bursts of clean speech.
    return np.asarray(noise + hiss(rng) * noise.std() * between(0.02, 0.3, rng))


def babble(pools: Sequence[Speech], talkers: int, rng: Generator) -> np.ndarray:
    """Of running speech, or of words said slowly and one at a time."""

    def excerpt(length: int) -> np.ndarray:
        return np.asarray(part_of(one_of(pools, rng).samples, length, rng) * rng.uniform(0.6, 1))

    def word() -> np.ndarray:
        length = int(rng.uniform(0.3, 0.7) * RATE)
        return np.asarray(excerpt(length) * np.sqrt(np.hanning(length)))

    if rng.random() < 0.4:
        return np.asarray(scattered(7 * talkers, word, rng) + hiss(rng))
    return np.asarray(sum(excerpt(LENGTH) for _ in range(talkers)) + hiss(rng))
