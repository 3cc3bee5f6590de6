"""The command line as a user meets it: results, exit codes and errors."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from builders import read_archive, read_words, write_mlf

from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.model.model_file import load_model

DECODE = "hvite-unc -H model.h5 --dict dict -p -10"


def noise(path, rate=8000, seconds=0.5):
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.1, int(rate * seconds)), rate)


def test_flat_start_to_score(run, toy):
    common = "-I words.mlf --dict dict toy.h5"
    assert run(f"hinit {common} --out m0.h5").code == 0
    trained = run(
        f"hrest-unc -H m0.h5 {common} --mixtures 3 --min-frames 0 --iterations 4 --out m1.h5"
    )
    assert trained.err.count("log likelihood") == 12
    assert trained.err.endswith("12 done, 0 skipped\n")
    assert load_model("m1.h5").mixtures.sizes.tolist() == [3] * 15
    assert run("hvite-unc -H m1.h5 --dict dict -p -10 --out rec.mlf toy.h5").code == 0
    assert json.loads(run("hresults -I words.mlf --json rec.mlf").out)["err"] == 0


def test_alignment_gives_the_true_times(run, toy):
    assert run(f"{DECODE} -a -m -I words.mlf --out aligned.mlf toy.h5").code == 0
    labels = read_transcripts("aligned.mlf").labels["u2"]
    assert [label.end for label in labels] == [800_000 * n for n in range(1, 9)]
    assert [label.word for label in labels if label.word] == ["!SIL", *toy["u2"], "!SIL"]


def test_word_times_train_phones_and_the_gaps_silence(run, toy, tmp_path):
    run(f"{DECODE} -a -I words.mlf --out timed.mlf toy.h5")
    assert run("hinit -I timed.mlf --dict dict --states 1 --out m.h5 toy.h5").code == 0
    means = load_model("m.h5").mixtures.means[:, 0]
    np.testing.assert_allclose(means, [2, 4, -2, -4, 0, 0, 0], atol=0.3)


def test_a_grammar_restricts_the_words(run, toy, tmp_path):
    (tmp_path / "gram").write_text("( UP [ DOWN ] )")
    assert run(f"{DECODE} --grammar gram --out rec.mlf toy.h5").code == 0
    assert {tuple(words) for words in read_words("rec.mlf").values()} == {("UP",), ("UP", "DOWN")}


def test_variances_let_recognition_ignore_wild_frames(run, toy):
    track = np.repeat([0.0, 2, 4, -2, -4, 0], 8)[:, None] * np.ones(2)
    np.savez("wild.npz", values=track, variances=np.where(track < 0, 1e4, 0))
    assert "DOWN" not in run(f"{DECODE} wild.npz").out
    assert "DOWN" in run(f"{DECODE} --no-confidence wild.npz").out


def test_a_model_remembers_its_front_end(run, tmp_path):
    noise("a.wav")
    noise("fast.wav", rate=16000)
    write_mlf(tmp_path / "words.mlf", {"a": ["hiss"]})
    assert run("hinit -C mfcc13 -I words.mlf --out m.h5 a.wav").code == 0
    assert "4800000 hiss" in run("hvite-unc -H m.h5 -p -99 fast.wav").out
    run("hcopy -C mfcc13 --out fast.h5 fast.wav")
    refused = run("hvite-unc -H m.h5 fast.h5")
    assert refused.code == 1
    assert "SAMPLERATE = 16000, not 8000" in refused.err


def test_bad_utterances_are_named_and_the_old_output_stays(run, tmp_path):
    noise("good.wav")
    noise("short.wav", seconds=0.01)
    noise("fast.wav", rate=16000)
    (tmp_path / "text.wav").write_text("no sound")
    (tmp_path / "x.h5").write_text("earlier")
    before = sorted(tmp_path.iterdir())
    line = "hcopy -C mfcc39 --out x.h5 text.wav good.wav short.wav absent.wav fast.wav"
    stopped = run(line)
    assert stopped.code == 1
    for reason in "cannot be read", "short: is too short", "No such file", "SAMPLERATE = 8000":
        assert reason in stopped.err
    assert stopped.err.endswith("1 done, 4 skipped\n")
    assert (tmp_path / "x.h5").read_text() == "earlier"
    assert sorted(tmp_path.iterdir()) == before
    assert run(line, "--skip-bad").code == 0
    assert list(read_archive("x.h5")) == ["good"]


@pytest.mark.parametrize("command", ["hrest-unc", "hvite-unc -a"])
def test_a_transcript_too_long_for_its_audio(run, toy, tmp_path, command):
    write_mlf(tmp_path / "long.mlf", toy | {"u0": ["UP"] * 9})
    line = f"{command} -H model.h5 --dict dict -I long.mlf --out new toy.h5"
    stopped = run(line)
    assert (stopped.code, (tmp_path / "new").exists()) == (1, False)
    assert "u0: is too short: it has 32 frames, and its words need 54" in stopped.err
    skipped = run(line, "--skip-bad")
    assert (skipped.code, skipped.err.count("u0:")) == (0, 1)
    assert skipped.err.endswith("11 done, 1 skipped\n")


def test_all_that_is_missing_is_listed_at_once(run, toy, tmp_path):
    del toy["u3"]
    write_mlf(tmp_path / "odd.mlf", toy | {"u0": ["LEFT", "LEFT"], "u1": ["RIGHT", "ROUND"]})
    (tmp_path / "dict").write_text("UP a b\nDOWN c d\nROUND a q\n")
    line = "hrest-unc -H model.h5 --dict dict -I odd.mlf --out new.h5 toy.h5"
    stopped = run(line)
    assert stopped.code == 1
    for fault in "LEFT (2), RIGHT (1)", "the model lacks: q", "no labels for u3", "odd.mlf:2":
        assert fault in stopped.err
    assert run(line, "--skip-bad").err.endswith("9 done, 3 skipped\n")


def test_a_phone_without_examples_is_named(run, toy, tmp_path):
    (tmp_path / "dict").write_text("UP a b\nDOWN c d\nRARE z\n")
    outcome = run("hinit -I words.mlf --dict dict --start kmeans --out m.h5 toy.h5")
    assert outcome.code == 0
    assert "kept their old values: z[2], z[3], z[4]" in outcome.err


def test_a_constant_dimension_is_named_and_harmless(run, tmp_path):
    np.save("a.npy", np.column_stack([np.arange(30), np.full(30, 0.1)]))
    write_mlf(tmp_path / "a.mlf", {"a": ["A"]})
    assert "never vary, or are always missing: x2" in run("hinit -I a.mlf --out m.h5 a.npy").err
    assert run("hrest-unc -H m.h5 -I a.mlf --out n.h5 a.npy").code == 0


def test_equal_stems_need_ids(run, tmp_path, monkeypatch):
    for folder in "one", "two":
        (tmp_path / folder).mkdir()
        noise(f"{folder}/a.wav")
    assert "ID=PATH" in run("hcopy -C mfcc39 --out x.h5 one/a.wav one/a.wav").err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"one/a.wav\nb=two/a.wav\n")))
    assert run("hcopy -C mfcc39 --out x.h5 -S -").code == 0
    assert list(read_archive("x.h5")) == ["a", "b"]


@pytest.mark.parametrize(
    "line", ["hcopy -C mfcc39 a.wav b.wav", "hcopy -C mfcc39 --out b.wav a.wav"]
)
def test_a_recording_is_never_overwritten(run, tmp_path, line):
    noise("a.wav")
    noise("b.wav")
    assert run(line).code == 1
    assert (tmp_path / "b.wav").read_bytes() == (tmp_path / "a.wav").read_bytes()


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("hvite-unc -H toy.h5 model.h5", 1, "holds features, where a model file"),
        ("hvite-unc -H nothing toy.h5", 1, "nothing: No such file"),
        (f"{DECODE} --out dict toy.h5", 1, "is also an input"),
        (f"{DECODE} --out dict/rec.mlf toy.h5", 1, "dict is not a folder"),
        (f"{DECODE} -a -b SIL -I words.mlf toy.h5", 1, "Not in dict, with counts: SIL"),
        (
            "hrest-unc -H model.h5 -I words.mlf --out m.h5 toy.h5",
            1,
            "If they are words, give --dict",
        ),
        ("hcopy -C mfcc93 --out a.h5 u0.npy", 1, "Did you mean mfcc39?"),
        ("hlist nothing", 1, "nothing: No such file"),
        (f"{DECODE} -a toy.h5", 2, "Give the transcripts with -I"),
        (f"{DECODE} -I words.mlf toy.h5", 2, "Add -a"),
        (f"{DECODE} --jobs 0 toy.h5", 2, "--jobs must be at least 1"),
        (DECODE, 2, "No input"),
        ("hcopy u0.npy", 2, "Give --out"),
        ("hinit --states many", 2, "--states"),
    ],
)
def test_mistakes_get_a_message_and_an_exit_code(run, toy, line, code, message):
    outcome = run(line)
    assert outcome.code == code
    assert message in outcome.err


def test_hlist_describes_each_kind_of_file(run, toy):
    noise("a.wav")
    text = " ".join(run("hlist toy.h5 model.h5 words.mlf a.wav u0.npy").out.split())
    facts = "utterances: 12: u0", "models: 5: a b c d sil", "labels: 24", "0.500 s", "frames: 32"
    assert [fact for fact in facts if fact not in text] == []


def test_hlist_looks_past_comments(run, tmp_path):
    banner = "# " * 60 + "\n"
    (tmp_path / "net").write_text(banner + "N=1 L=0\nI=0 W=A\n")
    (tmp_path / "table.txt").write_text(banner + "1 2\n")
    assert "word network" in run("hlist net").out
    assert "x1 x2" in run("hlist table.txt").out


def test_help_does_not_load_numpy():
    code = "import sys, hmmkit.cli.program; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
