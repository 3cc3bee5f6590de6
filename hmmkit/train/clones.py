"""Clones each monophone state for every context that it is aligned in, and sums its frames."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.labels.phone_set import SILENCE
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer

# By phone and the place of the state in its HMM, and then by the phones before and after.
CloneSums = defaultdict[tuple[str, int], dict[tuple[str, str], Doubles]]


def clone_sums(
    compiler: GraphCompiler,
    parents: Mixtures,
    examples: Sequence[Transcribed],
    beam: float,
    batch: Batch,
) -> CloneSums:
    """Rows of the sums of 1, r, r x, r^2, r^2 x and r^2 x^2.

    x is a frame less the mean of the parent's one Gaussian, and r is s / (s + c) of its variance.
    """
    model, scorer = compiler.model, Scorer(compiler.model.mixtures)

    def stays(example: Transcribed) -> Iterator[tuple[Any, Any, Doubles]]:
        features, graph = example.load(), compiler.transcript(example.words)
        scores = scorer.score(features, graph.states, on_demand=True)
        search = SearchGraph(graph, graph.arc_weights(model.transitions))
        path = find_path(search, scores.table, beam, states=True)
        frames, states = np.arange(features.frames), path.states
        chosen = 0 if scores.choices is None else scores.choices[frames, path.columns]
        x, s = features.values[chosen, frames] - parents.means[states], parents.variances[states]
        r = s / (s + (0 if features.variances is None else features.variances[chosen, frames]))
        terms = np.stack([np.ones_like(r), r, r * x, r * r, r * r * x, (r * x) ** 2], axis=1)
        phones = path.labels(1 / TICKS_PER_SECOND)  # timed in frames
        spoken = [label for label in phones if not model.is_tee(label.name)]
        names = [SILENCE, *(label.name for label in spoken), SILENCE]
        for label, left, right in zip(spoken, names, names[2:], strict=False):
            span = slice(label.start, label.end)
            for place, state in enumerate(model.hmms[label.name].states):
                if (inside := states[span] == state).any():
                    yield (label.name, place), (left, right), terms[span][inside].sum(axis=0)

    sums: CloneSums = defaultdict(dict)
    for _, found in batch.each(lambda example: list(stays(example)), examples):
        for state, context, stay in found:
            sums[state][context] = sums[state].get(context, 0) + stay
    batch.check()
    return sums
