"""The input files that a command names, in lists, folders and pipes."""

import atexit
import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.file_types import RECORDING_SUFFIXES
from hmmkit.base.paths import (
    NamedPath,
    Paths,
    as_paths,
    exists,
    files_within,
    local_path,
    named_path,
    report_unused_files,
    suffix_of,
    told_apart,
)
from hmmkit.base.text import PathLike, composed, line_error, read_lines
from hmmkit.base.unfinished import unfinished
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcripts import PIPES
from hmmkit.labels.formats import READ_SUFFIXES, TRANSCRIPT_SUFFIXES

_copies = ExitStack()
atexit.register(_copies.close)

_FIELD = r""""[^"]+"|'[^']+'(?!\S)|\S+"""
_STANDARD_INPUT = "/dev/stdin"
# What HTK and Kaldi allow in place of a path.
_NOT_PATHS = {
    r"\|$": "is a command, and hmmkit runs none. Run it yourself, and list the file it makes.",
    r"\.ark:\d+(\[[\d:,]*\])?$": "is a place in a Kaldi archive. List recordings, or .npy files.",
    r"\[\d+,\d+\]$": "is a range of frames. List the whole file, and cut it with hcopy and {}.",
}


def drained(named: NamedPath) -> NamedPath:
    try:
        if not stat.S_ISFIFO(os.stat(named.path).st_mode):  # noqa: PTH116 (quicker)
            return named
    except (OSError, ValueError):  # whoever opens it will say why
        return named
    from tempfile import mkdtemp

    from hmmkit.features.extract import is_audio  # loads NumPy, which lists of labels do without

    if not is_audio(named.path):
        return named
    copy = _copies.enter_context(unfinished(Path(mkdtemp(prefix="hmmkit-pipe-")))) / named.path.name
    PIPES[copy] = named.path
    with named.path.open("rb") as source, copy.open("wb") as target:
        while block := source.read(1 << 20):
            target.write(block)
            if target.tell() > limits.PIPE_BYTES:
                raise HmmkitError(
                    f"{named.path}: passes the limit of {limits.PIPE_BYTES:,} bytes for a pipe. "
                    "Save it to a file."
                )
    return replace(named, path=copy)


def _with_folders_opened(paths: Sequence[NamedPath]) -> list[NamedPath]:
    opened: list[NamedPath] = []
    folders, others, expected = [], [], {*READ_SUFFIXES, *TRANSCRIPT_SUFFIXES}
    for named in paths:
        files = files_within(named.path) if os.path.isdir(named.path) else []  # noqa: PTH112
        recordings = [x for x in files if x.suffix.lower() in RECORDING_SUFFIXES]
        if not recordings and (script := named.path / "wav.scp") in files:
            raise HmmkitError(
                f"{named.path}: is a Kaldi data folder. Give {option('script', str(script))} and, "
                f"if it has segments, cut them with hcopy {option('segments')}."
            )
        opened += map(NamedPath.by_stem, recordings) if recordings else [named]
        used = {*recordings, *(x.with_suffix(".tsv") for x in recordings)}  # halign reads turns
        if unused := [x for x in files if x not in used and suffix_of(x) not in expected]:
            folders.append(str(named.path))
            others += unused
    given = {named.path for named in paths if others}
    report_unused_files(listing(folders, 3), [file for file in others if file not in given])
    return opened


def gather_paths(
    inputs: Paths, script: PathLike | None, absolute: bool = False, of_audio: bool = True
) -> list[NamedPath]:
    """`absolute` paths serve workers elsewhere. With `of_audio`, a folder is its recordings."""
    entries = as_paths(inputs)
    require(
        bool(entries) or script is not None,
        f"No input. Name files, or list them with {option('script')}.",
    )
    require(
        "-" not in entries or (of_audio and script != "-"),
        f"Standard input can give one recording, or with {option('script', '-')} a list. "
        "Name the files.",
    )
    paths = [named_path(_STANDARD_INPUT if entry == "-" else entry) for entry in entries]
    paths = [replace(x, path=Path(_STANDARD_INPUT)) if str(x.path) == "-" else x for x in paths]
    paths = _with_folders_opened(paths) if of_audio else paths
    paths += [] if script is None else _read_script(script)
    paths = list(map(drained, told_apart(paths))) if of_audio else paths
    if not paths:
        raise HmmkitError(f"{script}: lists no files. Put one path on each line.")
    return [replace(each, path=each.path.absolute()) for each in paths] if absolute else paths


