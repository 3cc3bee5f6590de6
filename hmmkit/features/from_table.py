"""Gives a table's features the times of its rows, or says why they do not have them."""

from dataclasses import replace
from pathlib import Path

from hmmkit.features.statics import Statics
from hmmkit.features.table_features import Table
from hmmkit.notices import Notices
from hmmkit.units import TICKS_PER_SECOND

_LATE_SECONDS = 0.1  # a tracker's first row comes half a window after the start
_TICKS_PER_MILLISECOND = TICKS_PER_SECOND / 1000


class TableClock:
    def __init__(self, period_is_set: bool, notices: Notices) -> None:
        self._period_is_set, self._notices = period_is_set, notices
        self._first_start: float | None = None

    def timed(self, statics: Statics, table: Table, path: Path) -> Statics:
        times, period = table.times, statics.config.targetrate
        if table.doubt is not None:
            message = "%s. The rows are taken as %g ms apart, by TARGETRATE."
            self._notices.warn(message, table.doubt, period / _TICKS_PER_MILLISECOND)
        if times is None:
            return statics
        if not (self._period_is_set or times.fit(period)):
            period = times.period
        elif not times.fit(period):
            self._notices.warn(
                "%s: its column of times has rows %g ms apart, but they are taken as %g ms apart, "
                "by the TARGETRATE of the config or the model. Make the two agree.",
                path,
                times.period / _TICKS_PER_MILLISECOND,
                period / _TICKS_PER_MILLISECOND,
            )
        if self._first_start is None:
            self._first_start = times.start
        lag = abs(times.start - self._first_start) * TICKS_PER_SECOND
        if abs(times.start) > _LATE_SECONDS or lag > period:
            self._notices.warn(
                "%s: begins at %g s, but labels count from a table's first row, and listed times "
                "from the first table's. Add rows of missing values from time 0 on.",
                path,
                times.start,
            )
        config = replace(statics.config, targetrate=period)
        return replace(statics, config=config, start=times.start)
