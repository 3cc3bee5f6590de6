"""Live recognition gives the words of files, soon after each pause, in bounded memory."""

import gzip
import io
import os
import pty
import signal
import subprocess
import sys
import tracemalloc
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from builders import read_words
from spoken import RATE, make_speech

import hmmkit
from hmmkit.synthesis import random_voice, speak

STRINGS = [["ONE", "SIX"], ["SEVEN"], ["THREE", "ZERO", "FOUR"]]
SAID = [word for words in STRINGS for word in words]
LIVE = "hvite-unc -H digits --live"


def spoken(strings, seed=3, pause=1.0):
    """The samples, and each word with its times."""
    rng, parts, words = np.random.default_rng(seed), [], []
    voice = random_voice(rng)
    for string in strings:
        speech, start = speak(string, voice, rng, RATE, np.inf), sum(map(len, parts)) / RATE
        words += [(word, start + first, start + end) for word, first, end in speech.words]
        parts += [speech.samples, np.zeros(round(pause * RATE))]
    samples = np.concatenate(parts)
    power = np.mean([np.mean(samples[int(a * RATE) : int(b * RATE)] ** 2) for _, a, b in words])
    return (samples + rng.normal(0, (power / 1000) ** 0.5, len(samples))).astype("f4"), words


def listened(listener, samples, size=400):
    """Each word, and how many samples had been fed when it came."""
    starts = range(0, len(samples), size)
    found = [(word, x + size) for x in starts for word in listener.feed(samples[x : x + size])]
    return found + [(word, len(samples)) for word in listener.finish()]


def names(listener, samples):
    return [word.name for word, _ in listened(listener, samples, 4000)]


def wav(samples, rate=RATE):
    """With no length, as in a pipe."""
    soundfile.write(file := io.BytesIO(), samples, rate, format="WAV")
    return file.getvalue()[:40] + b"\xff" * 4 + file.getvalue()[44:]


@pytest.fixture(scope="module")
def digits():
    return hmmkit.Model.load("digits")


@pytest.fixture(scope="module")
def stream():
    return spoken(STRINGS)


@pytest.fixture
def recorded(stream, tmp_path):
    (tmp_path / "talk.wav").write_bytes(wav(stream[0]))


def test_words_come_soon_after_their_pause_with_the_streams_times(digits, stream):
    samples, words = stream
    found = listened(hmmkit.Listener(digits, RATE), samples)
    assert [word.name for word, _ in found] == SAID
    for (word, _), (_, start, end) in zip(found, words, strict=True):
        assert start < (word.start + word.end) / 2 < end
    for last in 1, 2, 5:
        assert 0.1 < found[last][1] / RATE - words[last][2] < 0.5


def test_the_size_of_the_blocks_makes_no_difference(digits, stream):
    samples = soxr.resample(stream[0], RATE, 11025)
    results = [
        [word for word, _ in listened(hmmkit.Listener(digits, 11025), samples, size)]
        for size in (37, 1000, len(samples))
    ]
    assert results[0] == results[1] == results[2] and len(results[0]) == len(SAID)


@pytest.mark.parametrize(("rate", "gain"), [(16000, 0.01), (44100, 1)])
def test_any_rate_level_and_channel_from_the_first_sample_to_the_last(digits, stream, rate, gain):
    samples, words = stream
    speech = samples[int(words[0][1] * RATE) : int(words[-1][2] * RATE)]
    right = (soxr.resample(speech, RATE, rate) * gain * 32767).astype(np.int16)
    both = np.column_stack([np.zeros_like(right), right])
    assert names(hmmkit.Listener(digits, rate), both) == SAID


def test_silence_noise_and_steps_between_them_give_no_digits(digits):
    rng = np.random.default_rng(0)
    levels = np.repeat([0, 0.1, 0.001, 0.03, 0, 0.0001, 0.2, 0.01], round(1.3 * RATE))
    noise = rng.normal(size=len(levels))
    for colour in noise, np.convolve(noise, np.ones(8) / 4, "same"):
        assert names(hmmkit.Listener(digits, RATE), colour * levels) == []


def test_partial_words_come_before_final_ones_and_a_longer_pause_waits(digits, stream):
    samples, words = stream
    listener = hmmkit.Listener(digits, RATE, pause=3)
    assert listener.feed(samples[: int((words[2][2] + 0.6) * RATE)]) == []
    assert [word.name for word in listener.partial()] == SAID[:3]
    assert [word.name for word in listener.finish()] == SAID[:3]
    assert listener.partial() == listener.finish() == []
    with pytest.raises(hmmkit.HmmkitError, match="has finished"):
        listener.feed(samples)


