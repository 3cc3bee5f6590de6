"""HTK's model files (MMF) and model lists."""

import logging
import re
from collections.abc import Callable, Container, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmmkit.base.errors import HmmkitError, option
from hmmkit.base.text import PathLike, line_error, read_lines, split_words
from hmmkit.model.definitions import (
    FLOOR_NAME,
    Definition,
    Definitions,
    Flattened,
    Gaussian,
    GlobalOptions,
    Matrix,
    Mean,
    Part,
    State,
    Variance,
)
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mmf_syntax import MmfTokens, read_tokens
from hmmkit.sound.kind import Kind

log = logging.getLogger(__name__)

_IDLE_OPTIONS = ("<DIAGC>", "<NULLD>", "<POISSOND>", "<GAMMAD>", "<GEND>", "<RELD>")
_ONE_STREAM = "hmmkit has one stream. Join the streams"
_MOST_GAUSSIANS = 32767  # in a state; a binary file counts them in two bytes


def begins_mmf(start: str) -> bool:
    return bool(re.match(r'(?i)~[a-z][\s<":]|<BEGINHMM>', start))


def read_mmf(paths: Sequence[PathLike], hmm_list: PathLike | None) -> DiscreteModel:
    reader = MmfReader()
    for path in paths:
        reader.read(path)
    hmms = reader.hmms
    if hmm_list is not None and hmms:
        hmms = {name: hmms[physical] for name, physical in read_hmm_list(hmm_list, hmms).items()}
    return reader.flattened(reader.definitions(hmms), reader.states).model


def read_hmm_list(path: PathLike, known: Container[str] | None = None) -> dict[str, str]:
    """The name of the definition that each name stands for, which must be among those `known`."""
    names: dict[str, str] = {}
    for number, line in read_lines(path):
        words = split_words(line)
        if words[2:] or (known is not None and words[-1] not in known):
            text, nor = (line, ", nor a new name followed by one") if words[2:] else (words[-1], "")
            message = f"'{text[:60]}' is not a model of {option('model')}{nor}."
            advice = "Give the list that was made with this model file."
            raise line_error(path, number, f"{message} {advice}")
        if names.setdefault(words[0], words[-1]) != words[-1]:
            raise line_error(path, number, f"{words[0]} already names another model. Keep one.")
    if not names:
        raise HmmkitError(
            f"{path}: names no model. Give the list that was made with {option('model')}'s file."
        )
    return names


