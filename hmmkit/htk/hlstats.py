"""HLStats: counts labels, and estimates a bigram from them."""

from collections import Counter
from itertools import pairwise

from hmmkit.htk.arguments import MLFS, Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.label_files import LabelFinder
from hmmkit.htk.names import as_bytes, word_speller, write_lines
from hmmkit.htk.word_lists import read_names
from hmmkit.labels.mlf import Row
from hmmkit.language.bigrams import discounted_lines, estimate_matrix, matrix_lines

USAGE = Usage(
    "labelList",
    "labFiles",
    {
        "b": Option("s", "Write a bigram to this file"),
        "c": Option("i", "Print the logical models that occur at most so often", 0),
        "d": Option("", "Print the labels' durations"),
        "f": Option("f", "The least probability of a matrix bigram (0)", 0, 1),
        "h": Option("i", "Accepted; tables grow as they need to", 0),
        "l": Option("s", "List the labels that occur in this file"),
        "o": Option("", "Make the bigram back off, and write it in the ARPA format"),
        "p": Option("i", "Print the physical models that occur at most so often", 0),
        "s": Option("ss", "The labels before and after a sentence (!ENTER !EXIT)"),
        "t": Option("i", "Leave out the pairs that occur at most so often (0)", 0),
        "u": Option("f", "The least count of a word in a back-off bigram (1)", 0),
        **MLFS,
    },
)
_TICKS_PER_MILLISECOND = 10_000


def run(call: Call) -> None:
    first, last = call.values("s") or ("!ENTER", "!EXIT")
    physical, finder = read_names(call.leading[0]), LabelFinder(call)
    names = [first, *sorted(physical.keys() - {first, last}, key=as_bytes), last]
    call.trace(
        f"\n\nRead Label list - {len(names)}/{len({*physical.values(), first, last})} labels"
    )
    sentences = [_bounded(finder.rows(text)[0], first, last) for text in finder.texts(call.files)]
    counts = Counter(row.name for rows in sentences for row in rows)
    if call.has("d"):
        _print_durations(names, counts, sentences)
    if call.has("cp"):
        _print_model_counts(call, names, counts, physical)
    write_lines(call.get("l"), filter(counts.get, names))
    if not call.has("b"):
        return
    pairs = Counter((a.name, b.name) for rows in sentences for a, b in pairwise(rows))
    spelt = word_speller(call.config)
    if call.has("o"):
        floored = {name: max(counts[name], call.get("u", 1.0)) for name in names[1:]}
        discount = call.config.number("DISCOUNT", default=0.5)
        written = str if call.config.flag("RAWMITFORMAT", "HLM") else spelt
        lines = discounted_lines(pairs, first, floored, discount, call.get("t", 0), written)
    else:
        lines = list(matrix_lines(estimate_matrix(pairs, names, call.get("f", 0.0)), spelt))
    write_lines(call.get("b"), lines, end="")


def _bounded(rows: list[Row], first: str, last: str) -> list[Row]:
    before = [] if rows and rows[0].name == first else [Row(first)]
    after = [] if rows and rows[-1].name == last else [Row(last)]
    return [*before, *rows, *after]


def _print_durations(names: list[str], counts: Counter[str], sentences: list[list[Row]]) -> None:
    lengths: dict[str, list[float]] = {}
    for rows in sentences:
        for row in rows[1:-1]:
            ticks = (row.end or 0) - (row.start or 0)
            lengths.setdefault(row.name, []).append(ticks / _TICKS_PER_MILLISECOND)
    print("\nDuration Statistics:\n       Label   Count  AveDur  MinDur  MaxDur")
    for name in names:
        figures = (sum(x) / len(x), min(x), max(x)) if (x := lengths.get(name)) else ()
        print(f"{name:>12}{counts[name]:8}" + "".join(f"{figure:8.1f}" for figure in figures))
    print()


def _print_model_counts(
    call: Call, names: list[str], counts: Counter[str], physical: dict[str, str]
) -> None:
    shared = Counter[str]()
    for name in names:
        shared[physical.get(name, name)] += counts[name] * (name in physical)
    if call.has("c"):
        print("\nLogical Model Counts:\n       Label   LCount   PCount")
        for name in sorted(names, key=counts.__getitem__):
            if counts[name] <= call.get("c"):
                print(f"{name:>12}{counts[name]:9}{shared[physical.get(name, name)]:9}")
    if call.has("p"):
        print("\nPhysical Model Counts:\n       Label   PCount")
        for name in sorted(shared, key=shared.__getitem__):
            if shared[name] <= call.get("p"):
                print(f"{name:>12}{shared[name]:9}")
    print()
