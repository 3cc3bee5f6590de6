"""Input files named on the command line or in a script file, and their utterance ids."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hmmkit import limits
from hmmkit.audio.source import RECORDING_SUFFIXES
from hmmkit.errors import HmmkitError, listing, require
from hmmkit.formats.text import PathLike, composed, line_error, read_lines

Inputs = PathLike | Iterable[PathLike]
Span = tuple[float, float | None]  # seconds; None for the recording's end

ID_ADVICE = "An id is a file's stem; to give your own, write ID=PATH, also in a -S file."
_UNFIT_FOR_ID = re.compile("[/\\\\\0-\x1f\ud800-\udfff]")
_FIELD = re.compile(r""""[^"]+"|'[^']+'(?!\S)|\S+""")
# What HTK and Kaldi allow in place of a path.
_NOT_PATHS = {
    r"\|$": "is a command, and hmmkit runs none. Run it yourself, and list the file it makes.",
    r"\.ark:\d+(\[[\d:,]*\])?$": "is a place in a Kaldi archive. List recordings, or .npy files.",
    r"\[\d+,\d+\]$": "is a range of frames. List the whole file, and cut with hcopy --segments.",
}


@dataclass(frozen=True, slots=True)
class NamedPath:
    id: str
    path: Path
    span: Span | None = None

    def __fspath__(self) -> str:
        return str(self.path)


def as_paths(inputs: Inputs | None) -> list[PathLike]:
    if inputs is None:
        return []
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def named_path(entry: PathLike) -> NamedPath:
    """Reads PATH, whose stem is the id, or ID=PATH."""
    given, equals, rest = str(entry).partition("=")
    if equals and given and not _exists(entry):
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
    if (text.isascii() and "\\" not in text and text[1:3] != ":/") or _exists(text):
        return Path(text)
    slashed = text.replace("\\", "/")
    mounted = re.sub(r"^([A-Za-z]):/", lambda drive: f"/mnt/{drive[1].lower()}/", slashed)  # WSL
    spellings = (mounted, composed(mounted), unicodedata.normalize("NFD", mounted))
    return Path(next(filter(_exists, spellings), slashed))


def _exists(path: PathLike) -> bool:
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


def _recordings_of(named: NamedPath) -> list[NamedPath]:
    files = files_within(named.path, RECORDING_SUFFIXES)  # none, unless it is a folder
    return [NamedPath(composed(file.stem), file) for file in files] or [named]


def gather_paths(
    inputs: Inputs, script: PathLike | None, absolute: bool = False, of_audio: bool = True
) -> list[NamedPath]:
    """`absolute` paths serve workers elsewhere. With `of_audio`, a folder is its recordings."""
    entries = as_paths(inputs)
    require(bool(entries) or script is not None, "No input. Name files, or list them with -S.")
    require("-" not in entries, "Audio and features are read from files; -S - reads their names.")
    paths = list(map(named_path, entries))
    if of_audio:
        paths = [recording for named in paths for recording in _recordings_of(named)]
    paths += [] if script is None else _read_script(script)
    if not paths:
        raise HmmkitError(f"{script}: lists no files. Put one path on each line.")
    return [replace(each, path=each.path.absolute()) for each in paths] if absolute else paths


def _script_lines(script: PathLike) -> Iterator[tuple[int, str]]:
    for number, line in read_lines(script, compose=False):
        for pattern, reason in _NOT_PATHS.items() if line[-1] in "|]0123456789" else ():
            if re.search(pattern, line) and not _exists(line):
                raise line_error(script, number, f"'{line[:80]}' {reason}")
        yield number, line


def _read_script(script: PathLike) -> list[NamedPath]:
    """Paths may hold spaces, so the files that exist tell them from Kaldi's lines, ID PATH."""
    entries: list[tuple[NamedPath, NamedPath | None]] = []
    is_kaldi = Path(script).name == "wav.scp"
    for number, line in _script_lines(script):
        whole, (first, *rest) = named_path(line), line.split(None, 1)
        if not rest or line[0] == '"' or _exists(whole.path):
            entries.append((whole, None))
            continue
        if os.path.isfile(local_path(first)):  # noqa: PTH113
            raise line_error(
                script, number, "has a source and a target. That is for hcopy without --out."
            )
        with_id = NamedPath(composed(first), local_path(rest[0]))
        is_kaldi = is_kaldi or _exists(with_id.path)
        entries.append((whole, with_id))
    return [(is_kaldi and with_id) or whole for whole, with_id in entries]


def read_pairs(script: PathLike) -> list[tuple[Path, Path]]:
    """The source and target on each line of an HCopy script."""
    pairs = []
    for number, line in _script_lines(script):
        fields = _FIELD.findall(line)
        if "+" in fields:
            raise line_error(script, number, "joins files with +. Join them first, as with sox.")
        if len(fields) != 2 and line.count("\t") == 1:
            fields = [field.strip() for field in line.split("\t")]
        if len(fields) != 2:
            raise line_error(
                script,
                number,
                "expected a source and a target. Give --out to gather the files in one archive, "
                "and put paths that hold spaces in double quotes.",
            )
        pairs.append((local_path(fields[0]), local_path(fields[1])))
    if not pairs:
        raise HmmkitError(f"{script}: lists no files. Put a source and a target on each line.")
    return pairs
