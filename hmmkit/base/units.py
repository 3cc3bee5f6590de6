"""Times in labels and configs count in 100 ns, as they do in HTK."""

TICKS_PER_SECOND = 10_000_000
