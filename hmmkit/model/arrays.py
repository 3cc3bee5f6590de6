"""A model's parameters as arrays by state, and a model from such arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.features.front_end import FrontEnd
from hmmkit.model import plain
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.mixtures import LEAST_VARIANCE, Mixtures, ties_of
from hmmkit.sound.kind import Kind

Matrices = ArrayLike | Mapping[str, ArrayLike]
_FLOOR = 1e-6  # of the least variance that was given
_ROUNDING = 1e-3  # by which typed probabilities may miss their sum


def by_state(mixtures: Mixtures) -> tuple[Doubles, Doubles, Doubles]:
    """Means, variances and weights. A state with fewer Gaussians repeats its last, at weight 0."""
    places = np.arange(mixtures.largest)
    rows = mixtures.offsets[:-1, None] + np.minimum(places, mixtures.sizes[:, None] - 1)
    weights = np.where(_held(mixtures.sizes, len(places)), mixtures.weights[rows], 0)
    rows = rows if len(places) > 1 else rows[:, 0]
    return mixtures.means[rows], mixtures.variances[rows], weights


def _held(sizes: Ints, width: int) -> Flags:
    return np.arange(width) < sizes[:, None]


def mixtures_of(
    means: ArrayLike, variances: ArrayLike, weights: ArrayLike | None, old: Mixtures | None = None
) -> Mixtures:
    """Where the shapes are those of `old`, it keeps its Gaussians, and such ties as still hold."""
    centres, spreads = real_array(means, "means"), real_array(variances, "variances")
    if centres.ndim == 1:
        centres, spreads = centres[:, None], spreads[:, None] if spreads.ndim == 1 else spreads
    if centres.ndim not in (2, 3) or not centres.size:
        raise _misfit("means", centres, "(states, dimensions) or (states, mixtures, dimensions)")
    shape, full = centres.shape, (*centres.shape, centres.shape[-1])
    if spreads.shape not in (shape, full, (), (*shape[:-1], 1)):
        raise _misfit("variances", spreads, f"{shape}, like the means, or the matrices {full}")
    if spreads.shape != full:
        spreads = np.broadcast_to(spreads, shape)
    if centres.ndim == 2:
        centres, spreads = centres[:, None], spreads[:, None]
    states, width = centres.shape[:2]
    even = np.full((states, width), 1 / width)
    shares = probabilities(even if weights is None else weights, "weights", even.shape)
    sizes = width - (shares[:, ::-1] > 0).argmax(axis=1)
    if old is not None and (len(old.sizes), old.largest) == even.shape:
        sizes = np.maximum(sizes, old.sizes)
    held, offsets = _held(sizes, width), np.append(0, sizes.cumsum()).astype(np.int32)
    new = Mixtures(offsets, shares[held], centres[held], _checked_spreads(spreads[held]))
    if old is None or old.ties is None or not np.array_equal(old.offsets, offsets):
        return new
    own, labels = -1 - np.arange(offsets[-1]), []
    for firsts, array in zip(old.ties, (new.means, new.variances), strict=True):
        is_same = (array == array[firsts]).reshape(len(own), -1).all(axis=1)
        labels.append(np.where(is_same, firsts, own))
    return replace(new, ties=ties_of(np.array(labels)))


def _checked_spreads(spreads: Doubles) -> Doubles:
    diagonals = spreads if spreads.ndim == 2 else np.diagonal(spreads, axis1=1, axis2=2)
    if diagonals.min() <= 0:
        raise HmmkitError(f"`variances` holds {diagonals.min():g}. Give variances above 0.")
    if spreads.ndim == 2:
        return spreads
    scales, mirrored = np.sqrt(diagonals), spreads.swapaxes(1, 2)
    if (np.abs(spreads - mirrored) > _ROUNDING * scales[:, None] * scales[:, :, None]).any():
        raise HmmkitError("A matrix in `variances` is not symmetric. Give covariances.")
    return np.asarray((spreads + mirrored) / 2)


def real_array(data: ArrayLike, name: str) -> Doubles:
    """A copy, so that the model and the caller cannot change each other's."""
    try:
        array = np.ma.filled(np.ma.asarray(data).astype(np.float64, casting="same_kind"), np.nan)
    except (ValueError, TypeError):
        raise HmmkitError(f"`{name}` must be real numbers, in rows of one length.") from None
    if not np.isfinite(array).all():
        raise HmmkitError(f"`{name}` holds a value that is NaN or infinite. Give finite ones.")
    return np.asarray(array)


