"""Finds transcripts in any of their formats: in the files given, in folders, or beside audio."""

import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from hmmkit.base import compression, defaults
from hmmkit.base.compression import plain_name
from hmmkit.base.errors import HmmkitError, UsageError, listing
from hmmkit.base.folders import files_within, report_kept_files, report_unused_files, suffix_of
from hmmkit.base.paths import NamedPath, Paths, as_paths, named_path
from hmmkit.base.tails import full_name, full_name_at, stem_of
from hmmkit.base.text import read_text
from hmmkit.labels import beside
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.formats import READ_SUFFIXES, TRANSCRIPT_SUFFIXES, read_entries
from hmmkit.labels.label_format import LabelFile


class Located(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def path(self) -> Path: ...


class TranscriptReader:
    """`ids` are the utterances wanted, if they are known.

    With `as_typed`, a file that has a wanted utterance's name is read as `transcript_beside` does.
    """

    def __init__(
        self,
        ids: Collection[str] = (),
        suffixes: Sequence[str] = TRANSCRIPT_SUFFIXES,
        tier: str | None = None,
        sample_rate: int = defaults.TIMIT_RATE,
        as_typed: bool = False,
    ) -> None:
        self.ids, self.suffixes, self.tier, self.sample_rate = ids, suffixes, tier, sample_rate
        self._stems, self._as_typed = set(map(stem_of, ids)), as_typed

    def read(self, sources: Sequence[NamedPath]) -> Transcripts:
        found = Transcripts(listing((str(named.path) for named in sources), 3))
        for named in sources:
            if os.path.isdir(named.path):  # noqa: PTH112 (it never raises)
                self._add_folder(found, named.path)
            else:
                self._add_file(found, named, is_one=stem_of(named.id) in self._stems)
        found.shorten_ids()
        return found

    def read_beside(self, utterances: Iterable[Located]) -> Transcripts:
        found = Transcripts("the recordings' folder")
        spellings = [
            x for suffix in self.suffixes for x in (suffix, suffix.lower(), suffix.upper())
        ]
        spellings += [suffix + compression.SUFFIX for suffix in self.suffixes]
        for each in utterances:
            if each.path.suffix != ".h5":
                files = (each.path.with_suffix(x) for x in spellings if x != each.path.suffix)
                if file := next(filter(Path.is_file, files), None):
                    self._add_file(found, NamedPath(each.id, file), is_one=True)
        if not found.labels:
            raise UsageError(
                "Give the transcripts with -I, or give recordings that each have a file beside "
                f"them: {listing(self.suffixes)}."
            )
        found.shorten_ids()
        return found

    def _add_folder(self, found: Transcripts, folder: Path) -> None:
        ranks = {suffix.lower(): rank for rank, suffix in enumerate(self.suffixes)}
        files = {file: suffix_of(file) for file in files_within(folder)}
        chosen: dict[Path, Path] = {}
        for file in sorted((x for x in files if files[x] in ranks), key=lambda x: ranks[files[x]]):
            chosen.setdefault(plain_name(file).with_suffix(""), file)
        if not chosen and folder / "text" in files:  # one of Kaldi's data folders
            self._add_file(found, NamedPath.by_stem(folder / "text"), is_one=False)
            return
        if not chosen:
            raise HmmkitError(f"{folder}: holds no file that ends in {listing(self.suffixes)}.")
        report_kept_files(list(files))
        others = (file for file in files if files[file] in READ_SUFFIXES)
        report_unused_files(
            folder, [x for x in others if plain_name(x).with_suffix("") not in chosen]
        )
        for named in map(NamedPath.by_stem, sorted(chosen.values())):
            is_wanted = not self.ids or named.id in self._stems
            with suppress(*(() if is_wanted else (HmmkitError,))):  # perhaps no transcript at all
                self._add_file(found, named, is_one=not named.id.endswith(".trans"))

    def _add_file(self, found: Transcripts, named: NamedPath, is_one: bool) -> None:
        """`is_one` says that a .txt file is known to be one utterance's."""
        path = "-" if str(named.path) == "-" else named.path
        is_typed = self._as_typed and suffix_of(named.path) in map(str.lower, beside.SUFFIXES)
        if is_typed and stem_of(named.id) in self._stems:
            entry = beside.read_transcript(named.path, stem_of(named.id), self.sample_rate)
            found.add(named.full_name, entry.labels, path)
            return
        text = read_text(path)
        plain = path if path == "-" else plain_name(named.path)
        file = LabelFile(plain, text, named.id, is_one, self.ids, self.tier, self.sample_rate)
        for entry in read_entries(file):
            name = named.full_name if entry.id == named.id else full_name(entry.id)
            found.add(name, entry.labels, entry.path or path, entry.line)


def read_transcripts(
    sources: Paths | None, utterances: Sequence[Located] = (), as_typed: bool = False
) -> Transcripts:
    """Those of -I or, without it, of the files beside the utterances' own."""
    suffixes = beside.SUFFIXES if as_typed else TRANSCRIPT_SUFFIXES
    reader = TranscriptReader({each.id for each in utterances}, suffixes, as_typed=as_typed)
    named = list(map(named_path, as_paths(sources)))
    found = reader.read(named) if named else reader.read_beside(utterances)
    if any("/" in found.full_name(entry) for entry in found.labels):
        found.seek({each.id: _full_name(each) for each in utterances})
    return found


def _full_name(utterance: Located) -> str:
    """Where an archive lies says nothing of its utterances."""
    is_archived = utterance.path.suffix == ".h5"
    return utterance.id if is_archived else full_name_at(utterance.id, utterance.path)
