"""The macros, keywords, names and numbers of HTK's model files, read and written."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import (
    PathLike,
    decode_text,
    in_quotes,
    line_error,
    quote,
    read_bytes,
    unquote,
)
from hmmkit.model.definitions import (
    Definition,
    Gaussian,
    GlobalOptions,
    Numbers,
    Part,
    State,
)

_TOKEN = re.compile(r'\s*(~[a-zA-Z]|<[^<>\s]*>|"(?:\\.|[^"\\\n])*"|[^\s<]+|<|$)')
_NUMBERS = re.compile(r"[^<~]*")
_PLAIN_GAUSSIAN = (
    r"\n<MIXTURE> ([0-9]{1,7} \S+)"
    r"\n<MEAN> %d\n( *\S.*)\n<VARIANCE> %d\n( *\S.*)\n<GCONST> (\S+)(?=\s)"
)
_COUNT = re.compile(r"0*[1-9][0-9]{0,6}")


# A binary file spells most keywords as a colon and a byte, and what follows them in binary.
_BINARY_TOKEN = re.compile(_TOKEN.pattern.replace("(", r"(:[\0-\x7f]|", 1), re.ASCII)
_HEADING = re.compile(r'~[a-z] "[^"\n]+"')
_KEYWORDS_IN_ORDER = """BEGINHMM USE ENDHMM NUMMIXES NUMSTATES STREAMINFO VECSIZE NULLD POISSOND
    GAMMAD RELD GEND DIAGC FULLC XFORMC STATE TMIX MIXTURE STREAM SWEIGHTS MEAN VARIANCE INVCOVAR
    XFORM GCONST DURATION INVDIAGC TRANSP DPROB LLTC LLTCOVAR"""
BINARY_KEYWORDS = dict(enumerate(_KEYWORDS_IN_ORDER.split())) | {110: "RCLASS", 119: "HMMSETID"}
_UNSUPPORTED = {
    token: feature
    for feature, tokens in {
        "tied mixtures": "<TMIX>",
        "discrete probabilities": "<DPROB> <DISCRETE>",
        "several streams or spaces": "<MSDINFO>",
        "factored covariances": "<LLTC> <LLTCOVAR> <XFORMC> <XFORM> <INVDIAGC> ~c ~x",
        "HTK's transforms": "<INPUTXFORM> <PARENTXFORM> <PROJSIZE> ~a ~b ~f ~g ~j ~r ~y",
    }.items()
    for token in tokens.split()
}
_CODES = {keyword: code for code, keyword in BINARY_KEYWORDS.items()}
_KEYWORDS = {"~u": "MEAN", "~v": "VARIANCE", "~i": "INVCOVAR", "~t": "TRANSP"}
HTK_DIGITS = 7
EXACT_DIGITS = 9  # these give back the same single-precision number


def read_tokens(path: PathLike) -> "MmfTokens":
    data = read_bytes(path)
    if data.startswith(b"~") and b"\0" in data and data[1:2] != b"\0":
        return _BinaryTokens(path, data)
    return MmfTokens(path, decode_text(path, data))


class MmfTokens:
    _pattern = _TOKEN

    def __init__(self, path: PathLike, text: str) -> None:
        self._path, self._text = path, text
        self._move_to(0)

    def _move_to(self, position: int) -> None:
        match = self._pattern.match(self._text, position)
        assert match is not None  # the pattern matches anything
        self._position, self._next = position, match
        self._peeked = match[1].upper() if match[1].startswith("<") else match[1]

    def peek(self) -> str:
        """The next token, keywords in capitals; empty at the end."""
        return self._peeked

    def take(self) -> str:
        token = self._next[1]
        self._move_to(self._next.end())
        return token

    def accept(self, token: str) -> bool:
        found = self._peeked == token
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
        if not _COUNT.fullmatch(self.peek()):
            raise self.unexpected("a whole number above 0")
        return int(self.take())

    def expect_count(self, wanted: int, what: str) -> None:
        if self.count() != wanted:
            raise self.error(f"expected {wanted} here, as {what}.")

    def numbers(self, count: int) -> Doubles:
        run = _NUMBERS.match(self._text, self._position)
        assert run is not None  # the pattern matches anything
        words = run[0].split(None, count)
        with suppress(ValueError):
            numbers = np.array(words[:count], float)
            if len(numbers) == count and np.isfinite(numbers).all():
                read = run[0].removesuffix("".join(words[count:])).rstrip()
                self._move_to(run.start() + len(read))
                return numbers
        raise self.error(
            f"expected {count} finite numbers here. Check that the file is whole.", ahead=True
        )

    def plain_gaussians(self, dimensions: int) -> Iterable[tuple[list[float], Doubles, Doubles]]:
        """The number and weight, mean and variance of a state's Gaussians, by NumPy's parser.

        The unusual is left to the tokens.
        """
        pattern = re.compile(_PLAIN_GAUSSIAN % (dimensions, dimensions))
        end, found = self._position, []
        while match := pattern.match(self._text, end):
            end = match.end()
            found.append(match.groups())
        with suppress(ValueError):
            heads, means, variances, _ = parts = [
                np.loadtxt(lines, comments=None, ndmin=2) for lines in zip(*found, strict=True)
            ]
            is_finite = all(np.isfinite(each).all() for each in parts)
            if (
                is_finite
                and means.shape[1] == variances.shape[1] == dimensions
                and variances.min() > 0
            ):
                self._move_to(end)
                return zip(heads.tolist(), means, variances, strict=True)
        return []

    def skip_to_macro(self) -> None:
        while self.peek() and not self.peek().startswith("~"):
            self.take()

    def unexpected(self, wanted: str) -> HmmkitError:
        found = self.peek()[:40] or "the end of the file"
        message = (
            f"expected {wanted}, found {found}. hmmkit reads HTK models with one stream of "
            "diagonal or full Gaussians, and no transforms."
        )
        if found in _UNSUPPORTED:
            message = f"{found} is for {_UNSUPPORTED[found]}, which hmmkit does not have."
        return self.error(message, ahead=True)

    def error(self, message: str, ahead: bool = False) -> HmmkitError:
        """An error at the token just read, or at the next."""
        position = self._next.start(1) if ahead else self._position
        return line_error(self._path, self._text.count("\n", 0, position) + 1, message)


class _BinaryTokens(MmfTokens):
    _pattern = _BINARY_TOKEN

    def __init__(self, path: PathLike, data: bytes) -> None:
        self._data, self._in_binary = data, False
        super().__init__(path, data.decode("latin-1"))

    def _move_to(self, position: int) -> None:
        super()._move_to(position)
        if len(self._peeked) == 2 and self._peeked[0] == ":":
            self._peeked = f"<{BINARY_KEYWORDS.get(ord(self._peeked[1]), 'UNKNOWN')}>"

    def take(self) -> str:
        token = super().take()
        self._in_binary = token.startswith(":")
        return token.encode("latin-1").decode(errors="replace")

    def count(self) -> int:
        if not self._in_binary:
            return super().count()
        if (count := int(self._read(">i2", 1)[0])) < 1:
            raise self.error("expected a count above 0. Check that the file is whole.")
        return count

    def numbers(self, count: int) -> Doubles:
        return self._read(">f4", count) if self._in_binary else super().numbers(count)

    def skip_to_macro(self) -> None:
        """Binary numbers could pass for anything but a whole macro's heading."""
        found = _HEADING.search(self._text, self._position)
        self._move_to(found.start() if found else len(self._text))

    def _read(self, kind: str, count: int) -> Doubles:
        end = self._position + count * np.dtype(kind).itemsize
        if end > len(self._data):
            raise self.error("the file ends too soon. Check that it is whole.")
        numbers = np.frombuffer(self._data, kind, count, self._position)
        if not np.isfinite(numbers).all():
            raise self.error("a number is not finite. Check that the file is whole.")
        self._move_to(end)
        return numbers.astype(np.float64)

    def error(self, message: str, ahead: bool = False) -> HmmkitError:
        return HmmkitError(f"{self._path}: at byte {self._position}: {message}")


