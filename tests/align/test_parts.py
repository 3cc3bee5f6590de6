"""The aligner's arithmetic, against brute force."""

import re
from itertools import combinations, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from builders import random_model
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from hmmkit.align import aligner, anchors, report
from hmmkit.align.aligner import _TurnWork
from hmmkit.align.anchors import at_anchors, at_pauses
from hmmkit.align.path import (
    ACOUSTIC_SCALE,
    NO_WORD,
    PathStep,
    WordPath,
    _graph,
    best_path,
    weighed_boundaries,
)
from hmmkit.align.recordings import (
    Listener,
    SpokenTurn,
    Transcription,
    _without_overlaps,
    with_channels,
)
from hmmkit.align.report import Aligned, Time, Timed
from hmmkit.align.words import FrameScores, Sounds, Words
from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import named_path
from hmmkit.corpus.lists import Placed
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.language.lexicon import Lexicon, Pronunciation

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(2, 4), st.integers(0, 5))
def test_a_boundary_is_the_mean_and_deviation_over_every_way_to_cut(seed, states, spare):
    frames, rng = states + spare, np.random.default_rng(seed)
    table = rng.normal(0, 10, (frames, states)).astype(np.float32)
    cuts = np.array([(0, *own, frames) for own in combinations(range(1, frames), states - 1)])
    logs = [sum(table[a:b, n].sum() for n, (a, b) in enumerate(pairwise(cut))) for cut in cuts]
    weights = np.exp(ACOUSTIC_SCALE * np.array(logs, float))
    means = np.average(cuts, axis=0, weights=weights)
    spreads = np.sqrt(np.average((cuts - means) ** 2, axis=0, weights=weights))

    best = cuts[np.argmax(logs)]
    segments = [PathStep("p", n, a, b) for n, (a, b) in enumerate(pairwise(best))]
    columns = np.repeat(np.arange(states), np.diff(best))
    found = weighed_boundaries(WordPath(segments, {}, FrameScores(table, 0, 0), columns, None)).T
    assert found[0] == pytest.approx(means, abs=1e-4)
    assert found[1] == pytest.approx(spreads, abs=5e-3)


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
    chain = anchors._longest_chain(np.array(heard, int), np.array(text, int))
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
    sure = anchors._sure(anchors._longest_chain(heard, text))
    assert len(sure) > 200 and np.abs(sources[sure[:, 0]] - sure[:, 1]).max() <= 4


@given(st.lists(st.tuples(st.sampled_from([0, 5, 40, 900]), st.integers(0, 60)), max_size=80))
def test_pieces_keep_every_found_word_whole_and_in_order(words):
    spans, frames = {}, 0
    for word, (gap, length) in enumerate(words):
        frames += gap + length
        spans |= {word: (frames - length, frames)} if length else {}
    found = at_pauses(spans, frames, len(words))
    owners = {word: piece for piece in found for word in piece.words}
    assert [word for piece in found for word in piece.words] == sorted(owners)
    assert all(a.end <= b.first for a, b in pairwise(found))
    assert all(owners[x].first <= a and b <= owners[x].end for x, (a, b) in spans.items())


@given(st.lists(st.floats(0, 1), min_size=1, max_size=25))
def test_the_worst_stretch_is_the_worst_of_all(misfits):
    def excess(first, end):
        return sum(x - report._TOLERATED_MISFIT for x in misfits[first:end])

    mismatch, start, end = report.worst_stretch(np.array(misfits), 0, 1)
    worst = max(excess(a, b) for a in range(len(misfits)) for b in range(a, len(misfits) + 1))
    assert mismatch == pytest.approx(worst, abs=1e-6)
    assert excess(int(start), int(end)) == pytest.approx(worst, abs=1e-6)


