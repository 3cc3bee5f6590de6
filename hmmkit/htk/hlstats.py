"""HLStats: counts labels, and estimates a bigram from them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from hmmkit.base.output import text_output
from hmmkit.htk.arguments import LABELS, Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.label_finder import LabelFinder
from hmmkit.htk.spelling import as_bytes, word_speller
from hmmkit.htk.word_lists import read_names
from hmmkit.labels.levels import Row
from hmmkit.language.arpa import htk_arpa_lines
from hmmkit.language.bigram import discounted_bigram
from hmmkit.language.matrix_bigram import estimate_matrix, matrix_lines

USAGE = Usage(
    ("labelList",),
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
        "G": LABELS["G"],
        "I": LABELS["I"],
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
    texts = (text for name in call.files for text in finder.each_text(name))
    sentences = [_bounded(finder.rows(text)[0], first, last) for text in texts]
    counts = Counter(row.name for rows in sentences for row in rows)
    if call.has("d"):
        print(*_durations(names, counts, sentences), sep="\n")
    if call.has("c") or call.has("p"):
        print(*_model_counts(call, names, counts, physical), sep="\n")
    if path := call.text("l", None):
        with text_output(path) as stream:
            stream.writelines(f"{name}\n" for name in names if counts[name])
    if path := call.text("b", None):
        pairs = Counter((a.name, b.name) for rows in sentences for a, b in pairwise(rows))
        with text_output(path) as stream:
            stream.writelines(_bigram_lines(call, names, counts, pairs))


def _bounded(rows: list[Row], first: str, last: str) -> list[Row]:
    before = [] if rows and rows[0].name == first else [Row(first)]
    after = [] if rows and rows[-1].name == last else [Row(last)]
    return [*before, *rows, *after]


def _bigram_lines(
    call: Call, names: Sequence[str], counts: Counter[str], pairs: Counter[tuple[str, str]]
) -> Iterable[str]:
    spelt = word_speller(call.config)
    if not call.has("o"):
        return matrix_lines(estimate_matrix(pairs, names, call.number("f", 0.0)), spelt)
    floor = call.number("u", 1.0)
    floored = {name: max(counts[name], floor) for name in names[1:]}
    discount = call.config.number("DISCOUNT", default=0.5)
    bigram = discounted_bigram(pairs, names[0], floored, discount, call.integer("t", 0))
    return htk_arpa_lines(bigram, str if call.config.flag("RAWMITFORMAT", "HLM") else spelt)


def _durations(
    names: Sequence[str], counts: Counter[str], sentences: Iterable[list[Row]]
) -> Iterator[str]:
    lengths: dict[str, list[float]] = {}
    for rows in sentences:
        for row in rows[1:-1]:
            ticks = (row.end or 0) - (row.start or 0)
            lengths.setdefault(row.name, []).append(ticks / _TICKS_PER_MILLISECOND)
    yield "\nDuration Statistics:\n       Label   Count  AveDur  MinDur  MaxDur"
    for name in names:
        figures = (sum(x) / len(x), min(x), max(x)) if (x := lengths.get(name)) else ()
        yield f"{name:>12}{counts[name]:8}" + "".join(f"{figure:8.1f}" for figure in figures)
    yield ""


def _model_counts(
    call: Call, names: Sequence[str], counts: Counter[str], physical: Mapping[str, str]
) -> Iterator[str]:
    shared = Counter[str]()
    for name in names:
        shared[physical.get(name, name)] += counts[name] * (name in physical)
    if call.has("c"):
        yield "\nLogical Model Counts:\n       Label   LCount   PCount"
        for name in sorted(names, key=lambda name: counts[name]):
            if counts[name] <= call.integer("c", 0):
                yield f"{name:>12}{counts[name]:9}{shared[physical.get(name, name)]:9}"
    if call.has("p"):
        yield "\nPhysical Model Counts:\n       Label   PCount"
        for name in sorted(shared, key=lambda name: shared[name]):
            if shared[name] <= call.integer("p", 0):
                yield f"{name:>12}{shared[name]:9}"
    yield ""
