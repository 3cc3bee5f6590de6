"""One channel of sound on the scale of 16-bit samples, and which channels hold speech."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.arrays import Flags, Floats
from hmmkit.base.checksums import note_input
from hmmkit.base.errors import UtteranceError
from hmmkit.base.messages import Notices
from hmmkit.base.paths import Span
from hmmkit.sound.source import Source, check_rate

if TYPE_CHECKING:
    from hmmkit.sound.decoding import Sound

# Channels to average, or one. None finds those with speech, and a negative number takes all.
Choice = Sequence[int] | int | None

FRAMES_PER_SECOND = 50
_BLOCK_FRAMES, _MARGIN_FRAMES = 1500, 20
_COMPARED_SAMPLES = 1 << 18
_HARMONICS, _BAND = slice(4, 68), slice(8, 140)  # in bins of 25 Hz
_RATE, _WINDOW = 8000, 320
_FLOOR = 1e-4  # of a spectrum: what rounding to 16 bits leaves
_SYLLABLE = 15  # frames to each side
_CLEAR_SHARE, _LEAST_SHARE = 0.04, 0.2  # of the loud frames, and of the best channel's share
_DEEP_DB, _CLIPPED_DB = 15, 200
_ALIKE = 0.2  # the correlation of harmonics above which one channel may echo another
_OWN_DB, _OWN_FRAMES = 12, 3  # by which it must then stand out, within a second
_CANCELLED = 0.1  # of the power that the mean of unrelated channels would have
_KEPT_SURVEYS = 4
_HANN = np.hanning(_WINDOW).astype(np.float32)
# Takes a spectrum's envelope away, which leaves its harmonics.
_SMOOTHING = np.exp(-(np.subtract.outer(np.r_[_HARMONICS], np.r_[_HARMONICS]) ** 2) / 14)
_TO_RIPPLE = (np.eye(len(_SMOOTHING)) - _SMOOTHING / _SMOOTHING.sum(axis=0)).astype(np.float32)
FULL_SCALE = 32768
_LOUDEST = 1e6  # times full scale: louder would overflow a power spectrum
_MOST_NAMED = 5  # recordings with one fault
_AS_IT_IS = Source()
_CONSTANT = "%s holds no sound: all its samples are the same. Check the recording."
_UNFINISHED = "%s has no proper end, so it may be cut short. All that it holds is used."


def check_channel(name: object, channel: int, channels: int) -> None:
    if not 0 <= channel < channels:
        held = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise UtteranceError(
            f"{name} has {held}, and no channel {channel}. Name one that it has, counting from 0."
        )


def mixed(samples: Floats, rate: int, chosen: Choice, name: object) -> Floats:
    """Of (samples, channels) on the 16-bit scale. A lone channel is taken whatever was chosen."""
    if (count := samples.shape[1]) == 1 or not len(samples):
        return samples[:, 0]
    if chosen is None:
        chosen = Survey(lambda a, b: samples[a:b] / 32768, len(samples), rate).voices
    if not isinstance(chosen, int):
        return _mean(samples, chosen)
    if chosen >= 0:
        check_channel(name, chosen, count)
        return samples[:, chosen].copy()
    mean, step = _mean(samples, range(count)), len(samples) // 8192 + 1
    if mean[::step].var() < _CANCELLED * samples[::step].var(axis=0).mean() / count:
        raise UtteranceError(
            f"{name} has channels that cancel each other in their mean. "
            "Set STEREOMODE to SPEECH, LEFT or RIGHT in a config."
        )
    return mean


def _mean(samples: Floats, channels: Sequence[int]) -> Floats:
    total: Floats = reduce(np.add, (samples[:, x] for x in channels))  # mean(axis=1) is far slower
    return total / np.float32(len(channels))


def surveyed(sound: "Sound") -> "Survey":
    """Once for all its spans, each of which may be too short to judge."""
    with sound.lock:
        return _survey(sound)


@lru_cache(_KEPT_SURVEYS)
def _survey(sound: "Sound") -> "Survey":
    return Survey(sound.read, sound.frames, sound.rate)


class Survey:
    def __init__(self, read: Callable[[int, int], NDArray[Any]], samples: int, rate: int) -> None:
        """`read` gives (samples, channels) between two places, so that memory stays small."""
        #: The best channel of each voice or, if none is heard, the liveliest channel.
        self.voices = [0]
        pieces = (read(x, x + _COMPARED_SAMPLES) for x in range(0, samples, _COMPARED_SAMPLES))
        if all(np.array_equal(x, piece[:, 0]) for piece in pieces for x in piece.T[1:]):
            return
        frames, blocks = max(samples * FRAMES_PER_SECOND // rate, 1), []
        for first in range(0, frames, _BLOCK_FRAMES):
            lead, end = min(first, _MARGIN_FRAMES), first + _BLOCK_FRAMES + _MARGIN_FRAMES
            places = (min(x * rate // FRAMES_PER_SECOND, samples) for x in (first - lead, end))
            measures = _measures(read(*places), rate)
            blocks.append([each[:, lead : lead + _BLOCK_FRAMES] for each in measures])
        self._frames = found = _Frames(*map(np.hstack, zip(*blocks, strict=True)))
        shares = np.array(list(map(_speech_share, *found[:3])))
        is_speech = shares >= min(_LEAST_SHARE * shares.max(), _CLEAR_SHARE)
        # A word or a whisper may have no glide, but it waits for its turn, as noise does not.
        is_busy = _nearby(found.contrasts[shares.argmax()] > 0, 5, 5).any(axis=0)
        deep = found.contrasts > _DEEP_DB
        takes_turns = (deep & ~is_busy).sum(axis=1) >= np.maximum(0.9 * deep.sum(axis=1), 5)
        takes_turns &= shares.max() >= _CLEAR_SHARE and is_busy.sum() >= FRAMES_PER_SECOND // 2
        speaking = np.flatnonzero(is_speech | takes_turns).tolist()
        self.voices = found.distinct(speaking, found.glides | (deep & takes_turns[:, None]))

    def heard(self, start: float, end: float) -> list[int]:
        """Those of the voices that have any sound of their own between two times."""
        if len(self.voices) == 1:
            return self.voices
        first = min(int(start * FRAMES_PER_SECOND), self._frames.levels.shape[1] - 1)
        last = max(int(end * FRAMES_PER_SECOND), first + 1)
        arrays: list[Any] = [each[:, first:last] for each in self._frames]
        part = _Frames(*arrays)
        return part.distinct(self.voices, part.contrasts > 0)

    def activity(self) -> Flags:
        """For each voice, the frames near which it has sound of its own."""
        own = self._frames.contrasts[self.voices] > 0
        for (row, channel), (_, other) in permutations(enumerate(self.voices), 2):
            own[row] &= self._frames.stands_out(channel, other)
        return np.array([_nearby(each, _SYLLABLE, _SYLLABLE).any(axis=0) for each in own])


class _Frames(NamedTuple):
    """Each is (channels, frames)."""

    levels: Floats  # in dB
    contrasts: Floats  # of a syllable's peak with the dips beside it, in dB; 0 away from peaks
    glides: Flags  # where harmonics move smoothly, as a voice's do and a note's do not
    clipped: Flags
    harmonics: NDArray[np.int8]  # with a third axis, of frequency, along which each has length 127

    def distinct(self, channels: Sequence[int], counted: Flags) -> list[int]:
        def clarity(channel: int) -> float:
            """Noise and echoes fill the dips. Of two alike, the louder wins unless it clips."""
            peaks = self.contrasts[channel] > 0
            merits = self.contrasts[channel] + self.levels[channel] / 4
            found = (merits - _CLIPPED_DB * self.clipped[channel])[peaks]
            return float(found.mean() if peaks.any() else self.levels[channel].mean() - 1000)

        kept: list[int] = []
        for channel in sorted(channels, key=clarity, reverse=True):
            own = counted[channel].copy()
            for other in kept:
                own &= self.stands_out(channel, other)
            if not kept or _nearby(own, 25, 25).sum(axis=0).max() >= _OWN_FRAMES:
                kept.append(channel)
        return sorted(kept)

    def stands_out(self, channel: int, other: int) -> Flags:
        """The frames that are no echo of the other channel."""
        levels, others, peaks = self.levels[channel], self.levels[other], self.contrasts[other] > 0
        if peaks.any():
            pair = self.harmonics[channel, peaks], self.harmonics[other, peaks]
            if np.vecdot(*pair, dtype=np.float32).mean() > _ALIKE * 127**2:
                gain = _quantile((levels - others)[peaks], 0.3)
                return np.asarray(levels > _nearby(others, 8, 3).max(axis=0) + gain + _OWN_DB)
        return np.ones(len(levels), bool)


def _nearby(values: NDArray[Any], before: int, after: int) -> NDArray[Any]:
    """Each frame's neighbours, along a new first axis."""
    padded = values.take(np.arange(-before, values.shape[-1] + after), axis=-1, mode="clip")
    return np.moveaxis(sliding_window_view(padded, values.shape[-1], axis=-1), -2, 0)


