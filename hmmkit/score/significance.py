"""Whether one system is better than another: a permutation test that swaps them within speakers."""

from collections.abc import Sequence
from dataclasses import dataclass

FEWEST_SPEAKERS = 6  # with fewer, even the rarest outcome has a chance of over 5%
_RESAMPLES = 9999
_LEVEL = 0.05

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Comparison:
    """A system's word error less the baseline's, in points; intervals hold 95%.

    With too few speakers, no value can be ruled out, and so there are no intervals.
    """

    baseline: str
    difference: float
    difference_interval: Bounds | None
    err_interval: Bounds | None
    p_value: float  # two-sided
    speakers: int  # 0 if they are not known
    too_few_speakers: bool


def compare(
    baseline_name: str, words: Sequence[int], baseline: Sequence[int], errors: Sequence[int]
) -> Comparison:
    """From each speaker's words and errors. The outcome is the same in every run."""
    changes = [new - old for new, old in zip(errors, baseline, strict=True)]
    p_value, interval = _swap_test(changes, words) if len(words) > 1 else (1.0, None)
    difference, rate = 100 * sum(changes) / sum(words), interval and _rate_interval(errors, words)
    return Comparison(baseline_name, difference, interval, rate, p_value, len(words), not interval)


def _swap_test(changes: Sequence[int], words: Sequence[int]) -> tuple[float, Bounds | None]:
    """The interval holds the differences that the same test, with the same swaps, accepts."""
    import numpy as np  # here, because plain scoring is over sooner than these load
    from scipy import stats

    rows = np.array([changes, words], float)
    test = stats.permutation_test(
        (rows,),
        np.sum,
        permutation_type="samples",
        n_resamples=_RESAMPLES,
        batch=500,
        axis=1,
        random_state=0,
    )
    # A swap tips from one side of the test to the other at the difference of those who are swapped.
    changed, spoken = (rows.sum(axis=1) - test.null_distribution).T
    is_sampled = len(spoken) < 2 ** len(words)  # then SciPy adds the outcome that was seen
    tips = np.sort(100 * changed[spoken > 0] / spoken[spoken > 0])
    outcomes = len(spoken) + is_sampled
    beyond = int(np.ceil(_LEVEL / 2 * outcomes)) - (outcomes - len(tips)) - 1
    interval = (float(tips[beyond]), float(tips[-1 - beyond])) if beyond >= 0 else None
    return float(test.pvalue[0]), interval


def _rate_interval(errors: Sequence[int], words: Sequence[int]) -> Bounds:
    """A few speakers often make most of the errors, so it reaches further up than down.

    It is Poisson's, for as many independent errors as would vary as much as the speakers do.
    """
    import numpy as np
    from scipy import stats

    wrong, total = np.array(errors), sum(errors)
    shares = np.array(words) / sum(words)
    # Each speaker is set against the others, since one who says much draws the mean along.
    variance = np.sum(((wrong - total * shares) / np.maximum(1 - shares, 1 / sum(words))) ** 2)
    freedom = max(1 / np.sum(shares**2) - 1, 1)
    widening = (stats.t.ppf(_LEVEL / 2, freedom) / stats.norm.ppf(_LEVEL / 2)) ** 2
    clump = max(variance * widening / max(total, 1), 1)
    low = stats.gamma.ppf(_LEVEL / 2, total / clump) if total else 0
    high = stats.gamma.isf(_LEVEL / 2, total / clump + 1)
    return float(100 * clump * low / sum(words)), float(100 * clump * high / sum(words))
