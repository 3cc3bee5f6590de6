"""What is compared, and when two labels count as the same."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from hmmkit.base.errors import option, require
from hmmkit.labels.alternatives import NO_WORD, Alternatives, Wording, all_words, names_of, respelt
from hmmkit.labels.arpabet import IGNORED
from hmmkit.labels.labels import Label
from hmmkit.labels.punctuation import is_mark, unpunctuated
from hmmkit.score.choices import Costs, is_bracketed
from hmmkit.score.plain_text import PlainText, Reading, parted_alike

_HTK_COSTS, _NIST_COSTS = Costs(10, 7, 7, False), Costs(4, 3, 3, True)


@dataclass(frozen=True)
class Matching:
    """`suited`, in judging.py, settles what depends on the labels."""

    renamed: Mapping[str, str] = field(default_factory=dict)
    nist: bool = False
    ignore_case: bool = False
    exact: bool = False
    characters: bool = False
    optional_words: bool = False
    plain: PlainText | None = None  # where case and punctuation are ignored
    has_no_word: bool = False  # whether @ stands for no word, as in NIST's files

    def __post_init__(self) -> None:
        require(
            not (self.ignore_case and self.exact),
            f"Give {option('ignore_case')} or {option('exact')}, not both.",
        )

    @property
    def costs(self) -> Costs:
        return _NIST_COSTS if self.nist else _HTK_COSTS

    def spelt(self, word: str) -> str:
        return (self.plain and " ".join(self.plain.reading(word).usual)) or word

    def is_optional(self, word: str) -> bool:
        return self.optional_words and is_bracketed(word)

    def words(self, labels: Sequence[Label]) -> list[str]:
        """sclite parts words only at ASCII's spaces."""
        if self.nist and isinstance(labels, Alternatives):
            return list(all_words(labels.wording))
        return [label.name for label in labels]

    def heard(self, labels: Sequence[Label], reference: Sequence[Label]) -> list[str]:
        words = self.words(labels)
        if self.plain is None or self.characters:
            return self.units(words)
        said = set(self._readings(names_of(reference)))
        return parted_alike(list(self._readings(words)), said)

    def compared(self, wording: Wording) -> Wording:
        """With each word replaced by its units."""
        return respelt(wording, lambda word: self.units([word] if self.nist else word.split()))

    def units(self, words: list[str]) -> list[str]:
        """The words or characters that are compared."""
        if not (self.renamed or self.plain or self.characters or self.has_no_word):
            return words
        return [unit for reading in self._readings(words) for unit in reading.usual]

    def _readings(self, words: list[str]) -> Iterable[Reading]:
        return map(self._reading_of, self.plain.unquoted(words) if self.plain else words)

    @cached_property
    def _reading_of(self) -> Callable[[str], Reading]:
        return cache(self._reading)

    @cached_property
    def _classes(self) -> dict[str, str]:
        return {self.spelt(old): self.spelt(new) for old, new in self.renamed.items()}

    def _reading(self, word: str) -> Reading:
        classes, name = self._classes, self.spelt(word)
        bare = unpunctuated(word) if self.plain else word
        if name in classes:
            name, classes = classes[name], {}  # nothing is renamed twice
            parts = name.split(" ") if self.plain else [name]
        elif self.is_optional(bare):
            units = tuple(f"({unit})" for unit in self._reading(bare[1:-1]).usual)
            return Reading(units, units)
        elif self.has_no_word and word == NO_WORD:
            parts = []
        else:
            reading = self.plain.reading(word) if self.plain else Reading((word,), (word,))
            if not self.characters and classes.keys().isdisjoint(reading.usual):
                return reading if word != IGNORED else Reading((), ())
            parts = list(reading.usual)
        if self.characters:
            letters = "".join(part for part in parts if part != IGNORED)
            parts = [x for x in letters if not (x.isspace() or (self.plain and is_mark(x)))]
        units = tuple(new for x in parts if (new := classes.get(x, x)) != IGNORED)
        return Reading(units, units)
