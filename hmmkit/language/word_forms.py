"""Pronounces a word from a listed one and an ending, as in "Nguyen's", "hoed" and "runnin'"."""

import re
from collections.abc import Callable

from hmmkit.labels.arpabet import CLASSES, plain_phone
from hmmkit.language.english_entries import Phones

Lookup = Callable[[str], list[Phones]]

_CLITICS = {"'s": "s", "'d": "d", "'ll": "l", "'ve": "v", "'re": "r", "'": ""}


def with_clitic(word: str, lookup: Lookup) -> list[Phones]:
    for clitic, ending in _CLITICS.items():
        if word.endswith(clitic) and (stem := word.removesuffix(clitic)).strip("'"):
            return [_joined(phones, ending) for phones in lookup(stem)]
    return []


def with_dropped_g(word: str, lookup: Lookup) -> list[Phones]:
    whole = lookup(word[:-1] + "g") if word.endswith("in'") else []
    return [(*phones[:-1], "N") for phones in whole if phones[-1] == "NG"]


def inflected(word: str, lookup: Lookup) -> list[Phones]:
    for stem, ending in _stems(word):
        if len(stem) > 2 and (found := lookup(stem)):
            return [_joined(phones, ending) for phones in found]
    return []


def _stems(word: str) -> list[tuple[str, str]]:
    """The likeliest first."""
    if match := re.fullmatch("(.+)ie([sd])", word):
        return [(word[:-1], match[2]), (match[1] + "y", match[2])]
    if match := re.fullmatch("(.+)(ed|ing)", word):
        stem, ending = match[1], match[2].removeprefix("e")
        stems = [stem + "e", stem]
        if re.search(r"([^aeiou]{2}|[aeiou][wy])$", stem):
            stems.reverse()
        if re.search(r"([^aeiou])\1$", stem):
            stems.insert(1, stem[:-1])
        return [(each, ending) for each in stems]
    if re.search("[^siu]s$", word):
        return [(word[:-1], "s")] + [(word[:-2], "s")] * bool(re.search("([sxz]|[cs]h)es$", word))
    return []


def _joined(phones: Phones, ending: str) -> Phones:
    last = plain_phone(phones[-1])
    is_voiceless = last in CLASSES["voiceless"]
    support = () if last in CLASSES["vowel"] else ("AH0",)
    added = {
        "s": ("IH0", "Z") if last in CLASSES["sibilant"] else ("S",) if is_voiceless else ("Z",),
        "d": ("IH0", "D") if last in ("t", "d") else ("T",) if is_voiceless else ("D",),
        "l": (*support, "L"),
        "v": (*support, "V"),
        "r": ("ER0",),
        "ing": ("IH0", "NG"),
        "": (),
    }
    return phones + added[ending]
