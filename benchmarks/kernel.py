"""The scoring kernel's rate beside that of sgemm on the same Gaussians, and what matrices cost."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measure import Bench, Cost, call
from benchmarks.workload import Workload, read_features
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import load_model
from hmmkit.model.scorer import Scorer

_FRAMES, _CALLS, _MATRIX_FRAMES = 1024, 40, 128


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
    _with_matrices(bench, mixtures, FeatureArrays(values, variances).part(slice(_MATRIX_FRAMES)))


def _with_matrices(bench: Bench, mixtures: Mixtures, features: FeatureArrays) -> None:
    rng, (_, frames, size) = np.random.default_rng(0), features.values.shape
    kinds = {"certain": FeatureArrays(features.values), "39 uncertain": features}
    for rank in 1, 4, size:
        factors = rng.normal(0, features.values.std(axis=1).T, (1, frames, size, rank))
        kinds[f"rank {rank}"] = replace(features, factors=factors.astype("f4"))
    for model in "diagonal", "full":
        scorer = Scorer(mixtures.with_covariance(model == "full"))
        costs = bench.medians(*(call(partial(scorer.all_states, x)) for x in kinds.values()))
        for name, cost in zip(kinds, costs, strict=True):
            each = 1e9 * cost.seconds / frames / len(mixtures.means)
            bench.say(f"{model} model, {name}: {each:.0f} ns for a Gaussian and a frame")
