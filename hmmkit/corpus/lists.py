"""The input files that a command line or a script file names."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from hmmkit.errors import HmmkitError, require
from hmmkit.files.paths import (
    NamedPath,
    Paths,
    as_paths,
    exists,
    files_within,
    local_path,
    named_path,
)
from hmmkit.files.signatures import RECORDING_SUFFIXES
from hmmkit.files.text import PathLike, composed, line_error, read_lines

_FIELD = re.compile(r""""[^"]+"|'[^']+'(?!\S)|\S+""")
# What HTK and Kaldi allow in place of a path.
_NOT_PATHS = {
    r"\|$": "is a command, and hmmkit runs none. Run it yourself, and list the file it makes.",
    r"\.ark:\d+(\[[\d:,]*\])?$": "is a place in a Kaldi archive. List recordings, or .npy files.",
    r"\[\d+,\d+\]$": "is a range of frames. List the whole file, and cut with hcopy --segments.",
}


def _recordings_of(named: NamedPath) -> list[NamedPath]:
    files = files_within(named.path, RECORDING_SUFFIXES)  # none, unless it is a folder
    return [NamedPath(composed(file.stem), file) for file in files] or [named]


def gather_paths(
    inputs: Paths, script: PathLike | None, absolute: bool = False, of_audio: bool = True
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
            if re.search(pattern, line) and not exists(line):
                raise line_error(script, number, f"'{line[:80]}' {reason}")
        yield number, line


def _read_script(script: PathLike) -> list[NamedPath]:
    """Paths may hold spaces, so the files that exist tell them from Kaldi's lines, ID PATH."""
    entries: list[tuple[NamedPath, NamedPath | None]] = []
    is_kaldi = Path(script).name == "wav.scp"
    for number, line in _script_lines(script):
        whole, (first, *rest) = named_path(line), line.split(None, 1)
        if not rest or line[0] == '"' or exists(whole.path):
            entries.append((whole, None))
            continue
        if os.path.isfile(local_path(first)):  # noqa: PTH113
            raise line_error(
                script, number, "has a source and a target. That is for hcopy without --out."
            )
        with_id = NamedPath(composed(first), local_path(rest[0]))
        is_kaldi = is_kaldi or exists(with_id.path)
        entries.append((whole, with_id))
    return [(is_kaldi and with_id) or whole for whole, with_id in entries]


def gather_pairs(entries: Sequence[PathLike], script: PathLike | None) -> list[tuple[Path, Path]]:
    """The sources and targets of HCopy's command line and script."""
    require(
        len(entries) == 2 or (not entries and script is not None),
        "Give --out ARCHIVE and any number of files, or exactly one SOURCE and one TARGET.",
    )
    pairs = [(local_path(str(entries[0])), Path(entries[1]))] if entries else []
    return pairs if script is None else pairs + read_pairs(script)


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
