"""Each side of the limits by which labels are read, and the times that come of them."""

from pathlib import Path

import pytest

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.labels.label_files import xlabel_rows
from hmmkit.labels.labels import (
    Annotation,
    Extent,
    Interval,
    Label,
    Sampling,
    Speaker,
    counting_rate,
    share_times,
)
from hmmkit.labels.phrases import Phrase, phrases_of
from hmmkit.labels.tables import begin_with_ids
from hmmkit.labels.textgrid import Tier, are_phones, read_tiers, speech_tiers, write_textgrid
from hmmkit.labels.turns import clock_seconds, named_lines


@pytest.fixture
def read(run):
    def timed(name, text):
        Path(name).write_text(text)
        (labels,) = read_transcripts(name).labels.values()
        return [(x.name, x.start / 1e7, x.end / 1e7) for x in labels]

    return timed


def test_clocks():
    assert list(map(clock_seconds, ["2:03:04.5", "03:04,5", "4.5"])) == [7384.5, 184.5, 4.5]


@pytest.mark.parametrize(
    ("name", "text", "times"),
    [
        ("a.tsv", "start\tend\ttext\n1\t40\tA A\n", (1, 40)),
        ("a.tsv", "start\tend\ttext\n1\t41\tA A\n", (0.001, 0.041)),  # 20 s for each word
        ("a.tsv", "start\tend\ttext\n1.5\t91\tA A\n", (1.5, 91)),
        ("a.mlf", '#!MLF!#\n"a.lab"\n0.5 9999 A\n.\n', (0.5, 9999)),
        ("a.mlf", '#!MLF!#\n"a.lab"\n0.4 10000 A\n.\n', (0, 0.001)),
        ("a.lab", "1\t9999\tA\n", (1, 9999)),
        ("a.lab", "1\t10000\tA\n", (1e-7, 0.001)),
        ("a.txt", "16\t10000\tA\n", (0.001, 0.625)),
        ("a.ctm", "a 1 1.25 0.5 A\n", (1.25, 1.75)),
    ],
)
def test_units_of_time(read, name, text, times):
    assert read(name, text)[0] == ("A", *times)


def test_turns_that_touch_stay_apart_and_one_within_another_joins_it(read):
    rows = "start\tend\ttext\n1\t4\tA\n2\t3\tB\n4\t5\tC\n"
    assert read("a.tsv", rows) == [("A", 1, 4), ("B", 1, 4), ("C", 4, 5)]


@pytest.mark.parametrize("row", ["-0.1 0.2", "1 -0.1", "1e12 1"])
def test_impossible_times(read, row):
    with pytest.raises(HmmkitError, match=r"a\.ctm:1: A (lies outside|ends before)"):
        read("a.ctm", f"a 1 {row} A\n")


def test_a_phrase_lasts_a_hundredth_of_a_second():
    pairs = ([Label("A", 500, end)] * 2 for end in (100_499, 100_500))
    assert [share_times(*pair) for pair in pairs] == [False, True]


@pytest.mark.parametrize(("singles", "count"), [(3, 1), (2, 3)])
def test_three_in_four_intervals_make_a_transcript_word_by_word(singles, count):
    labels = [Label("A", n * 10**7, (n + 1) * 10**7) for n in (0, *range(singles + 1))]
    assert len(phrases_of(labels)) == count


def test_labels_are_placed_within_their_phrase():
    who = Speaker(1, "Bo")
    placed = Phrase(100, 150, who, []).placed([Label("a", 10, 20), Label("b", 20, 60)])
    assert placed == [Label("a", 110, 120, speaker=who), Label("b", 120, 150, speaker=who)]


def test_only_what_ends_with_the_last_frame_ends_with_the_recording():
    def written(*times):
        labels = [Label("A", *x) for x in times]
        (tier,) = read_tiers("", write_textgrid(Annotation("a", labels, None, Extent(1, 1.015))))
        return [x[1:3] for x in tier.intervals]

    assert written((0, 9_999_999), (9_999_999, 10_100_000)) == [(0, 1.015)]
    assert written((0, 9_999_998)) == [(0, 0.9999998)]


