"""Grows a tree for each state of each phone, always by the split that gains most."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError
from hmmkit.labels.phone_set import SILENCE
from hmmkit.model.discrete import DiscreteModel, Hmm
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.trees import Question, Trees
from hmmkit.train.clones import Clone
from hmmkit.train.options import Htie
from hmmkit.train.splitting import Node, fitted, grow


def tied_model(
    model: DiscreteModel,
    parents: Mixtures,
    sums: Mapping[Clone, Doubles],
    questions: Sequence[Question],
    options: Htie,
) -> DiscreteModel:
    dependent = [name for name in model.hmms if name != SILENCE and not model.is_tee(name)]
    if not dependent:
        raise HmmkitError("The model has only silence, so there is nothing to tie.")
    roots = _roots(model, parents, dependent, sums, questions)
    plain = sorted({x for name, hmm in model.hmms.items() if name not in roots for x in hmm.states})
    count = len(plain) + sum(map(len, roots.values()))
    most = None if options.max_states is None else options.max_states - count
    every = [root for trees in roots.values() for root in trees]
    grow(every, model.variance_floor, options.min_gain, max(options.min_frames, 1), most)
    tied, origins = _assembled(model, parents, plain, roots, questions)
    return (
        replace(tied, mixtures=model.mixtures.of_states(origins)) if options.keep_mixtures else tied
    )


def _roots(
    model: DiscreteModel,
    parents: Mixtures,
    phones: list[str],
    sums: Mapping[Clone, Doubles],
    questions: Sequence[Question],
) -> dict[str, list[Node]]:
    clones = defaultdict(list)
    for clone in sorted(sums):
        clones[clone.phone, clone.place].append(clone)

    def root(members: list[Clone], parent: int) -> Node:
        answers = [[x.left in q.left or x.right in q.right for x in members] for q in questions]
        shape = len(members), 6, len(model.front_end.names)
        rows = np.reshape([sums[x] for x in members], shape)
        return Node(parents.variances[parent], rows, np.array(answers, bool))

    return {
        phone: [root(clones[phone, n], state) for n, state in enumerate(model.hmms[phone].states)]
        for phone in phones
    }


def _assembled(
    model: DiscreteModel,
    parents: Mixtures,
    plain: list[int],
    roots: Mapping[str, list[Node]],
    questions: Sequence[Question],
) -> tuple[DiscreteModel, list[int]]:
    """The model, and for each of its states the monophone's that it came from."""
    origins = list(plain)
    names, frames = [model.state_names[state] for state in plain], [np.inf] * len(plain)
    means, variances = list(parents.means[plain]), list(parents.variances[plain])
    rows: list[list[int]] = []
    asked: dict[int, int] = {}

    def branch(node: Node, parent: int, name: str, first: int) -> int:
        if node.children:
            rows.append(row := [asked.setdefault(node.question, len(asked))])
            number = len(rows) - 1
            row += [branch(child, parent, name, first) for child in node.children]
            return number
        total = node.sums.sum(axis=0)
        shift, variance, _ = fitted(total, node.variance, model.variance_floor)
        names.append(f"{name}.{len(names) - first + 1}")
        means.append(parents.means[parent] + shift)
        variances.append(variance)
        frames.append(total[0, 0])
        origins.append(parent)
        return -len(names)

    branches = {
        phone: tuple(
            branch(x, model.hmms[phone].states[n], f"{phone}[{n + 2}]", len(names))
            for n, x in enumerate(nodes)
        )
        for phone, nodes in roots.items()
    }
    trees = Trees([questions[n] for n in asked], np.array(rows, np.int32).reshape(-1, 3), branches)
    alone = {phone: tuple(x[0, 0].tolist()) for phone, x in trees.states([SILENCE]).items()}
    hmms = {
        name: Hmm(alone.get(name) or tuple(map(plain.index, hmm.states)), hmm.matrix)
        for name, hmm in model.hmms.items()
    }
    tied = replace(
        model,
        mixtures=Mixtures.singles(np.array(means), np.array(variances)),
        state_names=names,
        hmms=hmms,
        history=[],
        state_frames=np.array(frames),
        trees=trees,
    )
    return tied, origins
