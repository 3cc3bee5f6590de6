"""HTK's patterns, in which * stands for any text and ? for one character."""

from collections.abc import Iterable, Iterator


class _Node:
    __slots__ = ("after", "is_star", "places")

    def __init__(self, is_star: bool = False) -> None:
        self.after: dict[str, _Node] = {}
        self.is_star = is_star
        self.places: tuple[int, ...] = ()  # of the patterns that end here


class Wildcards:
    """Patterns in a tree of their characters, so that a name meets only those that begin to fit."""

    def __init__(self, patterns: Iterable[tuple[int, str]] = ()) -> None:
        self._root = _Node()
        self._fixed: dict[str, list[int]] = {}  # whole names, and those that only begin with */
        for place, pattern in patterns:
            self.add(place, pattern)

    def add(self, place: int, pattern: str) -> None:
        if "*" not in pattern.removeprefix("*/") and "?" not in pattern:
            self._fixed.setdefault(pattern, []).append(place)
            return
        node = self._root
        for character in pattern:
            if not (character == "*" and node.is_star):
                if character not in node.after:
                    node.after[character] = _Node(is_star=character == "*")
                node = node.after[character]
        node.places += (place,)

    def matching(self, name: str) -> list[int]:
        """The places of the patterns that fit, in order. As in HTK, */a fits a bare a too."""
        tails = [name[n:] for n, character in enumerate(name) if character == "/"] or [f"/{name}"]
        keys = {name, *(f"*{tail}" for tail in tails)}
        places = [place for key in keys for place in self._fixed.get(key, ())]
        nodes = set(_with_stars([self._root]))
        for character in name if self._root.after else "":
            reached = [x for x in nodes if x.is_star]
            reached += (y for x in nodes for key in (character, "?") if (y := x.after.get(key)))
            nodes = set(_with_stars(reached))
        return sorted(places + [place for node in nodes for place in node.places])


def _with_stars(nodes: Iterable[_Node]) -> Iterator[_Node]:
    for node in nodes:
        yield node
        if star := node.after.get("*"):
            yield star
