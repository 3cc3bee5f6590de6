"""The input files that a command names, in lists, folders and pipes."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.checksums import note_listed
from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.file_types import HTK_SUFFIXES, OWN_SUFFIXES, RECORDING_SUFFIXES, plain_name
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
from hmmkit.base.text import PathLike, composed, line_error, opening_text, read_lines
from hmmkit.corpus.pipes import PIPES, STANDARD_INPUT, drained
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels.formats import READ_SUFFIXES, TRANSCRIPT_SUFFIXES

_FIELD = r""""[^"]+"|'[^']+'(?!\S)|\S+"""
_KALDI_PREFIX = r"(?:[a-z]{1,3},)*(ark|scp)(?:,[a-z]{1,3})*:(.+)"
_KALDI_PLACE = r"(\S+)\s+(.+?)(?::(\d+))?(?:\[((?:\d+:\d+|:?)(?:,(?:\d+:\d+|:))?)\])?"
_COMMAND = "is a command, and hmmkit runs none. Run it yourself, and"
# What HTK and Kaldi allow in place of a path.
_NOT_PATHS = {
    r"\|$": f"{_COMMAND} list the file it makes.",
    r"\[\d+,\d+\]$": "is a range of frames. List the whole file, and cut it with hcopy and {}.",
}


def _used_within(folder: Path, files: Sequence[Path]) -> list[Path]:
    """The recordings or, if there are none, the features."""
    if recordings := [x for x in files if x.suffix.lower() in RECORDING_SUFFIXES]:
        return recordings
    audio_list, feature_list = folder / "wav.scp", folder / "feats.scp"
    if audio_list in files:
        hint = f" For Kaldi's features, give {feature_list}." if feature_list in files else ""
        raise HmmkitError(
            f"{folder}: is a Kaldi data folder. Give {option('script', str(audio_list))} and, "
            f"if it has segments, cut them with hcopy {option('segments')}.{hint}"
        )
    if feature_list in files:
        return [feature_list]
    features = _without_prose([x for x in files if suffix_of(x) in (*OWN_SUFFIXES, *HTK_SUFFIXES)])
    return features or [x for x in files if x.suffix.lower() in (".h5", ".hdf5")]


def _without_prose(files: Sequence[Path]) -> list[Path]:
    """Text may be the transcript of a namesake, or hold no numbers at all."""
    kept = {x for x in files if suffix_of(x) not in (".tsv", ".txt")}
    for suffix in ".tsv", ".txt":
        taken = {plain_name(x).with_suffix("") for x in kept}
        texts = [x for x in files if suffix_of(x) == suffix]
        alone = [x for x in texts if plain_name(x).with_suffix("") not in taken]
        kept |= {x for x in alone if re.search(r"(?m)\d\.\d|\d\s*$", opening_text(x))}
    return [x for x in files if x in kept]


def _with_folders_opened(paths: Sequence[NamedPath]) -> list[NamedPath]:
    opened: list[NamedPath] = []
    folders, others, expected = [], [], {*READ_SUFFIXES, *TRANSCRIPT_SUFFIXES}
    for named in paths:
        files = files_within(named.path) if os.path.isdir(named.path) else []  # noqa: PTH112
        inputs = _used_within(named.path, files) if files else []
        opened += map(NamedPath.by_stem, inputs) if inputs else [named]
        used = {*inputs, *(x.with_suffix(".tsv") for x in inputs)}  # halign reads turns
        if unused := [x for x in files if x not in used and suffix_of(x) not in expected]:
            folders.append(str(named.path))
            others += unused
    given = {named.path for named in paths if others}
    report_unused_files(listing(folders, 3), [file for file in others if file not in given])
    return opened


