"""The frames that a table's column of times describes."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles
from hmmkit.base.units import TICKS_PER_SECOND

TIME_COLUMN = re.compile(r"(?i)time(\W.*|_(s|secs?|seconds|ms|msecs?))?")
_MILLISECONDS = re.compile(r"(?i)[\W_](ms|msecs?|milliseconds)\b")
_PERIODS = (1e-4, 0.5)  # in seconds; a longer step counts frames or milliseconds
_MOST_FRAMES_PER_ROW = 1000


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
