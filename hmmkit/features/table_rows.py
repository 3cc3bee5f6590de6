"""Which utterance and which time each row of a table belongs to."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from itertools import count, islice, pairwise
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError
from hmmkit.base.file_types import RECORDING_SUFFIXES
from hmmkit.base.text import unmarked
from hmmkit.features import table_times
from hmmkit.features.table_headings import Role, is_julian, role_of, seconds_per_unit
from hmmkit.features.table_numbers import is_value, number
from hmmkit.features.table_text import TableText
from hmmkit.features.table_times import DAY, RowError, RowTimes, clock_seconds, date_seconds

IDS = Role.UTTERANCE, Role.GROUP
_RISING = 0.75  # the share of steps upwards in a column that is a time or a counter
_RECENT = 1e9, 4e9  # seconds since 1970, in the years 2001 to 2096
_TRUTHS = {"true": 1.0, "false": 0.0}
_WITHIN_TRIALS = {Role.TIME, Role.MAYBE_TIME, Role.COUNTER, Role.MAYBE_COUNTER}


def _column_role(text: TableText, column: int) -> Role | None:
    """By its heading and its first rows. None for a feature."""
    sample, heading = text.sample[column], text.headings[column] if text.headings else ""
    is_index = bool(text.headings) and not any(islice(text.headings, column + 1))
    role = role_of(heading) if heading or is_index else None
    if heading.lower() == "epoch" and sample[:1] == sample[1:2]:
        return Role.GROUP  # of an EEG, where it does not count the rows
    if role is Role.GROUP and any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", x) for x in sample):
        return None  # measurements are no ids
    if role is Role.GROUP and "trial" in heading.lower() and sample[1:]:
        counts = all(map(str.isdigit, sample)) and all(a != b for a, b in pairwise(sample))
        if counts and _WITHIN_TRIALS.isdisjoint(map(role_of, text.headings)):
            return Role.COUNTER
    if heading in ("X", "...1") and column == 1 and not text.headings[0]:
        return Role.MAYBE_COUNTER  # R's name for row names that it has read
    if role in (*IDS, Role.TIME) or not sample:
        return role
    if all(map(table_times.is_moment, sample)):
        return Role.TIME
    are_words = all(re.match(r"(?i)(?!true$|false$)[^\W\d]", x) for x in sample)
    return Role.WORDS if text.headings and are_words and not all(map(is_value, sample)) else role


class Rows:
    """`utterances` has the rows of each id, and `features` the columns of numbers that are left.

    `left_out` has the headings of the columns of words, and of those with further times.
    """

    def __init__(self, text: TableText) -> None:
        self._text, columns = text, range(text.width)
        self._headings = [unmarked(heading) for heading in text.headings] or [""] * text.width
        if len(named := list(filter(None, self._headings))) > len(set(named)):
            raise UtteranceError(
                f"{text.path}: its header repeats a name. Give each column its own."
            )
        self._roles = {n: role for n in columns if (role := _column_role(text, n))}
        # In a column of ids, a number stands for each.
        self._ids = {
            n: defaultdict[str, int](count().__next__) for n, x in self._roles.items() if x in IDS
        }
        self._readers = {n: reader for n in columns if (reader := self._reader(n))}
        self._table = text.numbers(self._readers)
        self.count, self.utterances = len(self._table), self._utterances()
        others = [n for n in columns if not (n in self._ids or self._is_blank(n))]
        counters = [n for n in others if self._is_counter(n)]
        # A count of frames says more than pandas' index does.
        self._counter = max(counters, key=lambda n: self._roles[n] is Role.COUNTER, default=None)
        clock, spare = self._choose_clock([n for n in others if n not in counters])
        self._clock = clock[0] if clock else None
        others = [n for n in others if n not in (*counters, *clock)]
        spare += [n for n in others if self._roles.get(n) is Role.WORDS]
        self.has_clock = bool(clock)
        self.left_out = [self._headings[n] or "the index" for n in spare]
        numbered = enumerate((n for n in others if n not in spare), 1)
        self.features = {self._headings[n] or f"x{k}": self._table[:, n] for k, n in numbered}

    def _reader(self, column: int) -> Callable[[str], float] | None:
        """For a column that is not read as numbers."""
        role, sample = self._roles.get(column), self._text.sample[column]
        if role in IDS:
            return self._ids[column].__getitem__
        if role is Role.WORDS:
            return _no_number
        is_text = not all(map(is_value, sample)) or self._headings[column].lower() == "date"
        if role is Role.TIME and is_text:
            is_clock = any(np.isfinite(clock_seconds(field)) for field in sample)
            return clock_seconds if is_clock else date_seconds
        return _truth if any(field.lower() in _TRUTHS for field in sample) else None

    def _is_blank(self, column: int) -> bool:
        """Whether it has no name and no values, and is not just one of a row of numbers."""
        sample = self._text.sample
        is_inside = not self._text.headings and any(sample[:column]) and any(sample[column:])
        is_spare = role_of(self._headings[column]) is Role.INDEX and not is_inside
        return is_spare and not sample[column] and bool(np.isnan(self._table[:, column]).all())

    def _utterances(self) -> dict[str, Any]:
        """The id is empty if no column gives one."""
        table, ids = self._table, self._ids
        rows: Any = np.arange(len(table))
        if Role.TIME in self._roles.values():  # a row without even a time is no frame
            is_empty = np.isnan(table)
            is_empty[:, list(ids)] = True
            rows = rows if is_empty.all() else rows[~is_empty.all(axis=1)]
        columns = [n for n in ids if self._roles[n] is Role.UTTERANCE][:1]
        groups = [n for n in ids if len(ids[n]) < len(rows)]
        if not columns and groups[1:]:
            moves = np.diff(keys := table[np.ix_(rows, groups)], axis=0) != 0
            if moves.any(axis=1).all() and len(np.unique(keys, axis=0)) == len(rows):
                # One of them only counts the rows of the others.
                is_trial = ["trial" in self._headings[n].lower() for n in groups]
                del groups[np.lexsort([moves.sum(axis=0), is_trial])[-1]]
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

    def _is_counter(self, column: int) -> bool:
        role, values = self._roles.get(column), self._table[:, column]
        if role is Role.INDEX:  # pandas gives an index of times decimals
            is_whole = all(map(str.isdigit, self._text.sample[column])) and values[0] < _RECENT[0]
            return is_whole or not self._rises(column)
        if role is Role.MAYBE_COUNTER:
            is_whole = (values == values.round()).all() and values[0] < _RECENT[0]
            return bool(is_whole) and self._rises(column)
        return role is Role.COUNTER

    def _choose_clock(self, columns: list[int]) -> tuple[list[int], list[int]]:
        """The surest column of times, or a date and a time of day; and the others."""
        sure = [n for n in columns if self._roles.get(n) is Role.TIME]
        maybe = [n for n in columns if self._roles.get(n) not in (None, Role.TIME, Role.WORDS)]
        by_reader = {self._readers.get(n): n for n in sure}
        if len(sure) == 2 and by_reader.keys() == {date_seconds, clock_seconds}:
            date, time = by_reader[date_seconds], by_reader[clock_seconds]
            self._table[:, date] = self._table[:, date] // DAY * DAY + self._table[:, time] % DAY
            return [date, time], []
        if len(sure) > 1:
            sure.sort(key=self._rises, reverse=True)
        clocks = sure + list(filter(self._rises, maybe))
        return clocks[:1], [n for n in clocks[1:] if n in sure or self._keep_step(clocks[0], n)]

    def _keep_step(self, one: int, other: int) -> bool:
        """Whether they are one clock, in any units, and not a time and a feature that rises."""
        both = self._table[next(iter(self.utterances.values()))][:, [one, other]]
        with np.errstate(all="ignore"):
            shares = (both - both[0]) / (both[-1] - both[0])
            return not (np.abs(np.diff(shares)) > 0.5 / len(both)).any()

    def times(self, rows: Any, like: RowTimes | None) -> tuple[RowTimes | None, str | None]:
        """Of one utterance; or else why its rows may not be evenly spaced frames."""
        try:
            if self._clock is not None:
                times, unit, are_dates = self._readings(self._clock, rows)
                timed = table_times.row_times(times, unit, like)
                return timed._replace(start=0.0) if are_dates else timed, None
            if self._counter is not None:
                return table_times.counted_rows(self._table[rows, self._counter]), None
        except RowError as error:
            (row, cause), kind = error.args, "index" if self._clock is None else "time"
            if self._clock is not None and self._roles[self._clock] is not Role.TIME:
                cause += " (if the column is a feature, put its name between apostrophes)"
            row = range(self.count)[rows][row] if isinstance(rows, slice) else rows[row]
            return None, f"{self._text.place(row)}: this {kind} {cause}"
        if self._text.width == 1 and (line := self._text.blank_line()):
            fault = "is blank, and may be a missing value, which is written NaN"
            return None, f"{self._text.path}:{line}: {fault}"
        return None, None

    def seconds(self, rows: Any) -> Doubles | None:
        """The times of one utterance, however uneven, if they can all be read."""
        if self._clock is None:
            return None
        with suppress(RowError):
            times, unit, are_dates = self._readings(self._clock, rows)
            seconds = table_times.in_seconds(times, unit)
            return seconds - are_dates * seconds[0] if np.isfinite(seconds).all() else None
        return None

    def _readings(self, column: int, rows: Any) -> tuple[Doubles, float, bool]:
        """With their unit in seconds, and whether they are dates, which labels never have."""
        times, reader = self._table[rows, column], self._readers.get(column)
        if (unit := 1 if reader else seconds_per_unit(self._headings[column])) is None:
            raise RowError(0, "has a unit other than s, ms, us, ns, min, h or d in its heading")
        if unit == 1:  # times since 1970 show their unit by their size
            unit = next(
                (x for x in (1e-3, 1e-6, 1e-9) if _RECENT[0] <= times[0] * x < _RECENT[1]), 1
            )
        if reader is clock_seconds:  # it may pass midnight
            times = times + DAY * np.cumsum(np.diff(times, prepend=times[0]) < -DAY / 2)
        return times, unit, reader is date_seconds or is_julian(self._headings[column])


def _truth(field: str) -> float:
    return _TRUTHS[word] if (word := field.strip().lower()) in _TRUTHS else number(word, ".")


def _no_number(field: str) -> float:
    if re.match(r"\s*[-+.]*\d", field) and is_value(field.strip()):
        raise ValueError(f"{field} is a number in a column of words; a missing one is NaN")
    return np.nan


def _without_suffix(name: str) -> str:
    """A recording's path stands for its name."""
    path = PureWindowsPath(name)  # which takes slashes of both kinds
    return path.stem if path.suffix.lower() in RECORDING_SUFFIXES else name
