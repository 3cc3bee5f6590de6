"""Draws excerpts of speech, each as it is and with random noise added."""

from typing import NamedTuple

import numpy as np
import soxr
from channel import limit_band, random_gains, random_knock, random_noise, random_room
from gather import SHIFT, Pool
from mixing import RATE, active_power
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from hmmkit.sound.analysis import window
from hmmkit.sound.denoiser import ANALYSIS, FLOOR, relative_channels, view_of

LENGTHS = (60, 100, 100, 100, 160, 300)  # in frames, for a whole batch
BATCH_FRAMES = 3000
RATIOS_DB, RATIO_SHARES = [(1, 17), (17, 32), (32, 70)], [0.6, 0.2, 0.2]
WINDOW = window(ANALYSIS).astype(np.float32)
HERTZ = np.linspace(1, RATE / 2, ANALYSIS.fft_size // 2 + 1)
_TURNS = np.exp(2j * np.pi * np.maximum(HERTZ, 100) / RATE)
WITHOUT_EMPHASIS = (np.abs(1 - ANALYSIS.preemcoef * _TURNS) ** -2).astype(np.float32)


class Batch(NamedTuple):
    inputs: np.ndarray
    channels: np.ndarray
    pools: np.ndarray
    clean: np.ndarray  # the log channels to be estimated


class Mixer:
    def __init__(self, speech: Pool, noises: list[Pool], rng: np.random.Generator) -> None:
        self.speech, self.noises, self.rng = speech, noises, rng
        self.loud_frames = np.flatnonzero(speech.levels[500:-500] > -6) + 500

    def batch(self) -> Batch:
        frames = int(self.rng.choice(LENGTHS))
        examples = [self.example(frames) for _ in range(BATCH_FRAMES // frames)]
        return Batch(*map(np.array, zip(*examples, strict=True)))

    def example(self, frames: int) -> Batch:
        rng, speech, noise = self.rng, self.utterance(frames), self.noise(frames)
        if rng.random() < 0.35:
            noise += self.noise(frames) * np.float32(10 ** -rng.uniform(0, 1))
        decibels = rng.uniform(*RATIOS_DB[rng.choice(len(RATIOS_DB), p=RATIO_SHARES)])
        noise *= np.sqrt(active_power(frame_powers(speech)) * 10 ** (-decibels / 10))
        if frames == max(LENGTHS) and rng.random() < 0.06:  # a pause in a long recording
            speech[:] = 0
        noisy = speech + noise
        if rng.random() < 0.05:  # as where a recording is padded with zeros
            zeros = np.arange(rng.integers(frames // 4)) * rng.choice([-1, 1])
            noisy[zeros] = speech[zeros] = 0
        clean = np.log(relative_channels(np.abs(speech) ** 2)[0] + np.float32(FLOOR))
        return Batch(*view_of(np.abs(noisy) ** 2), clean)

    def utterance(self, frames: int) -> np.ndarray:
        """Running speech, or a word or a phrase between silences, at a random pitch and pace."""
        rng, speed = self.rng, np.exp(self.rng.uniform(-0.18, 0.15))
        kind = rng.choice(3, p=[0.25, 0.5, 0.25])
        span = (frames + 20, rng.uniform(35, 75), rng.uniform(0.4, 0.9) * frames)[kind]
        # Words that stand alone are said far more slowly than those of a text.
        shift = int(SHIFT * rng.uniform(0.4 if kind == 1 else 0.65, 1.1))
        spoken = self.stretch(max(int(span * speed * shift / SHIFT), 12))
        spoken = self.in_room(soxr.resample(spoken, RATE * speed, RATE, "LQ"), chance=0.2)
        said = spectra(np.pad(spoken, ANALYSIS.frame_length // 2), shift)[:frames]
        placed = np.zeros((frames, said.shape[1]), np.complex64)
        placed[rng.integers(frames - len(said) + 1) :][: len(said)] = said
        placed *= self.microphone(decibels=6)
        return placed

    def stretch(self, frames: int) -> np.ndarray:
        """About so many frames around a loud one, cut at the quietest places nearby."""
        centre = self.rng.choice(self.loud_frames)
        before, reach = int(self.rng.uniform(0.3, 0.7) * frames), min(frames // 3 + 2, 14)
        first, end = (
            place + np.argmin(self.speech.levels[place : place + reach])
            for place in (centre - before - reach + 2, centre + frames - before - 2)
        )
        samples = self.speech.samples[first * SHIFT : (end + 1) * SHIFT].astype(np.float32)
        rise, fall = np.minimum(self.rng.integers([10, 80], [200, 900]), len(samples) // 3)
        samples[:rise] *= np.linspace(0, 1, rise)
        samples[-fall:] *= np.linspace(1, 0, fall) ** 2
        return samples

    def noise(self, frames: int) -> np.ndarray:
        """Its frames have a mean power of 1."""
        rng, kind, length = self.rng, self.rng.random(), frames * SHIFT + ANALYSIS.frame_length
        if kind < 0.4:
            noise = self.babble(length)
        elif kind < 0.78:
            speed = np.exp(rng.uniform(-0.5, 0.4))
            recorded = self.excerpt(
                self.noises[rng.integers(len(self.noises))], int(length * speed) + 40
            )
            noise = soxr.resample(recorded, RATE * speed, RATE, "QQ")[:length]
            # Knocks out of utter silence would teach it to remove the bursts of clean speech.
            noise += random_noise(length, rng) * noise.std() * 10 ** -rng.uniform(0.25, 1.1)
        else:
            noise = self.machine(length)
        found = spectra(self.in_room(noise, chance=0.2)[:length], SHIFT)[:frames]
        found *= self.microphone(decibels=9)
        return np.asarray(found / np.sqrt(frame_powers(found).mean() + np.float32(1e-9)))

    def babble(self, length: int) -> np.ndarray:
        """Several talkers of running speech, or of single words."""
        rng, talkers = self.rng, int(np.exp(self.rng.uniform(np.log(3), np.log(20))))
        if rng.random() < 0.7:
            voices = (
                self.excerpt(self.speech, length) * rng.uniform(0.6, 1) for _ in range(talkers)
            )
            return np.asarray(sum(voices))
        babble = np.zeros(length + 2 * RATE, np.float32)
        for _ in range((min(talkers, 8) + 3) * (length + RATE) // RATE):
            word = self.stretch(int(rng.integers(25, 60)))
            babble[rng.integers(length + RATE) :][: len(word)] += word / word.std()
        return babble[RATE:][:length]

    def machine(self, length: int) -> np.ndarray:
        """Synthetic noise, which may swell, hum and knock."""
        rng, times = self.rng, np.arange(length, dtype=np.float32) / RATE
        noise = random_noise(length, rng).astype(np.float32)
        if rng.random() < 0.5:
            knots = np.arange(0, times[-1] + 1, rng.uniform(0.05, 0.8))
            noise *= np.interp(
                times, knots, np.exp(rng.normal(0, rng.uniform(0.1, 0.6), len(knots)))
            )
        if rng.random() < 0.3:
            pitch = np.exp(rng.uniform(np.log(50), np.log(1500)))
            for harmonic in rng.integers(1, min(RATE / 2 / pitch, 12), 4):
                noise += rng.exponential(0.5) * np.sin(
                    np.float32(2 * np.pi * pitch * harmonic) * times
                )
        for _ in range(rng.poisson(4 * times[-1]) * (rng.random() < 0.3)):
            knock = noise[rng.integers(length - 40) :][: rng.integers(40, 1200)]
            knock += random_knock(len(knock), rng) * rng.exponential(4)
        return noise

    def excerpt(self, pool: Pool, length: int) -> np.ndarray:
        return pool.samples[self.rng.integers(len(pool.samples) - length) :][:length].astype(
            np.float32
        )

    def in_room(self, samples: np.ndarray, chance: float) -> np.ndarray:
        if self.rng.random() >= chance:
            return samples
        return signal.fftconvolve(samples, random_room(self.rng).astype(np.float32))

    def microphone(self, decibels: float) -> np.ndarray:
        rng = self.rng
        gains = random_gains(len(HERTZ), rng, rng.uniform(0, decibels))
        limit_band(gains, RATE, (0.15, 0.15), rng)
        return gains.astype(np.float32)


def spectra(samples: np.ndarray, shift: int) -> np.ndarray:
    """The denoiser's analysis with its phases, so that sounds can be added. A short shift slows."""
    emphasised = samples[1:] - np.float32(ANALYSIS.preemcoef) * samples[:-1]
    frames = sliding_window_view(emphasised, ANALYSIS.frame_length)[::shift]
    return fft.rfft(frames * WINDOW, ANALYSIS.fft_size)


def frame_powers(emphasised: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(emphasised) ** 2 @ WITHOUT_EMPHASIS)
