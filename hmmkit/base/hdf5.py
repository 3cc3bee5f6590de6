"""What all of the project's HDF5 files have in common: a kind, a version and their settings."""

import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hmmkit.base import checksums, limits
from hmmkit.base.errors import HmmkitError, option
from hmmkit.base.file_types import is_hdf5
from hmmkit.base.hdf5_versions import FORMAT_VERSION, needed_version
from hmmkit.base.output import CHECKPOINT, replacing
from hmmkit.base.records import Record, as_text, record_for
from hmmkit.base.text import PathLike
from hmmkit.base.version import __version__

CONTINUOUS_MODEL = "cs-model"
SPEAKER_TRANSFORMS = "speaker-transforms"
RUN = "run"
_PACKED_BYTES = 1 << 14  # shorter text is left for grep to find
_MADE_BY = {
    "features": "hcopy",
    "model": "hinit or hrest-unc",
    CONTINUOUS_MODEL: "hinit or hrest-unc",
    "accumulators": "a shard of hrest-unc",
    SPEAKER_TRANSFORMS: "adaptation",
}


class _Sink(io.FileIO):
    """Holds a failure back from the HDF5 library, which can crash after one."""

    failure: BaseException | None = None

    def write(self, data: Any, /) -> int:
        try:
            rest = memoryview(data).cast("B")
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except BaseException as failure:
            self.failure = failure
        return len(data)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except BaseException as failure:
            self.failure = failure
            return 0

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure


@contextmanager
def creating(path: PathLike, kind: str, settings: Mapping[str, object]) -> Iterator[h5py.File]:
    """A long writer calls the file's `check_writes` now and then, to stop at a full disk.

    What was made before this call, in memory, brings its record as the setting `run`.
    """
    settings = dict(settings)
    earlier: Any = settings.pop(RUN, None)
    with replacing(path) as temporary, _Sink(temporary, "w+") as sink:
        try:
            # From version 1.10 on, all of a file's own structure carries checksums.
            with h5py.File(sink, "w", libver=("v110", "v110")) as file:
                file.check_writes = sink.check
                write_texts(file, kind=kind, hmmkit_version=__version__)
                write_texts(file, settings=json.dumps(settings))
                yield file
                if record := record_for(path) or earlier:
                    write_strings(file, RUN, [as_text(record)], packed=True)
                file.attrs["format_version"] = needed_version(file, kind, settings)
        finally:
            sink.check()


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise HmmkitError(
            f"{path}: is damaged or incomplete ({error}). Copy it or make it again."
        ) from None


def open_checked(path: PathLike, kind: str | None = None) -> h5py.File:
    """Opens one of the project's files, of the given kind or any."""
    if not Path(path).exists():
        raise HmmkitError(f"{path}: No such file. On a cluster, keep it on shared storage.")
    with reporting_damage(path), ExitStack() as unless_sound:
        file = unless_sound.enter_context(opened(path))
        if not {"kind", "format_version"} <= set(file.attrs):
            raise HmmkitError(
                f"{path}: is an HDF5 file that hmmkit did not write. "
                "If it holds features of your own, give it as an input."
            )
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise HmmkitError(
                f"{path}: has format version {version}, and this hmmkit reads up to "
                f"{FORMAT_VERSION}. Upgrade hmmkit."
            )
        _check_contents(path, file)
        found = read_text(file, "kind")
        if kind not in (None, found):
            raise HmmkitError(
                f"{path}: holds {found}, where a {kind} file (made by {_MADE_BY[kind]}) "
                "was expected. Check the order of the arguments."
            )
        if found != "features" and not str(path).endswith(CHECKPOINT):
            _note(path, file, found)
        unless_sound.pop_all()
    return file


def _note(path: PathLike, file: h5py.File, kind: str) -> None:
    """A merged model keeps its shards' records, since accumulators are soon removed."""
    if run := checksums.current.get():
        run.take(path)
        is_new = kind == "accumulators" and run.place(path) not in run.shards
        if is_new and (record := read_record(file)):
            run.shards[run.place(path)] = record


def is_users(path: PathLike) -> bool:
    """Whether an HDF5 file is none of ours, not even a damaged one."""
    with suppress(OSError, RuntimeError, LookupError), opened(path) as file:
        return not ("front_end" in file or {"kind", "format_version"} <= set(file.attrs))
    return False


