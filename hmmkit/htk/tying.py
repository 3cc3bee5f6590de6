"""HHEd's commands that cluster states, and that use and keep decision trees."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.htk.arguments import NumberedError
from hmmkit.htk.editor import NO_ITEMS, NO_SOURCE, Editor, Items
from hmmkit.htk.forest import Branch, Tree
from hmmkit.htk.item_lists import Scanner, matching
from hmmkit.htk.label_files import without_context
from hmmkit.model.definitions import Definition, Gaussian, State, mixtures_of
from hmmkit.model.editing import unshared
from hmmkit.train.state_trees import state_tree


def add_question(editor: Editor, name: str, patterns: list[str]) -> None:
    if name in editor.forest.questions:
        raise HmmkitError(f"The question {name} is defined twice. Rename one.")
    if any(matching(pattern, editor.definitions.hmms) for pattern in patterns):
        editor.forest.add_question(name, patterns)
    else:
        editor.call.warn(NO_ITEMS, f"QuestionCommand: No items for question {name}\n")


def _by_state(items: Items) -> dict[State, Items]:
    places = defaultdict(list)
    for item in items:
        places[item.state].append(item)
    return places


def _count(editor: Editor, command: str, before: int, after: int) -> None:
    editor.tied = totals = [editor.tied[0] + before, editor.tied[1] + after]
    latest, total = (f"{old}->{new} [{new / old:.1%}]" for old, new in ((before, after), totals))
    editor.call.trace(f" {command}: Stats {latest}  {{ {total} total }}")


def build_tree(editor: Editor, least_gain: float, name: str, items: Items) -> None:
    places = _by_state(items)
    states, forest, config = list(places), editor.forest, editor.call.config
    if any(len(x.gaussians) > 1 or x.inner()[0].variance.values.ndim > 1 for x in states):
        message = "TB needs states of one diagonal Gaussian. Tie them before MU and FC."
        raise NumberedError(2663, message)
    names = defaultdict(list)
    hmms = {item.hmm for item in items}
    for logical, hmm in editor.definitions.hmms.items():
        if hmm in hmms:
            names[hmm].append(logical)
    answers = [
        forest.answers([x for item in uses for x in names[item.hmm]]) for uses in places.values()
    ]
    tree = state_tree(
        [state.inner()[0] for state in states],
        editor.state_frames(states),
        np.array(answers).T,
        least_gain,
        editor.least_frames,
        merges=config.flag("TREEMERGE", default=True),
    )
    floor, leaves = editor.definitions.floor, []
    for number, (members, mean, variance) in enumerate(tree.leaves, 1):
        if floor is not None:
            variance = np.maximum(variance, floor.values)
        pooled = None
        if config.flag("USELEAFSTATS", default=True):
            pooled = states[members[0]]  # changed in place, so that sp stays tied to sil
            pooled.weights, pooled.gaussians = [1.0], [Gaussian.of(mean, variance)]
        tied = [item for member in members for item in places[states[member]]]
        editor.tie(f"{name}{number}", tied, pooled)
        leaves.append(tied[0].state)

    def branch(number: int) -> Branch:
        return number if number >= 0 else leaves[-1 - number]

    questions = list(forest.questions)
    rows = {n: (questions[x], branch(no), branch(yes)) for n, (x, no, yes) in enumerate(tree.rows)}
    for item in items:
        key = without_context(names[item.hmm][0]), item.place + 2
        forest.trees[key] = Tree(0 if rows else leaves[0], rows)
    _count(editor, "TB", len(states), len(leaves))


def cluster_by_distance(editor: Editor, widest: float, name: str, items: Items) -> None:
    _cluster(editor, "TC", 1, widest, name, items)


def cluster_by_count(editor: Editor, count: int, name: str, items: Items) -> None:
    _cluster(editor, "NC", count, math.inf, name, items)


def _cluster(
    editor: Editor, command: str, fewest: int, widest: float, name: str, items: Items
) -> None:
    from hmmkit.train.clusters import state_clusters, state_distances

    places = _by_state(items)
    states, least = list(places), editor.least_frames
    frames = editor.state_frames(states).tolist() if least > 0 else [0.0] * len(states)
    distances = state_distances(mixtures_of(states))
    clusters = state_clusters(distances, fewest, widest, frames, least)
    for number, members in enumerate(clusters, 1):
        editor.tie(f"{name}{number}", [x for n in members for x in places[states[n]]])
    _count(editor, command, len(states), len(clusters))


def add_unseen(editor: Editor, hmm_list: str) -> None:
    names, old, forest = editor.listed(hmm_list), editor.definitions.hmms, editor.forest
    before, made = f"{len(old)} Log/{len(editor.definitions.physical)} Phys", dict(old)
    patterns: dict[str, Definition] = {}
    for name, hmm in old.items():
        patterns.setdefault(without_context(name), hmm)
    lacking = set()
    for name in dict.fromkeys(name for name in names.values() if name not in old):
        phone = without_context(name)
        pattern = patterns.get(phone)
        numbers = range(2, len(pattern.states) + 2) if pattern else ()
        if pattern is None or any((phone, n) not in forest.trees for n in numbers):
            lacking.add(name)
            continue
        states = [forest.state(forest.trees[phone, n], name) for n in numbers]
        matrix = unshared(pattern.matrix)
        made[name] = Definition(name, states, matrix)
        made[name].file = pattern.file
    if lacking:
        raise NumberedError(
            NO_SOURCE,
            f"{hmm_list} names models whose phones have no trees, or no examples: "
            f"{listing(sorted(lacking), 20)}. Give each state a TB, or take them off the list.",
        )
    editor.set_hmms({name: made[physical] for name, physical in names.items()})
    now = f"{len(names)} Log/{len(editor.definitions.physical)} Phys"
    editor.call.trace(f" AU: {now} created from {before}")


def save_trees(editor: Editor, path: str) -> None:
    editor.files[Path(path)] = "\n".join(editor.forest.lines()) + "\n"


def load_trees(editor: Editor, path: str) -> None:
    editor.forest.read(
        Scanner(path, editor.files.get(Path(path), "")), editor.models.state_macros()
    )
