"""Temporary copies of the inputs that can be read only once, or only from their beginning."""

import atexit
import os
import re
import stat
import zlib
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from hmmkit.base import file_types, limits
from hmmkit.base.checksums import note_copy
from hmmkit.base.errors import HmmkitError
from hmmkit.base.paths import NamedPath
from hmmkit.base.text import opening_text
from hmmkit.base.unfinished import unfinished

STANDARD_INPUT = Path("/dev/stdin")
PIPES: dict[Path, Path] = {}  # the inputs, by their copies
_MARKS = {b"\x93NUMPY": ".npy", b"PK\x03\x04": ".npz"}
_copies = ExitStack()
atexit.register(_copies.close)


def drained(named: NamedPath) -> NamedPath:
    """A copy that has no suffix is given the one that its contents show."""
    if named.member or (path := named.path) in PIPES:
        return named
    try:
        mode = os.stat(path).st_mode  # noqa: PTH116 (quicker)
        is_redirected = stat.S_ISREG(mode) and str(path).startswith(("/dev/stdin", "/dev/fd/"))
        if is_redirected or stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode):
            # That is one utterance, and is read once.
            path = path if path.suffix == ".npy" else _copied(path, is_packed=False)
        if path.suffix == file_types.SUFFIX or (path != named.path and not path.suffix):
            path = _recognised(path)
    except (OSError, ValueError):  # whoever opens it will say why
        return named
    if path == named.path:
        return named
    PIPES[path] = named.path
    note_copy(path, named.path)
    return replace(named, path=path)


def _recognised(path: Path) -> Path:
    start = file_types.first_bytes(path, file_types.OPENING_BYTES)
    if file_types.is_kaldi_archive(file_types.decompressed_start(start, file_types.OPENING_BYTES)):
        return _copied(path, is_packed=True) if start.startswith(file_types.GZIP) else path
    if path.suffix or file_types.has_header(start):
        return path
    suffix = next((suffix for mark, suffix in _MARKS.items() if start.startswith(mark)), "")
    text = opening_text(path)
    if not suffix and re.search(r"\d", text) and not re.search("[\1-\b\x0e-\x1f]", text):
        suffix = ".scp" if re.match(r"\S+\s.+[^\d\s]:\d+(\[.*\])?\r?(\n|$)", text) else ".csv"
    return path.rename(path.with_suffix(suffix))


def _copied(path: Path, is_packed: bool) -> Path:
    import gzip
    from tempfile import mkdtemp

    folder = _copies.enter_context(unfinished(Path(mkdtemp(prefix="hmmkit-pipe-"))))
    copy = folder / (file_types.plain_name(path) if is_packed else path).name
    place = 0 if path == STANDARD_INPUT else path  # a socket cannot be opened by its name
    try:
        with (
            gzip.open(path) if is_packed else open(place, "rb", closefd=place != 0) as source,
            copy.open("wb") as target,
        ):
            while block := source.read(1 << 20):
                target.write(block)
                if target.tell() > limits.PIPE_BYTES:
                    raise HmmkitError(
                        f"{path}: passes the limit of {limits.PIPE_BYTES:,} bytes for a pipe or "
                        "a gzipped archive. Save it to a plain file."
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise HmmkitError(
            f"{path}: could not be copied to {folder.parent} ({error}). Check it, and the space."
        ) from None
    return copy
