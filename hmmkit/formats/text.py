"""Decodes the text files that users bring, and splits their lines as HTK does."""

import codecs
import math
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from hmmkit.errors import HmmkitError

PathLike = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A quote that is never closed is part of the word, as in 'EM.
WORD_PATTERN = r""""(?:\\.|[^"\\])*"(?=\s|$)|'(?:\\.|[^'\\\s])*'(?=\s|$)|(?:\\.|\S)+"""
_WORD = re.compile(WORD_PATTERN)
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")


def line_error(path: PathLike, line: int, message: str) -> HmmkitError:
    return HmmkitError(f"{path}:{line}: {message}")


def read_bytes(path: PathLike) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise HmmkitError(f"{path}: {error.strerror}. Check the path.") from None


def read_text(path: PathLike, compose: bool = True) -> str:
    return decode_text(path, read_bytes(path), compose)


def decode_text(path: PathLike, data: bytes, compose: bool = True) -> str:
    """The file's text with plain line ends and, unless it lists paths, composed accents."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data:
        raise HmmkitError(
            f"{path}: is binary, or UTF-16 with no byte-order mark, where text was expected. "
            "Check that it is the right file, and save it as UTF-8."
        )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise line_error(
            path,
            data.count(b"\n", 0, error.start) + 1,
            f"is not {encoding.upper()} text. Convert it, for example with "
            "iconv -f latin1 -t utf-8.",
        ) from None
    # Files joined with cat carry byte-order marks in the middle too.
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return composed(text) if compose else text


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def read_lines(path: PathLike, compose: bool = True) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, with their numbers."""
    for number, line in enumerate(read_text(path, compose).split("\n"), 1):
        if trimmed := line.strip():
            yield number, trimmed


def split_words(line: str) -> list[str]:
    if "\\" not in line and '"' not in line and "'" not in line:
        return line.split()
    return [unquote(word) for word in _WORD.findall(line)]


def unquote(word: str) -> str:
    if len(word) > 2 and word[0] == word[-1] and word[0] in "\"'":
        word = word[1:-1]
    if "\\" not in word:
        return word
    data = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], word.encode())
    try:
        return composed(data.decode())
    except UnicodeDecodeError:
        return data.decode("latin-1")


@lru_cache(maxsize=4096)
def quote(word: str) -> str:
    """The word in a form that `split_words` and HTK read back."""
    return re.sub(r"""^["']|[\\\s]""", _escaped, word)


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
