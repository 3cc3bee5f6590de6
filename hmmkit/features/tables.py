"""Features as a text table with a row for each frame, as trackers and spreadsheets write them.

`TableText` finds the header and the numbers, `Rows` takes out the columns of ids and times, and
`feature_columns` pairs the rest with their errors. This file makes arrays of them.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.base.messages import Notices
from hmmkit.base.units import TICKS_PER_SECOND, period_text
from hmmkit.features.features import FeatureArrays
from hmmkit.features.statics import Statics
from hmmkit.features.table_headings import (
    OR_FEATURE,
    Columns,
    Layout,
    Role,
    absent_features,
    feature_columns,
    possible_owner,
    role_of,
)
from hmmkit.features.table_rows import IDS, Rows
from hmmkit.features.table_text import TableText
from hmmkit.features.table_times import RowTimes, nearest_frames
from hmmkit.sound.config import Config

_LEAST_RISE = 12  # steps. Fewer may all rise by chance


class Table(NamedTuple):
    features: FeatureArrays
    names: tuple[str, ...]
    times: RowTimes | None = None
    doubt: str | None = None  # why the rows may not be evenly spaced frames
    has_errors: bool = False  # in columns of their own
    has_values: bool = True
    left_out: tuple[str, ...] = ()  # columns of words, and further times
    seconds: Doubles | None = None  # of the rows, if they are uneven

    def at_period(self, period: float) -> "Table":
        """With this one, if its times allow it. A longer table knows the period more exactly."""
        if not (period and self.times and self.times.fit(period)):
            return self
        return self._replace(times=self.times._replace(period=period))


def table_members(path: Path) -> list[tuple[str, Callable[[], Table]]] | None:
    """None unless a column may name the utterances. `read_table_features` then names any fault."""
    with suppress(UtteranceError):
        text = TableText(path)
        if {*IDS, Role.MAYBE_COUNTER} & set(map(role_of, text.headings)):  # epoch may be either
            return [(name, partial(Table, *table)) for name, table in _tables(text)]
    return None


def read_table_features(path: Path) -> Table:
    """Of one utterance."""
    (_, table), *others = _tables(TableText(path))
    if others:
        raise UtteranceError(f"{path} holds several utterances. Give each a file of its own.")
    return table


def _tables(text: TableText) -> Iterator[tuple[str, Table]]:
    """With their ids. The longest gives its period to those that fit it."""
    rows = Rows(text)
    if not rows.features:
        raise UtteranceError(f"{text.path} has no column of features. Add one.")
    absent = absent_features(list(rows.features))  # as in a table for hcopy --variances
    columns = {name: np.zeros(rows.count) for name in absent} | rows.features
    try:
        layout = feature_columns(tuple(columns))
    except ValueError as error:
        raise UtteranceError(f"{text.path}: {error}") from None
    longest = max(rows.utterances.values(), key=np.size)
    if text.headings:
        _refuse_unclear(text.path, rows, longest, layout)
    whole = _features(text, columns, layout)
    names, left_out = layout.names if text.headings else (), tuple(rows.left_out)
    has_errors = any(each.error for each in layout.choices[0].values())
    best, _ = timed = rows.times(longest, None)
    for name, places in rows.utterances.items():
        times, doubt = timed if places is longest else rows.times(places, best)
        features = _on_frames(whole.part(places), times) if times else whole.part(places)
        seconds = rows.seconds(places) if doubt else None
        table = Table(features, names, times, doubt, has_errors, not absent, left_out, seconds)
        yield name, table.at_period(best.period if best else 0)


def _refuse_unclear(path: Path, rows: Rows, longest: Any, layout: Layout) -> None:
    """Columns that would pass for certain features, but look like errors or times."""
    certain = {x.value: rows.features[x.value] for x in layout.choices[0].values() if not x.error}
    for name, values in certain.items():
        owner = possible_owner(name, certain)
        if owner and ("log" in name.lower() or not (values < 0).any()):
            raise UtteranceError(
                f"{path}: {name} may hold the errors of {owner}. If so, give their standard "
                f"deviations, and name it {owner}_sd. {OR_FEATURE}"
            )
    if rows.has_clock or rows.count < _LEAST_RISE:
        return
    steps = ((name, np.diff(values[longest])) for name, values in certain.items())
    rising = [name for name, x in steps if len(x) >= _LEAST_RISE and (x > 0).all()]
    if len(rising) < len(layout.names) and (name := next((x for x in rising if x[0] != "'"), "")):
        raise UtteranceError(
            f"{path}: {name} rises in every row, and may hold times. If so, name it by their unit, "
            f"as time_s or time_days. {OR_FEATURE}"
        )


def _features(text: TableText, columns: Mapping[str, Doubles], layout: Layout) -> FeatureArrays:
    """A frame for each row."""
    every = [each for choice in layout.choices for each in choice.values()]
    rank = max((place + 1 for each in every for place, _ in each.factors), default=0)
    shape = len(layout.choices), len(columns[every[0].value]), len(layout.names)
    values, variances = np.empty(shape, np.float32), np.empty(shape, np.float32)
    factors = np.empty((*shape, rank), np.float32)
    for dimension, first in layout.choices[0].items():
        for choice, headings in enumerate(x.get(dimension, first) for x in layout.choices):
            if first.error and not headings.error:
                headings = first._replace(value=headings.value)
            with np.errstate(all="ignore"):  # too large is as good as infinite
                parts, is_blank = _column(text, columns, headings, rank)
                for array, part in zip((values, variances, factors), parts, strict=True):
                    array[choice, :, dimension] = part
                    if choice:  # where an alternative is blank, the first choice stands
                        array[choice, is_blank, dimension] = array[0, is_blank, dimension]
    is_uncertain = any(each.error for each in every) or variances.any()
    return FeatureArrays(
        values, variances if is_uncertain else None, factors=factors if rank else None
    )


def _column(
    text: TableText, columns: Mapping[str, Doubles], headings: Columns, rank: int
) -> tuple[tuple[Any, Any, Any], Any]:
    """Its values, variances and factors, and where it is blank."""
    values, error = columns[headings.value], headings.error

    def refuse(is_wrong: Any, fault: str) -> None:
        if is_wrong.any():
            raise UtteranceError(f"{text.place(int(is_wrong.argmax()))}: {error} {fault}.")

    errors = columns[error] if error else np.zeros(1)
    if len(errors) > 1 and not np.isnan(values).any():
        refuse(np.isnan(errors).all(), f"is empty, so {headings.value} would be. Remove {error}")
    refuse(errors < 0, "is negative. Give 0 or more")
    variances = errors**headings.power
    factors = np.zeros((len(values), rank), np.float32)
    for place, name in headings.factors:
        factors[:, place] = np.nan_to_num(columns[name], posinf=np.inf, neginf=np.inf)
    if headings.factors:  # the error is the whole one
        rest = variances - np.einsum("tr,tr->t", factors, factors, dtype=np.float64)
        refuse(rest < -1e-3 * variances, "is less than its factors. Raise it")
        variances = np.where(rest < 1e-14 * variances, 0, rest)
    variances = np.where(np.isnan(values) | np.isnan(variances), np.inf, variances)
    return (values, variances, factors), np.isnan(values) & ~np.isinf(errors)


def _on_frames(features: FeatureArrays, times: RowTimes) -> FeatureArrays:
    """All of a row that was left out is missing."""
    if (frames := int(times.frames[-1]) + 1) == features.frames:
        return features
    rows = np.full(frames, -1)
    rows[times.frames] = np.arange(features.frames)
    spread = features.part(rows)
    return replace(spread, variances=np.where(rows[:, None] < 0, np.inf, spread.variances_or_zeros))


@lru_cache(maxsize=8)
def _at_period(config: Config, period: float) -> Config:
    return replace(config, targetrate=period)


def with_row_times(
    statics: Statics, table: Table, path: Path, period_is_set: bool, notices: Notices
) -> Statics:
    """`period_is_set` by the user's config or by a model."""
    if not table.has_values:
        raise UtteranceError(
            f"{path} has errors but no values of {listing(table.names, 5)}. Add those, or give it "
            f"as {option('variances')}. If these are features, put their names between apostrophes."
        )
    if table.left_out:
        message = (
            "%s: words and further times are left out (%s). Name a column of ids utterance, "
            "and put the name of a feature between apostrophes."
        )
        notices.warn(message, path, listing(table.left_out, 5))
    times, period = table.times, statics.config.targetrate
    if table.doubt is not None:
        if not period_is_set:
            raise UtteranceError(
                f"{table.doubt}. Mend it, or give the period of the frames in a config, "
                "as in TARGETRATE = 100000 for 10 ms."
            )
        message = "%s. The rows are taken as %s apart, by TARGETRATE."
        if table.seconds is not None and (times := nearest_frames(table.seconds, period)):
            statics = statics._replace(features=_on_frames(statics.features, times))
            message = "%s. Each row goes to the nearest of frames %s apart, by TARGETRATE."
        notices.warn(message, table.doubt, period_text(period))
    if times is None or times.start is None:
        return statics
    if not period_is_set:
        period = times.period or period
    elif not times.fit(period):
        raise UtteranceError(
            f"{path}: its column of times has rows {period_text(times.period)} apart, but the "
            f"TARGETRATE of the config or the model is {period_text(period)}. Make the two agree. "
            "A heading may give the unit, as time_ms does; a column that counts is named frame."
        )
    if times.start * TICKS_PER_SECOND < -period:
        message = "%s: begins at %g s, so results count from its first row."
        notices.warn(message, path, times.start)
    return statics._replace(config=_at_period(statics.config, period), start=times.start)
