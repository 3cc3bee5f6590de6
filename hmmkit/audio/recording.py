"""One channel of sound, on the scale of 16-bit samples whatever the file's encoding."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hmmkit.arrays import Floats
from hmmkit.audio.checks import check_channel, check_rate, one_channel
from hmmkit.audio.source import Source
from hmmkit.errors import UtteranceError
from hmmkit.files.paths import Span
from hmmkit.notices import Notices
from hmmkit.records import record

FULL_SCALE = 32768
_LOUDEST = 1e6  # times full scale: louder would overflow a power spectrum
_AS_IT_IS = Source()


@record
class Recording:
    samples: Floats
    sample_rate: int

    @classmethod
    def of_samples(
        cls,
        samples: NDArray[Any],
        sample_rate: int,
        channel: int | None,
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
        return cls(one_channel(scaled, channel, name, notices or Notices()), sample_rate)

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
    from hmmkit.audio.decoding import decode  # only commands given audio pay for its readers

    notices = notices or Notices()
    samples, rate = decode(path, source.headerless, span, notices)
    if channel is not None:
        check_channel(path, channel, samples.shape[1] if samples.ndim > 1 else 1)
    name = path if span is None else f"{path} (from {span[0]:.3f} s)"
    chosen = source.channel if channel is None else channel
    return Recording.of_samples(samples, rate, chosen, name, notices)
