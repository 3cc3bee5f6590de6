"""Aligns results with the reference and counts the errors, as HResults or sclite does."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hmmkit.errors import HmmkitError, listing
from hmmkit.evaluation.bootstrap import Comparison
from hmmkit.kernels.edit_distance import cheapest_edits
from hmmkit.labels.arpabet import IGNORED
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import Label
from hmmkit.labels.punctuation import folded

# A substitution, a deletion, an insertion, and whether insertions win ties.
_HTK_COSTS, _NIST_COSTS = (10, 7, 7, False), (4, 3, 3, True)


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


@dataclass(frozen=True)
class Matching:
    """When two labels count as the same, and how ties among alignments are settled."""

    renamed: Mapping[str, str] = field(default_factory=dict)
    nist: bool = False
    ignore_case: bool = False


def align_results(
    reference: Transcripts, result: Transcripts, matching: Matching | None = None
) -> dict[str, Alignment]:
    if unknown := [name for name in result.labels if reference.find(name) is None]:
        raise HmmkitError(
            f"{result.source}: has {len(unknown)} utterances that {reference.source} lacks: "
            f"{listing(unknown)}. Add them to the reference."
        )
    matching = matching or Matching()
    costs = _NIST_COSTS if matching.nist else _HTK_COSTS
    spelt = folded if matching.ignore_case else str
    classes = {spelt(old): spelt(new) for old, new in matching.renamed.items()}
    numbers: dict[str, int] = {}

    def kept(labels: Sequence[Label]) -> list[str]:
        names = [spelt(each.name) for each in labels]
        return [new for name in names if (new := classes.get(name, name)) != IGNORED]

    def encode(names: list[str]) -> "array[int]":
        return array("i", [numbers.setdefault(name, len(numbers)) for name in names])

    alignments = {}
    for name, labels in result.labels.items():
        spoken, heard = kept(reference.find(name) or []), kept(labels)
        edits = cheapest_edits(encode(spoken), encode(heard), *costs)
        alignments[name] = Alignment(spoken, heard, edits)
    return alignments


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
