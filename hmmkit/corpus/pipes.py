"""A recording in a pipe can be read only once, so it is copied to a temporary file."""

import atexit
import os
import stat
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError
from hmmkit.base.paths import NamedPath
from hmmkit.base.unfinished import unfinished
from hmmkit.labels.transcripts import PIPES

_copies = ExitStack()
atexit.register(_copies.close)


def drained(named: NamedPath) -> NamedPath:
    try:
        if not stat.S_ISFIFO(os.stat(named.path).st_mode):  # noqa: PTH116 (quicker)
            return named
    except (OSError, ValueError):  # whoever opens it will say why
        return named
    from tempfile import mkdtemp

    from hmmkit.features.extract import is_audio  # loads NumPy, which lists of labels do without

    if not is_audio(named.path):
        return named
    copy = _copies.enter_context(unfinished(Path(mkdtemp(prefix="hmmkit-pipe-")))) / named.path.name
    PIPES[copy] = named.path
    with named.path.open("rb") as source, copy.open("wb") as target:
        while block := source.read(1 << 20):
            target.write(block)
            if target.tell() > limits.PIPE_BYTES:
                raise HmmkitError(
                    f"{named.path}: passes the limit of {limits.PIPE_BYTES:,} bytes for a pipe. "
                    "Save it to a file."
                )
    return replace(named, path=copy)
