"""The phrases and speakers of timed transcripts."""

import pytest
from grids import read_grid, write_grid
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.labels.phrases import phrases_of

FIRST, SECOND = (1, 2, "A B C"), (3, 4, "D E")


def phrases(path):
    (labels,) = read_transcripts(path).labels.values()
    return [
        (
            x.start / 1e7,
            x.end / 1e7,
            " ".join(word.name for word in x.words),
            *(x.speaker or ())[1:2],
        )
        for x in phrases_of(labels)
    ]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.txt", "1.000\t2.000\tA B C\n\\\t1.0\t9.0\n3.000\t4.000\tD E\n", [FIRST, SECOND]),
        ("a.txt", "1\t2\tA B C\n3\t4\tD E\n", [FIRST, SECOND]),
        ("a.txt", "16000 32000 A B C\n48000 64000 D E\n", [FIRST, SECOND]),
        ("a.wrd", "16000 32000 A B C\n48000 64000 D E\n", [FIRST, SECOND]),
        ("a.lab", "3.0 4.0 D E\n1.0 2.0 A B C\n", [FIRST, SECOND]),
        ("a.lab", "10000000 20000000 A B C\n30000000 40000000 D E\n", [FIRST, SECOND]),
        ("a.lab", "30000000 40000000 D E\n", [SECOND]),
        ("a.txt", "1.0\t2.0\tA\n3.0\t4.0\tB\n", [(1, 2, "A"), (3, 4, "B")]),
        ("a.txt", "1.0\t2.0\tA B\n2.0\t4.0\tC\n", [(1, 2, "A B"), (2, 4, "C")]),
        ("a.lab", "1.0 1.2 A\n1.2 1.4 B C\n1.4 1.6 D\n1.6 2.0 E\n", [(1, 2, "A B C D E")]),
        ("a.txt", "1.0\t2.0\tA\n2.0\t4.0\tB\n", []),
        ("a.lab", "1.0 2.0 A\n3.0 4.0 B\n", []),
        ("a.lab", "10000000 20000000 A\n30000000 40000000 B\n", []),
        ("a.lab", "0 1000000 s2 a WORD\n1000000 2000000 s3\n", []),
        ("a.lab", "0 1000000 s2 -1.5 a -3.0 WORD\n", []),
        ("a.lab", "0 0 A\n0 0 B\n0 90000 C\n", []),
        ("a.phn", "16000 32000 a\n48000 64000 b\n", []),
    ],
)
def test_phrases_of_label_files(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert phrases(tmp_path / name) == expected


@pytest.mark.parametrize("text", ["1,5;2,5;A B", "1.5,2.5,A B", '"1.5"\t"2.5"\t"A B"'])
def test_columns_that_a_spreadsheet_rewrote_are_refused(run, tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert "a.txt:1: has its times in quotes, or between" in run("hled a.txt").err


def test_a_phrase_at_a_point_has_no_times(run, tmp_path):
    (tmp_path / "a.txt").write_text("1.5\t1.5\tA B\n")
    outcome = run("hled --format lab a.txt")
    assert outcome.out == "A\nB\n" and "its times are not used" in outcome.err
    (tmp_path / "a.txt").write_text("1.5\t1.5\tA B\n2\t3\tC D\n")
    outcome = run("hled --format lab a.txt")
    assert outcome.code == 1 and "A at 1.5 s has no length" in outcome.err


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        ({"Ann": [SECOND], "Bo": [FIRST], "notes": [FIRST]}, [(*FIRST, "Bo"), (*SECOND, "Ann")]),
        ({"Ann": [FIRST], "Bo": [FIRST]}, [(*FIRST, "Ann"), (*FIRST, "Bo")]),
        ({"Ann": [FIRST], "Bo": [(1.2, 1.5, "OH")]}, [(*FIRST, "Ann"), (1.2, 1.5, "OH", "Bo")]),
        ({"Ann": [FIRST], "Bo": []}, [(*FIRST, "Ann")]),
        ({"Ann": [FIRST], "Ann's translation": [FIRST]}, [FIRST]),
        (
            {"Ann - words": [(1, 2, "A"), (2, 3, "B")], "Ann - phones": [(1, 3, "a")]},
            [(1, 3, "A B", "Ann")],
        ),
    ],
)
def test_speakers_of_textgrids(tmp_path, tiers, expected):
    assert phrases(write_grid(tmp_path / "a.TextGrid", 5, tiers)) == expected


@pytest.mark.parametrize(
    "tiers",
    [
        {"sentences": [FIRST], "phones": [(0.5, 1, "a")]},
        {"Satz": [FIRST], "Wort": [(1.1, 1.5, "A"), (1.5, 1.9, "B")]},
        {"English": [FIRST, SECOND], "Deutsch": [FIRST, SECOND]},
    ],
)
def test_levels_of_the_same_speech_are_no_speakers(tmp_path, tiers):
    with pytest.raises(hmmkit.HmmkitError, match="hled `tier`"):
        phrases(write_grid(tmp_path / "a.TextGrid", 5, tiers))


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 9), st.integers(2, 4)), min_size=1))
def test_phrases_survive_conversion(tmp_path, entries):
    intervals, time = [], 0
    for gap, length, words in entries:
        intervals.append(
            ((time + gap) / 4, (time := time + gap + length) / 4, " ".join("A" * words))
        )
    grid = write_grid(tmp_path / "a.TextGrid", time / 4, {"Ann": intervals, "Bo": []})
    for name in "a.mlf", "a.lab":
        hmmkit.hled(grid, tier="Ann", out=tmp_path / name)
        assert phrases(tmp_path / name) == intervals


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("10000000 20000000 A B C\n30000000 40000000 D E", [FIRST, SECOND]),
        ("1.0 2.0 A B C\n3.0 4.5 D E", [FIRST, (3, 4.5, "D E")]),
        ("0 10000000 sil\n10000000 20000000 A B C", [(0, 1, "sil"), FIRST]),
        ("10000000 20000000 A B 5 C\n20000000 30000000", [(1, 2, "A B 5 C")]),
        ("0 10000000 a WORD\n10000000 20000000 b", []),
        ("10000000 20000000 a -3.5 WORD", []),
    ],
)
def test_phrases_of_master_label_files(tmp_path, lines, expected):
    (tmp_path / "a.mlf").write_text(f'#!MLF!#\n"*/a.lab"\n{lines}\n.\n')
    assert phrases(tmp_path / "a.mlf") == expected


def test_phrases_are_written_as_intervals(tmp_path):
    grid = write_grid(
        tmp_path / "a.TextGrid", 4, {"Ann": [FIRST, SECOND], "Bo": [(1.5, 2.5, "F G")]}
    )
    hmmkit.hled(grid, out=tmp_path / "b.TextGrid")
    expected = {"Ann - words": [FIRST, SECOND], "Bo - words": [(1.5, 2.5, "F G")]}
    assert read_grid(tmp_path / "b.TextGrid") == expected