def test_a_sentence_is_awaited_over_a_pause(digits, stream):
    found = listened(hmmkit.Listener(digits, RATE, length=3), stream[0])
    assert [word.name for word, _ in found] == SAID
    assert [len({at for _, at in part}) for part in (found[:3], found[3:], found)] == [1, 1, 2]


def test_speech_without_a_pause_is_cut_between_words(digits, stream):
    samples, words = stream
    run = np.concatenate([samples[int(a * RATE) : int(b * RATE)] for _, a, b in words] * 12)
    found = listened(hmmkit.Listener(digits, RATE), run)
    whole = hmmkit.Recogniser(digits).recognise(digits.features(run, RATE))
    assert hmmkit.count_errors([whole], [[word for word, _ in found]]).errors <= 1
    assert len(run) > 25 * RATE and max(at / RATE - word.end for word, at in found) < 10.5


@pytest.mark.parametrize("is_speech", [False, True])
def test_memory_is_flat(digits, stream, is_speech):
    samples = stream[0] if is_speech else np.zeros_like(stream[0])
    listener, held = hmmkit.Listener(digits, RATE), []
    listener.feed(samples)
    tracemalloc.start()
    for _ in range(6):
        listener.feed(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < samples.nbytes


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (b"\0\0", "are bytes"),
        (np.zeros(9, np.int32), "are int32"),
        (np.zeros((2, 800)), "have shape"),
        (np.zeros((800, 2)), "had 1 channels"),
        (np.full(9, np.nan), "NaN"),
        (np.full(9, 3000.0), "far beyond"),
    ],
    ids=range(6),
)
def test_bad_blocks_are_refused(digits, block, message):
    (listener := hmmkit.Listener(digits, RATE)).feed(np.zeros(5))
    with pytest.raises(hmmkit.HmmkitError, match=message):
        listener.feed(block)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A folder with speech, and a function that trains a model there."""
    with chdir(folder := tmp_path_factory.mktemp("own")):
        make_speech({"train": 48})

    def train(config, lda=False):
        with chdir(folder):
            common = {"labels": "train", "dictionary": "dict"}
            hmmkit.hcopy(script="train.scp", config=config, out=(data := "train.h5"))
            hmmkit.hinit(data, out="m.h5", **common)
            hmmkit.hrest_unc(data, model="m.h5", iterations=5, out=(model := "m1.h5"), **common)
            if lda:
                hmmkit.hvite_unc(data, model=model, align=True, states=True, out="s.mlf", **common)
                hmmkit.htransform(data, kind="lda", labels="s.mlf", dimensions=12, out="lda.h5")
                hmmkit.hcopy(data, transform="lda.h5", out=(data := "projected.h5"))
                hmmkit.hinit(data, out="m.h5", **common)
                hmmkit.hrest_unc(data, model="m.h5", iterations=5, out=model, **common)
            return hmmkit.Model.load(model)

    return folder, train


@pytest.mark.parametrize(
    ("config", "lda"), [("mfcc39", False), ("plp39", True), ("robust39", False)]
)
def test_a_model_of_ones_own_with_a_loop_grammars_and_a_language_model(own, config, lda):
    folder, train = own
    model, strings = train(config, lda), [["ONE", "SIX"], ["TWO", "ONE"], ["SIX", "TWO"]]
    (folder / "gram").write_text("$d = ONE | TWO | SIX; ( $d $d )")
    (folder / "text").write_text("".join(" ".join(words) + "\n" for words in strings))
    hmmkit.hlstats(text=folder / "text", out=folder / "lm.arpa")
    samples, words = spoken(strings, pause=3)
    for options in {}, {"grammar": folder / "gram"}, {"lm": folder / "lm.arpa"}:
        found = listened(hmmkit.Listener(model, RATE, folder / "dict", **options), samples)
        assert [word.name for word, _ in found] == [word for word, *_ in words]
        assert all(found[x][1] / RATE - words[x][2] < 0.5 for x in (1, 3, 5))


def test_formants_from_peaks_run_live(own):
    folder, train = own
    model, (samples, _) = train("cepstra5-peaks"), spoken([["ONE", "SIX"], ["TWO", "ONE"]])
    whole = hmmkit.Recogniser(model, folder / "dict").recognise(model.features(samples, RATE))
    found = names(hmmkit.Listener(model, RATE, folder / "dict"), samples)
    assert found == [word.name for word in whole]
    assert found[:3] == ["ONE", "SIX", "TWO"]


@pytest.mark.parametrize("suffix", ["mlf", "ctm", "csv", "tsv", "lab", "ctm.gz"])
@pytest.mark.usefixtures("recorded")
def test_each_format_can_be_read_back(run, suffix):
    Path(out := f"talk.{suffix}").write_text("mine")
    assert run(f"{LIVE} talk.wav --out {out}").code == 0
    assert Path(f"{out}.kept-1").read_text() == "mine"
    assert run(f"hled {out} --out back.mlf").code == 0 and read_words("back.mlf") == {"talk": SAID}
    written = Path(out).read_bytes()
    printed = run(f"{LIVE} talk.wav --format {suffix[:3]}")
    assert printed.out.encode() == (gzip.decompress(written) if suffix[3:] else written)
    assert not printed.err and "hvite-unc" in run(f"hlist {out}").out


def test_other_kinds_of_file_and_trn(run, stream):
    soundfile.write("a.flac", stream[0], RATE)
    Path("a.raw").write_bytes(wav(stream[0])[44:])
    Path("raw.cfg").write_text("SOURCEFORMAT = NOHEAD\nSOURCERATE = 1250\n")
    lines = [f"{' '.join(words)} (a-{number})" for number, words in enumerate(STRINGS, 1)]
    for source in "a.flac", "-C raw.cfg a.raw":
        assert run(f"{LIVE} --format trn {source}").out.splitlines() == lines


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("--adapt talk.wav", 2, "all of a speaker's speech"),
        ("-a talk.wav", 2, "no transcript"),
        ("--lattices folder talk.wav", 2, "keeps no lattice"),
        ("--word-probabilities --format ctm talk.wav", 2, "keeps no lattice"),
        ("--posteriors p.h5 talk.wav", 2, "whole utterances"),
        ("--format textgrid talk.wav", 2, "mlf, lab, ctm"),
        ("talk.wav talk.wav", 2, "one input"),
        ("absent.wav", 1, "absent.wav"),
        ("-C mfcc39 talk.wav", 1, "differ from those of the model"),
        ("--out talk.wav talk.wav", 1, "is also an input"),
    ],
)
@pytest.mark.usefixtures("recorded")
def test_what_cannot_be_live_is_refused(run, words, code, message):
    outcome = run(f"{LIVE} {words}")
    assert (outcome.code, outcome.out) == (code, "") and message in outcome.err


@pytest.mark.usefixtures("recorded", "toy")
def test_a_model_that_cannot_be_live_says_why(run):
    assert "made elsewhere" in run("hvite-unc -H model.h5 --dict dict --live talk.wav").err
    assert run("hexport -H model.h5 --dict dict --out htk").code == 0
    assert "SAMPLERATE" in run("hvite-unc -H htk/hmmdefs --dict dict --live talk.wav").err
    with pytest.raises(hmmkit.HmmkitError, match="cannot run live: a plain HMM"):
        hmmkit.Listener(hmmkit.Model.from_arrays([[0]], [[1]], [[1]]), RATE)


def started(source="-", **pipes):
    command = [sys.executable, "-m", "hmmkit", *LIVE.split(), "--format", "lab", source]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | pipes
    return subprocess.Popen(command, bufsize=0, **pipes)


def test_a_terminal_shows_partial_words_and_ctrl_c_gives_the_last(stream):
    samples, words = stream
    data, (screen, terminal), shown = wav(samples), pty.openpty(), b""
    middle, end = (45 + 2 * int(RATE * x) for x in (words[1][2] + 0.7, words[4][2] + 0.1))
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # as a background job is not
    with started(stderr=terminal, preexec_fn=heeding) as process:
        os.close(terminal)
        process.stdin.write(data[:middle])
        assert [process.stdout.readline().split()[2].decode() for _ in range(2)] == SAID[:2]
        process.stdin.write(data[middle:end])
        while b"THREE" not in shown:
            shown += os.read(screen, 100)
        process.send_signal(signal.SIGINT)
        assert [line.split()[2].decode() for line in process.stdout] == SAID[2:5]
    os.close(screen)
    assert process.returncode == -signal.SIGINT and b"\n" not in shown


def test_a_named_pipe_and_a_reader_that_leaves(stream, tmp_path):
    os.mkfifo(pipe := tmp_path / "microphone")
    data, middle = wav(stream[0]), 44 + 2 * int(RATE * (stream[1][1][2] + 0.7))
    with started(pipe) as process, pipe.open("wb", 0) as microphone:
        microphone.write(data[:middle])
        assert process.stdout.readline().split()[2] == b"ONE"
        process.stdout.close()
        microphone.write(data[middle : middle + 60_000])
        assert process.stderr.read() == b""
