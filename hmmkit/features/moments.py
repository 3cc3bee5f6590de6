"""The mean and spread of each column, where values have variances: one Gaussian, N(f; m, s + c).

The estimate takes a few passes, each of which only adds up sums, so a corpus need not be in memory.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Floats
from hmmkit.kernels.frames import weighed_sums

_WIDEST, _NARROWEST = 1e100, 1e-80  # beyond the squares of single precision, in any unit
_ROUNDING = 1e-13  # of a value's square: what single precision makes of a constant
_SETTLED, _MOST_PASSES = 1e-4, 30
_FAR = 1e6  # sums lose digits about a centre whose squared distance is so many variances


class Moments(NamedTuple):
    """By column. One that is missing throughout has the mean 0, and does not vary."""

    mean: Doubles
    spread: Doubles  # s
    observed: Doubles  # the variance of the well-measured values: s and their usual c
    frames: int = 0
    passes_left: int = _MOST_PASSES

    @classmethod
    def unknown(cls, dimensions: int) -> "Moments":
        """So wide that the first pass weighs all values alike."""
        wide = np.full(dimensions, _WIDEST)
        return cls(np.zeros(dimensions), wide, wide)

    @classmethod
    def settled(cls, dimensions: int, total: Callable[["Moments"], Doubles]) -> "Moments":
        """`total` makes a pass, and adds up the `sums` of the moments that it is given."""
        moments = cls.unknown(dimensions)
        while moments.passes_left:
            moments = moments.refined(total(moments))
        return moments

    @property
    def varies(self) -> Flags:
        return self.observed > _ROUNDING * self.mean**2 + 2 * _NARROWEST

    def sums(self, values: Floats, variances: Floats | None) -> Doubles:
        return weighed_sums(values, variances, self.mean, self.spread)

    def refined(self, sums: Doubles) -> "Moments":
        """With r = s / (s + c) and x = f - m, the likelihood peaks where sum(r^2 x^2) = s sum(r).

        That is the fixed point of method 2, which Newton's steps in log s reach far sooner.
        """
        r, rx, rr, rrx, rrxx, rrrxx, rrc, frames = sums
        r, rr = np.where(r > 0, [r, rr], 1)
        shift = rx / r
        # Far from the mean, nothing below the rounding of the sums is known.
        squares = np.maximum(rrxx - shift * (2 * rrx - shift * rr), 1e-15 * rrxx)
        observed = np.maximum(squares / rr, _NARROWEST)
        slope = np.maximum(2 * rrrxx / np.where(rrxx > 0, rrxx, 1) - rr / r, rr / r)
        with np.errstate(over="ignore"):
            spread = self.spread * (squares / r / self.spread) ** (1 / slope)
        # Where the variances explain all that is seen, s is not 0, but within its standard error.
        spread = spread.clip(np.maximum(observed * np.sqrt(rr) / r, _NARROWEST), observed)
        moves = (rrc > 0) & (np.abs(spread - self.spread) > _SETTLED * observed)
        goes_on = (moves | (shift**2 > _FAR * observed)).any()
        left = self.passes_left - 1 if goes_on else 0
        return Moments(self.mean + shift, spread, observed, int(frames[0]), left)


def moments_of(values: Floats, variances: Floats | None) -> Moments:
    """Of arrays of shape (frames, dimensions)."""
    return Moments.settled(values.shape[1], lambda moments: moments.sums(values, variances))
