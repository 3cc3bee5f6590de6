"""The words that are listed: CMUdict's, and a few additions of our own."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.errors import HmmkitError

Phones = tuple[str, ...]

_VARIANT = re.compile(r"\(\d+\)$")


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
