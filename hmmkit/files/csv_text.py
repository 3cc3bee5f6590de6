"""Text in a CSV file that a spreadsheet will leave as text."""

import re

from hmmkit.files.text import as_number
from hmmkit.patterns import lazy_pattern

_FORMULA = lazy_pattern(r"'*\s*[-=+@]|'*[\t\r]")


def csv_text(text: str) -> str:
    """What could be taken for a formula gains an apostrophe, and what for a number quotes."""
    if _FORMULA.match(text):
        text = "'" + text
    if re.search(r'[",;\s]', text) or as_number(text) is not None:
        return '"' + text.replace('"', '""') + '"'
    return text
