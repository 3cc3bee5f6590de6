"""Decodes and splits the text that users bring, and keeps it text in the tables that they get."""

import math
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.checksums import note_input
from hmmkit.base.errors import HmmkitError, UsageError, option
from hmmkit.base.file_types import decompressed, decompressed_start, first_bytes
from hmmkit.base.messages import Notices

PathLike = str | os.PathLike[str]
Line = tuple[int, str]
Comment = re.Pattern[str] | None

_WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = {"cp1252": "Windows-1252", "mac-roman": "Mac Roman"}
# chardet has no argument for the language, and takes a short line with curly quotes for Icelandic.
_ENGLISH = b" the and of that with which "
_BINARY = "is binary or damaged, where text was expected. Check the file, and save it as UTF-8."
_PRAAT = "is a binary Praat file. In Praat, choose Save as text file."
_GUESSED = "%s: is not Unicode, and is read as %s, as in %r. If that is wrong, give %s."
# A quote that is never closed is part of the word, as in 'EM.
WORD_PATTERN = r""""(?:\\.|[^"\\])*"(?=\s|$)|'(?:\\.|[^'\\\s])*'(?=\s|$)|(?:\\.|\S)+"""
_WORD = re.compile(WORD_PATTERN)
_KEPT = "surrogateescape"  # a byte that cannot be decoded becomes one of these:
_STRAY_BYTE = "[\udc80-\udcff]"
_STRAY_LINE = "(?m)^([^\n\udc80-\udcff]*+.+)"
_ESCAPE = rb"\\([0-3][0-7]{2}|.)"


class _Decoding(NamedTuple):
    encoding: str | None = None
    keeps_bytes: bool = False
    notices: Notices | None = None


_decoding = _Decoding()
read_listeners: list[Callable[[PathLike], object]] = []  # told of each file that is read whole


@contextmanager
def _decoded_by(rules: _Decoding) -> Iterator[None]:
    global _decoding  # threads would not inherit a context variable
    before, _decoding = _decoding, rules
    try:
        yield
    finally:
        _decoding = before


def text_encoding(name: str | None) -> AbstractContextManager[None]:
    """Within this block, text files that are not Unicode are read in the encoding `name`."""
    try:
        "".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise UsageError(f"{name} is no encoding. Give one such as cp1251 or shift_jis.") from None
    return _decoded_by(_Decoding(name, notices=Notices()))


def chosen_encoding() -> str | None:
    return _decoding.encoding


def bytes_kept() -> AbstractContextManager[None]:
    """Within this block, text in any code page passes through unchanged, as it does in HTK."""
    return _decoded_by(_Decoding("utf-8", keeps_bytes=True))


def line_error(path: PathLike, line: int, message: str) -> HmmkitError:
    return HmmkitError(f"{path}:{line}: {message}")


def unreadable(path: PathLike, error: OSError) -> str:
    advice = "Check the path"
    if isinstance(error, IsADirectoryError):
        advice = "Name the files in it"
    if re.match(r"[A-Za-z]:[/\\]", os.fspath(path)):
        advice = "It is a Windows path: give the file's place on this machine"
    return f"{os.fspath(path)}: {error.strerror}. {advice}."


def read_bytes(path: PathLike, error: type[HmmkitError] = HmmkitError) -> bytes:
    for listener in read_listeners:
        listener(path)
    if path == "-" and sys.stdin is None:
        raise HmmkitError("Standard input is closed. Name a file in place of -.")
    blocks, count = [], 0
    try:
        size = 0 if path == "-" else os.stat(path).st_size  # noqa: PTH116 (a Path is slow to make)
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb", 0) as stream:  # noqa: PTH123
            while size <= limits.FILE_BYTES and (block := stream.read(size - count or 1 << 16)):
                blocks.append(block)
                size = max(size, count := count + len(block))
    except OSError as cause:
        raise error(unreadable(path, cause)) from None
    if size > limits.FILE_BYTES:
        raise error(f"{path}: passes the limit of {limits.FILE_BYTES:,} bytes. Split it.")
    note_input(path, data := b"".join(blocks))
    return data


def opening_text(path: Path) -> str:
    """Enough of a file's beginning, in any encoding, to tell its format by ASCII marks."""
    start = decompressed_start(first_bytes(path, 4096), 512).replace(b"\0", b"")
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")


def read_text(path: PathLike, compose: bool = True, comment: Comment = None) -> str:
    return decode_text(path, read_bytes(path), compose, comment)


