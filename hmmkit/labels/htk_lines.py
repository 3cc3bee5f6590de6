"""HTK's lines of labels, as label files and master label files hold them."""

import logging
import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse, pairwise
from pathlib import Path

from hmmkit.base.text import Line, PathLike, as_number, line_error, quote, split_words
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.intervals import Interval, check_times, interval_labels
from hmmkit.labels.labels import Label

log = logging.getLogger(__name__)

LEAST_TICKS = 10_000  # labels that all end within a millisecond are not in HTK's units
_STATE = r"s\d+|.+\[\d+\]"  # as HVite names them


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
        if (
            labels
            and (end := labels[-1].end) is not None
            and end < LEAST_TICKS
            and _have_decimals(lines)
        ):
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


def _have_decimals(lines: Sequence[Line]) -> bool:
    times = (as_number(x) for _, text in lines for x in text.split()[:-1][:2])
    return any(time % 1 for time in times if time)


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
        times.append(-1 if time == -1 else round(time * ticks_per_unit))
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
