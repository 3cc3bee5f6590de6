"""Tells recordings from other files by their names and first bytes."""

from pathlib import Path

AUDIO_SUFFIXES = (".wav", ".flac")  # not worth opening to see whether they are something else
HEADERLESS_SUFFIXES = (".raw", ".pcm", ".ul", ".al")
RECORDING_SUFFIXES = (*AUDIO_SUFFIXES, *HEADERLESS_SUFFIXES, ".mp3", ".ogg", ".sph", ".m4a")
MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"NIST", b"FORM", b".snd", b"caff")


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def is_recording(path: Path) -> bool:
    start = first_bytes(path, 12)
    if start.startswith((*MARKS, b"ID3\2", b"ID3\3", b"ID3\4")):
        return True
    htk_waveform = start[8:] == b"\0\2\0\0"
    return htk_waveform or (bool(start) and path.suffix.lower() in RECORDING_SUFFIXES)
