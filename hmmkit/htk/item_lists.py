"""HHEd's item lists, such as {(a,*-a+*).state[2-4].mix}, and the scanner of its scripts."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fnmatch import translate
from functools import cache
from typing import NamedTuple, TypeVar

from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import as_number, line_error, read_text, unquote
from hmmkit.model.definitions import Definition, Gaussian, Matrix, Mean, Part, State, Variance

KINDS = {
    "h": "models",
    "t": "transition matrices",
    "s": "states",
    "p": "mixtures",
    "m": "Gaussians",
    "u": "means",
    "v": "variances",
}
Ranges = Sequence[range]
_COMMENT = re.compile(r"^[ \t]*(#|//).*", re.MULTILINE)
_QUOTED = r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\s])*'"""
_WORD = re.compile(rf"\s*({_QUOTED}|(?:\\.|[^\s{{}}])+)")
_PATTERN = re.compile(rf"\s*({_QUOTED}|(?:\\.|[^\s.,(){{}}])+)")
_INTEGER = re.compile(r"\s*[-+]?\d{1,9}(?![^\s{}])")
_KEY = re.compile(r"\s*([A-Za-z]+)")
_RANGE = re.compile(r"\s*(\d{1,9})(?:\s*-\s*(\d{1,9}))?")
_NEXT, _MORE = re.compile(r"\s*(\S)"), re.compile(r"[^\S\n]*\S")
_Some = TypeVar("_Some")


class ItemSet(NamedTuple):
    patterns: list[str]
    kind: str
    states: Ranges = ()
    gaussians: Ranges = ()


class Item(NamedTuple):
    """A place in an HMM that holds a part. States and Gaussians count from 0."""

    kind: str
    hmm: Definition
    place: int = 0
    component: int = 0

    @property
    def state(self) -> State:
        return self.hmm.states[self.place]

    @property
    def gaussian(self) -> Gaussian:
        gaussian = self.state.gaussians[self.component]
        assert gaussian is not None
        return gaussian

    @property
    def part(self) -> Part:
        if self.kind in "ht":
            return self.hmm if self.kind == "h" else self.hmm.matrix
        if self.kind in "sp":
            return self.state
        gaussian = self.gaussian
        return {"m": gaussian, "u": gaussian.mean, "v": gaussian.variance}[self.kind]

    def put(self, part: Part) -> None:
        if isinstance(part, Matrix):
            self.hmm.matrix = part
        elif isinstance(part, State):
            self.hmm.states[self.place] = part
        elif isinstance(part, Gaussian):
            self.state.gaussians[self.component] = part
        elif isinstance(part, Mean):
            self.gaussian.mean = part
        else:
            assert isinstance(part, Variance)
            self.gaussian.variance = part


@cache
def any_of(*patterns: str) -> re.Pattern[str]:
    """HTK's patterns have only * and ?."""
    return re.compile("|".join(translate(x.replace("[", "[[]")) for x in patterns))


def find_items(sets: Sequence[ItemSet], hmms: Mapping[str, Definition]) -> list[Item]:
    """In HTK's order, in which the first stands for all where a tie needs one to choose."""
    items: list[Item] = []
    for wanted in reversed(sets):
        names = (name for pattern in wanted.patterns for name in matching(pattern, hmms))
        for hmm in dict.fromkeys(map(hmms.__getitem__, names)):
            items += reversed(list(_within(wanted, hmm)))
    return list(dict.fromkeys(items))


def matching(pattern: str, hmms: Mapping[str, Definition]) -> list[str]:
    if "*" not in pattern and "?" not in pattern:
        return [pattern] if pattern in hmms else []
    fixed = max(re.split(r"[*?]", pattern), key=len)
    return list(filter(any_of(pattern).match, [name for name in hmms if fixed in name]))


def _within(wanted: ItemSet, hmm: Definition) -> Iterator[Item]:
    if wanted.kind in "ht":
        yield Item(wanted.kind, hmm)
    for place, state in enumerate(hmm.states):
        if not any(place + 2 in each for each in wanted.states):
            continue
        if wanted.kind in "sp":
            yield Item(wanted.kind, hmm, place)
        for number, gaussian in enumerate(state.gaussians):
            if gaussian is not None and any(number + 1 in each for each in wanted.gaussians):
                yield Item(wanted.kind, hmm, place, number)


