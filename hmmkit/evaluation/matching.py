"""What is compared, and when two labels count as the same."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from functools import cache, cached_property

from hmmkit.evaluation.choices import Costs, is_bracketed
from hmmkit.labels.alternatives import Wording
from hmmkit.labels.arpabet import IGNORED
from hmmkit.labels.labels import Label
from hmmkit.labels.punctuation import folded, is_mark, is_punctuation
from hmmkit.records import record

_HTK_COSTS, _NIST_COSTS = Costs(10, 7, 7, False), Costs(4, 3, 3, True)


@record
class Matching:
    renamed: Mapping[str, str] = field(default_factory=dict)
    nist: bool = False
    ignore_case: bool = False
    characters: bool = False
    optional_words: bool = False

    @property
    def costs(self) -> Costs:
        return _NIST_COSTS if self.nist else _HTK_COSTS

    def spelt(self, word: str) -> str:
        return folded(word) if self.ignore_case else word

    def is_optional(self, word: str) -> bool:
        return self.optional_words and is_bracketed(word)

    def units(self, labels: Sequence[Label]) -> list[str]:
        """The words or characters that are compared."""
        if not (self.renamed or self.ignore_case or self.characters):
            return [label.name for label in labels]
        units_of = self._units_of
        return [unit for label in labels for unit in units_of(label.name)]

    def compared(self, wording: Wording) -> Wording:
        """With each word replaced by its units."""
        items: list[str | tuple[Wording, ...]] = []
        for item in wording:
            items += (
                self._units_of(item) if isinstance(item, str) else [tuple(map(self.compared, item))]
            )
        return tuple(items)

    @cached_property
    def _units_of(self) -> Callable[[str], list[str]]:
        return cache(self._units)

    @cached_property
    def _classes(self) -> dict[str, str]:
        return {self.spelt(old): self.spelt(new) for old, new in self.renamed.items()}

    def _units(self, word: str) -> list[str]:
        classes, name = self._classes, self.spelt(word)
        if name in classes:
            name, classes = classes[name], {}  # nothing is renamed twice
        elif self.is_optional(name):
            return [f"({unit})" for unit in self._units(name[1:-1])]
        elif self.ignore_case and is_punctuation(name):
            return []
        if name == IGNORED:
            return []
        if not self.characters:
            return [name]
        kept = (x for x in name if not (x.isspace() or (self.ignore_case and is_mark(x))))
        return [new for x in kept if (new := classes.get(x, x)) != IGNORED]
