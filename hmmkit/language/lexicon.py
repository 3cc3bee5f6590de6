"""Which models make up each word: fitted to transcripts and to a model, and what it lacks."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.labels.labels import unpunctuated
from hmmkit.labels.phones import PAUSES, SILENCE, centre_phone

log = logging.getLogger(__name__)

_TAG = re.compile(r"[\[<{]|\+\+")  # as in [noise], <laugh>, {LG} and ++BREATH++
_AUDIBLE_TAG = -40.0  # a log weight, so that a faint noise does not take the edge of a word
_DASHES = re.compile("[-\u2010-\u2015\u2212]+")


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


def vocabulary_faults(
    words: Iterable[str], lexicon: Lexicon, models: Collection[str], remedy: str = ""
) -> list[str]:
    """`remedy` is what else the command offers for words that a dictionary lacks."""
    counts = Counter(words)
    unknown = [(word, n) for word, n in counts.most_common() if word not in lexicon]
    faults = []
    if unknown:
        named = listing((f"{word} ({n})" for word, n in unknown), 1000)
        known = {word.casefold() for word in lexicon.words}
        advice = (
            "Add them." if lexicon.source else f"If they are words, give {option('dictionary')}."
        )
        if any(word.casefold() in known for word, _ in unknown):
            advice = "Some differ only in letter case from one or more of its own: mend the case."
        if remedy and lexicon.source:
            advice += f" {remedy}"
        faults.append(f"Not in {lexicon.source or 'the model'}, with counts: {named}. {advice}")
    if absent := lexicon.phones(word for word in counts if word in lexicon) - set(models):
        faults.append(
            f"{lexicon.source} uses phones that the model lacks: {listing(sorted(absent), 1000)}. "
            "Give the dictionary that the model was trained with, "
            f"and {option('hmm_list')} if it is tied."
        )
    return faults


def check_vocabulary(words: Iterable[str], lexicon: Lexicon, models: Collection[str]) -> None:
    if faults := vocabulary_faults(words, lexicon, models):
        raise HmmkitError("\n".join(faults))


def spellings(lexicon: Lexicon, words: Iterable[str]) -> dict[str, str]:
    """For each word that it lacks, its one word that differs only in case or punctuation."""
    found = _entries(lexicon, words)
    if found:
        examples = listing((f"{word} as {entry}" for word, entry in found.items()), 3)
        log.info(
            "Looked up in %s regardless of case and punctuation: %s.", lexicon.source, examples
        )
    return found


def _entries(lexicon: Lexicon, words: Iterable[str]) -> dict[str, str]:
    absent = sorted(set(words) - lexicon.words.keys())
    if not absent or lexicon.source is None:
        return {}
    caseless: dict[str, list[str]] = {}
    for word in lexicon.words:
        caseless.setdefault(word.casefold(), []).append(word)
    found = {}
    for word in absent:
        bare = unpunctuated(word)
        exact = [bare] * (bare in lexicon.words)
        folded = word.casefold()
        matches = caseless.get(folded) or caseless.get(folded.replace("\u2019", "'"))
        matches = matches or exact or caseless.get(bare.casefold(), [])
        if len(matches) == 1:
            found[word] = matches[0]
    return found


def respelt(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """Results keep the spelling of `words`."""
    added = {
        word: [x._replace(output=word) if x.output == entry else x for x in lexicon.words[entry]]
        for word, entry in spellings(lexicon, words).items()
    }
    return replace(lexicon, words=lexicon.words | added) if added else lexicon


def with_spellings(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """Fits it to the words of transcripts, which may also be its own words joined by hyphens."""
    words = set(words)
    fitted = respelt(lexicon, words)
    found = compounds_of(lexicon, (word for word in words if word not in fitted))
    return replace(fitted, compounds=fitted.compounds | found) if found else fitted


def compounds_of(lexicon: Lexicon, absent: Iterable[str]) -> dict[str, tuple[str, ...]]:
    joined = sorted(filter(_DASHES.search, absent))
    if not joined or lexicon.source is None:
        return {}
    # The dictionary may have the whole word, with plain hyphens.
    ways = {x: ([_DASHES.sub("-", x)], *map(_DASHES.split, (x, unpunctuated(x)))) for x in joined}
    entries = _entries(lexicon, (x for cuts in ways.values() for parts in cuts for x in parts))
    compounds = {}
    for word, cuts in ways.items():
        for parts in cuts:
            spelt = tuple(entries.get(part, part) for part in parts if part)
            if spelt and all(part in lexicon.words for part in spelt):
                compounds[word] = spelt
                break
    if compounds:
        examples = listing((f"{word} as {' '.join(parts)}" for word, parts in compounds.items()), 3)
        log.info("Looked up in %s by their parts: %s.", lexicon.source, examples)
    return compounds


def model_spellings(phones: set[str], models: Iterable[str]) -> dict[str, str]:
    """Drops stress digits that the models lack, and changes case where that merges no phones."""
    names = set(models)
    if not names or phones <= names:
        return {}
    names |= set(map(centre_phone, names))
    has_stress = any(_unstressed(name) != name for name in names)
    plain = {phone: phone if has_stress else _unstressed(phone) for phone in phones}
    cases: list[Callable[[str], str]] = [str]
    if len({phone.lower() for phone in plain.values()}) == len(set(plain.values())):
        cases += [str.lower, str.upper]
    options = [
        {old: case(new) for old, new in plain.items() if old not in names and case(new) in names}
        for case in cases
    ]
    return max(options, key=len)


def with_model_phones(lexicon: Lexicon, models: Iterable[str]) -> Lexicon:
    if not (renamed := model_spellings(lexicon.all_phones, models)):
        return lexicon
    examples = listing((f"{old} as {new}" for old, new in sorted(renamed.items())), 3)
    log.info("The phones of %s are taken as the model spells them: %s.", lexicon.source, examples)
    words: dict[str, list[Pronunciation]] = {word: [] for word in lexicon.words}
    for word, pronunciations in lexicon.words.items():
        for phones, output, weight in pronunciations:
            spelt = tuple(map(renamed.get, phones, phones))
            add_pronunciation(words[word], Pronunciation(spelt, output, weight))
    return replace(lexicon, words=words)


def _unstressed(phone: str) -> str:
    return re.sub(r"(?<=[A-Za-z]{2})[012]$", "", phone)
