"""How well speech fits the words that it was aligned with."""

from typing import NamedTuple

import numpy as np

from hmmkit.align.path import NO_WORD, WordPath
from hmmkit.base.arrays import Floats
from hmmkit.labels.phones import FILLER

# docs/reference/aligner.md says how these were chosen.
_TOLERATED_MISFIT = 0.2
_SENTENCE_SECONDS, _SENTENCE_LIMIT, _LIMIT_GROWTH = 5.0, 0.16, 0.04
_EVEN_ODDS, _STEEPNESS = 0.25, 12.0
_LEAST_DEVIATION, _DEVIATION_FACTOR = 0.008, 2.0


class Doubt(NamedTuple):
    """The stretch in which speech and words agree least. Times are in seconds."""

    mismatch: float  # about the length of speech that is plainly something else
    start: float
    end: float


def misfits(path: WordPath) -> Floats:
    """For each frame, 0 where its phone is the best, and 1 where it is no better than any other.

    Speech without words is measured against silence. What stands for an unknown word always fits.
    """
    table, silence, average = path.scores
    taken = table[np.arange(len(table)), path.columns]
    for phone, word, first, end in path.segments:
        if phone == FILLER:
            taken[first:end] = silence[first:end] if word == NO_WORD else 0
    return np.asarray(np.minimum(taken / np.minimum(average, -1e-3), 1))


def confidence(word_misfits: Floats) -> float:
    """The probability that the word is what was said there, if that is as likely as not."""
    return float(1 / (1 + np.exp(_STEEPNESS * (word_misfits.mean() - _EVEN_ODDS))))


def worst_stretch(frame_misfits: Floats, start: float, period: float) -> Doubt:
    totals = np.append(0, np.cumsum(frame_misfits - _TOLERATED_MISFIT, dtype=np.float64))
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: end + 1].argmin())
    mismatch = float(totals[end] - totals[first]) * period
    return Doubt(mismatch, start + first * period, start + end * period)


def mismatch_limit(seconds: float) -> float:
    """The longer a recording is, the worse is the worst stretch that chance gives it."""
    return _SENTENCE_LIMIT + _LIMIT_GROWTH * float(np.log(max(seconds / _SENTENCE_SECONDS, 1)))


def boundary_deviation(spread: float) -> float:
    """In seconds, from the spread that the model itself sees. That leaves out its own faults."""
    return float(np.hypot(_LEAST_DEVIATION, _DEVIATION_FACTOR * spread))
