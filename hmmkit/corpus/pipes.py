"""Temporary copies of the inputs that can be read only once, or only from their beginning."""

import atexit
import os
import re
import stat
import zlib
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PosixPath

from hmmkit.base import file_types, limits
from hmmkit.base.checksums import note_copy
from hmmkit.base.errors import HmmkitError
from hmmkit.base.file_types import OPENING_BYTES
from hmmkit.base.paths import NamedPath
from hmmkit.base.text import opening_text
from hmmkit.base.unfinished import unfinished

STANDARD_INPUT = Path("/dev/stdin")
PIPES: dict[str, Path] = {}  # the inputs, by their copies
_MARKS = {b"\x93NUMPY": ".npy", b"PK\x03\x04": ".npz"}
_NOT_TEXT = "[\1-\b\x0e-\x1f]"
_SCP_LINE = r"\S+\s.+[^\d\s]:\d+(\[.*\])?\r?(\n|$)"
_copies = ExitStack()
atexit.register(_copies.close)


class _Copy(PosixPath):
    """It is opened as itself, and messages call it by the name of what was copied."""

    def __fspath__(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return str(PIPES.get(os.fspath(self), os.fspath(self)))


def drained(named: NamedPath) -> NamedPath:
    """With a copy in place of a pipe or a gzipped Kaldi archive."""
    if named.member or isinstance(path := named.path, _Copy):
        return named
    try:
        if path.suffix != ".npy" and _is_pipe(path):  # that is one utterance, and is read once
            path = _with_suffix(_copied(path, named.path, is_gzipped=False))
        if (path is not named.path or path.suffix == file_types.SUFFIX) and _is_gzipped_ark(path):
            path = _copied(path, named.path, is_gzipped=True)
    except (OSError, ValueError):  # whoever opens it will say why
        return named
    if path is named.path:
        return named
    PIPES[str(path)] = named.path
    note_copy(path, named.path)
    return replace(named, path=_Copy(path))


def _is_pipe(path: Path) -> bool:
    mode = path.stat().st_mode
    is_redirected = stat.S_ISREG(mode) and str(path).startswith(("/dev/stdin", "/dev/fd/"))
    return is_redirected or stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def _is_gzipped_ark(path: Path) -> bool:
    start = file_types.first_bytes(path, OPENING_BYTES)
    return start.startswith(file_types.GZIP) and _is_ark(start)


def _is_ark(start: bytes) -> bool:
    return file_types.is_kaldi_archive(file_types.decompressed_start(start, OPENING_BYTES))


def _with_suffix(copy: Path) -> Path:
    """Some formats are known only by their suffix, so a copy gets the one its contents show."""
    start = file_types.first_bytes(copy, OPENING_BYTES)
    if copy.suffix or file_types.has_header(start) or _is_ark(start):
        return copy
    suffix = next((suffix for mark, suffix in _MARKS.items() if start.startswith(mark)), "")
    text = opening_text(copy)
    if not suffix and re.search(r"\d", text) and not re.search(_NOT_TEXT, text):
        suffix = ".scp" if re.match(_SCP_LINE, text) else ".csv"
    return copy.rename(copy.with_suffix(suffix))


def _copied(path: Path, name: Path, is_gzipped: bool) -> Path:
    import gzip
    from tempfile import mkdtemp

    folder = _copies.enter_context(unfinished(Path(mkdtemp(prefix="hmmkit-pipe-"))))
    copy = folder / (file_types.plain_name(path) if is_gzipped else path).name
    place = 0 if path == STANDARD_INPUT else path  # a socket cannot be opened by its name
    try:
        with (
            gzip.open(path) if is_gzipped else open(place, "rb", closefd=place != 0) as source,
            copy.open("wb") as target,
        ):
            while block := source.read(1 << 20):
                target.write(block)
                if target.tell() > limits.PIPE_BYTES:
                    raise HmmkitError(
                        f"{name}: passes the limit of {limits.PIPE_BYTES:,} bytes for a pipe or "
                        "a gzipped archive. Save it to a plain file."
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise HmmkitError(
            f"{name}: could not be read and copied ({error}). Check that it is whole, and "
            f"that {folder.parent} has room."
        ) from None
    return copy
