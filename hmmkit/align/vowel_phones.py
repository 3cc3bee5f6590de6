"""What a phone's name tells: whether it is a vowel, which, and with what stress."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from hmmkit.labels.arpabet import CLASSES
from hmmkit.labels.phone_set import FILLER, centre_phone, is_pause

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
