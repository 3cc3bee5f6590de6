"""An utterance's transcript and the words that compete with it, each aligned once for all passes.

A lattice says only which pronunciations may lie between which frames, and beside which phones.
Its scores are not used. Under a unigram, any two links that meet in time and agree on their
contexts may follow one another, so the transcript's own links join the others wherever they fit.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.contexts import MISSING, ContextTable, fit_contexts
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.chains import ChainAligner
from hmmkit.kernels.lattices import sweep
from hmmkit.labels.phones import PAUSES, SILENCE, centre_phone
from hmmkit.lattices.lattice import Entry, Lattice
from hmmkit.model.scorer import Scorer

_OUTSIDE = _NONE = -1
_UNSEEN = 0.5  # the count that every word has besides its own
_TIME_ROUNDING = 0.00501  # HTK writes hundredths of a second
_BEAM = 10.0  # of the paths that are kept, in scaled scores


class Paths(NamedTuple):
    """Links, laid out as in a `Lattice`, that each take their frames' scores from an alignment."""

    times: Ints
    sources: Ints
    targets: Ints
    alignments: Ints
    weights: Doubles  # all of a link's scaled score but the frames'

    def margins(self, scores: Doubles, is_summed: bool) -> tuple[Doubles, float]:
        """Each link's share of all paths, or else of the best, and their total. All are logs."""
        weights = self.weights + scores[self.alignments]
        before, after = sweep(self, weights, is_summed)
        return before[self.sources] + weights + after[self.targets] - after[0], float(after[0])


class Rivals(NamedTuple):
    """The paths that say the transcript are among all paths, with the same weights."""

    right: Paths
    every: Paths
    starts: Ints  # of each alignment
    lengths: Ints
    states: NDArray[np.integer[Any]]  # of their frames, end to end, in the smallest type
    acoustic_scale: float


class _Links(NamedTuple):
    """A sound is a string of phones, which homophones share. Left and right are its contexts."""

    starts: Ints
    ends: Ints
    sounds: Ints
    lefts: Ints
    rights: Ints

    def only(self, chosen: Any) -> "_Links":
        return _Links(*(column[chosen] for column in self))


class _Said(NamedTuple):
    sound: int
    start: int
    end: int
    word: str


class Reference(NamedTuple):
    """A transcript's best path."""

    said: list[_Said]  # its words and pauses
    phones: Ints  # of each frame, numbered as in `RivalFinder.phones_of_states`


