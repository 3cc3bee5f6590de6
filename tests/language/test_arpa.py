"""ARPA files as each toolkit writes them, and as people save them."""

import gzip
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.base.errors import HmmkitError
from hmmkit.language.arpa import read_ngrams, write_arpa
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.ngrams import END, START

ARPA = """From another toolkit.
\\data\\
ngram 1=4
ngram 2=2
ngram 3=1

\\1-grams:
-99 <s> -0.3
-0.5 </s>
-0.4 UP -1.5
-0.6 SIDEWAYS

\\2-grams:
-0.1 <s> UP -0.2
-0.2 UP </s>

\\3-grams:
-0.1 <s> UP </s>
\\end\\
"""


def log10(model, ngram):
    return model.log_probabilities(model.places(ngram.split())[None])[0] / math.log(10)


@pytest.mark.parametrize(
    "text",
    [
        ARPA,
        "\ufeff" + ARPA.replace("\n", " \t\r\n  ").replace(" UP", "\t UP"),
        ARPA.replace("ngram 1=4", "ngram  1=      4").replace("-0.1 ", "-1e-1 "),
        ARPA.replace("-99", "-inf").replace("-0.2\n", "-.2\n").replace("-0.6 SIDEWAYS", "-1 X +0"),
        ARPA.replace("<s>", "<S>").replace("</s>", "</S>"),
        "#" * 3000 + "\nwords before the \\data\\ mark\n" + ARPA,
    ],
    ids=["plain", "blanks", "irstlm", "numbers", "capitals", "preamble"],
)
def test_each_way_of_writing_gives_the_same_model(run, tmp_path, text):
    (tmp_path / "lm").write_bytes(gzip.compress(text.encode()))
    model = read_ngrams(tmp_path / "lm")
    found = [log10(model, x) for x in ("<s> UP </s>", "<s> UP UP", "<s> </s>", "UP <s>")]
    assert found == pytest.approx([-0.1, -0.2 - 1.5 - 0.4, -0.3 - 0.5, -math.inf])
    assert "trigrams:       1" in run("hlist lm").out


def test_only_spaces_and_tabs_part_fields(tmp_path):
    words = ["oui\u00a0?", "\u3000", "-0.3", START, END]
    assert with_unigrams(tmp_path, [x.encode() + b"\t-0.3" for x in words]) == words


def test_fewer_ngrams_than_stated_are_taken(tmp_path, caplog):
    (tmp_path / "lm").write_text(ARPA.replace("2=2", "2=3"))
    assert log10(read_ngrams(tmp_path / "lm"), "UP </s>") == pytest.approx(-0.2)
    assert "has 2 2-grams, but states 3" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2=2", "2=1", "Write ngram 2=2"),
        ("-0.2 UP", "-0.2 DOWN", "lm:15: one of its words is not among the unigrams"),
        ("-0.2 UP", "0.2 UP", "lm:15: expected a log probability of at most 0"),
        ("-0.2 UP", "-0,2 UP", "lm:15: expected a log probability of at most 0"),
        ("-1.5", "nan", "lm:10: .* a number for any back-off weight"),
        ("-0.2 UP", "-0.2", "lm:15: expected a log probability, 2 words"),
        ("-1.5", "-1.5 0", "lm:10: expected a log probability, 1 word "),
        ("3-grams", "4-grams", "lm:17: expected .3-grams: or .end."),
        ("\\end\\", "", "ends before"),
        ("From", "iARPA\n", "iARPA.* compile-lm"),
        ("From", "qARPA 3 256 256 256\n", "quantised model of IRSTLM's"),
        ("From", "mmap lm http://kheafield.com/code format version 5\n\0", "KenLM's"),
        ("From", "SRILM_BINARY_NGRAM_002\n\0", "SRILM's"),
        ("From", "\x11\0\0\0Darpa Trigram LM\0", "Sphinx's"),
        ("From", "Trie Language Model\3\0", "Sphinx's"),
        ("2=2", "2~2", "HTK's"),
    ],
)
def test_a_fault_or_another_format_is_named(tmp_path, old, new, message):
    (tmp_path / "lm").write_text(ARPA.replace(old, new))
    with pytest.raises(HmmkitError, match=message):
        read_ngrams(tmp_path / "lm")


