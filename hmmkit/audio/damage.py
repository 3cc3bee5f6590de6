"""What to say of a recording that cannot be read, or may not be whole."""

import re
from mmap import mmap
from pathlib import Path

from hmmkit.files.compression import GZIP
from hmmkit.files.signatures import HEADERLESS_SUFFIXES, MARKS, first_bytes
from hmmkit.patterns import lazy_pattern

_STATE_SETTINGS = "state SOURCEFORMAT = NOHEAD and SOURCERATE in a config"
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")
_NOT_ZERO = lazy_pattern(rb"[^\0]")
# Formats that ffmpeg reads and libsndfile does not, by a pattern for their beginning.
_FOREIGN = {
    rb"ajkg": "compressed with shorten",
    rb"....ftyp|\xff[\xf0\xf1\xf8\xf9]": "MP4 or AAC",
    rb"\x1aE\xdf\xa3": "WebM or Matroska",
    rb"0&\xb2u": "WMA",
    rb"#!AMR": "AMR",
    rb"wvpk": "WavPack",
    rb"OggS.{24}\x7fFLAC": "FLAC within Ogg",
    rb"OggS.{24}Speex": "Speex",
}

# Warnings, with %s for the file's name.
MAY_BE_CUT = "%s ends in the middle of a frame, so it may be cut short. Check that it is whole."
SEVERAL_TRACKS = "%s has several tracks, and only one was used. Save each in a file of its own."
GUESSED_FROM_NAME = (
    "%s has no header, so its encoding and sample rate were guessed from its name. "
    f"If they are known, {_STATE_SETTINGS}, or convert it to WAV."
)
STRAY_BYTES = (
    "%s holds bytes that cannot be decoded, so some of its sound may be missing. Copy it again."
)
UNCOUNTED = (
    "%s goes on past the length in its header, and the rest was not used. "
    "If that is sound, save it anew: sox --ignore-length old.wav new.wav"
)


class DamageError(Exception):
    """Its message follows the file's name, for which {} also stands."""


class CutShortError(DamageError):
    def __init__(self) -> None:
        super().__init__(
            "is cut short: it ends before its header says. Copy it again or, to use what is "
            "there, save that anew: ffmpeg -i {} new.wav"
        )


def is_filling(content: bytes | mmap, place: int) -> bool:
    """Whether what follows the sound is only zeros, or a tag."""
    found = _NOT_ZERO.search(content, place)
    return found is None or content[found.start() : found.start() + 8].startswith(_TAGS)


def why_unreadable(path: Path, cause: str) -> str:
    start = first_bytes(path, 1024)
    if not start:
        return "is empty. Copy or record it again."
    if start.startswith(b"NIST_"):
        return _why_not_sphere(path, start, cause)
    if start.startswith(GZIP):
        return "is compressed with gzip, as only text may be. Decompress it first."
    for pattern, name in _FOREIGN.items():
        if re.match(pattern, start, re.DOTALL):
            return f"is {name}. Convert it first: ffmpeg -i {path} new.wav"
    if start.startswith(b"fLaC"):
        return f"is cut short or damaged ({cause}). Copy it again."
    is_text = b"\n" in start and not re.search(rb"[\0-\x08]", start)
    if start.startswith(MARKS) and not is_text:
        return (
            f"cannot be read as audio ({cause}). Check that it is whole, or convert it: "
            f"ffmpeg -i {path} new.wav"
        )
    if path.suffix.lower() in HEADERLESS_SUFFIXES:
        return f"has no header. To read it, {_STATE_SETTINGS}."
    if is_text:
        return "is text, not audio or features. If it lists files, give it with -S."
    return (
        f"cannot be read as audio or features ({cause}). Check that it is whole, or convert it "
        f"to WAV or FLAC. If it has no header, {_STATE_SETTINGS}."
    )


def _why_not_sphere(path: Path, header: bytes, cause: str) -> str:
    if b"shorten" in header:
        return f"is compressed with shorten. Convert it first: sph2pipe -f wav {path} new.wav"
    if packing := re.search(rb"shortpack|wavpack", header):
        return (
            f"is compressed with {packing[0].decode()}. Convert it first, with NIST's SPHERE "
            f"tools: w_decode -o pcm {path} new.sph"
        )
    return (
        f"is a SPHERE file that cannot be decoded ({cause}). Check its header's sample_coding, "
        f"sample_n_bytes, sample_rate and channel_count, or convert it: ffmpeg -i {path} new.wav"
    )
