"""Transcriptions with all their levels, read exactly as HTK defines them and without guessing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from hmmkit.base.text import Line, PathLike, as_number, line_error, unquote, written_words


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
