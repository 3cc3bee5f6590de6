"""Which models make up each word, and where silence goes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hmmkit.labels.labels import SHORT_PAUSE, SILENCE

_PAUSES = frozenset((SILENCE, SHORT_PAUSE))


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    output: str  # what recognition prints; empty for nothing
    log_probability: float = 0.0


@dataclass(frozen=True)
class Lexicon:
    words: dict[str, list[Pronunciation]]
    source: str | None = None  # None where there is no dictionary, and each label is a model

    @classmethod
    def of_models(cls, names: Iterable[str]) -> "Lexicon":
        return cls({name: [Pronunciation((name,), name)] for name in names})

    def phones(self, words: Iterable[str]) -> set[str]:
        return {phone for word in words for each in self.words[word] for phone in each.phones}

    @cached_property
    def all_phones(self) -> set[str]:
        return self.phones(self.words)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a dictionary that leaves silence to the toolkit."""
        return self.source is not None and not _PAUSES & self.all_phones

    @cached_property
    def silence_words(self) -> list[str]:
        """The dictionary's words for silence itself, such as SENT-START."""
        if self.source is None or SILENCE not in self.all_phones:
            return []
        return [word for word in self.words if self.phones([word]) == {SILENCE}]

    @cached_property
    def words_end_in_pauses(self) -> bool:
        spoken = (each.phones for word in self.words.values() for each in word)
        return any(len(phones) > 1 and phones[-1] in _PAUSES for phones in spoken)

    def bounded(self, words: Sequence[str]) -> list[str]:
        """The words between two silence words, unless they have them or there are none."""
        silence = self.silence_words
        before = [] if words and words[0] in silence else silence[:1]
        after = [] if words and words[-1] in silence else silence[:1]
        return [*before, *words, *after]
