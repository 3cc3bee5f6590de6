"""Paths as users write them, the files that a folder stands for, and the ids that they give."""

import logging
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import dropwhile
from pathlib import Path
from typing import Any

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.file_types import SUFFIX, plain_name
from hmmkit.base.text import PathLike, composed

log = logging.getLogger(__name__)

Paths = PathLike | Iterable[PathLike]
Span = tuple[float, float | None]  # seconds; None for the recording's end
Member = Callable[[], Any]  # reads an utterance that shares its file: a table, or arrays by name
ID_ADVICE = "An id is a file's stem; to give your own, write ID=PATH, also in a script file."
_UNFIT_FOR_ID = "[\\\\\0-\x1f\ud800-\udfff]|(^|/)[.]{0,2}/|/$"
_SYSTEM_FOLDERS = {"$recycle.bin", "recycler", "system volume information", "lost+found"}
_SYSTEM_FOLDERS |= {"__macosx", "#recycle", "@recycle", "@eadir"}  # of archives and file servers

# Tells apart, and matches, things of one stem by their last folders.
#
# A *full name* is a path without its suffix, parted by slashes, such as corpus/spk1/01.


def stem_of(name: str) -> str:
    return name.rpartition("/")[2]


def tails(name: str) -> Iterator[str]:
    """From the whole name down to its stem."""
    while name:
        yield name
        name = name.partition("/")[2]


def full_name(written: str) -> str:
    """A name with folders as people write it, less its root and what leads up or anywhere."""
    if "/" not in (name := written.removeprefix("*/")):
        return name
    *folders, stem = f"/{written}".rpartition("/../")[2].split("/")
    named = (folder for folder in folders if folder not in ("", "."))
    return "/".join([*dropwhile("*".__eq__, named), stem])


def full_name_at(utterance_id: str, path: PathLike) -> str:
    """The id, after the folders of its file, unless it has other folders of its own."""
    folder = os.path.dirname(os.path.abspath(path))  # noqa: PTH100, PTH120 (links stay as named)
    name = composed(f"{folder}/{stem_of(utterance_id)}").lstrip("/")
    return name if f"/{name}".endswith(f"/{utterance_id}") else utterance_id


def ids_of(names: Sequence[str]) -> list[str]:
    """The stems. Those that clash keep their folders, below the one that holds them all."""
    counts = Counter(map(stem_of, set(names)))
    clashing = [name.split("/")[:-1] for name in names if counts[stem_of(name)] > 1]
    depth = len(os.path.commonprefix(clashing))  # noqa: RUF071 (of lists, not of strings)
    return [x.split("/", depth)[-1] if counts[stem_of(x)] > 1 else stem_of(x) for x in names]


