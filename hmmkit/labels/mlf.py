"""HTK master label files."""

import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path

from hmmkit import limits
from hmmkit.errors import HmmkitError
from hmmkit.files.paths import local_path
from hmmkit.files.text import (
    Line,
    PathLike,
    as_number,
    composed,
    line_error,
    lines_of,
    quote,
    read_lines,
    split_words,
    unquote,
)
from hmmkit.labels.label_format import Annotation, Entry, LabelFile
from hmmkit.labels.labels import Label
from hmmkit.units import TICKS_PER_SECOND

HEADER = "#!MLF!#"
_PATTERN = re.compile(r"""(?:"([^"]+|.+)"|'(.+)'|([^"\s]+\.\w+))(?:\s*([-=]>)\s*(\S.*))?""")
# Other backslashes part the folders of a Windows path.
_ESCAPED_LETTER = re.compile(r"\\3[0-7]{2}(?:\\2[0-7]{2})+|\\040")
_LATEST = limits.SECONDS * TICKS_PER_SECOND


def is_mlf(file: LabelFile) -> bool:
    return file.start.startswith(HEADER) or file.suffix == ".mlf"


def read_entries(file: LabelFile) -> Iterator[Entry]:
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
    untimed: dict[str, Label] = {}  # shared, which keeps large transcripts small
    for start, line in lines:
        if line == HEADER:  # files joined with cat
            continue
        name, search, is_empty = *_pattern(path, start, line), False
        if search is not None:
            for other in search:
                yield Entry(composed(other.stem), read_labels(other, read_lines(other)), path=other)
            continue
        utterance_id = name.rpartition(".")[0] or name
        labels: list[Label] = []
        first_alternative = True
        for number, line in lines:
            if line == ".":
                break
            if line[0] == '"' and line.endswith(('.lab"', '.rec"')):
                raise line_error(path, number, f"{utterance_id} has not ended. Add a line '.'.")
            first_alternative &= line != "///"
            if first_alternative:
                label = untimed.get(line) or read_label(path, number, line)
                labels.append(untimed.setdefault(line, label) if label.start is None else label)
        else:
            raise line_error(
                path,
                start,
                f"the file ends inside {utterance_id}. If it is whole, add a last line '.'.",
            )
        yield Entry(utterance_id, labels, start)
    if is_empty:
        raise HmmkitError(f"{path}: holds no utterances. Check the step that wrote it.")


def _pattern(path: PathLike, number: int, line: str) -> tuple[str, list[Path] | None]:
    """The file name and, if the line points to a folder with -> or =>, the files there."""
    match = _PATTERN.fullmatch(line) if len(line) < 10 * limits.ID_LENGTH else None
    if match is None:
        raise line_error(
            path,
            number,
            f'expected an utterance such as "*/ID.lab", with its labels below, not {line[:60]}',
        )
    pattern = _ESCAPED_LETTER.sub(lambda x: unquote(x[0]), match[1] or match[2] or match[3])
    name = composed(re.split(r"[/\\]", pattern)[-1])
    if match[4] is None:
        return name, None
    if not (folder := local_path(match[5])).is_dir():
        raise line_error(path, number, f"there is no folder {folder}. Correct the path.")
    files = sorted(folder.rglob("*") if match[4] == "=>" else folder.iterdir())
    wanted = name if "." in name else f"{name}.lab"
    return name, [file for file in files if fnmatchcase(file.name, wanted) and file.is_file()]


def read_labels(path: PathLike, lines: Iterable[Line]) -> list[Label]:
    """Those of one label file; after /// come further transcriptions of the same speech."""
    return [read_label(path, *line) for line in takewhile(lambda x: x[1] != "///", lines)]


def read_label(path: PathLike, number: int, line: str) -> Label:
    """Reads [start [end]] name [score] [word [score]]."""
    fields = split_words(line)
    times: list[int] = []
    while len(times) < 2 and len(fields) > 1 and (time := as_number(fields[0])) is not None:
        times.append(round(time))
        del fields[0]
    name, *rest = fields
    score = as_number(rest[0]) if rest else None
    if rest and score is None and not times:
        raise line_error(path, number, f"'{line[:60]}' is several labels. Put one on each line.")
    if len(times) < 2 or -1 in times:  # HTK's mark for a time that is not known
        return Label(name)
    check_times(path, number, name, *times)
    words = rest if score is None else rest[1:]
    return Label(name, times[0], times[1], score, words[0] if words else None)


def check_times(path: PathLike, number: int, name: str, start: float, end: float) -> None:
    if end < start:
        raise line_error(path, number, f"{name} ends before it starts. Correct its times.")
    if not 0 <= start <= end <= _LATEST:
        raise line_error(
            path, number, f"{name} lies outside the limits of 0 to {limits.SECONDS:,} seconds."
        )


def write_entry(annotation: Annotation) -> str:
    """As in HTK, the results of a search are named .rec, and other labels .lab."""
    extension = "lab" if annotation.extent is None else "rec"
    return f'"*/{annotation.id}.{extension}"\n{format_labels(annotation.labels)}.\n'


def format_labels(labels: Iterable[Label]) -> str:
    return "\n".join([*map(_format_label, labels), ""])


def _format_label(label: Label) -> str:
    name, start, end, score, word, word_score = label[:6]
    line = quote(name) if start is None else f"{start} {end} {quote(name)}"
    if score is not None:
        line = f"{line} {score:.6f}"
    if label.phone is not None:
        line = f"{line} {quote(label.phone.name)} {label.phone.score:.6f}"
    if word is not None:
        line = f"{line} {quote(word)} {word_score:.6f}" if word_score else f"{line} {quote(word)}"
    return line
