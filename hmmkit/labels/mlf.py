"""HTK's lines of labels, and the master label files that hold them."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import filterfalse, pairwise
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError
from hmmkit.base.paths import NamedPath, local_path, stem_of
from hmmkit.base.text import (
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
    written_words,
)
from hmmkit.base.units import TICKS_PER_SECOND, as_ticks
from hmmkit.labels.labels import (
    Annotation,
    Entry,
    Interval,
    Label,
    LabelFile,
    check_times,
    interval_labels,
)
from hmmkit.labels.wildcards import Wildcards

log = logging.getLogger(__name__)

LEAST_TICKS = 10_000  # labels that all end within a millisecond are not in HTK's units
_STATE = r"s\d+|.+\[\d+\]"  # as HVite names them
HEADER = "#!MLF!#"
_PATTERN = re.compile(r"""(?:"([^"]+|.+)"|'(.+)'|([^"\s]+\.\w+))(?:\s*([-=]>)\s*(\S.*))?""")
# Other backslashes part the folders of a Windows path.
_ESCAPED_LETTER = re.compile(r"\\3[0-7]{2}(?:\\2[0-7]{2})+|\\040")


class Row(NamedTuple):
    """A line. `above` has what begins here on each higher level: a name or None, and a score."""

    name: str
    start: float | None = None
    end: float | None = None
    score: float = 0.0
    above: tuple[tuple[str | None, float], ...] = ()

    def named(self, name: str) -> "Row":
        return Row(name, self.start, self.end, self.score, self.above)

    def on_level(self, level: int) -> tuple[str | None, float]:
        if level == 0:
            return self.name, self.score
        return self.above[level - 1] if level <= len(self.above) else (None, 0.0)

    def with_name_on(self, level: int, name: str | None) -> "Row":
        """For a level above the first."""
        above = [self.on_level(each) for each in range(1, max(level, len(self.above)) + 1)]
        above[level - 1] = name, above[level - 1][1] * (name is not None)
        return self._replace(above=tuple(above))


def read_rows(path: PathLike, lines: Iterable[Line], ticks: float = 1) -> list[list[Row]]:
    """The alternatives, which /// parts. Times in the file count in so many `ticks`."""
    alternatives: list[list[Row]] = [[]]
    for number, text in lines:
        if text == "///":
            alternatives.append([])
        else:
            alternatives[-1].append(read_row(path, number, text, ticks))
    return alternatives


def read_row(path: PathLike, number: int, text: str, ticks: float = 1) -> Row:
    """Reads [start [end]] name [score] {name [score]}. A number in quotes is a name."""
    fields = written_words(text)
    if len(fields) == 1:
        return Row(unquote(fields[0]))
    times: list[float | None] = []
    while len(times) < 2 and len(fields) > 1 and (time := as_number(fields[0])) is not None:
        times.append(None if time == -1 else time * ticks)  # HTK's mark for an unknown time
        del fields[0]
    levels: list[tuple[str, float]] = []
    may_be_a_score = False
    for field in fields:
        if may_be_a_score and (score := as_number(field)) is not None:
            levels[-1], may_be_a_score = (levels[-1][0], score), False
        else:
            levels.append((unquote(field), 0.0))
            may_be_a_score = True
    if not levels:
        raise line_error(path, number, "expected a label.")
    start, end = [*times, None, None][:2]
    return Row(levels[0][0], start, end, levels[0][1], tuple(levels[1:]))


def moved_to_level(rows: Sequence[Row], level: int) -> list[Row]:
    """Without the levels below it. Each of its labels lasts until the next begins."""
    moved: list[Row] = []
    for row in rows:
        name, score = row.on_level(level)
        if name is not None:
            moved.append(Row(name, row.start, row.end, score, row.above[level:]))
        elif moved:
            moved[-1] = moved[-1]._replace(end=row.end)
    return moved


