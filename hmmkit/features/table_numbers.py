"""The numbers in a table's fields, as programs and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles

Readers = Mapping[int, Callable[[str], float]]  # for the columns that hold text

_MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "--undefined--")
_GROUPS = r"(?:[1-9]\d{{0,2}}(?:[{0} '\u2019]\d{{3}})+|\d*)"
# By decimal mark, the numbers that can be written with it.
_NUMBERS = {
    mark: re.compile(rf"[-+\u2212]?{_GROUPS.format(other)}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


def _parsed(field: str, mark: str) -> float | None:
    if mark == "." and "_" not in field:
        with suppress(ValueError):
            return float(field)
    field = unicodedata.normalize("NFKC", field).lower()  # wide digits, and spaces of all kinds
    if field in _MISSING:
        return math.nan
    if _NUMBERS[mark].fullmatch(field):
        field = re.sub(rf"[^-+\de{mark}]", "", field.replace("\u2212", "-")).replace(mark, ".")
    elif "inf" not in field:
        return None
    with suppress(ValueError):
        return float(field)
    return None


@lru_cache(1 << 12)
def is_value(field: str) -> bool:
    """Whether it is a number, with either decimal mark, or stands for a missing one."""
    return any(_parsed(field, mark) is not None for mark in _NUMBERS)


def decimal_mark(fields: Iterable[str]) -> str | None:
    """The first that some field can only have. A point, if there is no comma; else None."""
    has_comma = False
    for field in (field for field in fields if "," in field or "." in field):
        has_comma |= "," in field
        if len(marks := [mark for mark in _NUMBERS if _parsed(field, mark) is not None]) == 1:
            return marks[0]
    return None if has_comma else "."


def number(field: str, mark: str | None) -> float:
    """NaN if it is missing. Raises ValueError with the cause."""
    if mark is None and "," in field and is_value(field):
        raise ValueError(f"the comma of '{field}' may mark decimals or thousands; use a point")
    if (value := _parsed(field, mark or ".")) is None:
        advice = "write all decimals with a point" if is_value(field) else "a missing one is NaN"
        raise ValueError(f"'{field[:40]}' is not a number; {advice}")
    return value


def plain_numbers(
    block: str, separator: str, width: int, mark: str | None, readers: Readers
) -> Doubles | None:
    """Reads whole lines at NumPy's speed. None if they need `number`, or have a fault."""

    def load(text: str, converters: Any, columns: list[int] | None = None) -> Doubles:
        lines, delimiter = text.split("\n"), separator.strip(" ") or None
        rows: Doubles = np.loadtxt(
            lines, float, None, delimiter, converters, usecols=columns, ndmin=2, quotechar='"'
        )
        if rows.shape != (len(lines) - lines.count(""), len(columns) if columns else width):
            raise ValueError
        return rows

    has_comment = "#" in block and "\n# " in f"\n{block}"
    if has_comment or block.isspace() or (mark == "," and ("." in block or separator == ",")):
        return None
    with suppress(ValueError):
        return load(block, readers)
    with suppress(ValueError):
        rows = load(_respelt(block, separator, mark), dict.fromkeys(readers, len))
        if readers:  # ids and dates are read as they were written
            rows[:, list(readers)] = load(block, readers, list(readers))
        return rows
    return None


def _respelt(block: str, separator: str, mark: str | None) -> str:
    """With decimal points, and with nan for the missing values of R, Praat and pandas."""
    block = f"\n{block.replace(',', '.') if mark == ',' else block}\n"
    for word in "NA", "--undefined--", '""':
        block = block.replace(word, "nan") if word.strip("-")[0] in block else block
    if separator == " ":
        return block
    codes = np.frombuffer(data := block.encode(errors="replace"), np.uint8)
    parts, ends = codes == ord(separator), codes == ord("\n")
    is_empty = parts[:-1] & (parts[1:] | ends[1:]) | ends[:-1] & parts[1:]
    cuts = [0, *(np.flatnonzero(is_empty) + 1).tolist(), len(data)]
    return b"nan".join([data[start:end] for start, end in pairwise(cuts)]).decode()
