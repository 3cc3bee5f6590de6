"""Features as a text table with a row for each frame, as trackers and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.messages import Notices
from hmmkit.base.text import read_text
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.features import FeatureArrays
from hmmkit.features.statics import Statics

_MISSING = ("", "nan", "na", "n/a", "#n/a", "--undefined--")
_SEPARATOR_LINE = re.compile(r"(?i)sep=(.)")
_GROUPS = r"(?:[1-9]\d{{0,2}}(?:[{0} '\u2019]\d{{3}})+|\d*)"
# By decimal mark, the numbers that can be written with it.
_NUMBERS = {
    mark: re.compile(rf"[-+\u2212]?{_GROUPS.format(other)}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
TIME_COLUMN = re.compile(r"(?i)time(\W.*|_(s|secs?|seconds|ms|msecs?))?")
_MILLISECONDS = re.compile(r"(?i)[\W_](ms|msecs?|milliseconds)\b")
_PERIODS = (1e-4, 0.5)  # in seconds; a longer step counts frames or milliseconds
_MOST_FRAMES_PER_ROW = 1000
_UNIT = r"\s*(\(.*\)|\[.*\])"
_DEVIATION = re.compile(rf"(?i)(.+?)[\s_.-]*(?:s\.?d\.?|\(sd\))(?:{_UNIT})?")
_ALTERNATIVE = re.compile(r"(.+)_alt([1-9]\d?)?")
_TICKS_PER_MILLISECOND = TICKS_PER_SECOND / 1000


class TableRow(NamedTuple):
    line: int
    fields: list[str]


def read_rows(path: Path) -> list[TableRow]:
    """Without blank lines, comments at the top, and empty rows and columns around the data."""
    try:
        numbered = enumerate(read_text(path).split("\n"), 1)
    except HmmkitError as error:
        raise UtteranceError(str(error)) from None
    lines = [each for each in numbered if each[1].strip()]
    lines = list(dropwhile(lambda each: re.match(r"\s*#(?!N/A)", each[1]), lines))
    if lines and (stated := _SEPARATOR_LINE.fullmatch(lines[0][1].strip(" "))):
        separator, lines = stated[1], lines[1:]
    else:
        unquoted = re.sub(r'"[^"]*"', "x", lines[0][1].strip()) if lines else ""
        separator = next((mark for mark in ";\t," if mark in unquoted), " ")
    rows = [TableRow(number, _fields(path, number, text, separator)) for number, text in lines]
    rows = list(dropwhile(lambda row: not any(row.fields), rows))
    while rows and not any(rows[-1].fields):
        rows.pop()
    for edge, kept in (0, slice(1, None)), (-1, slice(-1)):
        while rows and all(len(fields) > 1 and not fields[edge] for _, fields in rows):
            rows = [TableRow(number, fields[kept]) for number, fields in rows]
    return rows


def _fields(path: Path, line: int, text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return [field.strip() for field in text.split(separator)]
    try:
        fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise UtteranceError(f"{path}:{line}: cannot be split ({error}). Correct it.") from None
    return [field.strip() for field in fields]


def is_value(field: str) -> bool:
    """Whether it is a number, with either decimal mark, or stands for a missing one."""
    return any(_parsed(field, mark) is not None for mark in _NUMBERS)


def decimal_mark(fields: Iterable[str]) -> str | None:
    """The mark that some field can only have. A point, if there is no comma; None if unsure."""
    fields = list(fields)
    if not any("," in field for field in fields):
        return "."
    for mark, other in ".,", ",.":
        if any(_parsed(x, other) is None and _parsed(x, mark) is not None for x in fields):
            return mark
    return None


def numbers(fields: Sequence[str], mark: str | None) -> list[float]:
    """NaN where missing. Raises ValueError with the cause."""
    if mark == ".":
        with suppress(ValueError):
            return list(map(float, fields))
    return [_number(field, mark) for field in fields]


def _number(field: str, mark: str | None) -> float:
    if mark is None and "," in field and is_value(field):
        raise ValueError(f"the comma of '{field}' may mark decimals or thousands; use a point")
    if (number := _parsed(field, mark or ".")) is None:
        advice = "; a table has only numbers, under at most one row of names"
        if is_value(field):
            advice = "; write all decimals with a point"
        raise ValueError(f"'{field[:40]}' is not a number{advice}")
    return number


def _parsed(field: str, mark: str) -> float | None:
    field = unicodedata.normalize("NFKC", field)  # wide digits, and spaces of all kinds
    if field.lower() in _MISSING:
        return math.nan
    if field.lower().lstrip("+-") in ("inf", "infinity"):
        return float(field) if field[1] not in "+-" else None
    if not _NUMBERS[mark].fullmatch(field):
        return None
    plain = re.sub(rf"[^-+\deE{mark}]", "", field.replace("\u2212", "-"))
    try:
        return float(plain.replace(mark, "."))
    except ValueError:
        return None


class RowTimes(NamedTuple):
    start: float  # in seconds, as is the slack
    period: float  # in 100 ns
    frames: NDArray[np.int64]  # of each row; rows may have been left out
    slack: float  # how far rounding may have moved a time

    def fit(self, period: float) -> bool:
        drift = (abs(period - self.period) - 1) * int(self.frames[-1]) / TICKS_PER_SECOND
        return drift <= 2 * self.slack  # the period was rounded by as much again


def row_times(times: Doubles, heading: str) -> RowTimes:
    """Of two or more rows. Raises ValueError with the index of a row and the cause."""
    if not (np.abs(times) < 1e9).all():
        raise ValueError(int(np.argmin(np.abs(times) < 1e9)), "is not a number, or is beyond 1e9")
    places = (n for n in range(9) if np.allclose(times, times.round(n), rtol=0, atol=1e-10))
    # Programs that print six digits round late times more coarsely.
    rounding = max(10.0 ** -next(places, 9), 1e-5 * np.abs(times).max())
    unit = 1e-3 if _MILLISECONDS.search(heading) else 1
    steps, rounding = np.diff(times) * unit, rounding * unit
    if steps.min() <= 0:
        raise ValueError(int(np.argmax(steps <= 0)) + 1, "is not after the one before")
    step = steps[steps < 1.5 * steps.min()].mean()
    if not _PERIODS[0] * 0.999 <= step < _PERIODS[1]:
        raise ValueError(1, f"is {step:g} s after the one before, which is no frame period")
    frames = np.concatenate([[0], np.rint(steps / step).astype(np.int64).cumsum()])
    if frames[-1] > _MOST_FRAMES_PER_ROW * len(times):
        raise ValueError(int(steps.argmax()) + 1, "is far after the one before")
    elapsed = (times - times[0]) * unit
    period = elapsed[-1] / frames[-1]
    errors = np.abs(elapsed - frames * period)
    if errors.max() > period / 3:
        raise ValueError(int(errors.argmax()), "is out of step with the others")
    slack = max(min(rounding, period / 4), 2 * errors.max())
    ticks = period * TICKS_PER_SECOND
    if errors.max() > 1e-9:  # the roundest period that fits, so that all files come to the same
        leeway = slack / frames[-1] * TICKS_PER_SECOND
        rounded = (round(ticks, -digits) for digits in range(6, 0, -1))
        ticks = next((each for each in rounded if abs(each - ticks) <= leeway), ticks)
    return RowTimes(float(times[0] * unit), float(max(round(ticks), 1000)), frames, float(slack))


class Table(NamedTuple):
    features: FeatureArrays
    names: tuple[str, ...]
    times: RowTimes | None = None
    doubt: str | None = None  # why the rows may not be evenly spaced frames


def read_table_features(path: Path) -> Table:
    """A header, if there is one, names the columns; NAME_sd and NAME_alt belong to NAME."""
    rows = read_rows(path)
    header = rows[0].fields if rows else []
    named = not any(map(is_value, header))
    if not (rows := rows[named:]):
        raise UtteranceError(f"{path} holds no frames. Write a row of numbers for each.")
    names = header if named else [f"x{column + 1}" for column in range(len(header))]
    if len(set(names)) < len(names):
        raise UtteranceError(f"{path}: its header repeats a name. Give each column its own.")
    clocks = [name for name in names if TIME_COLUMN.fullmatch(name)]
    ids = [name for name in names if name.lower() == "utterance"]
    if clocks:  # a row without even a time is no frame
        rows = [row for row in rows if any(row.fields)]
    for line, fields in rows:
        if len(fields) < len(names) or any(fields[len(names) :]):
            raise UtteranceError(
                f"{path}:{line}: has {len(fields)} columns, not {len(names)}. "
                "Give each row a field for each column, with nothing but names above them."
            )
    if ids and len({row.fields[names.index(ids[0])] for row in rows} - {""}) > 1:
        raise UtteranceError(f"{path} holds several utterances. Give each a file of its own.")
    if not (wanted := [name for name in names if name not in (*clocks, *ids)]):
        raise UtteranceError(f"{path} has no column of features. Add one.")
    numeric = [names.index(name) for name in (*wanted, *clocks[:1])]
    mark = decimal_mark(row.fields[column] for row in rows for column in numeric)
    table = _numbers(path, rows, numeric[: len(wanted)], mark)
    times = doubt = None
    if clocks and len(rows) > 1:
        try:
            times = row_times(_times(rows, numeric[-1], mark), clocks[0])
        except ValueError as error:
            row, cause = error.args
            doubt = f"{path}:{rows[row].line}: this time {cause}"
    elif len(names) == 1 and (
        gaps := [a.line + 1 for a, b in pairwise(rows) if b.line > a.line + 1]
    ):
        doubt = f"{path}:{gaps[0]}: is blank, and may be a missing value, which is written NaN"
    features, kept = _features(path, rows, dict(zip(wanted, table.T, strict=True)), times)
    return Table(features, kept if named else (), times, doubt)


def _numbers(
    path: Path, rows: Sequence[TableRow], columns: Sequence[int], mark: str | None
) -> Doubles:
    table = np.empty((len(rows), len(columns)))
    for values, (line, fields) in zip(table, rows, strict=True):
        try:
            values[:] = numbers([fields[column] for column in columns], mark)
        except ValueError as error:
            raise UtteranceError(f"{path}:{line}: {error}. Correct it.") from None
    return table


def _times(rows: Sequence[TableRow], column: int, mark: str | None) -> Doubles:
    times = np.full(len(rows), np.nan)
    with suppress(ValueError):  # the first NaN then shows the row
        for index, row in enumerate(rows):
            (times[index],) = numbers([row.fields[column]], mark)
    return times


def _deviation_columns(path: Path, names: Sequence[str]) -> dict[str, str]:
    """By the name of a feature, that of its deviations: F1_sd, "F1 Sd", "f1.SD (Hz)"."""

    def plain(name: str) -> str:
        return re.sub(rf"{_UNIT}$", "", name).lower()

    found: dict[str, str] = {}
    for name in names:
        if match := _DEVIATION.fullmatch(name):
            alike = (x for x in names if x != name and plain(x) == plain(match[1]))
            owner = match[1] if match[1] in names else next(alike, None)
            if owner is not None and found.setdefault(owner, name) != name:
                raise UtteranceError(
                    f"{path}: {found[owner]} and {name} are both deviations of {owner}. Keep one."
                )
    return found


def _alternative_columns(names: Sequence[str]) -> list[dict[str, str]]:
    """For each further choice, its columns by the names of their features: F1_alt, F1_alt2."""
    choices: dict[str, dict[str, str]] = {}
    for name in names:
        match = _ALTERNATIVE.fullmatch(name)
        if match and match[1] in names and not _ALTERNATIVE.fullmatch(match[1]):
            choices.setdefault(match[2] or "", {})[match[1]] = name
    return list(choices.values())


def _features(
    path: Path, rows: Sequence[TableRow], columns: dict[str, Doubles], times: RowTimes | None
) -> tuple[FeatureArrays, tuple[str, ...]]:
    """A value is missing if it or its deviation is, and so is all of a row that was left out."""
    spreads = _deviation_columns(path, list(columns))
    for owner, name in spreads.items():
        if len(rows) > 1 and np.isnan(columns[name]).all() and not np.isnan(columns[owner]).any():
            raise UtteranceError(f"{path}: {name} is empty, so {owner} would be. Remove {name}.")
        if (negative := columns[name] < 0).any():
            line = rows[int(negative.argmax())].line
            raise UtteranceError(f"{path}:{line}: {name} is negative. Give 0 or more.")
    named = [name for name in columns if name not in spreads.values()]
    alternatives = _alternative_columns(named)
    if not (
        kept := tuple(x for x in named if not any(x in each.values() for each in alternatives))
    ):
        raise UtteranceError(f"{path} has no column of features. Add one.")
    frames = np.arange(len(rows)) if times is None else times.frames
    values, deviations = np.full((2, 1 + len(alternatives), frames[-1] + 1, len(kept)), np.nan)
    for column, name in enumerate(kept):
        first = columns[name], columns[spreads[name]] if name in spreads else np.zeros(len(rows))
        for choice, heading in enumerate([name, *(each.get(name, name) for each in alternatives)]):
            spread = columns[spreads[heading]] if heading in spreads else first[1]
            is_blank = np.isnan(columns[heading]) & ~np.isinf(spread)  # the first choice stands
            place = choice, frames, column
            values[place], deviations[place] = np.where(is_blank, first, (columns[heading], spread))
    missing = np.isnan(values) | np.isnan(deviations)
    with np.errstate(over="ignore"):  # too large for float32 is as good as infinite
        variances = np.where(missing, np.inf, deviations**2).astype(np.float32)
        is_uncertain = spreads or missing.any()
        return FeatureArrays(values.astype(np.float32), variances if is_uncertain else None), kept


def with_row_times(
    statics: Statics, table: Table, path: Path, period_is_set: bool, notices: Notices
) -> Statics:
    """`period_is_set` by the user's config or by a model."""
    times, period = table.times, statics.config.targetrate
    if table.doubt is not None:
        if not period_is_set:
            raise UtteranceError(
                f"{table.doubt}. Mend it or, if the rows are evenly spaced frames, give their "
                "period in a config, as in TARGETRATE = 100000 for 10 ms."
            )
        message = "%s. The rows are taken as %g ms apart, by TARGETRATE."
        notices.warn(message, table.doubt, period / _TICKS_PER_MILLISECOND)
    if times is None:
        return statics
    if not times.fit(period):
        if period_is_set:
            raise UtteranceError(
                f"{path}: its column of times has rows {times.period / _TICKS_PER_MILLISECOND:g} "
                f"ms apart, but the TARGETRATE of the config or the model is "
                f"{period / _TICKS_PER_MILLISECOND:g} ms. Make the two agree."
            )
        period = times.period
    if times.start * TICKS_PER_SECOND < -period:
        raise UtteranceError(
            f"{path}: begins at {times.start:g} s, and labels cannot have times before 0. "
            "Add the same amount to the times of the table and of its labels."
        )
    return statics._replace(config=replace(statics.config, targetrate=period), start=times.start)
