"""HParse's << >>: a loop of names such as a-b+c, each followed by those whose contexts fit it."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from hmmkit.labels.phone_set import split_context
from hmmkit.language.expression import Successions
from hmmkit.language.network import reached

_BEGIN, _END = "TLOOP_BEGIN", "TLOOP_END"


class _Member(NamedTuple):
    name: str
    left: Collection[str] | None  # None fits all
    centre: str
    right: Collection[str] | None

    def leads_to(self, other: "_Member") -> bool:
        return (self.right is None or other.centre in self.right) and (
            other.left is None or self.centre in other.left
        )


def context_loop(names: Sequence[str], meaning: Callable[[str], Collection[str]]) -> Successions:
    """`meaning` gives the words that a context stands for, as it may name a variable."""

    def member(name: str) -> _Member:
        left, centre, right = split_context(name)
        return _Member(
            name, meaning(left) if left else None, centre, meaning(right) if right else None
        )

    members = list(map(member, dict.fromkeys(names)))
    begins, ends = ([x for x in members if x.centre == name] for name in (_BEGIN, _END))
    words = [x for x in members if x.centre not in (_BEGIN, _END)]
    onward = [[n for n, other in enumerate(words) if x.leads_to(other)] for x in words]
    back = [[n for n, other in enumerate(words) if other.leads_to(x)] for x in words]
    firsts = [n for n, x in enumerate(words) if all(_names(y.right, x) for y in begins)]
    lasts = [n for n, x in enumerate(words) if all(_names(y.left, x) for y in ends)]
    kept = sorted(reached(firsts, onward) & reached(lasts, back))
    places = {old: new for new, old in enumerate(kept)}

    def renumbered(numbers: Sequence[int]) -> tuple[int, ...]:
        return tuple(places[number] for number in numbers if number in places)

    followers = [renumbered(onward[number]) for number in kept]
    return Successions([words[n].name for n in kept], followers, *map(renumbered, (firsts, lasts)))


def _names(context: Collection[str] | None, member: _Member) -> bool:
    return context is None or member.centre in context
