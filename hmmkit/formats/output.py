"""Writes files whole or not at all."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hmmkit.errors import HmmkitError, require
from hmmkit.formats.text import PathLike

_RECORDING_MARKS = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"OggS", b"NIST", b"FORM", b".snd", b"ID3")


def check_output(
    path: PathLike | None, inputs: Iterable[PathLike | None], hdf5: bool = False
) -> None:
    """Finds, before long work, the reasons why `path` should not or cannot be written."""
    require(not (hdf5 and path == "-"), "An HDF5 file cannot go to standard output. Name a file.")
    if path is None or path == "-":
        return
    target = Path(path)
    if target.is_dir():
        raise HmmkitError(f"{path}: is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise HmmkitError(f"{path}: there is no folder {target.parent}. Create it first.")
    if not target.is_file():
        return
    for source in inputs:
        if source is not None and Path(source).exists() and target.samefile(source):
            raise HmmkitError(f"{path}: is also an input. Choose another name for the output.")
    with target.open("rb") as existing:
        start = existing.read(4)
    if start.startswith(_RECORDING_MARKS) or (start and target.suffix.lower() == ".mp3"):
        raise HmmkitError(
            f"{path}: is a recording, and would be overwritten. Name a new file to write; "
            "to convert several recordings, use hcopy --out features.h5 FILES."
        )


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Gives a temporary name, which takes the place of `path` if the block succeeds."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a pipe or device must not be renamed over
        yield target
        return
    target = target.resolve()
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        yield temporary
        if target.exists():  # the old file must not give way to one that a power cut could empty
            with temporary.open("rb") as written:
                os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise HmmkitError(
            f"{path}: could not be written ({cause}). Check the folder's permissions and free "
            "space; an earlier file of this name is unchanged."
        ) from None
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def text_output(path: PathLike | None) -> Iterator[TextIO]:
    """A file that appears when it is complete, or standard output."""
    if path is None or path == "-":
        yield sys.stdout
        sys.stdout.flush()
        return
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        yield stream
