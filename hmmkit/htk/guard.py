"""Keeps a program from replacing what it reads, and a failed call from replacing anything."""

import filecmp
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hmmkit.base.errors import HmmkitError
from hmmkit.base.output import check_outputs, together
from hmmkit.base.text import PathLike, read_listeners


class Guard:
    """Within `watching`, every file that is read whole becomes an input."""

    def __init__(self) -> None:
        self.inputs: set[PathLike] = set()
        self._edited: set[str] = set()

    def allow_edits(self, sources: Iterable[PathLike], targets: Iterable[PathLike]) -> None:
        """The `targets` are new versions of the `sources`, and so may take their places."""
        self._edited |= set(map(os.path.realpath, sources)) & set(map(os.path.realpath, targets))

    def check_folders(self, targets: Iterable[PathLike]) -> None:
        """As in HTK, none is made."""
        for folder, target in {Path(each).parent: each for each in targets}.items():
            if not folder.is_dir():
                raise HmmkitError(f"{target}: there is no folder {folder}. Create it first.")

    def check(self, targets: Iterable[PathLike], of_waveforms: bool = False) -> None:
        """Against the inputs so far."""
        paths = [Path(target) for target in targets if target != "-"]
        self.check_folders(paths)
        check_outputs([path for path in paths if str(path) in self._edited], None)
        check_outputs(
            [path for path in paths if str(path) not in self._edited], self.inputs, of_waveforms
        )

    @contextmanager
    def watching(self) -> Iterator[None]:
        """The outputs of the block take their places at its end, when all inputs are known."""
        read_listeners.append(self.inputs.add)
        with together() as moves:
            try:
                yield
            finally:
                read_listeners.pop()
            firsts: dict[Path, Path] = {}
            for temporary, target in moves:
                first = firsts.setdefault(target, temporary)
                if first is not temporary and not filecmp.cmp(first, temporary, shallow=False):
                    raise HmmkitError(f"{target}: would hold two results. Give each its own name.")
            self.check(firsts)