@pytest.mark.parametrize(
    ("samples", "sampling", "rate"),
    [
        (32_900, Sampling(2, 8000), 16000),  # it may end 0.06 s late
        (16_400, Sampling(2, 8000), 8000),
        (16_560, Sampling(2, 8000), 16000),
        (28_200, Sampling(2, 22050), 16000),  # or a quarter of a second early
        (27_800, Sampling(2, 22050), None),
        (19_300, Sampling(2, 22050), None),  # 60% of the recording at 16 kHz
        (19_100, Sampling(2, 22050), 22050),
        (86_000, Sampling(2, 16000), 44100),
        (85_000, Sampling(2, 16000), 16000),
        (16_000, Sampling(2, 16000, is_original=False), 8000),
        (16_000, Sampling(2, 16000), 16000),
        (99_000, Sampling(1, 22050), 96000),
        (60_000, Sampling(1, 22050), 22050),
    ],
)
def test_the_rate_at_which_samples_count(samples, sampling, rate):
    labels = [Label("a", 0, samples * 625)]
    if rate is None:
        with pytest.raises(UtteranceError, match="could count samples"):
            counting_rate(labels, sampling, "a")
    else:
        assert counting_rate(labels, sampling, "a") == rate


def test_nine_in_ten_names_make_phones():
    assert are_phones(["iy"] * 9 + ["word", "sil"]) and not are_phones(["iy"] * 8 + ["word"])


@pytest.mark.parametrize(
    ("whole", "parts", "kept"),
    [
        ("one two", ["one", "two"], "coarse"),
        ("one two", ["one", "two", "three"], "coarse"),
        ("heading", ["one", "two"], "fine"),
        ("heading", ["one two", "three"], "fine"),
        ("cat", ["k", "@", "t:", "x"], "coarse"),
    ],
)
def test_which_of_two_levels_is_read(whole, parts, kept):
    coarse = Tier("coarse", [Interval(1, 0, len(parts), whole)])
    fine = Tier("fine", [Interval(1, n, n + 1, text) for n, text in enumerate(parts)])
    assert [tier.name for tier in speech_tiers([fine, coarse])] == [kept]


@pytest.mark.parametrize(("others", "names"), [(2, ["Ann", "Bo"]), (3, [None, None])])
def test_names_on_half_the_lines_make_a_dialogue(others, names):
    assert [name for name, _ in named_lines(["Ann: go", "Bo: no", *["on"] * others])][:2] == names


@pytest.mark.parametrize(
    ("text", "is_ctm"),
    [
        ("u1 A 0.5 1 X\nu2 A 0.5 1 Y\n", True),  # decimals and channels
        ("u1 go 0.5 1.5 X\nu2 on 0.5 1.5 Y\n", True),
        ("u1 go 0.5 1 X\nu2 on 0.5 1 Y\n", False),
        ("u1 A 5 1 X\nu2 A 5 1 Y\n", False),
        ("u1 left 0.5 1 X\nu1 left 2 1 Y\n", True),  # an id that recurs needs less
        ("u1 left 5 1 X\nu1 left 5 1 X\n", False),
    ],
)
def test_how_much_makes_rows_a_ctm(run, text, is_ctm):
    Path("all").write_text(text)
    assert (read_transcripts("all").labels["u1"][0].start is not None) == is_ctm


def test_one_word_with_a_hyphen_or_one_letter_is_no_series_of_ids():
    for first, second in ("well-known it is", "so-so it is"), ("a cat", "b dog"):
        assert not begin_with_ids([(1, first)]) and begin_with_ids([(1, first), (2, second)])


def test_xlabels_ends_in_seconds_become_spans_in_ticks():
    rows = xlabel_rows("a", list(enumerate(["signal a", "#", "0.5 121 A", "1.25 121 B"])))
    assert [row[:3] for row in rows] == [("A", 0, 5e6), ("B", 5e6, 1.25e7)]


def test_a_trn_suffix_may_hold_kaldis_text(run):
    Path("a.trn").write_text("u1 go on\nu2 no\n")
    assert run("hled --format trn a.trn").out == "go on (u1)\nno (u2)\n"
