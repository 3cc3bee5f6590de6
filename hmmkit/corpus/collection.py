"""The transcripts of many utterances, by id."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.paths import TailIndex, ids_of, stem_of, tails
from hmmkit.labels.labels import InSamples, Label, Sampling, fitted
from hmmkit.labels.wildcards import Wildcards


class Unreadable(list[Label]):
    """Stands for a transcript until its utterance asks for it."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


@dataclass
class Transcripts:
    source: str
    labels: dict[str, list[Label]] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)  # a file and a line
    full_names: dict[str, str] = field(default_factory=dict)  # where they differ from the ids
    sought: dict[str, str] = field(default_factory=dict)  # those of the utterances to be found
    aliases: dict[str, str] = field(default_factory=dict)  # the ids by which some are sought
    # The suffixes that were sought beside the recordings. Then each entry has its utterance's id.
    beside: Sequence[str] = ()

    def add(self, utterance_id: str, labels: list[Label], path: object, line: int = 1) -> None:
        if self.labels.setdefault(utterance_id, labels) != labels:
            raise HmmkitError(
                f"{path}:{line}: {stem_of(utterance_id)} already has other labels, at "
                f"{self._place(utterance_id)}. Give each utterance its own id."
            )
        self.places.setdefault(utterance_id, (str(path), line))

    def shorten_ids(self) -> None:
        """Turns the full names under which all were added into ids."""
        if not any("/" in name for name in self.labels):
            return
        for name in list(self.labels):
            # Two files that tell of one utterance, as data/a and */a, must agree.
            others = (x for x in tails(name) if x in self.labels and x != name)
            if same := next((x for x in others if self.places[x][0] != self.places[name][0]), None):
                self.add(same, self.labels.pop(name), *self.places[name])
        names = list(self.labels)
        self._rename(dict(zip(names, ids_of(names), strict=True)))

    def join(self, results: "Transcripts") -> None:
        """Makes ready to find these results, which take their ids from here where stems clash.

        So a result keeps its id when its namesake in another folder has no result.
        """
        trial, ids = replace(self, sought=results._all_names()), {}
        for name in results.labels:
            entry = trial.entry(name) or name
            ids[name] = entry if entry in tails(results.full_name(name)) and "/" in entry else name
        if len(set(ids.values())) == len(ids):
            results._rename(ids)
        self.seek(results._all_names())

    def _all_names(self) -> dict[str, str]:
        return {entry: self.full_name(entry) for entry in self.labels}

    def _rename(self, ids: Mapping[str, str]) -> None:
        names = {new: self.full_name(old) for old, new in ids.items()}
        self.full_names = {new: name for new, name in names.items() if name != new}
        self.labels = {new: self.labels[old] for old, new in ids.items()}
        self.places = {ids.get(old, old): place for old, place in self.places.items()}

    def seek(self, full_names: Mapping[str, str]) -> None:
        """Takes note of where utterances lie, by id."""
        self.sought |= full_names
        for stale in "_search", "_clashing":
            vars(self).pop(stale, None)

    def full_name(self, utterance_id: str) -> str:
        return self.full_names.get(utterance_id, utterance_id)

    def place(self, utterance_id: str) -> str:
        return self._place(self.entry(utterance_id) or utterance_id)

    def _place(self, entry: str) -> str:
        return "{}:{}".format(*self.places[entry])

    @property
    def files(self) -> set[str]:
        return {path for path, _ in self.places.values()}

    @property
    def names(self) -> set[str]:
        return {label.name for labels in self.labels.values() for label in labels}

    @cached_property
    def _search(self) -> "_Search":
        return _Search(self)

    @cached_property
    def _clashing(self) -> set[str]:
        """The stems that have folders in an id, on either side."""
        return {stem_of(name) for name in (*self.labels, *self.sought) if "/" in name}

    def entry(self, utterance_id: str) -> str | None:
        """That with the longest tail of folders in common, or else the first matching pattern."""
        if self.beside:
            return utterance_id if utterance_id in self.labels else None
        name = self.aliases.get(utterance_id, utterance_id)
        if name in self.labels and not (self._clashing and stem_of(name) in self._clashing):
            return name
        return self._search.entry(name)

    def find(self, utterance_id: str) -> list[Label] | None:
        entry = self.entry(utterance_id)
        labels = None if entry is None else self.labels[entry]
        if isinstance(labels, Unreadable):
            raise UtteranceError(labels.reason)
        return labels

    def of(self, utterance_id: str, sampling: Callable[[], Sampling]) -> list[Label]:
        """It must have some. Times that count samples take the rate of its recording."""
        if (labels := self.find(utterance_id)) is None:
            raise UtteranceError(
                f"has no transcript. Put one of the same name beside it: {listing(self.beside)}."
                if self.beside
                else f"has no transcript in {self.source}. Add one."
            )
        if not isinstance(labels, InSamples):
            return labels
        return fitted(labels, sampling(), self.place(utterance_id).removesuffix(":1"))


class _Search:
    """Thousands of folders may each have a 01.lab, so namesakes are gone through only once."""

    def __init__(self, transcripts: Transcripts) -> None:
        self._all, self._names = transcripts, transcripts._all_names()
        self._index, self._rivals = TailIndex(self._names), TailIndex(transcripts.sought)
        self._found: dict[str, str | None] = {}
        self._namesakes: dict[tuple[str | None, int], list[str]] = {}
        self._patterns = [entry for entry, x in self._names.items() if "*" in x or "?" in x]
        self._paths, self._stems, by_stem = Wildcards(), Wildcards(), defaultdict(list)
        for place, entry in enumerate(self._patterns):
            name = self._names[entry]
            if "/" in name:
                self._paths.add(place, f"*/{name}")
            else:
                self._stems.add(place, name)
            by_stem[stem_of(entry)].append(entry)
        self._groups = list(map(self._two_if_alike, by_stem.values()))
        self._group_stems = Wildcards(enumerate(by_stem))

    def entry(self, utterance_id: str) -> str | None:
        if utterance_id not in self._found:
            self._found[utterance_id] = self._sought(utterance_id)
        return self._found[utterance_id]

    def _sought(self, utterance_id: str) -> str | None:
        name = self._all.sought.get(utterance_id, utterance_id)
        key = self._index.longest_tail(name), utterance_id.count("/")
        if key not in self._namesakes:
            nearest = self._index.matches(utterance_id, name)
            unclaimed = [x for x in nearest if not self._rivals.is_nearer(self._names[x], name)]
            self._namesakes[key] = self._two_if_alike(unclaimed)
        if len(entries := self._namesakes[key]) != 1 and (
            places := self._paths.matching(f"/{name}") + self._stems.matching(stem_of(name))
        ):
            return self._patterns[min(places)]
        if not entries and "/" not in utterance_id:
            # Labels may lie in lab/ and recordings in wav/, but one/* means only its own folder.
            fitting = (x for n in self._group_stems.matching(utterance_id) for x in self._groups[n])
            entries = [x for x in fitting if stem_of(x) != "*" or "/" not in name]
        if not self._are_alike(entries):
            raise HmmkitError(
                f"{utterance_id} could have the labels of "
                f"{listing((f'{x} ({self._all._place(x)})' for x in entries), 5)}. Put it in a "
                "folder of the same name as one of them, or give its id as in FOLDER/ID=PATH."
            )
        return entries[0] if entries else None

    def _two_if_alike(self, entries: list[str]) -> list[str]:
        return entries[:2] if self._are_alike(entries) else entries

    def _are_alike(self, entries: Sequence[str]) -> bool:
        return all(self._all.labels[x] == self._all.labels[entries[0]] for x in entries[1:])
