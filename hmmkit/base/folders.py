"""The files that a folder stands for."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hmmkit.base.compression import plain_name
from hmmkit.base.errors import HmmkitError, listing

log = logging.getLogger(__name__)

_SYSTEM_FOLDERS = {"$recycle.bin", "recycler", "system volume information", "lost+found"}
_SYSTEM_FOLDERS |= {"__macosx", "#recycle", "@recycle", "@eadir"}  # of archives and file servers


def files_within(folder: Path) -> list[Path]:
    """At any depth, in order, and without those that are hidden or in hidden folders."""
    found, seen, tops = [], set(), [folder]
    for top in tops:  # links are followed last, so that a folder is known by its own name
        for place, folders, names in os.walk(top, onerror=_refuse):
            if (real := os.path.realpath(place)) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not _is_hidden(name))
            inner = (Path(place, name) for name in folders)
            tops += [x for x in inner if x.is_symlink() and not _leads_up(x, folder)]
            found += [Path(place, name) for name in names if name[0] != "."]
    return sorted(found)


def _leads_up(link: Path, folder: Path) -> bool:
    return Path(os.path.realpath(folder)).is_relative_to(os.path.realpath(link))


def _is_hidden(folder: str) -> bool:
    return folder[0] == "." or folder.lower() in _SYSTEM_FOLDERS


def _refuse(error: OSError) -> None:
    raise HmmkitError(f"{error.filename}: {error.strerror}. Make it readable, or name the others.")


def suffix_of(file: Path) -> str:
    """Of a text file, which may be compressed."""
    return plain_name(file).suffix.lower()


def report_kept_files(files: Sequence[Path]) -> None:
    if kept := listing((str(file) for file in files if file.suffix.startswith(".kept-")), 5):
        log.warning("These earlier versions are not used: %s. To use one, rename it back.", kept)


def report_unused_files(folder: object, files: Sequence[Path]) -> None:
    if counts := Counter(file.suffix.lower() or "no suffix" for file in files):
        log.info(
            "%s: %d file%s not used (%s). To use one, name it or list it.",
            *(folder, len(files), " is" if len(files) == 1 else "s are"),
            listing((f"{suffix}: {count}" for suffix, count in counts.most_common()), 10),
        )