def row_lines(rows: Sequence[Row], spelt: Callable[[str], str]) -> Iterator[str]:
    """A level has scores on all its lines if it has one that is not 0."""
    levels = range(1 + max((len(row.above) for row in rows), default=0))
    scored = [any(row.on_level(level)[1] for row in rows) for level in levels]
    for row in rows:
        fields = []
        if row.start is not None:
            fields = [f"{time:.0f}" for time in (row.start, row.end) if time is not None]
        entries = (row.name, row.score), *row.above
        for (name, score), has_score in zip(entries, scored, strict=False):
            if name is not None:
                fields.append(f"{spelt(name)} {score:.6f}" if has_score else spelt(name))
        yield " ".join(fields) + "\n"


def read_labels(path: PathLike, lines: Iterable[Line]) -> list[Label]:
    """Those of one label file."""
    reader = LabelReader(path)
    labels = reader.read(list(lines))
    reader.finish()
    return labels


class LabelReader:
    """Reads the entries of one file. Only all together show what several names on a line mean."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._untimed: dict[str, Label] = {}  # shared, which keeps large transcripts small
        self._first_with_two: Line | None = None  # of those without times
        self._has_levels = False
        self._doubtful: list[tuple[list[Label], list[Interval]]] = []

    def read(self, lines: Sequence[Line]) -> list[Label]:
        """Of the first transcription, which /// ends. The list is not final until `finish`."""
        labels = []
        for number, text in lines:
            if text == "///":
                break
            labels.append(self._untimed.get(text) or self._label(number, text))
        lines = lines[: len(labels)]
        if self._first_with_two and not self._has_levels:
            self._has_levels = _show_levels(lines, labels)
        unit = 1
        if labels and labels[-1].end is not None and _are_in_seconds(lines, labels):
            unit = TICKS_PER_SECOND
            labels = [_read_label(self._path, *line, unit) for line in lines]
        if not (with_words := [x for x in labels if x.word and x.end is not None]):
            return labels
        if any(label.phone for label in with_words):
            return _with_phones(lines, labels)
        if all(label.score is None for label in labels):
            intervals = [each for line in lines if (each := _interval(line, unit))]
            if len(intervals) == len(lines):
                self._doubtful.append((labels, intervals))
        return labels

    def _label(self, number: int, text: str) -> Label:
        label = _read_label(self._path, number, text)
        if label.start is None:
            self._untimed[text] = label
            if label.word and all(as_number(x) is None for x in text.split()[:2]):
                self._first_with_two = self._first_with_two or (number, text)
        return label

    def finish(self) -> None:
        if self._first_with_two is not None:
            number, text = self._first_with_two
            if not self._has_levels:
                raise line_error(
                    self._path, number, f"'{text[:60]}' is several labels. Put one on each line."
                )
            self._explain_levels(number, text)
        entries = [intervals for _, intervals in self._doubtful]
        if _are_phrases(entries):
            for labels, intervals in self._doubtful:
                labels[:] = interval_labels(self._path, intervals)
        elif odd := next(filterfalse(_are_like_levels, entries), None):
            example = max(odd, key=_names)
            self._explain_levels(example.line, example.text)

    def _explain_levels(self, number: int, text: str) -> None:
        if Path(self._path).suffix.lower() not in (".lab", ".rec"):  # those come in thousands
            log.info(
                "%s:%d: in lines like '%s', the first name is the label, and the second its word.",
                *(self._path, number, text[:60]),
            )


def _are_in_seconds(lines: Sequence[Line], labels: Sequence[Label]) -> bool:
    """Whether their times have decimals, and would give each label under a millisecond."""
    start = labels[0].start if labels[1:] else 0
    if (labels[-1].end or 0) - (start or 0) >= LEAST_TICKS * len(labels):
        return False
    return any(re.fullmatch(r"\d*\.\d+", x) for _, text in lines for x in text.split()[:-1][:2])


def _show_levels(lines: Sequence[Line], labels: Sequence[Label]) -> bool:
    """Whether lines without times are phones with their words, rather than sentences."""
    if len(labels) < 2 or not any(label.word for label in labels):
        return False
    return not all(label.word for label in labels) or all(len(x.split()) == 2 for _, x in lines)


def _interval(line: Line, ticks_per_unit: int) -> Interval | None:
    fields = line[1].split(None, 2)
    start, end = map(as_number, [*fields, ""][:2])
    if start is None or end is None or -1 in (start, end):
        return None
    per_second = TICKS_PER_SECOND / ticks_per_unit
    return Interval(line[0], start / per_second, end / per_second, "".join(fields[2:]))