def test_scores_are_relative_to_the_best_state_and_the_filler_lies_below_it():
    rng = np.random.default_rng(0)
    model, values = random_model(rng, ["a", "sil", "b"]), rng.normal(0, 4, (1, 200, 2))
    deviations = np.sqrt(model.mixtures.variances)
    logs = norm.logpdf(values[0][:, None], model.mixtures.means, deviations).sum(axis=2)
    logs -= logs.max(axis=1, keepdims=True)
    silence = logs[:, list(model.hmms["sil"].states)].max(axis=1)
    found = Sounds(model).scores(FeatureArrays(np.float32(values)), np.array([4, logs.shape[1], 0]))
    table = np.column_stack([logs[:, 4], np.maximum(silence - 0.5, -6), logs[:, 0]])
    for ours, expected in zip(found, (table, silence, logs.mean(axis=1)), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-3)


def test_misfits_of_phones_pauses_unknown_words_and_other_speech():
    steps = [("a", 0, 0, 2), ("sil", NO_WORD, 2, 3), ("spn", 1, 3, 4), ("spn", NO_WORD, 4, 5)]
    table = np.float32([[-1, -9], [-9, -30], [-2, -9], [-9, -5], [-9, -5]])
    scores = FrameScores(table, np.full(5, -3.0), np.array([-10, -10, -5, -10, -4.0]))
    path = WordPath(
        [PathStep(*step) for step in steps], {}, scores, np.array([0, 1, 0, 1, 1]), None
    )
    assert report.misfits(path) == pytest.approx([0.1, 1, 0.4, 0, 0.75])


def test_the_calibrated_numbers():
    confidences = [report.confidence(np.array(x)) for x in ([0.1, 0.4], [0], [0.5])]
    assert confidences == pytest.approx([0.5, 0.9526, 0.0474], abs=1e-4)
    limits = [report.mismatch_limit(seconds) for seconds in (1, 5, 5 * np.e**2)]
    assert limits == pytest.approx([0.16, 0.16, 0.24])
    assert [report.boundary_deviation(x) for x in (0, 0.003)] == pytest.approx([0.008, 0.01])
    worst = report.worst_stretch(np.array([0, 0, 0.7, 0.1, 1, 0]), 3.0, 0.01)
    assert worst == pytest.approx((0.012, 3.02, 3.05))


def transcription(spoken, speakers=(None,), name="ann"):
    placed = Placed(named_path("a.wav"), name)
    return Transcription(placed, 99, list(speakers), spoken, {}, {}, {}, "", (0, 1))


def turn(start, end, speaker=None):
    return SpokenTurn(start, end, speaker, ["word"], "")


def test_the_tier_of_deviations_is_in_milliseconds():
    phone = Timed("a", Time(1, 0.012), Time(2, 0.034))
    aligned = Aligned(transcription([]), [phone._replace(phones=[phone])], None, [])
    assert re.findall(r'mark = "(.*)"', report.textgrid(aligned, True)) == ["12", "34"]


def test_a_boundary_lies_between_the_centres_of_two_frames():
    work = _TurnWork(None, turn(2, 3), [])
    work.features = FeatureArrays(np.zeros((1, 98, 1)))
    work.front_end = SimpleNamespace(first_frame_centre=0.0125, frame_period=0.01)
    assert [work.seconds_at(x) for x in (0, 1, 10.25, 97, 98)] == [2, 2.0175, 2.11, 2.9775, 3]


def test_blocks_overlap_and_their_kept_frames_tile_the_turn():
    wanted = SimpleNamespace(config=SimpleNamespace(samplerate=1), frame_period=0.01)
    listener = Listener(wanted, wanted)
    blocks = listener.blocks(transcription([]), turn(5, 59))
    spans = [[5, 23.3], [22.7, 41.3], [40.7, 59]]
    np.testing.assert_allclose([block.named.span for block in blocks], spans)
    assert [block.kept for block in blocks] == [slice(0, 1800), slice(30, 1830), slice(30, 1830)]
    assert [x.named.span for x in listener.blocks(transcription([]), turn(5, 34))] == [(5, 34)]


def test_a_speaker_stays_in_one_wave_for_up_to_an_hour():
    lengths = [("a", 500), ("b", 100), ("c", 50), ("b", 3000), ("b", 1), ("d", 549), ("e", 1)]
    waves = aligner._waves([transcription([turn(7, 7 + x)], name=name) for name, x in lengths])
    found = [[x.turns[0].end - 7 for x in wave] for wave in waves]
    assert found == [[500, 100, 3000], [1, 50, 549], [1]]


