"""What hvowels takes from a transcript beside the recording."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
import soundfile

from hmmkit.synthesis import random_voice, speak

RATE = 8000


@pytest.fixture
def aligned_rows(run):
    rng = np.random.default_rng(0)
    words = {"heed": ["hh", "iy", "d"], "hod": ["hh", "aa", "d"]}
    speech = speak(list(words), random_voice(rng), rng, RATE, 35, words)
    soundfile.write("a.wav", np.concatenate([speech.samples[:400]] * 40 + [speech.samples]), RATE)

    def rows(name, text):
        Path(name).write_text(text.format(end=2 * RATE + len(speech.samples)))
        return list(csv.DictReader(io.StringIO(run("hvowels a.wav").out)))

    return rows


@pytest.mark.parametrize(
    ("name", "text", "speaker"),
    [
        ("a.tsv", "A\tAnna\t2.0\t4.0\theed hod\n", "Anna"),
        ("a.vtt", "WEBVTT\n\n00:02.0 --> 00:04.0\n<v Anna>heed hod\n", "Anna"),
        ("a.txt", "Anna: heed\nAnna: hod\n", "Anna"),
        ("a.txt", "heed hod\n", "a"),
    ],
)
def test_a_lone_speaker_keeps_her_name(aligned_rows, name, text, speaker):
    assert [row["speaker"] for row in aligned_rows(name, text)] == [speaker] * 2


def test_phrases_in_samples_count_at_the_recordings_rate(aligned_rows):
    rows = aligned_rows("a.txt", "0 16000 (noise)\n16000 {end} heed hod\n")
    assert [row["word"] for row in rows if float(row["start"]) > 2] == ["heed", "hod"]
