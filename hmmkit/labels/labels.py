"""Labels, and the transcripts of many utterances."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from hmmkit.errors import HmmkitError

SILENCE = "sil"
SHORT_PAUSE = "sp"
PAUSE_WORD = "!SIL"  # stands for the silence that the toolkit puts between words
_PUNCTUATION = re.compile(r'^["“„«¿¡]+|(?<![".,;:!?”»…])[".,;:!?”»…]+$')


class Label(NamedTuple):
    name: str
    start: int | None = None  # in 100 ns
    end: int | None = None
    score: float | None = None
    word: str | None = None  # on the first phone of a word
    word_score: float | None = None  # what the word adds to its phones' scores


def has_times(labels: Sequence[Label]) -> bool:
    return bool(labels) and all(label.start is not None for label in labels)


def words_of(labels: Sequence[Label]) -> list[Label]:
    """The words of phones that name theirs."""
    words: list[Label] = []
    for label in labels:
        if label.word is not None:
            words.append(Label(label.word, label.start, label.end))
        elif words:
            words[-1] = words[-1]._replace(end=label.end)
    return words


def spoken_words(labels: Sequence[Label]) -> list[Label]:
    """The words of a phone alignment. Other labels are left as they are."""
    if words := words_of(labels):
        return [word for word in words if word.name != PAUSE_WORD]
    return list(labels)


def unpunctuated(word: str) -> str:
    return _PUNCTUATION.sub("", word.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")) or word


def folded(word: str) -> str:
    """What is left of a word when letter case and a sentence's punctuation do not count."""
    return unpunctuated(word).casefold()


@dataclass
class Transcripts:
    source: str
    labels: dict[str, list[Label]] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)  # a file and a line

    def add(self, utterance_id: str, labels: list[Label], path: object, line: int = 1) -> None:
        if self.labels.setdefault(utterance_id, labels) != labels:
            raise HmmkitError(
                f"{path}:{line}: {utterance_id} already has other labels, at "
                f"{self.place(utterance_id)}. Give each utterance its own id."
            )
        self.places.setdefault(utterance_id, (str(path), line))

    def place(self, utterance_id: str) -> str:
        return "{}:{}".format(*self.places[self.entry(utterance_id) or utterance_id])

    @property
    def files(self) -> set[str]:
        return {path for path, _ in self.places.values()}

    @property
    def names(self) -> set[str]:
        return {label.name for labels in self.labels.values() for label in labels}

    @cached_property
    def _patterns(self) -> list[str]:
        return [name for name in self.labels if "*" in name or "?" in name]

    def entry(self, utterance_id: str) -> str | None:
        """The id itself if it has labels, or else the first pattern that matches it."""
        if utterance_id in self.labels:
            return utterance_id
        matching = (x for x in self._patterns if fnmatchcase(utterance_id, x.replace("[", "[[]")))
        return next(matching, None)

    def find(self, utterance_id: str) -> list[Label] | None:
        entry = self.entry(utterance_id)
        return None if entry is None else self.labels[entry]
