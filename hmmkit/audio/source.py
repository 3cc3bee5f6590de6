"""What is known of a recording before its samples are read."""

from pathlib import Path
from typing import NamedTuple

AUDIO_SUFFIXES = (".wav", ".flac")  # not worth opening to see whether they are something else
HEADERLESS_SUFFIXES = (".raw", ".pcm", ".ul", ".al")
RECORDING_SUFFIXES = (*AUDIO_SUFFIXES, *HEADERLESS_SUFFIXES, ".mp3", ".ogg", ".sph", ".m4a")
MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"NIST", b"FORM", b".snd", b"caff")
_USUAL_RATES = (11025, 22050, 24000, 32000, 44100, 48000, 88200, 96000)


class Headerless(NamedTuple):
    """The encoding and the byte order have libsndfile's names."""

    sample_rate: int
    encoding: str
    byte_order: str
    channels: int
    skipped_bytes: int


class Source(NamedTuple):
    headerless: Headerless | None = None
    channel: int | None = None  # None for their mean


def rate_of_period(ticks: float) -> int:
    """HTK gives a sample period in 100 ns, which at most rates is rounded."""
    return next((x for x in _USUAL_RATES if abs(1e7 / x - ticks) < 1), round(1e7 / ticks))


def is_recording(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(12)
    if start.startswith((*MARKS, b"ID3\2", b"ID3\3", b"ID3\4")):
        return True
    htk_waveform = start[8:] == b"\0\2\0\0"
    return htk_waveform or (bool(start) and path.suffix.lower() in RECORDING_SUFFIXES)
