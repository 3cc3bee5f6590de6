"""HHEd: edits a set of models by a script."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from hmmkit.base.errors import listing
from hmmkit.htk import tying
from hmmkit.htk.arguments import NumberedError, Option, Usage, as_integer, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.editor import NO_ITEMS, Editor
from hmmkit.htk.item_lists import Scanner, find_items
from hmmkit.htk.model_set import MODELS, NEW_EXTENSION, SAVING, ModelSet
from hmmkit.htk.names import write_lines

_NO_SCRIPT, _BAD_COMMAND, _BAD_ITEM_LIST = 2610, 2650, 7230

# Each command's values, meaning and action. i, f and s are as in options, and brackets hold what
# may end the line. m is a count that may have a plus sign. Braces hold the kinds of an item list.
COMMANDS: dict[str, tuple[str, str, Callable[..., None] | None]] = {
    "AT": ("i i f {t}", "Add a transition", Editor.add_transition),
    "AU": ("s", "Make the models of a list, unseen ones by the trees", tying.add_unseen),
    "CL": ("s", "Clone the models for the names of a list", Editor.clone),
    "CO": ("s", "Merge identical models, and write their list", Editor.compact),
    "FA": ("f", "Floor at a fraction of the average variance", Editor.floor_from_average),
    "FC": ("", "Make all covariances full", Editor.make_full),
    "FV": ("s", "Take the variance floor from a file", Editor.floor_from_file),
    "HK": ("s", "Accept PLAINHS or SHAREDHS, which are the same here", None),
    "LS": ("s", "Load the statistics of HERest -s", Editor.load_statistics),
    "LT": ("s", "Load questions and trees", tying.load_trees),
    "MD": ("i {p}", "Merge Gaussians, down to a number", Editor.mix_down),
    "MM": ("s {tsmuv}", "Make each item a macro", Editor.make_macros),
    "MU": ("m {p}", "Split Gaussians, up to a number or by +N", Editor.mix_up),
    "NC": ("i s {s}", "Cluster and tie states, to a number", tying.cluster_by_count),
    "PS": ("i f [i]", "Size mixtures by a power of their frames", Editor.size_by_frames),
    "QS": ("s {h}", "Define a question", tying.add_question),
    "RN": ("s", "Name the set of models", Editor.set_identifier),
    "RO": ("f [s]", "Set the fewest frames of a cluster", Editor.set_least_frames),
    "RT": ("i i {t}", "Remove a transition", Editor.remove_transition),
    "SH": ("", "Show the models", Editor.show),
    "SK": ("s", "Set the kind of parameter", Editor.set_kind),
    "ST": ("s", "Save the questions and trees", tying.save_trees),
    "SW": ("i i", "Set the number of dimensions", Editor.set_width),
    "TB": ("f s {s}", "Cluster and tie states by a decision tree", tying.build_tree),
    "TC": ("f s {s}", "Cluster and tie states, to a width", tying.cluster_by_distance),
    "TI": ("s {htsmuv}", "Tie the items", Editor.tie),
    "TR": ("s", "Set the trace level of the next run of like commands", None),
    "UT": ("{tsmuv}", "Untie the items", Editor.untie),
}
REFUSED = {
    "DP": "Edit the names in a copy of the model file.",
    "JO": "There are no tied-mixture systems. Tie Gaussians, as in TI m {*.state[2].mix[1]}.",
    "MT": "Clone triphones with CL, and tie them with TB.",
    "RM": "Train on features with _Z.",
    **dict.fromkeys(["SS", "SU"], "hmmkit has one stream."),
    **dict.fromkeys(["PR", "XF"], "Transform the features with hmmkit htransform."),
    "RC": "There are no regression classes. Adapt with HERest -u pmw, or use hmmkit halign.",
}
USAGE = Usage(
    "editF hmmList",
    "",
    {
        **NEW_EXTENSION,
        "w": Option("s", "Write all the models to this one file"),
        "z": Option("", "Forget the list's other names for models"),
        **MODELS,
        **SAVING,
    },
    COMMANDS,
)
_Step = tuple[str, str, list[Any]]  # a command, its place and its values


def run(call: Call) -> None:
    script, _ = call.leading
    with numbered(_NO_SCRIPT):
        scanner = Scanner(script)
    with numbered(_BAD_ITEM_LIST):
        steps = list(_steps(scanner))
    models = ModelSet(call)
    definitions, largest = models.definitions, models.flattened().model.mixtures.largest
    if call.has("z"):
        definitions.hmms = {hmm.name: hmm for hmm in definitions.physical}
    states = max(len(hmm.states) for hmm in definitions.physical) + 2
    call.trace(
        f"HHEd\n {len(definitions.hmms)}/{len(definitions.physical)} Models Loaded "
        f"[{states} states max, {largest} mixes max]"
    )
    editor = Editor(call, models)
    _edit(editor, steps)
    names = Counter(f'{macro.mark} "{macro.name}"' for macro in definitions.macros())
    if taken := [name for name, count in names.items() if count > 1]:
        message = f"{script}: gives names that other macros have: {listing(taken, 5)}."
        raise NumberedError(7036, f"{message} Choose new ones.")
    call.trace("\nSaving new HMM files ...")
    for path, text in editor.files.items():
        write_lines(str(path), [text], end="")
    models.save(call.get("w"))
    call.trace("Edit Complete")


def _edit(editor: Editor, steps: list[_Step]) -> None:
    call, last = editor.call, ""
    usual = call.trace_level
    for name, place, values in steps:
        if name == "TR":
            call.trace_level = as_integer(values[0]) or 0
        elif last not in (name, "TR"):
            call.trace_level = usual
        last, (kinds, meaning, action) = name, COMMANDS[name]
        if action is None:
            continue
        if name != "QS":
            call.trace(f"\n{' '.join([name, *filter(None, map(_shown, values))])}\n {meaning}")
            if kinds.endswith("}"):
                values[-1] = find_items(values[-1], editor.definitions.hmms)
        if [] in values:
            call.warn(NO_ITEMS, f"{place}: {name}: no items match, so nothing is done")
        else:
            with numbered(_BAD_COMMAND, f"{place}: {name}: "):
                action(editor, *values)
    call.trace_level = usual


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    return "{}" if isinstance(value, list) else "" if isinstance(value, bool | None) else str(value)


def _steps(scanner: Scanner) -> Iterator[_Step]:
    while scanner.peek():
        name, place = scanner.word("a command"), f"{scanner.path}:{scanner.line}"
        if name in REFUSED:
            raise NumberedError(_BAD_COMMAND, f"{place}: {name} is not supported. {REFUSED[name]}")
        if name not in COMMANDS:
            message = f"{name[:40]} is not a command. They are {listing(COMMANDS)}."
            raise NumberedError(_BAD_COMMAND, f"{place}: {message}")
        values = [x for kind in COMMANDS[name][0].split() for x in _values(scanner, kind)]
        if name == "HK" and values[0].upper() not in ("PLAINHS", "SHAREDHS"):
            message = f"HK {values[0]} is not supported. {REFUSED['JO']}"
            raise NumberedError(_BAD_COMMAND, f"{place}: {message}")
        yield name, place, values


def _values(scanner: Scanner, kind: str) -> list[Any]:
    if kind[0] == "{":
        return [scanner.patterns() if kind == "{h}" else scanner.item_list(kind[1:-1])]
    if kind[0] == "[":
        return _values(scanner, kind[1]) if scanner.has_more_on_line() else [None]
    if kind == "m":
        is_step = scanner.accept("+")
        return [scanner.integer(), is_step]
    return [
        scanner.integer() if kind == "i" else scanner.number() if kind == "f" else scanner.word()
    ]
