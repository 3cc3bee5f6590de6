"""The scoring kernel's rate beside that of sgemm on the same Gaussians."""

from collections.abc import Callable

import numpy as np

from benchmarks.measure import Bench, Cost, call
from benchmarks.workload import Workload, read_features
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.model_file import load_model
from hmmkit.model.scorer import Scorer

_FRAMES, _CALLS = 1024, 40


def run(bench: Bench, workload: Workload) -> None:
    mixtures = load_model("ref/mono16.mmf").mixtures
    utterances = [each.values for each in read_features("train.h5").values()]
    values = np.concatenate(utterances[:20], axis=1)[:, :_FRAMES]
    variances = np.random.default_rng(0).exponential(values.var(axis=1), values.shape).astype("f4")
    states = np.arange(len(mixtures.sizes), dtype=np.int32)
    powers = np.hstack([values[0], values[0] ** 2])
    terms = np.vstack(
        [(mixtures.means / mixtures.variances).T, -0.5 / mixtures.variances.T]
    ).astype("f4")
    product = powers @ terms

    def scoring(name: str, features: FeatureArrays) -> Callable[[], Cost]:
        scorer = Scorer(mixtures, name)
        return call(lambda: [scorer.score(features, states) for _ in range(_CALLS)])

    rivals = {"sgemm": call(lambda: [np.matmul(powers, terms, product) for _ in range(_CALLS)])}
    for name in instruction_sets():
        rivals[f"{name}, certain"] = scoring(name, FeatureArrays(values))
        rivals[f"{name}, 39 uncertain"] = scoring(name, FeatureArrays(values, variances))
    work = _CALLS * _FRAMES * mixtures.means.size / 1e9
    for name, cost in zip(rivals, bench.medians(*rivals.values()), strict=True):
        bench.say(
            f"{name}: {work / cost.seconds:.1f} thousand million Gaussian-dimensions a second"
        )
