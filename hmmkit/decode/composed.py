"""Graphs that meet their language model only in the search, and the lattices of such searches."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Ints
from hmmkit.base.errors import option, require
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import BestPath, SearchGraph
from hmmkit.decode.graph import WORD_START, Event, Graph, Mark
from hmmkit.decode.lexical_tree import END_OF_CHOSEN, lexical_tree
from hmmkit.kernels.composed import ComposedSearch, ComposedSpace
from hmmkit.language.table import LanguageTable
from hmmkit.lattices.lattice import Entry, Lattice

_NONE, _CHOSEN = -1, -2  # as in the kernel
_PAUSE_LOG_ODDS = -1.5  # after a word of read speech; among many words, free pauses bring errors
_NO_WORD = Entry("</s>", "", is_pause=True)


class _Words(NamedTuple):
    """The first entry is a sentence's end. The words of the table are the first of the entries."""

    table: LanguageTable | None
    entries: Sequence[Entry]
    scale: float
    penalty: float
    silence_words: frozenset[str]
    may_break_off: bool  # not where a word would lack some of its phones


class ComposedGraph(SearchGraph):
    """Without a table, it is an ordinary graph whose searches can give lattices."""

    def __init__(self, graph: Graph, arc_weights: Any, words: _Words) -> None:
        self.graph, self.arc_weights, self._words = graph, arc_weights, words
        self.table, self.entries = words.table, list(words.entries)
        self._bonuses = np.array(
            [x.log_probability + words.penalty * (not x.is_pause) for x in self.entries]
        )
        roles = self._roles()
        self._space = ComposedSpace(
            graph, arc_weights, roles, self.table, words.scale, self._bonuses
        )
        # A table's arc keeps apart the states of about one word.
        self.most_tokens = len(graph.arc_offsets) + (
            20 * len(self.table.arc_words) if self.table else 0
        )

    @classmethod
    def of(cls, compiler: GraphCompiler, source: Graph | LanguageTable) -> "ComposedGraph":
        graph, entries, table = source, [_NO_WORD], None
        if isinstance(source, LanguageTable):
            pause = source.is_large * compiler.lm_scale * _PAUSE_LOG_ODDS
            require(  # a beam would have to keep a last word that is sure to fit badly
                not source.is_large or compiler.boundary in (None, *compiler.lexicon.silence_words),
                f"With a large language model, {option('boundary')} must be a word for silence.",
            )
            graph, entries = lexical_tree(compiler, source.words, pause)
            table = source.renumbered([entry.word for entry in entries])
        assert isinstance(graph, Graph)
        silent = frozenset([*compiler.lexicon.silence_words, *compiler.bounded([])])
        may_break_off = bool(table and table.is_large) and compiler.detail is Detail.WORDS
        words = _Words(table, entries, compiler.lm_scale, compiler.penalty, silent, may_break_off)
        return cls(graph, graph.arc_weights(compiler.model.transitions), words)

    def __reduce__(self) -> tuple[Any, ...]:
        return ComposedGraph, (self.graph, self.arc_weights, self._words)

    def _roles(self) -> Ints:
        """For each null node: whether it is marked, which entry is chosen, and which ends."""
        roles, named = np.full((3, len(self.graph.marks)), _NONE, np.int32), dict[Mark, int]()

        def role(mark: Mark) -> tuple[int, int]:
            if mark.event is Event.WORD_CHOSEN:
                return int(mark.name), _NONE
            if mark.event in (Event.WORD_START, Event.PHONE_END):
                return _NONE, _NONE
            if mark != END_OF_CHOSEN and mark not in named:
                named[mark] = len(self.entries)
                is_pause = mark.event is Event.PAUSE_END or mark.name in self._words.silence_words
                self.entries.append(Entry(mark.name, mark.output, is_pause=is_pause))
            return _NONE, named.get(mark, _CHOSEN)

        marked = [(node, *role(mark)) for node, mark in enumerate(self.graph.marks) if mark]
        nodes, *found = np.array(marked, np.int32).reshape(-1, 3).T
        roles[0], roles[0, nodes], roles[1:, nodes] = False, True, found
        return roles

    def search(
        self, beam: float, most_active: int, states: bool, slack: float, density: float
    ) -> Any:
        most = min(most_active or limits.ACTIVE_STATES, limits.ACTIVE_STATES)
        return ComposedSearch(self._space, beam, most, states, slack, density)

    def stop_in_a_word(self, search: Any) -> None:
        search.may_stop_in_a_word = self._words.may_break_off

    def path(self, score: float, frames: int, *found: Any) -> BestPath:
        """With marks of its own, and the language model's scores where each word begins."""
        (steps,), known, chosen = found, self.graph.marks, len(self._bonuses)
        said = [entry for _, entry, *_ in steps if 0 < entry < chosen]
        logs = iter(self._space.log_probabilities(said) if said else ())
        rows: list[tuple[Mark | int, int, float]] = []
        first, begun, added = 0, (0, 0.0), 0.0  # the latest word's first row, frame and score
        for node, entry, frame, acoustic in steps:
            mark = known[node] if node < len(known) else node - len(known)
            if 0 < entry < chosen:
                language = self._words.scale * next(logs)
                word = [(WORD_START, *begun), *rows[first:]]
                rows[first:] = [(x, at, total + language) for x, at, total in word]
                added += language + self._bonuses[entry]
                mark = Mark(Event.WORD_END, *self.entries[entry][:2])
            assert mark is not None
            rows.append((mark, frame, acoustic + added))
            if entry != _NONE:
                first, begun = len(rows), rows[-1][1:]
        marks: list[Mark | None] = [x if isinstance(x, Mark) else None for x, _, _ in rows]
        nodes = [n if marks[n] else len(marks) + x for n, (x, _, _) in enumerate(rows)]  # type: ignore[operator]
        return BestPath(
            self.graph._replace(marks=marks),
            score,
            frames,
            np.array(nodes, np.int32),
            np.array([row[1] for row in rows], np.int32),
            np.array([row[2] for row in rows]),
        )

    def lattice(self, search: Any, frame_period: float, slack: float) -> Lattice | None:
        if (links := search.links(slack)) is None:
            return None
        entries, words = np.maximum(links["entry"], 0), self._words
        order = np.lexsort(
            (-links["acoustic"] - links["weight"], entries, links["target"], links["source"])
        )
        links, entries = links[order], entries[order]
        is_new = np.diff([links["source"], links["target"], entries], prepend=-1).any(axis=0)
        links, entries = links[is_new], entries[is_new].astype(np.int32)
        nodes, ends = np.unique([links["source"], links["target"]], return_inverse=True)
        sources, targets = ends.reshape(2, -1).astype(np.int32)
        acoustic, language = links["acoustic"].copy(), links["weight"] / (words.scale or 1)
        if self.table is None:  # the graph has the penalty inside each word
            acoustic -= words.penalty * np.array([not self.entries[x].is_pause for x in entries])
        times = (nodes >> 32) * frame_period
        arrays = times, sources, targets, entries, acoustic, language
        return Lattice(self.entries, *arrays, words.scale, words.penalty)