def _script_lines(script: PathLike) -> Iterator[tuple[int, str]]:
    for number, line in read_lines(script, compose=False):
        for pattern, reason in _NOT_PATHS.items() if line[-1] in "|]0123456789" else ():
            if re.search(pattern, line) and not exists(line):
                raise line_error(
                    script, number, f"'{line[:80]}' {reason.format(option('segments'))}"
                )
        yield number, line


def _read_script(script: PathLike) -> list[NamedPath]:
    """Paths may hold spaces, so the files that exist tell them from Kaldi's lines, ID PATH."""
    entries: list[tuple[NamedPath, NamedPath | None]] = []
    is_kaldi = Path(script).name == "wav.scp"
    for number, line in _script_lines(script):
        whole, (first, *rest) = named_path(line), line.split(None, 1)
        if not rest or exists(whole.path):
            entries.append((whole, None))
        elif (several := _several_files(line)) or line[0] == '"':
            entries += [(each, None) for each in several or [whole]]
        elif os.path.isfile(local_path(first)):  # noqa: PTH113
            raise line_error(
                script,
                number,
                f"has a source and a target. That is for hcopy without {option('out')}.",
            )
        else:
            with_id = NamedPath(composed(first), local_path(rest[0]))
            is_kaldi = is_kaldi or exists(with_id.path)
            entries.append((whole, with_id))
    return [(is_kaldi and with_id) or whole for whole, with_id in entries]


def _several_files(line: str) -> list[NamedPath]:
    """HTK lets a line name many. Those of one suffix are no source and target."""
    files = list(map(named_path, re.findall(_FIELD, line)))
    is_list = len({each.path.suffix for each in files}) == 1 and all(exists(x.path) for x in files)
    return files if is_list else []


def gather_pairs(entries: Sequence[PathLike], script: PathLike | None) -> list[tuple[Path, Path]]:
    """The sources and targets of HCopy's command line and script."""
    require(
        len(entries) == 2 or (not entries and script is not None),
        f"Give {option('out', 'ARCHIVE')} and any number of files, "
        "or exactly one SOURCE and one TARGET.",
    )
    pairs = [(local_path(str(entries[0])), Path(entries[1]))] if entries else []
    return pairs if script is None else pairs + read_pairs(script)


def read_pairs(script: PathLike) -> list[tuple[Path, Path]]:
    """The source and target on each line of an HCopy script."""
    pairs = []
    for number, line in _script_lines(script):
        fields = re.findall(_FIELD, line)
        if "+" in fields:
            raise line_error(script, number, "joins files with +. Join them first, as with sox.")
        if len(fields) != 2 and line.count("\t") == 1:
            fields = [field.strip() for field in line.split("\t")]
        if len(fields) != 2:
            raise line_error(
                script,
                number,
                f"expected a source and a target. Give {option('out')} to gather the files in one "
                "archive, and put paths that hold spaces in double quotes.",
            )
        pairs.append((local_path(fields[0]), local_path(fields[1])))
    if not pairs:
        raise HmmkitError(f"{script}: lists no files. Put a source and a target on each line.")
    return pairs


class Placed(NamedTuple):
    named: NamedPath  # within a folder, its id is its path from there
    speaker: str  # its sub-folder or, without one, its own id

    @property
    def id(self) -> str:
        return self.named.id


def gather_recordings(inputs: Paths, script: PathLike | None, speakers: Speakers) -> list[Placed]:
    """A recording that is named twice counts once. Ids may still clash, as a.wav and a.mp3 do."""
    inputs = as_paths(inputs)  # they may be an iterator
    tops = [Path(x) for x in inputs if os.path.isdir(x)]  # noqa: PTH112
    paths = list(dict.fromkeys(gather_paths(inputs, script)))
    found = [_within(named, tops, has_top=False) for named in paths]
    if len(tops) > 1 and len({each.id for each in found}) < len(found):
        found = [_within(named, tops, has_top=True) for named in paths]
    full_names = {each.id: each.named.full_name for each in found}
    if given := speakers.find(full_names, full_names):
        return [each._replace(speaker=given[each.id]) for each in found]
    return found


def _within(named: NamedPath, tops: list[Path], has_top: bool) -> Placed:
    top = next((top for top in tops if named.path.is_relative_to(top)), None)
    if top is None or named.named_after != named.path:
        return Placed(named, named.id)
    inner = named.path.relative_to(top).parent.parts
    folder = composed("/".join([top.resolve().name] * has_top + list(inner)))
    name = "/".join(filter(None, (folder, NamedPath.by_stem(named.path).id)))
    return Placed(replace(named, id=name), folder if inner else name)
