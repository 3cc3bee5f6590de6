"""HDMan: merges and edits pronouncing dictionaries."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from hmmkit.base.output import text_output
from hmmkit.base.paths import exists
from hmmkit.base.text import read_lines
from hmmkit.htk.arguments import Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.dictionary_edits import BAD_SCRIPT, COMMANDS, DictionaryEditor, Variant, Word
from hmmkit.htk.edit_script import read_commands, summary
from hmmkit.htk.faults import numbered
from hmmkit.htk.file_names import renamed
from hmmkit.htk.label_finder import without_context
from hmmkit.htk.spelling import as_bytes, word_speller
from hmmkit.htk.word_lists import read_names
from hmmkit.language.dictionary_fields import literal_pronunciations

USAGE = Usage(
    ("newDict",),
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
    commands="\n".join(summary(COMMANDS)),
)
_NO_FILE, _BAD_DICTIONARY = 1410, 1451


@dataclass
class _Source:
    name: str
    script: str
    words: dict[str, list[Variant]]


def run(call: Call) -> None:
    target = call.leading[0]
    script = call.text("g", renamed("global.ded", call.text("e", None)))
    editor = _editor(call, script, is_needed=call.has("g"))
    call.trace(f"Output dictionary {target} opened ")
    chosen = read_names(call.text("w", "")) if call.has("w") else None
    needed = None if call.has("l") else chosen  # the log counts all
    sources = [
        _read_source(call, *numbered_path, needed) for numbered_path in enumerate(call.files, 1)
    ]
    known = {word for source in sources for word in source.words}
    wanted = sorted(known if chosen is None else chosen, key=as_bytes)
    edited = (editor.edited(_merged(x, sources, call.has("m"))) for x in wanted if x in known)
    words = [_distinct(word) for word in edited if word.variants]
    phones = Counter(phone for word in words for x in word.variants for phone in x.phones)
    listed = read_names(call.text("p", "")) if call.has("p") else {}
    missing = [word for word in wanted if word not in known]
    if not call.has("o"):
        with text_output(target) as stream:
            stream.writelines(_lines(call, words))
    if path := call.text("n", None):
        spelt = word_speller(call.config)
        with text_output(path) as stream:
            stream.writelines(f"{spelt(phone)}\n" for phone in phones)
    if path := call.text("l", None):
        made = _Source(target, script, {word.name: word.variants for word in words})
        with text_output(path) as stream:
            print(*_word_log(sources, made, wanted, missing), sep="\n", file=stream)
            print(*_phone_log(phones, listed), sep="\n", file=stream)
            print(f"\nDictionary {target} created", file=stream)
    counts = f"{len(wanted)} words processed, {len(missing)} missing"
    call.trace(f"Dictionary {target} created - {counts}")


def _editor(call: Call, script: str, is_needed: bool = False) -> DictionaryEditor:
    with numbered(_NO_FILE):
        commands = (
            read_commands(script, COMMANDS, BAD_SCRIPT) if is_needed or exists(script) else []
        )
    return DictionaryEditor(commands, call.text("b", None))


def _read_source(call: Call, number: int, path: str, needed: Collection[str] | None) -> _Source:
    """Unlike HTK's, it need not be sorted."""
    script = renamed(path, call.text("e", None)) + ".ded"
    source, editor = _Source(renamed(path, ""), script, {}), _editor(call, script)
    skipped = max((count for count, own in call.repeats("h") if own == number), default=0)
    comments = call.text("a", "#")
    with numbered(_NO_FILE):
        lines = [x for x in read_lines(path) if x[0] > skipped and x[1][0] not in comments]
    with numbered(_BAD_DICTIONARY):
        wanted = None if editor.renames_words else needed
        entries = list(literal_pronunciations(path, lines, wanted, editor.is_raw))
    for name, own in groupby(entries, lambda entry: entry[0]):
        name, variants = editor.edited(Word(name, [Variant(*x, source.name) for _, x in own]))
        if variants:
            source.words.setdefault(name, []).extend(variants)
    call.trace(f"Source dictionary {path} opened ")
    return source


def _merged(name: str, sources: Sequence[_Source], takes_all: bool) -> Word:
    found = [source.words[name] for source in sources if name in source.words]
    taken = found if takes_all else found[:1]
    return _distinct(Word(name, [variant for variants in taken for variant in variants]))


def _distinct(word: Word) -> Word:
    variants: dict[tuple[str, ...], Variant] = {}
    for variant in word.variants:
        variants.setdefault(tuple(variant.phones), variant)
    return Word(word.name, list(variants.values()))


def _lines(call: Call, words: Sequence[Word]) -> Iterator[str]:
    spelt = word_speller(call.config)
    has_outputs, has_probabilities, has_sources = map(call.has, "ijt")
    for name, variants in words:
        for phones, output, log_probability, source in variants:
            fields = [spelt(name).ljust(15)]
            if has_outputs:
                fields.append(f"[{output and spelt(output)}]".ljust(15))
            if has_probabilities:
                fields.append(f"{math.exp(log_probability):.6f}")
            yield " ".join([*fields, *map(spelt, phones)]) + f"   [{source}]" * has_sources + "\n"


def _word_log(
    sources: Sequence[_Source], made: _Source, wanted: Sequence[str], missing: Sequence[str]
) -> Iterator[str]:
    scripts = (source.script for source in (made, *sources))
    yield from (f"WARNING: no script file {name}" for name in scripts if not exists(name))
    if missing:
        yield from ("Missing Words", "-" * 13, *missing)
    yield f"\nDictionary Usage Statistics\n{'-' * 27}"
    yield "  Dictionary    TotalWords WordsUsed  TotalProns PronsUsed"
    for source in *sources, made:
        used = source.words if source is made else source.words.keys() & set(wanted)
        counts = [sum(len(source.words[word]) for word in own) for own in (source.words, used)]
        figures = len(source.words), len(used), *counts
        yield f"{renamed(source.name, ''):>12}" + " ".join(f"{figure:10}" for figure in figures)
    yield f"\n{len(wanted)} words required, {len(missing)} missing\n"


def _phone_log(phones: Counter[str], listed: Collection[str]) -> Iterator[str]:
    counts = Counter[str]()
    for phone, count in phones.items():
        counts[without_context(phone)] += count
    for title, names in ("Def", listed), ("New", [x for x in counts if x not in listed]):
        if names:
            yield f"{title} Phone Usage Counts\n{'-' * 21}"
            yield from (f"{n:3}. {name:<5} :{counts[name]:6}" for n, name in enumerate(names, 1))
