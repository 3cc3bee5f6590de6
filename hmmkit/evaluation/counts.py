"""Aligns results with the reference and counts the errors, as HResults or sclite does."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hmmkit.errors import HmmkitError, listing
from hmmkit.evaluation.bootstrap import Comparison
from hmmkit.evaluation.choices import Costs, cheapest_steps, is_bracketed
from hmmkit.evaluation.matching import Matching
from hmmkit.kernels.edit_distance import cheapest_edits
from hmmkit.labels.alternatives import Wording, has_choices, wording_of
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import Label

_MOST_PAIRS = 50_000_000  # of words, where alternatives are aligned; it takes about a minute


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
        edits = cheapest_edits(self._encoded(spoken), self._encoded(heard), *self._costs)
        return Alignment(spoken, heard, edits)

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

    def percent(self, count: int) -> float:
        return 100 * count / max(self.n, 1)

    @property
    def hits(self) -> int:
        return self.n - self.substitutions - self.deletions

    @property
    def err(self) -> float:
        """Word error, in percent."""
        return self.percent(self.substitutions + self.deletions + self.insertions)

    @property
    def string_err(self) -> float:
        return 100 * self.wrong_strings / self.strings


def check_utterances(reference: Transcripts, result: Transcripts) -> None:
    if unknown := [name for name in result.labels if reference.find(name) is None]:
        advice = "Add them to the reference."
        if len(unknown) == len(result.labels):
            advice = (
                f"The reference's ids are {listing(reference.labels, 3)}. Give both the same ids; "
                "in a file of sentences, each line begins with one."
            )
        raise HmmkitError(
            f"{result.source}: has {len(unknown)} utterances that {reference.source} lacks: "
            f"{listing(unknown)}. {advice}"
        )


def reference_of(reference: Transcripts, utterance_id: str) -> list[Label]:
    labels = reference.find(utterance_id)
    return [] if labels is None else labels  # an empty one may still hold other wordings


def align_results(
    reference: Transcripts, result: Transcripts, matching: Matching | None = None
) -> dict[str, Alignment]:
    check_utterances(reference, result)
    matching = matching or Matching()
    aligner, alignments = Aligner(matching.costs), {}
    for name, labels in result.labels.items():
        if has_choices(labels):
            raise HmmkitError(
                f"{result.place(name)}: has alternatives in braces, which only a reference may "
                "have. Check that -I names the reference."
            )
        said = reference_of(reference, name)
        spoken, heard = matching.units(said), matching.units(labels)
        has_optional = matching.optional_words and any(map(is_bracketed, spoken + heard))
        if has_optional or has_choices(said):
            alignments[name] = _with_choices(
                name, matching.compared(wording_of(said)), heard, matching
            )
        else:
            alignments[name] = aligner.align(spoken, heard)
    return alignments


def _with_choices(name: str, wording: Wording, heard: list[str], matching: Matching) -> Alignment:
    if len(wording) * len(heard) > _MOST_PAIRS:
        raise HmmkitError(
            f"{name} is too long to align with alternatives or optional words. Split it, or give "
            "the reference as STM and the result with times."
        )
    steps = cheapest_steps(wording, heard, matching.costs, matching.is_optional)
    return Alignment(
        [spoken for _, spoken, _ in steps if spoken],
        [result for _, _, result in steps if result],
        "".join(edit for edit, _, _ in steps),
    )


def total_score(system: str, alignments: Iterable[Alignment]) -> Score:
    counts = [alignment.counts for alignment in alignments]
    words, substitutions, deletions, insertions = map(sum, zip(*counts, strict=True))
    wrong = sum(any(own[1:]) for own in counts)
    return Score(system, words, substitutions, deletions, insertions, len(counts), wrong)


def speaker_scores(
    alignments: Mapping[str, Alignment], speakers: Mapping[str, str]
) -> tuple[Score, ...]:
    groups: dict[str, list[Alignment]] = {}
    for utterance, alignment in alignments.items():
        groups.setdefault(speakers[utterance], []).append(alignment)
    return tuple(total_score(speaker, groups[speaker]) for speaker in sorted(groups))
