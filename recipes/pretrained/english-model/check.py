"""Prints how far halign's boundaries lie from the recipe's own, which are model-labelled."""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from corpus_files import TICKS_PER_SECOND, read_alignment


def main() -> None:
    references, found = read_alignment(Path(sys.argv[1])), defaultdict(list)
    with Path(sys.argv[2]).open() as table:
        for row in csv.DictReader(table):
            if row["tier"] == "words":
                found[row["utterance"]].append(
                    [row[x] for x in ("start", "end", "start_sd", "end_sd")]
                )
    errors, deviations = [], []
    for name, rows in found.items():
        words, numbers = references.get(name, []), np.array(rows, float)
        if len(words) == len(rows):
            times = np.array([(word.start, word.end) for word in words]) / TICKS_PER_SECOND
            errors += np.abs(numbers[:, :2] - times).ravel().tolist()
            deviations += numbers[:, 2:].ravel().tolist()
    within = 100 * np.mean(np.array(errors) <= 2 * np.array(deviations))
    print("name\tboundaries\tmean_ms\tmedian_ms\twithin_two_deviations")
    mean, median = 1000 * np.mean(errors), 1000 * np.median(errors)
    print(f"english\t{len(errors)}\t{mean:.1f}\t{median:.1f}\t{within:.1f}")


if __name__ == "__main__":
    main()
