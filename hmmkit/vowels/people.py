"""Who is one person. A name such as Participant means something only within its transcript."""

import logging
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from hmmkit.errors import listing, report_unused

log = logging.getLogger(__name__)

_ALL = "*"


class Person(NamedTuple):
    name: str
    within: str = ""  # the recording or sub-folder, unless the name holds everywhere


def people_named(
    names: Collection[str], utterance: str, owner: str, same: Collection[str]
) -> list[Person]:
    """Of one recording. `owner` is its sub-folder, which says who speaks if only one does."""
    within = owner if len(names) == 1 else utterance
    shared = {owner, *(names if _ALL in same else same)}
    return [Person(name, "" if name in shared else within) for name in names]


def distinct_names(people: Collection[Person], same: Collection[str]) -> dict[Person, str]:
    counts = Counter(person.name for person in people)
    absent = listing(name for name in same if name not in (*counts, _ALL))
    report_unused("nobody has that name", {f"--same-speaker {absent}": absent})
    if parted := listing((name for name, count in counts.items() if count > 1), 5):
        log.info(
            "These names stand for another person in each transcript: %s. For one who is the "
            "same in all, give --same-speaker NAME.",
            parted,
        )
    return {
        x: f"{x.within}/{x.name}" if x.within and counts[x.name] > 1 else x.name for x in people
    }