def decode_text(
    path: PathLike, data: bytes, compose: bool = True, comment: Comment = None, prose: bool = False
) -> str:
    """The file's text with plain line ends and, unless it lists paths, composed accents.

    What `comment` matches is left out. English `prose` may be in Mac Roman too.
    """
    # Files joined with cat carry byte-order marks in the middle too. DOS ends files with Ctrl-Z.
    text = _decoded(path, decompressed(path, data), prose).replace("\ufeff", "")
    text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).rstrip("\x1a")
    if "\0" in text:
        raise HmmkitError(f"{path}: {_PRAAT if data.startswith(b'ooBinaryFile') else _BINARY}")
    if comment is not None:
        text = comment.sub(lambda match: "\n" * match[0].count("\n") or " ", text)
    if stray := _stray_byte(text):
        fault = f"is neither Unicode nor {_decoding.encoding or 'Windows-1252'}"
        line = text.count("\n", 0, stray.start()) + 1
        raise line_error(path, line, f"{fault}. Correct the line, or give {option('encoding')}.")
    return composed(text) if compose else text


def _decoded(path: PathLike, data: bytes, prose: bool) -> str:
    text = data.decode(errors=_KEPT)
    if "\0" not in text and not _stray_byte(text):
        return text  # loading chardet takes longer than a short command
    import chardet

    names = *_WIDE, "cp1252", *["mac-roman"] * prose
    sample = data.replace(b"\x1a", b" ") + _ENGLISH * (prose and "\0" not in text)
    found = chardet.detect(sample, include_encodings=names, compat_names=False)["encoding"]
    if encoding := found if found in _WIDE else _decoding.encoding:
        with suppress(UnicodeError):
            return data.decode(encoding, _KEPT)
    if "\0" in text or found not in _CODE_PAGES:
        return "\0"
    # Lines in UTF-8 stay so, as in a dictionary that was added to with another editor.
    parts = re.split(_STRAY_LINE, text.replace("\ufeff", ""))
    parts[1::2] = (line.encode(errors=_KEPT).decode(found, _KEPT) for line in parts[1::2])
    word = next(word for word in re.split(r"[\0- ]", parts[1]) if not word.isascii())
    notices = _decoding.notices or Notices()
    notices.warn(_GUESSED, path, _CODE_PAGES[found], word[:40], option("encoding"), most=5)
    return "".join(parts)


def _stray_byte(text: str) -> re.Match[str] | None:
    return None if text.isascii() or _decoding.keeps_bytes else re.search(_STRAY_BYTE, text)


def composed(text: str) -> str:
    return text if _decoding.keeps_bytes else unicodedata.normalize("NFC", text)


def read_lines(path: PathLike, compose: bool = True, comment: Comment = None) -> Iterator[Line]:
    return lines_of(read_text(path, compose, comment))


def lines_of(text: str) -> Iterator[Line]:
    """The lines that are not blank, trimmed, with their numbers."""
    for number, line in enumerate(text.split("\n"), 1):
        if trimmed := line.strip():
            yield number, trimmed


def split_words(line: str) -> list[str]:
    if "\\" not in line and '"' not in line and "'" not in line:
        return line.split()
    return [unquote(word) for word in _WORD.findall(line)]


def written_words(line: str) -> list[str]:
    """With their quotes and escapes still in place."""
    is_plain = "\\" not in line and '"' not in line and "'" not in line
    return line.split() if is_plain else _WORD.findall(line)


def unquote(word: str) -> str:
    if len(word) > 2 and word[0] == word[-1] and word[0] in "\"'":
        word = word[1:-1]
    if "\\" not in word:
        return word
    data = word.encode(errors=_KEPT)
    data = re.sub(_ESCAPE, lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], data)
    try:
        return composed(data.decode())
    except UnicodeDecodeError:
        errors = _KEPT if _decoding.keeps_bytes else "replace"
        return data.decode(_decoding.encoding or "latin-1", errors)


@lru_cache(maxsize=4096)
def quote(word: str) -> str:
    """The word in a form that `split_words` and HTK read back."""
    escaped = re.sub(r"""^["']|[\\\s]""", _escaped, word)
    is_markup = word in (".", "///") or as_number(word) is not None
    return f'"{escaped}"' if is_markup else escaped


def in_quotes(word: str) -> str:
    return '"' + re.sub(r'["\\]|[^\S ]', _escaped, word) + '"'


def _escaped(match: re.Match[str]) -> str:
    if match[0].isspace():
        return "".join(f"\\{byte:03o}" for byte in match[0].encode())
    return "\\" + match[0]


def as_number(word: str) -> float | None:
    """The finite number that a word spells, if it does. INFINITY and NAN are words."""
    try:
        number = float(word)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in word else None


# Users' text in a table, marked where R, pandas or Excel would take it for something else.
#
# Quotes stop none of them, so the mark is an apostrophe in front. `unmarked` takes it off again.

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
