"""Tells recordings, features and compressed text by their names and first bytes."""

import io
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError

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
TABLE_SUFFIXES = (".csv", ".tsv", ".frm", ".table", ".txt")
OWN_SUFFIXES = (".npy", ".npz", ".ark", *TABLE_SUFFIXES)
HTK_SUFFIXES = (".htk", ".mfc", ".mfcc", ".plp", ".fbk", ".fbank", ".fb", ".fea", ".lpc", ".usr")
OPENING_BYTES = 4096  # enough to tell a format by
MARKS = (
    *(b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"NIST", b"FORM", b".snd", b"dns."),
    *(b"caff", b"ID3\2", b"ID3\3", b"ID3\4", b"\x1aE\xdf\xa3"),
)
HDF5 = b"\x89HDF\r\n\x1a\n"
HTK_WAVEFORM = b"\0\2\0\0"  # the last four of its header's twelve bytes
SUFFIX = ".gz"
GZIP = b"\x1f\x8b"
_OTHER = re.compile(rb"BZh\d1AY&SY|\xfd7zXZ\0|PK\x03\x04|\x28\xb5\x2f\xfd|\x1f\x9d")
_BLOCK_BYTES = 1 << 22


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes:
    with open(path, "rb", buffering=0) as stream:  # noqa: PTH123 (quicker)
        return stream.read(count)


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 (looking into a pipe would use up its first bytes)
        return False
    is_named = os.fspath(path).endswith(".h5")  # even if its first bytes are lost
    return is_named or first_bytes(path, len(HDF5)) == HDF5


def has_header(start: bytes) -> bool:
    """Whether a file that begins so bears the mark of an audio format."""
    return start.startswith(MARKS) or start[4:8] == b"ftyp"


def is_kaldi_matrix(start: bytes) -> bool:
    """Whether a file that begins so is one matrix of Kaldi's, in binary or as text."""
    return bool(re.match(rb"\0B([FD][MV]|CM[23]?) | *\[\s+(\]|[-\d]|inf|nan)", start))


def is_kaldi_archive(start: bytes) -> bool:
    key = re.match(rb"\s*[^\0- ]+[ \t]", start)
    return key is not None and is_kaldi_matrix(start[key.end() :])


def holds_arrays(path: Path) -> bool:
    """Whether it is HDF5, or one of Kaldi's files of matrices."""
    start = first_bytes(path, OPENING_BYTES)
    return start.startswith(HDF5) or is_kaldi_matrix(start) or is_kaldi_archive(start)


def is_recording(path: Path) -> bool:
    start, is_named = first_bytes(path, 12), path.suffix.lower() in RECORDING_SUFFIXES
    return has_header(start) or is_htk_waveform(path) or (is_named and bool(start))


def is_htk_waveform(path: Path) -> bool:
    return first_bytes(path, 12)[8:] == HTK_WAVEFORM


def plain_name(path: Path) -> Path:
    """The name that tells a file's format and id: a.lab for a.lab.gz."""
    return path.with_suffix("") if path.suffix.lower() == SUFFIX else path


def compressing(path: Path, file: BinaryIO) -> BinaryIO:
    """What to write to: `file` itself, unless its final name `path` promises gzip."""
    if plain_name(path) == path:
        return file
    import gzip

    # Without a date it is the same each time. The usual level of 9 would be several times slower.
    return cast(BinaryIO, gzip.GzipFile("", "wb", 4, file, mtime=0))


def decompressed(path: object, data: bytes) -> bytes:
    """Data that is not compressed is left as it is."""
    if _OTHER.match(data):
        raise HmmkitError(f"{path}: is compressed, and not with gzip. Decompress it first.")
    if not data.startswith(GZIP):
        return data
    import gzip

    plain = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while plain.tell() <= limits.FILE_BYTES and (block := stream.read(_BLOCK_BYTES)):
                plain.write(block)
    except (OSError, EOFError, zlib.error) as error:
        raise HmmkitError(
            f"{path}: is a damaged or incomplete gzip file ({error}). Copy it again."
        ) from None
    if plain.tell() > limits.FILE_BYTES:
        raise HmmkitError(
            f"{path}: passes the limit of {limits.FILE_BYTES:,} bytes when decompressed. Split it."
        )
    return plain.getvalue()


def decompressed_start(start: bytes, count: int) -> bytes:
    """The first bytes of what a file holds, given the beginning of the file."""
    with suppress(zlib.error):
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(start, count)
    return start[:count]
