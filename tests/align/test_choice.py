"""The choice between formant sets, and what names say of phones and text."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.align.vowel_choice import choose_formants
from hmmkit.align.vowel_phones import look_like_phones, phone_of, vowels_among
from hmmkit.base.csv_text import marked, unmarked
from hmmkit.sound.formant_analyser import Candidates, analyse_candidates, analyse_formants
from hmmkit.synthesis import random_voice, speak

CLEAR = {"iy": (300, 2200, 2900), "eh": (550, 1750, 2500), "aa": (730, 1150, 2480)}


def chosen(name, first, second, others, scale=1.0):
    """For a token whose first choice has 70% of the weight, among clear ones."""
    sets = [(first, first, second), *([own] * 3 for _, own in others)]
    frequencies = scale * np.repeat(np.array(sets, np.float32)[:, None], 5, axis=1)
    shares = np.broadcast_to(np.float32([1, 0.7, 0.3]), frequencies.shape[:3])
    names = [name, *(other for other, _ in others)]
    found = choose_formants(names, Candidates(frequencies, 0.03 * frequencies, shares))
    return tuple(np.rint(found.frequencies[0, 2] / scale)), found.deviations[0, 2] / scale


@pytest.mark.parametrize("scale", [1.0, 1.35])
def test_the_known_vowel_chooses_at_any_size_of_speaker(scale):
    front, back = (330, 2100, 2800), (330, 1000, 2200)
    for name, expected in ("IY1", front), ("UW1", back), ("u\u02d0", back):
        assert chosen(name, front, back, CLEAR.items(), scale)[0] == expected


@pytest.mark.parametrize("name", ["uw", "ø"])
def test_the_speakers_other_tokens_outweigh_the_textbook(name):
    fronted, back = (330, 1800, 2300), (330, 1100, 2300)
    for usual in fronted, back:
        assert chosen(name, back, fronted, [*CLEAR.items(), *[(name, usual)] * 12])[0] == usual


def test_an_unusual_token_is_not_drawn_towards_the_usual():
    odd = (700, 1200, 2500)
    frequencies, deviations = chosen("iy", odd, odd, [("iy", CLEAR["iy"])] * 9)
    assert frequencies == odd and np.allclose(deviations, 0.03 * np.array(odd))


def test_a_close_rival_widens_the_deviation():
    _, deviations = chosen("eh", (550, 1600, 2500), (550, 1900, 2500), CLEAR.items())
    assert deviations[1] > 100 and deviations[0] == pytest.approx(0.03 * 550)


def test_the_first_candidate_is_the_analysers_first_choice():
    rng = np.random.default_rng(0)
    speech, times = speak(["NINE", "SIX"], random_voice(rng), rng), np.arange(60) / 100
    tracks = analyse_formants(speech.samples, 8000, times)
    found = analyse_candidates(speech.samples, 8000, times[::-1])
    np.testing.assert_allclose(found.frequencies[::-1, 0], tracks.frequencies[:, 0], rtol=1e-4)
    np.testing.assert_allclose(found.deviations[::-1, 0], tracks.deviations[:, 0], rtol=1e-3)


def test_vowels_are_known_in_the_spellings_of_htk_kaldi_timit_and_the_ipa():
    vowels = {"AA1": "1", "k-ae+t": "", "IY0_E": "0", "ax-h": "", "ER": ""}
    assert vowels_among([*vowels, "Y", "y", "el", "en", "epi", "sil", "aa-t+iy"]) == set(vowels)
    assert {name: phone_of(name).stress for name in vowels} == vowels
    ipa = {"ej", "ɚ", "ʉ\u02d0", "\u02c8æ", "õ", "y", "aw"}
    assert vowels_among([*ipa, "j", "w", "ɹ", "dʒ", "spn", "m̩", "pʰ"]) == ipa
    assert look_like_phones(["sil", "DH", "AH0"]) and look_like_phones(["tʃ", "a", "x"])
    assert not look_like_phones(["A", "B", "C"]) and not look_like_phones(["it", "is", "a"])


def test_only_text_that_would_be_misread_is_marked():
    misread = "=A1 -ing +1 @s NA nan None null true 007 1e5 1.50 3/4 2024-01-05 SEPT2 1-Mar 10:30"
    misread += " 50% $5 (2) #N/A 0x1F 1234567890123456 '=A1"
    assert [text for text in misread.split() if marked(text) != f"'{text}"] == []
    plain = "19 0 may march na none T 'em don't m01ae p1 84-121123-0000 AA1 <unk> {LG} é a-1"
    assert [text for text in plain.split() if marked(text) != text] == []


@given(st.text("'=-0123eNA:/ mar", max_size=7))
def test_the_mark_can_be_taken_off(text):
    assert unmarked(marked(text)) == text
