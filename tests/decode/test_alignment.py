"""Alignment and training with transcripts as people write them."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import read_words
from grids import read_grid, write_grid

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.model.model_file import load_model

ALIGN = "hvite-unc -H model.h5 --dict dict -a"
LEVELS = {"UP": [2, 4], "DOWN": [-2, -4], "_": [0], "ODD": [4, -4, 2]}


def say(name, words, text=None):
    """Each phone, and each _ for silence, lasts 0.08 s."""
    track = np.repeat([level for word in words.split() for level in LEVELS[word]], 8)
    np.save(
        f"{name}.npy", track[:, None] + np.random.default_rng(1).normal(0, 0.3, (len(track), 2))
    )
    if text is not None:
        Path(f"{name}.txt").write_text(text)


def timed(run, line):
    outcome = run(line, "--format", "ctm")
    assert outcome.code == 0, outcome.err
    rows = map(str.split, outcome.out.splitlines())
    return [(float(x[2]), round(float(x[2]) + float(x[3]), 3), x[4]) for x in rows]


def test_words_stay_inside_their_intervals(run, toy):
    say("talk", "_ UP DOWN _ _ UP _ DOWN _ UP DOWN _")
    write_grid("talk.TextGrid", 1.44, {"guest": [(0.48, 1.04, "UP DOWN")]})
    expected = [(0.56, 0.72, "UP"), (0.8, 0.96, "DOWN")]
    assert timed(run, f"{ALIGN} talk.npy") == expected
    run("hled --out talk.mlf talk.TextGrid")
    run("hcopy --out talk.h5 talk.npy")
    assert timed(run, f"{ALIGN} -I talk.mlf talk.h5") == expected


def test_own_times_are_not_used_and_that_is_said(run, toy):
    say("talk", "_ UP _ _ _ _ _ _ _ _ _ _ _ _", "9000000 10000000 UP\n")
    Path("talk.txt").rename("talk.lab")
    outcome = run(f"{ALIGN} --format ctm talk.npy")
    assert outcome.out == "talk 1 0.08 0.16 UP\n" and "far from theirs in: talk" in outcome.err


@pytest.mark.parametrize(
    ("bad", "reason"), [("0.5\t0.53", "is too short"), ("3.0\t4.0", "runs past the end")]
)
def test_a_bad_interval_costs_only_itself(run, toy, bad, reason):
    say("talk", "_ UP DOWN _ _ _", f"0.0\t0.48\tUP DOWN\n{bad}\tUP UP\n")
    outcome = run(f"{ALIGN} talk.npy")
    assert outcome.code == 1 and f" s): {reason}" in outcome.err
    assert [word for *_, word in timed(run, f"{ALIGN} --skip-bad talk.npy")] == ["UP", "DOWN"]


@pytest.mark.parametrize(
    "command",
    [
        "hinit --start kmeans --iterations 1",
        "hrest-unc -H model.h5 --iterations 1",
        "htie -H model.h5 --min-gain 0.5 --min-frames 4",
    ],
)
def test_training_on_intervals_equals_training_on_the_pieces(run, toy, command):
    other, parts, lines = np.full((30, 2), 9.0), [], []
    for name, words in toy.items():
        parts += [other, np.load(f"{name}.npy")]
        end = sum(map(len, parts))
        lines.append(f"{(end - len(parts[-1])) / 100}\t{end / 100}\t{' '.join(words)}\n")
    np.save("talk.npy", np.concatenate(parts))
    Path("talk.txt").write_text("".join(lines))
    assert "12 done" in run(f"{command} --dict dict --out whole.h5 talk.npy").err
    run(f"{command} --dict dict -I words.mlf --out pieces.h5 toy.h5")
    whole, pieces = (load_model(name).mixtures for name in ("whole.h5", "pieces.h5"))
    np.testing.assert_allclose(whole.means, pieces.means, atol=1e-4)


@pytest.mark.parametrize(
    "entry", ["{BREATH} sil", "!SIL sil", "SIL [] sil", "sp sp\nsil sil", "UPDOWN a b sil c d"]
)
def test_an_unused_entry_does_not_take_the_pauses_away(run, toy, entry):
    say("talk", "_ UP _ _ _ DOWN _", "UP DOWN")
    Path("dict").write_text(f"UP a b\nDOWN c d\n{entry}\n")
    Path("gram").write_text("( UP DOWN )")
    run("hlstats -I words.mlf --out lm")
    loops = ["--length 2", "-p -5"] if entry.endswith("sil") and "sp" not in entry else []
    for search in "-a", "--grammar gram", "--lm lm", *loops:
        found = timed(run, f"hvite-unc -H model.h5 --dict dict {search} talk.npy")
        assert found == [(0.08, 0.24, "UP"), (0.48, 0.64, "DOWN")], search


def test_a_silence_word_of_the_transcript_takes_its_pause(run, toy):
    say("talk", "_ UP _ _ DOWN _ _ UP _", "UP {BR} DOWN UP")
    Path("dict").write_text("UP a b\nDOWN c d\n{BR} sil\n")
    expected = [(0.08, 0.24, "UP"), (0.24, 0.4, "{BR}"), (0.4, 0.56, "DOWN"), (0.72, 0.88, "UP")]
    assert timed(run, f"{ALIGN} talk.npy") == expected


@pytest.mark.parametrize("detail", ["-m", "-f", "-m -f"])
def test_the_words_tier_holds_what_the_words_print(run, toy, detail):
    say("talk", "_ UP DOWN _", "UP DOWN")
    Path("dict").write_text("UP [up] a b\nDOWN c d\nHUSH [] sil\n")
    run(f"{ALIGN} {detail} --out out.TextGrid talk.npy")
    tiers = read_grid("out.TextGrid")
    assert tiers.pop("words") == [(0.08, 0.24, "up"), (0.24, 0.4, "DOWN")]
    assert list(tiers) == [{"-m": "phones", "-f": "states"}[x] for x in detail.split()]


def test_silence_is_no_word_of_a_stored_alignment(run, toy):
    Path("dict").write_text("UP a b\nDOWN c d\nSIL [] sil\n")
    run(f"{ALIGN} -m -I words.mlf --out phones.mlf toy.h5")
    run("hled --tier words --out back.mlf phones.mlf")
    assert read_words("back.mlf") == toy


def test_states_with_their_phones_and_words(run, toy):
    say("talk", "_ UP _", "UP")
    both, phones, states = (
        [line.split() for line in run(f"{ALIGN} {x} --format lab talk.npy").out.splitlines()]
        for x in ("-m -f", "-m", "-f")
    )
    assert [row[:4] for row in both] == [row[:4] for row in states]
    assert [[row[0], *row[4:]] for row in both if row[4:]] == [[x[0], *x[2:]] for x in phones]


@pytest.mark.parametrize("word", ["up-down,", "UP\u2014DOWN", "Up--down", "UP\u2011DOWN"])
def test_a_word_is_aligned_by_its_parts(run, toy, word):
    say("talk", "_ UP _ DOWN UP _", f"{word} UP")
    assert timed(run, f"{ALIGN} talk.npy") == [(0.08, 0.48, word), (0.48, 0.64, "UP")]
    assert " ".join(x for *_, x in timed(run, f"{ALIGN} -m talk.npy")) == "sil a b sil c d a b sil"
    assert run("hinit --dict dict --start kmeans --iterations 1 --out m.h5 talk.npy").code == 0


@pytest.mark.parametrize("model", ["model.h5", "tied.h5"])
def test_fillers(run, toy, model):
    run("htie -H model.h5 --dict dict -I words.mlf --min-frames 4 --out tied.h5 toy.h5")
    say("talk", "_ DOWN ODD DOWN _", "[noise] DOWN up-42 DOWN")
    line = f"hvite-unc -H {model} --dict dict -a talk.npy"
    assert "--filler" in run(line).err
    assert "filler, with counts: [noise] (1), up-42 (1)" in run(line, "--filler").err
    expected = [(0.08, 0.24, "DOWN"), (0.24, 0.48, "up-42"), (0.48, 0.64, "DOWN")]
    tag, *words = timed(run, f"{line} --filler")
    assert (tag[2], words) == ("[noise]", expected)
    assert "Add -a" in run(f"hvite-unc -H {model} --filler talk.npy").err


def test_missing_labels_are_refused_with_the_ids_that_were_found(run, toy):
    assert "It has labels for: u0, u1, u2 and 9 more" in run(f"{ALIGN} -I words.mlf x=u0.npy").err


@pytest.mark.parametrize(
    ("host_channel", "guest_start", "crosstalk"), [(0, 2.1, 0), (1, 0.8, 0.1), (0, 0, 0), (1, 0, 0)]
)
def test_each_speaker_is_aligned_on_their_own_channel(
    shared_data, tmp_path, host_channel, guest_start, crosstalk
):
    """They get the words that they get in recordings of their own, even where they overlap."""
    reference, audio = shared_data / "htk-reference/an4", shared_data / "corpora/an4/wav"
    said = {"host": ("cen6-mmxg-b", 0, host_channel)}
    said["guest"] = "cen3-fcaw-b", guest_start, 1 - host_channel
    hvite = read_transcripts(reference / "mono16-test-aligned.mlf").labels
    samples, tiers, expected = np.zeros((64000, 2)), {}, {}
    for speaker, (name, start, channel) in said.items():
        own, first = soundfile.read(next(audio.glob(f"*/*/{name}.flac")))[0], round(start * 16000)
        samples[first : first + len(own), channel] = own
        words = [x for x in hvite[name] if x.word not in (None, "SIL")]
        tiers[speaker] = [(start, start + len(own) / 16000, " ".join(x.word for x in words))]
        expected[speaker] = [
            (pytest.approx(start + x.start / 1e7, abs=0.05), x.word) for x in words
        ]
    soundfile.write(tmp_path / "talk.wav", samples + crosstalk * samples[:, ::-1], 16000)
    write_grid(tmp_path / "talk.TextGrid", 4, tiers)
    hmmkit.hvite_unc(
        tmp_path / "talk.wav",
        model=reference / "mono16.mmf",
        dictionary=reference / "dict",
        config="mfcc39",
        align=True,
        phones=True,
        out=tmp_path / "out.TextGrid",
    )
    found = read_grid(tmp_path / "out.TextGrid")
    assert list(found) == [f"{x} - {level}" for x in said for level in ("words", "phones")]
    assert {
        x: [(start, word) for start, _, word in found[f"{x} - words"]] for x in said
    } == expected


def test_states_with_their_phones_and_words_are_read_back(run, toy):
    say("talk", "_ UP DOWN _", "UP DOWN")
    for name in "both.mlf", "direct.TextGrid":
        assert run(f"{ALIGN} -m -f --out {name} talk.npy").code == 0
    assert run("hled --out read.TextGrid both.mlf").code == 0
    assert read_grid("read.TextGrid") == read_grid("direct.TextGrid")
    assert run("hled --tier words --format trn both.mlf").out == "UP DOWN (talk)\n"


def test_a_recogniser_keeps_words_inside_their_phrases(run, toy):
    say("talk", "_ UP DOWN _ _ UP _ DOWN _ UP DOWN _")
    recogniser = hmmkit.Recogniser(hmmkit.Model.load("model.h5"), "dict")
    features = hmmkit.Features(np.load("talk.npy"))
    found = recogniser.align(features, [("UP DOWN", 0.48, 1.04)])
    assert [label[:3] for label in found] == [("UP", 0.56, 0.72), ("DOWN", 0.8, 0.96)]
    with pytest.raises(hmmkit.HmmkitError, match=r"3-4 s.*runs past the end"):
        recogniser.align(features, [("UP DOWN", 0.48, 1.04), ("UP UP", 3, 4)])


@pytest.mark.parametrize("content", [b"", b"RIFF\x99\0\0\0WAVEfmt ", None])
@pytest.mark.parametrize(
    "command", ["hinit -C mfcc13 --out new.h5", "hvite-unc -H digits -a --format trn"]
)
def test_an_unreadable_recording_of_two_speakers_is_skipped(run, tmp_path, command, content):
    soundfile.write("good.wav", np.random.default_rng(0).normal(0, 0.1, 32000), 8000)
    if content is not None:
        Path("bad.wav").write_bytes(content)
    for name in "good", "bad":
        write_grid(f"{name}.TextGrid", 4, {"Ann": [(0, 2, "ONE TWO")], "Bo": [(2, 4, "SIX SIX")]})
    assert run(f"{command} good.wav bad.wav").code == 1
    outcome = run(f"{command} --skip-bad good.wav bad.wav")
    assert outcome.code == 0 and outcome.err.count("bad: bad.wav") == 1, outcome.err
    assert outcome.err.endswith(" done, 1 skipped\n")


def test_parts_are_found_among_other_spellings_of_them(run, toy):
    say("talk", "_ UP DOWN UP UP _", "«Up-down» up Up,")
    assert [word for *_, word in timed(run, f"{ALIGN} talk.npy")] == ["«Up-down»", "up", "Up,"]


def test_the_turns_of_an_stm_are_phrases(run, toy):
    say("talk", "_ UP DOWN _ _ UP _ DOWN _ UP DOWN _")
    Path("a.stm").write_text("talk 1 ann 0.48 1.04 UP { DOWN / UP }\n")
    assert timed(run, f"{ALIGN} -I a.stm talk.npy") == [(0.56, 0.72, "UP"), (0.8, 0.96, "DOWN")]


def test_phones_that_are_scored_against_words_give_their_words(run, toy):
    run(f"{ALIGN} -I words.mlf -m --out phones.mlf toy.h5")
    assert "its words are scored" in run("hresults -I words.mlf phones.mlf").err
    assert run("hresults -I phones.mlf phones.mlf").err == ""
