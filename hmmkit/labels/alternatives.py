"""References that allow several wordings, in NIST's notation: I { AM / WAS / @ } HERE."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from hmmkit.base.errors import listing
from hmmkit.base.text import PathLike, line_error
from hmmkit.labels.labels import Label

log = logging.getLogger(__name__)

# Each item is a word, or a choice among wordings.
Wording = tuple["str | tuple[Wording, ...]", ...]

# As in sclite, a no-break space parts nothing.
FIELD = re.compile(r"\S+", re.ASCII)
_TAG = r"\{[^\s{}/]+\}"  # such as {breath}
_OUTSIDE_BRACES = re.compile(rf"{_TAG}|[{{}}]|[^\s{{}}]+", re.ASCII)
_INSIDE_BRACES = re.compile(rf"{_TAG}|[{{}}/]|[^\s{{}}/]+", re.ASCII)
_CHOICE = r"\{[^{}/]*/"
NO_WORD = "@"
_DEEPEST = 20


class Alternatives(list[Label]):
    """The words of the first wording, for all but scoring, which takes the best."""

    def __init__(self, wording: Wording) -> None:
        super().__init__(map(Label, " ".join(first_words(wording)).split()))
        self.wording = wording


def first_words(wording: Wording) -> Iterator[str]:
    for item in wording:
        yield from [item] if isinstance(item, str) else first_words(item[0])


def all_words(wording: Wording) -> Iterator[str]:
    for item in wording:
        yield from [item] if isinstance(item, str) else all_words(sum(item, ()))


def has_choices(labels: Sequence[Label]) -> bool:
    return isinstance(labels, Alternatives) and not all(isinstance(x, str) for x in labels.wording)


def names_of(labels: Sequence[Label]) -> list[str]:
    """With those of every wording."""
    return list(all_words(wording_of(labels))) if has_choices(labels) else [x.name for x in labels]


def warn_of_lost_choices(read: Mapping[str, list[Label]], kept: Mapping[str, list[Label]]) -> None:
    lost = (x for x in read if has_choices(read[x]) and not has_choices(kept.get(x, ())))
    if several := listing(lost, 3):
        log.warning("Only the first of the alternatives in braces is written, in %s.", several)


def wording_of(labels: Sequence[Label]) -> Wording:
    return labels.wording if isinstance(labels, Alternatives) else tuple(x.name for x in labels)


def respelt(wording: Wording, spelt: Callable[[str], Iterable[str]]) -> Wording:
    """With each word replaced by any number of others."""
    items: list[str | tuple[Wording, ...]] = []
    for item in wording:
        items += spelt(item) if isinstance(item, str) else [tuple(respelt(x, spelt) for x in item)]
    return tuple(items)


def wording_text(wording: Wording) -> str:
    def text(choice: Iterable[Wording]) -> str:
        return f"{{ {' / '.join(wording_text(x) or NO_WORD for x in choice)} }}"

    return " ".join(item if isinstance(item, str) else text(item) for item in wording)


def read_wording(path: PathLike, number: int, text: str) -> Wording:
    """Without a slash between braces, {, } and @ are labels, as they are phones in X-SAMPA."""
    if "{" not in text or not re.search(_CHOICE, re.sub(_TAG, "", text)):
        return tuple(text.split() if text.isascii() else FIELD.findall(text))
    unbalanced = line_error(
        path, number, "has braces that do not pair. Write alternatives as { ONE / TWO / @ }."
    )
    # For the line and each open brace, the wordings so far.
    levels: list[list[list[str | tuple[Wording, ...]]]] = [[[]]]
    position = 0
    while match := (_INSIDE_BRACES if levels[1:] else _OUTSIDE_BRACES).search(text, position):
        token, position = match[0], match.end()
        if token == "{":
            levels.append([[]])
        elif token == "}":
            choice = tuple(map(tuple, levels.pop()))
            if not levels or len(levels) > _DEEPEST:
                raise unbalanced
            levels[-1][-1].append(choice)
        elif token == "/" and levels[1:]:
            levels[-1].append([])
        elif token != NO_WORD:
            levels[-1][-1].append(token)
    if levels[1:]:
        raise unbalanced
    return tuple(levels[0][0])
