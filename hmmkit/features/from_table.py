"""Gives a table's features the times of its rows."""

from dataclasses import replace
from pathlib import Path

from hmmkit.base.errors import UtteranceError
from hmmkit.base.notices import Notices
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.statics import Statics
from hmmkit.features.table_features import Table

_TICKS_PER_MILLISECOND = TICKS_PER_SECOND / 1000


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
