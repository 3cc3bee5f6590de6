"""Finds transcripts in any of their formats: in the files given, in folders, or beside audio."""

import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from hmmkit import defaults
from hmmkit.errors import HmmkitError, UsageError, listing
from hmmkit.files.paths import NamedPath, Paths, as_paths, files_within, named_path
from hmmkit.files.text import composed, decode_text, read_bytes
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.formats import TRANSCRIPT_SUFFIXES, read_entries
from hmmkit.labels.label_format import LabelFile


class Located(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def path(self) -> Path: ...


class TranscriptReader:
    """`ids` are the utterances wanted, if they are known."""

    def __init__(
        self,
        ids: Collection[str] = (),
        suffixes: Sequence[str] = TRANSCRIPT_SUFFIXES,
        tier: str | None = None,
        sample_rate: int = defaults.TIMIT_RATE,
    ) -> None:
        self.ids, self.suffixes, self.tier, self.sample_rate = ids, suffixes, tier, sample_rate

    def read(self, sources: Sequence[NamedPath]) -> Transcripts:
        found = Transcripts(listing((str(named.path) for named in sources), 3))
        for named in sources:
            if os.path.isdir(named.path):  # noqa: PTH112 (it never raises)
                self._add_folder(found, named.path)
            else:
                self._add_file(found, named, is_one=named.id in self.ids)
        return found

    def read_beside(self, utterances: Iterable[Located]) -> Transcripts:
        found = Transcripts("the recordings' folder")
        spellings = [
            x for suffix in self.suffixes for x in (suffix, suffix.lower(), suffix.upper())
        ]
        for each in utterances:
            if each.path.suffix != ".h5":
                beside = (each.path.with_suffix(x) for x in spellings if x != each.path.suffix)
                if file := next(filter(Path.is_file, beside), None):
                    self._add_file(found, NamedPath(each.id, file), is_one=True)
        if not found.labels:
            raise UsageError(
                "Give the transcripts with -I, or give recordings that each have a file beside "
                f"them: {listing(self.suffixes)}."
            )
        return found

    def _add_folder(self, found: Transcripts, folder: Path) -> None:
        ranks = {suffix.lower(): rank for rank, suffix in enumerate(self.suffixes)}
        if not (files := files_within(folder, ranks)):
            raise HmmkitError(f"{folder}: holds no file that ends in {listing(self.suffixes)}.")
        chosen: dict[Path, Path] = {}
        for file in sorted(files, key=lambda x: ranks[x.suffix.lower()]):
            chosen.setdefault(file.with_suffix(""), file)
        for file in sorted(chosen.values()):
            named = NamedPath(composed(file.stem), file)
            is_wanted = not self.ids or named.id in self.ids
            with suppress(*(() if is_wanted else (HmmkitError,))):  # perhaps no transcript at all
                self._add_file(found, named, is_one=not file.stem.endswith(".trans"))

    def _add_file(self, found: Transcripts, named: NamedPath, is_one: bool) -> None:
        """`is_one` says that a .txt file is known to be one utterance's."""
        path = "-" if str(named.path) == "-" else named.path
        data = read_bytes(path)
        if data.startswith(b"ooBinaryFile"):
            raise HmmkitError(
                f"{path}: is a binary Praat file. In Praat, choose Save as text file."
            )
        text = decode_text(path, data)
        file = LabelFile(path, text, named.id, is_one, self.ids, self.tier, self.sample_rate)
        for entry in read_entries(file):
            found.add(entry.id, entry.labels, entry.path or path, entry.line)


def read_transcripts(sources: Paths | None, utterances: Sequence[Located] = ()) -> Transcripts:
    """Those of -I or, without it, of the files beside the utterances' own."""
    reader = TranscriptReader({each.id for each in utterances})
    named = list(map(named_path, as_paths(sources)))
    return reader.read(named) if named else reader.read_beside(utterances)
