"""The vowels in a recording's tiers, each with its word and its neighbours."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from hmmkit.align.vowel_phones import look_like_phones, phone_of, vowels_among
from hmmkit.base.errors import UtteranceError, listing
from hmmkit.labels.labels import Label
from hmmkit.labels.phone_set import names_a_pause
from hmmkit.labels.timed_tiers import TimedTier

# The first kind that a file has is taken.
_PHONE_LEVELS = ("phones?", "phonemes?", "segments?", "vowels?")
_WORD_LEVEL = "words?"
_SEPARATORS = " _-"
_TOUCHING = 10_000  # in 100 ns: a shorter gap is a matter of rounding
_NOTHING = Label("")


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
