"""Changes to the parts of definitions: copies, ties, transitions and the sizes of mixtures."""

from collections.abc import Sequence
from copy import copy
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.model.definitions import (
    DEAD_WEIGHT,
    Definition,
    Gaussian,
    Matrix,
    Mean,
    Part,
    State,
    Variance,
)
from hmmkit.model.mixtures import SPLIT_DEVIATIONS

Some = TypeVar("Some", bound=Part)


def cloned(part: Some) -> Some:
    """A copy that is no macro, but shares the macros within. Arrays are never changed in place."""
    new = copy(part)
    if isinstance(new, Definition):
        new.states, new.matrix = list(map(unshared, new.states)), unshared(new.matrix)
        return new
    new.name = new.file = None
    if isinstance(new, State):
        new.weights, new.gaussians = [*new.weights], [x and unshared(x) for x in new.gaussians]
    elif isinstance(new, Gaussian):
        new.mean, new.variance = unshared(new.mean), unshared(new.variance)
    return new


def unshared(part: Some) -> Some:
    return cloned(part) if part.name is None else part


def representative(parts: Sequence[Any]) -> Part:
    """A new part to stand for all of these, which are of one kind."""
    first: Part = parts[0]
    if isinstance(first, State):
        first = max(parts, key=_breadth)
    elif isinstance(first, Mean):
        return Mean(np.mean([x.values for x in parts], axis=0))
    elif isinstance(first, Variance):
        if len({part.mark for part in parts}) > 1:
            raise HmmkitError("Variances and full covariances cannot be tied. Use FC first.")
        if first.values.ndim == 1:
            return Variance(np.max([x.values for x in parts], axis=0))
    elif isinstance(first, Matrix) and len({x.values.shape for x in parts}) > 1:
        raise HmmkitError("Matrices of different sizes cannot be tied. Narrow the list.")
    return cloned(first)


def _breadth(state: State) -> tuple[int, float]:
    return -state.gaussians.count(None), sum(each.constant for each in state.inner())


def set_transition(matrix: Matrix, source: int, target: int, probability: float) -> None:
    """The other transitions from `source` share what is left. States count from 1."""
    values = matrix.values.copy()
    if not (1 <= source < len(values) and 1 < target <= len(values)):
        raise HmmkitError(
            f"A model of {len(values)} states can have no transition from {source} to {target}. "
            "Correct the numbers or the list."
        )
    row = values[source - 1]
    row[target - 1] = 0
    if row.any():
        row *= (1 - probability) / row.sum()
    elif probability < 1:
        raise HmmkitError(f"State {source} has no other transition. Add one first, with AT.")
    row[target - 1] = probability
    matrix.values = values


def narrowest_usual(gaussians: Sequence[Gaussian]) -> float:
    """A Gaussian whose constant is below this has collapsed on to a few frames."""
    constants = np.array([each.constant for each in gaussians])
    return float(constants.mean() - 4 * constants.std() - 1e-6)


def _bury(state: State) -> None:
    for place, weight in enumerate(state.weights):
        if weight < DEAD_WEIGHT:
            state.weights[place], state.gaussians[place] = 0, None


def mix_up(state: State, size: int, narrowest: float) -> None:
    """Halves the heaviest of the Gaussians that were split least. Dead places are filled first."""
    _bury(state)
    splits = [0] * max(len(state.gaussians), size)
    is_sound = [x is not None and x.constant >= narrowest for x in state.gaussians] + [True] * size
    while len(state.inner()) < size:
        live = {place: each for place, each in enumerate(state.gaussians) if each is not None}
        place = max(live, key=lambda x: (is_sound[x], -splits[x], state.weights[x]))
        parent = live[place]
        if None not in state.gaussians:
            state.gaussians.append(None)
            state.weights.append(0)
        step = SPLIT_DEVIATIONS * np.sqrt(parent.variance.diagonal)
        weight, count = state.weights[place] / 2, splits[place] + 1
        for half, move in (place, step), (state.gaussians.index(None), -step):
            state.gaussians[half] = Gaussian.of(parent.mean.values + move, parent.variance.values)
            state.weights[half], splits[half], is_sound[half] = weight, count, is_sound[place]


def mix_down(state: State, size: int) -> None:
    """Merges the pair of Gaussians that loses the least likelihood, until `size` are left."""
    _bury(state)
    live = state.live()

    def loss(pair: tuple[tuple[float, Gaussian], ...]) -> float:
        weight, merged = _merged(*pair)
        return weight * merged.constant - sum(w * each.constant for w, each in pair)

    while len(live) > size:
        first, second = min(combinations(live, 2), key=loss)
        live[live.index(first)] = _merged(first, second)
        live.remove(second)
    state.weights, state.gaussians = [w for w, _ in live], [each for _, each in live]


def _merged(*pair: tuple[float, Gaussian]) -> tuple[float, Gaussian]:
    total = sum(weight for weight, _ in pair)
    mean = np.sum([weight / total * each.mean.values for weight, each in pair], axis=0)
    is_full, spreads = all(each.variance.values.ndim == 2 for _, each in pair), []
    for weight, each in pair:
        gap = each.mean.values - mean
        spread = (
            each.variance.values + np.outer(gap, gap)
            if is_full
            else each.variance.diagonal + gap**2
        )
        spreads.append(weight / total * spread)
    return total, Gaussian.of(mean, np.sum(spreads, axis=0))
