"""Features as a text table with a row for each frame, as trackers and spreadsheets write them."""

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
from hmmkit.features.covariances import uncertainty_of
from hmmkit.features.features import FeatureArrays
from hmmkit.features.statics import Statics
from hmmkit.features.table_headings import Layout, Role, absent_features, feature_columns, role_of
from hmmkit.features.table_rows import Rows
from hmmkit.features.table_text import TableText
from hmmkit.features.table_times import RowTimes
from hmmkit.sound.config import Config


class Table(NamedTuple):
    features: FeatureArrays
    names: tuple[str, ...]
    times: RowTimes | None = None
    doubt: str | None = None  # why the rows may not be evenly spaced frames
    has_errors: bool = False  # in columns of their own
    has_values: bool = True

    def at_period(self, period: float) -> "Table":
        """With this one, if its times allow it. A longer table knows the period more exactly."""
        if not (period and self.times and self.times.fit(period)):
            return self
        return self._replace(times=self.times._replace(period=period))


def table_members(path: Path) -> list[tuple[str, Callable[[], Table]]] | None:
    """None unless a column names the utterances. `read_table_features` then names any fault."""
    with suppress(UtteranceError):
        text = TableText(path)
        if {Role.UTTERANCE, Role.GROUP} & set(map(role_of, text.headings)):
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
    whole = _features(text, columns, layout)
    has_errors = any(each.error for each in layout.choices[0].values())
    most = max(rows.utterances.values(), key=np.size)
    longest, _ = timed = rows.times(most, None)
    for name, places in rows.utterances.items():
        times, doubt = timed if places is most else rows.times(places, longest)
        features = _on_frames(whole.part(places), times) if times else whole.part(places)
        table = Table(
            features, layout.names if text.headings else (), times, doubt, has_errors, not absent
        )
        yield name, table.at_period(longest.period if longest else 0)


def _features(text: TableText, columns: Mapping[str, Doubles], layout: Layout) -> FeatureArrays:
    """A frame for each row. A value is missing if it or its deviation is."""
    every = [each for choice in layout.choices for each in choice.values()]
    rank = max((place + 1 for each in every for place, _ in each.factors), default=0)
    shape = len(layout.choices), len(columns[every[0].value]), len(layout.names)
    values, variances = np.empty(shape, np.float32), np.zeros(shape, np.float32)
    factors = np.zeros((*shape, rank), np.float32)

    def refuse(wrong: Any, fault: str) -> None:
        if wrong.any():
            raise UtteranceError(f"{text.place(int(wrong.argmax()))}: {fault}")

    for choice, held in enumerate(layout.choices):
        for array in (values, variances, factors) if choice else ():
            array[choice] = array[0]
        for dimension, (heading, error, is_variance, loadings) in held.items():
            value, first = columns[heading], layout.choices[0][dimension]
            if error is None and first.error:
                error, is_variance, loadings = first[1:]
            variance = columns[error] if error else np.zeros(1)
            if len(variance) > 1 and np.isnan(variance).all() and not np.isnan(value).any():
                fault = f"{error} is empty, so {heading} would be. Remove {error}."
                raise UtteranceError(f"{text.path}: {fault}")
            refuse(variance < 0, f"{error} is negative. Give 0 or more.")
            # Where an alternative is blank, the first choice stands.
            rows: Any = ~np.isnan(value) | np.isinf(variance) if choice else slice(None)
            with np.errstate(over="ignore", invalid="ignore"):  # too large is as good as infinite
                variance = variance if is_variance else variance**2
                if loadings:
                    own = np.zeros((len(value), rank), np.float32)
                    for place, name in loadings:
                        own[:, place] = np.nan_to_num(columns[name], posinf=np.inf, neginf=np.inf)
                    rest = variance - np.einsum("tr,tr->t", own, own, dtype=np.float64)
                    refuse(rest < -1e-3 * variance, f"{error} is less than its factors. Raise it.")
                    variance = np.where(rest < 1e-14 * variance, 0, rest)
                    factors[choice, rows, dimension] = own[rows]
                variance = np.where(np.isnan(value) | np.isnan(variance), np.inf, variance)
                values[choice, rows, dimension] = value[rows]
                variances[choice, rows, dimension] = variance[rows]
    if layout.pairs:
        if rank or len(values) > 1:
            fault = "cannot be given beside factors or alternatives. Give factors alone"
            raise UtteranceError(f"{text.path}: {listing(layout.pairs, 3)} {fault}.")
        return _correlated(text.path, values[0], variances[0], columns, layout)
    is_uncertain = any(each.error for each in every) or variances.any()
    return FeatureArrays(
        values, variances if is_uncertain else None, factors=factors if rank else None
    )


def _correlated(
    path: Path, values: Any, variances: Any, columns: Mapping[str, Doubles], layout: Layout
) -> FeatureArrays:
    diagonal = np.arange(values.shape[1])
    matrices = np.zeros((*values.shape, len(diagonal)))
    matrices[:, diagonal, diagonal] = variances
    deviations = np.sqrt(np.nan_to_num(variances, posinf=0), dtype=np.float64)
    for heading, (one, other, is_covariance) in layout.pairs.items():
        if not (layout.choices[0][one].error and layout.choices[0][other].error):
            raise UtteranceError(f"{path}: {heading} needs the errors of both features. Add them.")
        scale = 1 if is_covariance else deviations[:, one] * deviations[:, other]
        matrices[:, one, other] = columns[heading] * scale
        if (other, one) not in (pair[:2] for pair in layout.pairs.values()):
            matrices[:, other, one] = matrices[:, one, other]
    return FeatureArrays.from_arrays(
        {"values": values} | uncertainty_of(matrices, len(values), len(diagonal), path)
    )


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
    times, period = table.times, statics.config.targetrate
    if table.doubt is not None:
        if not period_is_set:
            raise UtteranceError(
                f"{table.doubt}. Mend it or, if the rows are evenly spaced frames, give their "
                "period in a config, as in TARGETRATE = 100000 for 10 ms."
            )
        message = "%s. The rows are taken as %s apart, by TARGETRATE."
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
        raise UtteranceError(
            f"{path}: begins at {times.start:g} s, and labels cannot have times before 0. "
            "Add the same amount to the times of the table and of its labels."
        )
    return statics._replace(config=_at_period(statics.config, period), start=times.start)