def with_unigrams(tmp_path, words):
    lines = [b"\\data\\", b"ngram 1=%d" % len(words), b"\\1-grams:"]
    (tmp_path / "lm").write_bytes(b"\n".join([*lines, *(b"-1 " + x for x in words), b"\\end\\"]))
    return read_ngrams(tmp_path / "lm").words


def test_words_as_htk_and_as_other_toolkits_write_them(tmp_path):
    written = rb"""!ENTER \'EM \303\211T "'TIS" 'CAUSE 'N' "A" r\ a\b !EXIT""".split()
    words = [START, "'EM", "ÉT", "'TIS", "'CAUSE", "'N'", '"A"', "r\\", "a\\b", END]
    assert with_unigrams(tmp_path, written) == words
    assert with_unigrams(tmp_path, [b"!ENTER", b"<s>"]) == ["!ENTER", START, END]


def test_a_word_listed_twice_and_text_after_the_end(tmp_path, caplog):
    (tmp_path / "lm").write_text(ARPA.replace("SIDEWAYS", "UP") + "made by hand\n")
    assert log10(read_ngrams(tmp_path / "lm"), "UP") == pytest.approx(-0.4)
    assert "twice" in caplog.text and "lm:20: what follows" in caplog.text
    (tmp_path / "lm").write_text(ARPA + ARPA)
    with pytest.raises(HmmkitError, match="lm:21: begins a second model"):
        read_ngrams(tmp_path / "lm")


def test_a_line_in_a_code_page_is_read(tmp_path, caplog):
    assert with_unigrams(tmp_path, [b"\xe9", "ɐ".encode()]) == ["é", "ɐ", START, END]
    assert "Windows-1252" in caplog.text


@given(st.lists(st.text("a1é '\"\\.\u3000", min_size=1), min_size=1))
def test_any_word_survives_being_written(tmp_path, words):
    write_arpa(tmp_path / "lm", model := estimate([words], 3))
    found = read_ngrams(tmp_path / "lm")
    assert found.words == model.words
    for level, other in zip(model.levels, found.levels, strict=True):
        assert all(x == pytest.approx(y, abs=1e-5) for x, y in zip(level, other, strict=True))


@given(data=st.data())
def test_a_damaged_arpa_file_gives_a_model_or_an_error_of_ours(tmp_path, data):
    first = data.draw(st.integers(0, len(ARPA)))
    patch = data.draw(st.text("-0159 .\n\\=eUP", max_size=3))
    rest = ARPA[first + data.draw(st.integers(0, 9)) :]
    (tmp_path / "lm").write_text(ARPA[:first] + patch + rest)
    try:
        assert read_ngrams(tmp_path / "lm").levels[0].log_probabilities.max() < 0.01
    except HmmkitError as error:
        assert str(error).startswith(str(tmp_path))


def test_what_a_language_model_cannot_offer_is_named(run, toy, tmp_path):
    (tmp_path / "lm").write_text(ARPA)
    outcome = run("hvite-unc -H model.h5 --dict dict --lm lm toy.h5")
    assert "cannot be recognised: SIDEWAYS" in outcome.err
    assert (outcome.code, "UP" in outcome.out, "DOWN" in outcome.out) == (0, True, False)


@pytest.mark.parametrize(
    "line",
    ["hexport -H model.h5 --dict dict --out htk --lm {}", "htk HBuild -s <s> </s> -n {} all net"],
)
def test_what_takes_only_a_bigram_refuses_more_with_advice_that_works(run, toy, tmp_path, line):
    (tmp_path / "lm").write_text(ARPA)
    (tmp_path / "all").write_text("<s>\n</s>\nUP\nSIDEWAYS\n")
    refusal = run(line.format("lm"))
    assert refusal.code and "has 3-grams" in refusal.err
    assert run(refusal.err.split("hmmkit ")[-1].partition(".arpa")[0] + ".arpa").code == 0
    assert run(line.format("bigram.arpa")).code == 0