def _names(interval: Interval) -> int:
    return sum(as_number(field) is None for field in split_words(interval.text))


def _are_like_levels(entry: Sequence[Interval]) -> bool:
    """They leave no gaps, and all begin on the first line."""
    has_gaps = entry[0].start > 0 or any(a.end != b.start for a, b in pairwise(entry))
    return not has_gaps and _names(entry[0]) == max(map(_names, entry))


def _are_phrases(entries: Sequence[Sequence[Interval]]) -> bool:
    """Whether timed lines have more names than levels explain, most of whose lines have one."""
    counts = {_names(interval) for entry in entries for interval in entry}
    return max(counts, default=0) > 1 + (1 in counts) + all(map(_are_like_levels, entries))


def _read_label(path: PathLike, number: int, line: str, ticks_per_unit: int = 1) -> Label:
    """Reads [start [end]] name [score] [[phone [score]] word [score]]."""
    fields = split_words(line)
    times: list[int] = []
    while len(times) < 2 and len(fields) > 1 and (time := as_number(fields[0])) is not None:
        times.append(-1 if time == -1 else round(time) if ticks_per_unit == 1 else as_ticks(time))
        del fields[0]
    name, *rest = fields
    score = _take_score(rest) if rest else None
    word = rest.pop(0) if rest else None
    if len(times) < 2 or -1 in times:  # HTK's mark for a time that is not known
        return Label(name, word=word)
    start, end = times
    check_times(path, number, name, start, end)
    if word is not None and rest:
        phone = Label(word, start, end, _take_score(rest))
        if rest and (None not in (score, phone.score) or re.fullmatch(_STATE, name)):
            return Label(name, start, end, score, rest[0], phone=phone)
    return Label(name, start, end, score, word)


def _take_score(fields: list[str]) -> float | None:
    if (score := as_number(fields[0])) is not None:
        del fields[0]
    return score


def _with_phones(lines: Sequence[Line], states: Sequence[Label]) -> list[Label]:
    """Where some lines name a state, a phone and a word, a second name is always a phone."""
    labels, first = [], 0
    for (_, text), state in zip(lines, states, strict=True):
        if state.word is not None and state.phone is None:
            phone = Label(state.word, state.start, state.end, as_number(text.split()[-1]))
            state = state._replace(word=None, phone=phone)
        labels.append(state)
        first = len(labels) - 1 if state.phone else first
        if (begun := labels[first].phone) is not None:
            labels[first] = labels[first]._replace(phone=begun._replace(end=state.end))
    return labels


def format_labels(labels: Iterable[Label]) -> str:
    return "\n".join([*map(_format_label, labels), ""])


def _format_label(label: Label) -> str:
    name, start, end, score, word, word_score = label[:6]
    line = quote(name) if start is None else f"{start} {end} {quote(name)}"
    if score is not None:
        line = f"{line} {score:.6f}"
    if label.phone is not None:
        line = f"{line} {_format_label(label.phone._replace(start=None))}"
    if word is not None:
        line = f"{line} {quote(word)} {word_score:.6f}" if word_score else f"{line} {quote(word)}"
    return line


class MlfEntry(NamedTuple):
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


def definitions(path: PathLike, text: str, may_end_open: bool = False) -> Iterator[MlfEntry]:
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


def _read_lines(path: PathLike, definition: MlfEntry, lines: Iterator[Line]) -> bool:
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


def _definition(path: PathLike, number: int, line: str) -> MlfEntry:
    match = _PATTERN.fullmatch(line) if len(line) < 10 * limits.ID_LENGTH else None
    if match is None:
        raise line_error(
            path,
            number,
            f'expected an utterance such as "*/ID.lab", with its labels below, not {line[:60]}',
        )
    pattern = _ESCAPED_LETTER.sub(lambda x: unquote(x[0]), match[1] or match[2] or match[3])
    folder = None if match[4] is None else local_path(match[5])
    return MlfEntry(composed(pattern), number, [], folder, match[4] == "=>")


def _files(path: PathLike, found: Sequence[MlfEntry]) -> dict[int, list[Path]]:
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