def probabilities(data: ArrayLike, name: str, shape: tuple[int, ...]) -> Doubles:
    """Each row must sum to 1, but for the rounding that is then removed."""
    array = real_array(data, name)
    if array.shape != shape:
        raise _misfit(name, array, f"{shape}, to fit the means")
    if array.min() < 0:
        raise HmmkitError(f"`{name}` holds {array.min():g}. Give probabilities, and not logs.")
    totals = array.sum(axis=-1, keepdims=True)
    if (errors := np.abs(totals - 1)).max() > _ROUNDING * 1.001:
        row = f"Row {errors.argmax()} of " * (array.ndim > 1)
        raise HmmkitError(f"{row}`{name}` sums to {totals.flat[errors.argmax()]:g}. Make it 1.")
    return np.where(errors < 1e-12, array, array / totals)


def _misfit(name: str, array: Doubles, wanted: str) -> HmmkitError:
    return HmmkitError(f"`{name}` has shape {array.shape}. Give {wanted}.")


def _plain_matrix(transitions: Any, initial: ArrayLike | None, states: int) -> Doubles:
    first = np.full(states, 1 / states) if initial is None else initial
    return plain.with_entry(
        probabilities(first, "initial", (states,)),
        probabilities(transitions, "transitions", (states, states)),
    )


def _word_matrix(data: ArrayLike, word: str, states: int | None = None) -> Doubles:
    matrix = real_array(data, name := f"transitions[{word!r}]")
    size = max(len(np.atleast_1d(matrix)), 3) if states is None else states + 2
    form = "a first row and column for the entry, and a last for the exit"
    if matrix.shape != (size, size):
        raise _misfit(name, matrix, f"{size, size}, with {form}")
    if matrix[:, 0].any() or matrix[-1, :-1].any() or not matrix[1:-1, -1].any():
        raise HmmkitError(
            f"`{name}` needs {form}. Lead nothing into the entry or out of the exit, and lead "
            "some state to the exit."
        )
    return np.pad(probabilities(matrix[:-1], name, (size - 1, size)), ((0, 1), (0, 0)))


def _require_no_initial(initial: ArrayLike | None) -> None:
    if initial is not None:
        raise HmmkitError("Leave out `initial`: it is the first row of each model's matrix.")


def model_of(
    mixtures: Mixtures,
    transitions: Matrices,
    initial: ArrayLike | None,
    hmms: Mapping[str, Sequence[int]] | None,
    names: Sequence[str] | None,
    front_end: FrontEnd | None,
) -> DiscreteModel:
    """One matrix makes a plain HMM, and a mapping makes a model of each of its words or phones."""
    states, dimensions = len(mixtures.sizes), mixtures.means.shape[1]
    found = dict(enumerate(plain.state_names(states)))
    if isinstance(transitions, Mapping):
        _require_no_initial(initial)
        matrices = {str(word): _word_matrix(each, word) for word, each in transitions.items()}
        owned = _owned_states(matrices, hmms, states)
        for word, own in reversed(owned.items()):  # a shared state is named for its first owner
            found |= {state: f"{word}[{place}]" for place, state in enumerate(own, 2)}
    else:
        matrices = {plain.NAME: _plain_matrix(transitions, initial, states)}
        owned = {plain.NAME: tuple(range(states))}
        if hmms not in (None, owned):
            raise HmmkitError("Leave out `hmms`, or give `transitions` as a mapping.")
    names = [found[state] for state in range(states)] if names is None else list(map(str, names))
    if not len(names) == len(set(names)) == states:
        raise HmmkitError(f"`states` needs {states} different names, one for each state.")
    if spaced := [repr(name) for name in (*names, *matrices) if name.split() != [name]]:
        raise HmmkitError(
            f"Label files cannot hold the names {listing(spaced)}. Give one word each."
        )
    model = DiscreteModel(
        front_end or FrontEnd.of_htk_model(Kind("USER"), dimensions),
        mixtures,
        names,
        Transitions.of(list(matrices.values())),
        {word: Hmm(own, number) for number, (word, own) in enumerate(owned.items())},
        np.maximum(_FLOOR * mixtures.diagonals.min(axis=0), LEAST_VARIANCE),
    )
    return _checked(model)


