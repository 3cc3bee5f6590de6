"""Which utterance and which time each row of a table belongs to."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError
from hmmkit.base.file_types import RECORDING_SUFFIXES
from hmmkit.base.text import unmarked
from hmmkit.features.table_headings import OR_FEATURE, Role, role_of, seconds_per_unit
from hmmkit.features.table_text import TableText, is_moment, is_value
from hmmkit.features.table_times import (
    DAY,
    RowTimes,
    clock_seconds,
    counted_rows,
    date_seconds,
    row_times,
)

_RISING = 0.75  # the share of steps upwards in a column that is a time or a counter
_RECENT = 1e9, 4e9  # seconds since 1970, in the years 2001 to 2096


class _Clock(NamedTuple):
    times: Doubles
    unit: float | None  # in seconds, if it is known
    reader: Callable[[str], float] | None


class Rows:
    """`utterances` has the rows of each id, and `features` the columns that are left."""

    def __init__(self, text: TableText) -> None:
        self._text, columns = text, range(text.width)
        self._headings = [unmarked(heading) for heading in text.headings] or [""] * text.width
        if len(named := list(filter(None, self._headings))) > len(set(named)):
            raise self._error("its header repeats a name. Give each column its own.")
        self._roles = {n: role for n in columns if (role := self._role(n))}
        self._ids: dict[int, dict[str, int]] = {}  # by column, the number that stands for each
        self._readers = {n: reader for n in self._roles if (reader := self._reader(n))}
        self._table = text.numbers(self._readers)
        self.count, self.utterances = len(self._table), self._utterances()
        columns_left = [n for n in columns if not (n in self._ids or self._is_blank(n))]
        self._roles = {n: role for n in columns_left if (role := self._settled_role(n))}
        counters = [n for n, role in self._roles.items() if role is Role.COUNTER]
        # A count of frames says more than pandas' index does.
        self._counter = max(
            counters, key=lambda n: "frame" in self._headings[n].lower(), default=None
        )
        with np.errstate(invalid="ignore"):  # infinite times are named later
            self._clock = self._find_clock()
        kept = [n for n in columns_left if n not in self._roles]
        if worded := [self._headings[n] for n in kept if n in self._readers]:
            raise self._error(f"{worded[0]} holds text that is no time. Remove it.")
        self.features = {
            self._headings[n] or f"x{place}": self._table[:, n] for place, n in enumerate(kept, 1)
        }

    def _error(self, message: str) -> UtteranceError:
        return UtteranceError(f"{self._text.path}: {message}")

    def _role(self, column: int) -> Role | None:
        """By its heading and its first rows."""
        heading, sample = self._headings[column], self._text.sample[column]
        if not self._text.headings:
            return Role.TIME if column == 0 and any(map(is_moment, sample[:1])) else None
        if heading in ("X", "...1") and column == 1 and not self._headings[0]:
            return Role.MAYBE_COUNTER  # R's name for row names that it has read
        if not heading and any(self._headings[:column]):
            return None
        if (role := role_of(heading)) is Role.INDEX and sample and is_moment(sample[0]):
            return Role.TIME
        is_measured = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", field) for field in sample)
        return None if role is Role.GROUP and is_measured else role

    def _reader(self, column: int) -> Callable[[str], float] | None:
        """For a column that is not read as numbers."""
        role, sample = self._roles[column], self._text.sample[column]
        if role not in (Role.UTTERANCE, Role.GROUP):
            if all(map(is_value, sample)) and self._headings[column].lower() != "date":
                return None
            if role is not Role.INDEX:
                is_clock = any(np.isfinite(clock_seconds(field)) for field in sample)
                return clock_seconds if is_clock else date_seconds
        self._ids[column] = defaultdict(count().__next__)
        return self._ids[column].__getitem__

    def _is_blank(self, column: int) -> bool:
        """Whether it has no name and no values, and is not just one of a row of numbers."""
        sample = self._text.sample
        is_inside = any(sample[:column]) and any(sample[column:]) and not self._text.headings
        is_unnamed = not (self._headings[column] or sample[column] or is_inside)
        is_spare = is_unnamed or self._roles.get(column) is Role.INDEX
        return is_spare and bool(np.isnan(self._table[:, column]).all())

    def _utterances(self) -> dict[str, Any]:
        """The id is empty if no column gives one."""
        table, ids = self._table, self._ids
        rows: Any = np.arange(len(table))
        if Role.TIME in self._roles.values():  # a row without even a time is no frame
            is_empty = np.isnan(table)
            is_empty[:, list(ids)] = True
            rows = rows if is_empty.all() else rows[~is_empty.all(axis=1)]
        columns = [n for n in ids if self._roles[n] is Role.UTTERANCE][:1]
        groups = [n for n in ids if self._roles[n] is Role.GROUP and len(ids[n]) < len(rows)]
        if not columns and any(len(ids[n].keys() - {""}) > 1 for n in groups):
            columns = groups
        if not columns:
            return {"": slice(None) if len(rows) == len(table) else rows}
        keys = table[np.ix_(rows, columns)].astype(np.int64)
        spelt = _without_suffix if columns is groups else str
        names, name = [[spelt(unmarked(cell.strip())) for cell in ids[n]] for n in columns], ""
        runs: dict[str, list[Any]] = defaultdict(list)
        changes = np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1
        for first, end in pairwise([0, *changes, len(rows)]):
            cells = (each[key] for each, key in zip(names, keys[first], strict=True))
            name = "_".join(filter(None, cells)) or name  # an empty cell continues the one above
            runs[name].append(rows[first:end])
        if "" in runs and len(runs) > 1:
            raise UtteranceError(f"{self._text.place(rows[0])}: has no id. Give each row its own.")
        return {name: np.concatenate(parts) for name, parts in runs.items()}

    def _rises(self, column: int) -> bool:
        parts = (self._table[rows, column] for rows in self.utterances.values())
        rises = np.concatenate([part[1:] > part[:-1] for part in parts])
        return bool(rises.sum() >= _RISING * len(rises))

    def _settled_role(self, column: int) -> Role | None:
        """TIME, MAYBE_TIME, COUNTER or, for a feature, None."""
        if (role := self._roles.get(column)) in (None, Role.TIME, Role.COUNTER):
            return role
        if not self._rises(column):
            return Role.COUNTER if role is Role.INDEX else None
        is_whole = all(map(str.isdigit, self._text.sample[column]))
        if role is Role.MAYBE_COUNTER:  # numpy.savetxt gives them decimals too
            is_whole = bool((self._table[:, column] == self._table[:, column].round()).all())
        is_count = is_whole and self._table[0, column] < _RECENT[0] and column not in self._readers
        return Role.COUNTER if is_count and role is not Role.MAYBE_TIME else Role.MAYBE_TIME

    def _find_clock(self) -> _Clock | None:
        """Of several, the surest. Another stays out of the features if it is the same clock."""
        columns = [n for n, role in self._roles.items() if role is not Role.COUNTER]
        if not columns:
            return None
        if columns[1:]:
            columns.sort(key=lambda n: (self._roles[n] is not Role.TIME, not self._rises(n)))
        clocks = {column: self._clock_of(column) for column in columns}
        clock, kinds = clocks[columns[0]], {each.reader: each for each in clocks.values()}
        if date_seconds in kinds and clock_seconds in kinds:
            days = kinds[date_seconds].times // DAY
            clock = _Clock(days * DAY + kinds[clock_seconds].times % DAY, 1, date_seconds)
        for column in columns[1:]:
            first, heading = self._headings[columns[0]], self._headings[column]
            if clocks[column].reader or role_of(heading) is Role.INDEX:
                continue
            rows = next(iter(self.utterances.values()))
            ours, theirs = (x.times[rows] * (x.unit or 1) for x in (clock, clocks[column]))
            offset = ours[0] - theirs[0] if len(heading) > 1 else 0  # t may just keep step
            agrees = np.allclose(ours, theirs + offset, 0, np.ptp(ours) / len(ours) / 2)
            if not agrees and self._roles.pop(column) is Role.TIME and self._rises(column):
                raise self._error(f"{heading} disagrees with {first}. Keep one. {OR_FEATURE}")
        return clock

    def _clock_of(self, column: int) -> _Clock:
        times, reader = self._table[:, column], self._readers.get(column)
        if (unit := 1 if reader else seconds_per_unit(self._headings[column])) == 1 and not reader:
            unit = next(
                (x for x in (1e-3, 1e-6, 1e-9) if _RECENT[0] <= times[0] * x < _RECENT[1]), 1
            )
        return _Clock(times, unit, reader)

    def times(self, rows: Any, like: RowTimes | None) -> tuple[RowTimes | None, str | None]:
        """Of one utterance; or else why its rows may not be evenly spaced frames."""
        try:
            if self._clock is not None:
                return _timed(self._clock._replace(times=self._clock.times[rows]), like), None
            if self._counter is not None:
                return counted_rows(self._table[rows, self._counter]), None
        except ValueError as error:
            numbers = range(len(self._table))[rows] if isinstance(rows, slice) else rows
            kind, (row, cause) = "time" if self._clock else "index", error.args
            if self._clock and Role.TIME not in self._roles.values():
                cause += " (if the column is a feature, put its name between apostrophes)"
            return None, f"{self._text.place(numbers[row])}: this {kind} {cause}"
        if self._text.width == 1 and (line := self._text.blank_line()):
            fault = "is blank, and may be a missing value, which is written NaN"
            return None, f"{self._text.path}:{line}: {fault}"
        return None, None


def _timed(clock: _Clock, like: RowTimes | None) -> RowTimes:
    times, unit, reader = clock
    if unit is None:
        raise ValueError(0, "has a unit other than s, ms, us, ns, min, h or d in its heading")
    if reader is clock_seconds:  # it may pass midnight
        times = times + DAY * np.cumsum(np.diff(times, prepend=times[0]) < -DAY / 2)
    found = row_times(times, unit, like)
    return found._replace(start=0.0) if reader is date_seconds else found  # labels have no dates


def _without_suffix(name: str) -> str:
    """A recording's path stands for its name."""
    stem, dot, suffix = name.replace("\\", "/").rpartition("/")[2].rpartition(".")
    return stem if stem and dot + suffix.lower() in RECORDING_SUFFIXES else name
