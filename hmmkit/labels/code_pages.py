"""Decodes label files."""

from hmmkit.files.text import PathLike, decode_text


def decode_labels(path: PathLike, data: bytes) -> str:
    return decode_text(path, data)


def decode_transcript(path: PathLike, data: bytes) -> str:
    return decode_text(path, data, prose=True)
