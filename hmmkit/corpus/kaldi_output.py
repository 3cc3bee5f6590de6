"""Writes features as a Kaldi archive with its scp file, and their variances as a second pair."""

import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, option, require
from hmmkit.base.file_types import compressing, plain_name
from hmmkit.base.output import is_stream, replacing, together
from hmmkit.base.text import PathLike
from hmmkit.features.features import FeatureArrays
from hmmkit.features.kaldi import binary_entry, compressed_entries, text_entry, variances_beside

log = logging.getLogger(__name__)

_SPECIFIER = re.compile(r"((?:(?:scp|t|b|f|nf),)*ark(?:,(?:scp|t|b|f|nf))*):(.+)")


class KaldiTarget(NamedTuple):
    ark: Path  # - for standard output
    scp: Path | None
    is_text: bool = False

    @classmethod
    def of(cls, out: PathLike, is_asked: bool = False) -> "KaldiTarget | None":
        """None unless `out` is Kaldi's by its name, or that format `is_asked` for."""
        if found := _SPECIFIER.fullmatch(str(out)):
            words = found[1].split(",")
            ark, _, scp = found[2].partition(",") if "scp" in words else (found[2], "", "")
            require(
                "|" not in found[2] and ("scp" not in words or not {"", "-"} & {ark, scp}),
                f"{out}: give ark:FILE, ark:- or ark,scp:FILE,FILE. hmmkit runs no command.",
            )
            return cls(Path(ark), Path(scp) if scp else None, "t" in words)
        path = Path(out)
        if not (is_asked or path.suffix == ".scp" or plain_name(path).suffix == ".ark"):
            return None
        if path.suffix == ".gz" or cls(path, None).is_stream:  # nothing can point into those
            return cls(path, None)
        ark = path.with_suffix(".ark") if path.suffix == ".scp" else path
        return cls(ark, path.with_suffix(".scp"))

    @property
    def is_stream(self) -> bool:
        return str(self.ark) == "-" or is_stream(self.ark)

    @property
    def for_variances(self) -> "KaldiTarget":
        scp = self.scp and variances_beside(self.scp)
        return KaldiTarget(variances_beside(self.ark), scp, self.is_text)

    @property
    def files(self) -> list[Path]:
        """All that may be written."""
        targets = () if self.is_stream else (self, self.for_variances)
        return [path for each in targets for path in (each.ark, each.scp) if path]


def _writer(target: KaldiTarget, files: ExitStack, compress: bool) -> Callable[[str, Floats], None]:
    def opened(path: Path) -> BinaryIO:
        if str(path) == "-":
            files.callback(sys.stdout.buffer.flush)
            return sys.stdout.buffer
        file = files.enter_context(files.enter_context(replacing(path)).open("ab"))
        return files.enter_context(compressing(path, file))

    scp, ark = target.scp and opened(target.scp), opened(target.ark)
    entry: Callable[[Floats], bytes] = text_entry if target.is_text else binary_entry
    if compress:
        entry = files.enter_context(compressed_entries())

    def write(name: str, matrix: Floats) -> None:
        ark.write(f"{name} ".encode())
        if scp:
            scp.write(f"{name} {target.ark}:{ark.tell()}\n".encode(errors="surrogateescape"))
        ark.write(entry(matrix))

    return write


@contextmanager
def writing_kaldi(
    target: KaldiTarget, compress: bool
) -> Iterator[Callable[[str, FeatureArrays], None]]:
    """Variances are never compressed, which would lose the small and the infinite ones."""
    require(not (compress and target.is_text), f"Text has no {option('compress', True)}.")
    is_shown = str(target.ark) == "-" and not target.is_text and sys.stdout.isatty()
    require(not is_shown, "A binary archive cannot go to a terminal. For text, give ark,t:-.")
    write_variances = None
    certain: list[tuple[str, tuple[int, ...]]] = []  # before the first that has variances

    def store(name: str, features: FeatureArrays) -> None:
        nonlocal write_variances
        _require_place(target, name, features)
        values, variances = features.choice(0)
        if variances is not None and write_variances is None:
            write_variances = _writer(target.for_variances, files, False)
            log.info("The variances go to %s.", target.for_variances.ark)
            for earlier, shape in certain:
                write_variances(earlier, np.zeros(shape, np.float32))
        write_values(name, values)
        if write_variances is None:
            certain.append((name, values.shape))
        else:
            write_variances(name, np.zeros_like(values) if variances is None else variances)

    with together(), ExitStack() as files:
        write_values = _writer(target, files, compress)
        yield store
        if (
            not (write_variances or target.is_stream)
            and (stale := target.for_variances.ark).exists()
        ):
            raise HmmkitError(
                f"{stale}: would seem to go with {target.ark}, but these features have no "
                "variances. Remove it, or choose another name."
            )


def _require_place(target: KaldiTarget, name: str, features: FeatureArrays) -> None:
    """Refuses what Kaldi's files would lose."""
    if re.search(r"\s", name):
        raise UtteranceError("has a space, which Kaldi's ids cannot. Give it as ID=PATH.")
    is_streamed = features.variances is not None and target.is_stream
    if is_streamed and np.isinf(features.variances_or_zeros).any():
        raise UtteranceError("has missing values, which a stream cannot mark. Name a file.")
    lost = {}  # with the option that leaves each out
    if features.choices > 1:
        lost["alternatives"] = option("alternatives", False)
    if is_streamed or features.rank:
        lost["variances" if is_streamed else "correlations"] = option("confidence", False)
    if lost:
        kind = "streams" if is_streamed else "files"
        raise HmmkitError(
            f"{name} has {' and '.join(lost)}, for which Kaldi's {kind} have no place. Write "
            f"NAME.h5 to keep them, or give {' '.join(lost.values())} to leave them out."
        )
