"""Which tiers of an annotation hold its transcript, and whose they are."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, combinations, starmap
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.text import PathLike
from hmmkit.labels.arpabet import CLASSES, plain_phone
from hmmkit.labels.intervals import Interval, annotated_labels, interval_labels
from hmmkit.labels.label_format import LabelFile
from hmmkit.labels.labels import Label, Speaker, in_order
from hmmkit.labels.phone_set import names_a_pause

_WORD_TIERS = ("words", "word")
_SEPARATOR = " - "  # as in SPEAKER - words
# Words in the names of tiers that hold a level of an alignment, the same speech again, or remarks.
_ALIGNED = {"word", "phone", "phoneme", "segment", "state", "syllable", "mau"}
_LEVELS = _ALIGNED | {"sentence", "utterance", "phrase", "phonetic", "ipa", "ort", "ortho", "kan"}
_REMARKS = {"note", "comment", "translation", "gloss", "glosse", "tone", "event", "noise"}
# Where only words will do, these too are known for what they are.
_ALL_REMARKS = _REMARKS | {"gesture", "gaze", "topic", "task", "style", "background", "silence"}
_ALL_REMARKS |= {"confidence", "ft", "ge", "gls", "mb", "morph", "morpheme", "pos"}
_SOUNDS = {"phone", "phoneme", "phonetic", "phon", "ipa", "kan", "syllable", "state", "vowel"}
_SHORTEST_WORDS = 2.5  # letters on average. Shorter labels are phones
_PHONES = frozenset().union(*CLASSES.values())


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]  # those that have text

    def is_named(self, kinds: set[str]) -> bool:
        words = re.findall(r"[^\W\d_]+", self.name.casefold())
        return any(word in kinds or word.removesuffix("s") in kinds for word in words)

    @property
    def words(self) -> list[str]:
        return [word for interval in self.intervals for word in interval.text.split()]


def names_remarks(name: str) -> bool:
    return Tier(name, []).is_named(_ALL_REMARKS)


def are_phones(names: Sequence[str]) -> bool:
    """Whether they are ARPAbet's. A few, such as "oh", "uh" and single letters, may be words."""
    said = [plain_phone(name) for name in names if not names_a_pause(name)]
    are_vowels = (name in CLASSES["vowel"] - {"ah", "uh", "er", "eh", "ow", "aw"} for name in said)
    return sum(name in _PHONES for name in said) >= 0.9 * len(said) and any(are_vowels)


def tier_name(speaker: Speaker | None, level: str) -> str:
    return f"{speaker.name}{_SEPARATOR}{level}" if speaker and speaker.name else level


def tier_labels(path: PathLike, tiers: Sequence[Tier], wanted: str | None) -> list[Label]:
    """Of the tier `wanted`. By default, of the only one, that of the words, or each speaker's."""
    levels = _WORD_TIERS if wanted is None else (wanted.casefold(),)
    chosen = [tier for tier in tiers if tier.name.casefold() in levels]
    count = len(chosen)
    parted = ((*tier.name.rpartition(_SEPARATOR), tier.intervals) for tier in tiers)
    speakers = [Tier(name, said) for name, _, level, said in parted if level.casefold() in levels]
    if speakers and not chosen:
        return _speakers_labels(path, speakers)
    if not chosen and wanted is None:
        chosen = list(tiers) if len(tiers) == 1 else [x for x in tiers if not x.is_named(_REMARKS)]
        if _are_speakers(chosen):
            return _speakers_labels(path, chosen)
    if len(chosen) != 1:
        advice = "" if wanted else ", or name each speaker's tier SPEAKER - words"
        raise HmmkitError(
            f"{path}: has {count or 'no'} interval tiers named {wanted or 'words'}. It has: "
            f"{listing(x.name for x in tiers) or 'none'}. "
            f"Take one with hled {option('tier')}{advice}."
        )
    read = interval_labels if chosen[0].is_named(_ALIGNED) else annotated_labels
    return read(path, chosen[0].intervals)


def transcript_labels(file: LabelFile, tiers: Sequence[Tier]) -> list[Label]:
    """Like `tier_labels`, but it finds the words among tiers of any names."""
    filled = [tier for tier in tiers if tier.intervals]
    chosen = [x for x in filled if x.name.casefold().rpartition(_SEPARATOR)[2] in _WORD_TIERS]
    if chosen:
        labels = tier_labels(file.path, chosen, None)
    elif len(chosen := speech_tiers(filled)) == 1:
        labels = annotated_labels(file.path, chosen[0].intervals)
    else:
        labels = _speakers_labels(file.path, [x._replace(name=x.name or "unnamed") for x in chosen])
    file.report_unused(
        "tiers", (x.name for x in filled if x not in chosen and not x.is_named(_SOUNDS))
    )
    return labels


def speech_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """One for each speaker: no remarks, no phones, and only one level of the same speech."""
    kept: list[Tier] = []
    for tier in tiers:
        if not tier.intervals or tier.is_named(_SOUNDS | _ALL_REMARKS) or are_phones(tier.words):
            continue
        place = next((n for n, other in enumerate(kept) if _are_levels(tier, other)), None)
        if place is None:
            kept.append(tier)
        elif _is_better(tier, kept[place]):
            kept[place] = tier
    return kept


def _are_levels(first: Tier, second: Tier) -> bool:
    return _divides(first.intervals, second.intervals) or _divides(
        second.intervals, first.intervals
    )


def _is_better(tier: Tier, other: Tier) -> bool:
    """Whether it has the same words in longer phrases, or phrases where the other has headings."""
    if len(tier.intervals) == len(other.intervals) and other.is_named({"speaker", "turn"}):
        return True
    count, others = len(tier.words), len(other.words)
    if count > 2 * others:
        return count > len(tier.intervals)
    return len(tier.intervals) < len(other.intervals) and (
        2 * count > others or sum(map(len, other.words)) < _SHORTEST_WORDS * others
    )


def _are_speakers(tiers: Sequence[Tier]) -> bool:
    return (
        len(tiers) > 1
        and all(tier.name and not tier.is_named(_LEVELS) for tier in tiers)
        and not any(starmap(_are_levels, combinations(tiers, 2)))
    )


def _divides(finer: Sequence[Interval], coarser: Sequence[Interval]) -> bool:
    """Whether it has all the boundaries of the other, or is a run of words within the other."""
    if not coarser or (len(finer) == 1 and len(finer[0].text.split()) > 1):
        return False  # two people may each have one interval for the whole recording
    starts, ends = {x.start for x in finer}, {x.end for x in finer}
    if all(x.start in starts and x.end in ends for x in coarser):
        return True
    if not starts & ends or any(len(x.text.split()) != 1 for x in finer):
        return False
    spans = sorted((x.start, x.end) for x in coarser)
    reach = [-math.inf, *accumulate((end for _, end in spans), max)]
    return all(x.end <= reach[bisect_right(spans, (x.start, math.inf))] for x in finer)


def _speakers_labels(path: PathLike, tiers: Sequence[Tier]) -> list[Label]:
    names = [tier.name for tier in tiers]
    if twice := listing(dict.fromkeys(name for name in names if names.count(name) > 1)):
        raise HmmkitError(f"{path}: has several tiers for {twice}. Give each its own name.")
    return in_order(
        label
        for place, (name, intervals) in enumerate(tiers)
        for label in interval_labels(path, intervals, Speaker(place, name))
    )
