"""hvowels on labelled recordings, against the formants that the synthesiser was given."""

import csv
import io
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import write_mlf
from grids import write_grid

import hmmkit
from hmmkit.synthesis import random_voice, speak

RATE = 16000
VOWELS = ["iy", "eh", "aa", "uw", "ay", "er"]
POINTS = (20, 35, 50, 65, 80)


def say(scale, seed, vowels=VOWELS):
    """Each vowel is a word of its own, so that its times are known."""
    rng = np.random.default_rng(seed)
    voice = replace(random_voice(rng), formant_scale=scale, pitch_hz=110 * scale**3, creak=0)
    return speak(vowels, voice, rng, RATE, 35, {vowel: [vowel] for vowel in vowels})


def phones_of(speech, offset=0):
    return [(start + offset, end + offset, f"{x.upper()}1") for x, start, end in speech.words]


def save(name, speech, tier="phones"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(f"{name}.wav", speech.samples, RATE)
    write_grid(f"{name}.TextGrid", len(speech.samples) / RATE, {tier: phones_of(speech)})


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def hertz(rows, suffix=""):
    names = [[f"f{n}_{point}{suffix}" for n in (1, 2, 3)] for point in POINTS]
    return np.array([[[float(row[x]) for x in own] for own in names] for row in rows])


def truth(speech):
    times = [[a + (b - a) * point / 100 for point in POINTS] for _, a, b in speech.words]
    return np.stack([np.interp(times, speech.times, track) for track in speech.formants.T], -1)


@pytest.fixture(scope="module")
def man():
    return say(1.0, 1)


@pytest.fixture(scope="module")
def child():
    return say(1.3, 2)


def test_each_vowel_has_its_true_formants_within_its_deviations(run, man, child):
    save("corpus/al/a", man), save("corpus/bo/b", child)
    rows = rows_of(run("hvowels -I corpus corpus").out)
    assert [(x["utterance"], x["speaker"], x["vowel"].lower()) for x in rows] == [
        (name, speaker, vowel)
        for name, speaker in [("al/a", "al"), ("bo/b", "bo")]
        for vowel in VOWELS
    ]
    errors = np.abs(hertz(rows) - np.concatenate([truth(man), truth(child)]))
    assert (errors.mean(axis=(0, 1)) < [25, 30, 40]).all()
    assert np.mean(errors < 2 * hertz(rows, "_sd")) > 0.85


def test_context_is_the_same_from_a_textgrid_a_master_label_file_and_timits_files(run, man):
    soundfile.write("a.wav", man.samples, RATE)
    words = [(0.1, 0.3, "be"), (0.3, 0.5, "odd"), (0.6, 0.7, "a")]
    phones = [(0.1, 0.2, "B"), (0.2, 0.3, "IY1"), (0.3, 0.45, "AA2"), (0.45, 0.5, "D")]
    phones += [(0.5, 0.6, "sp"), (0.6, 0.7, "AH0")]
    write_grid("a.TextGrid", 1, {"notes": [(0, 1, "is it")], "words": words, "phones": phones})
    begun = {start: (0.0, word) for start, _, word in words}
    lines = [(x, round(a * 1e7), round(b * 1e7), *begun.get(a, ())) for a, b, x in phones]
    write_mlf(Path("all.mlf"), {"a": lines})
    for name, tier in ("a.phn", phones), ("a.wrd", words):
        Path(name).write_text("".join(f"{a * RATE:.0f} {b * RATE:.0f} {x}\n" for a, b, x in tier))
    table = run("hvowels -I a.TextGrid a.wav").out
    assert [run(f"hvowels -I {x} a.wav").out for x in ("all.mlf", "a.phn")] == [table, table]
    columns = (
        "word phone stress duration word_end previous_phone next_phone previous_word next_word"
    )
    assert [" ".join(row[x] or "-" for x in columns.split()) for row in rows_of(table)] == [
        "be IY1 1 0.1 0.3 B AA2 - odd",
        "odd AA2 2 0.15 0.5 IY1 D be -",
        "a AH0 0 0.1 0.7 - - - -",
    ]


def test_speakers_who_talk_at_once_are_measured_on_their_own_channels(run, man, child):
    delay = len(man.samples) // 2 // 160 * 160
    samples = np.zeros((delay + len(child.samples) + len(man.samples), 2))
    samples[: len(man.samples), 1] = man.samples
    samples[delay : delay + len(child.samples), 0] = child.samples
    soundfile.write("talk.wav", samples, RATE)
    tiers = {"Al - phones": phones_of(man), "Bo - phone": phones_of(child, delay / RATE)}
    write_grid("talk.TextGrid", len(samples) / RATE, tiers)
    rows = rows_of(run("hvowels -I talk.TextGrid talk.wav").out)
    assert (starts := [float(row["start"]) for row in rows]) == sorted(starts)
    for name, speech in ("Al", man), ("Bo", child):
        own = hertz([row for row in rows if row["speaker"] == name])
        assert np.abs(own - truth(speech)).mean() < 35


def test_lobanov_scores_are_by_speaker_and_need_several_vowels(run, man, child):
    save("in/al/a", man), save("in/al/b", say(1.0, 3)), save("in/bo/c", child)
    save("in/cy/d", say(1.1, 4, ["iy", "iy", "aa"]))
    outcome = run("hvowels --lobanov -I in in")
    rows = rows_of(outcome.out)
    for name in "al", "bo":
        values = hertz(own := [row for row in rows if row["speaker"] == name])
        expected = (values - values[:, 2].mean(axis=0)) / values[:, 2].std(axis=0, ddof=1)
        np.testing.assert_allclose(hertz(own, "_lobanov"), expected, atol=0.003)
    assert rows[-1]["f1_50_lobanov"] == "" and "different vowels: cy." in outcome.err
    assert run("hvowels --lobanov --jobs 3 -I in in").out == outcome.out


def test_a_name_holds_within_its_transcript_unless_it_is_said_to_be_one_persons(run, man, child):
    for name, speech in ("al", man), ("bo", child):
        save(f"corpus/{name}", speech, "Participant - phones")

    def mean_scores(options=""):
        rows = rows_of(run(f"hvowels --lobanov -I corpus corpus {options}").out)
        scores = hertz(rows, "_lobanov")[:, 2].reshape(2, -1).mean(axis=1)
        return list(dict.fromkeys(x["speaker"] for x in rows)), scores

    names, scores = mean_scores()
    assert names == ["al/Participant", "bo/Participant"] and np.abs(scores).max() < 0.001
    for name in "Participant", "*":
        names, scores = mean_scores(f"--same-speaker {name}")
        assert names == ["Participant"] and scores[0] < -0.2 < 0.2 < scores[1]
    assert "Ann is not used" in run("hvowels --same-speaker Ann -I corpus corpus").err


def test_a_table_without_any_vowel_is_refused(run, man):
    save("a", man)
    write_grid("a.TextGrid", 1, {"phones": [(0.1, 0.3, "t"), (0.3, 0.5, "s")]})
    outcome = run("hvowels -I a.TextGrid a.wav")
    assert (outcome.code, outcome.out) == (1, "") and "--vowels" in outcome.err


def test_bad_files_are_named_and_cost_the_others_nothing(run, man):
    for name in "good", "deaf", "torn", "short", "bare", "wordy":
        save(f"in/{name}/{name}", man, "words" if name == "wordy" else "phones")
    Path("in/deaf/deaf.wav").write_bytes(b"RIFF")
    Path("in/torn/torn.TextGrid").write_text(Path("in/good/good.TextGrid").read_text()[:400])
    soundfile.write("in/short/short.wav", man.samples[:6000], RATE)
    Path("in/bare/bare.TextGrid").unlink()
    outcome = run("hvowels -I in --out v.csv in")
    assert outcome.code == 1 and outcome.err.endswith("1 done, 5 skipped\n")
    for reason in (
        "deaf.wav",
        "torn.TextGrid:",
        "past the end",
        "times for bare/bare",
        "It has: words",
    ):
        assert reason in outcome.err
    rows = rows_of(Path("v.csv").read_text())
    assert len(rows) == len(VOWELS)
    assert (hertz(rows) == hertz(rows_of(run("hvowels -I in in/good/good.wav").out))).all()
    assert run("hvowels --skip-bad -I in in").code == 0
    assert run("hvowels --skip-bad -I in --out none.csv in/deaf").code == 1
    assert not Path("none.csv").exists()


def test_a_long_recording_is_measured_as_its_parts_and_in_no_more_memory(run, man):
    period = np.resize(man.samples[::2], 4 * RATE // 2) + np.random.default_rng(0).normal(
        0, 1e-3, 4 * RATE // 2
    )
    peaks = []
    for repeats in 20, 60:
        soundfile.write("a.wav", np.tile(period, repeats), RATE // 2)
        times = [(1.9 + 4 * n, 2.1 + 4 * n) for n in range(repeats)]  # one lies across 30 s
        write_mlf(Path("a.mlf"), {"a": [("aa", round(a * 1e7), round(b * 1e7)) for a, b in times]})
        tracemalloc.start()
        hmmkit.hvowels("a.wav", labels="a.mlf", out="v.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    values = hertz(rows_of(Path("v.csv").read_text()))[1:-1]
    assert len(values) == 58 and np.ptp(values, axis=0).max() < 1
    assert peaks[1] < 1.1 * peaks[0]


def test_labels_are_found_in_another_layout_than_the_recordings(run, man):
    save("grids/a", man), save("in/al/a", man), save("in/al/b", man)
    Path("in/al/b.TextGrid").rename("grids/b.TextGrid")
    soundfile.write("in/al/b.flac", man.samples, RATE)
    outcome = run("hvowels -I grids in")
    assert {row["utterance"] for row in rows_of(outcome.out)} == {"al/a", "al/b"}
    assert outcome.code == 1 and "b.wav: has the same id" in outcome.err


def test_it_aligns_first_and_agrees_with_halign_and_the_truth(run):
    rng, spoken = np.random.default_rng(5), {}
    Path("in/al").mkdir(parents=True)
    voice = replace(random_voice(rng), formant_scale=1.0, pitch_hz=110, creak=0)
    for name, words in {"a": ["SIX", "EIGHT"], "b": ["TWO", "FIVE"], "c": ["OH"]}.items():
        spoken[f"al/{name}"] = speak(words, voice, rng, RATE, 35)
        soundfile.write(f"in/al/{name}.wav", spoken[f"al/{name}"].samples, RATE)
        Path(f"in/al/{name}.txt").write_text(" ".join(words))
    Path("in/al/c.wav").write_bytes(b"RIFF")
    outcome = run("hvowels in")
    assert outcome.code == 1 and outcome.err.endswith("2 done, 1 skipped\n")
    rows = rows_of(outcome.out)
    assert [(x["word"], x["phone"]) for x in rows] == [
        *[("SIX", "IH1"), ("EIGHT", "EY1"), ("TWO", "UW1"), ("FIVE", "AY1")]
    ]
    for row, values in zip(rows, hertz(rows), strict=True):
        speech, middle = spoken[row["utterance"]], (float(row["start"]) + float(row["end"])) / 2
        frame = speech.times.searchsorted(middle)
        assert speech.voicing[frame] > 0.4
        np.testing.assert_allclose(values[2], speech.formants[frame], rtol=0.12)
        assert 0 <= float(row["word_confidence"]) <= 1 and float(row["end_sd"]) > 0
    run("halign --out grids in")
    again = rows_of(run("hvowels -I grids in").out)
    assert again == [{name: row[name] for name in again[0]} for row in rows]
    write_mlf(Path("words.mlf"), {"a": ["SIX", "EIGHT"], "b": ["TWO", "FIVE"]})
    assert run("hvowels -I words.mlf --jobs 3 in").out == outcome.out


def test_other_alphabets_tiers_and_formats(run, man):
    soundfile.write("a.wav", man.samples, RATE)
    names = ["tʃ", "ɔj", "y", "ŋ", "ɐ̃", "{"]
    labels = [(0.1 * n, 0.1 * n + 0.1, name) for n, name in enumerate(names, 1)]
    write_grid("a.TextGrid", 1, {"ORT": [(0, 1, "so")], "MAU": labels})
    outcome = run("hvowels -I a.TextGrid --tier mau a.wav")
    assert [row["phone"] for row in rows_of(outcome.out)] == ["ɔj", "y", "ɐ̃"]
    assert outcome.out.startswith("\ufefftoken,") and "Taken for vowels" in outcome.err
    outcome = run("hvowels -I a.TextGrid --tier MAU --out v.tsv a.wav --vowels", "{ Q")
    assert Path("v.tsv").read_text().splitlines()[1].split("\t")[4] == "{"
    assert "No phone is labelled Q" in outcome.err
    assert "No vowel is labelled in a" in run("hvowels -I a.TextGrid --tier ORT a.wav").err
    assert run("hvowels -I a.TextGrid --out v.xlsx a.wav").code == 2


def test_text_that_would_be_misread_is_marked(run, man):
    soundfile.write("007.wav", man.samples, RATE)
    words = ["=1+1", "NA", "MAR-1", 'a "b", c', "é"]
    spans = [(0.2 * n, 0.2 * n + 0.1, 0.2 * n + 0.2) for n in range(5)]
    phones = [each for a, b, c in spans for each in ((a, b, "AA1"), (b, c, "T"))]
    tiers = {"words": [(a, c, x) for (a, _, c), x in zip(spans, words, strict=True)]}
    write_grid("007.TextGrid", 1, tiers | {"phones": phones})
    rows = rows_of(run("hvowels -I 007.TextGrid 007.wav").out)
    assert [row["word"] for row in rows] == ["'=1+1", "'NA", "'MAR-1", *words[3:]]
    assert {(row["utterance"], row["next_phone"]) for row in rows} == {("'007", "'T")}
    table = run("hvowels --verbatim -I 007.TextGrid 007.wav").out
    assert [row["word"] for row in csv.DictReader(io.StringIO(table))] == words


def test_the_vowel_space_is_drawn_also_from_a_resaved_table(run, man, child):
    save("in/007/a", man), save("in/bo/b", child)
    table = run("hvowels -I in in").out
    Path("v.csv").write_text("sep=;\n" + table.replace(",", ";").replace(".", ","), "utf-16")
    assert run("hplot --speaker 007 --out v.svg v.csv") == (0, "", "")
    picture = Path("v.svg").read_text()
    assert "007: 6 vowels" in picture and "bo: " not in picture
    assert "There are: 007, bo" in run("hplot --speaker cy --out v.svg v.csv").err
    Path("v.csv").write_text(table[:-200])
    assert "v.csv:13: has " in run("hplot --out v.svg v.csv").err


def test_every_tier_of_a_textgrid_is_drawn(run, man):
    from parselmouth import read
    from parselmouth.praat import call

    soundfile.write("a.wav", man.samples, RATE)
    tiers = {"Al - words": [(0.1, 0.5, "oh dear")], "Al - phones": [(0.1, 0.2, "OW1")], "x": []}
    grid = read(str(write_grid("a.TextGrid", 1, tiers)))
    call(grid, "Insert point tier", 4, "tones")
    call(grid, "Insert point", 4, 0.3, "H*")
    call(grid, "Save as text file", "a.TextGrid")
    assert run("hplot -I a.TextGrid --no-formants --out a.svg a.wav").code == 0
    picture = Path("a.svg").read_text()
    assert not [x for x in [*tiers, "tones", "oh dear", "OW1", "H*"] if f"!-- {x} " not in picture]


def test_a_speakers_vowels_are_chosen_in_groups_and_normalised_together(run, monkeypatch):
    for number in range(3):
        save(f"in/ann/{number}", say(1.0, number, VOWELS[:3]))
    alone = [hertz(rows_of(run(f"hvowels -I in in/ann/{n}.wav").out), "_sd") for n in range(3)]
    monkeypatch.setattr("hmmkit.align.vowel_survey._TOKENS_AT_ONCE", 3)
    rows = rows_of(run("hvowels --lobanov -I in in").out)
    np.testing.assert_array_equal(hertz(rows, "_sd"), np.concatenate(alone))
    values = hertz(rows)
    scores = (values - values[:, 2].mean(axis=0)) / values[:, 2].std(axis=0, ddof=1)
    np.testing.assert_allclose(hertz(rows, "_lobanov"), scores, atol=5e-3)
