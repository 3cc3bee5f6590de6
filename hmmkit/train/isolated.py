"""Passes over the examples of a model's only HMM, each of which is one token of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.decode.expand import Expander
from hmmkit.decode.occupancy import along_best_path, forward_backward
from hmmkit.features.features import FeatureArrays
from hmmkit.features.moments import moments_of
from hmmkit.kernels.arcs import count_transitions
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer
from hmmkit.train.statistics import Accumulator, Statistics
from hmmkit.train.update import UpdateRules, update


def evenly_estimated(
    model: DiscreteModel,
    tokens: Sequence[FeatureArrays],
    clusters: Callable[[Doubles, int], Ints],
    rules: UpdateRules,
) -> DiscreteModel:
    """Cuts each token evenly among the states, and clusters a state's frames into its Gaussians."""
    (hmm,), old = model.hmms.values(), model.mixtures
    frames = FeatureArrays.joined(tokens)
    points = frames.values[0].astype(float)
    if (variances := frames.choice(0)[1]) is not None:  # the vaguer a value, the nearer the mean
        moments = moments_of(frames.values[0], variances)
        kept = moments.spread / (moments.spread + variances)
        points = kept * points + (1 - kept) * moments.mean
    places = np.concatenate([_even_places(token.frames, len(hmm.states)) for token in tokens])
    states, gaussians = np.array(hmm.states)[places], np.full(frames.frames, -1)
    means = old.means.copy()
    for state in set(states.tolist()):
        inside, first, size = states == state, old.offsets[state], int(old.sizes[state])
        try:
            gaussians[inside] = first + clusters(points[inside], size)
        except HmmkitError as error:
            raise HmmkitError(f"{model.state_names[state]}: {error}") from None
        for gaussian in range(first, first + size) if rules.means else ():
            means[gaussian] = points[gaussians == gaussian].mean(axis=0)
    # The prototype's numbers mean nothing, and uncertain frames are weighed against a variance.
    spread = np.maximum(points.var(axis=0), model.variance_floor)
    wide = np.array([np.diag(spread) if old.is_full else spread] * len(means))
    start = replace(
        old,
        means=means if old.ties is None else means[old.ties[0]],
        variances=wide if rules.variances else old.variances,
    )
    model = replace(model, mixtures=start)
    accumulator = _by_gaussian(model)
    columns = np.arange(len(means), dtype=np.int32)
    accumulator.add_shares(frames, columns, _one_hot(gaussians, len(means)))
    return update(model, accumulator.statistics, rules=replace(rules, transitions=False))


def best_path_pass(model: DiscreteModel, tokens: Sequence[FeatureArrays]) -> tuple[Statistics, int]:
    """Gives each frame to the best Gaussian of its state on the best path. Counts the tokens."""
    (graph, _), scorer = Expander(model).chain(list(model.hmms)), Scorer(model.mixtures)
    weights, accumulator = graph.arc_weights(model.transitions), _by_gaussian(model)
    statistics, mixtures = accumulator.statistics, model.mixtures
    used, paths = [], []
    for token in tokens:
        with suppress(UtteranceError):
            path = along_best_path(graph, weights, scorer.score(token, graph.states).table, 0)
            count_transitions(path.arcs, graph.arc_transitions, statistics.transitions)
            statistics.log_likelihood += path.log_likelihood
            used.append(token)
            paths.append(graph.states[path.states.argmax(axis=1)])
    if used:
        frames, states = FeatureArrays.joined(used), np.concatenate(paths)
        for state in set(states.tolist()):
            part = FeatureArrays.from_arrays(frames.part(states == state).arrays())
            columns = np.arange(*mixtures.offsets[state : state + 2], dtype=np.int32)
            scores = accumulator.scorer.score(part, columns)
            best = _one_hot(scores.table.array.argmax(axis=1), len(columns))
            accumulator.add_shares(part, columns, best, scores.choices)
    return statistics, len(used)


def all_paths_pass(model: DiscreteModel, tokens: Sequence[FeatureArrays]) -> tuple[Statistics, int]:
    """Baum-Welch. Also counts the tokens that have a path."""
    (graph, _), used = Expander(model).chain(list(model.hmms)), 0
    accumulator = Accumulator(model, Scorer(model.mixtures))
    for token in tokens:
        with suppress(UtteranceError):
            accumulator.add_paths(token, graph, forward_backward, 0)
            used += 1
    return accumulator.statistics, used


def _by_gaussian(model: DiscreteModel) -> Accumulator:
    """One whose scorer takes each Gaussian for a state. As in HInit, weights play no part."""
    singles = Mixtures.singles(model.mixtures.means, model.mixtures.variances)
    return Accumulator(model, Scorer(singles))


def _one_hot(columns: Ints, count: int) -> Floats:
    return np.asarray(columns[:, None] == np.arange(count), np.float32)


def _even_places(frames: int, states: int) -> Ints:
    """In single precision, whose rounding decides some of HInit's cuts."""
    return (np.arange(frames, dtype=np.float32) / np.float32(frames / states)).astype(np.int32)
