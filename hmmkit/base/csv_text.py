"""Users' text in a table, marked where R, pandas or Excel would take it for something else.

Quotes stop none of them, so the mark is an apostrophe in front. `unmarked` takes it off again.
"""

import re
from collections.abc import Collection
from functools import lru_cache

from hmmkit.base.text import as_number

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_TIME = r"\d+(:\d*){1,2}(\.\d+)?( ?[ap]m?)?|\d{1,2} [ap]m?|\d{1,2}[ap]m"
_DATE = (
    r"\d\d?[-/.]\d\d?([-/.]\d{1,4})?|\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/]\d{4}"
    rf"|\d{{1,4}}[-/. ]*({_MONTH})[-/., \d]*|({_MONTH})[-/. ]*\d[-/., \d]*"
)
_MISREAD = "|".join(
    [
        r"[-=+@].*",  # formulas, and signed numbers
        r"NA|N/A|n/a|<NA>|NULL|null|None|(?i:nan|true|false|#[a-z/0 ]+[!?]?|1\.#\w+)",
        r"(?![1-9]\d{0,14}$|0$)[($€£]*[.,]?\d[\d.,]*(?i:e[-+]?\d+)?[%)€]*",  # not 19, but 019
        r"(?i:0x[\da-f]+)|\d+ \d+/\d+",
        rf"(?i:({_DATE})([ T]({_TIME})Z?)?|{_TIME})",
    ]
)
# R converts these only in a column that holds nothing else, as when every vowel comes before T.
_MISREAD_TOGETHER = r"[TF]|(?i:inf(inity)?)|\d+i"


def is_misread_column(texts: Collection[str]) -> bool:
    return all(re.fullmatch(_MISREAD_TOGETHER, text.lstrip("'")) for text in texts if text)


def _is_misread(text: str) -> bool:
    return text.startswith(("\t", "\r")) or bool(re.fullmatch(_MISREAD, text.strip(), re.DOTALL))


@lru_cache(1 << 14)
def marked(text: str, in_misread_column: bool = False) -> str:
    is_misread = text and (in_misread_column or _is_misread(text.lstrip("'")))
    return "'" + text if is_misread else text


def unmarked(cell: str) -> str:
    text = cell.lstrip("'")
    is_marked = _is_misread(text) or re.fullmatch(_MISREAD_TOGETHER, text)
    return cell.removeprefix("'") if is_marked else cell


def csv_text(text: str) -> str:
    """A marked cell for a line that is joined by hand, in quotes where a reader needs them."""
    text = marked(text)
    if re.search(r'[",;\s]', text) or as_number(text) is not None:
        return '"' + text.replace('"', '""') + '"'
    return text
