"""Writes files whole or not at all, and never over an input or a person's work."""

import filecmp
import io
import logging
import os
import re
import shutil
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from stat import S_IFDIR, S_IFMT, S_IFREG
from typing import TextIO

from hmmkit.base import checksums
from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.file_types import compressing, is_hdf5, is_htk_waveform, is_recording
from hmmkit.base.messages import above_bars
from hmmkit.base.paths import check_ids
from hmmkit.base.text import PathLike
from hmmkit.base.unfinished import unfinished

log = logging.getLogger(__name__)

# Tells our own untouched outputs from a person's files, and keeps those that are in the way.
#
# An output's date carries a digest of its contents, in the digits below 10 ms. Unlike an extended
# attribute, that survives `cp -p` and works on NFS, tmpfs, NTFS and macOS alike.


_NOT_HDF5 = r"(?i)^ark[:,]|\.(ark|scp|csv|tsv|np[yz])$"
_SPAN, _STEP = 10_000_000, 100  # in ns; the step is NTFS's
_unmarked: set[int] = set()  # digests that their dates could not hold, such as a checkpoint's
Sources = PathLike | Iterable["Sources"] | None
Moves = list[tuple[Path, Path]]  # finished temporary files or folders, and their targets
CHECKPOINT, RECORD = ".checkpoint", ".run.json"
_waiting: ContextVar[tuple[Moves, ExitStack] | None] = ContextVar("waiting", default=None)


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


def check_output(path: PathLike | None, inputs: Sources, hdf5: bool = False) -> None:
    """Finds, before long work, the reasons why `path` should not or cannot be written."""
    require(
        not (hdf5 and path and (path == "-" or is_stream(Path(path)))),
        "An HDF5 file cannot go to standard output, a pipe or a device. Name a file.",
    )
    require(
        not (hdf5 and path and re.search(_NOT_HDF5, str(path))),
        f"{path}: this output is an HDF5 file, so let its name end in .h5. Of an archive, hlist "
        f"{option('csv', True)} then makes a table, and hcopy makes Kaldi's files.",
    )
    if path is not None and path != "-":
        check_outputs([Path(path)], inputs)


def check_separate(
    paths: Mapping[str, PathLike | None], out: PathLike | None, inputs: Sources
) -> None:
    """For a command's further outputs, each under its `option`."""
    given = {name: path for name, path in paths.items() if path is not None}
    places = set(map(os.path.realpath, [*given.values(), out or "-"]))
    advice = f"Give {listing(given)} and {option('out')} a file each."
    require(len(places) > len(given), advice)
    for path in given.values():
        check_output(path, inputs)


