"""HHEd: edits a set of models by a script."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.output import text_output
from hmmkit.htk import editor_tying as tying
from hmmkit.htk.arguments import Option, Usage, as_integer
from hmmkit.htk.call import Call
from hmmkit.htk.edit_scanner import Scanner
from hmmkit.htk.editor import Editor
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.model_set import MODELS, SAVING, ModelSet

_NO_SCRIPT, _BAD_COMMAND, _BAD_LIST, _NAME_TAKEN = 2610, 2650, 7230, 7036
_READERS = ("AU", "CL", "LT")


class Command(NamedTuple):
    """In `values`, i, f and s are as in options, and brackets hold what may end the line.

    m is a count that may have a plus sign, and braces hold the kinds of an item list.
    """

    values: str
    action: Callable[..., None] | None
    meaning: str


COMMANDS = {
    "AT": Command("i i f {t}", Editor.add_transition, "Add a transition"),
    "AU": Command("s", tying.add_unseen, "Make the models of a list, unseen ones by the trees"),
    "CL": Command("s", Editor.clone, "Clone the models for the names of a list"),
    "CO": Command("s", Editor.compact, "Merge identical models, and write their list"),
    "FA": Command("f", Editor.floor_from_average, "Floor at a fraction of the average variance"),
    "FC": Command("", Editor.make_full, "Make all covariances full"),
    "FV": Command("s", Editor.floor_from_file, "Take the variance floor from a file"),
    "HK": Command("s", None, "Accept PLAINHS or SHAREDHS, which are the same here"),
    "LS": Command("s", Editor.load_statistics, "Load the statistics of HERest -s"),
    "LT": Command("s", tying.load_trees, "Load questions and trees"),
    "MD": Command("i {p}", Editor.mix_down, "Merge Gaussians, down to a number"),
    "MM": Command("s {tsmuv}", Editor.make_macros, "Make each item a macro"),
    "MU": Command("m {p}", Editor.mix_up, "Split Gaussians, up to a number or by +N"),
    "NC": Command("i s {s}", tying.cluster_by_count, "Cluster and tie states, to a number"),
    "PS": Command("i f [i]", Editor.size_by_frames, "Size mixtures by a power of their frames"),
    "QS": Command("s {h}", tying.add_question, "Define a question"),
    "RN": Command("s", Editor.set_identifier, "Name the set of models"),
    "RO": Command("f [s]", Editor.set_least_frames, "Set the fewest frames of a cluster"),
    "RT": Command("i i {t}", Editor.remove_transition, "Remove a transition"),
    "SH": Command("", Editor.show, "Show the models"),
    "SK": Command("s", Editor.set_kind, "Set the kind of parameter"),
    "ST": Command("s", tying.save_trees, "Save the questions and trees"),
    "SW": Command("i i", Editor.set_width, "Set the number of dimensions"),
    "TB": Command("f s {s}", tying.build_tree, "Cluster and tie states by a decision tree"),
    "TC": Command("f s {s}", tying.cluster_by_distance, "Cluster and tie states, to a width"),
    "TI": Command("s {htsmuv}", Editor.tie, "Tie the items"),
    "TR": Command("s", None, "Set the trace level of the next run of like commands"),
    "UT": Command("{tsmuv}", Editor.untie, "Untie the items"),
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
    ("editF", "hmmList"),
    "",
    {
        "o": Option("s", "The extension of new files of single models"),
        "w": Option("s", "Write all the models to this one file"),
        "z": Option("", "Forget the list's other names for models"),
        **MODELS,
        **SAVING,
    },
    "\n".join(f"{name} {x.values:<12}{x.meaning}" for name, x in COMMANDS.items()),
)


class _Step(NamedTuple):
    name: str
    place: str
    values: list[object]


def run(call: Call) -> None:
    script, hmm_list = call.leading
    with numbered(_NO_SCRIPT):
        scanner = Scanner(script)
    with numbered(_BAD_LIST):
        steps = list(_steps(scanner))
    models = ModelSet.listed(call, hmm_list)
    models.check_folder()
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
        raise NumberedError(_NAME_TAKEN, f"{message} Choose new ones.")
    call.trace("\nSaving new HMM files ...")
    for path, lines in editor.files.items():
        with text_output(path) as stream:
            stream.writelines(lines)
    models.save(call.text("o", None), call.text("w", None))
    call.trace("Edit Complete")


def _edit(editor: Editor, steps: list[_Step]) -> None:
    last = ""
    for name, editor.place, values in steps:
        if name == "TR":
            editor.trace_level = as_integer(str(values[0])) or 0
        elif last not in (name, "TR"):
            editor.trace_level = editor.call.trace_level
        last, (_, action, meaning) = name, COMMANDS[name]
        if action is None:
            continue
        if name != "QS":
            editor.trace(f"\n{' '.join([name, *filter(None, map(_shown, values))])}\n {meaning}")
        try:
            with _as_made_so_far(editor, name, values) as given:
                action(editor, *given)
        except HmmkitError as error:
            number = error.number if isinstance(error, NumberedError) else _BAD_COMMAND
            raise NumberedError(number, f"{editor.place}: {error}") from None


@contextmanager
def _as_made_so_far(editor: Editor, name: str, values: list[object]) -> Iterator[list[object]]:
    """A command may read the list or the trees that an earlier one made, which are not in place."""
    made = [x for x in editor.files if name in _READERS and Path(x) == Path(str(values[0]))]
    if not made:
        yield values
        return
    from tempfile import NamedTemporaryFile

    with NamedTemporaryFile(suffix=f"-{Path(made[-1]).stem}") as file:
        file.write("".join(editor.files[made[-1]]).encode(errors="surrogateescape"))
        file.flush()
        yield [file.name]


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
        values = [x for kind in COMMANDS[name].values.split() for x in _values(scanner, kind)]
        if name == "HK" and str(values[0]).upper() not in ("PLAINHS", "SHAREDHS"):
            message = f"HK {values[0]} is not supported. {REFUSED['JO']}"
            raise NumberedError(_BAD_COMMAND, f"{place}: {message}")
        yield _Step(name, f"{place}: {name}", values)


def _values(scanner: Scanner, kind: str) -> list[object]:
    if kind[0] == "{":
        return [scanner.item_list(kind[1:-1])]
    if kind[0] == "[":
        return _values(scanner, kind[1]) if scanner.has_more_on_line() else [None]
    if kind == "m":
        is_step = scanner.accept("+")
        return [scanner.integer(), is_step]
    return [
        scanner.integer() if kind == "i" else scanner.number() if kind == "f" else scanner.word()
    ]
