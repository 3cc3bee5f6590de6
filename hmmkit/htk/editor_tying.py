"""HHEd's commands that cluster states, and that use and keep decision trees."""

import math
from collections import defaultdict

import numpy as np

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.htk.editor import NO_ITEMS, NO_SOURCE, Editor, Sets, listed
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.forest import Branch, Tree
from hmmkit.htk.item_lists import Item, matching
from hmmkit.htk.label_finder import without_context
from hmmkit.model.definitions import Definition, Definitions, Gaussian, State
from hmmkit.model.editing import cloned
from hmmkit.model.flat import Flattened
from hmmkit.train.state_trees import state_tree

_UNFIT_STATES = 2663


def add_question(editor: Editor, name: str, sets: Sets) -> None:
    patterns = [pattern for own in sets for pattern in own.patterns]
    if name in editor.forest.questions:
        raise HmmkitError(f"The question {name} is defined twice. Rename one.")
    if any(matching(pattern, editor.definitions.hmms) for pattern in patterns):
        editor.forest.add_question(name, patterns)
    else:
        editor.call.warn(NO_ITEMS, f"QuestionCommand: No items for question {name}\n")


def _by_state(editor: Editor, sets: Sets) -> dict[State, list[Item]]:
    places = defaultdict(list)
    for item in editor.items(sets):
        places[item.state].append(item)
    return places


def _count(editor: Editor, command: str, before: int, after: int) -> None:
    editor.tied = totals = [editor.tied[0] + before, editor.tied[1] + after]
    own, total = (f"{old}->{new} [{new / old:.1%}]" for old, new in ((before, after), totals))
    editor.trace(f" {command}: Stats {own}  {{ {total} total }}")


def build_tree(editor: Editor, least_gain: float, name: str, sets: Sets) -> None:
    if not (places := _by_state(editor, sets)):
        return
    states, forest, config = list(places), editor.forest, editor.call.config
    if any(len(x.gaussians) > 1 or x.inner()[0].variance.values.ndim > 1 for x in states):
        message = "TB needs states of one diagonal Gaussian. Tie them before MU and FC."
        raise NumberedError(_UNFIT_STATES, message)
    names = defaultdict(list)
    hmms = {item.hmm for own in places.values() for item in own}
    for logical, hmm in editor.definitions.hmms.items():
        if hmm in hmms:
            names[hmm].append(logical)
    answers = [
        forest.answers([x for item in own for x in names[item.hmm]]) for own in places.values()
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
        items = [item for member in members for item in places[states[member]]]
        editor.tie_items(f"{name}{number}", items, pooled)
        leaves.append(items[0].state)

    def branch(number: int) -> Branch:
        return number if number >= 0 else leaves[-1 - number]

    questions = list(forest.questions)
    rows = {n: (questions[x], branch(no), branch(yes)) for n, (x, no, yes) in enumerate(tree.rows)}
    for item in (item for own in places.values() for item in own):
        key = without_context(names[item.hmm][0]), item.place + 2
        forest.trees[key] = Tree(0 if rows else leaves[0], rows)
    _count(editor, "TB", len(states), len(leaves))


def cluster_by_distance(editor: Editor, widest: float, name: str, sets: Sets) -> None:
    _cluster(editor, "TC", 1, widest, name, sets)


def cluster_by_count(editor: Editor, count: int, name: str, sets: Sets) -> None:
    _cluster(editor, "NC", count, math.inf, name, sets)


def _cluster(
    editor: Editor, command: str, fewest: int, widest: float, name: str, sets: Sets
) -> None:
    from hmmkit.train.state_clusters import state_clusters, state_distances

    if not (places := _by_state(editor, sets)):
        return
    states, least = list(places), editor.least_frames
    frames = editor.state_frames(states).tolist() if least > 0 else [0.0] * len(states)
    together = {name: Definition(name, states, places[states[0]][0].hmm.matrix)}
    mixtures = Flattened(Definitions(editor.definitions.options, together)).model.mixtures
    clusters = state_clusters(state_distances(mixtures), fewest, widest, frames, least)
    for number, members in enumerate(clusters, 1):
        editor.tie_items(f"{name}{number}", [x for n in members for x in places[states[n]]])
    _count(editor, command, len(states), len(clusters))


def add_unseen(editor: Editor, hmm_list: str) -> None:
    names, old, forest = listed(hmm_list), editor.definitions.hmms, editor.forest
    physical, made = len(editor.definitions.physical), dict(old)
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
        matrix = cloned(pattern.matrix) if pattern.matrix.name is None else pattern.matrix
        made[name] = Definition(name, states, matrix)
        made[name].file = pattern.file
    if lacking:
        raise NumberedError(
            NO_SOURCE,
            f"{hmm_list} names models whose phones have no trees, or no examples: "
            f"{listing(sorted(lacking), 20)}. Give each state a TB, or take them off the list.",
        )
    editor.set_hmms({name: made[own] for name, own in names.items()})
    now = f"{len(names)} Log/{len(editor.definitions.physical)} Phys"
    editor.trace(f" AU: {now} created from {len(old)} Log/{physical} Phys")


def save_trees(editor: Editor, path: str) -> None:
    editor.files[path] = [f"{line}\n" for line in editor.forest.lines()]


def load_trees(editor: Editor, path: str) -> None:
    editor.forest.read(path, editor.models.state_macros())
