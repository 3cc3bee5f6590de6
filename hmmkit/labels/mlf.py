"""HTK master label files."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path

from hmmkit import limits
from hmmkit.errors import HmmkitError
from hmmkit.files.paths import NamedPath, local_path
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

log = logging.getLogger(__name__)

HEADER = "#!MLF!#"
_PATTERN = re.compile(r"""(?:"([^"]+|.+)"|'(.+)'|([^"\s]+\.\w+))(?:\s*([-=]>)\s*(\S.*))?""")
# Other backslashes part the folders of a Windows path.
_ESCAPED_LETTER = re.compile(r"\\3[0-7]{2}(?:\\2[0-7]{2})+|\\040")
_LATEST = limits.SECONDS * TICKS_PER_SECOND
_LEAST_TICKS = 10_000  # labels that all end within a millisecond are not in HTK's units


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
    is_empty, reader = True, _LabelReader(path)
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
    reader.check_levels()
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


def read_labels(path: PathLike, lines: Iterable[Line]) -> list[Label]:
    """Those of one label file; after /// come further transcriptions of the same speech."""
    reader = _LabelReader(path)
    labels = reader.read(list(takewhile(lambda x: x[1] != "///", lines)))
    reader.check_levels()
    return labels


class _LabelReader:
    """Reads the entries of one file. Only all together show what two names on a line mean."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._untimed: dict[str, Label] = {}  # shared, which keeps large transcripts small
        self._first_with_two: Line | None = None
        self._has_levels = False

    def read(self, lines: Sequence[Line]) -> list[Label]:
        labels = [self._untimed.get(text) or self._label(number, text) for number, text in lines]
        if labels and (end := labels[-1].end) is not None and end < _LEAST_TICKS:
            times = [as_number(x) for _, text in lines for x in text.split()[:-1][:2]]
            if any(time % 1 for time in times if time):
                return [read_label(self._path, *line, TICKS_PER_SECOND) for line in lines]
        if self._first_with_two and not self._has_levels:
            self._has_levels = _show_levels(lines, labels)
        return labels

    def _label(self, number: int, text: str) -> Label:
        label = read_label(self._path, number, text)
        if label.start is None:
            self._untimed[text] = label
            if label.word and all(as_number(x) is None for x in text.split()[:2]):
                self._first_with_two = self._first_with_two or (number, text)
        return label

    def check_levels(self) -> None:
        if self._first_with_two is None:
            return
        number, text = self._first_with_two
        if not self._has_levels:
            raise line_error(
                self._path, number, f"'{text[:60]}' is several labels. Put one on each line."
            )
        if Path(self._path).suffix.lower() not in (".lab", ".rec"):  # those come in thousands
            log.info(
                "%s:%d: in lines like '%s', the first name is the label, and the second its word.",
                *(self._path, number, text[:60]),
            )


def _show_levels(lines: Sequence[Line], labels: Sequence[Label]) -> bool:
    """Whether the lines are phones with their words, rather than sentences."""
    if len(labels) < 2 or not any(label.word for label in labels):
        return False
    return not all(label.word for label in labels) or all(len(x.split()) == 2 for _, x in lines)


def read_label(path: PathLike, number: int, line: str, ticks_per_unit: int = 1) -> Label:
    """Reads [start [end]] name [score] [word [score]]."""
    fields = split_words(line)
    times: list[int] = []
    while len(times) < 2 and len(fields) > 1 and (time := as_number(fields[0])) is not None:
        times.append(-1 if time == -1 else round(time * ticks_per_unit))
        del fields[0]
    name, *rest = fields
    score = as_number(rest[0]) if rest else None
    word = next(iter(rest if score is None else rest[1:]), None)
    if len(times) < 2 or -1 in times:  # HTK's mark for a time that is not known
        return Label(name, word=word)
    check_times(path, number, name, *times)
    return Label(name, times[0], times[1], score, word)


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
