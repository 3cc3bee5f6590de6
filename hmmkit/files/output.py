"""Writes files whole or not at all, and never over an input."""

import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO, cast

from hmmkit.errors import HmmkitError, listing, require
from hmmkit.files.compression import compressing
from hmmkit.files.paths import check_ids
from hmmkit.files.signatures import is_recording
from hmmkit.files.text import PathLike
from hmmkit.files.unfinished import unfinished
from hmmkit.progress import bars_hidden

Sources = PathLike | Iterable["Sources"] | None


def check_output(path: PathLike | None, inputs: Sources, hdf5: bool = False) -> None:
    """Finds, before long work, the reasons why `path` should not or cannot be written."""
    if path is None:
        return
    require(
        not (hdf5 and (path == "-" or _is_stream(Path(path)))),
        "An HDF5 file cannot go to standard output, a pipe or a device. Name a file.",
    )
    if path != "-":
        check_outputs([Path(path)], inputs)


def check_apart(path: PathLike | None, out: PathLike | None, option: str) -> None:
    """For a command's second output."""
    same = path is not None and os.path.realpath(path) == os.path.realpath(out or "-")
    require(not same, f"Give {option} a file of its own, apart from --out.")


def check_separate(
    paths: Mapping[str, PathLike | None], out: PathLike | None, inputs: Sources
) -> None:
    """For a command's further outputs, by their options."""
    given = {option: path for option, path in paths.items() if path is not None}
    places = [os.path.realpath(path) for path in given.values()]
    require(len(set(places)) == len(places), f"Give {listing(given)} a file each.")
    for option, path in given.items():
        check_apart(path, out, option)
        # It may lie in the folder that --out is about to make.
        if Path(path).parent.exists() or Path(path).parent != Path(out or "-"):
            check_output(path, inputs)


def check_outputs(targets: Sequence[Path], inputs: Sources) -> None:
    for target in {each.parent: each for each in targets if not _is_stream(each)}.values():
        _check_parent(target)
    existing = [target for target in targets if target.exists() and not _is_stream(target)]
    taken = set(_identities(inputs)) if existing else set()
    for target in existing:
        if target.is_dir():
            raise HmmkitError(f"{target}: is a folder. Name a file to write.")
        if taken.intersection(_identities(target)):
            raise HmmkitError(f"{target}: is also an input. Choose another name for the output.")
        if is_recording(target):
            raise HmmkitError(
                f"{target}: is a recording, and would be overwritten. Name a new file to write; "
                "to convert several recordings, use hcopy --out features.h5 FILES."
            )
        if not target.stat().st_mode & 0o222:
            raise HmmkitError(f"{target}: is write-protected. Choose another name, or remove it.")


def check_folder(folder: PathLike, names: Iterable[str], inputs: Sources) -> None:
    """As `check_output`, for files of these names within a folder that need not exist yet."""
    names, folder = list(names), Path(folder)
    check_ids(names)
    if folder.is_dir():
        for inner in {parent for name in names if "/" in name for parent in Path(name).parents}:
            _check_inner(folder, folder / inner)
        targets = (folder / name for name in names)
        check_outputs([x for x in targets if x.parent == folder or x.parent.is_dir()], inputs)
    elif folder.exists():
        raise HmmkitError(f"{folder}: is a file. Name a folder to write into.")
    else:
        _check_parent(folder)


def _check_inner(folder: Path, inner: Path) -> None:
    if not Path(os.path.realpath(inner)).is_relative_to(os.path.realpath(folder)):
        raise HmmkitError(f"{inner}: is a link that leads out of {folder}. Choose another folder.")
    if os.path.lexists(inner) and not inner.is_dir():
        raise HmmkitError(f"{inner}: is a file, where a folder is needed. Choose another folder.")


def file_in(folder: Path, name: str) -> Path:
    """The place for a file whose name `check_folder` has passed, and which may have folders."""
    if "/" in name:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    return folder / name


def _check_parent(target: Path) -> None:
    if not target.parent.is_dir():
        raise HmmkitError(f"{target}: there is no folder {target.parent}. Create it first.")
    if not os.access(target.parent, os.W_OK) and not target.is_symlink():
        raise HmmkitError(f"{target}: its folder cannot be written to. Choose another.")


def _is_stream(path: Path) -> bool:
    """Such a thing must not be renamed over."""
    if str(path.parent) in ("/dev", "/dev/fd") and path.is_symlink():  # even if to a file
        return True
    return path.exists() and not (path.is_file() or path.is_dir())


def _identities(inputs: Sources) -> Iterator[tuple[int, int]]:
    """What hard and symbolic links to one file have in common."""
    if isinstance(inputs, str | os.PathLike):
        with suppress(OSError):
            status = os.fstat(0) if inputs == "-" else Path(inputs).stat()
            yield status.st_dev, status.st_ino
    else:
        for each in inputs or ():
            yield from _identities(each)


@contextmanager
def _temporary(beside: Path, owner: PathLike) -> Iterator[Path]:
    """A name that no other writer has."""
    try:
        name = f".{beside.name[:50]}.{os.urandom(6).hex()}.tmp"
        with unfinished(beside.with_name(name)) as temporary:
            yield temporary
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise HmmkitError(
            f"{owner}: could not be written ({cause}). Check the folder's permissions and free "
            "space; an earlier file of this name is unchanged."
        ) from None


def _rename(temporary: Path, target: Path) -> None:
    if target.is_file():  # the old file must not give way to one that a power cut could empty
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # some file systems have no modes
            shutil.copymode(target, temporary)
    temporary.replace(target)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Gives a temporary name, which takes the place of `path` if the block succeeds."""
    if _is_stream(Path(path)):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    with _temporary(target, path) as temporary:
        yield temporary
        _rename(temporary, target)


@contextmanager
def filling(path: PathLike) -> Iterator[Path]:
    """Gives a temporary folder, whose files move into `path` if the block succeeds."""
    folder = Path(os.path.realpath(path))
    with _temporary(folder / "hmmkit" if folder.is_dir() else folder, path) as temporary:
        temporary.mkdir()
        yield temporary
        if not folder.is_dir():
            with suppress(OSError):  # another writer may just have made it
                temporary.rename(folder)
                return
        for file in sorted(filter(Path.is_file, temporary.rglob("*"))):
            _rename(file, file_in(folder, file.relative_to(temporary).as_posix()))


class _Terminal(io.TextIOBase):
    """Standard output where it shares the screen with progress bars."""

    def write(self, text: str, /) -> int:
        with bars_hidden():
            print(text, end="", flush=True)
        return len(text)


@contextmanager
def text_output(path: PathLike | None) -> Iterator[TextIO]:
    """A file that appears when it is complete, or standard output."""
    if path is None or path == "-":
        if sys.stdout is None:
            raise HmmkitError("Standard output is closed. Name a file with --out.")
        yield cast(TextIO, _Terminal()) if sys.stdout.isatty() else sys.stdout
        sys.stdout.flush()
        return
    with (
        replacing(path) as temporary,
        temporary.open("ab") as file,
        io.TextIOWrapper(compressing(Path(path), file), "utf-8", "surrogateescape") as stream,
    ):
        yield stream
