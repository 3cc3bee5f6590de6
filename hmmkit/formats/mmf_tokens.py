"""The tokens of HTK's model files: ~macros, <KEYWORDS>, names and numbers."""

import re

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.errors import HmmkitError
from hmmkit.formats.text import PathLike, line_error, read_text, unquote

_TOKEN = re.compile(r'\s*(~[a-zA-Z]|<[^<>\s]*>|"(?:\\.|[^"\\\n])*"|[^\s<]+|<|$)')
_NUMBERS = re.compile(r"[^<~]*")


class MmfTokens:
    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._text = read_text(path)
        self._position = 0

    def _next(self) -> re.Match[str]:
        match = _TOKEN.match(self._text, self._position)
        assert match is not None  # the pattern matches anything
        return match

    def peek(self) -> str:
        """The next token, keywords in capitals; empty at the end."""
        token = self._next()[1]
        return token.upper() if token.startswith("<") else token

    def take(self) -> str:
        match = self._next()
        self._position = match.end()
        return match[1]

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        if found:
            self.take()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(token)

    def name(self) -> str:
        if not self.peek() or self.peek()[0] in "<~":
            raise self.unexpected("a name")
        return unquote(self.take())

    def count(self) -> int:
        if not re.fullmatch(r"0*[1-9][0-9]{0,6}", self.peek()):
            raise self.unexpected("a whole number above 0")
        return int(self.take())

    def numbers(self, count: int) -> Doubles:
        match = _NUMBERS.match(self._text, self._position)
        assert match is not None
        try:
            numbers = np.array(match[0].split(), np.float64)
        except ValueError:
            numbers = np.empty(0)
        if len(numbers) != count or not np.isfinite(numbers).all():
            raise self.error(f"expected {count} finite numbers here. Check that the file is whole.")
        self._position += len(match[0].rstrip())
        return numbers

    def unexpected(self, wanted: str) -> HmmkitError:
        found = self.peek()[:40] or "the end of the file"
        return self.error(
            f"expected {wanted}, found {found}. hmmkit reads HTK text models with one stream of "
            "diagonal or full Gaussians, and no transforms or durations."
        )

    def error(self, message: str, behind: bool = False) -> HmmkitError:
        """An error at the next token, or at the one just read."""
        position = self._position if behind else self._next().start(1)
        return line_error(self._path, self._text.count("\n", 0, position) + 1, message)