def _owned_states(
    matrices: Mapping[str, Doubles], hmms: Mapping[str, Sequence[int]] | None, states: int
) -> dict[str, tuple[int, ...]]:
    if hmms is not None:
        if odd := listing(sorted(hmms.keys() ^ matrices.keys())):
            raise HmmkitError(f"`hmms` and `transitions` must name the same models, unlike {odd}.")
        return {word: tuple(map(int, hmms[word])) for word in matrices}
    ends = np.cumsum([0, *(len(matrix) - 2 for matrix in matrices.values())]).tolist()
    if ends[-1] != states:
        raise HmmkitError(
            f"`transitions` has {ends[-1]} states besides entries and exits, and `means` has "
            f"{states}. Give a row of means for each, or say in `hmms` which are shared."
        )
    return dict(zip(matrices, map(tuple, map(range, ends, ends[1:])), strict=True))


def with_gaussians(
    model: DiscreteModel | ContinuousModel,
    means: ArrayLike | None,
    variances: ArrayLike | None,
    weights: ArrayLike | None,
) -> DiscreteModel | ContinuousModel:
    """None keeps what it has."""
    if isinstance(model, ContinuousModel):
        if means is None or variances is not None or weights is not None:
            raise HmmkitError("Of a continuous-state model's arrays, only `means` can be replaced.")
        if (targets := real_array(means, "means")).shape != model.targets.shape:
            raise _misfit("means", targets, str(model.targets.shape))
        return replace(model, targets=targets)
    old = by_state(model.mixtures)
    centres = old[0] if means is None else real_array(means, "means")
    states, dimensions = len(model.state_names), len(model.front_end.names)
    if centres.shape[:1] != (states,) or (centres.shape[1:] or (1,))[-1] != dimensions:
        raise _misfit("means", centres, f"{states} states of {dimensions}, as in {old[0].shape}")
    if weights is None and centres.size == old[0].size:
        weights = old[2] / old[2].sum(axis=1, keepdims=True)
    new = mixtures_of(centres, old[1] if variances is None else variances, weights, model.mixtures)
    floor = np.minimum(model.variance_floor, new.diagonals.min(axis=0))
    return _checked(replace(model, mixtures=new, variance_floor=floor))


def with_transitions(
    model: DiscreteModel, transitions: Matrices | None, initial: ArrayLike | None
) -> DiscreteModel:
    """Models that shared a matrix go on sharing it if they are given the same."""
    if model.is_plain:
        first, moves = plain.chain_of(model.transitions)
        matrix = _plain_matrix(
            moves if transitions is None else transitions,
            first if initial is None else initial,
            len(first),
        )
        return replace(model, transitions=Transitions.of([matrix]))
    _require_no_initial(initial)
    if not isinstance(transitions, Mapping):
        raise HmmkitError("Give `transitions` as a mapping from the models' names to matrices.")
    if unknown := listing(map(str, transitions.keys() - model.hmms.keys())):
        raise HmmkitError(f"`transitions` names {unknown}, which is not among the model's `hmms`.")
    numbers, matrices, hmms = dict[tuple[int, bytes], int](), list[Doubles](), {}
    for word, hmm in model.hmms.items():
        matrix = model.transitions.matrix(hmm.matrix)
        if word in transitions and not np.array_equal(transitions[word], matrix):
            matrix = _word_matrix(transitions[word], word, len(hmm.states))
        number = numbers.setdefault((hmm.matrix, matrix.tobytes()), len(matrices))
        matrices += [matrix] * (number == len(matrices))
        hmms[word] = hmm._replace(matrix=number)
    return replace(model, transitions=Transitions.of(matrices), hmms=hmms)


def _checked(model: DiscreteModel) -> DiscreteModel:
    if (dimensions := model.mixtures.means.shape[1]) != len(model.front_end.names):
        raise HmmkitError(f"`means` has {dimensions} dimensions, and `like` has other features.")
    if fault := model.fault():
        raise HmmkitError(f"These arrays make no model: {fault}.")
    return model