def frames_of(starts: Ints, lengths: Ints) -> NDArray[np.intp]:
    """The ranges that begin at `starts`, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


class RivalFinder:
    """`compiler` must mark phones. `counts` are of the transcripts' words, and give the unigram."""

    def __init__(
        self, compiler: GraphCompiler, counts: Counter[str], acoustic_scale: float, boost: float
    ) -> None:
        self._compiler, self._scale, self._boost = compiler, acoustic_scale, boost
        model, lexicon = compiler.model, compiler.lexicon
        self._scorer, table = Scorer(model.mixtures), fit_contexts(model, lexicon)[1]
        if table is None:  # then no phone is a context
            grids = [np.full((1, 1), n, np.int32) for n in (MISSING, *range(len(model.hmms)))]
            names, hmms = ["", *model.hmms], list(model.hmms.values())
            table = ContextTable(names, 1, hmms, grids, list(range(len(names))))
        self._contexts, places = table.contexts, {x: n for n, x in enumerate(table.phones)}
        self._hmms = np.stack([*table.numbers, np.full_like(table.numbers[0], _NONE)])
        self._states = _padded([hmm.states for hmm in table.hmms])
        self._matrices = _ints([model.transitions.offsets[x.matrix] for x in table.hmms])
        self.phones_of_states, numbers = (
            np.zeros(len(model.state_names), np.int32),
            dict[str, int](),
        )
        for centre, grid in zip(table.centres, table.numbers, strict=True):
            name, states = table.phones[centre], self._states[np.unique(grid[grid != MISSING])]
            phone = SILENCE if name in PAUSES else centre_phone(name)
            self.phones_of_states[states[states >= 0]] = numbers.setdefault(phone, len(numbers))

        shares: dict[tuple[str, ...], float] = {(SILENCE,): 0.0} if SILENCE in model.hmms else {}
        total = counts.total() + _UNSEEN * len(lexicon.words)
        for word, pronunciations in lexicon.words.items():
            for phones, _, weight in pronunciations:
                if compiler.phones.issuperset(phones):
                    share = (counts[word] + _UNSEEN) / total * np.e ** (acoustic_scale * weight)
                    shares[phones] = shares.get(phones, 0) + share
        self._sounds = {phones: number for number, phones in enumerate(shares)}
        plain = {phone: compiler.plain_phone(phone) for phone in compiler.phones}
        self._plain_sounds = {tuple(map(plain.get, x)): n for n, x in enumerate(shares)}
        self._is_pause = np.array(list(map(PAUSES.issuperset, shares)))
        self._language = np.log(np.where(self._is_pause, 1, list(shares.values())))
        self._phones = _padded([[places[phone] for phone in phones] for phones in shares])
        centres = _ints([*table.centres, _NONE])[self._phones]
        self._before, self._lasts = _neighbours(centres, table.contexts)
        after, self._firsts = _neighbours(centres[:, ::-1], table.contexts)
        self._after = after[:, ::-1]

    def __call__(
        self, features: FeatureArrays, reference: Reference, lattice: Lattice, frame_period: float
    ) -> Rivals:
        said, right_phones = reference
        links = self._links(lattice, said, frame_period)
        chains, is_known = self._chains(links)
        links, chains = links.only(is_known), chains[is_known]
        # In this order, those that differ only in their ends share their search.
        firsts, alignments = _distinct(links.starts, chains + 1, features.frames - links.ends)
        starts, ends = links.starts[firsts], links.ends[firsts]
        model, lengths = self._compiler.model, ends - starts
        scores = self._scorer.score(features, np.arange(len(model.state_names), dtype="i"), True)
        aligner = ChainAligner(self._states, self._matrices, model.transitions.logs)
        totals, transitions, states = aligner.align(chains[firsts], starts, ends, scores.table)

        is_wrong = self.phones_of_states[states] != right_phones[frames_of(starts, lengths)]
        errors = np.add.reduceat(is_wrong, np.cumsum(lengths) - lengths, dtype=float)
        weights = self._boost * errors[alignments] + self._language[links.sounds]
        sources, targets = self._junctions(links, features.frames)
        places, before, after = self._in_transcript(links, said)
        count = len(said) + 1
        ways = [
            (places, sources[places] * count + before, targets[places] * count + after),
            (np.arange(len(sources)), sources, targets),
        ]

        def paths(way: Any, kept: Flags, alignments: Ints, weights: Doubles) -> tuple[Paths, Ints]:
            places, sources, targets = (column[kept[way[0]]] for column in way)
            order = np.argsort(sources, kind="stable")
            nodes, ends = np.unique([sources[order], targets[order]], return_inverse=True)
            places, (sources, targets) = places[order], _ints(ends.reshape(2, -1))
            return Paths(
                _ints(nodes), sources, targets, alignments[places], weights[places]
            ), places

        is_kept = np.zeros(len(sources), bool)
        for way in ways:
            whole, places = paths(way, np.ones_like(is_kept), alignments, weights)
            is_kept[places[whole.margins(self._scale * totals, False)[0] > -_BEAM]] = True
        weights += self._scale * transitions[alignments]
        is_used = np.bincount(alignments[is_kept], minlength=len(starts)) > 0
        alignments = (np.cumsum(is_used, dtype=np.int32) - 1)[alignments]
        right, every = (paths(way, is_kept, alignments, weights)[0] for way in ways)
        states = states[np.repeat(is_used, lengths)].astype(np.min_scalar_type(states.max()))
        return Rivals(right, every, starts[is_used], lengths[is_used], states, self._scale)

    def reference(self, features: FeatureArrays, words: Sequence[str]) -> Reference:
        graph = self._compiler.transcript(self._compiler.lexicon.parts(words))
        scores = self._scorer.score(features, graph.states, on_demand=True).table
        search = SearchGraph(graph, graph.arc_weights(self._compiler.model.transitions))
        path = find_path(search, scores, defaults.TRAINING_BEAM, states=True)
        said = [
            _Said(self._plain_sounds[tuple(y.name for y in x.phones)], x.start, x.end, x.name)
            for x in path.words
            if x.start < x.end
        ]
        return Reference(said, self.phones_of_states[path.states])

    def _sound(self, entry: Entry) -> int:
        lexicon = self._compiler.lexicon
        known = [each.phones for each in lexicon.words.get(entry.word, [])]
        for phones in known[entry.variant :][:1] or [(SILENCE,)] * entry.is_pause:
            if phones in self._sounds:
                return self._sounds[phones]
        raise UtteranceError(
            f"its lattice has {entry.word} in pronunciation {entry.variant + 1}, which "
            f"{lexicon.source or 'the model'} lacks. Give the dictionary that made the lattices."
        )

    def _links(self, lattice: Lattice, said: Sequence[_Said], frame_period: float) -> _Links:
        """Those of the lattice and of the transcript, once for each pair of their neighbours."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        sounds, starts, ends, _ = zip(*said, strict=True)
        seconds = lattice.times - lattice.times[0]  # a table's first row may come late
        if abs(seconds[-1] - ends[-1] * frame_period) > _TIME_ROUNDING:
            raise UtteranceError(
                f"lasts {ends[-1] * frame_period:g} s, and its lattice {seconds[-1]:g} s. "
                "Make the lattices again, from these features."
            )
        times = np.rint(seconds / frame_period).clip(0, ends[-1])
        times[seconds == seconds[-1]] = ends[-1]
        is_null = times[lattice.sources] == times[lattice.targets]
        takes_time = ~is_null
        if (SILENCE,) not in self._sounds:  # a pause is then a word that broke off
            takes_time &= ~np.array([x.is_pause for x in lattice.entries])[lattice.link_entries]
        used, entries = np.unique(lattice.link_entries[takes_time], return_inverse=True)
        heard = _ints([self._sound(lattice.entries[entry]) for entry in used.tolist()])[entries]
        own, times = len(times) + np.arange(len(said)), _ints([*times, *starts, ends[-1]])
        nulls = lattice.sources[is_null], lattice.targets[is_null]
        joins = coo_array((np.ones(len(nulls[0])), nulls), shape=(len(times),) * 2)
        nodes = _ints(connected_components(joins, directed=False)[1])  # contexts pass null links
        sources = _ints(np.append(lattice.sources[takes_time], own))
        targets = _ints(np.append(lattice.targets[takes_time], own + 1))
        heard = _ints(np.append(heard, sounds))
        lefts, rights = np.zeros((2, len(times), self._contexts), bool)
        lefts[nodes[targets], self._lasts[heard]] = True
        rights[nodes[sources], self._firsts[heard]] = True
        lefts[nodes[times == 0], 0] = rights[nodes[times == ends[-1]], 0] = True
        links, left = _ints(np.nonzero(lefts[nodes[sources]]))
        rows, right = _ints(np.nonzero(rights[nodes[targets[links]]]))
        links = links[rows]
        found = _Links(
            times[sources[links]], times[targets[links]], heard[links], left[rows], right
        )
        return found.only(_distinct(*found)[0])

    def _chains(self, links: _Links) -> tuple[Ints, Flags]:
        """Each link's HMMs, and whether the model has them all."""
        width = (self._phones[np.unique(links.sounds)] >= 0).sum(axis=1).max() + 1
        phones, before, after = (
            table[links.sounds, :width] for table in (self._phones, self._before, self._after)
        )
        before = np.where(before == _OUTSIDE, links.lefts[:, None], before)
        after = np.where(after == _OUTSIDE, links.rights[:, None], after)
        chains = self._hmms[phones, before, after]
        return chains, ((chains != MISSING) | (phones == _NONE)).all(axis=1)

    def _junctions(self, links: _Links, frames: int) -> tuple[Ints, Ints]:
        """Links meet at a frame and between two phones. The numbers rise with the frame."""
        count = self._contexts
        sources = (links.starts.astype(np.int64) * count + links.lefts) * count
        targets = (links.ends.astype(np.int64) * count + self._lasts[links.sounds]) * count
        return (
            np.where(links.starts > 0, sources + self._firsts[links.sounds], 0),
            np.where(links.ends < frames, targets + links.rights, frames * count**2),
        )

    def _in_transcript(self, links: _Links, said: Sequence[_Said]) -> tuple[Any, Any, Any]:
        """The links that can be part of the transcript, and its words done before and after each.

        A word may take any of its pronunciations, and any frames that overlap those it was given.
        """
        words = [x for x in said if not self._is_pause[x.sound]]
        starts, ends = _ints([x.start for x in words]), _ints([x.end for x in words])
        sounds, kinds = np.unique(links.sounds, return_inverse=True)
        is_its = np.zeros((len(sounds), len(words)), bool)
        for place, word in enumerate(words):
            for each in self._compiler.lexicon.words[word.word]:
                is_its[:, place] |= sounds == self._sounds[each.phones]
        is_its[self._is_pause[sounds]] = False
        rows, places = np.nonzero(is_its[kinds])
        overlaps = (links.starts[rows] < ends[places]) & (links.ends[rows] > starts[places])
        rows, places = rows[overlaps], places[overlaps]
        pauses = np.flatnonzero(self._is_pause[links.sounds])
        is_near = links.ends[pauses, None] > np.append(0, starts)
        near, gaps = np.nonzero(is_near & (links.starts[pauses, None] < np.append(ends, np.inf)))
        return np.append(rows, pauses[near]), np.append(places, gaps), np.append(places + 1, gaps)


def _ints(values: ArrayLike) -> Ints:
    return np.asarray(values, np.int32)


def _padded(rows: Sequence[Sequence[int]]) -> Ints:
    """Even the longest ends in _NONE."""
    width = max(map(len, rows)) + 1
    return np.array([[*row, *[_NONE] * (width - len(row))] for row in rows], np.int32)


def _neighbours(phones: Ints, contexts: int) -> tuple[Ints, Ints]:
    """The context before each phone within its sound, and the last of each sound."""
    before, latest = np.empty_like(phones), np.full(len(phones), _OUTSIDE, np.int32)
    for place, column in enumerate(phones.T):
        before[:, place] = latest
        latest = np.where((column >= 0) & (column < contexts), column, latest)
    return before, latest.clip(0)


def _distinct(*columns: Ints) -> tuple[Ints, Ints]:
    """The place of one of each row, in sorted order, and each row's number among those."""
    rows = np.column_stack(columns).astype(">u4", order="C")  # so bytes sort as numbers do
    keys = rows.view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return _ints(firsts), _ints(numbers)
