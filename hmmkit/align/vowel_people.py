"""Who is one person. A name such as Participant means something only within its transcript."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hmmkit.base.errors import listing, option, report_unused

log = logging.getLogger(__name__)

_ALL = "*"


class Person(NamedTuple):
    name: str
    within: str = ""  # the recording or sub-folder, unless the name holds everywhere


def people_named(
    names: Collection[str], utterance: str, owner: str, same: Collection[str]
) -> dict[str, Person]:
    """Of one recording. `owner` is its sub-folder, which says who speaks if only one does."""
    within = owner if len(names) == 1 else utterance
    shared = {owner, *(names if _ALL in same else same)}
    return {name: Person(name, "" if name in shared else within) for name in names}


def distinct_names(people: Collection[Person]) -> dict[Person, str]:
    counts = Counter(person.name for person in people)
    return {
        x: f"{x.within}/{x.name}" if x.within and counts[x.name] > 1 else x.name for x in people
    }


def report_names(names: Mapping[Person, str], same: Collection[str]) -> None:
    absent = listing(sorted(set(same) - {_ALL, *(person.name for person in names)}))
    report_unused("nobody has that name", {option("same_speakers", absent): absent})
    if parted := dict.fromkeys(x.name for x, name in names.items() if name != x.name):
        log.info(
            "These names stand for another person in each transcript: %s. For one who is the "
            "same in all, give %s.",
            listing(parted, 5),
            option("same_speakers", "NAME"),
        )
