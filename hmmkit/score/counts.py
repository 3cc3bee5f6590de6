"""Aligns results with the reference, also in long utterances, and counts errors as HResults does."""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.kernels.edit_distance import BLOCK, cheapest_edits
from hmmkit.labels.labels import Label
from hmmkit.labels.nist import Wording, first_words, has_choices, wording_of
from hmmkit.score.matching import Costs, Matching, cheapest_steps, is_bracketed
from hmmkit.score.significance import Comparison

# Where the cheapest alignment of a long utterance lies, so that the rest of its table is spared.
#
# Runs of words that each side has only once lead a draft. A better path would have to leave the
# draft, and away from it, text that is not repeated matches only by chance. So the path is held to
# the draft wherever every stretch of that costs far less than chance. Around a burst of errors, a
# passage that was moved or text that repeats itself, the corridor widens with the trouble.

Numbers = NDArray[np.int64]

_MOST_IN_CORRIDOR = 50_000**2  # of words within a corridor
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
        if (highs - lows) @ np.minimum(count - starts, BLOCK) > _MOST_IN_CORRIDOR:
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


if TYPE_CHECKING:
    from hmmkit.corpus.collection import Transcripts

# Words on each side, up to which a whole table is quicker than a corridor, or than pieces.
_SHORT, _SHORT_WITH_CHOICES = 2000, 300
_PIECE = 30  # words
_MOST_PAIRS = 5000**2  # of words, where alternatives are aligned; it takes half a minute


class Alignment(NamedTuple):
    spoken: list[str]
    heard: list[str]
    edits: str  # C, S, D or I for each step

    @property
    def counts(self) -> tuple[int, int, int, int]:
        """Words, substitutions, deletions and insertions."""
        edits = self.edits
        return len(self.spoken), edits.count("S"), edits.count("D"), edits.count("I")

    def pairs(self) -> Iterator[tuple[str | None, str | None]]:
        spoken, heard = iter(self.spoken), iter(self.heard)
        for edit in self.edits:
            yield None if edit == "I" else next(spoken), None if edit == "D" else next(heard)


class Aligner:
    def __init__(self, costs: Costs) -> None:
        self._costs, self._numbers = costs, dict[str, int]()

    def align(self, spoken: list[str], heard: list[str]) -> Alignment:
        if spoken == heard:
            return Alignment(spoken, heard, "C" * len(spoken))
        is_long = min(len(spoken), len(heard)) > _SHORT
        corridor = self._draft(spoken, heard).corridor() if is_long else None
        edits = cheapest_edits(self._encoded(spoken), self._encoded(heard), *self._costs, corridor)
        return Alignment(spoken, heard, edits)

    def align_choices(
        self, wording: Wording, heard: list[str], is_optional: Callable[[str], bool]
    ) -> Alignment:
        pieces = list(self._pieces(wording, heard))
        if sum(len(said) * len(part) for said, part in pieces) > _MOST_PAIRS:
            raise UtteranceError(
                "is too long to align with alternatives or optional words. Split it, or give "
                "the reference as STM and the result with times."
            )
        steps = [x for piece in pieces for x in cheapest_steps(*piece, self._costs, is_optional)]
        return Alignment(
            [spoken for _, spoken, _ in steps if spoken],
            [result for _, _, result in steps if result],
            "".join(edit for edit, _, _ in steps),
        )

    def _pieces(self, wording: Wording, heard: list[str]) -> Iterator[tuple[Wording, list[str]]]:
        """A long utterance is cut between plain words, where its first wording is sure."""
        cuts = [(0, 0)]
        words = [(n, word) for n, item in enumerate(wording) for word in first_words((item,))]
        if min(len(words), len(heard)) > _SHORT_WITH_CHOICES:
            sure = self._draft([word for _, word in words], heard).sure
            for said, place in sure.T.tolist()[1:-1]:
                item = words[min(said, len(words) - 1)][0]
                are_plain = all(isinstance(x, str) for x in wording[item - 2 : item + 2])
                if are_plain and item >= cuts[-1][0] + _PIECE:
                    cuts.append((item, place))
        for (item, place), (last, end) in pairwise([*cuts, (len(wording), len(heard))]):
            yield wording[item:last], heard[place:end]

    def _draft(self, spoken: list[str], heard: list[str]) -> "Draft":

        return Draft(self._encoded(spoken), self._encoded(heard), self._costs)

    def _encoded(self, names: list[str]) -> "array[int]":
        numbers = self._numbers
        return array("i", [numbers.setdefault(name, len(numbers)) for name in names])


@dataclass(frozen=True)
class Score:
    """One system's counts over all its utterances."""

    system: str
    n: int
    substitutions: int
    deletions: int
    insertions: int
    strings: int
    wrong_strings: int
    comparison: Comparison | None = None
    speakers: tuple["Score", ...] = ()  # each with the speaker's name as its `system`
    left_out: int = 0  # utterances of the reference that are not scored
    missing: int = 0  # utterances that have no result, and count as deleted
    ignore_case: bool = False  # whether letter case and punctuation were ignored

    def percent(self, count: int) -> float:
        return 100 * count / max(self.n, 1)

    @property
    def hits(self) -> int:
        return self.n - self.substitutions - self.deletions

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def err(self) -> float:
        """Word error, in percent."""
        return self.percent(self.errors)

    @property
    def string_err(self) -> float:
        return 100 * self.wrong_strings / self.strings


def reference_of(reference: "Transcripts", utterance_id: str) -> list[Label]:
    labels = reference.find(utterance_id)
    return [] if labels is None else labels  # an empty one may still hold other wordings


def align_results(
    reference: "Transcripts", result: "Transcripts", matching: Matching | None = None
) -> dict[str, Alignment]:
    matching = matching or Matching()
    aligner, alignments = Aligner(matching.costs), {}
    for name, labels in result.labels.items():
        said = reference_of(reference, name)
        spoken, heard = matching.units(matching.words(said)), matching.heard(labels, said)
        has_optional = matching.optional_words and any(map(is_bracketed, spoken + heard))
        try:
            if has_choices(said) or has_optional:
                wording = matching.compared(wording_of(said)) if has_choices(said) else (*spoken,)
                alignments[name] = aligner.align_choices(wording, heard, matching.is_optional)
            else:
                alignments[name] = aligner.align(spoken, heard)
        except UtteranceError as error:
            raise HmmkitError(f"{name} {error}") from None
    return alignments


def total_score(system: str, alignments: Iterable[Alignment]) -> Score:
    counts = [alignment.counts for alignment in alignments]
    words, substitutions, deletions, insertions = map(sum, zip(*counts, strict=True))
    wrong = sum(any(errors) for _, *errors in counts)
    return Score(system, words, substitutions, deletions, insertions, len(counts), wrong)


def speaker_scores(
    alignments: Mapping[str, Alignment], speakers: Mapping[str, str]
) -> tuple[Score, ...]:
    groups: dict[str, list[Alignment]] = {}
    for utterance, alignment in alignments.items():
        groups.setdefault(speakers[utterance], []).append(alignment)
    return tuple(total_score(speaker, groups[speaker]) for speaker in sorted(groups))
