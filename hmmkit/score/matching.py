"""What is compared, and when two labels count as the same."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate
from typing import NamedTuple

from hmmkit.base.errors import option, require
from hmmkit.labels.labels import Label, is_mark, is_punctuation, unpunctuated
from hmmkit.labels.nist import NO_WORD, Alternatives, Wording, all_words, names_of, respelt
from hmmkit.labels.phones import CLASSES, IGNORED, centre_phone, names_a_pause, plain_phone


def chained(equivalences: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """HResults applies its (new, old) pairs from last to first: after A B and B C, C is A."""
    names: dict[str, str] = {}
    for new, old in equivalences:
        names[old] = names.get(new, new)
        yield names[old], old


_JOINT = "\u200c"  # where a word may or may not be parted
_STAND_INS = str.maketrans(f"\u200b{_JOINT}·\u2019\u2010\u2011", f"{_JOINT * 3}'--")
# Apart from the category Cf: variation selectors, and a terminal's colour codes.
_INVISIBLE = r"[\u034f\u180b-\u180d\ufe00-\ufe0f]|\x1b\[[\d;]*m"
_TAG = r"\[.+\]|<.+>|\{.+\}|!\w+|\+\+.+|\w+\(\d\)"
_THOUSANDS = r"(?<![\d.,])[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*(?!\d)"
_DECIMAL_COMMA = r"(?<![\d,])(\d+),(?=\d++(?!,\d))"
_INITIAL_STOP = r"(?<=\b[^\W\d])\.(?=[^\W\d]\b)"
# Marks stay in 3.5, 3:30 and -5, and at the end of a fragment such as she-.
_WORD = r'(?:[^\s".,;:!?()/-]|(?<=\d)[.:](?=\d)|^[-.](?=\d))+(?:-$)?'
_CLOSING_QUOTE = r"['\u2019](?=[^\w'\u2019]*+$)"
_OPENING_QUOTE = r"^([^\w'\u2018\u201a]*+)['\u2018\u201a](?=\W*+\w)"
_GREEK_ACCENTS = str.maketrans("άέήίόύώΐΰ", "αεηιουωϊϋ")

_ARPABET = frozenset().union(*CLASSES.values())
# Two letters make a phone in SAMPA and the IPA if they are a diphthong or an affricate.
_PAIR = r"[a-z][A-Z]|[aeiouAEIOU]{2}|ts|dz|pf|.?[\u0250-\u02af].?"
_WORDY = r"[^\W\d_\u0250-\u02ff]{5}"
_PUNCTUATED = re.compile(r"\w[,.!]$")


class Reading(NamedTuple):
    """Of well-known or U.S., which others write as one word or as two."""

    usual: tuple[str, ...]
    parted: tuple[str, ...]

    @property
    def joined(self) -> str:
        return ("" if "".join(self.parted[:1])[-1:].isalpha() else " ").join(self.parted)


class PlainText:
    """`vocabulary` holds the words of both sides. Phones keep the marks that spell them."""

    def __init__(self, vocabulary: Collection[str], are_phones: bool) -> None:
        self._are_phones = are_phones
        self.reading = cache(self._reading)
        turkish = (x.replace("I", "\u0131") for x in vocabulary if "\u0131" in x or "İ" in x)
        self._dotless = {_caseless(part) for word in turkish for part in _parts(word)}
        greek = (x for x in sorted(vocabulary) if x.translate(_GREEK_ACCENTS) != x)
        accented = (_caseless(part) for word in greek for part in _parts(word))
        self._accented = {word.translate(_GREEK_ACCENTS): word for word in accented}

    def _reading(self, word: str) -> Reading:
        bare = unpunctuated(_visible(word))
        if self._are_phones or not (bare.isalnum() or _is_spoken(bare)):
            parts = [] if is_punctuation(bare) else [bare]
        else:
            parts = _parts(word)
        lowered = list(map(self._lowered, parts))
        parted = filter(None, (x for part in lowered for x in part.split(_JOINT)))
        return Reading(tuple(x.replace(_JOINT, "") for x in lowered), tuple(parted))

    def _lowered(self, word: str) -> str:
        """Capitals hide Turkish dots and Greek accents, which the word may show elsewhere."""
        if (dotless := _caseless(word.replace("I", "\u0131"))) in self._dotless:
            return dotless
        lowered = _caseless(word)
        return self._accented.get(lowered, lowered) if word.isupper() else lowered

    def unquoted(self, words: Sequence[str]) -> list[str]:
        """An apostrophe is a quotation mark only where it has a partner."""
        bare, opened = list(words), None
        for place, word in enumerate(() if self._are_phones else words):
            if word.isalnum():
                continue
            if re.match(_OPENING_QUOTE, word):
                opened = place
            if opened is not None and re.search(_CLOSING_QUOTE, word):
                bare[opened] = re.sub(_OPENING_QUOTE, r"\1", bare[opened])
                bare[place], opened = re.sub(_CLOSING_QUOTE, "", bare[place]), None
        return bare

    def differ_in_form(self, said: Collection[str], heard: Collection[str]) -> bool:
        """Whether a word that only one side has is no word, or is one that only the other has."""
        sides = [list(map(self.reading, words)) for words in (said, heard)]
        for side, other in sides, sides[::-1]:
            forms = {x for each in other for x in (each.joined, *each.parted)}
            if any(x.joined in forms or forms.issuperset(x.parted) for x in side):
                return True
        return False


def parted_alike(heard: Sequence[Reading], said: Collection[Reading]) -> list[str]:
    """The result's words, joined or parted as the reference has them."""
    known = {word for each in said for word in each.usual}
    by_letters = {each.joined: each.usual for each in said}
    words: list[str] = []
    for each in heard:
        if known.issuperset(each.usual):
            words += each.usual
        else:
            other = each.parted if known.issuperset(each.parted) else each.usual
            words += by_letters.get(each.joined, other)
    runs = {x.parted: x.usual for x in said if not known.issuperset(x.parted)}
    return list(_with_runs_joined(words, runs)) if runs else words


