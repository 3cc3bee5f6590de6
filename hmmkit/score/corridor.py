"""Where the cheapest alignment of a long utterance lies, so that the rest of its table is spared.

Runs of words that each side has only once lead a draft. A better path would have to leave the
draft, and away from it, text that is not repeated matches only by chance. So the path is held to
the draft wherever every stretch of that costs far less than chance. Around a burst of errors, a
passage that was moved or text that repeats itself, the corridor widens with the trouble.
"""

from array import array
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.errors import UtteranceError
from hmmkit.kernels.edit_distance import BLOCK, cheapest_edits
from hmmkit.score.matching import Costs

Numbers = NDArray[np.int64]

_MOST_PAIRS = 50_000**2  # of words within a corridor
_MARGIN = 64
_RUN_LENGTHS = (2, 3, 4, 6, 8, 12, 16, 24)
_CHANCE_COST = 0.6  # of a substitution, for each word. Unrelated texts come to 0.9 or more
_MIXER = 0x5851F42D4C957F2D  # odd, so that a product loses nothing when it overflows


class _Runs(NamedTuple):
    length: int
    chance: float  # the least that a word of a unique run is taken to cost off the path
    is_unique: NDArray[np.bool_]  # of the run that begins at each place in the reference
    matches: Numbers  # of the unique ones: places in the reference, and in the result


class Draft:
    """An alignment of two long sequences, and the places in both where it is sure."""

    def __init__(self, reference: "array[int]", result: "array[int]", costs: Costs) -> None:
        runs = _best_runs(np.array(reference, np.int64), np.array(result, np.int64))
        self._ends = len(reference), len(result)
        self._starts = starts = np.arange(0, len(result), BLOCK)
        said, heard = self._with_ends(runs.matches[:, _longest_rise(runs.matches[1].tolist())])
        lows = np.interp(starts - BLOCK, heard, said, left=0)
        highs = np.interp(starts + 2 * BLOCK, heard, said, right=len(reference))
        edits = cheapest_edits(reference, result, *costs, np.c_[lows, highs].astype(int).tolist())

        # From here on, there is an element for the start and for the end of each step.
        steps = np.frombuffer(f" {edits}".encode(), "S1")
        right, substituted, deleted, inserted = (steps == x for x in (b"C", b"S", b"D", b"I"))
        places = np.cumsum([right | substituted | deleted, right | substituted | inserted], axis=1)
        is_unique = np.pad(runs.is_unique, (0, runs.length))
        paid = np.cumsum(np.select([substituted, deleted, inserted], costs[:3]))
        lead = runs.chance * costs.substitution * np.cumsum(is_unique)[places[0]] - paid
        is_sure = is_unique[places[0]] & (lead >= np.maximum.accumulate(lead))
        is_sure &= lead <= np.minimum.accumulate(lead[::-1])[::-1]
        is_sure &= np.convolve(~right, np.ones(runs.length + 2), "same") == 0
        self.sure = self._with_ends(places[:, is_sure])
        self._most_gaps = int(paid[-1]) // min(costs.deletion, costs.insertion)

    def _with_ends(self, points: Numbers) -> Numbers:
        return np.column_stack([(0, 0), points, self._ends])

    def corridor(self) -> list[tuple[int, int]]:
        """As `cheapest_edits` takes it."""
        (said, heard), starts, (size, count) = self.sure, self._starts, self._ends
        before = np.searchsorted(heard, starts - _MARGIN) - 1
        after = np.searchsorted(heard, starts + BLOCK + _MARGIN, "right")
        # A path with more deletions and insertions than these would cost more than the draft.
        left, right = (size - count - self._most_gaps) // 2, (size - count + self._most_gaps) // 2
        lows = np.maximum(said.take(before, mode="clip"), starts + left)
        highs = np.minimum(said.take(after, mode="clip"), starts + BLOCK + right)
        if (highs - lows) @ np.minimum(count - starts, BLOCK) > _MOST_PAIRS:
            raise UtteranceError(
                "is too long to align, since its result has too little in common with its "
                "reference, or both repeat themselves. Check that they belong together, or split "
                "them into utterances of at most 50,000 words."
            )
        return list(zip(lows.tolist(), highs.tolist(), strict=True))


def _best_runs(reference: Numbers, result: Numbers) -> _Runs:
    """More runs are unique if they are long, but a text that needs long ones matches by chance."""
    said, heard, best = reference, result, None
    for length in range(2, _RUN_LENGTHS[-1] + 1):
        said = said[:-1] * _MIXER + reference[length - 1 :]
        heard = heard[:-1] * _MIXER + result[length - 1 :]
        chance = _CHANCE_COST * (1 - len(reference) ** (-1 / length)) ** 2
        if best and chance <= best.chance * best.is_unique.mean():
            break
        if length in _RUN_LENGTHS:
            runs = _Runs(length, chance, *_unique_runs(said, heard))
            if not best or chance * runs.is_unique.mean() > best.chance * best.is_unique.mean():
                best = runs
    assert best is not None
    return best


def _unique_runs(said: Numbers, heard: Numbers) -> tuple[NDArray[np.bool_], Numbers]:
    runs, kinds, counts = np.unique(said, return_inverse=True, return_counts=True)
    others, firsts, repeats = np.unique(heard, return_index=True, return_counts=True)
    nearest = np.searchsorted(others, runs).clip(max=len(others) - 1)
    matches = np.where(others[nearest] == runs, repeats[nearest], 0)
    is_unique = ((counts == 1) & (matches <= 1))[kinds]
    places = np.flatnonzero(is_unique & (matches == 1)[kinds])
    return is_unique, np.array([places, firsts[nearest[kinds[places]]]])


def _longest_rise(values: list[int]) -> list[int]:
    """The places of the most values that rise."""
    least: list[int] = []  # the last value of a rise of each length
    ranks = []
    for value in values:
        ranks.append(rank := bisect_left(least, value))
        least[rank : rank + 1] = [value]
    places: list[int] = []
    for place in reversed(range(len(values))):
        if ranks[place] == len(least) - len(places) - 1:
            places.append(place)
    return places[::-1]
