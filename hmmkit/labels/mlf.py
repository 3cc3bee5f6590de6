"""HTK master label files."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from hmmkit import limits
from hmmkit.errors import HmmkitError
from hmmkit.files.paths import NamedPath, local_path
from hmmkit.files.text import (
    PathLike,
    composed,
    line_error,
    lines_of,
    read_lines,
    unquote,
)
from hmmkit.labels.htk_lines import LabelReader, format_labels, read_labels
from hmmkit.labels.label_format import Annotation, Entry, LabelFile

HEADER = "#!MLF!#"
_PATTERN = re.compile(r"""(?:"([^"]+|.+)"|'(.+)'|([^"\s]+\.\w+))(?:\s*([-=]>)\s*(\S.*))?""")
# Other backslashes part the folders of a Windows path.
_ESCAPED_LETTER = re.compile(r"\\3[0-7]{2}(?:\\2[0-7]{2})+|\\040")


def is_mlf(file: LabelFile) -> bool:
    return file.start.startswith(HEADER) or file.suffix == ".mlf"


def read_entries(file: LabelFile) -> list[Entry]:
    reader = LabelReader(file.path)
    entries = list(_entries(file, reader))
    reader.finish()
    return entries


def _entries(file: LabelFile, reader: LabelReader) -> Iterator[Entry]:
    path, lines = file.path, lines_of(file.text)
    first = next(lines, None)
    if first is None or first[1] != HEADER:
        raise line_error(
            path,
            first[0] if first else 1,
            f'is not a master label file. One begins with {HEADER}; then come a line "*/ID.lab", '
            "a label on each line, and a full stop.",
        )
    is_empty = True
    for start, line in lines:
        if line == HEADER:  # files joined with cat
            continue
        folders, name, search, is_empty = *_pattern(path, start, line), False
        if search is not None:
            for other in map(NamedPath.by_stem, search):
                labels = read_labels(other.path, read_lines(other.path))
                yield Entry(other.full_name, labels, path=other.path)
            continue
        stem, own = name.rpartition(".")[0] or name, []
        first_alternative = True
        for numbered in lines:
            if (line := numbered[1]) == ".":
                break
            if line[0] == '"' and line.endswith(('.lab"', '.rec"')):
                raise line_error(path, numbered[0], f"{stem} has not ended. Add a line '.'.")
            if first_alternative := first_alternative and line != "///":
                own.append(numbered)
        else:
            raise line_error(
                path, start, f"the file ends inside {stem}. If it is whole, add a last line '.'."
            )
        yield Entry("/".join([*folders, stem]), reader.read(own), start)
    if is_empty:
        raise HmmkitError(f"{path}: holds no utterances. Check the step that wrote it.")


def _pattern(path: PathLike, number: int, line: str) -> tuple[list[str], str, list[Path] | None]:
    """The folders, the file name and, if the line points on with -> or =>, the files there."""
    match = _PATTERN.fullmatch(line) if len(line) < 10 * limits.ID_LENGTH else None
    if match is None:
        raise line_error(
            path,
            number,
            f'expected an utterance such as "*/ID.lab", with its labels below, not {line[:60]}',
        )
    pattern = _ESCAPED_LETTER.sub(lambda x: unquote(x[0]), match[1] or match[2] or match[3])
    *folders, name = re.split(r"[/\\]", composed(pattern))
    if match[4] is None:
        return folders, name, None
    if not (folder := local_path(match[5])).is_dir():
        raise line_error(path, number, f"there is no folder {folder}. Correct the path.")
    files = sorted(folder.rglob("*") if match[4] == "=>" else folder.iterdir())
    wanted = name if "." in name else f"{name}.lab"
    return folders, name, [x for x in files if fnmatchcase(x.name, wanted) and x.is_file()]


def write_entry(annotation: Annotation) -> str:
    """As in HTK, the results of a search are named .rec, and other labels .lab."""
    extension = "lab" if annotation.extent is None else "rec"
    return f'"*/{annotation.id}.{extension}"\n{format_labels(annotation.labels)}.\n'
