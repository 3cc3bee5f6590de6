"""Draw training excerpts, each through a new tract length, channel and noise."""

import numpy as np
from numpy.typing import NDArray
from shards import Shard

from hmmkit.base.arrays import Floats
from hmmkit.sound.formants import (
    BIN_CENTRES_HZ,
    BINS,
    amplitude_spectra,
    emphasised_power,
    network_inputs,
)
from hmmkit.synthesis.gestures import RESTING_SPREAD
from hmmkit.synthesis.phones import SILENCE

FRAMES = 100
NEPERS_PER_DB = np.log(10) / 20
_OCTAVES = np.log2((BIN_CENTRES_HZ + 150) / 1000)


class Excerpts:
    """An endless supply of degraded excerpts from one set of utterances."""

    def __init__(self, shard: Shard, rng: np.random.Generator) -> None:
        self._shard, self._rng = shard, rng
        ends = np.repeat(np.cumsum(shard.lengths), shard.lengths)
        self._starts = np.flatnonzero(np.arange(len(ends)) + FRAMES <= ends)
        white = rng.standard_normal(120 * 20000, dtype=np.float32)
        noise = amplitude_spectra(white, 12000, np.arange(240, len(white) - 240, 120))
        self._noise = noise / np.sqrt(np.mean(noise**2))
        self._phase_cosines = np.cos(rng.uniform(0, np.pi, noise.shape)).astype(np.float32)

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """Return network inputs and targets, both (count, FRAMES, columns)."""
        powers, targets = zip(*(self.draw_spectra() for _ in range(count)), strict=True)
        return np.stack([network_inputs(power) for power in powers]), np.stack(targets)

    def draw_spectra(self) -> tuple[Floats, Floats]:
        """Return the power spectra and targets of one excerpt."""
        rng = self._rng
        start = int(self._starts[rng.integers(len(self._starts))])
        rows = slice(start, start + FRAMES)
        amplitudes = self._shard.amplitudes[rows].astype(np.float32)
        errors = rng.laplace(0, np.sqrt(0.5), (FRAMES, 4)).astype(np.float32)
        targets = self._shard.targets[rows] + self._shard.doubts[rows] * errors
        if rng.random() < 0.6:
            log_warp = rng.uniform(-0.07, 0.07)
            amplitudes = _warp(amplitudes, np.exp(log_warp))
            targets += np.float32(log_warp)
        amplitudes *= self._colouring(ripple_db=rng.uniform(1, 5), slope_db=rng.normal(0.7, 2))
        noise = self._background(amplitudes)
        if rng.random() < 0.1:
            # Real recordings have longer silences than the shards do, and some are exactly zero.
            muted = (np.arange(FRAMES) < rng.integers(-20, FRAMES + 20)) ^ (rng.random() < 0.5)
            amplitudes[muted] = 0
            noise[muted] *= rng.random() < 0.7
            resting = np.log(SILENCE.formants) + RESTING_SPREAD * errors[muted, :3]
            targets[muted, :3] = resting + targets[muted, 3:]
        cross = 2 * amplitudes * self._phase_cosines[self._noise_rows()]
        amplitudes = np.sqrt(np.abs(amplitudes**2 + noise * (noise + cross))) * self._band_limits()
        return emphasised_power(amplitudes), targets

    def _noise_rows(self) -> slice:
        start = int(self._rng.integers(len(self._noise) - FRAMES))
        return slice(start, start + FRAMES)

    def _curve(self, positions: NDArray[np.floating], knots: int) -> NDArray[np.float64]:
        """Draw a random broken line of about unit variance."""
        corners = np.linspace(positions[0], positions[-1], knots)
        return np.asarray(np.interp(positions, corners, self._rng.normal(0, 1.2, knots)))

    def _colouring(self, ripple_db: float, slope_db: float) -> Floats:
        coarse = self._curve(_OCTAVES, self._rng.integers(4, 10).item())
        fine = self._curve(BIN_CENTRES_HZ, self._rng.integers(10, 40).item())
        decibels = slope_db * _OCTAVES + ripple_db * (coarse + 0.45 * fine)
        return np.asarray(np.exp(NEPERS_PER_DB * decibels), np.float32)

    def _background(self, amplitudes: Floats) -> Floats:
        rng = self._rng
        colour = self._colouring(ripple_db=rng.uniform(1, 6), slope_db=rng.uniform(-8, 1))
        # Mostly steady, but sometimes with swells like those of breath, knocks and clicks.
        swells = self._curve(np.arange(FRAMES, dtype=np.float32), rng.integers(3, 40).item())
        envelope = np.exp(NEPERS_PER_DB * 12 * rng.random() ** 3 * np.maximum(swells, 0))
        noise = self._noise[self._noise_rows()] * colour * envelope[:, None].astype(np.float32)
        if rng.random() < 0.2:
            hum = np.exp(rng.normal(0, 0.9, BINS) * (BIN_CENTRES_HZ < 1200)).astype(np.float32)
            noise += 0.5 * colour * hum
        snr_db = rng.triangular(3, 35, 60)
        noise *= np.linalg.norm(amplitudes) / np.linalg.norm(noise) * 10 ** (-snr_db / 20)
        return np.asarray(noise, np.float32)

    def _band_limits(self) -> Floats:
        rng = self._rng
        low = rng.uniform(130, 350) if rng.random() < 0.3 else rng.uniform(20, 130)
        high = rng.choice(
            [rng.uniform(3800, 4020), rng.uniform(3300, 5600), 7000], p=(0.5, 0.12, 0.38)
        )
        above = 1 / np.sqrt(1 + (low / (BIN_CENTRES_HZ + 1)) ** (2 * rng.integers(1, 5)))
        below = np.clip((high - BIN_CENTRES_HZ) / rng.uniform(30, 350), 0, 1) ** 2
        return np.asarray(above * below, np.float32)


def _warp(amplitudes: Floats, factor: float) -> Floats:
    """Move everything up in frequency by a factor."""
    source = np.minimum(np.arange(BINS) / factor, BINS - 1.001)
    below = source.astype(np.intp)
    blend = (source - below).astype(np.float32)
    return np.asarray(amplitudes[:, below] * (1 - blend) + amplitudes[:, below + 1] * blend)
