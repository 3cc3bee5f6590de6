"""Whether one system is better than another: a paired bootstrap over speakers."""

from collections.abc import Mapping

from hmmkit.errors import HmmkitError
from hmmkit.records import record

_RESAMPLES = 10_000
_BLOCK = 100

Interval = tuple[float, float]


@record
class Comparison:
    """A system's word error less the baseline's, in points; intervals hold 95%."""

    baseline: str
    difference: float
    difference_interval: Interval
    err_interval: Interval
    p_value: float  # two-sided
    speakers: int


def compare(
    baseline_name: str,
    baseline: Mapping[str, tuple[int, int, int, int]],
    system: Mapping[str, tuple[int, int, int, int]],
    speakers: Mapping[str, str],
) -> Comparison:
    """Draws speakers with replacement, the same for both systems, and the same in every run."""
    import numpy as np  # here, because plain scoring is over sooner than NumPy loads

    names, owners = np.unique([speakers[utterance] for utterance in baseline], return_inverse=True)
    if len(names) < 2:
        raise HmmkitError("A comparison needs at least two speakers. Check -k or --speakers.")
    rows = [(own[0], sum(own[1:]), sum(system[name][1:])) for name, own in baseline.items()]
    totals = np.zeros((len(names), 3))  # words, the baseline's errors, the system's
    np.add.at(totals, owners, rows)
    rng = np.random.default_rng(0)
    picks = (
        rng.integers(len(names), size=(_BLOCK, len(names))) for _ in range(_RESAMPLES // _BLOCK)
    )
    drawn = np.concatenate([totals[each].sum(axis=1) for each in picks])
    rates = 100 * drawn[:, 1:] / np.maximum(drawn[:, :1], 1)
    differences = rates[:, 1] - rates[:, 0]
    words, baseline_errors, errors = totals.sum(axis=0).tolist()
    rarer_side = int(min((differences >= 0).sum(), (differences <= 0).sum()))
    low, high = np.percentile([differences, rates[:, 1]], [2.5, 97.5], axis=1).tolist()
    return Comparison(
        baseline=baseline_name,
        difference=100 * (errors - baseline_errors) / words,
        difference_interval=(low[0], high[0]),
        err_interval=(low[1], high[1]),
        p_value=min(2 * (rarer_side + 1) / (_RESAMPLES + 1), 1),
        speakers=len(names),
    )
