"""The record of a run: the command, options and inputs that made a file.

An HDF5 file holds its own record. Other results have theirs in a hidden file, which gives their
checksums too, and so is never taken for that of a file that has changed since.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from hmmkit.base import checksums
from hmmkit.base.checksums import Checksums, file_sha256, sha256
from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.errors import HmmkitError
from hmmkit.base.file_types import plain_name
from hmmkit.base.output import RECORD, is_stream, record_beside, write_record
from hmmkit.base.paths import as_paths, exists
from hmmkit.base.places import Places
from hmmkit.base.text import PathLike, chosen_encoding
from hmmkit.base.version import __version__

Record = dict[str, Any]
IN_MEMORY = "<in memory>"
_NOT_DECIDING = "jobs", "scheduler"
_BEFORE_A_PATH = r"(?s)([^=]+=\s*)?((?:\w+,)*(?:ark|scp)(?:,\w+)*:)?(.*)"  # an id; Kaldi's kind


def as_python(command: str, options: Mapping[str, object]) -> str:
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"hmmkit.{command.replace('-', '_')}({arguments})"


# How the door in use words a whole command.
spelling: ContextVar[Callable[[str, Mapping[str, Any]], str]]
spelling = ContextVar("spelling", default=as_python)


class Call(NamedTuple):
    command: str
    values: dict[str, Any]  # of the options that differ from their defaults
    reading: Collection[str]  # the options that name inputs
    writing: Collection[str]


def plain(value: Any, is_real: bool = False) -> Any:
    """As JSON holds it, and alike for both doors."""
    if is_real and value is not None:
        return list(map(float, value)) if isinstance(value, tuple) else float(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | list | set | frozenset):
        return list(map(plain, sorted(value) if isinstance(value, set | frozenset) else value))
    if hasattr(value, "tolist"):  # NumPy's
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else IN_MEMORY


class Run(Checksums):
    def __init__(self, call: Call) -> None:
        super().__init__(is_sharded="shard" in call.values)
        self._call, self._encoding = call, chosen_encoding()
        named = {name: call.values[name] for name in call.writing if name in call.values}
        self.outputs = {x: y for x, y in named.items() if _is_a_file(_entries(y)[0][1])}

    def record(self, hdf5_file: PathLike | None = None) -> Record | None:
        """None for an HDF5 file that is no output, such as a checkpoint."""
        own = {name for name, path in self.outputs.items() if Path(path) == Path(hdf5_file or "")}
        if hdf5_file is not None and not own:
            return None
        values = {x: y for x, y in self._call.values.items() if x not in self._call.writing}
        entries = {
            x: _entries(values[x])
            for x in self._call.reading
            if values.get(x, IN_MEMORY) != IN_MEMORY
        }
        paths = {name: [self.place(path) for _, path in entries[name]] for name in entries}
        for name in paths.keys() - ["inputs"] if self.is_sharded else paths:
            self.expect(paths[name])  # whichever way they were read
        given, read = dict.fromkeys(x for each in paths.values() for x in each), self.read()
        shipped = f"{PRETRAINED}/", f"{import_module('hmmkit.configs').__path__[0]}/"
        built_in = sorted(x for x in read if x.startswith(shipped) and x not in given)
        others = read.keys() - given - {*built_in}
        places = Places(self.here, list(paths.values()), others)
        files = {places.name(x): x for x in given if x in read}
        files |= sorted((places.name(x), x) for x in others)
        for name, each in entries.items():
            names = [x + places.name(y) for (x, _), y in zip(each, paths[name], strict=True)]
            values[name] = names if isinstance(values[name], list) else names[0]
        if mask := values.get("speaker_mask"):  # its first folders are never matched
            values["speaker_mask"] = re.sub("^[^%]*/", "", mask)
        values |= {"encoding": self._encoding} if self._encoding else {}
        values |= {x: _again(x, "its.h5" if x in own else y) for x, y in self.outputs.items()}
        shards = [self.shards[place] for place in files.values() if place in self.shards]
        return {
            "hmmkit_version": __version__,
            "command": self._call.command,
            "options": {x: y for x, y in values.items() if x not in _NOT_DECIDING},
            "built_in": {Path(place).name: read[place] for place in built_in},
            "inputs": {name: read[place] for name, place in files.items()},
        } | ({"shards": shards} if shards else {})

    def renamed(self) -> dict[str, str]:
        """The record's name for each path that was given."""
        given, named = self._call.values, (self.record() or {})["options"]
        pairs = ((as_paths(given.get(x)), as_paths(named.get(x))) for x in self._call.reading)
        return {str(x): str(y) for pair in pairs for x, y in zip(*pair, strict=True)}

    def write_records(self) -> None:
        """One beside each file that cannot hold its own, or one for all those in a folder."""
        if not (written := sorted((str(x), y) for x, y in self.written.items() if exists(x))):
            return
        record, named = self.record() or {}, {*map(os.path.realpath, self.outputs.values())}
        folders = tuple(f"{place}/" for place in named)
        within: dict[str, dict[str, str | None]] = {}
        for path, found in written:
            folder = next(filter(path.startswith, folders), None)
            if folder is None or path.removesuffix(".partial") in named:
                own = as_text(record | {"outputs": {".": found}})
                write_record(record_beside(Path(path)), own, like=Path(path))
            else:
                within.setdefault(folder, {})[path.removeprefix(folder)] = found
        for folder, outputs in within.items():
            _write_for_folder(Path(folder), record | {"outputs": outputs}, Path(self.here))