def _with_runs_joined(
    words: Sequence[str], runs: dict[tuple[str, ...], tuple[str, ...]]
) -> Iterator[str]:
    place, lengths = 0, sorted(set(map(len, runs)), reverse=True)
    while place < len(words):
        ahead = (tuple(words[place : place + length]) for length in lengths)
        run = next((x for x in ahead if x in runs), (words[place],))
        yield from runs.get(run, run)
        place += len(run)


def _visible(word: str) -> str:
    if word.isascii() and word.isprintable():
        return word
    shown = (x for x in word if ord(x) in _STAND_INS or unicodedata.category(x) != "Cf")
    return unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", "".join(shown))).strip(
        "\u200b\u200c"
    )


def _parts(word: str) -> list[str]:
    if word.isalnum():
        return [word]
    shown = _visible(word).translate(_STAND_INS)
    text = "".join(x if x.isascii() or not is_mark(x) else ";" for x in shown)
    text = re.sub(_THOUSANDS, lambda number: number[0].replace(number[1], ""), text)
    text = re.sub(_INITIAL_STOP, _JOINT, re.sub(_DECIMAL_COMMA, r"\1.", text))
    return [part for part in re.findall(_WORD, text) if part.strip(f"'{_JOINT}")]


def _caseless(word: str) -> str:
    return unicodedata.normalize("NFC", word.casefold().replace("i\u0307", "i"))


def _is_spoken(word: str) -> bool:
    """Not a pause, nor a tag such as [noise]."""
    return not (names_a_pause(word) or re.fullmatch(_TAG, word))


def holds_phones(counts: Counter[str], vocabulary: Iterable[str]) -> bool:
    """Whether a reference holds phones, which case and marks such as ? and : may tell apart."""
    if any(map(_PUNCTUATED.search, vocabulary)):
        return False
    spoken = list(filter(_is_spoken, counts))
    phones = sum(counts[label] for label in spoken if _may_be_a_phone(label))
    words = sum(counts[label] for label in spoken if re.search(_WORDY, label))
    return 2 * phones > sum(counts[label] for label in spoken) > 20 * words


def _may_be_a_phone(label: str) -> bool:
    centre = re.sub(r"(?<=.)(_.+|\[\d+\])$", "", centre_phone(label) if "+" in label else label)
    letters = "".join(x for x in centre if unicodedata.category(x) in ("Ll", "Lu", "Lo"))
    if any("\u0400" <= x < "\u1d00" or x >= "\u2000" for x in letters):  # scripts without phones
        return False
    if not letters and any(map(str.isdigit, label)):
        return False
    return len(letters) < 2 or plain_phone(centre) in _ARPABET or bool(re.fullmatch(_PAIR, letters))


