"""Times in labels and configs count in 100 ns, as they do in HTK."""

TICKS_PER_SECOND = 10_000_000


def as_ticks(seconds: float) -> int:
    """Seconds since 1970 are not as fine as 100 ns in double precision, so they are rounded."""
    if abs(seconds) < 1e8:
        return round(seconds * TICKS_PER_SECOND)
    return int(seconds) * TICKS_PER_SECOND + 10 * round((seconds - int(seconds)) * 1e6)


def period_text(ticks: float) -> str:
    seconds = ticks / TICKS_PER_SECOND
    return f"{1000 * seconds:g} ms" if seconds < 1 else f"{seconds:.9g} s"


def are_one_period(one: float, other: float) -> bool:
    """HTK's files round them to whole numbers of 100 ns, which is too coarse for fast series."""
    return abs(one - other) < min(1, 2e-4 * one)