class Scanner:
    def __init__(self, path: str, text: str = "") -> None:
        self.path, self._text, self._at = path, text or read_text(path, comment=_COMMENT), 0
        self._counted = 0, 1

    @property
    def line(self) -> int:
        """That of what was read last."""
        start, line = self._counted
        self._counted = self._at, line + self._text.count("\n", start, self._at)
        return self._counted[1]

    def error(self, message: str) -> HmmkitError:
        return line_error(self.path, self.line, message)

    def peek(self) -> str:
        """The next character; empty at the end."""
        found = _NEXT.match(self._text, self._at)
        return found[1] if found else ""

    def has_more_on_line(self) -> bool:
        return bool(_MORE.match(self._text, self._at))

    def accept(self, character: str) -> bool:
        if found := self.peek() == character:
            self._match(_NEXT, "")
        return found

    def expect(self, character: str) -> None:
        if not self.accept(character):
            raise self._unexpected(character)

    def word(self, what: str = "a name") -> str:
        return unquote(self._match(_WORD, what)[1])

    def number(self) -> float:
        if (number := as_number(word := self.word("a number"))) is None:
            raise self.error(f"expected a number, found {word[:40]}. Correct the command.")
        return number

    def integer(self) -> int:
        return int(self._match(_INTEGER, "a whole number")[0])

    def item_list(self, kinds: str) -> list[ItemSet]:
        self.expect("{")
        sets = self._series(self._item_set, "}")
        if len({each.kind for each in sets}) > 1:
            raise self.error("this list mixes kinds of item. Give each kind its own command.")
        if sets[0].kind not in kinds:
            wanted = " or ".join(KINDS[kind] for kind in kinds)
            raise self.error(f"this command takes {wanted}, not {KINDS[sets[0].kind]}.")
        return sets

    def patterns(self) -> list[str]:
        """Those of a question."""
        return [pattern for each in self.item_list("h") for pattern in each.patterns]

    def _series(self, read: Callable[[], _Some], end: str) -> list[_Some]:
        """Published scripts have commas to spare, which HTK passes over."""
        parts = [read()]
        while self.accept(","):
            if self.peek() not in (",", end):
                parts.append(read())
        self.expect(end)
        return parts

    def _item_set(self) -> ItemSet:
        patterns = self._series(self._pattern, ")") if self.accept("(") else [self._pattern()]
        if (key := self._key("transP", "state")) != "state":
            return ItemSet(patterns, "t" if key else "h")
        states = self._ranges()
        if not (key := self._key("mix", "stream")):
            return ItemSet(patterns, "s", states)
        if key == "stream":
            if not any(1 in each for each in self._ranges()):
                raise self.error("hmmkit has one stream. Name stream[1], or none.")
            self._key("mix")
        if self.peek() != "[":
            return ItemSet(patterns, "p", states)
        gaussians = self._ranges()
        kind = {"": "m", "mean": "u", "cov": "v"}[self._key("mean", "cov")]
        return ItemSet(patterns, kind, states, gaussians)

    def _pattern(self) -> str:
        return unquote(self._match(_PATTERN, "a model's name")[1])

    def _key(self, *keys: str) -> str:
        """The one after a dot, if there is a dot."""
        if not self.accept("."):
            return ""
        word = self._match(_KEY, wanted := " or ".join(keys))[1]
        if found := next((key for key in keys if key.lower() == word.lower()), None):
            return found
        raise self.error(f"expected {wanted}, found {word[:40]}. Correct the list.")

    def _ranges(self) -> Ranges:
        self.expect("[")
        bounds = self._series(lambda: self._match(_RANGE, "a number").groups(), "]")
        return [range(int(first), int(last or first) + 1) for first, last in bounds]

    def _match(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        if (found := pattern.match(self._text, self._at)) is None:
            raise self._unexpected(what)
        self._at = found.end()
        return found

    def _unexpected(self, what: str) -> HmmkitError:
        found = self._text[self._at :].split(maxsplit=1)[:1] or ["the end of the file"]
        return self.error(f"expected {what}, found {found[0][:40]}. Correct the command.")
