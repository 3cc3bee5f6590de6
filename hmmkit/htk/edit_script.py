"""What the edit scripts of HLEd and HDMan share: their syntax, and edits of a sequence."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from hmmkit.base.errors import listing
from hmmkit.base.text import Line, split_words
from hmmkit.htk.arguments import NumberedError
from hmmkit.labels.phones import join_context

# The arguments of each command, and its meaning. Those in brackets are optional.
Syntax = Mapping[str, tuple[str, str]]


class Edit(NamedTuple):
    name: str
    words: list[str]
    place: str


class EditScript:
    def __init__(
        self, path: str, lines: Iterable[Line], known: Syntax, aliases: Mapping[str, str], bad: int
    ) -> None:
        """`bad` is the number of the errors."""
        self.edits: list[Edit] = []
        for line, text in lines:
            if text.startswith("#"):
                continue
            (first, *words), place = split_words(text), f"{path}:{line}"
            if (name := aliases.get(first, first)) not in known:
                raise NumberedError(bad, f"{place}: {first} is no command. Use {listing(known)}.")
            arguments = known[name][0]
            least = len(arguments.partition("[")[0].removesuffix("...").split())
            if len(words) < least or (words[len(arguments.split()) :] and "..." not in arguments):
                raise NumberedError(bad, f"{place}: write {name} {arguments}".strip())
            self.edits.append(Edit(name, words, place))
        self.names = {edit.name for edit in self.edits}
        self._contexts = {x.words[0]: set(x.words[1:]) for x in self.edits if x.name == "DC"}
        for name, words, place in self.edits:
            for context in words[-3::2] if name in ("CH", "CR", "FI") else ():
                if context != "*" and context not in self._contexts:
                    raise NumberedError(bad, f"{place}: define the context {context} by DC.")

    def places(
        self, names: Sequence[str], outside: str | None, left: str, centre: str, right: str
    ) -> list[int]:
        """Where `centre` stands between these contexts. `outside` lies beyond both ends."""

        def fits(name: str | None, context: str) -> bool:
            return context == "*" or name in self._contexts[context]

        around = [outside, *names, outside]
        return [
            place
            for place, name in enumerate(names)
            if name == centre and fits(around[place], left) and fits(around[place + 2], right)
        ]


def with_contexts(
    names: Sequence[str],
    edit: Edit,
    boundaries: Collection[str | None],
    passed_over: Collection[str] = (),
) -> list[str]:
    """Applies LC, RC or TC. A boundary keeps its name, and is no context unless passed over."""
    first, last = (edit.words * 2)[:2] or ("", "")

    def neighbours(ordered: Sequence[str], outside: str, unless: str) -> Iterator[str]:
        for name in ordered:
            yield "" if edit.name == unless else outside
            if name not in passed_over:
                outside = "" if name in boundaries else name

    rights = list(neighbours(names[::-1], last, "LC"))[::-1]
    return [
        name if name in boundaries else join_context(left, name, right)
        for left, name, right in zip(neighbours(names, first, "RC"), names, rights, strict=True)
    ]


def occurrences(names: list[str], run: list[str]) -> list[slice]:
    """Found from the left and without overlaps. The last comes first, so they can be replaced."""
    found: list[slice] = []
    for start in range(len(names)):
        stretch = slice(start, start + len(run))
        if names[stretch] == run and not (found and start < found[-1].stop):
            found.append(stretch)
    return found[::-1]
