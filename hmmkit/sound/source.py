"""What is known of a recording before its samples are read, and what to say if they cannot be."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import UtteranceError, option
from hmmkit.base.file_types import GZIP, HEADERLESS_SUFFIXES, MARKS, first_bytes, has_header

_USUAL_RATES = (11025, 22050, 24000, 32000, 44100, 48000, 88200, 96000)
MEAN = -1  # in place of a channel's number
_HEADER = struct.Struct("<4hi")  # its size, a version, channels, the period in 250 ns, samples
_STATE_SETTINGS = "state SOURCEFORMAT = NOHEAD and SOURCERATE in a config"
_SALVAGE = "Copy it again or, to use what is there, save that anew: ffmpeg -i {} new.wav"
# These follow the file's name, for which {} also stands.
DAMAGED = f"is cut short or damaged. {_SALVAGE}"
UNLIKE = "joins recordings that differ in sample rate or channels. Give them one by one."
SEVERAL_TRACKS = (
    "has several tracks of sound. Save the one you want: ffmpeg -i {} -map 0:a:0 new.wav"
)
UNCOUNTED = (
    "goes on past the length in its header. Save it anew, with the rest if that is sound "
    "(sox --ignore-length {} new.wav) or else without (sox {} new.wav)."
)


class Headerless(NamedTuple):
    """The encoding and the byte order have libsndfile's names."""

    sample_rate: int
    encoding: str
    byte_order: str
    channels: int
    skipped_bytes: int
    overrules_header: bool = False


class Source(NamedTuple):
    headerless: Headerless | None = None
    channel: int | None = None  # None for those that hold speech


def rate_of_period(ticks: float) -> int:
    """HTK gives a sample period in 100 ns, which at most rates is rounded."""
    return next((x for x in _USUAL_RATES if abs(1e7 / x - ticks) < 1), round(1e7 / ticks))


def timit_layout(path: Path) -> Headerless | None:
    """None for a file with another header."""
    start = first_bytes(path, _HEADER.size) if path.is_file() else b""
    if len(start) < _HEADER.size or start.startswith(MARKS):
        return None
    _, _, channels, period, samples = _HEADER.unpack(start)
    if not (0 <= channels <= 1 and 20 <= period <= 2000 and samples >= 0):
        return None
    if path.stat().st_size != _HEADER.size + 2 * samples:
        raise UtteranceError(
            f"{path} does not hold the {samples} samples that its TIMIT header gives. "
            "Copy it again, or correct SOURCEFORMAT."
        )
    return Headerless(rate_of_period(2.5 * period), "PCM_16", "LITTLE", 1, _HEADER.size)


class DamageError(Exception):
    pass


def check_rate(name: object, rate: int) -> None:
    if not limits.SAMPLE_RATES[0] <= rate <= limits.SAMPLE_RATES[1]:
        bounds = "outside the limits of {} to {}".format(*limits.SAMPLE_RATES)
        raise UtteranceError(f"{name} has {rate} samples a second, {bounds}. Check its header.")


def check_size(count: int, limit: int = limits.SAMPLES, unit: str = "samples") -> None:
    if count > limit:
        raise DamageError(
            f"passes the limit of {limit:,} {unit}. Cut it with hcopy {option('segments')}."
        )


def why_unreadable(path: Path, cause: str) -> str:
    start, suffix = first_bytes(path, 1024), path.suffix.lower()
    is_text = b"\n" in start and not re.search(rb"[\0-\x08]", start)
    if not start:
        return "is empty. Copy or record it again."
    if start.startswith(b"NIST_") and b"shorten" in start:
        return "is compressed with shorten. Convert it first: sph2pipe -f wav {} new.wav"
    if start.startswith(b"NIST_") and (way := re.search(rb"shortpack|wavpack", start)):
        return f"is compressed with {way[0].decode()}. Convert it: w_decode -o pcm {{}} new.sph"
    if start.startswith(b"NIST_"):
        return "is a SPHERE file that cannot be decoded. Check sample_coding in its header."
    if start.startswith(GZIP):
        return "is compressed with gzip, as only text may be. Decompress it first."
    if has_header(start) and not is_text and start[8:11] != b"AVI":
        return f"is cut short or damaged ({cause}). {_SALVAGE}"
    if suffix == ".vox":
        return "has no header to give its sample rate. Convert it: sox -r 8000 {} new.wav"
    if suffix in HEADERLESS_SUFFIXES:
        return f"has no header. To read it, {_STATE_SETTINGS}."
    if is_text:
        return (
            "is text, not audio. If it is a table of features, let its name end in .csv or .txt. "
            f"If it lists files, give it with {option('script')}."
        )
    return (
        f"cannot be read as audio or features ({cause}). Check that it is whole, or convert it: "
        f"ffmpeg -i {{}} new.wav. If it has no header, {_STATE_SETTINGS}."
    )
