"""The denoiser: its estimate of clean speech with variances, and gains that turn noise down."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, sigmoid
from hmmkit.base.errors import HmmkitError
from hmmkit.sound.analysis import (
    analyser_for,
    cepstral_orders,
    cosine_basis,
    filter_corners,
    filter_weights,
    lifter,
    normalised_energy,
)
from hmmkit.sound.config import Config
from hmmkit.sound.kind import Kind
from hmmkit.sound.networks import Weights, run_network

ANALYSIS = Config(
    targetkind=Kind("SPECTRUM"), samplerate=8000, windowsize=250_000, numchans=26, usepower=True
)
#: Clean channels are raised by this share of the loudest frame's, so all silence looks alike.
FLOOR = 10**-3.5
_CENTRES_HZ = filter_corners(ANALYSIS)[1:-1]
_FILTERS = filter_weights(ANALYSIS).astype(np.float32)
_INPUT_FLOOR = 1e-6
_BLOCK_FRAMES = 12_000
_TINY = 1e-12
_QUIET_SHARE = 0.25  # of a channel's frames, which are taken to show the noise


class NetworkView(NamedTuple):
    inputs: Floats  # (frames, inputs)
    channels: Floats  # (frames, channels), relative to the loudest frame
    pools: Floats  # (2, frames): weights that sum the loud frames, and the quiet ones


def power_spectra(samples: Floats) -> Floats:
    """Of audio at the rate of ANALYSIS."""
    return analyser_for(ANALYSIS).analyse(samples)


class LazyPower:
    """`power_spectra` for a block at a time, so that an hour needs no more memory than minutes."""

    def __init__(self, samples: Floats) -> None:
        self._samples, self._count = samples, analyser_for(ANALYSIS).count_frames(samples)
        self.blocks = [slice(x, x + _BLOCK_FRAMES) for x in range(0, self._count, _BLOCK_FRAMES)]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, frames: slice) -> Floats:
        (first, end, _), shift = frames.indices(self._count), ANALYSIS.frame_shift
        last_start = (end - 1) * shift
        return power_spectra(self._samples[first * shift : last_start + ANALYSIS.frame_length])


def relative_channels(power: Floats | LazyPower) -> tuple[Floats, float]:
    """The mel channels divided by the mean channel of the loudest frame, and that mean."""
    blocks = power.blocks if isinstance(power, LazyPower) else [slice(None)]
    channels = np.concatenate([power[block] @ _FILTERS for block in blocks])
    loudest = float(channels.mean(axis=1).max()) + _TINY
    return channels / loudest, loudest


def at_frequencies(channels: Floats, hertz: Floats | Doubles) -> Floats:
    """Interpolates (frames, channels). The outermost channels stand for all beyond them."""
    shares = [np.interp(hertz, _CENTRES_HZ, channel) for channel in np.eye(len(_CENTRES_HZ))]
    return channels @ np.array(shares, np.float32)


def without_emphasis(lowest_hz: float) -> Floats:
    """The factors on the channels that undo the pre-emphasis, down to a frequency."""
    turns = np.exp(2j * np.pi * np.maximum(_CENTRES_HZ, lowest_hz) / ANALYSIS.samplerate)
    return np.asarray(np.abs(1 - ANALYSIS.preemcoef * turns) ** -2, np.float32)


def view_of(power: Floats) -> NetworkView:
    channels, loudest = relative_channels(power)
    log_channels = np.log(channels + _INPUT_FLOOR)
    log_bins = np.log(power / loudest + _INPUT_FLOOR)
    rank = int(_QUIET_SHARE * len(power))
    above_noise = log_channels - np.partition(log_channels, rank, axis=0)[rank]
    level = log_channels.mean(axis=1)
    loudness = sigmoid(3 * (level - level.mean()) / (level.std() + 0.1))
    pools = np.array([loudness, 1 - loudness]) + 1e-6
    parts = [0.3 * log_bins + 2, 0.3 * log_channels + 1.5, 0.4 * above_noise - 0.5]
    return NetworkView(np.hstack(parts), channels, pools / pools.sum(axis=1, keepdims=True))


NOISE_QUANTILE = 0.15
_SPEECH_QUANTILE = 0.99  # of the frames' levels, so that one bang does not count as the speech
_BACKGROUND = 1e-4  # of the speech's power: noise below this level does little harm
_SILENCE = 1e-9  # of the loudest frame: resampling leaves digital silence a little above zero


def strength_against(noise: Floats, channels: Floats) -> Floats:
    """0 in silence and near 1 in loud noise, for each row of the channels' `noise`."""
    level = noise.mean(axis=-1)
    wanted = _BACKGROUND * float(np.quantile(channels.mean(axis=1), _SPEECH_QUANTILE)) + _TINY
    return np.asarray(np.minimum(level / (level + wanted), 1 - _BACKGROUND), np.float32)


