"""Prints how often a clean recording's features lie within two deviations of a noisy copy's."""

import argparse
from collections import defaultdict

import numpy as np

import hmmkit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archives", nargs="+", help="of robust39, with the ids of add_noise.py")
    shares: dict[str, list[np.ndarray]] = defaultdict(list)
    features = hmmkit.Features.read(parser.parse_args().archives)
    for name, noisy in features.items():
        original, _, condition = name.rpartition("+")
        if condition != "clean":
            clean = features[f"{original}+clean"].values
            within = ((noisy.values - clean) ** 2 <= 4 * noisy.variances).mean(axis=1)
            for key in "noisy", condition:
                shares[key].append(within)
    print("condition", "within", sep="\t")
    for condition, parts in shares.items():
        print(condition, f"{100 * np.concatenate(parts).mean():.1f}", sep="\t")


if __name__ == "__main__":
    main()
