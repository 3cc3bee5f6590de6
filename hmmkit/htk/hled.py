"""HLEd: edits label files by a script."""

from hmmkit.base.output import text_output
from hmmkit.htk.arguments import LABELS, Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.edit_script import read_commands, summary
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.label_edits import BAD_SCRIPT, COMMANDS, LabelEditor, split_levels
from hmmkit.htk.label_finder import LabelFinder, without_context
from hmmkit.htk.label_output import LABEL_OUTPUT, label_output
from hmmkit.htk.word_lists import read_words
from hmmkit.labels.levels import Row

USAGE = Usage(
    ("edCmdFile",),
    "labFiles",
    {
        "b": Option("", "Leave out the times"),
        "d": Option("s", "The dictionary for EX"),
        "g": Option("f", "The shortest gap that FG fills (50000)", 0),
        "m": Option("", "Strip the labels of their contexts first"),
        "n": Option("s", "List the labels of the result in this file"),
        **LABEL_OUTPUT,
        "G": LABELS["G"],
        "I": LABELS["I"],
        "X": Option("s", "The extension of the new label files (lab)"),
    },
    commands="\n".join(summary(COMMANDS)),
)
_EDITS = ("adds", "deletes", "replaces", "changes", "merges")


def run(call: Call) -> None:
    commands = read_commands(call.leading[0], COMMANDS, BAD_SCRIPT)
    dictionary = None
    if path := call.text("d", None):
        dictionary = {word: own[0].phones for word, own in read_words(path).words.items()}
    editor = LabelEditor(commands, dictionary, call.number("g", 50_000), call.warn)
    finder, names = LabelFinder(call), dict[str, None]()
    strips, keeps_times = call.has("m"), not call.has("b")

    def edited(rows: list[Row]) -> list[list[Row]]:
        rows = editor.edited([x.named(without_context(x.name)) for x in rows] if strips else rows)
        names.update(dict.fromkeys(row.name for row in rows))
        rows = rows if keeps_times else [row._replace(start=None, end=None) for row in rows]
        return split_levels(rows) if editor.splits else [rows]

    with label_output(call, call.text("X", "lab"), edits=True) as write:
        for text in (text for name in call.files for text in finder.each_text(name)):
            call.trace(f"Editing file: {text.name}")
            alternatives = finder.rows(text)
            try:
                write(text.name, [each for rows in alternatives for each in edited(rows)])
            except NumberedError as error:
                raise NumberedError(error.number, f"{text.name}: {error}") from None
            call.trace("   " + "; ".join(f"{editor.counts.pop(x, 0)} {x}" for x in _EDITS))
    if editor.found:
        print("Find Totals:")
        for (left, centre, right), count in editor.found.items():
            print(f"{count:5}  {left}-{centre}+{right}")
    if path := call.text("n", None):
        with text_output(path) as stream:
            stream.writelines(f"{name}\n" for name in names)
