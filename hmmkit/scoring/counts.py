"""Counts substitutions, deletions and insertions as HResults does."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hmmkit.errors import HmmkitError, listing
from hmmkit.kernels.edit_distance import count_errors
from hmmkit.labels.labels import Label, Transcripts
from hmmkit.scoring.bootstrap import Comparison

IGNORED = "???"
_COSTS = {"substitution_cost": 10, "deletion_cost": 7, "insertion_cost": 7}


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

    @property
    def hits(self) -> int:
        return self.n - self.substitutions - self.deletions

    @property
    def err(self) -> float:
        """Word error, in percent."""
        return 100 * (self.substitutions + self.deletions + self.insertions) / self.n

    @property
    def string_err(self) -> float:
        return 100 * self.wrong_strings / self.strings


def utterance_errors(
    reference: Transcripts, result: Transcripts, equivalences: Iterable[tuple[str, str]]
) -> dict[str, tuple[int, int, int, int]]:
    """(words, substitutions, deletions, insertions) for each utterance of the result."""
    if unknown := [name for name in result.labels if reference.find(name) is None]:
        raise HmmkitError(
            f"{result.source}: has {len(unknown)} utterances that {reference.source} lacks: "
            f"{listing(unknown)}. Add them to the reference."
        )
    classes = {label: name for name, label in equivalences}
    numbers: dict[str, int] = {}

    def encode(labels: Sequence[Label]) -> "array[int]":
        names = (classes.get(label.name, label.name) for label in labels)
        kept = [numbers.setdefault(name, len(numbers)) for name in names if name != IGNORED]
        return array("i", kept)

    counts = {}
    for name, labels in result.labels.items():
        spoken = encode(reference.find(name) or [])
        counts[name] = (len(spoken), *count_errors(spoken, encode(labels), **_COSTS))
    return counts


def total_score(system: str, utterances: dict[str, tuple[int, int, int, int]]) -> Score:
    words, *errors = (sum(column) for column in zip(*utterances.values(), strict=True))
    if not words:
        raise HmmkitError(f"{system}: the reference has no labels to score. Check -I and -e.")
    wrong = sum(any(counts[1:]) for counts in utterances.values())
    return Score(system, words, errors[0], errors[1], errors[2], len(utterances), wrong)