@pytest.mark.parametrize(("fits", "channel"), [((1, 1.2), 1), ((1.2, 1), 0), ((1, 1.1), None)])
def test_a_speakers_channel_needs_a_clear_lead_in_the_first_minute(fits, channel):
    ann, bo = Speaker(0, "Ann"), Speaker(1, "Bo")
    spoken = [turn(start, start + 30, ann) for start in (10, 50, 90)]

    def trial(_, tried, voice):
        assert tried == spoken[:2]
        return np.array([fits[voice]])

    if channel is None:
        with pytest.raises(UtteranceError, match="Ann"):
            with_channels(transcription(spoken, [ann, bo]), trial)
    else:
        assert with_channels(transcription(spoken, [ann, bo]), trial).channels == {ann: channel}


@pytest.mark.parametrize(
    ("alone", "channel"),
    [([1, 1, 1, 0], 1), ([1, 1, 0.2, 0.2], 1), ([1, 1, 0.05, 0.05], None), ([0.5] * 4, None)],
)
def test_a_lone_speaker_gets_a_channel_unless_words_would_be_lost(alone, channel):
    fits = {None: np.array([0.4, 0.4, 0.65, 0.65]), 0: np.zeros(4), 1: np.array(alone)}
    found = with_channels(transcription([]), lambda _, __, voice: fits[voice])
    assert found.placed.named.channel == channel


def test_pieces_end_at_anchors_that_are_six_seconds_apart():
    found = [(0, 700), (3, 599), (4, 600), (5, 1100), (9, 1700), (12, 2301)]
    cut = at_anchors(dict(found), 2600, 20)
    assert cut == [(0, 600, range(4)), (600, 1700, range(4, 9)), (1700, 2600, range(9, 20))]


@pytest.mark.parametrize(
    ("spans", "frames", "words", "expected"),
    [
        ({}, 3000, 200, [(0, 3000, range(200))]),
        (
            {0: (0, 600), 1: (615, 900), 2: (920, 3100)},
            3100,
            3,
            [(0, 607, [0]), (607, 3100, [1, 2])],
        ),
        (
            {0: (0, 600), 1: (614, 3000), 2: (3000, 3100)},
            3100,
            3,
            [(0, 3000, [0, 1]), (3000, 3100, [2])],
        ),
        ({0: (10, 50), 1: (3000, 3100)}, 3200, 2, [(0, 350, [0]), (2700, 3200, [1])]),
        ({0: (0, 50), 4: (50, 90), 9: (149, 200)}, 3001, 10, [(0, 500, [0, 1, 2, 3, 4, 9])]),
        ({0: (0, 50), 5: (110, 200)}, 3001, 6, [(0, 500, range(6))]),
    ],
)
def test_pieces_end_in_pauses_and_skipped_words_return_if_they_fit(spans, frames, words, expected):
    found = at_pauses(spans, frames, words)
    assert [(a, b, list(x)) for a, b, x in found] == [(a, b, list(x)) for a, b, x in expected]


@pytest.mark.parametrize("size", [3, 6])
def test_anchors_give_the_frames_at_which_words_begin(size):
    rng, names = np.random.default_rng(0), list("abcdefghij")
    model = random_model(rng, ["sil", *names], states=size, dimensions=12)
    text = ["".join(rng.permutation(names)[: rng.integers(2, 6)]) for _ in range(40)]
    spoken = [phone for word in text for phone in (*word, "sil")]
    states = np.repeat([state for phone in spoken for state in model.hmms[phone].states], 2)
    loop = anchors.PhoneLoop(model, Sounds(model))
    heard = loop.hear(FeatureArrays(np.float32(model.mixtures.means[states][None])))
    words = SimpleNamespace(ways=lambda word: [SimpleNamespace(models=word)])
    lengths = [sum(len(model.hmms[x].states) for x in (*word, "sil")) for word in text]
    starts = 2 * np.cumsum([0, *lengths])
    found = loop.anchors(heard, text, words)
    assert len(found) > 33 and all(frame == starts[word] for word, frame in found.items())


