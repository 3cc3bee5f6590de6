"""Tells apart, and matches, things of one stem by their last folders.

A *full name* is a path without its suffix, parted by slashes, such as corpus/spk1/01.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import dropwhile

from hmmkit.base.text import PathLike, composed


def stem_of(name: str) -> str:
    return name.rpartition("/")[2]


def tails(name: str) -> Iterator[str]:
    """From the whole name down to its stem."""
    while name:
        yield name
        name = name.partition("/")[2]


def full_name(written: str) -> str:
    """A name with folders as people write it, less its root and what leads up or anywhere."""
    if "/" not in (name := written.removeprefix("*/")):
        return name
    *folders, stem = f"/{written}".rpartition("/../")[2].split("/")
    named = (folder for folder in folders if folder not in ("", "."))
    return "/".join([*dropwhile("*".__eq__, named), stem])


def full_name_at(utterance_id: str, path: PathLike) -> str:
    """The id, after the folders of its file, unless it has other folders of its own."""
    folder = os.path.dirname(os.path.abspath(path))  # noqa: PTH100, PTH120 (links stay as named)
    name = composed(f"{folder}/{stem_of(utterance_id)}").lstrip("/")
    return name if f"/{name}".endswith(f"/{utterance_id}") else utterance_id


def ids_of(names: Sequence[str]) -> list[str]:
    """The stems. Those that clash keep their folders, below the one that holds them all."""
    counts = Counter(map(stem_of, set(names)))
    clashing = [name.split("/")[:-1] for name in names if counts[stem_of(name)] > 1]
    depth = len(os.path.commonprefix(clashing))  # noqa: RUF071 (of lists, not of strings)
    return [x.split("/", depth)[-1] if counts[stem_of(x)] > 1 else stem_of(x) for x in names]


class TailIndex:
    """Entries by id, with their full names."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names

    @cached_property
    def _by_tail(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for entry, name in self.names.items():
            for tail in tails(name):
                found[tail].append(entry)
        return found

    def longest_tail(self, name: str) -> str | None:
        return next((tail for tail in tails(name) if tail in self._by_tail), None)

    def matches(self, utterance_id: str, name: str) -> list[str]:
        """The entries that share the longest tail with an utterance's full name.

        The folders in an id tell it from others, so the tail has to cover those of one side.
        """
        if (tail := self.longest_tail(name)) is None:
            return []
        nearest, depth = self._by_tail[tail], tail.count("/")
        covered = [entry for entry in nearest if entry.count("/") <= depth]
        if utterance_id.count("/") <= depth:
            return covered or nearest
        return [entry for entry in covered if "/" in entry or self.names[entry] == tail]

    def is_nearer(self, name: str, rival: str) -> bool:
        """Whether an entry shares a longer tail with `name` than `rival` does."""
        shared = set(tails(rival))
        return any(tail in self._by_tail for tail in tails(name) if tail not in shared)
