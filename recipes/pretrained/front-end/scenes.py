"""Draws excerpts of speech as other speakers, rooms, noises and microphones would give them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import noises
import numpy as np
from channel import random_gains
from noises import Generator, between, in_room, one_of
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from speech_pool import LEVEL, PAUSE, RATE, SHIFT, Speech

from hmmkit.features.robust import ANALYSIS, views_of
from hmmkit.sound.analysis import filter_weights, window

BATCH_FRAMES = 5760
LENGTHS = (96, 192, 192, 288, 384)  # in frames, for a whole batch
SCENES = {"clean": 0.2, "babble": 0.35, "recorded": 0.25, "made": 0.17, "voice": 0.03}
FIRST_POOL = 0.4  # the share of the excerpts that is kept for it, since it is the cleanest
WINDOW = window(ANALYSIS).astype(np.float32)
HERTZ = np.linspace(1, RATE / 2, ANALYSIS.fft_size // 2 + 1, dtype=np.float32)
# Moving the filters is as good as changing the length of the vocal tract, and the pitch with it.
BANKS = [
    filter_weights(replace(ANALYSIS, warpfreq=x)).astype(np.float32)
    for x in np.exp(np.linspace(-0.14, 0.14, 29))
]


def spectra(samples: np.ndarray, shift: int = SHIFT) -> np.ndarray:
    """With their phases, so that sounds can be added. A short shift slows the speech."""
    emphasised = samples[1:] - np.float32(ANALYSIS.preemcoef) * samples[:-1]
    frames = sliding_window_view(emphasised, ANALYSIS.frame_length)[::shift]
    return fft.rfft(frames * WINDOW, ANALYSIS.fft_size)


class Scenes:
    def __init__(
        self,
        pools: Sequence[Speech],
        recordings: Sequence[Sequence[np.ndarray]],
        stock: int,
        rng: Generator,
    ) -> None:
        """It keeps `stock` noises of each kind at hand, and renews one with every few batches."""
        self.pools, self.rng = pools, rng
        self.spoken = [np.flatnonzero(x.classes[x.starts[:-1]] != PAUSE) for x in pools]
        self.makers: dict[str, Callable[[], np.ndarray]] = {
            "babble": lambda: noises.babble(pools, round(between(3, 20, rng)), rng),
            "voice": lambda: noises.babble(pools, int(rng.integers(1, 3)), rng),
            "recorded": lambda: noises.replayed(one_of(recordings, rng), rng),
            "made": lambda: one_of(noises.MADE, rng)(rng),
        }
        self.stocks = {x: [self._new_noise(x) for _ in range(stock)] for x in self.makers}
        self.responses = np.array([random_gains(len(HERTZ), rng, 1) for _ in range(4096)], "f")

    def batch(self) -> tuple[np.ndarray, np.ndarray]:
        """The network's inputs, and each frame's class."""
        rng = self.rng
        if (kind := self._some_scene()) != "clean":
            self.stocks[kind][rng.integers(len(self.stocks[kind]))] = self._new_noise(kind)
        frames = int(rng.choice(LENGTHS))
        scenes = [self._some_scene() for _ in range(BATCH_FRAMES // frames)]
        power, classes = map(
            np.array, zip(*(self._example(x, frames) for x in scenes), strict=True)
        )
        inputs = views_of(power, lambda values: values.mean(axis=1, keepdims=True))
        return inputs, classes.astype(np.int32)

    def _some_scene(self) -> str:
        return list(SCENES)[self.rng.multinomial(1, list(SCENES.values())).argmax()]

    def _new_noise(self, kind: str) -> np.ndarray:
        """Its spectra, at the level of the speech."""
        samples = self.makers[kind]().astype(np.float32)
        if self.rng.random() < 0.35:
            samples = in_room(samples, self.rng)
        return spectra(samples * (LEVEL / (samples.std() + 1e-9)))

    def _example(self, scene: str, frames: int) -> tuple[np.ndarray, np.ndarray]:
        rng = self.rng
        sound, classes = self._speech(frames)
        if scene != "voice" and rng.random() < 0.03:  # a long pause
            sound[:], classes[:] = 0, PAUSE
        if scene == "clean":
            kind, decibels = "made", rng.uniform(40, 75)
        else:
            least = {"babble": 2, "voice": 10}.get(scene, -1)
            kind, decibels = scene, least + rng.triangular(0, 3, 30)
        sound += self._noise(kind, frames, decibels)
        if scene != "clean" and rng.random() < 0.4:
            second = "made" if rng.random() < 0.4 else "recorded"
            sound += self._noise(second, frames, decibels + rng.uniform(0, 15))
        power = np.square(sound.view(np.float32))
        power = (power[:, ::2] + power[:, 1::2]) @ self._filters()
        if rng.random() < 0.04:  # padded with zeros, or gated
            is_cut = np.arange(frames)[:: rng.choice([-1, 1])] < rng.integers(frames // 2)
            is_cut &= classes == PAUSE
            power[is_cut] = 0
        return power, classes

    def _speech(self, frames: int) -> tuple[np.ndarray, np.ndarray]:
        """Running speech, or a few words between silences. Those are said more slowly."""
        rng = self.rng
        number = 0 if rng.random() < FIRST_POOL else int(rng.integers(len(self.pools)))
        pool, word = self.pools[number], rng.choice(self.spoken[number])
        first = pool.starts[word]
        if stands_alone := rng.random() < (0.6 if frames == min(LENGTHS) else 0.12):
            pace, wanted = between(0.5, 1, rng), frames * rng.uniform(0.15, 0.6)
            last = np.searchsorted(pool.starts, first + wanted * pace)
            count = pool.starts[min(last, len(pool.starts) - 1)] - first
        else:
            pace = between(0.8, 1.18, rng)
            count = int(frames * pace) + 4
            first = max(first - rng.integers(count), 0)
        samples = pool.samples[first * SHIFT : (first + count + 1) * SHIFT].astype(np.float32)
        if stands_alone:
            samples[:SHIFT] *= np.linspace(0, 1, SHIFT)
            samples[-3 * SHIFT :] *= np.linspace(1, 0, len(samples[-3 * SHIFT :]))
        if rng.random() < 0.04:
            samples = samples.clip(-(limit := LEVEL * rng.uniform(1, 4)), limit)
        samples = np.pad(samples, (0, RATE // 5 if stands_alone else ANALYSIS.frame_length))
        if rng.random() < 0.2:
            samples = in_room(samples, rng)
        said = spectra(samples, shift := int(SHIFT * pace))[:frames]
        places = np.rint(np.arange(len(said)) * shift / SHIFT).astype(int)
        sound = np.zeros((frames, len(HERTZ)), np.complex64)
        classes = np.full(frames, PAUSE)
        span = slice(start := rng.integers(frames - len(said) + 1), start + len(said))
        sound[span] = said * self._response(2.5)
        classes[span] = np.where(
            places < count, pool.classes.take(first + places, mode="clip"), PAUSE
        )
        return sound, classes

    def _noise(self, kind: str, frames: int, decibels: float) -> np.ndarray:
        stock = self.stocks[kind]
        noise = stock[self.rng.integers(len(stock))]
        gains = self._response(3 if kind in ("babble", "voice") else 7)
        # Recolouring keeps the level at the first formants, where speech has most of its own.
        gains *= 10 ** (-decibels / 20) / np.sqrt(np.square(gains[4:40]).mean())
        return np.asarray(noise[self.rng.integers(len(noise) - frames) :][:frames] * gains)

    def _response(self, decibels: float) -> np.ndarray:
        shape = self.responses[self.rng.integers(len(self.responses))]
        return np.asarray((shape / shape[4:40].mean()) ** self.rng.uniform(0, decibels))

    def _filters(self) -> np.ndarray:
        """Behind a microphone, and perhaps a telephone's band, a lower rate or a codec."""
        rng, gains = self.rng, self._response(12)
        if rng.random() < 0.2:
            gains /= 1 + (rng.uniform(80, 400) / HERTZ) ** 6
        if (chance := rng.random()) < 0.42:
            top = 3850 if chance < 0.2 else rng.uniform(3200, 3900 if chance < 0.3 else 7600)
            gains *= 10 ** -np.clip((HERTZ - top) / rng.uniform(20, 80), 0, 12)
        return np.asarray(BANKS[round(rng.triangular(0, 14, 28))] * gains[:, None])
