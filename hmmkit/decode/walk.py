"""A random way through the models of a transcript."""

from bisect import bisect
from collections.abc import Sequence
from functools import cache

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import Lexicon, check_vocabulary
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.sampling import thresholds


def states_along(
    model: DiscreteModel, words: Sequence[str], dictionary: Lexicon | None, rng: np.random.Generator
) -> Ints:
    """The state at each frame. Pronunciations, and pauses that are optional, are drawn too."""
    compiler = GraphCompiler(model, read_lexicon(dictionary, model.hmms, words))
    check_vocabulary(compiler.bounded(words), compiler.lexicon, compiler.phones)
    graph = compiler.transcript(words)
    arc_weights = graph.arc_weights(model.transitions)

    @cache
    def ways(node: int) -> tuple[list[int], list[float]]:
        arcs = slice(*graph.arc_offsets[node : node + 2])
        return graph.arc_targets[arcs].tolist(), thresholds(np.exp(arc_weights[arcs]))

    node, nulls, emitters = graph.start, len(graph.marks), list[int]()
    while node != graph.final:
        targets, row = ways(node)
        if (node := targets[bisect(row, rng.random())]) >= nulls:
            emitters.append(node - nulls)
        if len(emitters) > limits.SAMPLED_FRAMES:
            raise HmmkitError(
                f"The sample has not ended after {limits.SAMPLED_FRAMES:,} frames. "
                "Give each state a way to its model's exit."
            )
    if not emitters:
        raise HmmkitError("The transcript gave no frames. Give it words.")
    return np.asarray(graph.states[graph.columns[emitters]])
