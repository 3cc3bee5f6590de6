"""The lines and columns that readers count."""

from pathlib import Path

import pytest

from hmmkit.base.errors import HmmkitError
from hmmkit.corpus.transcripts import read_transcripts


def read(name, text):
    Path(name).write_text(text)
    return read_transcripts(name).labels


def test_damaged_xml_is_placed_after_blank_lines_too(run):
    with pytest.raises(HmmkitError, match=r"a\.eaf:4: is not sound XML"):
        read("a.eaf", "\n\n<ANNOTATION_DOCUMENT>\n</TIER>\n")


def test_a_row_without_times_is_told_their_columns(run):
    with pytest.raises(HmmkitError, match=r"a\.tsv:3: .* columns 2 and 3\."):
        read("a.tsv", "speaker\tstart\tend\ttext\nAnn\t0.5\t1.5\tyes\nAnn\tsoon\t2.5\tno\n")


def test_a_title_above_the_headings_is_no_second_recording(run):
    text = "Interview\tMay\tdraft\nfile\tstart\tend\ttext\na.wav\t0.5\t1.5\tyes\n"
    assert [x[:3] for x in read("a.tsv", text)["a"]] == [("yes", 5_000_000, 15_000_000)]


def test_a_number_just_below_a_cues_times_is_its_text(run):
    text = "00:00:01,000 --> 00:00:02,000\n42\n\n00:00:03,000 --> 00:00:04,000\nyes\n"
    assert [label.name for label in read("a.srt", text)["a"]] == ["42", "yes"]


def test_words_in_brackets_are_ids_if_most_differ(run):
    text = "one two (ann)\nthree four (bo)\nfive six (cy)\n"
    assert list(read("said", text)) == ["ann", "bo", "cy"]


def test_seconds_with_decimals_in_an_mlf_keep_their_phrases(run):
    text = '#!MLF!#\n"*/a.lab"\n0.5 1.5 one two three four\n.\n'
    assert [label.span for label in read("a.mlf", text)["a"]] == [(5_000_000, 15_000_000)] * 4
