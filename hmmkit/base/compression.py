"""Text that was compressed, as language models and dictionaries often are."""

import io
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError

SUFFIX = ".gz"
GZIP = b"\x1f\x8b"
_OTHER = re.compile(rb"BZh\d1AY&SY|\xfd7zXZ\0|PK\x03\x04|\x28\xb5\x2f\xfd|\x1f\x9d")
_BLOCK_BYTES = 1 << 22


def plain_name(path: Path) -> Path:
    """The name that tells a file's format and id: a.lab for a.lab.gz."""
    return path.with_suffix("") if path.suffix.lower() == SUFFIX else path


def compressing(path: Path, file: BinaryIO) -> BinaryIO:
    """What to write to: `file` itself, unless its final name `path` promises gzip."""
    if plain_name(path) == path:
        return file
    import gzip

    return cast(BinaryIO, gzip.GzipFile("", "wb", fileobj=file, mtime=0))  # the same each time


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
