"""Names for files that give away neither an absolute path nor whose files they are.

A file goes by its path from the working folder. Any other folder is called elsewhere-1,
elsewhere-2 and so on, which a link of that name makes true. What came through a pipe is in piped.
"""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count, groupby, takewhile
from os.path import commonpath, normpath, realpath, relpath
from pathlib import Path
from stat import S_ISFIFO

ELSEWHERE, PIPED = "elsewhere-", "piped"
_OF_PIPES = r"/dev|/dev/fd|/proc/\w+/fd"
_HOMES = "home", "Users"


class Places:
    """The working folder, the paths of each option, and the other files, all from the root."""

    def __init__(self, here: str, given: Sequence[Collection[str]], read: Iterable[str]) -> None:
        self._here = here
        self._people = {Path(os.getenv(x, "")).name for x in ("HOME", "USER", "LOGNAME")} - {""}
        self._given_folders = {x for paths in given for x in paths if os.path.isdir(x)}  # noqa: PTH112
        others = sorted({_parent(path) for path in read})
        groups = [sorted({self._split(path)[0] for path in paths}) for paths in given]
        for group in groups:  # with what was found within its folders
            tops = tuple(f"{folder}/" for folder in group if folder in self._given_folders)
            group += [folder for folder in others if folder.startswith(tops)]
        near = {x: self._near(x) for group in [*groups, others] for x in group}
        self._names = {folder: name for folder, name in near.items() if name is not None}
        self._by_real: dict[str, str] = {}
        if len(self._names) < len(near):
            self._by_real = {realpath(x): name for x, name in reversed(self._names.items())}
            taken = {name.partition("/")[0] for name in self._names.values()}
            self._unused = (x for n in count(1) if (x := f"{ELSEWHERE}{n}") not in taken)
            for group in [*groups, others]:
                self._name_elsewhere([x for x in dict.fromkeys(group) if x not in self._names])

    def name(self, path: str) -> str:
        folder, file = self._split(path)
        name = PIPED if _is_pipe(path) else self._names[folder]
        return "/".join(filter(None, (name, file))) or "."

    def _split(self, path: str) -> tuple[str, str]:
        return (
            (path, "") if path in self._given_folders else (_parent(path), path.rpartition("/")[2])
        )

    def _near(self, folder: str) -> str | None:
        """The way from the working folder, unless that leads through the root or someone's home."""
        if re.fullmatch(_OF_PIPES, folder):
            return PIPED
        for spell in str, realpath:
            if (path := f"{spell(folder)}/").startswith(f"{self._here}/"):
                steps = [x for x in path.removeprefix(self._here).split("/") if x not in ("", ".")]
                top = normpath("/".join([self._here, *takewhile("..".__eq__, steps)]))
                if top != "/" and not self._names_a_person(self._here, steps):
                    return "/".join(steps)
        return None

    def _names_a_person(self, folder: str, steps: Iterable[str]) -> bool:
        for step in steps:
            is_a_home = folder.rpartition("/")[2] in _HOMES and step not in (".", "..")
            if is_a_home or step in self._people or step.startswith("~"):
                return True
            folder = normpath(f"{folder}/{step}")
        return False

    def _name_elsewhere(self, folders: Sequence[str]) -> None:
        real = {folder: realpath(folder) for folder in folders}
        unnamed = {
            normpath(x).replace("//", "/"): x for x in folders if real[x] not in self._by_real
        }
        for top, inner in self._gathered(sorted(unnamed, key=lambda x: x.split("/"))):
            if realpath(top) not in self._by_real:
                self._by_real[realpath(top)] = next(self._unused)
            name = self._by_real[realpath(top)] or "."
            for folder in inner:
                self._by_real[real[unnamed[folder]]] = normpath(f"{name}/{relpath(folder, top)}")
        self._names |= {x: self._by_real.get(real[x]) or "" for x in folders}

    def _gathered(self, folders: list[str]) -> Iterator[tuple[str, list[str]]]:
        """Under as few of their common folders as hide the root and all homes."""
        if not folders:
            return
        top = commonpath(folders)
        steps = {folder: relpath(folder, top).split("/") for folder in folders}
        is_telling = top == "/" or any(self._names_a_person(top, x) for x in steps.values())
        if len(folders) == 1 or not is_telling:
            yield top, folders
            return
        for _, inner in groupby(folders, lambda folder: steps[folder][0]):
            yield from self._gathered(list(inner))


def _parent(path: str) -> str:
    return path.rpartition("/")[0] or "/"


def _is_pipe(path: str) -> bool:
    try:
        return S_ISFIFO(os.stat(path).st_mode)  # noqa: PTH116 (quicker)
    except (OSError, ValueError):
        return False


def without_folders(message: str) -> str:
    """For one that is stored. A folder's name may hold spaces, so rather too much is left out."""
    return re.sub(r"(?<!\S)[/~.](?:(?!: ).)*/|\S+/", "", message)
