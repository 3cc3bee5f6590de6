"""Writes HTK's model files in HTK's line layout, as text or binary, and its lists of models."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from hmmkit.base.text import in_quotes, quote
from hmmkit.model.definitions import (
    Definition,
    Gaussian,
    GlobalOptions,
    Numbers,
    Part,
    State,
)
from hmmkit.model.mmf_tokens import BINARY_KEYWORDS

_CODES = {keyword: code for code, keyword in BINARY_KEYWORDS.items()}
_KEYWORDS = {"~u": "MEAN", "~v": "VARIANCE", "~i": "INVCOVAR", "~t": "TRANSP"}
HTK_DIGITS = 7
EXACT_DIGITS = 9  # these give back the same single-precision number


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
