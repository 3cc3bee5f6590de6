"""A set of HMMs over a common pool of states and matrices, and the trees that choose in context."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.labels.phones import INSIDE, PhoneSet, split_context
from hmmkit.model.mixtures import Mixtures

IS_PLAIN = "a plain HMM has states, and no words or phones"
_SCALE_PER_NAT, _USUAL_SCALES = 1.8, (1, 30)  # from held-out speakers and nine front ends
_ROBUST_SCALE = 24.0


class Question(NamedTuple):
    """Its answer is yes if the phone before is in `left`, or the phone after in `right`, or the
    phone's own position in its word is among `positions`.
    """

    name: str
    left: frozenset[str] = frozenset()
    right: frozenset[str] = frozenset()
    positions: frozenset[str] = frozenset()

    def sides(self, phones: Sequence[str]) -> Flags:
        """Of shape (2, phones)."""
        return np.array([[phone in side for phone in phones] for side in (self.left, self.right)])


@dataclass(frozen=True)
class Trees:
    """A branch is a node's number or, for a leaf, -1 less its state's number."""

    questions: list[Question]
    nodes: Ints  # rows of a question, the branch for no and the branch for yes
    roots: dict[str, tuple[int, ...]]  # for each phone that depends on context, a branch a state

    @property
    def ask_positions(self) -> bool:
        return any(each.positions for each in self.questions)

    def leaves(self, branch: int) -> list[int]:
        """The states to which it can lead."""
        if branch < 0:
            return [-1 - branch]
        return [state for child in self.nodes[branch, 1:].tolist() for state in self.leaves(child)]

    def states(self, contexts: Sequence[str], position: str = INSIDE) -> dict[str, Ints]:
        """For each phone, an array of (phone before, phone after, states)."""
        sides = np.array([x.sides(contexts) | (position in x.positions) for x in self.questions])
        found = {}
        for phone, roots in self.roots.items():
            branches = np.tile(np.array(roots, np.int32), (len(contexts), len(contexts), 1))
            while (inner := np.nonzero(branches >= 0))[0].size:
                question, no, yes = self.nodes[branches[inner]].T
                answers = sides[question, 0, inner[0]] | sides[question, 1, inner[1]]
                branches[inner] = np.where(answers, yes, no)
            found[phone] = -1 - branches
        return found

    def fault(self, states: int) -> str | None:
        if self.nodes.ndim != 2 or self.nodes.shape[1] != 3:
            return "the nodes of the trees are incomplete"
        questions, children = self.nodes[:, 0], self.nodes[:, 1:]
        branches = np.append(children, [root for roots in self.roots.values() for root in roots])
        if ((questions < 0) | (questions >= len(self.questions))).any():
            return "a tree asks a question that does not exist"
        if ((branches < -states) | (branches >= len(self.nodes))).any():
            return "a tree leads to a node or state that does not exist"
        if ((children >= 0) & (children <= np.arange(len(children))[:, None])).any():
            return "a tree leads back to an earlier node"
        return None


class Hmm(NamedTuple):
    states: tuple[int, ...]
    matrix: int


class TrainingPass(NamedTuple):
    mixtures: int
    log_likelihood: float  # per frame, of the model that went into the pass


class Scales(NamedTuple):
    """Factors on words' log probabilities, which balance them with the frames' likelihoods."""

    loop: float  # where all N words are equally likely, so that the penalty is -ln N times this
    bigram: float


@dataclass(frozen=True)
class Transitions:
    """Square matrices end to end. As in HTK, each has an entry and an exit that do not emit."""

    sizes: list[int]
    probabilities: Doubles

    @classmethod
    def of(cls, matrices: Sequence[Doubles]) -> "Transitions":
        return cls([len(each) for each in matrices], np.concatenate(matrices, axis=None))

    @cached_property
    def offsets(self) -> list[int]:
        return [0, *accumulate(size * size for size in self.sizes)]

    @cached_property
    def logs(self) -> Doubles:
        """With a final 0, which arcs that use no transition find at index -1."""
        with np.errstate(divide="ignore"):
            return np.append(np.log(self.probabilities), 0)

    def matrix(self, index: int) -> Doubles:
        flat = self.probabilities[self.offsets[index] : self.offsets[index + 1]]
        return flat.reshape(self.sizes[index], -1)

    def matrices(self) -> list[Doubles]:
        return list(map(self.matrix, range(len(self.sizes))))


@dataclass(frozen=True)
class DiscreteModel:
    front_end: FrontEnd
    mixtures: Mixtures
    state_names: list[str]
    transitions: Transitions
    hmms: dict[str, Hmm]
    variance_floor: Doubles
    history: list[TrainingPass] = field(default_factory=list)
    state_frames: Doubles | None = None  # what each state had in the last pass
    trees: Trees | None = None  # with them, `hmms` has each phone as it is between silences
    scales: Scales | None = None  # if training has chosen them
    stored_phones: PhoneSet = field(default_factory=PhoneSet)  # as its file had them

    @cached_property
    def phone_set(self) -> PhoneSet:
        """It follows the HMMs through every edit."""
        return self.stored_phones.for_models(self.hmms)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is one HMM without an exit. Then a sequence may end in any state."""
        sizes, states = self.transitions.sizes, tuple(range(len(self.state_names)))
        is_one = len(self.hmms) == len(sizes) == 1 and Hmm(states, 0) in self.hmms.values()
        return is_one and not self.transitions.matrix(0)[:, -1].any()

    def require_words(self) -> None:
        if self.is_plain:
            raise HmmkitError(
                f"This takes models of words or phones, each with an exit, and {IS_PLAIN}. "
                "Use it with hvite-unc and hrest-unc, or train a model on transcripts."
            )

    @property
    def parameters(self) -> int:
        """Means, variances, and the weights and transitions that are free to vary."""
        (gaussians, size), full = self.mixtures.means.shape, self.mixtures.is_full
        matrices = map(self.transitions.matrix, {hmm.matrix for hmm in self.hmms.values()})
        moves = sum(int(np.count_nonzero(each[:-1])) - (len(each) - 1) for each in matrices)
        each = size + (size * (size + 1) // 2 if full else size) + 1
        return int(gaussians * each - len(self.state_names) + moves)

    @property
    def usual_scales(self) -> Scales:
        """Frames that overlap count their evidence several times. So, unless training has tried
        some, the factors go with the information that one frame has about its state.
        """
        if self.scales is not None:
            return self.scales
        states = self.mixtures.pooled()
        ratios = states.means.var(axis=0) / states.variances.mean(axis=0)
        scale = float(np.clip(_SCALE_PER_NAT * np.log1p(ratios).sum() / 2, *_USUAL_SCALES))
        if self.front_end.config.is_robust:  # its columns, too, count their evidence several times
            scale = min(scale, _ROBUST_SCALE)
        return Scales(scale, scale)

    def knowing(self, front_end: FrontEnd) -> "DiscreteModel":
        """An HTK model takes on the front end of the features that it is trained with."""
        return (
            replace(self, front_end=front_end) if self.front_end.origin is Origin.UNKNOWN else self
        )

    @property
    def names_triphones(self) -> bool:
        """Whether it has HMMs named as HTK's are, l-p+r."""
        return any(all(split_context(name)) for name in self.hmms)

    def states_in_context(self, name: str) -> list[list[int]]:
        """For each place in the HMM, all the states that its trees may put there."""
        if self.trees is None or name not in self.trees.roots:
            return [[state] for state in self.hmms[name].states]
        return list(map(self.trees.leaves, self.trees.roots[name]))

    def is_tee(self, name: str) -> bool:
        """Whether the HMM can be passed without using a frame."""
        return name in self.hmms and self.transitions.matrix(self.hmms[name].matrix)[0, -1] > 0

    def fault(self) -> str | None:
        """What makes the model unfit for the kernels, which trust their indices."""
        dimensions, states = len(self.front_end.names), len(self.mixtures.offsets) - 1
        transitions = self.transitions
        if fault := self.mixtures.fault(dimensions):
            return fault
        if self.variance_floor.shape != (dimensions,) or not (self.variance_floor > 0).all():
            return "the variance floor is not above 0 in every dimension"
        if transitions.offsets[-1] != len(transitions.probabilities):
            return "the transition matrices are incomplete"
        if not self.hmms or len(self.state_names) != states:
            return "models or states are missing"
        if self.state_frames is not None and self.state_frames.shape != (states,):
            return "the counts of frames do not fit the states"
        if self.is_plain and states > limits.PLAIN_STATES:
            return f"a plain HMM may have at most {limits.PLAIN_STATES} states"
        if not all(0 < scale < np.inf for scale in self.scales or ()):
            return "a language scale is not above 0"
        if self.trees is not None:
            if fault := self.trees.fault(states):
                return fault
            for name, roots in self.trees.roots.items():
                if name not in self.hmms or len(roots) != len(self.hmms[name].states):
                    return f"the trees of {name} do not fit its model"
        for hmm, name in {hmm: name for name, hmm in self.hmms.items()}.items():
            if not hmm.states or not all(0 <= state < states for state in hmm.states):
                return f"{name} uses a state that does not exist"
            matrix = transitions.matrix(hmm.matrix)
            if len(matrix) != len(hmm.states) + 2:
                return f"the transition matrix of {name} does not fit its states"
            if not ((matrix >= 0).all() and (np.abs(matrix[:-1, 1:].sum(axis=1) - 1) < 0.01).all()):
                return f"a row of the transition matrix of {name} does not sum to 1"
        return None