class TailIndex:
    """Entries by id, with their full names."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names

    @cached_property
    def _by_tail(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for entry, name in self.names.items():
            for tail in tails(name):
                found[tail].append(entry)
        return found

    def longest_tail(self, name: str) -> str | None:
        return next((tail for tail in tails(name) if tail in self._by_tail), None)

    def matches(self, utterance_id: str, name: str) -> list[str]:
        """The entries that share the longest tail with an utterance's full name.

        The folders in an id tell it from others, so the tail has to cover those of one side.
        """
        if (tail := self.longest_tail(name)) is None:
            return []
        nearest, depth = self._by_tail[tail], tail.count("/")
        covered = [entry for entry in nearest if entry.count("/") <= depth]
        if utterance_id.count("/") <= depth:
            return covered or nearest
        return [entry for entry in covered if "/" in entry or self.names[entry] == tail]

    def is_nearer(self, name: str, rival: str) -> bool:
        """Whether an entry shares a longer tail with `name` than `rival` does."""
        shared = set(tails(rival))
        return any(tail in self._by_tail for tail in tails(name) if tail not in shared)


@dataclass(frozen=True, slots=True)
class NamedPath:
    id: str
    path: Path
    span: Span | None = None
    channel: int | None = None  # counted from 0; None leaves it to the config
    named_after: Path | None = field(default=None, compare=False)  # None if the id was given
    member: Member | None = field(default=None, compare=False)

    @classmethod
    def by_stem(cls, path: Path, name: Path | None = None) -> "NamedPath":
        name = name or path
        stem = plain_name(name).stem
        if not stem.isascii():  # an ASCII locale leaves UTF-8 undecoded
            stem = composed(stem.encode(errors="surrogateescape").decode(errors="surrogateescape"))
        return cls(stem, path, named_after=name)

    @property
    def full_name(self) -> str:
        return full_name_at(self.id, self.named_after or self.path)

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def as_paths(inputs: Paths | None) -> list[PathLike]:
    if inputs is None:
        return []
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def named_path(entry: PathLike) -> NamedPath:
    """Reads PATH, whose stem is the id, or ID=PATH."""
    given, equals, rest = str(entry).partition("=")
    if equals and given and not exists(entry):
        name, path = Path(given.strip()), local_path(rest.strip())
        if name.suffix and name.suffix == path.suffix:  # HTK's LOGICAL=PHYSICAL
            return NamedPath.by_stem(path, name)
        if "/" not in given or exists(path):
            return NamedPath(composed(given.strip()), path)
    return NamedPath.by_stem(local_path(str(entry)))


def told_apart(paths: list[NamedPath]) -> list[NamedPath]:
    """Files that have their stem as their id gain their folders, if another file has it too."""
    if len({stem_of(each.id) for each in paths}) == len(paths):
        return paths
    ids = iter(ids_of([each.full_name for each in paths if each.named_after]))
    return [replace(each, id=next(ids)) if each.named_after else each for each in paths]


def local_path(text: str) -> Path:
    """The file meant by a path that may be quoted, or written on Windows or a Mac."""
    if len(text) > 2 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if (text.isascii() and "\\" not in text and text[1:3] != ":/") or exists(text):
        return Path(text)
    slashed = text.replace("\\", "/")
    mounted = re.sub(r"^([A-Za-z]):/", lambda drive: f"/mnt/{drive[1].lower()}/", slashed)  # WSL
    spellings = (mounted, composed(mounted), unicodedata.normalize("NFD", mounted))
    in_utf8 = (os.fsdecode(x.encode(errors="surrogateescape")) for x in spellings)  # in any locale
    return Path(next(filter(exists, in_utf8), slashed))


def exists(path: PathLike) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises for a name that is too long)


def check_ids(ids: Iterable[str]) -> None:
    """An id must be able to name an entry of a label file, and a file within a folder."""
    is_unfit = re.compile(_UNFIT_FOR_ID).search
    unfit = (x for x in ids if not 0 < len(x) <= limits.ID_LENGTH or is_unfit(x))
    if named := listing((repr(each[:80]) for each in unfit), 5):
        raise HmmkitError(
            f"These cannot be utterance ids: {named}. One has up to {limits.ID_LENGTH} characters "
            "of UTF-8, with no backslash or control character, and with slashes only between "
            f"names other than . and .. {ID_ADVICE}"
        )


def short_names(paths: Sequence[PathLike]) -> list[str]:
    """For tables and legends: the files' stems or, if any clash, their paths."""
    names = [named_path(path).id for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))


def files_within(folder: Path) -> list[Path]:
    """At any depth, in order, and without those that are hidden or in hidden folders."""
    found, seen, tops = [], set(), [folder]
    for top in tops:  # links are followed last, so that a folder is known by its own name
        for place, folders, names in os.walk(top, onerror=_refuse):
            if (real := os.path.realpath(place)) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not _is_hidden(name))
            inner = (Path(place, name) for name in folders)
            tops += [x for x in inner if x.is_symlink() and not _leads_up(x, folder)]
            found += [Path(place, name) for name in names if name[0] != "."]
    return sorted(found)


def _leads_up(link: Path, folder: Path) -> bool:
    return Path(os.path.realpath(folder)).is_relative_to(os.path.realpath(link))


def _is_hidden(folder: str) -> bool:
    return folder[0] == "." or folder.lower() in _SYSTEM_FOLDERS


def _refuse(error: OSError) -> None:
    raise HmmkitError(f"{error.filename}: {error.strerror}. Make it readable, or name the others.")


def suffix_of(file: Path) -> str:
    """Of a text file, which may be compressed."""
    suffix = file.suffix.lower()
    return plain_name(file).suffix.lower() if suffix == SUFFIX else suffix


def report_kept_files(files: Sequence[Path]) -> None:
    if kept := listing((str(file) for file in files if file.suffix.startswith(".kept-")), 5):
        log.warning("These earlier versions are not used: %s. To use one, rename it back.", kept)


def report_unused_files(folder: object, files: Sequence[Path]) -> None:
    if counts := Counter(file.suffix.lower() or "no suffix" for file in files):
        log.info(
            "%s: %d file%s not used (%s). To use one, name it or list it.",
            *(folder, len(files), " is" if len(files) == 1 else "s are"),
            listing((f"{suffix}: {count}" for suffix, count in counts.most_common()), 10),
        )
