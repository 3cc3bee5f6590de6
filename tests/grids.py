"""TextGrids for tests, which Praat itself writes and reads."""

import parselmouth
from parselmouth.praat import call


def write_grid(path, duration, tiers):
    """`tiers` holds each tier's labelled intervals, as (start, end, text)."""
    grid = call("Create TextGrid", 0, duration, "t " * len(tiers), "")
    for number, (name, intervals) in enumerate(tiers.items(), 1):
        call(grid, "Set tier name", number, name)
        for time in {x for interval in intervals for x in interval[:2]} - {0, duration}:
            call(grid, "Insert boundary", number, time)
        for start, end, text in intervals:
            place = call(grid, "Get interval at time", number, (start + end) / 2)
            call(grid, "Set interval text", number, place, text)
    call(grid, "Save as text file", str(path))
    return path


def read_grid(path):
    grid, tiers = parselmouth.read(str(path)), {}
    for tier in range(1, call(grid, "Get number of tiers") + 1):
        intervals = (
            tuple(
                call(grid, f"Get {part} of interval", tier, place)
                for part in ("start time", "end time", "label")
            )
            for place in range(1, call(grid, "Get number of intervals", tier) + 1)
        )
        tiers[call(grid, "Get tier name", tier)] = [each for each in intervals if each[2]]
    return tiers