def gather_paths(
    inputs: Paths, script: PathLike | None, absolute: bool = False, of_audio: bool = True
) -> list[NamedPath]:
    """`absolute` paths serve workers elsewhere. Without `of_audio`, the files are labels.

    Otherwise a folder or an scp file stands for its files, and a user's file of many utterances
    is named once for each.
    """
    entries = as_paths(inputs)
    require(
        bool(entries) or script is not None,
        f"No input. Name files, or list them with {option('script')}.",
    )
    require(
        "-" not in entries or (of_audio and script != "-"),
        f"Standard input can give one recording or file of features, or with "
        f"{option('script', '-')} a list. Name the files.",
    )
    paths = [named for entry in entries for named in _named(entry)]
    if of_audio:
        paths = [x for named in _with_folders_opened(paths) for x in _listed(drained(named))]
    if script is not None:
        listed = _read_script(unprefixed(script)[1])
        paths += map(drained, listed) if of_audio else listed
    if not paths:
        raise HmmkitError(f"{script or entries[0]}: lists no files. Put one path on each line.")
    if absolute:
        paths = [replace(each, path=each.path.absolute()) for each in paths]
    note_listed(each.path for each in paths)
    if not of_audio:
        return paths
    from hmmkit.features.containers import utterances_in

    return told_apart(_paired([each for named in paths for each in utterances_in(named)]))


def _paired(paths: list[NamedPath]) -> list[NamedPath]:
    """The utterances of a Kaldi archive take the variances that hcopy wrote beside it."""
    files = {named.path for named in paths if named.member}
    given = {x: PIPES.get(os.fspath(x), x) for x in files}
    if not (arks := [x for x in given if suffix_of(given[x]) == ".ark"]):
        return paths
    from hmmkit.features.kaldi import ark_members, variances_beside, with_variances

    beside = {x: own for x in arks if (own := variances_beside(given[x])).is_file()}
    note_listed(beside.values())
    members = {x: dict(ark_members(drained(NamedPath("", beside[x])).path)) for x in beside}

    def paired(named: NamedPath) -> NamedPath:
        if named.member is None or named.path not in beside:
            return named
        variances = members[named.path].get(named.id)
        both = partial(with_variances, named.member, variances, beside[named.path])
        return replace(named, member=both)

    taken = {*beside.values()}  # a folder names these too
    return [paired(named) for named in paths if given.get(named.path) not in taken]


def unprefixed(entry: PathLike) -> tuple[str, PathLike]:
    """Kaldi's ark: or scp:, if there is one, and the rest."""
    prefixed = re.fullmatch(_KALDI_PREFIX, str(entry))
    if prefixed is None or exists(entry):
        return "", entry
    if prefixed[2].rstrip().endswith("|"):
        raise HmmkitError(f"'{prefixed[2][:80]}' {_COMMAND} give its output through a pipe, as -.")
    return prefixed[1], prefixed[2]


def _named(entry: PathLike) -> list[NamedPath]:
    prefix, entry = unprefixed(entry)
    if prefix == "scp":
        return list(map(drained, _read_script(entry)))
    named = named_path(STANDARD_INPUT if entry == "-" else entry)
    return [replace(named, path=STANDARD_INPUT) if str(named.path) == "-" else named]


def _listed(named: NamedPath) -> list[NamedPath]:
    is_list = named.member is None and suffix_of(named.path) == ".scp"
    return list(map(drained, _read_script(named.path))) if is_list else [named]


def _kaldi_place(line: str) -> NamedPath | None:
    """Of a line such as ID feats.ark:17[0:99]."""
    place = re.fullmatch(_KALDI_PLACE, line) if ":" in line else None
    if place is None:
        return None
    name, file, offset, ranges = place.groups()
    if offset is None and (ranges is None or exists(line)):
        return None
    from hmmkit.features.kaldi import read_matrix

    path = local_path(file)
    member = partial(read_matrix, path.absolute(), int(offset or 0), ranges or "")
    return NamedPath(composed(name), path, member=member)


def _script_lines(script: PathLike) -> Iterator[tuple[int, str]]:
    for number, line in read_lines(script, compose=False):
        for pattern, reason in _NOT_PATHS.items() if line[-1] in "|]" else ():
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
        if place := _kaldi_place(line):
            entries.append((place, None))
            continue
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
    source = STANDARD_INPUT if entries and entries[0] == "-" else None
    pairs = [(source or local_path(str(entries[0])), Path(entries[1]))] if entries else []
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
