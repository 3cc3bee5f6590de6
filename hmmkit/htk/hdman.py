"""HDMan: merges and edits pronouncing dictionaries."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

from hmmkit.base.paths import exists
from hmmkit.base.text import read_lines
from hmmkit.htk.arguments import NumberedError, Option, Usage, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.edit_script import Edit, EditScript, occurrences, with_contexts
from hmmkit.htk.label_files import without_context
from hmmkit.htk.names import as_bytes, renamed, word_speller, write_lines
from hmmkit.htk.word_lists import read_names
from hmmkit.language.dictionary import literal_pronunciations

COMMANDS = {
    "AS": ("A ...", "Give each pronunciation once with each of these at its end"),
    "CR": ("X A Y B", "Change the phone Y to X between the contexts A and B"),
    "DC": ("X A ...", "Define the context X as these phones"),
    "DD": ("X [A ...]", "Delete the pronunciations of X that begin with these phones"),
    "DP": ("A ...", "Delete these phones"),
    "DS": ("SOURCE", "Delete the pronunciations from SOURCE, unless none would be left"),
    "DW": ("X ...", "Delete these words"),
    "FW": ("X ...", "Give these words phones of their own, as X.A"),
    "IR": ("", "Read quotes and backslashes as letters"),
    "LC": ("[X]", "Add left contexts, with X before the first phone"),
    "LP": ("", "Put the phones in lower case"),
    "LW": ("", "Put the words in lower case"),
    "MP": ("X A ...", "Merge this sequence of phones into X"),
    "RC": ("[X]", "Add right contexts, with X after the last phone"),
    "RP": ("X A ...", "Replace these phones by X"),
    "RS": ("cmu", "Remove the digits that mark stress"),
    "RW": ("X A ...", "Replace these words by X"),
    "SP": ("X A ...", "Split the phone X into this sequence"),
    "TC": ("[X [Y]]", "Add both contexts, with X and Y at the ends"),
    "UP": ("", "Put the phones in upper case"),
    "UW": ("", "Put the words in upper case"),
}
USAGE = Usage(
    "newDict",
    "srcDicts",
    {
        "a": Option("s", "The characters that begin a comment line (#)"),
        "b": Option("s", "The phone that parts words, and takes no context"),
        "e": Option("s", "The folder of the edit scripts"),
        "g": Option("s", "The edit script for the merged dictionary (global.ded)"),
        "h": Option("ii", "Skip so many lines of the source with this number", 0),
        "i": Option("", "Write output symbols"),
        "j": Option("", "Write probabilities"),
        "l": Option("s", "Write a log of the missing words and the phones' counts"),
        "m": Option("", "Merge the pronunciations of all sources"),
        "n": Option("s", "List the phones in this file"),
        "o": Option("", "Write no dictionary"),
        "p": Option("s", "A list of the phones that are not new"),
        "t": Option("", "Write each pronunciation's source"),
        "w": Option("s", "Take only the words of this list"),
    },
    COMMANDS,
)
_NO_FILE, _BAD_SCRIPT, _BAD_DICTIONARY = 1410, 1450, 1451
_STRESS = re.compile(r"(?<=.)[012]$")


class _Variant(NamedTuple):
    phones: Sequence[str]
    output: str
    log_probability: float
    source: str


def run(call: Call) -> None:
    (target,), spelt = call.leading, word_speller(call.config)
    made = _Dictionary(call, target, call.get("g", renamed("global.ded", call.get("e"))))
    call.trace(f"Output dictionary {target} opened ")
    chosen = read_names(call.get("w")) if call.has("w") else None
    sources = [_Dictionary(call, x, renamed(x, call.get("e")) + ".ded") for x in call.files]
    for number, source in enumerate(sources, 1):
        source.read(number, None if call.has("l") else chosen)  # the log counts all
    known = {word for source in sources for word in source.words}
    wanted = sorted(known if chosen is None else chosen, key=as_bytes)
    missing, words = [word for word in wanted if word not in known], []
    for word in filter(known.__contains__, wanted):
        found = [source.words[word] for source in sources if word in source.words]
        merged = [x for variants in (found if call.has("m") else found[:1]) for x in variants]
        name, variants = made.edited(word, _distinct(merged))
        if variants := _distinct(variants):
            made.words[name] = variants
            words += [(name, variant) for variant in variants]
    phones = Counter(phone for _, variant in words for phone in variant.phones)
    has_outputs, has_probabilities, has_sources = map(call.has, "ijt")

    def line(name: str, variant: _Variant) -> str:
        fields = [spelt(name).ljust(15)]
        if has_outputs:
            fields.append(f"[{variant.output and spelt(variant.output)}]".ljust(15))
        if has_probabilities:
            fields.append(f"{math.exp(variant.log_probability):.6f}")
        fields += map(spelt, variant.phones)
        return " ".join(fields) + f"   [{variant.source}]" * has_sources

    listed = read_names(call.get("p")) if call.has("p") else {}
    write_lines(None if call.has("o") else target, (line(*entry) for entry in words))
    write_lines(call.get("n"), map(spelt, phones))
    write_lines(call.get("l"), _log(sources, made, wanted, missing, phones, listed))
    counts = f"{len(wanted)} words processed, {len(missing)} missing"
    call.trace(f"Dictionary {target} created - {counts}")


class _Dictionary:
    """A source or the result, with its own script of edits."""

    def __init__(self, call: Call, path: str, script: str) -> None:
        self._call, self.path, self.name, self.script = call, path, renamed(path, ""), script
        self.words: dict[str, list[_Variant]] = {}
        self._boundary = call.get("b")
        with numbered(_NO_FILE):
            lines = read_lines(script) if script == call.get("g") or exists(script) else ()
        self._script = EditScript(script, lines, COMMANDS, {}, _BAD_SCRIPT)
        for name, words, place in self._script.edits:
            if name == "RS" and words != ["cmu"]:
                raise NumberedError(_BAD_SCRIPT, f"{place}: write RS cmu.")

    def read(self, number: int, needed: Collection[str] | None) -> None:
        """Unlike HTK's, it need not be sorted."""
        call, commands = self._call, self._script.names
        skipped = max((count for count, source in call.repeats("h") if source == number), default=0)
        comments = call.get("a", "#")
        with numbered(_NO_FILE):
            lines = [x for x in read_lines(self.path) if x[0] > skipped and x[1][0] not in comments]
        with numbered(_BAD_DICTIONARY):
            wanted = None if commands & {"LW", "RW", "UW"} else needed
            entries = literal_pronunciations(self.path, lines, wanted, "IR" in commands)
            for word, found in groupby(entries, lambda entry: entry[0]):
                name, variants = self.edited(word, [_Variant(*x, self.name) for _, x in found])
                if variants:
                    self.words.setdefault(name, []).extend(variants)
        call.trace(f"Source dictionary {self.path} opened ")

    def edited(self, name: str, variants: list[_Variant]) -> tuple[str, list[_Variant]]:
        """A word that is deleted has no variants left."""
        for edit in self._script.edits:
            match edit.name, edit.words:
                case "AS", [first, *others]:  # in HTK's order
                    pairs = [*product(variants, [first]), *product(variants[::-1], others)]
                    variants = [x._replace(phones=[*x.phones, end]) for x, end in pairs]
                case "DD", [word, *start] if word == name:
                    variants = [x for x in variants if list(x.phones[: len(start)]) != start]
                case "DS", [source]:
                    variants = [x for x in variants if x.source != source] or variants[-1:]
                case "DW", words if name in words:
                    variants = []
                case "LW" | "UW", _:
                    name = _in_case(name, edit)
                case "RW", [new, *old] if name in old:
                    name = new
                case "DC" | "DD" | "DW" | "IR" | "RW", _:
                    pass
                case _:
                    variants = [
                        _Variant(self._phones(edit, name, list(x[0])), *x[1:]) for x in variants
                    ]
        return name, variants

    def _phones(self, edit: Edit, word: str, phones: list[str]) -> list[str]:
        match edit.name, edit.words:
            case "CR", [new, *pattern]:
                for place in self._script.places(phones, self._boundary, *pattern):
                    phones[place] = new
            case "DP", old:
                return [phone for phone in phones if phone not in old]
            case "FW", words if word in words:
                return [x if x == self._boundary else f"{word}.{x}" for x in phones]
            case "LC" | "RC" | "TC", _:
                return with_contexts(phones, edit, [self._boundary])
            case "LP" | "UP", _:
                return [_in_case(phone, edit) for phone in phones]
            case "MP", [new, *run]:
                for stretch in occurrences(phones, run):
                    phones[stretch] = [new]
            case "RP", [new, *old]:
                return [new if phone in old else phone for phone in phones]
            case "RS", _:
                return [_STRESS.sub("", phone) for phone in phones]
            case "SP", [old, *parts]:
                return [part for phone in phones for part in (parts if phone == old else [phone])]
        return phones


