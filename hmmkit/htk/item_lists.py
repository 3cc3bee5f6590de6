"""HHEd's item lists, such as {(a,*-a+*).state[2-4].mix}, and the parts that they name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import translate
from functools import cache
from typing import NamedTuple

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
