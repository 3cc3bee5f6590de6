"""Writes HTK's model files, as text or binary, and its lists of tied models."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hmmkit.acoustic.mmf_tokens import BINARY_KEYWORDS
from hmmkit.acoustic.model import DiscreteModel, Hmm
from hmmkit.files.text import in_quotes, quote
from hmmkit.spectral.kind import Kind

_CODES = {keyword: code for code, keyword in BINARY_KEYWORDS.items()}


def _physical_names(hmms: Mapping[str, Hmm]) -> dict[Hmm, str]:
    names: dict[Hmm, str] = {}
    for name, hmm in hmms.items():
        names.setdefault(hmm, name)
    return names


def hmm_list_lines(hmms: Mapping[str, Hmm]) -> Iterator[str]:
    physical = _physical_names(hmms)
    for name, hmm in hmms.items():
        yield " ".join(map(quote, dict.fromkeys([name, physical[hmm]]))) + "\n"


def mmf_blocks(model: DiscreteModel, hmms: Mapping[str, Hmm], binary: bool) -> Iterator[bytes]:
    """States and matrices become macros where they are shared, or have a name of their own."""
    writer, physical = _Writer(model, binary), _physical_names(hmms)
    inline = {
        state
        for hmm, name in physical.items()
        for number, state in enumerate(hmm.states, 2)
        if model.state_names[state] == f"{name}[{number}]"
    }
    states = Counter(state for hmm in physical for state in hmm.states)
    shared = [state for state in sorted(states) if states[state] > 1 or state not in inline]
    state_macros = _macros("~s", {state: model.state_names[state] for state in shared})
    matrices = Counter(hmm.matrix for hmm in physical)
    owners = {hmm.matrix: name for hmm, name in reversed(physical.items())}
    matrix_macros = _macros("~t", {x: f"T_{owners[x]}" for x in matrices if matrices[x] > 1})

    yield writer.options()
    yield from (macro + writer.matrix(number) for number, macro in matrix_macros.items())
    yield from (macro + writer.state(number) for number, macro in state_macros.items())
    for hmm, name in physical.items():
        yield _macro("~h", name) + writer.field("BEGINHMM")
        yield writer.field("NUMSTATES", len(hmm.states) + 2)
        for number, state in enumerate(hmm.states, 2):
            yield writer.field("STATE", number) + (state_macros.get(state) or writer.state(state))
        yield (matrix_macros.get(hmm.matrix) or writer.matrix(hmm.matrix)) + writer.field("ENDHMM")


def _macro(kind: str, name: str) -> bytes:
    return f"{kind} {in_quotes(name)}\n".encode()


def _macros(kind: str, names: Mapping[int, str]) -> dict[int, bytes]:
    counts = Counter(names.values())
    return {n: _macro(kind, x if counts[x] == 1 else f"{x}_{n}") for n, x in names.items()}


class _Writer:
    def __init__(self, model: DiscreteModel, binary: bool) -> None:
        self.model, self.binary, self.size = model, binary, len(model.front_end.names)

    def field(self, keyword: str, *counts: int, rows: Any = ()) -> bytes:
        if self.binary:
            numbers = np.array(counts, ">i2").tobytes() + b"".join(
                np.asarray(row, ">f4").tobytes() for row in rows
            )
            return b":" + bytes([_CODES[keyword]]) + numbers
        # Nine digits give back the same single-precision number.
        lines = ("".join(map(" {:.8e}".format, np.asarray(row, "f4").tolist())) for row in rows)
        return "\n".join([" ".join([f"<{keyword}>", *map(str, counts)]), *lines, ""]).encode()

    def options(self) -> bytes:
        kind = Kind.from_code(self.model.front_end.kind.code)
        covariance = "FULLC" if self.model.mixtures.is_full else "DIAGC"
        parts = [b"~o\n", self.field("STREAMINFO", 1, self.size), self.field("VECSIZE", self.size)]
        parts += [self.field("NULLD"), f"<{kind}><{covariance}>\n".encode()]
        floor = self.field("VARIANCE", self.size, rows=[self.model.variance_floor])
        return b"".join([*parts, _macro("~v", "varFloor1"), floor])

    def matrix(self, number: int) -> bytes:
        matrix = self.model.transitions.matrix(number)
        return self.field("TRANSP", len(matrix), rows=matrix)

    def state(self, number: int) -> bytes:
        mixtures = self.model.mixtures
        gaussians = range(*mixtures.offsets[number : number + 2].tolist())
        if len(gaussians) == 1:
            return self._gaussian(gaussians[0])
        return self.field("NUMMIXES", len(gaussians)) + b"".join(
            self.field("MIXTURE", place, rows=[[mixtures.weights[x]]]) + self._gaussian(x)
            for place, x in enumerate(gaussians, 1)
        )

    def _gaussian(self, number: int) -> bytes:
        mean, variance = self.model.mixtures.means[number], self.model.mixtures.variances[number]
        if variance.ndim == 1:
            spread, logarithm = (
                self.field("VARIANCE", self.size, rows=[variance]),
                np.log(variance).sum(),
            )
        else:
            triangle = [row[first:] for first, row in enumerate(np.linalg.inv(variance))]
            spread = self.field("INVCOVAR", self.size, rows=triangle)
            logarithm = np.linalg.slogdet(variance)[1]
        constant = self.field("GCONST", rows=[[logarithm + self.size * math.log(2 * math.pi)]])
        return self.field("MEAN", self.size, rows=[mean]) + spread + constant
