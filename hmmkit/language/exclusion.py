"""A network without some of its sentences. Searching it gives the next best."""

from collections.abc import Collection

from hmmkit.language.network import Network

Sentence = tuple[str, ...]


def excluding(network: Network, sentences: Collection[Sentence]) -> Network:
    """Nodes are copied for each beginning of the sentences. A path that departs joins the old."""
    beginnings = {words[:count] for words in sentences for count in range(len(words) + 1)}
    onward, new = network.followers(), Network()
    new.start, new.end = new.add(), new.add()
    copies: dict[tuple[int, Sentence | None], int] = {}
    waiting: list[tuple[int, Sentence | None]] = []

    def enter(source: int, said: Sentence | None, node: int, weight: float) -> None:
        """`said` is None on a path that has departed from all the sentences."""
        if (word := network.words[node]) is not None and said is not None:
            said = longer if (longer := (*said, word)) in beginnings else None
        if (node, said) not in copies:
            copies[node, said] = new.add(word)
            waiting.append((node, said))
        new.link(source, copies[node, said], weight)

    enter(new.start, (), network.start, 0.0)
    for node, said in waiting:  # which grows meanwhile
        if node == network.end and said not in sentences:
            new.link(copies[node, said], new.end)
        for target, weight in onward[node].items():
            enter(copies[node, said], said, target, weight)
    return new
