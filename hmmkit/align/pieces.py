"""Cuts long speech and its words into pieces that can each be searched in full."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

# In frames.
USUAL_LENGTH = 600  # a piece ends at the first good place after this
_LONGEST = 3000  # after this, at any word
_CLEAR_PAUSE = 15
_KEPT_GAP = 300  # on either side of a longer gap, whose middle is not searched again
_ROOM_FOR_A_WORD = 15

_MOST_SQUEEZED = 3  # words in a row
_MOST_FORCED = 400


class Passage(NamedTuple):
    first: int  # frame
    end: int
    words: Sequence[int]  # their places in the text


def at_anchors(anchors: Mapping[int, int], frames: int, words: int) -> list[Passage]:
    pieces, first, first_word = [], 0, 0
    for word, frame in anchors.items():
        if first + USUAL_LENGTH <= frame <= frames - USUAL_LENGTH // 2 and word > first_word:
            pieces.append(Passage(first, frame, range(first_word, word)))
            first, first_word = frame, word
    return [*pieces, Passage(first, frames, range(first_word, words))]


def at_pauses(found: Mapping[int, tuple[int, int]], frames: int, words: int) -> list[Passage]:
    """From the words' frames in a first alignment. Those that it skipped go back in if they fit."""
    if words * _ROOM_FOR_A_WORD <= frames <= _LONGEST:
        return [Passage(0, frames, range(words))]
    spans = {-1: (0, 0), **found, words: (frames, frames)}
    pieces, first, kept = [], 0, list[int]()
    for (before, (_, left)), (after, (right, _)) in pairwise(spans.items()):
        skipped, gap = range(before + 1, after), right - left
        fits = len(skipped) <= max(_MOST_SQUEEZED, min(gap / _ROOM_FOR_A_WORD, _MOST_FORCED))
        if skipped and fits:
            kept += skipped
        elif gap > 2 * _KEPT_GAP:
            pieces.append(Passage(first, left + _KEPT_GAP, kept))
            first, kept = right - _KEPT_GAP, []
        elif after < words and left - first >= (USUAL_LENGTH if gap >= _CLEAR_PAUSE else _LONGEST):
            pieces.append(Passage(first, middle := (left + right) // 2, kept))
            first, kept = middle, []
        kept += [after] * (after < words)
    return [piece for piece in (*pieces, Passage(first, frames, kept)) if piece.words]
