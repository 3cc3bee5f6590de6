"""Writes HTK's model files in HTK's line layout, as text or binary, and its lists of models."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from hmmkit.base.text import in_quotes, quote
from hmmkit.model.definitions import (
    Definition,
    Gaussian,
    GlobalOptions,
    Matrix,
    Mean,
    Part,
    State,
    Variance,
)
from hmmkit.model.mmf_tokens import BINARY_KEYWORDS

_CODES = {keyword: code for code, keyword in BINARY_KEYWORDS.items()}
HTK_DIGITS = 7
EXACT_DIGITS = 9  # these give back the same single-precision number


def hmm_list_lines(hmms: Mapping[str, Definition]) -> Iterator[str]:
    for name, hmm in hmms.items():
        yield " ".join(map(quote, dict.fromkeys([name, hmm.name]))) + "\n"


def mmf_blocks(
    options: GlobalOptions, macros: Iterable[Part], binary: bool, digits: int = EXACT_DIGITS
) -> Iterator[bytes]:
    writer = _Writer(binary, digits)
    yield writer.options(options)
    for macro in macros:
        yield writer.heading(macro) + writer.body(macro)


class _Writer:
    def __init__(self, binary: bool, digits: int) -> None:
        self.binary, self.number = binary, f" %.{digits - 1}e"

    def field(self, keyword: str, *counts: int, rows: Any = (), gap: str = "\n") -> bytes:
        """`gap` stands between the counts and the rows."""
        if self.binary:
            parts = [b":%c" % _CODES[keyword], *(count.to_bytes(2) for count in counts)]
            return b"".join(parts + [np.asarray(row, ">f4").tobytes() for row in rows])
        lines = (self.number * len(x) % tuple(np.asarray(x, "f4").tolist()) + "\n" for x in rows)
        return (" ".join([f"<{keyword}>", *map(str, counts)]) + gap + "".join(lines)).encode()

    def options(self, options: GlobalOptions) -> bytes:
        parts, size = [b"~o\n"], options.dimensions
        if options.identifier is not None:
            parts += [self.field("HMMSETID", gap=""), f" {quote(options.identifier)}\n".encode()]
        parts += [self.field("STREAMINFO", 1, size), self.field("VECSIZE", size, gap="")]
        kinds = f"<{options.kind.in_htk_order()}><{'FULLC' if options.is_full else 'DIAGC'}>"
        parts += [self.field("NULLD", gap=""), kinds.encode(), b"" if self.binary else b"\n"]
        return b"".join(parts)

    def heading(self, macro: Part) -> bytes:
        assert macro.name is not None
        return f"{macro.mark} {in_quotes(macro.name)}".encode() + (b"" if self.binary else b"\n")

    def use(self, part: Part) -> bytes:
        return self.body(part) if part.name is None else self.heading(part)

    def body(self, part: Part) -> bytes:
        if isinstance(part, Mean):
            return self.field("MEAN", len(part.values), rows=[part.values])
        if isinstance(part, Variance):
            if part.values.ndim == 1:
                return self.field("VARIANCE", len(part.values), rows=[part.values])
            triangle = [row[first:] for first, row in enumerate(np.linalg.inv(part.values))]
            return self.field("INVCOVAR", len(triangle), rows=triangle)
        if isinstance(part, Gaussian):
            constant = self.field("GCONST", rows=[[part.constant]], gap="")
            return self.use(part.mean) + self.use(part.variance) + constant
        if isinstance(part, Matrix):
            return self.field("TRANSP", len(part.values), rows=part.values)
        if isinstance(part, State):
            return self._state(part)
        assert isinstance(part, Definition)
        parts = [self.field("BEGINHMM"), self.field("NUMSTATES", len(part.states) + 2)]
        parts += [self.field("STATE", n) + self.use(x) for n, x in enumerate(part.states, 2)]
        return b"".join([*parts, self.use(part.matrix), self.field("ENDHMM")])

    def _state(self, state: State) -> bytes:
        if len(state.gaussians) == 1:
            return self.use(state.inner()[0])
        return self.field("NUMMIXES", len(state.gaussians)) + b"".join(
            self.field("MIXTURE", place + 1, rows=[[state.weights[place]]], gap="") + self.use(each)
            for place, each in enumerate(state.gaussians)
            if each is not None
        )
