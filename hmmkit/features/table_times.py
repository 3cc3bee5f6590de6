"""From the times of a table's rows to its frame period, and to the frame of each row."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles
from hmmkit.base.units import TICKS_PER_SECOND, are_one_period

DAY = 86_400
_EPOCHS = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK = re.compile(r"(?:(-?\d+) days?,? ?)?(?:\+?(\d+):(\d\d):(\d\d(?:[.,]\d+)?))?")
_MOST_FRAMES_PER_ROW, _MOST_LEFT_OUT = 1000, 10**7
# By their number of digits, the periods that are as likely as round ones.
_USUAL_PERIODS: dict[float, list[float]] = {
    2: [DAY, 7 * DAY, *(2.0**-n for n in range(7, 17))],
    2.5: [1.001 / rate for rate in (24, 30, 60, 120)] + [2**n / 44_100 for n in range(6, 13)],
}


def date_seconds(text: str) -> float:
    """Since 1970, of a date in ISO's form. NaN for other text."""
    try:
        moment = datetime.fromisoformat(text.strip().removesuffix(" UTC"))
    except ValueError:
        return math.nan
    return (moment - _EPOCHS[moment.tzinfo is not None]).total_seconds()


def clock_seconds(text: str) -> float:
    """Of 22:30:05.5, or of pandas' 1 days 00:00:30. NaN for other text, as 1:30 may be either."""
    if not (match := _CLOCK.fullmatch(text.strip())) or not match[0]:
        return math.nan
    days, hours, minutes, seconds = match.groups("0")
    return (
        int(days) * DAY + int(hours) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    )


class RowTimes(NamedTuple):
    start: float | None  # in seconds, as is the slack; None if the rows are only counted
    period: float  # in 100 ns; 0 if the rows do not show it
    frames: NDArray[np.int64]  # of each row; rows may have been left out
    slack: float = 0.0  # how far rounding may have moved a time

    def fit(self, period: float) -> bool:
        drift = abs(period - self.period) * int(self.frames[-1]) / TICKS_PER_SECOND
        # The period was rounded by as much again.
        return not self.period or drift <= 2 * self.slack or are_one_period(period, self.period)


def counted_rows(counts: Doubles) -> RowTimes:
    """Raises ValueError with the index of a row and the cause."""
    _require(np.isfinite(counts) & (counts == counts.round()), "is not a whole number")
    _require((steps := np.diff(counts, prepend=counts[0] - 1)) > 0, "is not after the one before")
    if len(steps) > 1 and steps[1:].min() > 1:
        raise ValueError(1, f"is {steps[1]:g} after the one before, and may be a time")
    return RowTimes(None, 0, _frames(steps[1:]))


