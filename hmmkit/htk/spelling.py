"""Names as HTK writes them, since scripts undo its quotes and octal escapes themselves."""

import re
from collections.abc import Callable
from functools import cache

from hmmkit.htk.configuration import Configuration

Speller = Callable[[str], str]

_OCTAL = re.compile(r"[^ -~]")


def word_speller(config: Configuration) -> Speller:
    """For dictionaries, networks and language models."""
    return _speller(config, "\\")


def label_speller(config: Configuration) -> Speller:
    given = config.text("QUOTECHAR", "HLABEL")
    if config.flag("LABELSQUOTE", "HLABEL") and given is None:
        given = "'"
    return _speller(config, given)


def _speller(config: Configuration, quote: str | None) -> Speller:
    keeps_bytes = config.flag("NONUMESCAPES", "HSHELL")

    @cache
    def spelt(name: str) -> str:
        mark = quote if quote in ("'", '"') else ""
        if " " in name or (not mark and name in (".", "///", "")):  # HTK leaves these unreadable
            mark = '"'
        elif quote is None and name[0] in "'\"":
            mark = "'" if name[0] == '"' else '"'
        text = name.replace("\\", "\\\\")
        if mark:
            text = mark + text.replace(mark, "\\" + mark) + mark
        elif text[0] in "'\"":
            text = "\\" + text
        return text if keeps_bytes else _OCTAL.sub(_in_octal, text)

    return spelt


def as_bytes(name: str) -> bytes:
    """By which HTK sorts names and measures them."""
    return name.encode(errors="surrogateescape")


def _in_octal(match: re.Match[str]) -> str:
    return "".join(f"\\{byte:03o}" for byte in as_bytes(match[0]))
