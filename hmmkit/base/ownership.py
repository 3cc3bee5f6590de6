"""Tells our own untouched outputs from a person's files, and keeps those that are in the way.

An output's date carries a digest of its contents, in the digits below 10 ms. Unlike an extended
attribute, that survives `cp -p` and works on NFS, tmpfs, NTFS and macOS alike.
"""

import filecmp
import logging
import os
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path

log = logging.getLogger(__name__)

_SPAN, _STEP = 10_000_000, 100  # in ns; the step is NTFS's
_unmarked: set[int] = set()  # digests that their dates could not hold, such as a checkpoint's


def checksum(path: Path) -> int:
    value = 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 18):
            value = zlib.crc32(block, value)
    return value


def _mark(digest: int) -> int:
    """Never 0, so that nothing is taken for ours where dates are coarse."""
    return _STEP + _STEP * (digest % (_SPAN // _STEP - 1))


def mark_as_ours(path: Path) -> None:
    """The date goes back and never forward, or Make could find it later than what follows."""
    date, digest = path.stat().st_mtime_ns, checksum(path)
    date -= (date - _mark(digest)) % _SPAN
    with suppress(OSError):
        os.utime(path, ns=(date, date))
    if path.stat().st_mtime_ns != date:
        _unmarked.add(digest)


def is_ours(path: Path) -> bool:
    digest = checksum(path)
    return path.stat().st_mtime_ns % _SPAN == _mark(digest) or digest in _unmarked


def keep_if_theirs(old: Path, new: Path) -> None:
    if not old.stat().st_size or is_ours(old) or filecmp.cmp(old, new, shallow=False):
        return
    for kept in (old.with_name(f"{old.name}.kept-{number}") for number in count(1)):
        with suppress(FileExistsError):
            kept.touch(exist_ok=False)  # so that no other writer takes this name
            break
    try:
        old.replace(kept)
    except OSError:
        kept.unlink()
        raise
    message = "%s was edited, or hmmkit did not write it. That version is kept as %s."
    log.warning(message, old, kept.name, extra={"happens_once": True})
