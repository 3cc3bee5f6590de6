"""The one rule by which an utterance gets its transcript.

1. It is sought in the files and folders that are given, or else in the recording's own folder.
2. A recording's own files have its name, but for letter case, a doubled suffix or an edition such
   as .en. The first by its suffix is read. Where words are needed as they were typed, timed
   phrases come before plain words, and those before an earlier alignment.
3. A recording without a file of its own has its line in the folder's .trans.txt or Kaldi's text.
4. Of namesakes in what is given, it takes the one whose last folders agree with its own for
   longest, or else the first pattern that fits: see `Transcripts.entry`.

Where a file lies never changes how it is read.
"""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

from hmmkit.base import defaults
from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.file_types import plain_name
from hmmkit.base.paths import (
    NamedPath,
    Paths,
    as_paths,
    files_within,
    full_name,
    full_name_at,
    named_path,
    report_kept_files,
    report_unused_files,
    stem_of,
    suffix_of,
    told_apart,
)
from hmmkit.base.text import opening_text, read_text
from hmmkit.corpus.collection import Transcripts, Unreadable
from hmmkit.corpus.pipes import PIPES
from hmmkit.labels import prose
from hmmkit.labels.formats import OWN_SUFFIXES, READ_SUFFIXES, TRANSCRIPT_SUFFIXES, read_entries
from hmmkit.labels.labels import Entry, LabelFile
from hmmkit.labels.nist import joined_channels
from hmmkit.labels.tables import DATA_SUFFIXES
from hmmkit.labels.turns import headed_layout

log = logging.getLogger(__name__)

_EDITION = re.compile(r"\.(?:en(?:g|[-_]\w+)?|normalized)$")  # as in talk.en.vtt
# Windows and macOS hide suffixes, which are then typed twice.
_DOUBLED = f"(?i)(?:{'|'.join(map(re.escape, [*OWN_SUFFIXES, *DATA_SUFFIXES]))})+$"


