"""HParse's << >>: a loop of names such as a-b+c, each followed by those whose contexts fit it."""

from collections.abc import Callable, Collection, Sequence

from hmmkit.labels.phone_set import split_context
from hmmkit.language.network import Network

_BEGIN, _END = "TLOOP_BEGIN", "TLOOP_END"


def context_loop(names: Sequence[str], meaning: Callable[[str], Collection[str]]) -> Network | None:
    """`meaning` gives the words that a context stands for, as it may name a variable."""
    parts = {name: split_context(name) for name in names}
    centres = {centre for _, centre, _ in parts.values()}

    def fitting(context: str) -> set[str]:
        return set(meaning(context)) if context else centres

    members = {name: (fitting(a), centre, fitting(b)) for name, (a, centre, b) in parts.items()}
    firsts = centres.intersection(*(right for _, x, right in members.values() if x == _BEGIN))
    lasts = centres.intersection(*(left for left, x, _ in members.values() if x == _END))
    loop = Network([None, None], end=1)
    nodes = {loop.add(name): x for name, x in members.items() if x[1] not in (_BEGIN, _END)}
    loop.links += [(loop.start, node, 0.0) for node, x in nodes.items() if x[1] in firsts]
    loop.links += [(node, loop.end, 0.0) for node, x in nodes.items() if x[1] in lasts]
    # Words that have the same followers reach them through one null node.
    forks: dict[tuple[int, ...], int] = {}
    for node, (_, centre, right) in nodes.items():
        followers = tuple(n for n, (left, x, _) in nodes.items() if x in right and centre in left)
        if followers not in forks:
            forks[followers] = loop.add()
            loop.links += [(forks[followers], other, 0.0) for other in followers]
        loop.link(node, forks[followers])
    return loop.connected()
