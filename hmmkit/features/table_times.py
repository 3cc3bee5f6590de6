"""From the times of a table's rows to its frame period, and to the frame of each row."""

import math
import re
from contextlib import suppress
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
_MOMENT = r"\d+([-/:]\d|\.\d\d?\.\d| days?\b)|(\d\d?[ -][A-Za-z]{3,}|[A-Za-z]{3,} \d\d?,)[ -]\d\d"
_CLOCK = re.compile(r"(?:(-?\d+) days?,? ?)?(?:\+?(\d+):(\d\d):(\d\d(?:[.,]\d+)?))?")
_MOST_FRAMES_PER_ROW, _MOST_LEFT_OUT = 1000, 10**7


class RowError(ValueError):
    """Its arguments are the index of a row, and what is wrong with that row's time."""


def is_moment(field: str) -> bool:
    """Whether it begins as a date or a time of day does, in any usual form."""
    return bool(re.match(_MOMENT, field))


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
    days, hours, minutes, seconds = (float(x.replace(",", ".")) for x in match.groups("0"))
    return days * DAY + hours * 3600 + minutes * 60 + seconds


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
    _require(np.isfinite(counts) & (counts == counts.round()), "is not a whole number")
    _require((steps := np.diff(counts)) > 0, "is not after the one before", 1)
    if len(steps) and steps.min() > 1:
        raise RowError(1, f"is {steps[0]:g} after the one before, and may be a time")
    return RowTimes(None, 0, _frames(steps))


def in_seconds(times: Doubles, unit: float) -> Doubles:
    """Julian dates would pass the limit, so they count from the first."""
    with np.errstate(over="ignore"):
        return (times - (times[0] if unit == DAY and 2e6 < times[0] < 3e6 else 0)) * unit


def nearest_frames(seconds: Doubles, period: float) -> RowTimes | None:
    """Of uneven times, at a period that is known. None unless each has a frame of its own."""
    places = seconds * TICKS_PER_SECOND / period
    phases = np.sort(places % 1)
    # Frames part where the rows leave most room, and in doubt so that one lies at 0.
    room = np.diff(phases, prepend=phases[-1] - 1)
    room[phases.searchsorted(0.5) % len(room)] *= 1.5
    steps = np.diff(np.floor(places - phases[room.argmax()] + 1e-4))
    with suppress(RowError):
        _require(steps > 0, "shares a frame")
        frames = _frames(steps)
        first = round(float(np.median(places - frames)), 1)
        return RowTimes(first * period / TICKS_PER_SECOND, period, frames)
    return None


def row_times(times: Doubles, unit: float, like: RowTimes | None = None) -> RowTimes:
    """They count in `unit` seconds, and have the period of `like` if they fit it."""
    forms = "a date or a time in full, as 2024-01-31, 22:30:00 and 2024-01-31 22:30:00 are"
    _require(~np.isnan(times), f"is not a number, nor {forms}")
    seconds = in_seconds(times, unit)
    _require(np.abs(seconds) <= limits.SECONDS, f"is beyond {limits.SECONDS:,} seconds")
    start, elapsed = float(seconds[0]), (times - times[0]) * unit
    rows = np.arange(len(times))
    if like and np.abs(elapsed - rows * like.period / TICKS_PER_SECOND).max() <= like.slack:
        return RowTimes(start, like.period, rows, like.slack)
    if len(times) == 1:
        return RowTimes(start, 0, rows)
    _require((steps := np.diff(elapsed)) > 0, "is not after the one before", 1)
    noise = 4 * float(np.spacing(np.abs(times).max()))
    rounding, noise = _last_digit(times, noise) * unit, noise * unit
    is_gap = _gaps(steps, rounding)
    step = float(steps[~is_gap].mean())

    def frames_at(period: float) -> NDArray[np.int64]:
        return _frames(np.where(is_gap, np.rint(steps / period), 1)) if is_gap.any() else rows

    @cache
    def scatter(period: float) -> float:
        return float(np.ptp(elapsed - frames_at(period) * period))

    mean = float(elapsed[-1] / frames_at(step)[-1])
    errors = np.abs(elapsed - frames_at(step) * mean)
    if errors.max() > max(mean / 3, rounding if rounding < 0.9 * mean else 0) + noise:
        raise RowError(int(errors.argmax()), "is out of step with the others")
    # The roundest period or rate that gives these times exactly, or rounded, or with jitter.
    tolerances = noise, noise + min(rounding, 0.9 * step), noise + 2 * scatter(mean)
    simple = [(float(f"{mean:.{n}g}"), 1 / float(f"{1 / mean:.{n}g}")) for n in range(1, 11)]
    fitting = (
        period
        for tolerance in tolerances
        if scatter(mean) <= 2 * tolerance
        for period in (min(pair, key=scatter) for pair in simple)
        if scatter(period) <= tolerance
    )
    period = next(fitting, mean)
    if not limits.PERIODS[0] <= (ticks := round(period * TICKS_PER_SECOND, 6)) <= limits.PERIODS[1]:
        raise RowError(1, f"is {period:g} s after the one before, past the limits of a period")
    slack = max(min(rounding, period / 4), 2 * float(errors.max()), noise)
    return RowTimes(start, ticks, frames_at(period), slack)


