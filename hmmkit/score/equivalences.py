"""Labels that count as one another."""

from collections.abc import Iterable, Iterator


def chained(equivalences: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """HResults applies its (new, old) pairs from last to first: after A B and B C, C is A."""
    names: dict[str, str] = {}
    for new, old in equivalences:
        names[old] = names.get(new, new)
        yield names[old], old