def opened(path: PathLike) -> h5py.File:
    """All openings of a file in one process must lock alike, so h5py's default comes first."""
    with suppress(OSError):  # as where the file system has no locks
        return h5py.File(path, "r", rdcc_nbytes=0)
    try:
        return h5py.File(path, "r", locking=False, rdcc_nbytes=0)
    except OSError as error:
        if "open for write" in str(error):
            message = "is open for writing in another program. Close it there, or make it again."
            raise HmmkitError(f"{path}: {message}") from None
        raise


def _check_contents(path: PathLike, file: h5py.File) -> None:
    """Nothing may lead to another file, or claim far more data than this one can hold."""
    links: list[tuple[bytes, int]] = []

    def note(name: bytes, link: Any) -> bool | None:
        links.append((name, link.type))
        return len(links) > limits.HDF5_OBJECTS or None

    if file.id.links.visit(note, info=True):
        raise ValueError(f"it passes the limit of {limits.HDF5_OBJECTS:,} objects")
    size = 0
    for name, link in links:
        claimed = _bytes_within(file, name) if link == h5py.h5l.TYPE_HARD else None
        if claimed is None:
            raise HmmkitError(
                f"{path}: its {name.decode(errors='replace')} is a link to data outside it, which "
                "hmmkit does not follow. Store the data in the file itself."
            )
        size += claimed
    if size > limits.HDF5_EXPANSION * file.id.get_filesize():
        raise ValueError(f"it claims {size:,} bytes of data, past the limit for its size")


def _bytes_within(file: h5py.File, name: bytes) -> int | None:
    """None if they lie elsewhere. A handle that an error's traceback kept could crash the exit."""
    if not isinstance(found := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
        return 0
    storage = found.get_create_plist()
    if storage.get_external_count() or storage.get_layout() == h5py.h5d.VIRTUAL:
        return None
    return int(math.prod(found.shape or ()) * found.get_type().get_size())


def refuse_fault(path: PathLike, fault: str | None) -> None:
    if fault is not None:
        advice = f"Look for extreme values with hlist and {option('csv')}."
        raise HmmkitError(f"{path}: not saved, because {fault}. {advice}")


def kind_and_settings(path: PathLike) -> tuple[str | None, dict[str, Any]]:
    """What a file holds and what made it; None and nothing unless it is one of ours."""
    if not is_hdf5(path) or is_users(path):
        return None, {}
    with open_checked(path) as file, reporting_damage(path):
        return read_text(file, "kind"), read_settings(file)


def kind_of(path: PathLike) -> str | None:
    return kind_and_settings(path)[0]


def read_settings(file: h5py.File) -> dict[str, Any]:
    return dict(json.loads(read_text(file, "settings")))


def read_record(file: h5py.File) -> Record | None:
    return dict(json.loads(file[RUN][0])) if RUN in file else None


def write_array(file: h5py.File, name: str, data: Any, dtype: type, packed: bool = False) -> None:
    """With `packed`, an array that is mostly zeros is compressed."""
    array: Any = np.asarray(data, dtype)
    packing = "gzip" if packed and np.count_nonzero(array) < array.size / 2 else None
    file.create_dataset(name, data=array, fletcher32=array.size > 0, compression=packing)


def _fixed_width(strings: Iterable[str]) -> Any:
    """Strings of variable length would lie in a heap, which no checksum covers."""
    encoded = [each.encode(errors="backslashreplace") for each in strings]
    return np.array(encoded, h5py.string_dtype(length=max(map(len, [b" ", *encoded]))))


def write_strings(file: h5py.File, name: str, strings: Iterable[str], packed: bool = False) -> None:
    data = _fixed_width(strings)
    packing = 1 if packed and data.nbytes > _PACKED_BYTES else None  # gzip's quickest level
    file.create_dataset(name, data=data, fletcher32=data.size > 0, compression=packing)


def read_strings(file: h5py.File, name: str) -> list[str]:
    return [each.decode() for each in file[name][:].tolist()]


def write_texts(group: h5py.Group, **attributes: str) -> None:
    for name, text in attributes.items():
        group.attrs[name] = _fixed_width([text]).reshape(())


def read_text(group: h5py.Group, name: str) -> str:
    value = group.attrs[name]
    return value if isinstance(value, str) else str(value.decode())
