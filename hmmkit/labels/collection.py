"""The transcripts of many utterances, by id."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from hmmkit.errors import HmmkitError
from hmmkit.labels.labels import Label


@dataclass
class Transcripts:
    source: str
    labels: dict[str, list[Label]] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)  # a file and a line

    def add(self, utterance_id: str, labels: list[Label], path: object, line: int = 1) -> None:
        if self.labels.setdefault(utterance_id, labels) != labels:
            raise HmmkitError(
                f"{path}:{line}: {utterance_id} already has other labels, at "
                f"{self.place(utterance_id)}. Give each utterance its own id."
            )
        self.places.setdefault(utterance_id, (str(path), line))

    def place(self, utterance_id: str) -> str:
        return "{}:{}".format(*self.places[self.entry(utterance_id) or utterance_id])

    @property
    def files(self) -> set[str]:
        return {path for path, _ in self.places.values()}

    @property
    def names(self) -> set[str]:
        return {label.name for labels in self.labels.values() for label in labels}

    @cached_property
    def _patterns(self) -> list[str]:
        return [name for name in self.labels if "*" in name or "?" in name]

    def entry(self, utterance_id: str) -> str | None:
        """The id itself if it has labels, or else the first pattern that matches it."""
        if utterance_id in self.labels:
            return utterance_id
        matching = (x for x in self._patterns if fnmatchcase(utterance_id, x.replace("[", "[[]")))
        return next(matching, None)

    def find(self, utterance_id: str) -> list[Label] | None:
        entry = self.entry(utterance_id)
        return None if entry is None else self.labels[entry]
