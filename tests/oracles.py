"""Slow, plain versions of what the kernels compute."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm


def component_scores(mixtures, values, variances):
    """(frames, gaussians), weights included."""
    values, variances = values.astype(float)[:, None], variances.astype(float)[:, None]
    present = np.isfinite(variances)
    spread = np.sqrt(mixtures.variances + np.where(present, variances, 0))
    terms = norm.logpdf(values, mixtures.means, spread)
    return np.log(mixtures.weights) + np.where(present, terms, 0).sum(axis=2)


def state_scores(mixtures, values, variances):
    components = component_scores(mixtures, values, variances)
    return np.column_stack(
        [logsumexp(components[:, a:b], axis=1) for a, b in pairwise(mixtures.offsets)]
    )


def updated_gaussian(method, g, f, c, m, s):
    """The new mean and variance of one dimension of one Gaussian."""
    g, f, c = (each[np.isfinite(c)].astype(float) for each in (g, f, c))
    r = s / (s + c)
    if method == "em":
        y = m + r * (f - m)
        mean = (g * y).sum() / g.sum()
        return mean, (g * ((y - mean) ** 2 + r * c)).sum() / g.sum()
    mean = (g * f / (s + c)).sum() / (g / (s + c)).sum()
    if method == "2":
        return mean, (g * r**2 * (f - mean) ** 2).sum() / (g * r).sum()
    kept = (f - m) ** 2 >= c
    return mean, (g * ((f - mean) ** 2 - c))[kept].sum() / g[kept].sum()


def hmm_paths(model, phones, frames):
    """Every (log probability, states) of the phones in sequence, straight from the matrices."""
    if not phones:
        if not frames:
            yield 0.0, ()
        return
    hmm = model.hmms[phones[0]]
    matrix = model.transitions.matrix(hmm.matrix)

    def onward(row, left):
        for column in np.flatnonzero(matrix[row]):
            step = np.log(matrix[row, column])
            if column == len(matrix) - 1:
                for weight, states in hmm_paths(model, phones[1:], left):
                    yield step + weight, states
            elif left:
                for weight, states in onward(column, left - 1):
                    yield step + weight, (hmm.states[column - 1], *states)

    yield from onward(0, frames)


def dense_forward(graph, weights, scores, combine=np.logaddexp):
    """The whole graph's likelihood, or with np.maximum its best score, with no pruning."""
    nulls, nodes = len(graph.marks), len(graph.arc_offsets) - 1
    matrix = np.full((nodes, nodes), -np.inf)
    sources = np.repeat(np.arange(nodes), np.diff(graph.arc_offsets))
    combine.at(matrix, (sources, graph.arc_targets), weights)
    arriving = np.where(np.arange(nodes) == graph.start, 0, -np.inf)
    for frame in range(len(scores) + 1):
        for node in range(nulls):
            arriving = combine(arriving, arriving[node] + matrix[node])
        if frame < len(scores):
            emitted = arriving[nulls:] + scores.array[frame, graph.columns]
            arriving = combine.reduce(emitted[:, None] + matrix[nulls:], axis=0)
    return arriving[graph.final]


def least_edit_cost(reference, hypothesis):
    row = [7 * j for j in range(len(hypothesis) + 1)]
    for said in reference:
        above, row = row, [row[0] + 7]
        for j, heard in enumerate(hypothesis):
            row.append(min(above[j] + 10 * (said != heard), above[j + 1] + 7, row[j] + 7))
    return row[-1]


def hmm_between(model, left, phone, right, position="inside"):
    """Walks the phone's trees."""
    if model.trees is None or phone not in model.trees.roots:
        return model.hmms[phone]

    def leaf(branch):
        while branch >= 0:
            number, no, yes = model.trees.nodes[branch]
            question = model.trees.questions[number]
            answers = left in question.left, right in question.right, position in question.positions
            branch = yes if any(answers) else no
        return -1 - int(branch)

    return model.hmms[phone]._replace(states=tuple(map(leaf, model.trees.roots[phone])))


def in_context(model, phones, scores, positions=None):
    """The log likelihood of every path through the phones. Contexts pass over sp."""
    hmms = {}
    for place, phone in enumerate(phones):
        before = ["sil", *(other for other in phones[:place] if other != "sp")]
        after = [*(other for other in phones[place + 1 :] if other != "sp"), "sil"]
        position = positions[place] if positions else "inside"
        hmms[place] = hmm_between(model, before[-1], phone, after[0], position)
    return [
        weight + scores[np.arange(len(scores)), list(states)].sum(dtype=float)
        for weight, states in hmm_paths(replace(model, hmms=hmms), list(hmms), len(scores))
    ]
