"""A label: a word, phone or state, perhaps with its times."""

from collections.abc import Sequence
from typing import NamedTuple

SILENCE = "sil"
SHORT_PAUSE = "sp"
PAUSE_WORD = "!SIL"  # stands for the silence that the toolkit puts between words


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
