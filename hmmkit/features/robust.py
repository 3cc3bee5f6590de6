"""The kind ROBUST: a network's view of what is said, whatever the noise, with variances."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from hmmkit.base.arrays import Flags, Floats
from hmmkit.features.convolution import Convolution
from hmmkit.sound.analysis import analyser_for
from hmmkit.sound.config import Config, WindowType
from hmmkit.sound.kind import Kind
from hmmkit.sound.networks import Weights, shipped_weights

# Hann's window leaks little into the empty top band of a telephone's speech.
ANALYSIS = Config(
    Kind("MELSPEC"),
    samplerate=16_000,
    windowsize=250_000,
    windowtype=WindowType.HANN,
    zmeansource=True,
    usepower=True,
    numchans=64,
    lofreq=40,
    hifreq=7800,
)
DIMENSIONS = 39
STEP = 3  # frames that the network takes, and gives, at once
VIEWS = 3  # of each band in each frame
_FLOOR = 1e-5  # of the mean band around a frame
_AROUND = 64  # steps to each side, over which the sound is summed up
_MEAN_SQUARE, _LARGEST_LOG = 12, 8  # of a frame's values, and of a variance
_FAINT = 10**-2.4  # of the loudest seconds' power
_STEADY_DB = 6  # babble's level varies less than this, and clear speech's more
_STEADY_BANDS = 40  # up to 3.2 kHz
_BLOCK = 1000  # steps


def views_of(power: Floats, mean_around: Callable[[Floats], Floats]) -> Floats:
    """From (..., frames, bands) to (..., steps, inputs).

    Each band is seen against the level nearby, against its own mean and against its quiet frames.
    """
    steps: Any = power.reshape(*power.shape[:-2], -1, STEP, power.shape[-1])

    def around(values: Floats) -> Floats:
        return mean_around(values.mean(axis=-2))[..., None, :]

    steps = steps / (around(steps.mean(axis=-1, keepdims=True)) + 1e-20) + _FLOOR
    logs = np.log(steps)
    views = [logs + 3, logs - np.log(around(steps)) + 2, logs + np.log(around(1 / steps)) - 3]
    joined = np.stack(views, axis=-1).swapaxes(-2, -3) / 3
    return np.asarray(joined.reshape(*steps.shape[:-2], -1))


def _moving_mean(values: Floats) -> Floats:
    """Sums start anew in each window's length, so that a bang costs a whisper no digits."""
    count, width = len(values), 2 * _AROUND + 1
    if count <= _AROUND + 1:  # a word, for which the padding would be most of the work
        return np.broadcast_to(values.mean(axis=0), values.shape)
    padded = np.zeros((count // width + 2, width, values.shape[1]), np.float32)
    padded.reshape(-1, values.shape[1])[_AROUND : _AROUND + count] = values
    sums = padded[:-1, ::-1].cumsum(axis=1)[:, ::-1]
    sums[:, 1:] += padded[1:, :-1].cumsum(axis=1)
    places = np.arange(count, dtype=np.float32)[:, None]
    sizes = np.minimum(places, _AROUND) + np.minimum(places[::-1], _AROUND) + 1
    return np.asarray(sums.reshape(-1, values.shape[1])[:count] / sizes)


def _is_background(power: Floats) -> Flags:
    """For each step, whether the sound around it is both far fainter than the speech and steady.

    The network sees it at the level of speech, and would find words in a distant murmur.
    """
    steps = power[:, :_STEADY_BANDS].reshape(-1, STEP * _STEADY_BANDS)
    levels = 10 * np.log10(steps + 1e-20).mean(axis=1)
    loudness, mean, square = _moving_mean(
        np.column_stack([steps.mean(axis=1), levels, levels**2])
    ).T
    centres = (loudness < _FAINT * loudness.max()) & (square - mean**2 < _STEADY_DB**2)
    reach = 2 * _AROUND // 3  # what holds at a centre holds for most of its window
    return np.asarray(np.convolve(centres, np.ones(2 * reach + 1))[reach:-reach] > 0)


def as_arrays(layers: Sequence[Convolution]) -> dict[str, Any]:
    """For a file of weights."""
    arrays = {"steps": np.array([(x.activation == "residual", *x[3:]) for x in layers])}
    for number, layer in enumerate(layers):
        arrays |= {f"{number}.weights": layer.weights, f"{number}.biases": layer.biases}
    return {name: array.astype(np.float16) for name, array in arrays.items()}


def layers_of(weights: Weights) -> list[Convolution]:
    layers = [
        Convolution(
            weights[f"{n}.weights"], weights[f"{n}.biases"], "residual" if adds else "relu", *steps
        )
        for n, (adds, *steps) in enumerate(weights["steps"].astype(int).tolist())
    ]
    return [*layers[:-1], layers[-1]._replace(activation="linear")]


@cache
def shipped_layers(edition: int) -> list[Convolution]:
    return layers_of(shipped_weights("robust", edition))


def robust_features(samples: Floats, layers: Sequence[Convolution]) -> tuple[Floats, Floats]:
    """Values and variances, of audio at the rate of ANALYSIS."""
    power = analyser_for(ANALYSIS).analyse(samples)
    frames, blocks = len(power), []
    power = np.pad(power, [(0, -frames % STEP), (0, 0)], "edge")
    power[np.repeat(_is_background(power), STEP)] = 0
    margin = STEP * (2 * _AROUND + sum(x.reach if x.spacing else _AROUND for x in layers))
    for first in range(0, frames, STEP * _BLOCK):
        start = max(first - margin, 0)
        state = views_of(power[start : first + STEP * _BLOCK + margin], _moving_mean)
        for layer in layers:
            if layer.spacing:
                state = layer.apply(state, None)[0]
            else:  # it tells each frame of the speaker and the noise
                state += layer.apply(_moving_mean(state), None)[0]
        blocks.append(state.reshape(-1, 2 * DIMENSIONS)[first - start :][: STEP * _BLOCK])
    return values_and_variances(np.concatenate(blocks)[:frames])


def values_and_variances(outputs: Any, library: Any = np) -> tuple[Any, Any]:
    """All frames' values are equally long, so doubt cannot shrink them and goes to the variances.

    Those stay near their frame's level, or one vague column could take up the spare length.
    """
    values, logs = outputs[..., :DIMENSIONS], outputs[..., DIMENSIONS:]
    level = logs.mean(-1)[..., None]
    logs = (level + library.tanh(logs - level)).clip(max=_LARGEST_LOG)
    return values * (_MEAN_SQUARE / (values**2).mean(-1)[..., None]) ** 0.5, library.exp(logs)