def low_level(channels: Floats, quantile: float) -> Floats:
    """Digital silence, such as padding, says nothing of the noise."""
    levels = channels.sum(axis=1)
    sounding = channels[levels > _SILENCE * levels.max()]
    return np.asarray(np.quantile(sounding if len(sounding) else channels, quantile, axis=0))


#: How many frames to each side each block looks. Zero stands for a summary of the whole stretch.
REACHES = (1, 2, 0, 4, 8, 0, 3, 1)
#: The columns that have variances: the channels, c1 to c12 and c0 with no lifter, and log energy.
CHANNELS, CEPSTRA, ENERGY = slice(0, 26), slice(26, 39), 39
COLUMNS = 40
#: Added to the outputs that give the log variances of statics, deltas and accelerations.
LOG_VARIANCE_OFFSETS = np.array([[-1], [-4], [-6]], np.float32)
GAIN_UNIT = 2.0
LARGEST_OUTPUT = 6.0
#: The estimate is scaled to its own loudest frame, unless that is fainter than this.
FAINTEST_SPEECH = 0.003
STRETCH_FRAMES, _OVERLAP_FRAMES = 300, 100
_LEAST_STRENGTH = 0.01  # so that no value counts as certain


class Estimate(NamedTuple):
    log_channels: Floats  # (frames, channels)
    full_variances: Floats  # (frames, 3, COLUMNS): the network's own, at full strength
    kept: Floats  # (frames, channels): the share of each channel's power that is speech
    strength: Floats  # (frames,): the network's share in the channels; the rest is as recorded
    leaks: Floats  # (frames, channels): how far that rest moves the log channels

    @property
    def variances(self) -> Floats:
        """Of the statics, deltas and accelerations."""
        variances, leaks = self.full_variances.copy(), self.leaks
        # The network is sure of silent channels, and does not know of the noise let into them.
        for order in variances.swapaxes(0, 1):
            order[:, CHANNELS] += leaks**2
            leaks = np.gradient(leaks, axis=0) if len(leaks) > 1 else 0 * leaks
        variances *= self.strength[:, None, None] ** 2
        return variances


