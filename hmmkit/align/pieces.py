"""Cuts long speech and its words into pieces that can each be searched in full."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from hmmkit.align.anchors import Anchor
from hmmkit.align.path import PathStep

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


def at_anchors(anchors: Sequence[Anchor], frames: int, words: int) -> list[Passage]:
    cuts = [Anchor(0, 0)]
    for anchor in anchors:
        is_apart = cuts[-1].frame + USUAL_LENGTH <= anchor.frame <= frames - USUAL_LENGTH // 2
        if is_apart and anchor.word > cuts[-1].word:
            cuts.append(anchor)
    cuts.append(Anchor(words, frames))
    return [Passage(a.frame, b.frame, range(a.word, b.word)) for a, b in pairwise(cuts)]


def at_pauses(segments: Sequence[PathStep], frames: int, words: int) -> list[Passage]:
    """From the words of a first alignment. Those that it skipped go back in, if there is room."""
    if words * _ROOM_FOR_A_WORD <= frames <= _LONGEST:
        return [Passage(0, frames, range(words))]
    spans = {-1: (0, 0)}
    for word, run in groupby(segments, lambda segment: segment.word):
        phones = list(run)
        spans[word] = phones[0].first, phones[-1].end
    spans[words] = frames, frames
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
