"""Which models make up each word, and where silence goes."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from hmmkit.labels.phone_set import PAUSES, SILENCE

_TAG = re.compile(r"[\[<{]|\+\+")  # as in [noise], <laugh>, {LG} and ++BREATH++
_AUDIBLE_TAG = -40.0  # a log weight, so that a faint noise does not take the edge of a word


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    output: str  # what recognition prints; empty for nothing
    log_probability: float = 0.0


def add_pronunciation(known: list[Pronunciation], new: Pronunciation) -> bool:
    """False if it is known with another probability. As in HVite, the likelier one wins."""
    for place, old in enumerate(known):
        if old[:2] == new[:2]:
            known[place] = max(old, new)
            return old == new
    known.append(new)
    return True


@dataclass(frozen=True)
class Lexicon:
    words: dict[str, list[Pronunciation]]
    source: str | None = None  # None where there is no dictionary, and each label is a model
    compounds: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each part is in `words`
    fillers: frozenset[str] = frozenset()  # those of `words` whose sounds are not known

    @classmethod
    def of_models(cls, names: Iterable[str]) -> "Lexicon":
        return cls({name: [Pronunciation((name,), name)] for name in names})

    def __contains__(self, word: str) -> bool:
        return word in self.words or word in self.compounds

    def parts(self, words: Iterable[str]) -> list[str]:
        """The words, with each compound's parts in its place."""
        return [part for word in words for part in self.compounds.get(word, (word,))]

    def phones(self, words: Iterable[str]) -> set[str]:
        return {x for word in self.parts(words) for each in self.words[word] for x in each.phones}

    def with_fillers(self, words: Iterable[str], filler: str, models: Collection[str]) -> "Lexicon":
        """Those of the words that it lacks are said as the phone `filler`. A tag may be silent."""
        pauses = sorted(PAUSES & self.all_phones) if self.words_have_pauses else []
        spoken = [(filler,), *((filler, pause) for pause in pauses if pause in models)]
        ways = tag_ways = dict.fromkeys(spoken, 0.0)
        if SILENCE in models:
            tag_ways = dict.fromkeys(spoken, _AUDIBLE_TAG) | {(SILENCE,): 0.0}
        added = {
            word: [
                Pronunciation(phones, word, weight)
                for phones, weight in (tag_ways if _TAG.match(word) else ways).items()
            ]
            for word in sorted(words)
            if word not in self
        }
        return replace(self, words=self.words | added, fillers=frozenset(added))

    @cached_property
    def all_phones(self) -> set[str]:
        return self.phones(self.words)

    @cached_property
    def silence_words(self) -> list[str]:
        """The dictionary's words for silence itself, such as SENT-START or {BREATH}."""
        if self.source is None or SILENCE not in self.all_phones:
            return []
        return [word for word in self.words if self.phones([word]) == {SILENCE}]

    @cached_property
    def words_have_pauses(self) -> bool:
        """Whether it brings its own pauses, as HTK's do. A few odd entries do not decide that."""
        if self.source is None or not PAUSES & self.all_phones:
            return False
        phones = (self.phones([word]) for word in self.words.keys() - self.fillers)
        with_pause = [bool(used & PAUSES) for used in phones if used - PAUSES]
        return 2 * sum(with_pause) >= len(with_pause)

    @cached_property
    def _bounds(self) -> list[str]:
        """The first silence word that prints nothing, if there is one."""
        return [x for x in self.silence_words if not any(y.output for y in self.words[x])][:1]

    def bounded(self, words: Sequence[str]) -> list[str]:
        """The words between two silence words, unless they have them or there are none."""
        before = [] if words and words[0] in self.silence_words else self._bounds
        after = [] if words and words[-1] in self.silence_words else self._bounds
        return [*before, *words, *after]
