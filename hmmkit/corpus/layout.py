"""Recordings in a corpus whose sub-folders are its speakers, and whose layout is to be kept."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.paths import NamedPath, Paths, as_paths
from hmmkit.base.text import PathLike, composed
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers


class Placed(NamedTuple):
    named: NamedPath  # within a folder, its id is its path from there
    speaker: str  # its sub-folder or, without one, its own id

    @property
    def id(self) -> str:
        return self.named.id


def gather_recordings(inputs: Paths, script: PathLike | None, speakers: Speakers) -> list[Placed]:
    """A recording that is named twice counts once. Ids may still clash, as a.wav and a.mp3 do."""
    inputs = as_paths(inputs)  # they may be an iterator
    tops = [Path(x) for x in inputs if os.path.isdir(x)]  # noqa: PTH112
    paths = list(dict.fromkeys(gather_paths(inputs, script)))
    found = [_within(named, tops, has_top=False) for named in paths]
    if len(tops) > 1 and len({each.id for each in found}) < len(found):
        found = [_within(named, tops, has_top=True) for named in paths]
    full_names = {each.id: each.named.full_name for each in found}
    if given := speakers.find(full_names, full_names):
        return [each._replace(speaker=given[each.id]) for each in found]
    return found


def _within(named: NamedPath, tops: list[Path], has_top: bool) -> Placed:
    top = next((top for top in tops if named.path.is_relative_to(top)), None)
    if top is None or named.named_after != named.path:
        return Placed(named, named.id)
    inner = named.path.relative_to(top).parent.parts
    folder = composed("/".join([top.resolve().name] * has_top + list(inner)))
    name = "/".join(filter(None, (folder, NamedPath.by_stem(named.path).id)))
    return Placed(replace(named, id=name), folder if inner else name)
