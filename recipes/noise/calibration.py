"""Prints how often a clean recording's features lie within two deviations of a noisy copy's."""

import argparse
from collections import defaultdict

import numpy as np

import hmmkit

SPEECH_RANGE = 0.5  # of the way from an utterance's least c0 to its greatest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archives", nargs="+", help="of robust39, with the ids of add_noise.py")
    counts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(4))
    features = hmmkit.Features.read(parser.parse_args().archives)
    for name, noisy in features.items():
        original, _, condition = name.rpartition("+")
        if condition != "clean":
            clean = features[f"{original}+clean"].values
            within = ((noisy.values - clean) ** 2 <= 4 * noisy.variances).mean(axis=1)
            level = clean[:, noisy.names.index("c0")]
            spoken = within[level > level.min() + SPEECH_RANGE * np.ptp(level)]
            for key in "noisy", condition:
                counts[key] += within.sum(), len(within), spoken.sum(), len(spoken)
    print("condition", "all_frames", "loud_frames", sep="\t")
    for condition, (within, frames, loud_within, loud) in counts.items():
        print(
            condition, f"{100 * within / frames:.1f}", f"{100 * loud_within / loud:.1f}", sep="\t"
        )


if __name__ == "__main__":
    main()
