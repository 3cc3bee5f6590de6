"""The aligner's arithmetic, against brute force."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.align import anchors, boundaries, pieces, trust
from hmmkit.align.path import PathStep, WordPath
from hmmkit.align.sounds import FrameScores

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(2, 4), st.integers(0, 5))
def test_a_boundary_is_the_mean_and_deviation_over_every_way_to_cut(seed, states, spare):
    frames, rng = states + spare, np.random.default_rng(seed)
    table = rng.normal(0, 10, (frames, states)).astype(np.float32)
    cuts = np.array([(0, *own, frames) for own in combinations(range(1, frames), states - 1)])
    logs = [sum(table[a:b, n].sum() for n, (a, b) in enumerate(pairwise(cut))) for cut in cuts]
    weights = np.exp(boundaries.ACOUSTIC_SCALE * np.array(logs, float))
    means = np.average(cuts, axis=0, weights=weights)
    spreads = np.sqrt(np.average((cuts - means) ** 2, axis=0, weights=weights))

    best = cuts[np.argmax(logs)]
    segments = [PathStep("p", n, a, b) for n, (a, b) in enumerate(pairwise(best))]
    columns = np.repeat(np.arange(states), np.diff(best))
    found = boundaries.weighed_boundaries(
        WordPath(segments, FrameScores(table, 0, 0), columns, None)
    )
    assert found.places == pytest.approx(means, abs=1e-4)
    assert found.deviations == pytest.approx(spreads, abs=5e-3)


@given(st.lists(st.integers(0, 1), max_size=14), st.lists(st.integers(0, 1), max_size=14))
def test_the_chain_of_matching_runs_is_the_longest(heard, text):
    def run(phones, place):
        return phones[place : place + 4]

    pairs = [
        (a, b)
        for a in range(len(heard) - 3)
        for b in range(len(text) - 3)
        if run(heard, a) == run(text, b)
    ]
    lengths = {}
    for a, b in pairs:
        lengths[a, b] = 1 + max((n for (x, y), n in lengths.items() if x < a and y < b), default=0)
    chain = anchors._longest_chain(*anchors._matches(np.array(heard, int), np.array(text, int)))
    assert len(chain) == max(lengths.values(), default=0)
    assert set(map(tuple, chain.tolist())) <= set(pairs) and (np.diff(chain, axis=0) > 0).all()


@given(seeds)
def test_anchors_are_within_a_word_despite_errors_and_gaps_on_both_sides(seed):
    rng = np.random.default_rng(seed)
    text = rng.integers(0, 30, 3000)
    sources = np.concatenate([np.arange(800), np.full(1500, -1), np.arange(1400, 3000)])
    heard = np.where(
        (sources < 0) | (rng.random(3900) < 0.3), rng.integers(0, 30, 3900), text[sources]
    )
    sure = anchors._sure(anchors._longest_chain(*anchors._matches(heard, text)))
    assert len(sure) > 200 and np.abs(sources[sure[:, 0]] - sure[:, 1]).max() <= 4


@given(st.lists(st.tuples(st.sampled_from([0, 5, 40, 900]), st.integers(0, 60)), max_size=80))
def test_pieces_keep_every_found_word_whole_and_in_order(words):
    segments, frames = [], 0
    for word, (gap, length) in enumerate(words):
        frames += gap + length
        segments += [PathStep("p", word, frames - length, frames)] * bool(length)
    found = pieces.at_pauses(segments, frames, len(words))
    owners = {word: piece for piece in found for word in piece.words}
    assert [word for piece in found for word in piece.words] == sorted(owners)
    assert all(a.end <= b.first for a, b in pairwise(found))
    assert all(owners[x.word].first <= x.first and x.end <= owners[x.word].end for x in segments)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=25))
def test_the_worst_stretch_is_the_worst_of_all(misfits):
    def excess(first, end):
        return sum(x - trust._TOLERATED_MISFIT for x in misfits[first:end])

    mismatch, start, end = trust.worst_stretch(np.array(misfits), 0, 1)
    worst = max(excess(a, b) for a in range(len(misfits)) for b in range(a, len(misfits) + 1))
    assert mismatch == pytest.approx(worst, abs=1e-6)
    assert excess(int(start), int(end)) == pytest.approx(worst, abs=1e-6)
