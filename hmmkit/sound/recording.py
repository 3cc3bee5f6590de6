"""One channel of sound, on the scale of 16-bit samples whatever the file's encoding."""

from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError
from hmmkit.base.notices import Notices
from hmmkit.base.paths import Span
from hmmkit.sound import voices
from hmmkit.sound.damage import check_rate
from hmmkit.sound.source import Source

FULL_SCALE = 32768
_LOUDEST = 1e6  # times full scale: louder would overflow a power spectrum
_MOST_NAMED = 5  # recordings with one fault
_AS_IT_IS = Source()
_CONSTANT = "%s holds no sound: all its samples are the same. Check the recording."
_UNFINISHED = "%s has no proper end, so it may be cut short. All that it holds is used."


class Recording(NamedTuple):
    samples: Floats
    sample_rate: int

    @classmethod
    def of_samples(
        cls,
        samples: NDArray[Any],
        sample_rate: int,
        channel: voices.Choice,
        name: object,
        notices: Notices | None = None,
    ) -> "Recording":
        """From (samples,) or (samples, channels): 16-bit integers, or floats with full scale at 1.

        An array of single-precision floats is scaled in place.
        """
        check_rate(name, sample_rate)
        scaled = samples.astype("float32", copy=False)
        if samples.dtype != "int16":
            if scaled.size and not -_LOUDEST < scaled.min() <= scaled.max() < _LOUDEST:
                raise UtteranceError(
                    f"{name} holds NaN, or samples far beyond full scale. Export it again."
                )
            scaled *= FULL_SCALE
        one = scaled if scaled.ndim == 1 else voices.mixed(scaled, sample_rate, channel, name)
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
    rate, (start, stop), notices = sound.rate, span or (0, None), notices or Notices()
    first, end = round(start * rate), sound.frames if stop is None else round(stop * rate)
    if span and (first >= sound.frames or end > sound.frames + limits.OVERRUN_SECONDS * rate):
        raise UtteranceError(
            f"runs past the end of {path}, which lasts {sound.frames / rate:.3f} s. "
            "Check its times, and that the recording is whole."
        )
    if sound.is_unfinished:
        notices.warn(_UNFINISHED, path, most=_MOST_NAMED)
    voices.check_channel(path, channel or 0, sound.channels)
    chosen: voices.Choice = source.channel if channel is None else channel
    if chosen is None and span and sound.channels > 1:
        chosen = voices.surveyed(sound).heard(start, end / rate)
    name = f"{path} (from {start:.3f} s)" if span else path
    return Recording.of_samples(sound.read(first, end), rate, chosen, name, notices)
