"""HTK master label files."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError
from hmmkit.base.paths import NamedPath, local_path
from hmmkit.base.tails import stem_of
from hmmkit.base.text import Line, PathLike, composed, line_error, lines_of, read_lines, unquote
from hmmkit.labels.htk_lines import LabelReader, format_labels, read_labels
from hmmkit.labels.label_format import Annotation, Entry, LabelFile
from hmmkit.labels.wildcards import Wildcards

log = logging.getLogger(__name__)

HEADER = "#!MLF!#"
_PATTERN = re.compile(r"""(?:"([^"]+|.+)"|'(.+)'|([^"\s]+\.\w+))(?:\s*([-=]>)\s*(\S.*))?""")
# Other backslashes part the folders of a Windows path.
_ESCAPED_LETTER = re.compile(r"\\3[0-7]{2}(?:\\2[0-7]{2})+|\\040")


class Definition(NamedTuple):
    """A pattern with the lines below it, or with the folder to which -> or => points."""

    pattern: str
    line: int
    lines: list[Line]
    folder: Path | None
    is_deep: bool


def is_mlf(file: LabelFile) -> bool:
    return file.start.startswith(HEADER)


def read_entries(file: LabelFile) -> list[Entry]:
    if not (found := list(definitions(file.path, file.text))):
        raise HmmkitError(f"{file.path}: holds no utterances. Check the step that wrote it.")
    reader, files, entries = LabelReader(file.path), _files(file.path, found), []
    for place, (pattern, line, lines, folder, _) in enumerate(found):
        if folder is None:
            entries.append(Entry(_name(pattern), reader.read(lines), line))
        for other in map(NamedPath.by_stem, files.get(place, ())):
            labels = read_labels(other.path, read_lines(other.path))
            entries.append(Entry(other.full_name, labels, path=other.path))
    reader.finish()
    return entries


def definitions(path: PathLike, text: str, may_end_open: bool = False) -> Iterator[Definition]:
    lines = lines_of(text)
    first = next(lines, None)
    if first is None or first[1] != HEADER:
        raise line_error(
            path,
            first[0] if first else 1,
            f'is not a master label file. One begins with {HEADER}; then come a line "*/ID.lab", '
            "a label on each line, and a full stop.",
        )
    for start, line in lines:
        if line == HEADER:  # files joined with cat
            continue
        definition = _definition(path, start, line)
        if definition.folder is None and not _read_lines(path, definition, lines):
            message = f"the file ends inside {stem_of(_name(definition.pattern))}."
            error = line_error(path, start, f"{message} If it is whole, add a last line '.'.")
            if not may_end_open:
                raise error
            log.warning("%s", error)
        yield definition


def _read_lines(path: PathLike, definition: Definition, lines: Iterator[Line]) -> bool:
    """Whether a full stop ended them."""
    for numbered in lines:
        if (line := numbered[1]) == ".":
            return True
        if line[0] == '"' and line.endswith(('.lab"', '.rec"')):
            message = f"{stem_of(_name(definition.pattern))} has not ended. Add a line '.'."
            raise line_error(path, numbered[0], message)
        definition.lines.append(numbered)
    return False


def _name(pattern: str) -> str:
    """With its folders, and without its extension."""
    folders, slash, name = pattern.replace("\\", "/").rpartition("/")
    return folders + slash + (name.rpartition(".")[0] or name)


def _definition(path: PathLike, number: int, line: str) -> Definition:
    match = _PATTERN.fullmatch(line) if len(line) < 10 * limits.ID_LENGTH else None
    if match is None:
        raise line_error(
            path,
            number,
            f'expected an utterance such as "*/ID.lab", with its labels below, not {line[:60]}',
        )
    pattern = _ESCAPED_LETTER.sub(lambda x: unquote(x[0]), match[1] or match[2] or match[3])
    folder = None if match[4] is None else local_path(match[5])
    return Definition(composed(pattern), number, [], folder, match[4] == "=>")


def _files(path: PathLike, found: Sequence[Definition]) -> dict[int, list[Path]]:
    """For the place of each definition that points to a folder. Each folder is listed once."""
    wanted: dict[tuple[Path, bool], Wildcards] = defaultdict(Wildcards)
    for place, (pattern, line, _, folder, is_deep) in enumerate(found):
        if folder is None:
            continue
        if not folder.is_dir():
            raise line_error(path, line, f"there is no folder {folder}. Correct the path.")
        name = stem_of(pattern.replace("\\", "/"))
        wanted[folder, is_deep].add(place, name if "." in name else f"{name}.lab")
    files = defaultdict(list)
    for (folder, is_deep), patterns in wanted.items():
        for file in sorted(folder.rglob("*") if is_deep else folder.iterdir()):
            if (places := patterns.matching(file.name)) and file.is_file():
                files[places[0]].append(file)
    return files


def write_entry(annotation: Annotation) -> str:
    """As in HTK, the results of a search are named .rec, and other labels .lab."""
    extension = "lab" if annotation.extent is None else "rec"
    return f'"*/{annotation.id}.{extension}"\n{format_labels(annotation.labels)}.\n'
