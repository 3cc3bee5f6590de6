"""HLEd: edits label files by a script."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from hmmkit.base.text import read_lines
from hmmkit.htk.arguments import MLFS, NumberedError, Option, Usage, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.edit_script import Edit, EditScript, occurrences, with_contexts
from hmmkit.htk.label_files import (
    LABEL_OUTPUT,
    LabelFinder,
    label_output,
    stripped,
    without_context,
)
from hmmkit.htk.names import write_lines
from hmmkit.htk.word_lists import read_words
from hmmkit.labels.mlf import Row, moved_to_level
from hmmkit.labels.phones import join_context

COMMANDS = {
    "CH": ("X A Y B", "Change Y to X between the contexts A and B"),
    "DC": ("A B ...", "Define the context A as these labels"),
    "DE": ("A ...", "Delete these labels"),
    "DL": ("[N]", "Delete the current level, or level N"),
    "EX": ("", "Expand words by the dictionary, or else at each _"),
    "FG": ("X", "Fill the gaps with X"),
    "FI": ("A Y B", "Count Y between the contexts A and B"),
    "IS": ("A B", "Insert A at the start and B at the end"),
    "IT": ("", "Compare labels without their contexts in CH and FI"),
    "LC": ("[X]", "Add left contexts, with X before the first label"),
    "ME": ("X A [B ...]", "Merge this sequence into X"),
    "ML": ("N", "Edit level N from here on"),
    "NB": ("X", "Contexts pass over X"),
    "RC": ("[X]", "Add right contexts, with X after the last label"),
    "RE": ("X A ...", "Replace these labels by X"),
    "SB": ("X", "In CH and FI, X stands beyond both ends"),
    "SO": ("", "Sort by time"),
    "SP": ("", "Split the levels into alternatives"),
    "TC": ("[X [Y]]", "Add both contexts, with X and Y at the ends"),
    "WB": ("X", "X parts words, and takes no context"),
}
_OLD_LETTERS = "C:CH X:DC D:DE E:EX I:FG F:FI Z:IT L:LC M:ME V:NB G:RC R:RE B:SB S:SO T:TC W:WB"
USAGE = Usage(
    "edCmdFile",
    "labFiles",
    {
        "b": Option("", "Leave out the times"),
        "d": Option("s", "The dictionary for EX", name="dictionary"),
        "g": Option("f", "The shortest gap that FG fills (50000)", 0),
        "m": Option("", "Strip the labels of their contexts first"),
        "n": Option("s", "List the labels of the result in this file"),
        **LABEL_OUTPUT,
        **MLFS,
        "X": Option("s", "The extension of the new label files (lab)"),
    },
    COMMANDS,
)
_BAD_SCRIPT, _BAD_LEVEL = 1230, 1231
_SETTINGS = ("DC", "IT", "NB", "SB", "WB")
_COUNTED = ("adds", "deletes", "replaces", "changes", "merges")


def run(call: Call) -> None:
    editor, finder, names = _LabelEditor(call), LabelFinder(call), dict[str, None]()

    def edited(rows: list[Row]) -> list[list[Row]]:
        rows = editor.edited(stripped(rows) if call.has("m") else rows)
        names.update(dict.fromkeys(row.name for row in rows))
        if call.has("b"):
            rows = [row._replace(start=None, end=None) for row in rows]
        if "SP" not in editor.script.names:
            return [rows]
        levels = range(1 + max((len(row.above) for row in rows), default=0))
        return [[x._replace(above=()) for x in moved_to_level(rows, level)] for level in levels]

    with label_output(call, finder.extension, edits=True) as write:
        for text in finder.texts(call.files):
            call.trace(f"Editing file: {text.name}")
            alternatives = finder.rows(text)
            with numbered(0, f"{text.name}: "):
                write(text.name, [each for rows in alternatives for each in edited(rows)])
            call.trace("   " + "; ".join(f"{editor.counts.pop(x, 0)} {x}" for x in _COUNTED))
    if editor.found:
        print("Find Totals:", *(f"{n:5}  {name}" for name, n in editor.found.items()), sep="\n")
    write_lines(call.get("n"), names)


class _LabelEditor:
    """`counts` has the edits by kind, and `found` what FI counted."""

    def __init__(self, call: Call) -> None:
        (path,), aliases = call.leading, {x[0]: x[2:] for x in _OLD_LETTERS.split()}
        self.script = EditScript(path, read_lines(path), COMMANDS, aliases, _BAD_SCRIPT)
        self._call, edits = call, self.script.edits
        self._words = read_words(call.get("d")).words if call.has("d") else None
        self._settings = {k: [x for e in edits if e.name == k for x in e.words] for k in _SETTINGS}
        self.counts = Counter[str]()
        self.found = {join_context(*x.words): 0 for x in edits if x.name == "FI"}
        self._blocks: list[tuple[int, list[Edit]]] = []  # with the level of each, from 0
        level = 0
        for name, run in groupby((x for x in edits if x.name not in _SETTINGS), lambda x: x.name):
            for block in [list(run)] if name == "CH" else [[x] for x in run]:  # CHs act at once
                (_, words, place), edited = block[0], level
                if name in ("ML", "DL") and words:
                    if not (words[0].isdecimal() and int(words[0])):
                        raise NumberedError(_BAD_SCRIPT, f"{place}: a level is a number from 1.")
                    edited = int(words[0]) - 1
                if level and name in ("EX", "FG", "IS", "SO"):
                    message = f"{place}: {name} edits level 1. Put ML 1 before it."
                    raise NumberedError(_BAD_LEVEL, message)
                if name == "ML":
                    level = edited
                else:
                    self._blocks.append((edited, block))

    def edited(self, rows: list[Row]) -> list[Row]:
        for level, block in self._blocks:
            if block[0].name == "DL":
                rows = _without_level(rows, level)
            elif not level:
                rows = self._applied(block, rows)
            # A higher level is edited as rows of its own, whose starts say where they belong.
            elif above := [Row(y, n) for n, x in enumerate(rows) if (y := x.on_level(level)[0])]:
                names = {x.start: x.name for x in self._applied(block, above)}
                rows = [row.with_name_on(level, names.get(n)) for n, row in enumerate(rows)]
            else:
                self._call.warn(_BAD_LEVEL, f"Level {level + 1} does not exist")
        return rows

    def _applied(self, block: list[Edit], rows: list[Row]) -> list[Row]:
        edit, names, new = block[0], [row.name for row in rows], list(rows)
        match edit.name, edit.words:
            case "CH", _:
                changes = {n: x.words[0] for x in block for n in self._places(names, x)}
                self.counts["changes"] += len(changes)
                for place, name in changes.items():
                    new[place] = rows[place].named(name)
            case "DE", old:
                new = [row for row in rows if row.name not in old]
                self.counts["deletes"] += len(rows) - len(new)
            case "EX", _:
                new = [part for row in rows for part in self._expanded(row)]
            case "FG", [name]:
                new, least = rows[:1], self._call.get("g", 50_000)
                for before, row in pairwise(rows):
                    start, end = before.end, row.start
                    if start is not None and end is not None and end - start > least:
                        new.append(Row(name, start, end))
                    new.append(row)
            case "FI", words:
                self.found[join_context(*words)] += len(self._places(names, edit))
            case "IS", [first, last] if rows:
                start, end = rows[0].start, rows[-1].end
                new = [Row(first, start, start), *rows, Row(last, end, end)]
            case "LC" | "RC" | "TC", outside if rows:
                spelt = with_contexts(names, edit, self._settings["WB"], self._settings["NB"])
                new = list(map(Row.named, rows, spelt))
                if not outside:
                    new[0], new[-1] = rows[0], rows[-1]
                self.counts["changes"] += sum(map(Row.__ne__, rows, new))
            case "ME", [name, *run]:
                for stretch in occurrences(names, run):
                    new[stretch] = [rows[stretch][0]._replace(name=name, end=rows[stretch][-1].end)]
                    self.counts["merges"] += 1
            case "RE", [name, *old]:
                self.counts["replaces"] += sum(x in old for x in names)
                new = [row.named(name) if row.name in old else row for row in rows]
            case "SO", _:
                new.sort(key=lambda row: row.start or 0)
        self.counts["adds"] += max(len(new) - len(rows), 0)
        return new

    def _places(self, names: list[str], edit: Edit) -> list[int]:
        if "IT" in self.script.names:
            names = list(map(without_context, names))
        return self.script.places(names, [None, *self._settings["SB"]][-1], *edit.words[-3:])

    def _expanded(self, row: Row) -> list[Row]:
        if self._words is None:
            parts: Sequence[str] = [part for part in row.name.split("_") if part] or [row.name]
        elif row.name in self._words:
            parts = self._words[row.name][0].phones
        else:
            raise NumberedError(1232, f"Cannot find word {row.name} in dictionary. Add it.")
        rows = [Row(part) if n else row.named(part) for n, part in enumerate(parts)]
        if row.start is None or row.end is None or not rows:
            return rows
        start, step = row.start, (row.end - row.start) / len(rows)
        return [
            each._replace(start=start + place * step, end=start + (place + 1) * step)
            for place, each in enumerate(rows)
        ]


def _without_level(rows: list[Row], level: int) -> list[Row]:
    if level:
        return [x._replace(above=x.above[: level - 1] + x.above[level:]) for x in rows]
    if rows and not any(row.above for row in rows):
        raise NumberedError(_BAD_LEVEL, "DL would delete the only level. Leave it out.")
    return moved_to_level(rows, 1)