def estimate(power: Floats | LazyPower, weights: Weights, frames: slice = slice(None)) -> Estimate:
    """A long recording is taken in stretches that fade into each other, each at its own level.

    The result for some `frames` is the same as their part of that for all.
    """
    length = len(power)
    count = max(-(-(length - _OVERLAP_FRAMES) // (STRETCH_FRAMES - _OVERLAP_FRAMES)), 1)
    if count == 1:
        return Estimate(*(x[frames] for x in _estimate_stretch(power[:], weights)))
    first, end, _ = frames.indices(length)
    starts = np.linspace(0, length - STRETCH_FRAMES, count).round().astype(int)
    starts = starts[(starts > first - STRETCH_FRAMES) & (starts < end)]
    origin = starts[0]
    power = power[origin : starts[-1] + STRETCH_FRAMES]
    from_edge = np.minimum(np.arange(STRETCH_FRAMES), np.arange(STRETCH_FRAMES)[::-1]) + 1
    shares = np.minimum(from_edge, _OVERLAP_FRAMES).astype(np.float32) ** 2
    totals = np.zeros(len(power))
    stretches = [slice(start, start + STRETCH_FRAMES) for start in starts - origin]
    for stretch in stretches:
        totals[stretch] += shares
    blend: list[Floats] = []
    for stretch in stretches:
        parts = _estimate_stretch(power[stretch], weights)
        blend = blend or [np.zeros((len(power), *x.shape[1:]), np.float32) for x in parts]
        for whole, part in zip(blend, parts, strict=True):
            whole[stretch] += (part.T * (shares / totals[stretch])).T
    return Estimate(*(each[first - origin : end - origin] for each in blend))


def _estimate_stretch(power: Floats, weights: Weights) -> Estimate:
    view = view_of(power)
    outputs = run_network(view.inputs, weights, REACHES, lambda state: (view.pools @ state).ravel())
    np.minimum(outputs, LARGEST_OUTPUT, out=outputs)
    gains = np.exp(GAIN_UNIT * outputs[:, CHANNELS])
    speech = gains * view.channels
    peak = speech.mean(axis=1).argmax()
    loudest = speech[peak].mean() + FAINTEST_SPEECH
    log_variances = outputs[:, ANALYSIS.channels :].reshape(-1, 3, COLUMNS) + LOG_VARIANCE_OFFSETS
    kept = np.minimum(gains * view.channels[peak].mean() / loudest, 1)
    # The network alters even clean speech a little, so it is heeded only as far as there is noise.
    noise = low_level(view.channels, NOISE_QUANTILE)
    strength = np.maximum(strength_against(noise, view.channels), _LEAST_STRENGTH)
    logs = np.log(strength * speech / loudest + (1 - strength) * view.channels + FLOOR)
    leaks = logs - np.log(speech / loudest + FLOOR)
    return Estimate(logs, np.exp(log_variances), kept, np.full(len(power), strength), leaks)


_LOWEST_HZ = 250  # below it, undoing the pre-emphasis would raise hum


def denoised_coefficients(log_channels: Floats, config: Config) -> Floats:
    """(frames, columns): the base kind's, then c0, then energy."""
    kind, values = config.targetkind, log_channels
    if config.warpfreq != 1:  # the channels are fixed, so those of a warped bank are interpolated
        keys = "warpfreq", "warplcutoff", "warpucutoff"
        warped = replace(ANALYSIS, **{key: getattr(config, key) for key in keys})
        values = at_frequencies(values, filter_corners(warped)[1:-1])
    if kind.base == "MFCC":
        cosines = cosine_basis(replace(ANALYSIS, targetkind=kind, numceps=config.numceps))
        values = values @ (cosines * lifter(config)).astype(np.float32)
    elif kind.has("0"):
        raise HmmkitError("With DENOISE, FBANK has no c0. Remove _0 from TARGETKIND, or write _E.")
    if not kind.has("E"):
        return values
    return np.column_stack([values, normalised_energy(_log_energy(log_channels), config)])


def _log_energy(log_channels: Floats) -> Floats:
    energy = np.maximum(np.exp(log_channels) - FLOOR, 0) @ without_emphasis(_LOWEST_HZ)
    return np.asarray(np.log(energy + FLOOR * max(energy.max(), 1)), np.float32)


def column_variances(stated: Floats, config: Config) -> Floats:
    """(frames, orders, columns): of the statics, and of the differences that the network knows."""
    orders = 1 + min(config.targetkind.orders, 2) * _has_usual_differences(config)
    shares = _shares(config)
    found = stated[:, :orders].reshape(-1, COLUMNS) @ shares
    return found.reshape(len(stated), orders, shares.shape[1])


@lru_cache(maxsize=64)
def _shares(config: Config) -> Floats:
    """(COLUMNS, columns): how much of each stated variance goes into each column."""
    shares = _of_own_channels(config) if config.denoise else _of_other_channels(config)
    if config.targetkind.has("E"):
        scale = config.escale if config.enormalise else 1
        shares = np.column_stack([shares, np.eye(COLUMNS)[ENERGY] * scale**2])
    return shares.astype(np.float32)


def _of_own_channels(config: Config) -> Doubles:
    if config.targetkind.base == "FBANK":
        return np.eye(COLUMNS)[:, CHANNELS]
    columns = np.r_[CEPSTRA][np.subtract(cepstral_orders(config), 1)]  # c0 is last
    return np.asarray(np.eye(COLUMNS)[:, columns] * lifter(config) ** 2)


def _of_other_channels(config: Config) -> Doubles:
    """Errors are interpolated in frequency, and those of the stated cepstra are independent."""
    moved = at_frequencies(
        np.eye(ANALYSIS.channels, dtype=np.float32), filter_corners(config)[1:-1]
    )
    exponent = 1 if config.usepower else 0.5
    if config.targetkind.base == "FBANK":
        shares = np.eye(COLUMNS)[:, CHANNELS] @ moved * exponent**2
        return np.pad(shares, ((0, 0), (0, int(config.targetkind.has("0")))))  # an empty column
    every = replace(
        ANALYSIS, targetkind=Kind("MFCC", frozenset("0")), numceps=ANALYSIS.channels - 1
    )
    to_channels = np.linalg.inv(cosine_basis(every))
    factors = to_channels @ moved @ cosine_basis(config) * lifter(config)
    # The last cepstrum that is stated stands for all higher ones.
    stated = np.r_[CEPSTRA][np.minimum(cepstral_orders(every), ANALYSIS.numceps) - 1]
    return np.asarray(np.eye(COLUMNS)[:, stated] @ (factors * exponent) ** 2)


def _has_usual_differences(config: Config) -> bool:
    """The network knows how errors hang together in time only for those."""
    keys = "targetrate", "deltawindow", "accwindow", "simplediffs", "deltascale", "accscale"
    return all(getattr(config, key) == getattr(ANALYSIS, key) for key in keys)


# Gains that turn a recording's noise down to a quiet background, for any filterbank to apply.
#
# The denoiser's own estimate has a floor that hides weak sounds. These gains leave clean speech as
# it is, so they suit a model that never met the denoiser.

#: The denoiser's channels end here.
TOP_HZ = 3800
_UPPER_QUANTILE, _UPPER_MARGIN = 0.25, 1.5  # the noise above TOP_HZ, and a factor to be safe
_SPEECH_GAIN = 1 / 3  # a frame in which any channel keeps this much surely has speech


class Reduction(NamedTuple):
    """Each array has a row for every frame."""

    gains: Floats  # on the power of the denoiser's channels
    energy_gains: Floats  # on the energy before and after pre-emphasis, in two columns
    variances: Floats  # as in Estimate, of the errors that remain

    def at_times(self, seconds: Doubles) -> "Reduction":
        """For frames with these centres, each of which takes the nearest of ours."""
        places = (seconds * ANALYSIS.samplerate - ANALYSIS.frame_length / 2) / ANALYSIS.frame_shift
        nearest = np.rint(places).astype(int)
        return Reduction(*(each.take(nearest, axis=0, mode="clip") for each in self))

    def upper_gains(self, power: Floats, targetrate: float) -> Floats:
        """For channels above TOP_HZ, which keep what stands out of their noise during speech."""
        length = round(STRETCH_FRAMES * ANALYSIS.targetrate / targetrate)
        noise = _UPPER_MARGIN * _noise(power, length, _UPPER_QUANTILE)
        presence = np.minimum(self.gains.max(axis=1, keepdims=True) / _SPEECH_GAIN, 1)
        return np.asarray(np.maximum((1 - noise / (power + _TINY)) * presence, self.gains[:, -1:]))


def reduction(power: LazyPower, weights: Weights) -> Reduction:
    channels, _ = relative_channels(power)
    strength = strength_against(_noise(channels, STRETCH_FRAMES, NOISE_QUANTILE), channels)[:, None]
    gains, variances = np.empty_like(channels), np.empty((len(channels), 3, COLUMNS), np.float32)
    for block in power.blocks:
        speech = estimate(power, weights, block)
        gains[block] = 1 - strength[block] * (1 - speech.kept)
        # Faint noise is what a model has learnt, so only noise well above it makes for doubt.
        variances[block] = speech.full_variances * strength[block, None] ** 4
    bands = np.column_stack([without_emphasis(0), np.ones(ANALYSIS.channels, np.float32)])
    channels += _TINY
    energy_gains = ((gains * channels) @ bands) / (channels @ bands)
    return Reduction(gains, energy_gains, variances)


def _noise(channels: Floats, length: int, quantile: float) -> Floats:
    """Each channel's low level, in overlapping stretches of so many frames around each frame."""
    frames, step = len(channels), max(length // 3, 1)
    firsts = range(0, max(frames - length, 0) + step, step)
    levels = [low_level(channels[first : first + length], quantile) for first in firsts]
    centres = np.add(firsts, length / 2)
    tracks = [np.interp(np.arange(frames), centres, each) for each in np.transpose(levels)]
    return np.array(tracks, np.float32).T
