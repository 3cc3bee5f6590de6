"""HTK's model files (MMF) and model lists."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from hmmkit import defaults
from hmmkit.acoustic.mixtures import Mixtures
from hmmkit.acoustic.mmf_tokens import MmfTokens, read_tokens
from hmmkit.acoustic.model import DiscreteModel, Hmm, Transitions
from hmmkit.arrays import Doubles
from hmmkit.errors import HmmkitError, listing
from hmmkit.features.front_end import FrontEnd
from hmmkit.files.text import PathLike, line_error, read_lines, split_words
from hmmkit.spectral.kind import Kind

log = logging.getLogger(__name__)

Part = TypeVar("Part")
Gaussian = tuple[Doubles, Doubles]
_IDLE_OPTIONS = ("<DIAGC>", "<FULLC>", "<NULLD>", "<POISSOND>", "<GAMMAD>", "<GEND>", "<RELD>")


def begins_mmf(start: str) -> bool:
    return bool(re.match(r'(?i)~[a-z][\s<":]|<BEGINHMM>', start))


def read_mmf(paths: Sequence[PathLike], hmm_list: PathLike | None) -> DiscreteModel:
    reader = _Reader()
    for path in paths:
        reader.read(path)
    if not reader.hmms or reader.kind is None:
        raise HmmkitError(
            f"{paths[-1]}: needs both a ~o line with the parameter kind and ~h models. "
            "If they are in separate files, give -H for each."
        )
    if copied := [
        f'{kind} "{name}"'
        for (kind, name), n in reader.uses.items()
        if n > 1 and kind in ("~m", "~u", "~v", "~i")
    ]:
        log.warning(
            "%s: only states and transitions can be shared here, so training would untie %s.",
            paths[-1],
            listing(copied, 3),
        )
    if reader.unused:
        message = "%s: as in HVite without adaptation, its %s are not used."
        log.warning(message, paths[-1], " and ".join(sorted(reader.unused)))
    gaussians = reader.gaussians
    if any(variance.ndim == 2 for *_, variance in gaussians):
        gaussians = [(w, m, v if v.ndim == 2 else np.diag(v)) for w, m, v in gaussians]
    weights, means, variances = (np.array(each) for each in zip(*gaussians, strict=True))
    mixtures = Mixtures(np.array(reader.offsets, np.int32), weights, means, variances)
    floor = reader.macros.get(("~v", "varFloor1"))
    if floor is None:
        own = mixtures.diagonals
        floor = np.minimum(defaults.VARIANCE_FLOOR * own.mean(axis=0), own.min(axis=0))
    model = DiscreteModel(
        front_end=FrontEnd.of_htk_model(reader.kind, means.shape[1]),
        mixtures=mixtures,
        state_names=reader.state_names,
        transitions=Transitions.of(reader.matrices),
        hmms=reader.hmms if hmm_list is None else _read_list(hmm_list, reader.hmms),
        variance_floor=floor,
    )
    if fault := model.fault():
        raise HmmkitError(f"{paths[-1]}: {fault}. Correct it or train it again.")
    return model


def _read_list(path: PathLike, physical: dict[str, Hmm]) -> dict[str, Hmm]:
    hmms: dict[str, Hmm] = {}
    for number, line in read_lines(path):
        names = split_words(line)
        if len(names) > 2 or names[-1] not in physical:
            raise line_error(
                path,
                number,
                f"'{line[:60]}' is not a model of -H, nor a new name followed by one. "
                "Give the list that was made with this model file.",
            )
        if hmms.setdefault(names[0], physical[names[-1]]) != physical[names[-1]]:
            raise line_error(path, number, f"{names[0]} already names another model. Keep one.")
    if not hmms:
        raise HmmkitError(f"{path}: names no model. Give the list that was made with -H's file.")
    return hmms


class _Reader:
    """Shared states and matrices stay shared; shared vectors and Gaussians are copied."""

    tokens: MmfTokens

    def __init__(self) -> None:
        self.kind: Kind | None = None
        self.dimensions: int | None = None
        self.macros: dict[tuple[str, str], Any] = {}
        self.uses: Counter[tuple[str, str]] = Counter()
        self.gaussians: list[tuple[float, Doubles, Doubles]] = []
        self.offsets = [0]
        self.state_names: list[str] = []
        self.matrices: list[Doubles] = []
        self.hmms: dict[str, Hmm] = {}
        self.unused: set[str] = set()

    def read(self, path: PathLike) -> None:
        self.tokens = tokens = read_tokens(path)
        definitions: dict[str, Callable[[str], object]] = {
            "~h": self.hmm,
            "~s": self.state,
            "~m": lambda _: self.gaussian(),
            "~u": lambda _: self.mean(),
            "~v": lambda _: self.variance(),
            "~i": lambda _: self.covariance(),
            "~t": lambda _: self.matrix(),
            "~w": lambda _: self.stream_weight(),
            "~d": lambda _: self.duration(),
            "~b": lambda _: self.regression_classes(),
            "~r": lambda _: self.regression_classes(),
        }
        while macro := tokens.peek():
            if tokens.accept("~o"):
                self.options()
            elif macro == "<BEGINHMM>":
                self.hmm(Path(path).name)
            elif macro in definitions:
                tokens.take()
                name = tokens.name()
                if (macro, name) in self.macros:
                    raise tokens.error(f'{macro} "{name}" is defined twice. Keep one.', True)
                self.macros[macro, name] = definitions[macro](name)
            else:
                raise tokens.unexpected("a macro such as ~o or ~h")

    def shared(self, macro: str, read: Callable[[], Part]) -> Part:
        if not self.tokens.accept(macro):
            return read()
        name = self.tokens.name()
        if (macro, name) not in self.macros:
            raise self.tokens.error(
                f'{macro} "{name}" is not defined. Give the file that defines it first, with -H.',
                True,
            )
        self.uses[macro, name] += 1
        return cast(Part, self.macros[macro, name])

    def options(self) -> None:
        tokens = self.tokens
        while True:
            if tokens.accept("<STREAMINFO>"):
                tokens.expect_count(1, "hmmkit has one stream. Join the streams")
                self.size()
            elif tokens.accept("<VECSIZE>"):
                self.size()
            elif tokens.accept("<HMMSETID>"):
                tokens.name()
            elif tokens.peek().startswith("<") and (kind := Kind.parse(tokens.peek()[1:-1])):
                if self.kind not in (None, kind):
                    raise tokens.error(f"is for {kind}, but began with {self.kind}. Keep one.")
                tokens.take()
                self.kind = kind
            elif not any(map(tokens.accept, _IDLE_OPTIONS)):
                return

    def stream_weight(self) -> None:
        self.tokens.expect("<SWEIGHTS>")
        self.tokens.expect_count(1, "hmmkit has one stream. Join the streams")
        if self.tokens.numbers(1)[0] != 1:
            raise self.tokens.error("<SWEIGHTS> is not 1, and hmmkit has no stream weights.", True)

    def duration(self) -> None:
        self.tokens.expect("<DURATION>")
        self.tokens.numbers(self.tokens.count())
        self.unused.add("durations")

    def optional(self, macro: str, keyword: str, read: Callable[[], None]) -> None:
        if self.tokens.peek() in (macro, keyword):
            self.shared(macro, read)

    def regression_classes(self) -> None:
        if self.tokens.accept("<BASECLASS>") and self.tokens.accept("~b"):
            self.tokens.name()
        self.tokens.skip_to_macro()
        self.unused.add("regression classes")

    def size(self) -> int:
        size = self.tokens.count()
        if self.dimensions not in (None, size):
            raise self.tokens.error(
                f"this vector has {size} dimensions, the others {self.dimensions}. Correct it.",
                True,
            )
        self.dimensions = size
        return size

    def hmm(self, name: str) -> None:
        tokens = self.tokens
        tokens.expect("<BEGINHMM>")
        self.options()
        tokens.expect("<NUMSTATES>")
        size = tokens.count()
        self.options()
        states = [self.numbered_state(name, number) for number in range(2, max(size, 3))]
        matrix = self.shared("~t", self.matrix)
        self.optional("~d", "<DURATION>", self.duration)
        tokens.expect("<ENDHMM>")
        self.hmms[name] = Hmm(tuple(states), matrix)

    def numbered_state(self, hmm_name: str, number: int) -> int:
        self.tokens.expect("<STATE>")
        self.tokens.expect_count(number, "states go in order. Correct the file")
        return self.shared("~s", lambda: self.state(f"{hmm_name}[{number}]"))

    def state(self, name: str) -> int:
        tokens = self.tokens
        if tokens.accept("<NUMMIXES>"):
            tokens.count()  # HTK leaves out dead Gaussians, so fewer may follow
        self.optional("~w", "<SWEIGHTS>", self.stream_weight)
        if tokens.accept("<STREAM>"):
            tokens.expect_count(1, "hmmkit has one stream. Join the streams")
        if tokens.peek() != "<MIXTURE>":
            self.gaussians.append((1.0, *self.shared("~m", self.gaussian)))
        elif self.dimensions is not None:
            self.gaussians += tokens.plain_gaussians(self.dimensions)
        while tokens.accept("<MIXTURE>"):
            tokens.count()
            self.gaussians.append((tokens.numbers(1)[0], *self.shared("~m", self.gaussian)))
        self.optional("~d", "<DURATION>", self.duration)
        self.offsets.append(len(self.gaussians))
        self.state_names.append(name)
        return len(self.state_names) - 1

    def gaussian(self) -> Gaussian:
        if self.tokens.accept("<RCLASS>"):  # written by releases before 3.3
            self.tokens.count()
            self.unused.add("regression classes")
        mean = self.shared("~u", self.mean)
        if self.tokens.peek() in ("~i", "<INVCOVAR>"):
            gaussian = mean, self.shared("~i", self.covariance)
        else:
            gaussian = mean, self.shared("~v", self.variance)
        if self.tokens.accept("<GCONST>"):
            self.tokens.numbers(1)
        return gaussian

    def mean(self) -> Doubles:
        self.tokens.expect("<MEAN>")
        return self.tokens.numbers(self.size())

    def variance(self) -> Doubles:
        self.tokens.expect("<VARIANCE>")
        variance = self.tokens.numbers(self.size())
        if min(variance.tolist()) <= 0:
            raise self.tokens.error("a variance is not above 0. Train with a floor.", True)
        return variance

    def covariance(self) -> Doubles:
        self.tokens.expect("<INVCOVAR>")
        size = self.size()
        triangle = self.tokens.numbers(size * (size + 1) // 2)
        inverse = np.zeros((size, size))
        inverse[np.triu_indices(size)] = inverse.T[np.triu_indices(size)] = triangle
        if np.linalg.eigvalsh(inverse).min() <= 0:
            raise self.tokens.error("a covariance is not positive definite. Train again.", True)
        return np.linalg.inv(inverse).astype(np.float64)

    def matrix(self) -> int:
        self.tokens.expect("<TRANSP>")
        size = self.tokens.count()
        self.matrices.append(self.tokens.numbers(size * size).reshape(size, size))
        return len(self.matrices) - 1