def differ_in_case(said: Iterable[str], heard: Iterable[str]) -> bool:
    """Whether one side is all in capitals, and the other has none."""
    one, other = ("".join(filter(_is_spoken, side)) for side in (said, heard))
    return (one.isupper() and other.islower()) or (one.islower() and other.isupper())


# Of two wordings that are as good, the one with words is taken. Costs are added in single
# precision, since the way that this is rounded settles some of sclite's ties.
_EMPTY_COST = array("f", [0.001])[0]


class Costs(NamedTuple):
    substitution: int
    deletion: int
    insertion: int
    insertions_first: bool  # whether they win ties


class _Arc(NamedTuple):
    word: str | None
    before: list[int]  # the arcs that may come just before it


Step = tuple[str, str | None, str | None]  # C, S, D or I, with what was said and what was heard


def is_bracketed(word: str) -> bool:
    return len(word) > 2 and word[0] == "(" and word[-1] == ")"


def cheapest_steps(
    wording: Wording, heard: Sequence[str], costs: Costs, is_optional: Callable[[str], bool]
) -> list[Step]:
    """An optional word that only one side has counts as correct."""
    arcs = [_Arc(None, [])]
    ends = _add_arcs(arcs, wording, [0])
    totals, moves = _fill_table(arcs, heard, costs, is_optional)
    steps: list[Step] = []
    place = len(heard)
    arc = min((totals[x][place], x) for x in ends)[1]
    while arc or place:
        move = moves[arc][place]
        spoken = None if move == "I" else arcs[arc].word
        result = None if move == "D" else heard[place - 1]
        place -= move != "D"
        if move != "I":
            arc = min((totals[x][place], x) for x in arcs[arc].before)[1]
        if word := spoken or result:
            is_right = move == "C" or (move != "S" and is_optional(word))
            steps.append(("C", word, word) if is_right else (move, spoken, result))
    return steps[::-1]


def _fill_table(
    arcs: Sequence[_Arc], heard: Sequence[str], costs: Costs, is_optional: Callable[[str], bool]
) -> tuple[list[Sequence[float]], list[str]]:
    """For each arc and each number of words heard, the least cost and the last move."""

    def bare(word: str) -> str:
        return word[1:-1] if is_optional(word) else word

    def skipping(word: str | None, cost: int) -> float:
        return _EMPTY_COST if word is None else 2 * cost / 3 if is_optional(word) else cost

    words, insertions = list(map(bare, heard)), [skipping(x, costs.insertion) for x in heard]
    totals: list[Sequence[float]] = [array("f", accumulate(insertions, initial=0))]
    moves = ["I" * (len(heard) + 1)]
    for word, before in arcs[1:]:
        above = list(map(min, zip(*(totals[x] for x in before), strict=True)))
        said, deletion = word and bare(word), skipping(word, costs.deletion)
        row, letters = array("f", [total + deletion for total in above]), ["D"]
        diagonal = (
            x + costs.substitution * (y != said) for x, y in zip(above, words, strict=False)
        )
        for place, matched in enumerate(array("f", diagonal), 1):
            deleted, row[place] = row[place], row[place - 1] + insertions[place - 1]
            inserted = row[place]
            row[place] = least = min(matched, deleted, inserted)
            if matched == least:
                letters.append("C" if said == words[place - 1] else "S")
            elif inserted < deleted or (inserted == deleted and costs.insertions_first):
                letters.append("I")
            else:
                letters.append("D")
        totals.append(row)
        moves.append("".join(letters))
    return totals, moves


def _add_arcs(arcs: list[_Arc], wording: Wording, before: list[int]) -> list[int]:
    """Returns the arcs that may be its last."""
    for item in wording or [None]:
        if isinstance(item, tuple):
            before = [end for option in item for end in _add_arcs(arcs, option, before)]
        else:
            arcs.append(_Arc(item, before))
            before = [len(arcs) - 1]
    return before


_HTK_COSTS, _NIST_COSTS = Costs(10, 7, 7, False), Costs(4, 3, 3, True)


@dataclass(frozen=True)
class Matching:
    """`suited`, in systems.py, settles what depends on the labels."""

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
