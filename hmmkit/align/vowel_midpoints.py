"""Reads a table of vowels again, also after a spreadsheet, R or pandas has saved it."""

import csv
import io
from typing import NamedTuple

from hmmkit.align.vowel_phones import phone_of
from hmmkit.base.csv_text import unmarked
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import PathLike, as_number, line_error, read_text

_NEEDED = ("speaker", "phone", "f1_50", "f2_50")
_MISSING = ("", "na", "nan", "n/a", "#n/a", "null")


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
