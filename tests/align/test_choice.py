"""The choice between formant sets, and what names say of phones and text."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import t as student

from hmmkit.align.vowel_formants import choose_formants
from hmmkit.align.vowel_rows import read_midpoints
from hmmkit.align.vowels import SpeakerTiers, look_like_phones, phone_of, tokens_of, vowels_among
from hmmkit.base.text import marked, unmarked
from hmmkit.labels.labels import Label
from hmmkit.sound.formants import Candidates, analyse_candidates, analyse_formants
from hmmkit.synthesis import PHONES, random_voice, speak

CLEAR = {"iy": (300, 2200, 2900), "eh": (550, 1750, 2500), "aa": (730, 1150, 2480)}


def chosen(name, first, second, others, scale=1.0):
    """For a token whose first choice has 70% of the weight, among clear ones."""
    sets = [(first, first, second), *([own] * 3 for _, own in others)]
    frequencies = scale * np.repeat(np.array(sets, np.float32)[:, None], 5, axis=1)
    shares = np.broadcast_to(np.float32([1, 0.7, 0.3]), frequencies.shape[:3])
    names = [name, *(other for other, _ in others)]
    found = choose_formants(names, Candidates(frequencies, 0.03 * frequencies, shares))
    return tuple(np.rint(found[0, 2, :, 0] / scale)), found[0, 2, :, 1] / scale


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
    assert look_like_phones([*["AH0"] * 4, "what"]) and not look_like_phones([*["T"] * 3, "what"])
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


def expected_of(place, names, logs):
    """The mean and variance of a token's log formants, by the textbook and its fellows."""

    def textbook(name):
        start, end = np.log([PHONES[name].formants, PHONES[name].glide_to or PHONES[name].formants])
        return np.array([start + share * (end - start) for share in (0, 0.2, 0.5, 0.8, 1)])

    name, plain = names[place], [x.rstrip("0") for x in names]
    mean, weight = logs.mean(axis=0), 0.05
    if plain[place] in PHONES:
        offsets = [x - textbook(y) for x, y in zip(logs, plain, strict=True) if y in PHONES]
        mean, weight = textbook(plain[place]) + np.median(offsets, axis=(0, 1)), 1.5
    fellows = {n: logs[n] - mean for n, other in enumerate(names) if other == name}
    usual = np.median(list(fellows.values()), axis=0) if len(fellows) > 2 else 0
    pulls = [np.clip(x, usual - 0.3, usual + 0.3) for n, x in fellows.items() if n != place]
    weight += len(pulls)
    return mean + sum(pulls) / weight, np.array([0.1, 0.08, 0.06]) ** 2 * (1 + 1 / weight)


def test_the_choice_and_its_deviation_follow_students_t_token_by_token():
    rng, names = np.random.default_rng(0), ["ay"] * 5 + ["iy", "iy", "iy0", "ø", "ø", "ø", "œ"]
    hertz = np.float32([500, 1500, 2500] * rng.lognormal(0, 0.3, (12, 5, 3, 3)))
    doubts, shares = rng.uniform(0.02, 0.2, hertz.shape), rng.dirichlet([0.3] * 3, (12, 5))
    best = np.zeros(12, int)
    for _ in range(2):
        scores, logs = [], np.log(hertz[range(12), :, best])
        for n in range(12):
            mean, variance = expected_of(n, names, logs)
            spread = np.sqrt(variance + doubts[n] ** 2)
            fits = (
                student.logpdf(np.log(hertz[n]), 4, mean[:, None], spread) - np.log(doubts[n]) / 2
            )
            scores.append((fits.sum(axis=2) + 0.3 * np.log(shares[n] + 1e-3)).mean(axis=0))
        best = np.argmax(scores, axis=1)
    found = choose_formants(names, Candidates(hertz, np.float32(doubts * hertz), shares))
    np.testing.assert_array_equal(found[..., 0], kept := hertz[range(12), :, best])
    rivalry = (softmax(scores, 1)[:, None, :, None] * (hertz - kept[:, :, None]) ** 2).sum(axis=2)
    variances = (doubts * hertz)[range(12), :, best] ** 2 + rivalry
    np.testing.assert_allclose(found[..., 1] ** 2, variances, rtol=1e-3)


def test_a_vowel_belongs_to_the_word_at_its_middle_and_neighbours_must_touch():
    def tier(*spans):
        return [Label(name, start * 1000, end * 1000) for name, start, end in spans]

    phones = tier(
        ("aa", 0, 50), ("t", 59, 100), ("iy", 110, 200), ("uw", 200, 300), ("ow", 300, 400)
    )
    words = tier(("one", 30, 140), ("two", 140, 250), ("three", 360, 400))
    found = [(x.word.name, *x.neighbours) for x in tokens_of(SpeakerTiers("", phones, words))]
    assert found == [
        ("", "", "t", "", ""),
        ("two", "", "uw", "one", ""),
        ("two", "iy", "ow", "one", ""),
        ("", "uw", "", "", ""),
    ]


def test_a_midpoints_doubt_is_its_larger_relative_deviation(tmp_path):
    header = "speaker;phone;f1_50;f1_50_sd;f2_50;f2_50_sd\n"
    (path := tmp_path / "t").write_text(
        f"{header}a;AH0;500;50,0;1500;30\na;IY1;300;3;2000;400\na;UW;NA;;900;9\n"
    )
    expected = [("a", "AH", True, 500, 1500, 0.1), ("a", "IY", False, 300, 2000, 0.2)]
    assert read_midpoints(path) == (expected, 1)