def _shelves(folder: Path) -> tuple[Path, Path]:
    """Where its records lie: beside it, since programs read all that is in it, or else within."""
    return record_beside(folder).with_suffix(""), folder / ".run"


def _write_for_folder(folder: Path, record: Record, here: Path) -> None:
    """Those of shards lie side by side, and that of a rerun takes the earlier ones' place."""
    (beside, within), outputs = _shelves(folder), record["outputs"]
    may_leave = os.access(folder.parent, os.W_OK) and not here.is_relative_to(folder)
    for earlier in _records_for(folder) if len(outputs) > 1 else ():
        if all(x in outputs or not exists(folder / x) for x in _read(earlier).get("outputs", ())):
            with suppress(OSError):
                earlier.unlink()
    name = sha256(ascii(list(outputs)).encode()).hexdigest()[:16] + RECORD
    first = folder / next(iter(outputs))
    write_record((beside if may_leave else within) / name, as_text(record), like=first)


def _entries(value: str | list[str]) -> list[tuple[str, str]]:
    """Each path of an option, after what leads it, as in ID=PATH."""
    found = []
    for entry in [value] if isinstance(value, str) else value:
        parts = None if exists(entry) else re.fullmatch(_BEFORE_A_PATH, entry)
        name, kind, path = parts.groups("") if parts else ("", "", entry)
        is_a_path = name.startswith(("/", ".", "~"))  # HTK's LOGICAL=PHYSICAL, named by its stem
        found.append(((name.rpartition("/")[2] if is_a_path else name) + kind, path))
    return found


def _is_a_file(output: str) -> bool:
    return output != "-" and not is_stream(Path(output))


def _again(name: str, output: str) -> str:
    """Only its suffix can bear on an output, and a repeated run should not replace the first."""
    stem = "again" if name == "out" else f"again-{name}"
    if kaldi := re.match(r"[\w,]*\bark\b[\w,]*:", output):
        return f"{kaldi[0]}{stem}.ark" + f",{stem}.scp" * ("scp" in kaldi[0])
    bare = plain_name(file := Path(output))
    return stem + bare.suffix + file.suffix * (bare != file)


@contextmanager
def recording(call: Call) -> Iterator[None]:
    """A run that writes no file notes nothing."""
    run = Run(call)
    token = checksums.current.set(run if run.outputs else None)
    try:
        yield
    except HmmkitError:
        with suppress(HmmkitError):
            run.write_records()  # of what a failed run leaves
        raise
    else:
        run.write_records()
    finally:
        run.is_over = True
        checksums.current.reset(token)


def record_for(hdf5_file: PathLike) -> Record | None:
    run = checksums.current.get()
    return run.record(hdf5_file) if isinstance(run, Run) else None


def record_in_memory(
    call: Call, arrays: Mapping[str, Iterable[Any]], earlier: Record | None = None
) -> Record:
    """For a model that is saved later, with this as its setting `run`.

    Each kind of array has one checksum, of all their bytes end to end. `earlier` is the record of
    the model that it began from, if that has one.
    """
    record, found = Run(call).record() or {}, {}
    for name, parts in arrays.items():
        hashed = sha256()
        for part in parts:
            hashed.update(part if part.flags.c_contiguous else part.tobytes())
        found[name] = hashed.hexdigest()
    before = {name: part for name, part in (earlier or {}).items() if name != "earlier"}
    return record | {"arrays": found} | ({"earlier": before} if before else {})


def is_recorded() -> bool:
    return checksums.current.get() is not None


def as_recorded(paths: Sequence[PathLike]) -> list[str]:
    """Paths that were given, for a result to show: as they are, unless the run writes a file."""
    names = run.renamed() if isinstance(run := checksums.current.get(), Run) else {}
    return [names.get(os.fspath(path), str(path)) for path in paths]


def as_text(record: Record) -> str:
    import json

    # Indenting in general is done in Python, and slowly.
    return json.dumps(record, separators=(",\n", ": ")) + "\n"


def records_of(path: Path) -> tuple[list[Record], bool]:
    """That of a result which cannot hold it, or those of a folder's results; newest first.

    With them comes whether there are others, of files that have changed since.
    """
    path = Path(os.path.realpath(path))
    claims = []  # each record, with the files here of which it speaks
    if path.is_dir():
        claims = [(x, path, list(x.get("outputs", ()))) for x in map(_read, _records_for(path))]
    elif own := _read(record_beside(path)):
        claims = [(own, path, ["."])]
    else:
        for folder in path.parents:
            name, found = str(path.relative_to(folder)), map(_read, _records_for(folder))
            claims += [(x, folder, [name]) for x in found if name in x.get("outputs", ())]
    true, seen = [], set[Path]()
    for record, folder, names in claims:
        files = {folder / name: record.get("outputs", {}).get(name) for name in names}
        if written := {x for x in files.keys() - seen if file_sha256(x) == files[x]}:
            true.append(record)
            seen |= written
    return true, bool(claims) and not true


def _records_for(folder: Path) -> list[Path]:
    with suppress(OSError):
        found = (x for shelf in _shelves(folder) if exists(shelf) for x in shelf.glob(f"*{RECORD}"))
        return sorted(found, key=lambda path: -path.stat().st_mtime_ns)
    return []


def _read(path: Path) -> Record:
    """Empty if there is none that can be read."""
    with suppress(OSError, ValueError, TypeError):
        return _parsed(path, (status := path.stat()).st_ino, status.st_ctime_ns)
    return {}


@lru_cache(16)  # all the files of a folder ask for the same
def _parsed(path: Path, *_version: int) -> Record:
    import json

    return dict(json.loads(path.read_bytes()))
