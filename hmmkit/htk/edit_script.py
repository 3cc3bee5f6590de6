"""What the edit scripts of HLEd and HDMan share: their syntax, and edits of a sequence."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from hmmkit.base.errors import listing
from hmmkit.base.text import read_lines, split_words
from hmmkit.htk.faults import NumberedError

MANY = 1 << 30


class Syntax(NamedTuple):
    arguments: str  # for the summary of -Q
    least: int
    most: int
    meaning: str
    letter: str = ""  # its name in old scripts


class Command(NamedTuple):
    name: str
    words: list[str]
    place: str


def read_commands(path: str, known: Mapping[str, Syntax], number: int) -> list[Command]:
    """`number` is that of the errors."""
    names = {x.letter: name for name, x in known.items()} | {name: name for name in known}
    commands = []
    for line, text in read_lines(path):
        if text.startswith("#"):
            continue
        (first, *words), place = split_words(text), f"{path}:{line}"
        if (name := names.get(first)) is None:
            raise NumberedError(number, f"{place}: {first} is no command. Use {listing(known)}.")
        if not known[name].least <= len(words) <= known[name].most:
            raise NumberedError(number, f"{place}: write {name} {known[name].arguments}".strip())
        commands.append(Command(name, words, place))
    return commands


def summary(known: Mapping[str, Syntax]) -> Iterator[str]:
    return (f"{name} {x.arguments:<12} {x.meaning}" for name, x in known.items())


def in_context(left: str | None, name: str, right: str | None) -> str:
    return f"{left}-" * bool(left) + name + f"+{right}" * bool(right)


def with_contexts(
    names: Sequence[str],
    command: Command,
    boundaries: Collection[str] = (),
    passed_over: Collection[str] = (),
) -> list[str]:
    """Applies LC, RC or TC. A boundary keeps its name, and is no context unless passed over."""
    first, last = (command.words * 2)[:2] or (None, None)

    def neighbours(ordered: Sequence[str], outside: str | None) -> Iterator[str | None]:
        for name in ordered:
            yield outside
            if name not in passed_over:
                outside = None if name in boundaries else name

    nothing = [None] * len(names)
    lefts = nothing if command.name == "RC" else list(neighbours(names, first))
    rights = nothing if command.name == "LC" else list(neighbours(names[::-1], last))[::-1]
    return [
        name if name in boundaries else in_context(left, name, right)
        for left, name, right in zip(lefts, names, rights, strict=True)
    ]


def occurrences(names: Sequence[str], run: Sequence[str]) -> list[int]:
    """Where the run begins, from the left and without overlaps."""
    places: list[int] = []
    for place, name in enumerate(names):
        is_free = not places or place >= places[-1] + len(run)
        if name == run[0] and is_free and list(names[place : place + len(run)]) == run:
            places.append(place)
    return places
