"""HLEd's edit commands."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby, pairwise

from hmmkit.htk.edit_script import MANY, Command, Syntax, occurrences, with_contexts
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.label_finder import without_context
from hmmkit.labels.levels import Row, moved_to_level

COMMANDS = {
    "CH": Syntax("X A Y B", 4, 4, "Change Y to X between the contexts A and B", "C"),
    "DC": Syntax("A B ...", 2, MANY, "Define the context A as these labels", "X"),
    "DE": Syntax("A ...", 1, MANY, "Delete these labels", "D"),
    "DL": Syntax("[N]", 0, 1, "Delete the current level, or level N"),
    "EX": Syntax("", 0, 0, "Expand words by the dictionary, or else at each _", "E"),
    "FG": Syntax("X", 1, 1, "Fill the gaps with X", "I"),
    "FI": Syntax("A Y B", 3, 3, "Count Y between the contexts A and B", "F"),
    "IS": Syntax("A B", 2, 2, "Insert A at the start and B at the end"),
    "IT": Syntax("", 0, 0, "Compare labels without their contexts in CH and FI", "Z"),
    "LC": Syntax("[X]", 0, 1, "Add left contexts, with X before the first label", "L"),
    "ME": Syntax("X A B ...", 2, MANY, "Merge this sequence into X", "M"),
    "ML": Syntax("N", 1, 1, "Edit level N from here on"),
    "NB": Syntax("X", 1, 1, "Contexts pass over X", "V"),
    "RC": Syntax("[X]", 0, 1, "Add right contexts, with X after the last label", "G"),
    "RE": Syntax("X A ...", 2, MANY, "Replace these labels by X", "R"),
    "SB": Syntax("X", 1, 1, "In CH and FI, X stands beyond both ends", "B"),
    "SO": Syntax("", 0, 0, "Sort by time", "S"),
    "SP": Syntax("", 0, 0, "Split the levels into alternatives"),
    "TC": Syntax("[X [Y]]", 0, 2, "Add both contexts, with X and Y at the ends", "T"),
    "WB": Syntax("X", 1, 1, "X parts words, and takes no context", "W"),
}
BAD_SCRIPT, BAD_LEVEL, _UNKNOWN_WORD = 1230, 1231, 1232
_SETTINGS = ("DC", "IT", "NB", "SB", "WB")


class LabelEditor:
    """`dictionary` gives each word's phones. `counts` has the edits by kind, and `found` FI's."""

    def __init__(
        self,
        commands: Sequence[Command],
        dictionary: Mapping[str, Sequence[str]] | None,
        least_gap: float,
        warn: Callable[[int, str], None],
    ) -> None:
        def words(name: str) -> list[str]:
            return [word for x in commands if x.name == name for word in x.words]

        self._dictionary, self._least_gap, self._warn = dictionary, least_gap, warn
        self._contexts = {x.words[0]: set(x.words[1:]) for x in commands if x.name == "DC"}
        self._boundaries, self._passed_over = set(words("WB")), set(words("NB"))
        self._outside = [None, *words("SB")][-1]
        self._ignores_contexts = any(x.name == "IT" for x in commands)
        self._blocks: list[list[Command]] = []
        for name, run in groupby((x for x in commands if x.name not in _SETTINGS), lambda x: x[0]):
            own = list(run)  # a run of CH commands acts at once
            self._blocks += [own] if name == "CH" else [[x] for x in own]
        self.splits = any(x.name == "SP" for x in commands)
        self.counts = Counter[str]()
        self.found = {tuple(x.words): 0 for x in commands if x.name == "FI"}
        self._check(commands)

    def _check(self, commands: Sequence[Command]) -> None:
        level = 1
        for name, words, place in commands:
            if name in ("ML", "DL") and words and not (words[0].isdecimal() and int(words[0])):
                raise NumberedError(BAD_SCRIPT, f"{place}: a level is a number from 1.")
            level = int(words[0]) if name == "ML" else level
            if level > 1 and name in ("EX", "FG", "IS", "SO"):
                raise NumberedError(
                    BAD_LEVEL, f"{place}: {name} edits level 1. Put ML 1 before it."
                )
            for context in (words[-3], words[-1]) if name in ("CH", "FI") else ():
                if context != "*" and context not in self._contexts:
                    raise NumberedError(BAD_SCRIPT, f"{place}: define the context {context} by DC.")

    def edited(self, rows: list[Row]) -> list[Row]:
        level = 0
        for block in self._blocks:
            name, words, _ = block[0]
            if name == "ML":
                level = int(words[0]) - 1
            elif name == "DL":
                rows = _without_level(rows, int(words[0]) - 1 if words else level)
            elif level == 0:
                rows = self._applied(block, rows)
            elif any(row.on_level(level)[0] for row in rows):
                rows = self._applied_above(block, rows, level)
            else:
                self._warn(BAD_LEVEL, f"Level {level + 1} does not exist")
        return rows

    def _applied_above(self, block: list[Command], rows: list[Row], level: int) -> list[Row]:
        """The level is edited as rows of its own, whose starts say where they belong."""
        own = (Row(x.on_level(level)[0] or "", place) for place, x in enumerate(rows))
        names = {x.start: x.name for x in self._applied(block, [x for x in own if x.name])}
        return [row.with_name_on(level, names.get(place)) for place, row in enumerate(rows)]

    def _applied(self, block: list[Command], rows: list[Row]) -> list[Row]:
        command, names = block[0], [row.name for row in rows]
        match command.name, command.words:
            case "CH", _:
                names = self._changed(block, names)
            case "FI", words:
                self.found[tuple(words)] += len(self._places(names, *words))
            case "RE", [new, *old]:
                self.counts["replaces"] += sum(name in old for name in names)
                names = [new if name in old else name for name in names]
            case "LC" | "RC" | "TC", _:
                names = self._in_context(names, command)
            case _:
                return self._reshaped(command, rows)
        return [row.named(name) for row, name in zip(rows, names, strict=True)]

    def _reshaped(self, command: Command, rows: list[Row]) -> list[Row]:
        new = rows
        match command.name, command.words:
            case "DE", old:
                new = [row for row in rows if row.name not in old]
                self.counts["deletes"] += len(rows) - len(new)
            case "EX", _:
                new = [part for row in rows for part in self._expanded(row)]
            case "FG", [name]:
                new = _filled(rows, name, self._least_gap)
            case "IS", [first, last] if rows:
                start, end = rows[0].start, rows[-1].end
                new = [Row(first, start, start), *rows, Row(last, end, end)]
            case "ME", [name, *run]:
                new = list(rows)
                for place in reversed(occurrences([row.name for row in rows], run)):
                    end = rows[place + len(run) - 1].end
                    new[place : place + len(run)] = [rows[place]._replace(name=name, end=end)]
                    self.counts["merges"] += 1
            case "SO", _:
                new = sorted(rows, key=lambda row: row.start or 0)
        self.counts["adds"] += max(len(new) - len(rows), 0)
        return new

    def _in_context(self, names: list[str], command: Command) -> list[str]:
        new = with_contexts(names, command, self._boundaries, self._passed_over)
        if names and not command.words:
            new[0], new[-1] = names[0], names[-1]
        self.counts["changes"] += sum(old != own for old, own in zip(names, new, strict=True))
        return new

    def _changed(self, block: list[Command], names: list[str]) -> list[str]:
        changes: dict[int, str] = {}
        for _, (new, *pattern), _ in block:
            changes |= dict.fromkeys(self._places(names, *pattern), new)
        self.counts["changes"] += len(changes)
        return [changes.get(place, name) for place, name in enumerate(names)]

    def _places(self, names: list[str], left: str, centre: str, right: str) -> list[int]:
        def fits(name: str | None, context: str) -> bool:
            return context == "*" or name in self._contexts[context]

        plain = list(map(without_context, names)) if self._ignores_contexts else names
        around = [self._outside, *plain, self._outside]
        return [
            place
            for place, name in enumerate(plain)
            if name == centre and fits(around[place], left) and fits(around[place + 2], right)
        ]

    def _expanded(self, row: Row) -> list[Row]:
        if self._dictionary is None:
            parts: Sequence[str] = [part for part in row.name.split("_") if part] or [row.name]
        elif row.name in self._dictionary:
            parts = self._dictionary[row.name]
        else:
            raise NumberedError(
                _UNKNOWN_WORD, f"Cannot find word {row.name} in dictionary. Add it."
            )
        rows = [row.named(part) for part in parts[:1]] + [Row(part) for part in parts[1:]]
        if row.start is None or row.end is None or not rows:
            return rows
        start, step = row.start, (row.end - row.start) / len(rows)
        return [
            each._replace(start=start + place * step, end=start + (place + 1) * step)
            for place, each in enumerate(rows)
        ]


def _filled(rows: list[Row], name: str, least_gap: float) -> list[Row]:
    filled = rows[:1]
    for before, row in pairwise(rows):
        if before.end is not None and row.start is not None and row.start - before.end > least_gap:
            filled.append(Row(name, before.end, row.start))
        filled.append(row)
    return filled


def _without_level(rows: list[Row], level: int) -> list[Row]:
    if level > 0:
        return [x._replace(above=x.above[: level - 1] + x.above[level:]) for x in rows]
    if rows and not any(row.above for row in rows):
        raise NumberedError(BAD_LEVEL, "DL would delete the only level. Leave it out.")
    return moved_to_level(rows, 1)


def split_levels(rows: list[Row]) -> list[list[Row]]:
    levels = range(1 + max((len(row.above) for row in rows), default=0))
    return [[x._replace(above=()) for x in moved_to_level(rows, level)] for level in levels]
