"""What a phone's name tells, and the vowels in a recording's tiers with their neighbours."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.corpus.timed_tiers import TimedTier
from hmmkit.labels.labels import Label
from hmmkit.labels.phones import CLASSES, FILLER, centre_phone, is_pause, names_a_pause

_ARPABET = CLASSES["vowel"] | CLASSES["consonant"] | CLASSES["quiet"] | {FILLER}
_IPA_VOWEL = re.compile("[iyɨʉɯuɪʏʊeøɘɵɤoəɛœɜɞʌɔæɐaɶɑɒɚɝᵻᵿ]{1,3}[jw]?")  # noqa: RUF001
_IPA_STRESS = {
    "\N{MODIFIER LETTER VERTICAL LINE}": "1",
    "\N{MODIFIER LETTER LOW VERTICAL LINE}": "2",
}
_KALDI_POSITION = re.compile(r"_[BIES]$")
# The ARPAbet vowel that is nearest to each of the others.
_LIKE = {
    "iy": "i",
    "ih": "ɪ ɨ ᵻ ix",  # noqa: RUF001
    "ey": "e ej eɪ ei",  # noqa: RUF001
    "eh": "ɛ",
    "ae": "æ",
    "aa": "ɑ",  # noqa: RUF001
    "ao": "ɔ ɒ",
    "ah": "ʌ ɐ ə ax ax-h",
    "ow": "o oʊ ou əʊ əw",
    "uh": "ʊ",
    "uw": "u ʉ ux",
    "er": "ɚ ɝ axr",
    "ay": "aj aɪ ai",  # noqa: RUF001
    "aw": "aʊ au",
    "oy": "ɔj ɔɪ",
}
_NEAREST = {name: arpabet for arpabet, names in _LIKE.items() for name in (arpabet, *names.split())}
# The first kind that a file has is taken.
_PHONE_LEVELS = ("phones?", "phonemes?", "segments?", "vowels?")
_WORD_LEVEL = "words?"
_SEPARATORS = " _-"
_TOUCHING = 10_000  # in 100 ns: a shorter gap is a matter of rounding
_NOTHING = Label("")


class PhoneName(NamedTuple):
    symbol: str  # without stress and context
    stress: str  # 0, 1, 2 or nothing
    letters: str  # in the IPA, without length and diacritics
    is_arpabet: bool
    is_pause: bool
    nearest_arpabet: str | None  # of a vowel


@lru_cache(4096)
def phone_of(name: str) -> PhoneName:
    symbol = _KALDI_POSITION.sub("", name)
    if symbol.lower() not in _ARPABET:
        symbol = centre_phone(symbol)
    stress = next((level for mark, level in _IPA_STRESS.items() if mark in symbol), "")
    symbol = symbol.strip("".join(_IPA_STRESS))
    if symbol[-1:] in ("0", "1", "2") and symbol[:-1].lower() in _ARPABET:
        symbol, stress = symbol[:-1], symbol[-1]
    parts = unicodedata.normalize("NFD", symbol.rstrip("012345:"))
    letters = "".join(x for x in parts if unicodedata.category(x) not in ("Mn", "Lm", "Sk"))
    is_arpabet = (lower := symbol.lower()) in _ARPABET
    is_silent = is_pause(symbol) or lower in CLASSES["pause"]
    nearest = _NEAREST.get(lower if is_arpabet else letters)
    return PhoneName(symbol, stress, letters, is_arpabet, is_silent, nearest)


def vowels_among(names: Collection[str], listed: Collection[str] = ()) -> set[str]:
    """Those of one tier that are `listed` or, by default, vowels of the ARPAbet or the IPA."""
    phones = {name: phone_of(name) for name in names}
    if listed:
        return {name for name, phone in phones.items() if name in listed or phone.symbol in listed}
    # The two disagree about y, so the company that it keeps decides.
    in_ipa = any(not x.is_arpabet and _IPA_VOWEL.fullmatch(x.letters) for x in phones.values())

    def is_vowel(phone: PhoneName) -> bool:
        if phone.is_arpabet and not (in_ipa and phone.symbol == "y"):
            return phone.symbol.lower() in CLASSES["vowel"]
        return bool(_IPA_VOWEL.fullmatch(phone.letters))

    return {name for name, phone in phones.items() if is_vowel(phone)}


def look_like_phones(names: Collection[str]) -> bool:
    """Whether labels that do not say what they are seem to be phones, and not words."""
    phones = [phone for phone in map(phone_of, names) if not phone.is_pause]
    known = sum(
        phone.is_arpabet
        or bool(_IPA_VOWEL.fullmatch(phone.letters))
        or (len(phone.letters) <= 2 - phone.letters.isascii() and not phone.letters.isupper())
        for phone in phones
    )
    return bool(names) and known >= 0.8 * len(phones)


class SpeakerTiers(NamedTuple):
    """What one person says in a recording."""

    speaker: str  # empty if the labels name none
    phones: list[Label]
    words: list[Label]


class Token(NamedTuple):
    speaker: str
    phone: Label
    word: Label
    # The phones before and after, and then the words. One is empty where a gap comes between.
    neighbours: tuple[str, ...]
    trust: tuple[float | None, ...] = ()  # the word's confidence, and both boundaries' deviations


def speech_in(tiers: Sequence[TimedTier], phone_tier: str | None = None) -> list[SpeakerTiers]:
    """Of each tier of phones, if there are any. `phone_tier` is a name for them."""
    word_tiers = _tiers_named(tiers, _WORD_LEVEL)
    words = {owner.strip(_SEPARATORS): tier.labels for owner, tier in word_tiers}
    levels = _PHONE_LEVELS if phone_tier is None else [re.escape(phone_tier)]
    found = next(filter(None, (_tiers_named(tiers, level) for level in levels)), [])
    if not found and phone_tier is None and len(tiers) == len(word_tiers) + 1:
        others = (x for x in tiers if not _tiers_named([x], _WORD_LEVEL))
        found = [("", x) for x in others if look_like_phones([y.name for y in x.labels])]
    if len(found) == 1:
        ((owner, tier),) = found
        said = words.get(owner.strip(_SEPARATORS), words.get("", []))
        is_speaker = owner.endswith(" - ")  # unlike the mfa of mfa_phones
        return [SpeakerTiers(owner.strip(_SEPARATORS) * is_speaker, tier.labels, said)]
    speakers = {owner.strip(_SEPARATORS): tier for owner, tier in found}
    if len(speakers) < len(found):
        raise UtteranceError(
            f"has the tiers {listing(tier.name for _, tier in found)}, which do not tell their "
            "speakers apart. Name each SPEAKER - phones."
        )
    return [SpeakerTiers(name, tier.labels, words.get(name, [])) for name, tier in speakers.items()]


def _tiers_named(tiers: Sequence[TimedTier], level: str) -> list[tuple[str, TimedTier]]:
    """Each with what stands before the level in its name, as in SPEAKER - phones."""
    pattern = re.compile(f"(.*[{_SEPARATORS}])?{level}", re.IGNORECASE)
    return [(match[1] or "", tier) for tier in tiers if (match := pattern.fullmatch(tier.name))]


def tokens_of(speech: SpeakerTiers, listed: Collection[str] = ()) -> Iterator[Token]:
    """`listed` are the phones that count as vowels, if the usual ones will not do."""
    phones = [x for x in speech.phones if not phone_of(x.name).is_pause]
    words = [x for x in speech.words if not names_a_pause(x.name)]
    vowels, starts = vowels_among({x.name for x in phones}, listed), [x.start or 0 for x in words]
    for place, phone in enumerate(phones):
        if phone.name not in vowels:
            continue
        middle = ((phone.start or 0) + (phone.end or 0)) // 2
        number = bisect_right(starts, middle) - 1
        word, around = _NOTHING, ("", "")
        if number >= 0 and middle <= (words[number].end or 0):
            word, around = words[number], _neighbours(words, number)
        yield Token(speech.speaker, phone, word, _neighbours(phones, place) + around)


def _neighbours(labels: Sequence[Label], place: int) -> tuple[str, str]:
    def touch(first: int) -> bool:
        if not 0 <= first < len(labels) - 1:
            return False
        return (labels[first + 1].start or 0) - (labels[first].end or 0) < _TOUCHING

    before = labels[place - 1].name if touch(place - 1) else ""
    return before, labels[place + 1].name if touch(place) else ""
