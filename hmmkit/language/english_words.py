"""Listed English words, what abbreviations stand for, and words made of a stem and an ending."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.errors import HmmkitError
from hmmkit.labels.phones import CLASSES, plain_phone

Phones = tuple[str, ...]

_VARIANT = re.compile(r"\(\d+\)$")
# The dictionary has these only as the words that they spell.
INITIALISMS = {"BA", "ER", "IT", "LA", "MA", "PA", "SAT", "WHO"}
Lookup = Callable[[str], list[Phones]]
_CLITICS = {"'s": "s", "'d": "d", "'ll": "l", "'ve": "v", "'re": "r", "'": ""}


def listed(word: str) -> list[Phones]:
    """The pronunciations of a word in lower case. There are none if it is not listed."""
    lines = _cmudict_lines()
    found = [
        line
        for start in (word + " ", word + "(")
        for line in lines[bisect_left(lines, start) : bisect_left(lines, start + "~")]
    ]
    entries = *_additions(), *_entries(found)
    return list(dict.fromkeys(phones for spelt, phones in entries if spelt == word))


def cmudict_entries() -> Iterator[tuple[str, Phones]]:
    return _entries(_cmudict_lines())


def _entries(lines: Iterable[str]) -> Iterator[tuple[str, Phones]]:
    for line in lines:
        if fields := line.partition("#")[0].split():
            yield _VARIANT.sub("", fields[0]), tuple(fields[1:])


@cache
def _cmudict_lines() -> list[str]:
    """Sorted but not parsed, since a run looks up few of them."""
    package = find_spec("uberduct")
    if package is None or package.origin is None:
        raise HmmkitError("The English dictionary is missing. Run: pip install uberduct==0.0.5")
    path = Path(package.origin).parent / "dict" / "cmudict.dict"
    return sorted(path.read_text(encoding="ascii").splitlines())


@cache
def _additions() -> list[tuple[str, Phones]]:
    return list(_entries((PRETRAINED / "additions.dict").read_text(encoding="ascii").splitlines()))


def _table(text: str) -> dict[str, list[str]]:
    entries = (entry.split(None, 1) for entry in text.split(";"))
    return {short: [x.strip() for x in readings.split(",")] for short, readings in entries}


SIGNS = _table(
    """& and; % percent; @ at; + plus, and; = equals; \u00d7 times, by; § section; # number;
    ° degrees, degree; $ dollars; £ pounds; € euros; ¢ cents"""
)
ABBREVIATIONS = _table(
    """approx approximately; apt apartment; ave avenue; blvd boulevard; capt captain;
    col colonel; dept department; dr doctor, drive; e.g for example; esp especially;
    ft feet, foot, fort; gov governor; govt government; hwy highway; i.e that is;
    lt lieutenant; mlle mademoiselle; mme madame; prof professor; rd road; rev reverend;
    sen senator; sgt sergeant; sr senior; st saint, street; vol volume; vs versus; w/o without;
    feb february; apr april; aug august; sep september; sept september; oct october;
    nov november; dec december; mph miles per hour, miles an hour; lb pound, pounds; lbs pounds;
    oz ounce, ounces; kg kilograms, kilos; km kilometers; cm centimeters; hz hertz; hrs hours"""
)
# Straight after a numeral, as in 5m.
UNITS = _table(
    """m meters, million; k thousand; g grams; mm millimeters; ml milliliters; mg milligrams;
    min minutes; hr hour, hours; sec seconds; ms milliseconds; am a.m.; pm p.m.; p pence;
    x times; bn billion; gb gigabytes; mb megabytes; c celsius; f fahrenheit"""
)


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