def _in_case(name: str, edit: Edit) -> str:
    """As in HTK, only the letters of ASCII change."""
    data = as_bytes(name)
    return (data.lower() if edit.name[0] == "L" else data.upper()).decode(errors="surrogateescape")


def _distinct(variants: list[_Variant]) -> list[_Variant]:
    firsts: dict[tuple[str, ...], _Variant] = {}
    for variant in variants:
        firsts.setdefault(tuple(variant.phones), variant)
    return list(firsts.values())


def _log(
    sources: list[_Dictionary],
    made: _Dictionary,
    wanted: list[str],
    missing: list[str],
    phones: Counter[str],
    listed: Collection[str],
) -> Iterator[str]:
    for each in made, *sources:
        if not exists(each.script):
            yield f"WARNING: no script file {each.script}"
    if missing:
        yield from ("Missing Words", "-" * 13, *missing)
    yield f"\nDictionary Usage Statistics\n{'-' * 27}"
    yield "  Dictionary    TotalWords WordsUsed  TotalProns PronsUsed"
    for each in *sources, made:
        groups = each.words, each.words if each is made else each.words.keys() & wanted
        figures = *map(len, groups), *(sum(len(each.words[x]) for x in group) for group in groups)
        yield f"{each.name:>12}" + " ".join(f"{figure:10}" for figure in figures)
    yield f"\n{len(wanted)} words required, {len(missing)} missing\n"
    counts = Counter[str]()
    for phone, count in phones.items():
        counts[without_context(phone)] += count
    for title, names in ("Def", listed), ("New", [x for x in counts if x not in listed]):
        if names:
            yield f"{title} Phone Usage Counts\n{'-' * 21}"
            yield from (f"{n:3}. {name:<5} :{counts[name]:6}" for n, name in enumerate(names, 1))
    yield f"\nDictionary {made.path} created"