def _quantile(values: Floats, share: float) -> float:
    return float(np.sort(values)[int(share * len(values))])  # np.quantile is slow on so few


def _measures(samples: NDArray[Any], rate: int) -> "_Frames":
    import soxr

    scaled = samples * np.float32(1 / 32768 if samples.dtype == np.int16 else 1)
    scaled[~(np.abs(scaled) < 1e6)] = 0  # they are refused when their turn comes
    narrow = soxr.resample(scaled, rate, _RATE, "LQ").T
    if narrow.shape[1] < _WINDOW:
        narrow = np.pad(narrow, ((0, 0), (0, _WINDOW - narrow.shape[1])))
    frames = sliding_window_view(narrow.copy(), _WINDOW, axis=1)[:, :: _RATE // FRAMES_PER_SECOND]
    spectra = np.abs(np.fft.rfft(frames * _HANN)[..., : _BAND.stop]) + _FLOOR
    levels = 10 * np.log10(np.vecdot(spectra[..., _BAND], spectra[..., _BAND]))
    around = _nearby(levels, _SYLLABLE, _SYLLABLE)
    low, high = around.min(axis=0), around.max(axis=0)
    is_peak = (levels > low + 8) & (levels > high - 12)
    ripple = np.sqrt(spectra[..., _HARMONICS]) @ _TO_RIPPLE
    ripple /= np.sqrt(np.vecdot(ripple, ripple))[..., None] + _FLOOR

    def likeness(lag: int) -> Floats:
        """To the frame so much earlier or later."""
        found = np.zeros((2, *levels.shape), np.float32)
        found[0, :, lag:] = found[1, :, :-lag] = np.vecdot(ripple[:, lag:], ripple[:, :-lag])
        return np.asarray(found.max(axis=0))

    near, next_, far = map(likeness, (1, 2, 5))
    glides = (near > 0.5) & (next_ < near - 0.015) & (far < next_ - 0.05)
    clipped = np.zeros_like(is_peak)
    places, channels = np.nonzero((np.abs(scaled[1:]) > 0.995) & (scaled[1:] == scaled[:-1]))
    clipped[channels, np.minimum(places * FRAMES_PER_SECOND // rate, levels.shape[1] - 1)] = True
    harmonics = (ripple * 127).astype(np.int8)
    return _Frames(levels, (high - low) * is_peak, glides & is_peak, clipped, harmonics)


def _speech_share(levels: Floats, contrasts: Floats, glides: Flags) -> float:
    """Of the loud frames, in the best six seconds. Music may glide too, but has shallow dips."""
    shares = [0.0]
    for first in range(0, max(len(levels) - 150, 1), 150):
        if (gliding := glides[part := slice(first, first + 300)]).any():
            is_loud = levels[part] > _quantile(levels[part][gliding], 0.5) - 8
            weights = np.clip((contrasts[part][gliding] - 8) / 16, 0.1, 1)
            shares.append(weights.sum() / (is_loud.sum() + 25))
    return max(shares)


def on_16_bit_scale(samples: NDArray[Any], name: object) -> Floats:
    """From 16-bit integers, or floats with full scale at 1. Single precision is scaled in place."""
    scaled = samples.astype("float32", copy=False)
    if samples.dtype != "int16":
        if scaled.size and not -_LOUDEST < scaled.min() <= scaled.max() < _LOUDEST:
            raise UtteranceError(
                f"{name} holds NaN, or samples far beyond full scale. Export it again."
            )
        scaled *= FULL_SCALE
    return scaled


class Recording(NamedTuple):
    samples: Floats
    sample_rate: int

    @classmethod
    def of_samples(
        cls,
        samples: NDArray[Any],
        sample_rate: int,
        channel: Choice,
        name: object,
        notices: Notices | None = None,
    ) -> "Recording":
        """From (samples,) or (samples, channels): 16-bit integers, or floats with full scale at 1.

        An array of single-precision floats is scaled in place.
        """
        check_rate(name, sample_rate)
        scaled = on_16_bit_scale(samples, name)
        one = scaled if scaled.ndim == 1 else mixed(scaled, sample_rate, channel, name)
        if len(one) > 1 and one[0] == one[-1] and one.min() == one.max():
            (notices or Notices()).warn(_CONSTANT, name, most=_MOST_NAMED)
        return cls(one, sample_rate)

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.sample_rate

    def resampled(self, sample_rate: int) -> "Recording":
        if sample_rate == self.sample_rate:
            return self
        import soxr

        return Recording(soxr.resample(self.samples, self.sample_rate, sample_rate), sample_rate)


def read_recording(
    path: Path,
    source: Source = _AS_IT_IS,
    span: Span | None = None,
    channel: int | None = None,
    notices: Notices | None = None,
) -> Recording:
    """`channel` must exist, whereas the source's is only for files that have several."""
    # Only audio pays for its readers.
    from hmmkit.sound.decoding import Sound, kept_sound

    sound = kept_sound(path, source.headerless) if span else Sound(path, source.headerless, True)
    note_input(path)
    rate, (start, stop), notices = sound.rate, span or (0, None), notices or Notices()
    first, end = round(start * rate), sound.frames if stop is None else round(stop * rate)
    if span and (first >= sound.frames or end > sound.frames + limits.OVERRUN_SECONDS * rate):
        raise UtteranceError(
            f"runs past the end of {path}, which lasts {sound.frames / rate:.3f} s. "
            "Check its times, and that the recording is whole."
        )
    if sound.is_unfinished:
        notices.warn(_UNFINISHED, path, most=_MOST_NAMED)
    check_channel(path, channel or 0, sound.channels)
    chosen: Choice = source.channel if channel is None else channel
    if chosen is None and span and sound.channels > 1:
        chosen = surveyed(sound).heard(start, end / rate)
    name = f"{path} (from {start:.3f} s)" if span else path
    return Recording.of_samples(sound.read(first, end), rate, chosen, name, notices)
