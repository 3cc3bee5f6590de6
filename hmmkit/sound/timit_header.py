"""What HTK calls the TIMIT format: that of the prototype disc. The corpus itself is SPHERE."""

import struct
from pathlib import Path

from hmmkit.base.errors import UtteranceError
from hmmkit.base.signatures import MARKS, first_bytes
from hmmkit.sound.source import Headerless, rate_of_period

_HEADER = struct.Struct("<4hi")  # its size, a version, channels, the period in 250 ns, samples


def timit_layout(path: Path) -> Headerless | None:
    """None for a file with another header."""
    start = first_bytes(path, _HEADER.size) if path.is_file() else b""
    if len(start) < _HEADER.size or start.startswith(MARKS):
        return None
    _, _, channels, period, samples = _HEADER.unpack(start)
    if not (0 <= channels <= 1 and 20 <= period <= 2000 and samples >= 0):
        return None
    if path.stat().st_size != _HEADER.size + 2 * samples:
        raise UtteranceError(
            f"{path} does not hold the {samples} samples that its TIMIT header gives. "
            "Copy it again, or correct SOURCEFORMAT."
        )
    return Headerless(rate_of_period(2.5 * period), "PCM_16", "LITTLE", 1, _HEADER.size)
