"""What a model's phones are, which names are pauses, and how a phone in context is spelt."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from hmmkit.labels.arpabet import CLASSES, IPA, PAUSE_PHONES, plain_phone

SILENCE, SHORT_PAUSE = "sil", "sp"
PAUSES = frozenset((SILENCE, SHORT_PAUSE))  # the two that the toolkit makes models of
PAUSE_WORD = "!SIL"  # stands for the silence that the toolkit puts between words
FILLER = "spn"  # "spoken noise", as in Kaldi and the Montreal Forced Aligner
ENGLISH = "english"
CONTEXT_SPELLING = "l-p+r"

_PAUSE_WORDS = {*PAUSES, "!sil", "<sil>", "silence", "<s>", "</s>", "!enter", "!exit"}
_PAUSE_WORDS |= {"sent-start", "sent-end", "sent_start", "sent_end"}
_PAUSE_NAMES = (*PAUSE_PHONES, *sorted(_PAUSE_WORDS))  # the likeliest model of silence first
_NOISE = re.compile(r"spn|nsn|\+.+\+", re.IGNORECASE)  # Kaldi's names, and Sphinx's
_IPA_LETTER = re.compile("[\u0250-\u02ff]")
_IN_CONTEXT = re.compile(r"(?:([^-]*)-)?(.*?)(?:\+([^+]*))?", re.DOTALL)


def names_a_pause(word: str) -> bool:
    """Whether it is one of the usual words for silence."""
    return word.lower() in _PAUSE_WORDS


def is_pause(phone: str) -> bool:
    """A phone may also have TIMIT's names for silence, which could be real words."""
    return phone.lower() in _PAUSE_NAMES


def split_context(name: str, as_htk: bool = False) -> tuple[str, str, str]:
    """The l, p and r of l-p+r, with "" for a side that it lacks.

    A sign with nothing beside it, as in th- or +noise+, marks no context, except to HTK.
    """
    match = _IN_CONTEXT.fullmatch(name)
    assert match
    left, phone, right = match.groups("")
    return (left, phone, right) if as_htk or "" not in match.groups() else ("", name, "")


def centre_phone(name: str, as_htk: bool = False) -> str:
    return split_context(name, as_htk)[1]


def join_context(left: str, phone: str, right: str) -> str:
    return f"{left}{'-' * bool(left)}{phone}{'+' * bool(right)}{right}"


def has_context_sign(name: str) -> bool:
    """Such a name is in context already, or cannot be put in one."""
    return "-" in name or "+" in name


@dataclass(frozen=True)
class PhoneSet:
    """The phones of a model, without their contexts. In a model of whole words they are words."""

    symbols: tuple[str, ...] = ()
    silence: tuple[str, ...] = ()  # the first is the one to put between words
    noise: tuple[str, ...] = ()
    ipa: Mapping[str, str] = field(default_factory=dict)  # where it is known
    language: str | None = None  # whose rules for text apply to transcripts

    def for_models(self, names: Iterable[str]) -> "PhoneSet":
        """The set of these HMMs. What this one does not say of a phone is told from its name."""
        whole = {*self.symbols, *IPA, *_PAUSE_NAMES}  # ax-h and sent-end have no context
        symbols = sorted(
            {x if x in whole or x.lower() in whole else centre_phone(x) for x in names}
        )
        new = [x for x in symbols if x not in self.symbols]
        pauses = sorted(
            filter(is_pause, new), key=lambda x: (_PAUSE_NAMES.index(x.lower()), x.isupper())
        )
        silence = (*(x for x in self.silence if x in symbols), *pauses)
        noise = (*(x for x in self.noise if x in symbols), *filter(_NOISE.fullmatch, new))
        speech = [x for x in symbols if x not in silence + noise]
        ipa = {x: sound for x, sound in _ipa_of(speech).items() if x in new}
        ipa |= {x: sound for x, sound in self.ipa.items() if x in symbols}
        return PhoneSet(tuple(symbols), silence, noise, ipa, self.language)


def _ipa_of(phones: list[str]) -> dict[str, str]:
    """Many alphabets have a y or a j, so the company that a symbol keeps says which it is of."""
    if any(map(_IPA_LETTER.search, phones)):
        return {phone: phone for phone in phones}
    known = {x: IPA.get(x.lower(), IPA[plain_phone(x)]) for x in phones if plain_phone(x) in IPA}
    has_vowel = any(plain_phone(x) in CLASSES["vowel"] for x in known)
    return known if has_vowel and len(known) >= 0.8 * len(phones) else {}