def hmm_list_lines(hmms: Mapping[str, Definition]) -> Iterator[str]:
    for name, hmm in hmms.items():
        yield " ".join(map(quote, dict.fromkeys([name, hmm.name]))) + "\n"


def mmf_blocks(
    options: GlobalOptions, macros: Iterable[Part], binary: bool, digits: int = EXACT_DIGITS
) -> Iterator[bytes]:
    number, line_end = f" %.{digits - 1}e", b"" if binary else b"\n"

    def field(keyword: str, *counts: int, rows: Any = (), gap: str = "\n") -> bytes:
        """`gap` stands between the counts and the rows."""
        if binary:
            parts = [b":%c" % _CODES[keyword], *(count.to_bytes(2) for count in counts)]
            return b"".join(parts + [np.asarray(row, ">f4").tobytes() for row in rows])
        lines = (number * len(x) % tuple(np.asarray(x, "f4").tolist()) + "\n" for x in rows)
        return (" ".join([f"<{keyword}>", *map(str, counts)]) + gap + "".join(lines)).encode()

    def use(part: Part) -> bytes:
        if part.name is None:
            return body(part)
        return f"{part.mark} {in_quotes(part.name)}".encode() + line_end

    def body(part: Part) -> bytes:
        if isinstance(part, Numbers):
            rows = [part.values] if part.values.ndim == 1 else part.values
            if part.mark == "~i":
                rows = [row[first:] for first, row in enumerate(np.linalg.inv(part.values))]
            return field(_KEYWORDS[part.mark], len(part.values), rows=rows)
        if isinstance(part, Gaussian):
            constant = field("GCONST", rows=[[part.constant]], gap="")
            return use(part.mean) + use(part.variance) + constant
        if isinstance(part, State):
            if len(part.gaussians) == 1:
                return use(*part.inner())
            return field("NUMMIXES", len(part.gaussians)) + b"".join(
                field("MIXTURE", place + 1, rows=[[part.weights[place]]], gap="") + use(each)
                for place, each in enumerate(part.gaussians)
                if each is not None
            )
        *states, matrix = map(use, part.inner())
        head = field("BEGINHMM") + field("NUMSTATES", len(states) + 2)
        numbered = b"".join(field("STATE", n) + state for n, state in enumerate(states, 2))
        return head + numbered + matrix + field("ENDHMM")

    yield b"~o\n"
    if options.identifier is not None:
        yield field("HMMSETID", gap="") + f" {quote(options.identifier)}\n".encode()
    yield field("STREAMINFO", 1, options.dimensions) + field("VECSIZE", options.dimensions, gap="")
    kinds = f"<{options.kind.in_htk_order()}><{'FULLC' if options.is_full else 'DIAGC'}>"
    yield field("NULLD", gap="") + kinds.encode() + line_end
    for macro in macros:
        yield use(macro) + body(macro)
