"""Names of files, words and labels, as HTK takes them and writes them."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

from hmmkit.base.output import text_output
from hmmkit.base.paths import exists
from hmmkit.base.text import read_text
from hmmkit.htk.call import Configuration

_SCRIPT_WORD = re.compile(r""""([^"\n]*)"|'([^'\n]*)'(?!\S)|(\S+)""")
_EXTENDED = re.compile(r"(?:([^=]+)=)?(.+?)(?:\[(\d+),(\d+)\])?", re.DOTALL)
Speller = Callable[[str], str]
_OCTAL = re.compile(r"[^ -~]")


class DataName(NamedTuple):
    logical: str  # after which labels and outputs are named
    physical: str
    rows: slice | None = None  # frames, or samples of a waveform

    @classmethod
    def parse(cls, name: str) -> "DataName":
        """Reads LOGICAL=PHYSICAL[FIRST,LAST], in which only PHYSICAL is needed."""
        if ("=" not in name and name[-1:] != "]") or exists(name):
            return cls(name, name)
        match = _EXTENDED.fullmatch(name)
        assert match
        logical, physical, first, last = match.groups()
        rows = None if first is None else slice(int(first), int(last) + 1)
        return cls(logical or physical, physical, rows)


def read_script(path: str) -> list[str]:
    words = _SCRIPT_WORD.findall(read_text(path, compose=False))
    return ["".join(groups) for groups in words]


def write_lines(path: str | None, lines: Iterable[str], end: str = "\n") -> None:
    """Without a path, as from an option that was not given, it does nothing."""
    if path:
        with text_output(path) as stream:
            stream.writelines(line + end for line in lines)


def renamed(name: str, folder: str | None = None, extension: str | None = None) -> str:
    """In another folder, with another extension, or both. An empty one is left out."""
    old_folder, slash, file = name.rpartition("/")
    if extension is not None:
        file = file.rsplit(".", 1)[0] + f".{extension}" * bool(extension)
    if folder is None:
        return old_folder + slash + file
    return folder + "/" * (folder[-1:] not in ("", "/")) + file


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
