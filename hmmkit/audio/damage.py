"""Why a recording cannot be read, or is not whole. libsndfile reads a cut file without a word."""

import re
from pathlib import Path
from typing import Any

from hmmkit.files.signatures import HEADERLESS_SUFFIXES, first_bytes

_PROMISE = re.compile(r"(?m)^ *(?:data|riff|Riff size|SSND|Data Size) *: (\d+) \(should be (\d+)\)")
_UNKNOWN_SIZES = range(0x7F000000, 1 << 32)  # what programs put when they write to a pipe
_SLIP_BYTES = 64  # some count the header among the data
_STATE_SETTINGS = "state SOURCEFORMAT = NOHEAD and SOURCERATE in a config"


def why_unreadable(path: Path, cause: str) -> str:
    start = first_bytes(path, 1024)
    if not start:
        return "is empty. Copy or record it again."
    if start.startswith(b"NIST") and b"shorten" in start:
        return f"is compressed with shorten. Convert it first: sph2pipe -f wav {path} new.wav"
    if start.startswith(b"ajkg") or start[4:8] == b"ftyp":
        codec = "compressed with shorten" if start.startswith(b"ajkg") else "MP4 or AAC"
        return f"is {codec}. Convert it first: ffmpeg -i {path} new.wav"
    if start.startswith(b"fLaC"):
        return f"is cut short or damaged ({cause}). Copy it again."
    if path.suffix.lower() in HEADERLESS_SUFFIXES:
        return f"has no header. To read it, {_STATE_SETTINGS}."
    if b"\n" in start and not re.search(rb"[\0-\x08]", start):
        return "is text, not audio or features. If it lists files, give it with -S."
    return (
        f"cannot be read as audio or features ({cause}). Check that it is whole, or convert it "
        f"to WAV or FLAC. If it has no header, {_STATE_SETTINGS}."
    )


def is_cut_short(path: Path, file: Any, missing_frames: int) -> bool:
    """`file` is the open SoundFile, which gave so many frames fewer than it was asked for."""
    if file.format == "MP3":  # without one of these tags, its length is a guess
        return missing_frames > 0 and bool(re.search(rb"Xing|Info", first_bytes(path, 1 << 16)))
    if file.format == "NIST":
        count = re.search(rb"sample_count -i (\d+)", first_bytes(path, 1024))
        # Some corpora count the samples of all channels together.
        return bool(count and file.frames < int(count[1]) != file.frames * file.channels)
    if missing_frames > 0 or file.format in ("FLAC", "RAW"):
        return missing_frames > 0
    log = file.extra_info
    return "lacks an end-of-stream" in log or any(
        int(found) + _SLIP_BYTES < int(promised) and int(promised) not in _UNKNOWN_SIZES
        for promised, found in _PROMISE.findall(log)
    )
