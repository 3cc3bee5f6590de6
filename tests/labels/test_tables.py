"""Telling Kaldi's text, trn, CTM and STM from each other, and from what is none of them."""

from pathlib import Path

import pytest
from builders import read_words
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.base.errors import HmmkitError
from hmmkit.base.paths import named_path
from hmmkit.corpus.transcripts import read_transcripts


def read(name, text):
    Path(name).write_text(text)
    return {utterance: " ".join(words) for utterance, words in read_words(name).items()}


@pytest.mark.parametrize("name", ["text", "all", "all.txt"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u1 A (noise)\nu2 B (laughs)\nu3 C\n", {"u1": "A (noise)", "u2": "B (laughs)", "u3": "C"}),
        ("u1 A (noise)\n", {"u1": "A (noise)"}),
        ("u1 CALL 555 1.5 NOW\nu2 B\n", {"u1": "CALL 555 1.5 NOW", "u2": "B"}),
        ("u1 CALL 555 1.5 NOW\n", {"u1": "CALL 555 1.5 NOW"}),
        ("u1 1 2 3 4 5\nu2 2 4 6 8 9\n", {"u1": "1 2 3 4 5", "u2": "2 4 6 8 9"}),
        ("# By Ann\nid\ttext\nu1\tA B\nu2\n", {"u1": "A B", "u2": ""}),
        ('*/u1 A\n"*/u2.lab" B\nC:\\x\\u3.WAV C\n', {"u1": "A", "u2": "B", "u3": "C"}),
        ("../s/u1 A\nu1.2 B\n", {"u1": "A", "u1.2": "B"}),
        ("s1/01.wav A\n./s2/01 B\ns2/02 C\n", {"s1/01": "A", "s2/01": "B", "02": "C"}),
        ("a.wav A\na.mp3 B\n", {"a.wav": "A", "a.mp3": "B"}),
        ("AH0 B (u1)\nIY1 (u2)\n", {"u1": "AH0 B", "u2": "IY1"}),
        ("A B (u1)\n", {"u1": "A B"}),
        ("A (s1/01)\nB (s2/01)\n", {"s1/01": "A", "s2/01": "B"}),
        ("{A/B} { @ / C } and/or {breath} (u1)\n", {"u1": "A and/or {breath}"}),
        ("k { t @ } (u1)\n", {"u1": "k { t @ }"}),
        ("7 A 0 .5 X\n7 A 1 1 Y\n", {"7": "X Y"}),
        ("r 1 0,1 0,2 5 0,9\nr 1 0,4 0,2 6 1\n", {"r": "5 6"}),
        ("r.wav A 0.1 0.2 X\nr.wav B 0.1 0.2 Y\n", {"r-A": "X", "r-B": "Y"}),
        ("7 1 101 2.0 3.0 <o> Y\n7 1 102 0.0 2.0 { X / Z }\n7 1 102 3 4\n", {"7": "X Y"}),
    ],
)
def test_the_contents_tell_the_format(run, name, text, expected):
    assert read(name, text) == expected


@pytest.mark.parametrize("text", ["Hello (laughs)", "3rd time", "10 green bottles", "1. Go\n2. On"])
def test_one_utterances_words_are_no_table(run, text):
    assert read("a.txt", text) == {"a": " ".join(text.split())}


