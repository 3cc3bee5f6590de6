"""One channel of sound, on the scale of 16-bit samples whatever the file's encoding."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hmmkit import limits
from hmmkit.arrays import Floats
from hmmkit.audio.damage import is_cut_short, why_unreadable
from hmmkit.audio.source import Headerless, Source, rate_of_period
from hmmkit.errors import UtteranceError
from hmmkit.files.paths import Span
from hmmkit.files.signatures import HEADERLESS_SUFFIXES, MARKS, first_bytes
from hmmkit.files.text import unreadable

FULL_SCALE = 32768
_LOUDEST = 1e6  # times full scale: louder would overflow a power spectrum
_OVERRUN_SECONDS = 0.5  # as in Kaldi, a segment may end so far past its recording
_AS_IT_IS = Source()


@dataclass(frozen=True)
class Recording:
    samples: Floats
    sample_rate: int

    @classmethod
    def of_samples(
        cls, samples: NDArray[Any], sample_rate: int, channel: int | None, name: object
    ) -> "Recording":
        """From (samples,) or (samples, channels): 16-bit integers, or floats with full scale at 1.

        An array of single-precision floats is scaled in place.
        """
        _check_rate(name, sample_rate)
        scaled = samples.astype("float32", copy=False)
        if samples.dtype != "int16":
            if scaled.size and not -_LOUDEST < scaled.min() <= scaled.max() < _LOUDEST:
                raise UtteranceError(
                    f"{name} holds NaN, or samples far beyond full scale. Export it again."
                )
            scaled *= FULL_SCALE
        if scaled.ndim > 1:
            scaled = scaled.mean(axis=1) if channel is None else scaled[:, channel].copy()
        return cls(scaled, sample_rate)

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.sample_rate

    def resampled(self, sample_rate: int) -> "Recording":
        if sample_rate == self.sample_rate:
            return self
        import soxr

        return Recording(soxr.resample(self.samples, self.sample_rate, sample_rate), sample_rate)


def read_recording(path: Path, source: Source = _AS_IT_IS, span: Span | None = None) -> Recording:
    """Reads any format that libsndfile knows."""
    import soundfile  # only commands that are given audio pay for loading libsndfile

    if path.is_fifo():  # it could be read only once
        raise UtteranceError(f"{path} is a pipe. Save the recording to a file first.")
    try:
        with _opened(path, source.headerless) as file:
            rate = (
                rate_of_period(1e7 / file.samplerate) if file.format == "HTK" else file.samplerate
            )
            samples = _samples(path, file, rate, span)
    except (soundfile.SoundFileError, TypeError, ValueError, OSError) as error:
        try:
            reason = why_unreadable(path, str(getattr(error, "error_string", error)).rstrip("."))
        except OSError as cause:
            raise UtteranceError(unreadable(path, cause)) from None
        raise UtteranceError(f"{path} {reason}") from None
    return Recording.of_samples(samples, rate, source.channel, path)


class _AfterHeader(io.FileIO):
    """A file as it would be without its first bytes, so that a segment can be read alone."""

    def __init__(self, path: Path, skipped_bytes: int) -> None:
        super().__init__(path)
        self._start = min(skipped_bytes, path.stat().st_size)
        self.seek(0)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(offset + self._start * (whence == os.SEEK_SET), whence) - self._start

    def tell(self) -> int:
        return self.seek(0, os.SEEK_CUR)


@contextmanager
def _opened(path: Path, layout: Headerless | None) -> Iterator[Any]:
    from soundfile import SoundFile

    if layout is None and path.suffix.lower() not in HEADERLESS_SUFFIXES:
        with SoundFile(os.fsencode(path)) as file:
            yield file
    elif first_bytes(path, 4).startswith(MARKS):  # not libsndfile's guess: quiet can look like MP3
        with io.FileIO(os.open(path, os.O_RDONLY)) as nameless, SoundFile(nameless) as file:
            yield file
    elif layout is None:
        raise ValueError("it has no header")
    else:
        rate, encoding, order, channels, skipped_bytes = layout
        with (
            _AfterHeader(path, skipped_bytes) as body,
            SoundFile(body, "r", rate, channels, encoding, order, "RAW") as file,
        ):
            yield file


def _check_rate(name: object, rate: int) -> None:
    if not limits.SAMPLE_RATES[0] <= rate <= limits.SAMPLE_RATES[1]:
        raise UtteranceError(
            "{} has {} samples a second, outside the limits of {} to {}. Check its header.".format(
                name, rate, *limits.SAMPLE_RATES
            )
        )


def _samples(path: Path, file: Any, rate: int, span: Span | None) -> Any:
    _check_rate(path, rate)
    first, end = 0, file.frames
    if span is not None:
        first, end = round(span[0] * rate), end if span[1] is None else round(span[1] * rate)
        if first >= file.frames or end > file.frames + _OVERRUN_SECONDS * rate:
            raise UtteranceError(
                f"runs past the end of {path}, which lasts {file.frames / rate:.3f} s. "
                "Check its times, and that the recording is whole."
            )
        file.seek(first)
    count = min(end, file.frames) - first
    if count * file.channels > limits.SAMPLES:
        raise UtteranceError(
            f"{path} passes the limit of {limits.SAMPLES:,} samples, or does not state its "
            "length. Cut it with hcopy --segments, or save it again."
        )
    # NumPy converts 16-bit samples several times faster than libsndfile does.
    samples = file.read(count, dtype="int16" if file.subtype == "PCM_16" else "float32")
    if is_cut_short(path, file, count - len(samples)):
        raise UtteranceError(
            f"{path} is cut short: it ends before its header says. Copy it again or, to use "
            f"what is there, save that anew: sox {path} new.wav"
        )
    return samples
