"""Tells recordings and HDF5 files from others by their names and first bytes."""

import os
from pathlib import Path

AUDIO_SUFFIXES = (".wav", ".flac")  # not worth opening to see whether they are something else
HEADERLESS_SUFFIXES = (".raw", ".pcm", ".ul", ".al")
MPEG_SUFFIXES = (".mp3", ".mp2", ".mpga")
RECORDING_SUFFIXES = (
    *AUDIO_SUFFIXES,
    *HEADERLESS_SUFFIXES,
    *MPEG_SUFFIXES,
    *(".wave", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".au", ".snd"),
    *(".ogg", ".oga", ".opus", ".sph", ".nist", ".spx"),
    *(".m4a", ".m4b", ".aac", ".mp4", ".m4v", ".mov", ".3gp", ".webm", ".weba", ".mka", ".mkv"),
    *(".amr", ".m2ts", ".mpg", ".mts", ".wv"),
    *(".8svx", ".svx", ".avr", ".gsm", ".ircam", ".paf", ".pvf", ".sf", ".voc", ".vox", ".wve"),
)
MARKS = (
    *(b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"NIST", b"FORM", b".snd", b"dns."),
    *(b"caff", b"ID3\2", b"ID3\3", b"ID3\4", b"\x1aE\xdf\xa3"),
)
_HDF5 = b"\x89HDF\r\n\x1a\n"
HTK_WAVEFORM = b"\0\2\0\0"  # the last four of its header's twelve bytes


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    if not Path(path).is_file():  # looking into a pipe would use up its first bytes
        return False
    if Path(path).suffix == ".h5":  # even if its first bytes are lost
        return True
    return first_bytes(Path(path), len(_HDF5)) == _HDF5


def has_header(start: bytes) -> bool:
    """Whether a file that begins so bears the mark of an audio format."""
    return start.startswith(MARKS) or start[4:8] == b"ftyp"


def is_recording(path: Path) -> bool:
    start, is_named = first_bytes(path, 12), path.suffix.lower() in RECORDING_SUFFIXES
    return has_header(start) or is_htk_waveform(path) or (is_named and bool(start))


def is_htk_waveform(path: Path) -> bool:
    return first_bytes(path, 12)[8:] == HTK_WAVEFORM
