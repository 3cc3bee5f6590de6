"""Who is one person in a table of vowels, and the table read again, even from a spreadsheet."""

import csv
import io
import logging
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hmmkit.align.vowels import phone_of
from hmmkit.base.errors import HmmkitError, listing, option, report_unused
from hmmkit.base.text import PathLike, as_number, line_error, read_text, unmarked

log = logging.getLogger(__name__)


_ALL = "*"
_NEEDED = ("speaker", "phone", "f1_50", "f2_50")
_MISSING = ("", "na", "nan", "n/a", "#n/a", "null")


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


class Midpoint(NamedTuple):
    speaker: str
    vowel: str
    is_unstressed: bool
    f1: float
    f2: float
    doubt: float  # the larger of the two deviations, each as a share of its frequency


def read_midpoints(path: PathLike) -> tuple[list[Midpoint], int]:
    """Also the number of rows that lack F1 or F2."""
    lines = io.StringIO(read_text(path))
    skipped, header = next(((n, x) for n, x in enumerate(lines) if "f1_50" in x.lower()), (0, ""))
    delimiter = max(",;\t", key=header.count)
    names = [name.strip().lower() for name in next(csv.reader([header], delimiter=delimiter), [])]
    if absent := listing(name for name in _NEEDED if name not in names):
        raise HmmkitError(f"{path}: has no column {absent}. Give a table that hvowels wrote.")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    found = []
    try:
        for cells in filter(any, reader):
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise ValueError(f"has {len(cells)} cells under {len(names)} column names")
            found.append(_midpoint(dict(zip(names, map(str.strip, cells), strict=False))))
    except (csv.Error, ValueError) as error:
        line = skipped + 1 + reader.line_num
        raise line_error(path, line, f"{error}. Correct the row, or remove it.") from None
    return [each for each in found if each], found.count(None)


def _midpoint(row: dict[str, str]) -> Midpoint | None:
    def hertz(name: str) -> float:
        if (cell := row.get(name, "")).lower() in _MISSING:
            return 0
        if (number := as_number(cell.replace(",", "."))) is None or number < 0:
            raise ValueError(f"{name} is {cell[:40]}, which is not a frequency")
        return number

    f1, f2 = hertz("f1_50"), hertz("f2_50")
    if not (f1 and f2):
        return None
    phone = phone_of(unmarked(row["phone"]))
    doubt = max(hertz("f1_50_sd") / f1, hertz("f2_50_sd") / f2)
    vowel = unmarked(row.get("vowel", "")) or phone.symbol
    return Midpoint(unmarked(row["speaker"]), vowel, phone.stress == "0", f1, f2, doubt)
