"""Pools the rows of several corpora, and gives each row's relative gain over the first."""

import argparse
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hmmkit

RESAMPLES = 10_000


def counts_in(work: Path, rows: list[str]) -> NDArray[np.int64]:
    """For each speaker, the words and then each row's errors."""
    results = [work / f"{row}.mlf" for row in rows]
    labels, speakers = work / "words.mlf", work / "utt2spk"
    scores = hmmkit.hresults(results, labels=labels, speakers=speakers, out=os.devnull)
    by_speaker = zip(*(score.speakers for score in scores), strict=True)
    return np.array([[each[0].n, *(x.errors for x in each)] for each in by_speaker])


def gains(totals: NDArray[np.int64]) -> NDArray[np.float64]:
    """The percentage of the first row's errors that each row does not make."""
    return 100 * (1 - totals[..., 1:] / np.maximum(totals[..., 1:2], 1))


def main() -> None:
    """Prints a table. Its 95% intervals come from drawing each corpus's speakers anew."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="+", type=Path, help="the recipe's WORK for each corpus")
    parser.add_argument("--rows", nargs="+", required=True, help="the baseline comes first")
    args = parser.parse_args()
    try:
        corpora = [counts_in(work, args.rows) for work in args.works]
    except hmmkit.HmmkitError as error:
        raise SystemExit(error) from None
    rng = np.random.default_rng(0)
    drawn = sum(rng.multinomial(len(x), [1 / len(x)] * len(x), RESAMPLES) @ x for x in corpora)
    totals = [x.sum(axis=0) for x in (*corpora, np.vstack(corpora))]
    columns = [100 * x[1:] / x[0] for x in totals]
    columns += [gains(totals[-1]), *np.percentile(gains(np.asarray(drawn)), [2.5, 97.5], axis=0)]
    names = [work.resolve().name for work in args.works]
    print("system", *names, "err", "gain", "low", "high", sep="\t")
    for row, *values in zip(args.rows, *columns, strict=True):
        print(row, *(f"{value:.2f}" for value in values), sep="\t")


if __name__ == "__main__":
    main()
