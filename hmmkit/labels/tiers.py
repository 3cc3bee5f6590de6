"""Which tiers of an annotation hold its transcript, and whose they are."""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from hmmkit.errors import HmmkitError, listing
from hmmkit.files.text import PathLike
from hmmkit.labels.intervals import Interval, annotated_labels, interval_labels
from hmmkit.labels.labels import Label, Speaker

_WORD_TIERS = ("words", "word")
_SEPARATOR = " - "  # as in SPEAKER - words
# Words in the names of tiers that hold a level of an alignment, the same speech again, or remarks.
_ALIGNED = {"word", "phone", "phoneme", "segment", "state", "syllable", "mau"}
_LEVELS = _ALIGNED | {"sentence", "utterance", "phrase", "phonetic", "ipa", "ort", "ortho", "kan"}
_REMARKS = {"note", "comment", "translation", "gloss", "glosse", "tone", "event", "noise"}


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]  # those that have text

    def is_named(self, kinds: set[str]) -> bool:
        words = re.findall(r"[^\W\d_]+", self.name.casefold())
        return any(word in kinds or word.removesuffix("s") in kinds for word in words)


def tier_name(speaker: Speaker | None, level: str) -> str:
    return f"{speaker.name}{_SEPARATOR}{level}" if speaker and speaker.name else level


def tier_labels(path: PathLike, tiers: Sequence[Tier], wanted: str | None) -> list[Label]:
    """Of the tier `wanted`. By default, of the only one, that of the words, or each speaker's."""
    levels = _WORD_TIERS if wanted is None else (wanted.casefold(),)
    chosen = [tier for tier in tiers if tier.name.casefold() in levels]
    if not chosen and (speakers := _named_speakers(tiers, levels)):
        return _speakers_labels(path, speakers)
    if not chosen and wanted is None:
        chosen = list(tiers) if len(tiers) == 1 else [x for x in tiers if not x.is_named(_REMARKS)]
        if _are_speakers(chosen):
            return _speakers_labels(path, chosen)
    if len(chosen) != 1:
        count = sum(tier.name.casefold() in levels for tier in tiers)
        advice = "" if wanted else ", or name each speaker's tier SPEAKER - words"
        raise HmmkitError(
            f"{path}: has {count or 'no'} interval tiers named {wanted or 'words'}. It has: "
            f"{listing(x.name for x in tiers) or 'none'}. Take one with hled --tier NAME{advice}."
        )
    read = interval_labels if chosen[0].is_named(_ALIGNED) else annotated_labels
    return read(path, chosen[0].intervals)


def _named_speakers(tiers: Sequence[Tier], levels: Sequence[str]) -> list[Tier]:
    parted = ((*tier.name.rpartition(_SEPARATOR), tier.intervals) for tier in tiers)
    return [Tier(name, own) for name, _, level, own in parted if level.casefold() in levels]


def _are_speakers(tiers: Sequence[Tier]) -> bool:
    return (
        len(tiers) > 1
        and all(tier.name and not tier.is_named(_LEVELS) for tier in tiers)
        and not any(_divides(a.intervals, b.intervals) for a, b in permutations(tiers, 2))
    )


def _divides(finer: Sequence[Interval], coarser: Sequence[Interval]) -> bool:
    """Whether it has all the boundaries of the other, or is a run of words within the other."""
    if not coarser or (len(finer) == 1 and len(finer[0].text.split()) > 1):
        return False  # two people may each have one interval for the whole recording
    starts, ends = {x.start for x in finer}, {x.end for x in finer}
    if all(x.start in starts and x.end in ends for x in coarser):
        return True
    are_words = bool(starts & ends) and all(len(x.text.split()) == 1 for x in finer)
    return are_words and all(
        any(y.start <= x.start and x.end <= y.end for y in coarser) for x in finer
    )


def _speakers_labels(path: PathLike, tiers: Sequence[Tier]) -> list[Label]:
    names = [tier.name for tier in tiers]
    if twice := listing(dict.fromkeys(name for name in names if names.count(name) > 1)):
        raise HmmkitError(f"{path}: has several tiers for {twice}. Give each its own name.")
    labels = [
        label
        for place, (name, intervals) in enumerate(tiers)
        for label in interval_labels(path, intervals, Speaker(place, name))
    ]
    return sorted(labels, key=lambda label: label.start or 0)