class MmfReader:
    """Gathers the macros of several files.

    A `prototype` may have any variances. With `redefines`, an HMM replaces an earlier namesake.
    """

    tokens: MmfTokens

    def __init__(self, prototype: bool = False, redefines: bool = False) -> None:
        self.prototype, self.redefines = prototype, redefines
        self.kind: Kind | None = None
        self.dimensions: int | None = None
        self.is_full = False
        self.identifier: str | None = None
        self.paths: list[PathLike] = []
        self.macros: dict[tuple[str, str], Any] = {}
        self.states: list[State] = []
        self.hmms: dict[str, Definition] = {}
        self.unused: set[str] = set()
        self.readers: dict[str, Callable[[], Any]] = {
            "~h": self.hmm,
            "~s": self.state,
            "~m": self.gaussian,
            "~u": self.mean,
            "~v": self.variance,
            "~i": self.covariance,
            "~t": self.matrix,
            "~w": self.stream_weight,
            "~d": self.duration,
            "~b": self.regression_classes,
            "~r": self.regression_classes,
        }

    def read(self, path: PathLike, unnamed: str | None = None) -> list[Definition]:
        """Gives the file's HMMs. One without a ~h takes the name `unnamed`, or the file's."""
        self.tokens = tokens = read_tokens(path)
        self.paths.append(path)
        found = []
        while mark := tokens.peek():
            if tokens.accept("~o"):
                self.options()
                continue
            if mark == "<BEGINHMM>":
                mark, name = "~h", unnamed or Path(path).name
            elif mark in self.readers:
                tokens.take()
                name = tokens.name()
            else:
                raise tokens.unexpected("a macro such as ~o or ~h")
            if (mark, name) in self.macros:
                twice = tokens.error(f'{mark} "{name}" is defined twice. Keep one.')
                if not (self.redefines and mark == "~h"):
                    raise twice
                log.warning("%s The later one is used.", twice)
            self.macros[mark, name] = part = self.readers[mark]()
            if isinstance(part, Part):
                part.name, part.file = name, len(self.paths) - 1
            if isinstance(part, Definition):
                self.hmms[name] = part
                found.append(part)
        return found

    def definitions(self, hmms: dict[str, Definition]) -> Definitions:
        """These HMMs, with the options and the floor that the files gave."""
        if not hmms or self.kind is None or self.dimensions is None:
            raise HmmkitError(
                f"{self.paths[-1]}: needs both a ~o line with the parameter kind and ~h models. "
                f"If they are in separate files, give {option('model')} for each."
            )
        if self.unused:
            message = "%s: as in HVite without adaptation, its %s are not used."
            log.warning(message, self.paths[-1], " and ".join(sorted(self.unused)))
        options = GlobalOptions(self.kind, self.dimensions, self.is_full, self.identifier)
        return Definitions(options, hmms, self.macros.get(("~v", FLOOR_NAME)))

    def flattened(self, definitions: Definitions, first: Sequence[State] = ()) -> Flattened:
        flat = Flattened(definitions, first)
        if fault := flat.model.fault():
            raise HmmkitError(f"{self.paths[-1]}: {fault}. Correct it or train it again.")
        return flat

    def shared(self, macro: str) -> Any:
        """A part that is spelt out here, or else named by its macro."""
        if not self.tokens.accept(macro):
            return self.readers[macro]()
        name = self.tokens.name()
        if (macro, name) not in self.macros:
            raise self.tokens.error(
                f'{macro} "{name}" is not defined. Give the file that defines it first, with '
                f"{option('model')}."
            )
        return self.macros[macro, name]

    def options(self) -> None:
        tokens = self.tokens
        while tokens.peek() not in ("<NUMSTATES>", "<STATE>"):
            if tokens.accept("<STREAMINFO>"):
                tokens.expect_count(1, _ONE_STREAM)
                self.size()
            elif tokens.accept("<VECSIZE>"):
                self.size()
            elif tokens.accept("<HMMSETID>"):
                self.identifier = tokens.name()
            elif tokens.accept("<FULLC>"):
                self.is_full = True
            elif tokens.peek().startswith("<") and (kind := Kind.parse(tokens.peek()[1:-1])):
                if self.kind not in (None, kind):
                    raise tokens.error(
                        f"is for {kind}, but began with {self.kind}. Keep one.", ahead=True
                    )
                tokens.take()
                self.kind = kind
            elif not any(map(tokens.accept, _IDLE_OPTIONS)):
                return

    def stream_weight(self) -> None:
        self.tokens.expect("<SWEIGHTS>")
        self.tokens.expect_count(1, _ONE_STREAM)
        if self.tokens.numbers(1)[0] != 1:
            raise self.tokens.error("<SWEIGHTS> is not 1, and hmmkit has no stream weights.")

    def duration(self) -> None:
        self.tokens.expect("<DURATION>")
        self.tokens.numbers(self.tokens.count())
        self.unused.add("durations")

    def optional(self, macro: str, keyword: str) -> None:
        if self.tokens.peek() in (macro, keyword):
            self.shared(macro)

    def regression_classes(self) -> None:
        if self.tokens.accept("<BASECLASS>") and self.tokens.accept("~b"):
            self.tokens.name()
        self.tokens.skip_to_macro()
        self.unused.add("regression classes")

    def size(self) -> int:
        size = self.tokens.count()
        if self.dimensions not in (None, size):
            raise self.tokens.error(
                f"this vector has {size} dimensions, the others {self.dimensions}. Correct it."
            )
        self.dimensions = size
        return size

    def hmm(self) -> Definition:
        tokens = self.tokens
        tokens.expect("<BEGINHMM>")
        self.options()
        tokens.expect("<NUMSTATES>")
        size = tokens.count()
        self.options()
        states = []
        for number in range(2, max(size, 3)):
            tokens.expect("<STATE>")
            tokens.expect_count(number, "states go in order. Correct the file")
            states.append(self.shared("~s"))
        matrix = self.shared("~t")
        if len(matrix.values) != size:
            raise tokens.error("this transition matrix does not fit its states. Correct it.")
        self.optional("~d", "<DURATION>")
        tokens.expect("<ENDHMM>")
        return Definition("", states, matrix)

    def state(self) -> State:
        tokens = self.tokens
        size = tokens.count() if tokens.accept("<NUMMIXES>") else 1
        if size > _MOST_GAUSSIANS:
            raise tokens.error(f"a state may have {_MOST_GAUSSIANS} Gaussians at most.")
        self.optional("~w", "<SWEIGHTS>")
        if tokens.accept("<STREAM>"):
            tokens.expect_count(1, _ONE_STREAM)
        state = State([0.0] * size, [None] * size)
        for number, weight, gaussian in self.components():
            if not 1 <= number <= size or state.gaussians[number - 1] is not None:
                message = f"<MIXTURE> {number} is repeated, or beyond <NUMMIXES> {size}."
                raise tokens.error(f"{message} Correct the state.")
            state.weights[number - 1], state.gaussians[number - 1] = weight, gaussian
        self.optional("~d", "<DURATION>")
        self.states.append(state)
        return state

    def components(self) -> Iterator[tuple[int, float, Gaussian]]:
        tokens = self.tokens
        if tokens.peek() != "<MIXTURE>":
            yield 1, 1.0, self.shared("~m")
            return
        if self.dimensions is not None:
            for (number, weight), mean, variance in tokens.plain_gaussians(self.dimensions):
                yield int(number), weight, Gaussian.of(mean, variance)
        while tokens.accept("<MIXTURE>"):
            yield tokens.count(), float(tokens.numbers(1)[0]), self.shared("~m")

    def gaussian(self) -> Gaussian:
        if self.tokens.accept("<RCLASS>"):  # written by releases before 3.3
            self.tokens.count()
            self.unused.add("regression classes")
        mean = self.shared("~u")
        variance = self.shared("~i" if self.tokens.peek() in ("~i", "<INVCOVAR>") else "~v")
        if self.tokens.accept("<GCONST>"):
            self.tokens.numbers(1)
        return Gaussian(mean, variance)

    def mean(self) -> Mean:
        self.tokens.expect("<MEAN>")
        return Mean(self.tokens.numbers(self.size()))

    def variance(self) -> Variance:
        self.tokens.expect("<VARIANCE>")
        variance = self.tokens.numbers(self.size())
        if min(variance.tolist()) <= 0:
            if not self.prototype:
                raise self.tokens.error("a variance is not above 0. Train with a floor.")
            variance[variance <= 0] = 1
        return Variance(variance)

    def covariance(self) -> Variance:
        self.tokens.expect("<INVCOVAR>")
        size = self.size()
        triangle = self.tokens.numbers(size * (size + 1) // 2)
        inverse = np.zeros((size, size))
        inverse[np.triu_indices(size)] = inverse.T[np.triu_indices(size)] = triangle
        if np.linalg.eigvalsh(inverse).min() <= 0:
            if not self.prototype:
                raise self.tokens.error("a covariance is not positive definite. Train again.")
            inverse = np.eye(size)
        return Variance(np.linalg.inv(inverse).astype(np.float64))

    def matrix(self) -> Matrix:
        self.tokens.expect("<TRANSP>")
        size = self.tokens.count()
        matrix = self.tokens.numbers(size * size).reshape(size, size)
        matrix[-1] = 0  # some prototypes let the exit lead to itself
        return Matrix(matrix)