def test_the_ids_that_are_wanted_settle_a_doubt(run):
    Path("all").write_text("ann go (now)\n")
    for name, count in ("ann", 2), ("now", 2):
        assert len(read_transcripts("all", [named_path(f"{name}.wav")]).labels[name]) == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u1,go on\nu2,stop\n", "all:1: seems to be CSV"),
        ("LJ1|Go on.|Go on.\n", "with | between its columns"),
        ("u1\tann\tgo on\n", "more than two columns"),
        ('( u1 "Go on." )\n( u2 "Stop." )\n', "Festival's prompts"),
        ('{"id": "u1", "text": "go"}\n', "JSON"),
        ('"*/u1.lab"\nGO\n.\n', "lacks its line #!MLF!#"),
        ("u1 r1 0.0 1.5\n", "Kaldi's segments"),
        ("0 100000 sil\n100000 300000 a\n", "must end in .lab"),
        ("the cat\nthe dog\n", "all:2: the begins an earlier line too"),
        ("r 1 0.1 0.2 A\nr 1 0.4 0.2 B\nr 1 0.7 0.2 NEW YORK\n", "all:3: expected ID CHANNEL"),
        ("r 1 0.1 0.2 A\nr 1 0.4 0.2 B\nr 1 * * <ALT_BEGIN>\n", "all:3: has alternatives"),
        ("r 1 s 0.0 1.0 A\nr 1 s 3.0 2.0 B\n", "all:2: the turn ends before it starts"),
        ("A (u1)\nB\n", "all:2: expected the utterance's id"),
        ("{ A / B (u1)\n", "all:1: has braces that do not pair"),
    ],
)
def test_other_files_and_damaged_lines_are_refused(run, text, message):
    Path("all").write_text(text)
    outcome = run("hled all")
    assert (outcome.code, message in outcome.err) == (1, True)


def test_a_doubtful_id_is_refused_and_a_dropped_alternative_pointed_out(run):
    Path("all").write_text("open the door\nturn it off\n")
    outcome = run("hled all")
    assert (outcome.code, "open, turn, which may be words or ids" in outcome.err) == (1, True)
    Path("all").write_text("{ A / B } (u1)\n")
    assert "Only the first of the alternatives" in run("hled all").err


def test_trn_keeps_its_alternatives_through_renaming(run):
    Path("all").write_text("X { A B / { C / @ } } (u1)\n")
    outcome = run("hled -e Z B -e ??? X --format trn all")
    assert (outcome.out, outcome.err) == ("{ A Z / { C / @ } } (u1)\n", "")


@pytest.mark.parametrize("first", ["20", "COVID-19", "NASA", "MP3", "Well-known"])
def test_a_sentence_keeps_a_first_word_that_looks_like_an_id(run, first):
    Path("talk.txt").write_text(f"{first} is here\n")
    assert run("hled --format trn talk.txt").out == f"{first} is here (talk)\n"


@pytest.mark.parametrize(
    "text",
    [
        "call A 0.1 0.5 one\ncall A 1 0.5 two\ncall B 0.2 0.5 three\n",
        "talk A 0.1 0.5 one\nsw1-B B 0.2 0.5 two\nmono 1 0 1 three\n",
        "call 1 0.1 0.5 one\ncall 2 0.2 0.5 two\n;; no words in quiet 1\n",
        ";; no words in quiet 1\n",
    ],
)
def test_a_ctm_keeps_its_recordings_and_channels(run, text):
    Path("in.ctm").write_text(text)
    assert run("hled --format ctm -e one one in.ctm").out == text


words = st.sampled_from(["A", "go", "5", "1.5", "(uh)", "{", "@", "?", "r\\", "AH0", "好"])


@given(st.lists(st.lists(words, min_size=1, max_size=6).map(" ".join), min_size=1, max_size=4))
def test_any_words_are_read_back(run, sentences):
    expected = {f"u{number}": text for number, text in enumerate(sentences)}
    layouts = {"text": "{} {}\n", "a.trn": "{1} ({0})\n", "a.stm": "{} 1 s 0 2.5 {}\n"}
    for name, layout in layouts.items():
        assert read(name, "".join(layout.format(*item) for item in expected.items())) == expected


@given(st.lists(words | st.sampled_from(["\n", "\t", "/", "}", "(u1)", "*/", ";;", "#", "-1"])))
def test_any_text_is_read_or_refused(run, fields):
    for name in "all", "a.txt", "a.trn", "a.ctm", "a.stm":
        try:
            read(name, " ".join(fields))
        except HmmkitError as error:
            assert str(error).startswith(name)
