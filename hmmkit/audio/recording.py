"""One channel of sound, on the scale of 16-bit samples whatever the file's encoding."""

from dataclasses import dataclass
from pathlib import Path

from hmmkit.arrays import Floats
from hmmkit.errors import UtteranceError

FULL_SCALE = 32768
AUDIO_SUFFIXES = (".wav", ".flac")  # not worth opening to see whether they are something else
_LOUDEST = 1e6  # times full scale: louder would overflow a power spectrum


@dataclass(frozen=True)
class Recording:
    samples: Floats
    sample_rate: int

    def resampled(self, sample_rate: int) -> "Recording":
        if sample_rate == self.sample_rate:
            return self
        import soxr

        return Recording(soxr.resample(self.samples, self.sample_rate, sample_rate), sample_rate)


def read_recording(path: Path) -> Recording:
    """Reads any format that libsndfile knows, and averages its channels."""
    import soundfile  # only commands that are given audio pay for loading libsndfile

    try:
        with soundfile.SoundFile(path) as file:
            whole_numbers, sample_rate = file.subtype == "PCM_16", file.samplerate
            samples = file.read(dtype="int16" if whole_numbers else "float32")
    except (soundfile.SoundFileError, TypeError, ValueError) as error:
        if not path.exists():
            raise UtteranceError(f"{path}: No such file or directory. Check the path.") from None
        cause = str(getattr(error, "error_string", error)).rstrip(".")
        raise UtteranceError(
            f"{path} cannot be read as audio or features ({cause}). "
            "Check that it is whole, or convert it to WAV or FLAC."
        ) from None
    if whole_numbers:  # NumPy converts them several times faster than libsndfile does
        samples = samples.astype("float32")
    elif samples.size and not -_LOUDEST < samples.min() <= samples.max() < _LOUDEST:
        raise UtteranceError(
            f"{path} holds NaN, or samples far beyond full scale. Export it again."
        )
    else:
        samples *= FULL_SCALE
    return Recording(samples.mean(axis=1) if samples.ndim > 1 else samples, sample_rate)
