"""Grows a tree for each state of each phone, always by the split that gains most."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.labels.phone_set import SILENCE
from hmmkit.model.discrete import DiscreteModel, Hmm
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.trees import Question, Trees
from hmmkit.train.clones import CloneSums
from hmmkit.train.options import Htie
from hmmkit.train.splitting import Node, fitted, grow


def tied_model(
    model: DiscreteModel,
    parents: Mixtures,
    sums: CloneSums,
    questions: Sequence[Question],
    options: Htie,
) -> DiscreteModel:
    def root(phone: str, place: int) -> Node:
        clones, variance = sums[phone, place], parents.variances[model.hmms[phone].states[place]]
        contexts = sorted(clones)
        answers = [[a in q.left or b in q.right for a, b in contexts] for q in questions]
        rows = np.reshape([clones[x] for x in contexts], (-1, 6, len(variance)))
        return Node(variance, rows, np.array(answers, bool), np.arange(len(rows), dtype=np.int32))

    roots = {
        phone: [root(phone, place) for place in range(len(hmm.states))]
        for phone, hmm in model.hmms.items()
        if phone != SILENCE and not model.is_tee(phone)
    }
    if not (every := list(chain(*roots.values()))):
        raise HmmkitError("The model has only silence, so there is nothing to tie.")
    plain = sorted({x for name, hmm in model.hmms.items() if name not in roots for x in hmm.states})
    most = (options.max_states or np.inf) - len(plain) - len(every)
    grow(every, model.variance_floor, options.min_gain, max(options.min_frames, 1), most)

    # Each new state's name, the monophone's state that it came from, its Gaussian and its frames.
    states = [
        (model.state_names[x], x, parents.means[x], parents.variances[x], np.inf) for x in plain
    ]
    rows: list[list[int]] = []
    asked: dict[int, int] = {}

    def branch(node: Node, parent: int, name: str, first: int) -> int:
        if node.children:
            rows.append(row := [asked.setdefault(node.question, len(asked))])
            number = len(rows) - 1
            row += [branch(child, parent, name, first) for child in node.children]
            return number
        total, name = node.sums.sum(axis=0), f"{name}.{len(states) - first + 1}"
        shift, variance, _ = fitted(total, node.variance, model.variance_floor)
        states.append((name, parent, parents.means[parent] + shift, variance, total[0, 0]))
        return -len(states)

    branches = {
        phone: tuple(
            branch(x, model.hmms[phone].states[n], f"{phone}[{n + 2}]", len(states))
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
    names, origins, means, variances, frames = zip(*states, strict=True)
    singles = Mixtures.singles(np.array(means), np.array(variances))
    return replace(
        model,
        mixtures=model.mixtures.of_states(origins) if options.keep_mixtures else singles,
        state_names=list(names),
        hmms=hmms,
        history=[],
        state_frames=np.array(frames),
        trees=trees,
    )
