"""What is known of a recording before its samples are read."""

from typing import NamedTuple

_USUAL_RATES = (11025, 22050, 24000, 32000, 44100, 48000, 88200, 96000)
MEAN = -1  # in place of a channel's number


class Headerless(NamedTuple):
    """The encoding and the byte order have libsndfile's names."""

    sample_rate: int
    encoding: str
    byte_order: str
    channels: int
    skipped_bytes: int
    overrules_header: bool = False


class Source(NamedTuple):
    headerless: Headerless | None = None
    channel: int | None = None  # None for those that hold speech


def rate_of_period(ticks: float) -> int:
    """HTK gives a sample period in 100 ns, which at most rates is rounded."""
    return next((x for x in _USUAL_RATES if abs(1e7 / x - ticks) < 1), round(1e7 / ticks))
