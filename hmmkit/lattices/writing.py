"""Writes lattices in HTK's standard lattice format, in the shape that HTK's tools expect.

Words stand on nodes. A pause is part of the link before it, since HLRescore loses a language
model's history at a !NULL node. Our own fields, which HTK passes over, tell the pause's length
(gap) and acoustic score (ga), and what a word prints (o).
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.output import Sources, check_folder, file_in, filling
from hmmkit.base.text import PathLike, quote
from hmmkit.language.ngrams import END, START
from hmmkit.lattices.lattice import Entry, Lattice
from hmmkit.lattices.paths import best_path, ranges
from hmmkit.lattices.reading import NULL, SUFFIX, usual_output

Array = NDArray[Any]
_NO_WORD = f"W={NULL} v=0"


def lattice_text(lattice: Lattice, utterance_id: str) -> str:
    """It must have no dead ends."""
    # HLRescore applies an n-gram only between these words, which a grammar's dictionary may lack.
    first, last = (f"W={x} v=1" if lattice.has_ngrams else _NO_WORD for x in (START, END))
    kinds = {first: 0}  # of word, as a node states it
    numbers = [
        0 if x.is_pause else kinds.setdefault(_fields(x), len(kinds)) for x in lattice.entries
    ]
    names, size = [*kinds, last], len(kinds) + 1
    own = np.array([0.0 if x.is_pause else x.log_probability for x in lattice.entries])
    # One more link leads to the first node, so that pauses always have one before them.
    sources, targets = np.r_[-1, lattice.sources], np.r_[0, lattice.targets]
    link_kinds = np.r_[0, np.array(numbers)[lattice.link_entries]]
    link_kinds[targets == len(lattice.times) - 1] = size - 1
    are_pauses = (link_kinds == 0) & (sources >= 0)
    scores = np.pad([lattice.acoustic, lattice.language], ((0, 0), (1, 0)))
    links, ends, paused = _with_pauses(sources, targets, are_pauses, scores)
    # A node is split for each word that ends there, and the links that leave it are copied.
    nodes, new_targets = np.unique(ends * size + link_kinds[links], return_inverse=True)
    new_sources, copies = _pairs(np.r_[-1, nodes // size], sources[links])
    links, ends, paused = links[copies], ends[copies], paused[:, copies]
    # The best path is rounded up and the rest down, so that any reader settles ties as we did.
    acoustic = (1000 * (scores[0, links] + paused[0])).round(3)
    acoustic = np.where(np.isin(links, best_path(lattice) + 1), np.ceil(acoustic), acoustic // 1)
    columns = {
        "S=%d": new_sources,
        "E=%d": new_targets[copies] + 1,
        "a=%.3f": acoustic / 1000,
        "l=%.4f": scores[1, links] + paused[1],
        "r=%.6g": np.r_[0, own[lattice.link_entries]][links],
        "gap=%.10g": (lattice.times[ends] - lattice.times[targets[links]]).round(7) * (links > 0),
        "ga=%.10g": paused[0].round(3) * (links > 0) + 0,
    }
    words = [_NO_WORD, *(names[kind] for kind in (nodes % size).tolist())]
    times = lattice.times[np.r_[0, nodes // size]].tolist()
    fields = {x: y.tolist() for n, (x, y) in enumerate(columns.items()) if n < 4 or y.any()}
    if lattice.has_ngrams:
        for values, value in zip(fields.values(), [len(nodes), len(words), *[0] * 5], strict=False):
            values.append(value)
        words, times = [*words, _NO_WORD], [*times, times[-1]]
    count, link = len(fields["S=%d"]), " ".join(["J=%d", *fields]) + "\n"
    return "".join(
        [
            f"VERSION=1.0\nUTTERANCE={quote(utterance_id)}\n",
            f"lmscale={lattice.scale:.9g} wdpenalty={lattice.penalty:.9g}\n",
            f"N={len(words)} L={count}\n",
            *map("I=%d t=%.12g %s\n".__mod__, zip(range(len(words)), times, words, strict=True)),
            *map(link.__mod__, zip(range(count), *fields.values(), strict=True)),
        ]
    )


def _fields(entry: Entry) -> str:
    is_usual = entry.output == usual_output(entry.word)
    output = "" if is_usual else f" o={quote(entry.output or NULL)}"
    return f"W={quote(entry.word)} v={entry.variant + 1}{output}"


def _with_pauses(
    sources: Array, targets: Array, are_pauses: Array, scores: Array
) -> tuple[Array, Array, Array]:
    """Each word's link with each run of pauses after it: the link, the end, the pauses' scores."""
    pauses, links = np.flatnonzero(are_pauses), np.flatnonzero(~are_pauses)
    runs = [(links, targets[links], np.zeros((2, len(links))))]
    while len(links):
        links, ends, paused = runs[-1]
        before, after = _pairs(ends, sources[pauses])
        links, added = links[before], pauses[after]
        runs.append((links, targets[added], paused[:, before] + scores[:, added]))
    links, ends, paused = map(np.hstack, zip(*runs, strict=True))
    leads_on = np.isin(ends, np.r_[sources[~are_pauses], targets[-1]])
    kept = np.flatnonzero(leads_on)[np.argsort(links[leads_on], kind="stable")]
    return links[kept], ends[kept], paused[:, kept]


def _pairs(values: Array, ascending: Array) -> tuple[Array, Array]:
    """Each place in the one with each place in the other that has the same value."""
    return ranges(np.searchsorted(ascending, values), np.searchsorted(ascending, values, "right"))


def check_lattice_folder(folder: PathLike, ids: Iterable[str], inputs: Sources) -> None:
    check_folder(folder, (name + SUFFIX for name in ids), inputs)


@contextmanager
def writing_lattices(folder: PathLike) -> Iterator[Callable[[str, str], object]]:
    """Gives a function that takes an utterance's id and its `lattice_text`."""
    with filling(folder) as temporary:
        yield lambda name, text: file_in(temporary, name + SUFFIX).write_bytes(text.encode())
