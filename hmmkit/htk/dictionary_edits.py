"""HDMan's edit commands."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from hmmkit.htk.edit_script import MANY, Command, Syntax, occurrences, with_contexts
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.spelling import as_bytes

COMMANDS = {
    "AS": Syntax("A ...", 1, MANY, "Give each pronunciation once with each of these at its end"),
    "CR": Syntax("X A Y B", 4, 4, "Change the phone Y to X between the contexts A and B"),
    "DC": Syntax("X A ...", 2, MANY, "Define the context X as these phones"),
    "DD": Syntax("X A ...", 1, MANY, "Delete the pronunciations of X that begin with these phones"),
    "DP": Syntax("A ...", 1, MANY, "Delete these phones"),
    "DS": Syntax(
        "SOURCE", 1, 1, "Delete the pronunciations from SOURCE, unless none would be left"
    ),
    "DW": Syntax("X ...", 1, MANY, "Delete these words"),
    "FW": Syntax("X ...", 1, MANY, "Give these words phones of their own, as X.A"),
    "IR": Syntax("", 0, 0, "Read quotes and backslashes as letters"),
    "LC": Syntax("[X]", 0, 1, "Add left contexts, with X before the first phone"),
    "LP": Syntax("", 0, 0, "Put the phones in lower case"),
    "LW": Syntax("", 0, 0, "Put the words in lower case"),
    "MP": Syntax("X A ...", 2, MANY, "Merge this sequence of phones into X"),
    "RC": Syntax("[X]", 0, 1, "Add right contexts, with X after the last phone"),
    "RP": Syntax("X A ...", 2, MANY, "Replace these phones by X"),
    "RS": Syntax("cmu", 1, 1, "Remove the digits that mark stress"),
    "RW": Syntax("X A ...", 2, MANY, "Replace these words by X"),
    "SP": Syntax("X A ...", 2, MANY, "Split the phone X into this sequence"),
    "TC": Syntax("[X [Y]]", 0, 2, "Add both contexts, with X and Y at the ends"),
    "UP": Syntax("", 0, 0, "Put the phones in upper case"),
    "UW": Syntax("", 0, 0, "Put the words in upper case"),
}
BAD_SCRIPT = 1450
_STRESS = re.compile(r"(?<=.)[012]$")


class Variant(NamedTuple):
    phones: Sequence[str]
    output: str
    log_probability: float
    source: str


class Word(NamedTuple):
    name: str
    variants: list[Variant]


class DictionaryEditor:
    """`boundary` is the phone that parts words, if there is one."""

    def __init__(self, commands: Sequence[Command], boundary: str | None) -> None:
        self._commands = [x for x in commands if x.name not in ("DC", "IR")]
        self._boundary, self._boundaries = boundary, [boundary] if boundary else []
        self._contexts = {x.words[0]: set(x.words[1:]) for x in commands if x.name == "DC"}
        self.is_raw = any(x.name == "IR" for x in commands)
        self.renames_words = any(x.name in ("LW", "RW", "UW") for x in commands)
        for name, words, place in commands:
            if name == "RS" and words != ["cmu"]:
                raise NumberedError(BAD_SCRIPT, f"{place}: write RS cmu.")
            for context in words[1::2] if name == "CR" else ():
                if context != "*" and context not in self._contexts:
                    raise NumberedError(BAD_SCRIPT, f"{place}: define the context {context} by DC.")

    def edited(self, word: Word) -> Word:
        """A word that is deleted has no variants left."""
        name, variants = word
        for command in self._commands:
            match command.name, command.words:
                case "AS", [first, *others]:  # in HTK's order
                    pairs = [*product(variants, [first]), *product(variants[::-1], others)]
                    variants = [x._replace(phones=[*x.phones, end]) for x, end in pairs]
                case "DD", [own, *start] if own == name:
                    variants = [x for x in variants if list(x.phones[: len(start)]) != start]
                case "DS", [source]:
                    variants = [x for x in variants if x.source != source] or variants[-1:]
                case "DW", words if name in words:
                    variants = []
                case "LW" | "UW", _:
                    name = _in_case(name, command.name[0])
                case "RW", [new, *old] if name in old:
                    name = new
                case "DD" | "DW" | "RW", _:
                    pass
                case _:
                    variants = [
                        Variant(self._phones(command, name, list(x[0])), *x[1:]) for x in variants
                    ]
        return Word(name, variants)

    def _phones(self, command: Command, word: str, phones: list[str]) -> list[str]:
        match command.name, command.words:
            case "CR", [new, left, old, right]:
                around = [self._boundary, *phones, self._boundary]
                return [
                    new if x == old and self._fits(before, left) and self._fits(after, right) else x
                    for before, x, after in zip(around, phones, around[2:], strict=False)
                ]
            case "DP", old:
                return [phone for phone in phones if phone not in old]
            case "FW", words if word in words:
                return [x if x in self._boundaries else f"{word}.{x}" for x in phones]
            case "LC" | "RC" | "TC", _:
                return with_contexts(phones, command, self._boundaries)
            case "LP" | "UP", _:
                return [_in_case(phone, command.name[0]) for phone in phones]
            case "MP", [new, *run]:
                for place in reversed(occurrences(phones, run)):
                    phones[place : place + len(run)] = [new]
            case "RP", [new, *old]:
                return [new if phone in old else phone for phone in phones]
            case "RS", _:
                return [_STRESS.sub("", phone) for phone in phones]
            case "SP", [old, *parts]:
                return [part for phone in phones for part in (parts if phone == old else [phone])]
        return phones

    def _fits(self, phone: str | None, context: str) -> bool:
        return context == "*" or phone in self._contexts[context]


def _in_case(name: str, case: str) -> str:
    """As in HTK, only the letters of ASCII change."""
    data = as_bytes(name)
    return (data.lower() if case == "L" else data.upper()).decode(errors="surrogateescape")
