"""One channel of sound, on the scale of 16-bit samples whatever the file's encoding."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hmmkit import limits
from hmmkit.arrays import Floats
from hmmkit.audio.damage import is_cut_short, why_unreadable
from hmmkit.audio.source import HEADERLESS_SUFFIXES, MARKS, Headerless, Source, rate_of_period
from hmmkit.errors import UtteranceError
from hmmkit.formats.script import Span
from hmmkit.formats.text import read_bytes, unreadable

FULL_SCALE = 32768
_LOUDEST = 1e6  # times full scale: louder would overflow a power spectrum
_OVERRUN_SECONDS = 0.5  # as in Kaldi, a segment may end so far past its recording
_AS_IT_IS = Source()


@dataclass(frozen=True)
class Recording:
    samples: Floats
    sample_rate: int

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
    if samples.dtype == "int16":  # NumPy converts them several times faster than libsndfile does
        samples = samples.astype("float32")
    elif samples.size and not -_LOUDEST < samples.min() <= samples.max() < _LOUDEST:
        raise UtteranceError(
            f"{path} holds NaN, or samples far beyond full scale. Export it again."
        )
    else:
        samples *= FULL_SCALE
    if samples.ndim > 1:
        channel = source.channel
        samples = samples.mean(axis=1) if channel is None else samples[:, channel].copy()
    return Recording(samples, rate)


def _opened(path: Path, layout: Headerless | None) -> Any:
    from soundfile import SoundFile

    if layout is not None:
        data = read_bytes(path, UtteranceError)
        if not data.startswith(MARKS):
            body = io.BytesIO(data[layout.skipped_bytes :])
            rate, encoding, order, channels, _ = layout
            return SoundFile(body, "r", rate, channels, encoding, order, "RAW")
    if path.suffix.lower() in HEADERLESS_SUFFIXES:  # quiet samples can look like an MP3 header
        data = read_bytes(path, UtteranceError)
        return SoundFile(io.BytesIO(data if data.startswith(MARKS) else b""))
    return SoundFile(os.fsencode(path))


def _samples(path: Path, file: Any, rate: int, span: Span | None) -> Any:
    if not limits.SAMPLE_RATES[0] <= rate <= limits.SAMPLE_RATES[1]:
        raise UtteranceError(
            "{} has {} samples a second, outside the limits of {} to {}. Check its header.".format(
                path, rate, *limits.SAMPLE_RATES
            )
        )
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
    samples = file.read(count, dtype="int16" if file.subtype == "PCM_16" else "float32")
    if is_cut_short(path, file, count - len(samples)):
        raise UtteranceError(
            f"{path} is cut short: it ends before its header says. Copy it again or, to use "
            f"what is there, save that anew: sox {path} new.wav"
        )
    return samples
