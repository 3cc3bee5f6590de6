"""Aligns results with the reference and counts the errors, as HResults or sclite does."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.kernels.edit_distance import cheapest_edits
from hmmkit.labels.labels import Label
from hmmkit.labels.nist import Wording, first_words, has_choices, wording_of
from hmmkit.score.matching import Costs, Matching, cheapest_steps, is_bracketed
from hmmkit.score.significance import Comparison

if TYPE_CHECKING:
    from hmmkit.corpus.collection import Transcripts
    from hmmkit.score.corridor import Draft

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
        from hmmkit.score.corridor import Draft  # loads NumPy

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
