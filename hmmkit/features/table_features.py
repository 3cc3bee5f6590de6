"""Features as a text table with a row for each frame, as formant trackers write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.table_text import TableRow, decimal_mark, is_value, numbers, read_rows
from hmmkit.features.table_times import TIME_COLUMN, RowTimes, row_times

_UNIT = r"\s*(\(.*\)|\[.*\])"
_DEVIATION = re.compile(rf"(?i)(.+?)[\s_.-]*(?:s\.?d\.?|\(sd\))(?:{_UNIT})?")
_ALTERNATIVE = re.compile(r"(.+)_alt([1-9]\d?)?")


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
