"""Paths as users write them, and the utterance ids that they give."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hmmkit.base import limits
from hmmkit.base.compression import plain_name
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.tails import full_name_at, ids_of, stem_of
from hmmkit.base.text import PathLike, composed

Paths = PathLike | Iterable[PathLike]
Span = tuple[float, float | None]  # seconds; None for the recording's end

ID_ADVICE = "An id is a file's stem; to give your own, write ID=PATH, also in a script file."
_UNFIT_FOR_ID = "[\\\\\0-\x1f\ud800-\udfff]|(^|/)[.]{0,2}/|/$"


@dataclass(frozen=True, slots=True)
class NamedPath:
    id: str
    path: Path
    span: Span | None = None
    channel: int | None = None  # counted from 0; None leaves it to the config
    named_after: Path | None = field(default=None, compare=False)  # None if the id was given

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