class Located(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def path(self) -> Path: ...


def read_transcripts(
    sources: Paths | None, utterances: Sequence[Located] = (), as_typed: bool = False
) -> Transcripts:
    """Those of `sources` or, without any, those beside the utterances.

    With `as_typed`, a recording's own file is read as prose, for aligning its words.
    """
    reader = TranscriptReader(utterances=utterances, as_typed=as_typed)
    named = list(map(named_path, as_paths(sources)))
    return reader.read(named) if named else reader.read_beside()


class _Owners:
    """The stems of the recordings whose files are sought."""

    def __init__(self, stems: Iterable[str]) -> None:
        self.stems, self._by_bare = set(stems), defaultdict[str, list[str]](list)
        for stem in sorted(self.stems):
            self._by_bare[_bare(stem)].append(stem)

    def of(self, stem: str, neighbours: Mapping[str, str]) -> list[str]:
        """Whose a file is. One that has a neighbour's very name is nobody else's."""
        for name in stem, (edited := _EDITION.sub("", stem)):
            if name in self.stems or name in neighbours:
                return [x for x in (name, neighbours.get(name)) if x in self.stems][:1]
        return self._by_bare.get(_bare(stem)) or self._by_bare.get(_bare(edited), [])


def _bare(stem: str) -> str:
    return re.sub(_DOUBLED, "", stem.casefold()) if "." in stem else stem.casefold()


class _Folder(NamedTuple):
    owned: dict[str, list[Path]]  # by the recording's stem, in their order
    others: dict[str, Path]  # the first of each other stem
    tables: list[Path]
    recordings: dict[str, str]  # their stems, by these and by their whole names


class TranscriptReader:
    """Where there are no `utterances`, any `ids` that are known help to tell a file's format."""

    def __init__(
        self,
        ids: Collection[str] = (),
        suffixes: Sequence[str] = TRANSCRIPT_SUFFIXES,
        tier: str | None = None,
        sample_rate: int = defaults.TIMIT_RATE,
        utterances: Sequence[Located] = (),
        as_typed: bool = False,
    ) -> None:
        self._suffixes, self._tier, self._sample_rate = suffixes, tier, sample_rate
        self._utterances, self._as_typed = utterances, as_typed
        self._ids = {*ids, *(each.id for each in utterances)}
        self._stems = set(map(stem_of, self._ids))
        self._ids |= self._stems if utterances else set()
        self._inputs = {each.path for each in utterances}
        first = () if suffixes == TRANSCRIPT_SUFFIXES else suffixes
        order = dict.fromkeys(map(str.lower, [*first, *OWN_SUFFIXES]))
        self._ranks = {suffix: rank for rank, suffix in enumerate(order)}
        self._tables: dict[Path, Transcripts] = {}
        self._unused: list[Path] = []

    def read(self, sources: Sequence[NamedPath]) -> Transcripts:
        found = Transcripts(listing((str(named.path) for named in sources), 3))
        owners, seen = _Owners(self._stems if self._utterances else ()), []
        for named in sources:
            stem, suffix = stem_of(named.id), suffix_of(named.path)
            if os.path.isdir(named.path):  # noqa: PTH112 (it never raises)
                seen += self._add_tree(found, named.path, owners)
            elif suffix in self._ranks and suffix != ".stm" and (stems := owners.of(stem, {})):
                for own in stems:
                    name = replace(named, id=named.id.removesuffix(stem) + own).full_name
                    self._add_own(found, name, own, [named.path], [])
            else:
                self._add_file(found, named, is_one=stem in self._stems)
        found.shorten_ids()
        self._seek(found)
        report_kept_files(seen)
        if others := [x for x in seen if suffix_of(x) in READ_SUFFIXES]:
            read = {plain_name(Path(x)).with_suffix("") for x in found.files}
            unread = [x for x in others if plain_name(x).with_suffix("") not in read]
            report_unused_files(found.source, unread)
        self._report_unused()
        return found

    def read_beside(self) -> Transcripts:
        found = Transcripts("the recordings' folder", beside=OWN_SUFFIXES)
        folders: dict[Path, dict[str, str]] = defaultdict(dict)
        for each in self._utterances:
            path = PIPES.get(os.fspath(each.path), each.path)
            if _has_inner_id(each):
                folders[path.parent].setdefault(each.id, each.id)
            elif path.suffix != ".h5":
                folders[path.parent].setdefault(each.id, NamedPath.by_stem(path).id)
        for path, stems in folders.items():
            self._ids.update(stems.values())
            try:
                names = os.listdir(path)  # noqa: PTH208 (far quicker in a large folder)
            except OSError as error:
                fault = Unreadable(f"{path}: {error.strerror}. Check the path.")
                for name in stems if self._as_typed else ():
                    found.add(name, fault, path)
                continue
            folder = self._sorted_out(path, names, _Owners(stems.values()))
            for name, stem in stems.items():
                if name not in found.labels:
                    self._add_own(found, name, stem, folder.owned.get(stem, []), folder.tables)
        require(
            self._as_typed or bool(found.labels),
            f"Give the transcripts with {option('labels')}, or give recordings that each have a "
            f"file beside them: {listing(OWN_SUFFIXES)}.",
        )
        self._report_unused()
        return found

    def _seek(self, found: Transcripts) -> None:
        """Labels need not lie in the recordings' layout, so folders count where stems clash."""
        recordings = [x for x in self._utterances if isinstance(x, NamedPath) and x.named_after]
        plain = told_apart([replace(x, id=stem_of(x.id)) if "/" in x.id else x for x in recordings])
        found.aliases = {x.id: y.id for x, y in zip(recordings, plain, strict=True)}
        if any("/" in found.full_name(entry) for entry in found.labels):
            found.seek({found.aliases.get(x.id, x.id): _full_name(x) for x in self._utterances})

    def _report_unused(self) -> None:
        if unused := listing(map(str, self._unused), 5):
            log.info(
                "These are not used, because their recordings have other transcripts: %s.", unused
            )

    def _sorted_out(self, path: Path, names: Iterable[str], owners: _Owners) -> _Folder:
        folder, files = _Folder({}, {}, [], {}), []
        for name in sorted(names):
            plain = name.removesuffix(".gz")
            stem, suffix = os.path.splitext(plain)  # noqa: PTH122 (quicker)
            stem = stem if stem.isascii() else NamedPath.by_stem(Path(name)).id
            if name == "text" or plain.lower().endswith(".trans.txt"):
                folder.tables.extend(filter(Path.is_file, [path / name]))
            elif (rank := self._ranks.get(suffix.lower())) is not None:
                files.append((stem not in owners.stems, rank, name, stem, suffix.lower()))
            elif suffix.lower() in DATA_SUFFIXES:
                folder.recordings.update({stem: stem, stem + suffix: stem})
        for _, _, name, stem, suffix in sorted(files):
            if (file := path / name) in self._inputs:  # features may be text too
                continue
            for owner in (stems := owners.of(stem, folder.recordings)):
                folder.owned.setdefault(owner, []).append(file)
            if not stems and suffix in map(str.lower, self._suffixes):
                folder.others.setdefault(stem, file)
        return folder

    def _add_tree(self, found: Transcripts, top: Path, owners: _Owners) -> list[Path]:
        """Returns all the files in it."""
        files, names, count = files_within(top), defaultdict(list), 0
        for file in files:
            names[file.parent].append(file.name)
        for path in names:
            owned, others, tables, recordings = self._sorted_out(path, names[path], owners)
            if path / "text" in tables:
                owned = {stem: [] for stem in sorted(recordings.keys() & owners.stems)} | owned
            for stem, own in owned.items():
                self._add_own(found, full_name_at(stem, path / stem), stem, own, tables)
            tables = [x for x in tables if x.name != "text"]
            for named in map(NamedPath.by_stem, sorted([*others.values(), *tables])):
                is_wanted = not self._ids or named.id in self._stems
                with suppress(*(() if is_wanted else (HmmkitError,))):  # perhaps no transcript
                    self._add_file(found, named, named.path not in tables, but=owned)
            count += len(owned) + len(others) + len(tables)
        count += self._add_label_tables(found, files, are_alone=not count)
        if not count and top / "text" in files:  # one of Kaldi's data folders
            self._add_file(found, NamedPath.by_stem(top / "text"), is_one=False)
        elif not count:
            raise HmmkitError(
                f"{top}: holds no file that ends in {listing(self._suffixes)}, and no table with "
                "the headings start_s, end_s and label."
            )
        return files

    def _add_label_tables(self, found: Transcripts, files: list[Path], are_alone: bool) -> int:
        """Beside other transcripts, a table of several utterances is likely a report on them."""
        tables, count = [x for x in files if suffix_of(x) in (".tsv", ".csv")], 0
        read = {plain_name(Path(x)).with_suffix("") for x in found.files if tables}
        for path in (x for x in tables if x not in self._inputs):
            if (plain := plain_name(path)).with_suffix("") not in read:
                layout = headed_layout(LabelFile(plain, opening_text(path), ""))
                if layout and (are_alone or layout.ids is None):
                    self._add_file(found, NamedPath.by_stem(path), is_one=False)
                    count += 1
        return count

    def _add_own(
        self, found: Transcripts, name: str, stem: str, files: list[Path], tables: list[Path]
    ) -> None:
        """A file that cannot be read concerns only its own recording."""
        entries, faults, goes_on = [], [], True
        for path in files:
            try:
                entries.append(self.read_own(path, stem))
            except HmmkitError as error:
                faults.append(str(error))
            # A table that cannot be read may hold pitch or formants, and be no transcript at all.
            goes_on = self._as_typed or (not entries and suffix_of(path) == ".tsv")
            if not goes_on:
                break
        if not entries and goes_on:
            try:
                entries = [x for table in tables if (x := self._line(table, stem))]
            except HmmkitError as error:
                faults.append(str(error))
        if entries:
            best = min(entries, key=lambda entry: prose.rank(entry.labels))
            is_grid = str(best.path).lower().endswith(".textgrid")
            if not (faults and is_grid and prose.rank(best.labels) == prose.EARLIER_ALIGNMENT):
                for fault in faults:
                    log.warning("%s %s is used in its place.", fault, best.path)
                self._unused += [x for x in files if self._as_typed and x != best.path]
                found.add(name, best.labels, best.path, best.line)
                return
            # Its words may be stale.
            faults = [f"{faults[0]} Or remove it, to align the words of {best.path} again."]
        if faults:
            found.add(name, Unreadable(" ".join(faults)), [*files, *tables][0])

    def read_own(self, path: Path, stem: str) -> Entry:
        entries = self._entries(NamedPath(stem, path), is_one=True, is_own=True)
        if (own := next((x for x in entries if stem_of(x.id) == stem), None)) is None:
            raise HmmkitError(f"{path}: has nothing for {stem}. Correct its ids.")
        labels = prose.checked_words(path, own.labels) if self._as_typed else own.labels
        return own._replace(labels=labels, path=own.path or path)

    def _line(self, path: Path, stem: str) -> Entry | None:
        if (table := self._tables.get(path)) is None:
            self._add_file(table := Transcripts(""), NamedPath.by_stem(path), is_one=False)
            self._tables[path] = table
        if stem not in table.labels:
            return None
        return Entry(stem, table.labels[stem], table.places[stem][1], path)

    def _add_file(
        self, found: Transcripts, named: NamedPath, is_one: bool, but: Collection[str] = ()
    ) -> None:
        for entry in self._entries(named, is_one, is_own=False):
            name = named.full_name if entry.id == named.id else full_name(entry.id)
            if name not in but:
                found.add(name, entry.labels, entry.path or named.path, entry.line)

    def _entries(self, named: NamedPath, is_one: bool, is_own: bool) -> Iterable[Entry]:
        """`is_one` says that a .txt file is known to be one utterance's."""
        path = "-" if str(named.path) == "-" else named.path
        text = prose.typed_text(path) if self._as_typed else read_text(path)
        plain = path if path == "-" else plain_name(named.path)
        file = LabelFile(plain, text, named.id, is_one, self._ids, self._tier, self._sample_rate)
        entries = prose.typed_entries(file) if self._as_typed and is_own else read_entries(file)
        if not self._utterances:
            return entries
        entries = joined_channels(entries, self._ids)
        is_lone = len(entries) == 1 and entries[0].id not in self._ids
        if is_lone and (is_own or (is_one and file.suffix == ".stm")):  # whatever id it states
            return [entries[0]._replace(id=named.id)]
        return entries


def _has_inner_id(utterance: Located) -> bool:
    """Whether it shares a file with others, and so is not named after it."""
    named = getattr(getattr(utterance, "file", None), "named", utterance)
    return isinstance(named, NamedPath) and bool(named.member) and not named.named_after


def _full_name(utterance: Located) -> str:
    """Where an archive lies says nothing of its utterances."""
    is_archived = utterance.path.suffix == ".h5" or _has_inner_id(utterance)
    return utterance.id if is_archived else full_name_at(utterance.id, utterance.path)