def check_outputs(targets: Sequence[Path], inputs: Sources, of_waveforms: bool = False) -> None:
    for target in {each.parent: each for each in targets if not is_stream(each)}.values():
        _check_parent(target)
    existing = [target for target in targets if target.exists() and not is_stream(target)]
    taken = set(_identities(inputs)) if existing else set()
    for target in existing:
        if target.is_dir():
            raise HmmkitError(f"{target}: is a folder. Name a file to write.")
        if taken.intersection(_identities(target)):
            raise HmmkitError(f"{target}: is also an input. Choose another name for the output.")
        if is_recording(target) and not (of_waveforms and is_htk_waveform(target)):
            raise HmmkitError(
                f"{target}: is a recording, and would be overwritten. Name a new file to write; "
                f"to convert several recordings, use hcopy {option('out', 'features.h5')} FILES."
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
        check_outputs([folder / name for name in names], inputs)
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


def _home(target: Path) -> Path:
    """The nearest folder that exists. The others are made only once the output is whole."""
    return next(filter(os.path.lexists, target.parents), target.parent)


def _check_parent(target: Path) -> None:
    if not (home := _home(target)).is_dir():
        raise HmmkitError(f"{target}: {home} is not a folder. Choose another name.")
    if not os.access(home, os.W_OK) and not target.is_symlink():
        raise HmmkitError(f"{target}: its folder cannot be written to. Choose another.")


def is_stream(path: Path) -> bool:
    """Such a thing must not be renamed over."""
    if str(path.parent) in ("/dev", "/dev/fd") and path.is_symlink():  # even if to a file
        return True
    with suppress(OSError):
        return S_IFMT(path.stat().st_mode) not in (S_IFREG, S_IFDIR)
    return False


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
def _reporting(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise HmmkitError(
            f"{path}: could not be written ({cause}). Check the folder's permissions and free "
            "space; an earlier file of this name is unchanged."
        ) from None


@contextmanager
def together(is_whole: Callable[[], bool] = lambda: True) -> Iterator[Moves]:
    """What this thread writes in the block takes its place only if the whole block succeeds.

    Unless it then `is_whole`, it goes beside an earlier result and not over it.
    """
    moves: Moves = []
    with ExitStack() as temporaries:
        temporaries.callback(_waiting.reset, _waiting.set((moves, temporaries)))
        yield moves
        for temporary, target in moves:
            with _reporting(target):
                _place(temporary, target, is_whole)


@contextmanager
def _temporary(path: PathLike, target: Path, home: Path) -> Iterator[Path]:
    """A name that no other writer has."""
    name = home / f".{target.name[:50]}.{os.urandom(6).hex()}.tmp"
    with _reporting(path), ExitStack() as alone:
        moves, temporaries = _waiting.get() or (None, alone)
        yield temporaries.enter_context(unfinished(name))
        if moves is None:
            _place(name, target, lambda: True)
        else:
            moves.append((name, target))


def _place(temporary: Path, target: Path, is_whole: Callable[[], bool]) -> None:
    if temporary.is_dir():
        files = sorted(filter(Path.is_file, temporary.rglob("*")))
        if not target.exists():  # then it appears all at once
            for file in files:
                mark_as_ours(file)
                _note_written(file, target / file.relative_to(temporary))
            target.parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):  # another writer may just have made it
                temporary.rename(target)
                return
        for file in files:
            _place(file, target / file.relative_to(temporary), is_whole)
        return
    mark_as_ours(temporary)
    with suppress(FileNotFoundError):  # there may be none, or another writer may just have kept it
        size = target.stat().st_size
        with temporary.open("rb") as written:  # or a power cut could leave neither old nor new
            os.fsync(written.fileno())
        with suppress(OSError):  # some file systems have no modes
            shutil.copymode(target, temporary)
        partial = target.with_name(f"{target.name}.partial")
        if size and not is_whole():
            log.warning("%s stays as it was. The incomplete new one is %s.", target, partial.name)
            target = partial
        elif os.path.isfile(partial) and is_ours(partial):  # noqa: PTH113
            partial.unlink(missing_ok=True)
            record_beside(partial).unlink(missing_ok=True)
        keep_if_theirs(target, temporary)
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):  # it is of an earlier run
        record_beside(target).unlink()
    _note_written(temporary, target)
    temporary.replace(target)


def _note_written(file: Path, target: Path) -> None:
    """An HDF5 file holds its own record, and so needs no checksum to tie one to it."""
    if (run := checksums.current.get()) and not is_hdf5(file):
        run.written[target] = run.written.pop(file, None) or checksums.file_sha256(file)


def record_beside(result: Path) -> Path:
    """It is hidden, so that neither a shell's * nor a folder of inputs brings it in."""
    return result.parent / f".{os.fsdecode(os.fsencode(result.name)[:240])}{RECORD}"


def write_record(path: Path, text: str, like: Path) -> None:
    """It is as private as its result, and is nobody's work to keep."""
    with _reporting(path), unfinished(path.with_name(f".{os.urandom(6).hex()}.tmp")) as temporary:
        path.parent.mkdir(exist_ok=True)
        temporary.touch(like.stat().st_mode & 0o666 | 0o600, exist_ok=False)
        temporary.write_text(text)
        temporary.replace(path)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Gives a temporary name, which takes the place of `path` if the block succeeds."""
    if is_stream(Path(path)):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    with _temporary(path, target, _home(target)) as temporary:
        with suppress(FileNotFoundError):  # what is private is so from its first byte
            mode = Path(str(target).removesuffix(CHECKPOINT)).stat().st_mode
            temporary.touch(mode & 0o666 | 0o600, exist_ok=False)
        yield temporary


@contextmanager
def filling(path: PathLike) -> Iterator[Path]:
    """Gives a temporary folder, whose files move into `path` if the block succeeds."""
    folder = Path(os.path.realpath(path))
    with _temporary(path, folder, _home(folder / "*")) as temporary:
        temporary.mkdir(0o700 if folder.exists() else 0o777)
        yield temporary


@contextmanager
def text_output(path: PathLike | None) -> Iterator[TextIO]:
    """A file that appears when it is complete, or standard output."""
    if path is None or path == "-":
        if sys.stdout is None:
            raise HmmkitError(f"Standard output is closed. Name a file with {option('out')}.")
        yield above_bars() if sys.stdout.isatty() else sys.stdout
        sys.stdout.flush()
        return
    with (
        replacing(path) as temporary,
        temporary.open("ab") as file,
        io.TextIOWrapper(compressing(Path(path), file), "utf-8", "surrogateescape") as stream,
    ):
        yield stream
