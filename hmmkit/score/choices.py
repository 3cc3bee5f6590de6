"""Aligns a result with a reference that has alternatives or optional words, as sclite does."""

from array import array
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from hmmkit.labels.alternatives import Wording

# Of two wordings that are as good, the one with words is taken. Costs are added in single
# precision, since the way that this is rounded settles some of sclite's ties.
_EMPTY_COST = array("f", [0.001])[0]


class Costs(NamedTuple):
    substitution: int
    deletion: int
    insertion: int
    insertions_first: bool  # whether they win ties


class _Arc(NamedTuple):
    word: str | None
    before: list[int]  # the arcs that may come just before it


Step = tuple[str, str | None, str | None]  # C, S, D or I, with what was said and what was heard


def is_bracketed(word: str) -> bool:
    return len(word) > 2 and word[0] == "(" and word[-1] == ")"


def cheapest_steps(
    wording: Wording, heard: Sequence[str], costs: Costs, is_optional: Callable[[str], bool]
) -> list[Step]:
    """An optional word that only one side has counts as correct."""
    arcs = [_Arc(None, [])]
    ends = _add_arcs(arcs, wording, [0])
    totals, moves = _fill_table(arcs, heard, costs, is_optional)
    steps: list[Step] = []
    place = len(heard)
    arc = min((totals[x][place], x) for x in ends)[1]
    while arc or place:
        move = moves[arc][place]
        spoken = None if move == "I" else arcs[arc].word
        result = None if move == "D" else heard[place - 1]
        place -= move != "D"
        if move != "I":
            arc = min((totals[x][place], x) for x in arcs[arc].before)[1]
        if word := spoken or result:
            is_right = move == "C" or (move != "S" and is_optional(word))
            steps.append(("C", word, word) if is_right else (move, spoken, result))
    return steps[::-1]


def _fill_table(
    arcs: Sequence[_Arc], heard: Sequence[str], costs: Costs, is_optional: Callable[[str], bool]
) -> tuple[list[Sequence[float]], list[str]]:
    """For each arc and each number of words heard, the least cost and the last move."""

    def bare(word: str) -> str:
        return word[1:-1] if is_optional(word) else word

    def skipping(word: str | None, cost: int) -> float:
        return _EMPTY_COST if word is None else 2 * cost / 3 if is_optional(word) else cost

    words, insertions = list(map(bare, heard)), [skipping(x, costs.insertion) for x in heard]
    totals: list[Sequence[float]] = [array("f", accumulate(insertions, initial=0))]
    moves = ["I" * (len(heard) + 1)]
    for word, before in arcs[1:]:
        above = list(map(min, zip(*(totals[x] for x in before), strict=True)))
        said, deletion = word and bare(word), skipping(word, costs.deletion)
        row, letters = array("f", [total + deletion for total in above]), ["D"]
        diagonal = (
            x + costs.substitution * (y != said) for x, y in zip(above, words, strict=False)
        )
        for place, matched in enumerate(array("f", diagonal), 1):
            deleted, row[place] = row[place], row[place - 1] + insertions[place - 1]
            inserted = row[place]
            row[place] = least = min(matched, deleted, inserted)
            if matched == least:
                letters.append("C" if said == words[place - 1] else "S")
            elif inserted < deleted or (inserted == deleted and costs.insertions_first):
                letters.append("I")
            else:
                letters.append("D")
        totals.append(row)
        moves.append("".join(letters))
    return totals, moves


def _add_arcs(arcs: list[_Arc], wording: Wording, before: list[int]) -> list[int]:
    """Returns the arcs that may be its last."""
    for item in wording or [None]:
        if isinstance(item, tuple):
            before = [end for option in item for end in _add_arcs(arcs, option, before)]
        else:
            arcs.append(_Arc(item, before))
            before = [len(arcs) - 1]
    return before
