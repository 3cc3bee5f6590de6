"""Labels, and the transcripts of many utterances."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple


class Label(NamedTuple):
    name: str
    start: int | None = None  # in 100 ns
    end: int | None = None
    score: float | None = None
    word: str | None = None  # on the first phone of a word
    word_score: float | None = None  # what the word adds to its phones' scores


def has_times(labels: Sequence[Label]) -> bool:
    return bool(labels) and all(label.start is not None for label in labels)


@dataclass
class Transcripts:
    source: str
    labels: dict[str, list[Label]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)

    @cached_property
    def _patterns(self) -> list[str]:
        return [name for name in self.labels if "*" in name or "?" in name]

    def entry(self, utterance_id: str) -> str | None:
        """The id itself if it has labels, or else the first pattern that matches it."""
        if utterance_id in self.labels:
            return utterance_id
        return next((name for name in self._patterns if fnmatchcase(utterance_id, name)), None)

    def find(self, utterance_id: str) -> list[Label] | None:
        entry = self.entry(utterance_id)
        return None if entry is None else self.labels[entry]
