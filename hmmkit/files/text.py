"""Decodes the text files that users bring, and splits their lines as HTK does."""

import codecs
import logging
import math
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from hmmkit import limits
from hmmkit.errors import HmmkitError, listing
from hmmkit.files.compression import decompressed, decompressed_start
from hmmkit.files.signatures import first_bytes
from hmmkit.patterns import lazy_pattern

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
Line = tuple[int, str]
Comment = re.Pattern[str] | None

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A quote that is never closed is part of the word, as in 'EM.
WORD_PATTERN = r""""(?:\\.|[^"\\])*"(?=\s|$)|'(?:\\.|[^'\\\s])*'(?=\s|$)|(?:\\.|\S)+"""
_WORD = lazy_pattern(WORD_PATTERN)
STRAY_BYTE = lazy_pattern("[\udc80-\udcff]")
_STRAY_SHARE = 0.05  # of the lines; with more, the whole file is in a legacy code page
_CONVERSION = "Convert the file from yours, as in: iconv -f cp1252 -t utf-8"
_DRIVE = lazy_pattern(r"[A-Za-z]:[/\\]")
_BLOCK_BYTES = 1 << 22
_ESCAPE = lazy_pattern(rb"\\([0-3][0-7]{2}|.)")


@dataclass
class _Decoding:
    keeps_bytes: bool = False


_decoding = _Decoding()


@contextmanager
def bytes_kept() -> Iterator[None]:
    """Within this block, text in any code page passes through unchanged, as it does in HTK."""
    before, _decoding.keeps_bytes = _decoding.keeps_bytes, True
    try:
        yield
    finally:
        _decoding.keeps_bytes = before


def line_error(path: PathLike, line: int, message: str) -> HmmkitError:
    return HmmkitError(f"{path}:{line}: {message}")


def unreadable(path: PathLike, error: OSError) -> str:
    advice = "Check the path"
    if isinstance(error, IsADirectoryError):
        advice = "Name the files in it"
    if _DRIVE.match(os.fspath(path)):
        advice = "It is a Windows path: give the file's place on this machine"
    return f"{os.fspath(path)}: {error.strerror}. {advice}."


def read_bytes(path: PathLike, error: type[HmmkitError] = HmmkitError) -> bytes:
    blocks: list[bytes] = []
    try:
        size = 0 if path == "-" else Path(path).stat().st_size
        with nullcontext(_standard_input()) if path == "-" else Path(path).open("rb") as stream:
            while size <= limits.FILE_BYTES and (block := stream.read(_BLOCK_BYTES)):
                blocks.append(block)
                size = max(size, (len(blocks) - 1) * _BLOCK_BYTES + len(block))
    except OSError as cause:
        raise error(unreadable(path, cause)) from None
    if size > limits.FILE_BYTES:
        raise error(f"{path}: passes the limit of {limits.FILE_BYTES:,} bytes. Split it.")
    return b"".join(blocks)


def _standard_input() -> BinaryIO:
    if sys.stdin is None:
        raise HmmkitError("Standard input is closed. Name a file in place of -.")
    return sys.stdin.buffer


def opening_text(path: Path) -> str:
    """Enough of a file's beginning, in any encoding, to tell its format by ASCII marks."""
    start = decompressed_start(first_bytes(path, 4096), 512).replace(b"\0", b"")
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")


def read_text(path: PathLike, compose: bool = True, comment: Comment = None) -> str:
    return decode_text(path, read_bytes(path), compose, comment)


def decode_text(
    path: PathLike,
    data: bytes,
    compose: bool = True,
    comment: Comment = None,
    lenient: bool = False,
) -> str:
    """The file's text with plain line ends and, unless it lists paths, composed accents.

    What `comment` matches is left out, so it may be in any code page. If `lenient`, a few other
    lines may be too: they are named in a warning, and the caller drops those that `is_stray`.
    """
    data = decompressed(path, data)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise HmmkitError(
            f"{path}: is binary or damaged, where text was expected. "
            "Check that it is the right file, and save it as UTF-8."
        )
    # Files joined with cat carry byte-order marks in the middle too. DOS ends files with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if comment is not None:
        text = comment.sub(lambda match: "\n" * match[0].count("\n") or " ", text)
    if is_stray(text):
        _report_stray_bytes(path, text, _STRAY_SHARE * lenient)
    return composed(text) if compose else text


def is_stray(line: str) -> bool:
    """Whether it is one of the lines that lenient decoding leaves out."""
    return not (line.isascii() or _decoding.keeps_bytes) and bool(STRAY_BYTE.search(line))


def _report_stray_bytes(path: PathLike, text: str, allowed_share: float) -> None:
    lines = list(lines_of(text))
    strays = {number: found[0] for number, line in lines if (found := STRAY_BYTE.search(line))}
    first, byte = next(iter(strays.items()))
    cause = (
        f"is not UTF-8 text, and the byte 0x{ord(byte) & 0xFF:02X} is another letter in each "
        "legacy code page."
    )
    if len(strays) > allowed_share * len(lines):
        raise line_error(path, first, f"{cause} {_CONVERSION}")
    log.warning(
        "%s:%d: %s These lines are left out: %s. To use them, save them as UTF-8.",
        *(path, first, cause, listing(map(str, strays), 10)),
    )


def _encoding(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    # Without a mark, UTF-16 shows by its first characters, if they are ASCII.
    if re.match(rb"([\t-~]\0){3}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){3}", data) else "utf-8"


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
    data = word.encode(errors="surrogateescape")
    data = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], data)
    try:
        return composed(data.decode())
    except UnicodeDecodeError:
        return data.decode("utf-8" if _decoding.keeps_bytes else "latin-1", "surrogateescape")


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