def _require(holds: NDArray[np.bool_], cause: str, first: int = 0) -> None:
    if not holds.all():
        raise RowError(first + int(holds.argmin()), cause)


def _last_digit(times: Doubles, noise: float) -> float:
    """The unit that they were rounded to."""
    for places in range(12):
        if all(np.abs(x - x.round(places)).max() <= noise for x in (times[:50], times)):
            return 10.0**-places
    return 1e-12


def _gaps(steps: Doubles, rounding: float) -> NDArray[np.bool_]:
    """Which steps pass over rows that were left out."""
    least, usual = steps.min(), np.median(steps[:1000])
    is_gap: NDArray[np.bool_] = steps > 1.501 * (usual if least > 0.55 * usual else least)
    if is_gap.sum() > 20 and (~is_gap).sum() <= 2:
        raise RowError(int(steps.argmin()) + 1, "is out of step with the others")
    # To two decimals, 60 Hz has steps of 0.01 and 0.02, and more regularly than gaps would be.
    if steps.max() < 2.5 * rounding and is_gap.sum() >= np.clip(len(steps) / 5, 6, 12):
        elapsed, rows = steps.cumsum(), np.arange(len(steps))
        if np.ptp(elapsed - rows * np.polyfit(rows, elapsed, 1)[0]) < 1.2 * rounding:
            return np.zeros_like(is_gap)
    # Among gaps, the rarer of those two steps still recurs evenly.
    rarer = min((np.flatnonzero(np.rint(steps / rounding) == n) for n in (1, 2)), key=len)
    if len(rarer) > 5 and _have_a_beat(rarer, np.rint(steps.cumsum()[rarer] / rounding)):
        raise RowError(int(rarer[0]) + 1, "has too few decimals to tell gaps from rounding")
    return is_gap


def _have_a_beat(rows: NDArray[np.intp], ticks: Doubles) -> bool:
    """Whether their spacings, or else their spectrum, show more order than chance would give."""
    kept = (ticks - ticks[0])[ticks - ticks[0] < 1 << 15].astype(int)
    spacings, count, size = np.diff(kept), len(kept), 4 * int(kept[-1])
    counts = np.bincount(np.diff(rows), minlength=4)
    if (counts[2:-1] + counts[3:]).max() > 0.4 * len(rows) + 1.2 * len(rows) ** 0.5:
        return True
    if count < 6:
        return False
    peak = np.abs(np.fft.rfft(np.bincount(kept), size)[int(size / 3 / np.median(spacings)) :]).max()
    return bool(peak**2 / count > math.log(size) + 5)


def _frames(steps: Doubles) -> NDArray[np.int64]:
    if steps.sum() > min(_MOST_FRAMES_PER_ROW * (len(steps) + 1), len(steps) + _MOST_LEFT_OUT):
        raise RowError(int(steps.argmax()) + 1, "is far after the one before")
    return np.concatenate([[0], steps.astype(np.int64).cumsum()])