def row_times(times: Doubles, unit: float, like: RowTimes | None = None) -> RowTimes:
    """They count in `unit` seconds, and have the period of `like` if they fit it.

    Raises ValueError with the index of a row and the cause.
    """
    _require(~np.isnan(times), "is not a number, nor written as in 2024-01-31 22:30:00")
    _require(np.abs(times) <= limits.SECONDS / unit, f"is beyond {limits.SECONDS:,} seconds")
    start, elapsed = float(times[0] * unit), (times - times[0]) * unit
    if like and like.period:
        period = like.period / TICKS_PER_SECOND
        frames = np.arange(len(times))
        if np.abs(elapsed - frames * period).max() <= like.slack:
            return RowTimes(start, like.period, frames, like.slack)
    if len(times) == 1:
        return RowTimes(start, 0, np.zeros(1, np.int64))
    steps, noise = np.diff(elapsed), 4 * float(np.spacing(np.abs(times).max()))
    _require(steps > 0, "is not after the one before", 1)
    places = (n for n in range(12) if all(_is_round(x, n, noise) for x in (times[:50], times)))
    rounding, noise = 10.0 ** -next(places, 12) * unit, noise * unit
    gaps = _gaps(steps, rounding)
    step = float(elapsed[-1] - steps[gaps].sum()) / (len(steps) - len(gaps))

    def frames_at(period: float) -> NDArray[np.int64]:
        if not len(gaps):
            return np.arange(len(times))
        counts = np.ones(len(steps))
        counts[gaps] = np.rint(steps[gaps] / period)
        return _frames(counts)

    frames = frames_at(step)
    period = float(elapsed[-1] / frames[-1])
    errors = elapsed - frames * period
    worst = int(np.abs(errors).argmax())
    if abs(errors[worst]) > max(period / 3, rounding if rounding < 0.9 * period else 0) + noise:
        raise ValueError(worst, "is out of step with the others")
    if len(gaps) > 20 and len(steps) - len(gaps) <= 2:
        raise ValueError(int(steps.argmin()) + 1, "is out of step with the others")

    @cache
    def spread(period: float) -> float:
        """Of the times' errors. The last alone rules out most periods."""
        count = len(steps) - len(gaps) + np.rint(steps[gaps] / period).sum()
        if abs(elapsed[-1] - count * period) > max(tolerances):
            return math.inf
        return float(np.ptp(elapsed - frames_at(period) * period))

    # The simplest period that gives these times exactly, or when rounded, or when they jitter.
    scatter = float(np.ptp(errors))
    tolerances = noise, noise + min(rounding, 0.9 * step), noise + 2 * scatter
    fitting = (
        best
        for most in tolerances
        if scatter <= 2 * most
        for periods in _simple_periods(period)
        if spread(best := min(periods, key=spread)) <= most
    )
    ticks = round((period := next(fitting, period)) * TICKS_PER_SECOND, 6)
    if not limits.PERIODS[0] <= ticks <= limits.PERIODS[1]:
        raise ValueError(1, f"is {period:g} s after the one before, past the limits of a period")
    slack = max(min(rounding, period / 4), 2 * abs(float(errors[worst])), noise)
    return RowTimes(start, ticks, frames_at(period), slack)


def _require(holds: NDArray[np.bool_], cause: str, first: int = 0) -> None:
    if not holds.all():
        raise ValueError(first + int(holds.argmin()), cause)


def _is_round(times: Doubles, places: int, noise: float) -> bool:
    return bool(np.abs(times - times.round(places)).max() <= noise)


def _gaps(steps: Doubles, rounding: float) -> NDArray[np.intp]:
    """The steps over rows that were left out."""
    least, usual = steps.min(), np.median(steps[:1000])
    gaps = np.flatnonzero(steps > 1.501 * (usual if least > 0.55 * usual else least))
    # To two decimals, 60 Hz has steps of 0.01 and 0.02, and more regularly than gaps would be.
    if steps.max() < 2.5 * rounding and len(gaps) >= max(6, len(steps) / 5):
        elapsed, rows = steps.cumsum(), np.arange(len(steps))
        if np.ptp(elapsed - rows * np.polyfit(rows, elapsed, 1)[0]) < 1.2 * rounding:
            return gaps[:0]
    return gaps


def _frames(steps: Doubles) -> NDArray[np.int64]:
    if steps.sum() > min(_MOST_FRAMES_PER_ROW * (len(steps) + 1), len(steps) + _MOST_LEFT_OUT):
        raise ValueError(int(steps.argmax()) + 1, "is far after the one before")
    return np.concatenate([[0], steps.astype(np.int64).cumsum()])


def _simple_periods(period: float) -> Iterator[list[float]]:
    """Those near it, in groups that need ever more digits as a period or as a rate."""
    for digits in 1, 2, 2.5, *range(3, 11):
        near = [x for x in _USUAL_PERIODS.get(digits, ()) if 0.9 < x / period < 1.1]
        rounded = [float(f"{x:.{int(digits)}g}") for x in (period, 1 / period)]
        yield [rounded[0], 1 / rounded[1], *near]