def toy_words():
    sounds = Sounds(random_model(np.random.default_rng(0), ["a", "b", "c", "sil"]))
    entries = {x.upper(): [Pronunciation((x,), x, -1.0 * (x == "c"))] for x in "abc"}
    return Words(["A", "B", "C", "C-C"], sounds, Lexicon(entries, "dict"), False), sounds


@pytest.mark.parametrize(
    ("text", "heard", "weight"),
    [
        ("A B", "sil a b sil", 0),
        ("A B", "a sil b", -8),
        ("A B", "a sil spn sil b", -188),
        ("A B", "spn a b spn", -360),
        ("A B B B A", "a a", -210),
        ("A C-C", "a c c", -2),
        ("A [noise] ZZZ", "a spn spn", -20),
    ],
)
def test_the_price_of_pauses_other_speech_and_skipped_words(text, heard, weight):
    words, sounds = toy_words()
    graph = _graph(list(map(words.ways, text.split())), words, may_skip=True)
    states = [state for phone in heard.split() for state in sounds.model.hmms[phone].states]
    table = np.float32(np.where(np.array(states)[:, None] == graph.states, 0, -1e4))
    assert find_path(SearchGraph(graph, graph.arc_constants), ScoreTable(table), 0).score == weight


def test_only_the_frames_of_known_phones_have_states(monkeypatch):
    words, sounds = toy_words()
    a, sil, b, c = (np.repeat(sounds.model.hmms[x].states, 5) for x in ("a", "sil", "b", "c"))
    features = FeatureArrays(np.float32(sounds.mixtures.means[np.r_[sil, a, b, c]][None]))
    path = best_path(features, ["A", "ZZZ", "C"], words, sounds, may_skip=False)
    assert path.states.tolist() == [*[-1] * len(sil), *a, *[-1] * len(b), *c]
    assert path.spans == {0: (15, 25), 1: (25, 35), 2: (35, 45)}
    monkeypatch.setattr("hmmkit.align.path._LARGEST_ADAPTED", 200)
    first, second = (
        best_path(features, ["A", "ZZZ", "C"], words, sounds, x) for x in (True, False)
    )
    assert first.spans == path.spans and first.states.tolist() == [-1] * 45
    assert second.states.tolist() == path.states.tolist()


def test_a_long_path_is_weighed_in_parts_with_the_same_result(monkeypatch):
    rng = np.random.default_rng(0)
    edges = np.cumsum([0, *rng.integers(2, 9, 300)])
    columns = np.repeat(np.arange(300) % 7, np.diff(edges))
    table = np.float32(rng.normal(0, 5, (edges[-1], 7)) + 15 * (columns[:, None] == range(7)))
    segments = [PathStep("p", n, a, b) for n, (a, b) in enumerate(pairwise(edges))]
    path = WordPath(segments, {}, FrameScores(table, 0, 0), columns, None)
    whole = weighed_boundaries(path)
    monkeypatch.setattr("hmmkit.align.path._MOST_CELLS", 2000)
    parts = weighed_boundaries(path)
    assert whole[1:-1, 1].min() > 0 and not np.array_equal(parts, whole)
    np.testing.assert_allclose(parts, whole, atol=0.02)


def test_phrases_of_one_speaker_that_overlap_become_one():
    def phrase(start, end, number, words):
        return Phrase(start, end, Speaker(number, ""), list(map(Label, words)))

    apart = [phrase(2, 4, 1, "b"), phrase(9, 12, 0, "d")]
    found = _without_overlaps([phrase(0, 9, 0, "a"), apart[0], phrase(3, 5, 0, "c"), apart[1]])
    assert found == [phrase(0, 9, 0, "ac"), *apart]


def test_a_lone_compound_is_said_as_its_parts_without_their_pauses():
    lexicon = Lexicon({x.upper(): [Pronunciation((x, "sp"), x)] for x in "ab"}, "dict")
    assert Words(["A-B"], toy_words()[1], lexicon, False).ways("A-B")[0].phones == ("a", "b")
