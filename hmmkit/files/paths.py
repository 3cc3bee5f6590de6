"""Paths as users write them, and the utterance ids that they give."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hmmkit import limits
from hmmkit.errors import HmmkitError, listing
from hmmkit.files.text import PathLike, composed

Paths = PathLike | Iterable[PathLike]
Span = tuple[float, float | None]  # seconds; None for the recording's end

ID_ADVICE = "An id is a file's stem; to give your own, write ID=PATH, also in a -S file."
_UNFIT_FOR_ID = re.compile("[/\\\\\0-\x1f\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class NamedPath:
    id: str
    path: Path
    span: Span | None = None
    channel: int | None = None  # counted from 0; None leaves it to the config

    def __fspath__(self) -> str:
        return str(self.path)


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
            return NamedPath(composed(name.stem), path)
        if "/" not in given:
            return NamedPath(composed(given.strip()), path)
    path = local_path(str(entry))
    return NamedPath(composed(path.stem), path)


def local_path(text: str) -> Path:
    """The file meant by a path that may be quoted, or written on Windows or a Mac."""
    if len(text) > 2 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if (text.isascii() and "\\" not in text and text[1:3] != ":/") or exists(text):
        return Path(text)
    slashed = text.replace("\\", "/")
    mounted = re.sub(r"^([A-Za-z]):/", lambda drive: f"/mnt/{drive[1].lower()}/", slashed)  # WSL
    spellings = (mounted, composed(mounted), unicodedata.normalize("NFD", mounted))
    return Path(next(filter(exists, spellings), slashed))


def exists(path: PathLike) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises for a name that is too long)


def check_ids(ids: Iterable[str]) -> None:
    """An id must be able to name an entry of a label file, and a file within a folder."""
    unfit = (x for x in ids if not 0 < len(x) <= limits.ID_LENGTH or _UNFIT_FOR_ID.search(x))
    if named := listing((repr(each[:80]) for each in unfit), 5):
        raise HmmkitError(
            f"These cannot be utterance ids: {named}. One has up to {limits.ID_LENGTH} characters "
            f"of UTF-8, with no slash, backslash or control character. {ID_ADVICE}"
        )


def short_names(paths: Sequence[PathLike]) -> list[str]:
    """For tables and legends: the files' stems or, if any clash, their paths."""
    names = [named_path(path).id for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))


def files_within(folder: Path, suffixes: Iterable[str]) -> list[Path]:
    """At any depth, in order, and without those that are hidden or in hidden folders."""
    wanted, found = {suffix.lower() for suffix in suffixes}, []
    for place, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "."]
        found += [Path(place, name) for name in names if name[0] != "."]
    return sorted(file for file in found if file.suffix.lower() in wanted)
