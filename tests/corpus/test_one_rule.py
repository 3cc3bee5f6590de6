"""Every command finds the same transcript, whether its folder is named or the audio lies in it."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import hmmkit
from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import named_path
from hmmkit.corpus.lists import gather_recordings
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.timed_tiers import TimedLabels
from hmmkit.corpus.transcripts import read_transcripts

CUE = "1\n0:00,1 --> 0:00,9\n{}\n"
LAYOUTS = {
    "the first suffix": {"talk.lab": "right", "talk.txt": "wrong"},
    "another case": {"TALK.TXT": "right"},
    "the very name": {"Talk.lab": "wrong", "talk.txt": "right"},
    "an edition": {"talk.en.srt": CUE.format("right")},
    "a doubled suffix": {"talk.wav.txt": "right"},
    "a table of turns": {"talk.tsv": "start\tend\ttext\n0.1\t0.9\tright\n"},
    "turns before subtitles": {
        "talk.tsv": "start\tend\ttext\n0.1\t0.9\tright\n",
        "talk.srt": CUE.format("wrong"),
    },
    "not a table of pitch": {"talk.tsv": "time\tf0\n0.1\t120\n", "text": "talk right\nu2 wrong\n"},
    "an STM": {"talk.stm": "other 1 ann 0.1 0.9 right\n"},
    "LibriSpeech's": {"1-2.trans.txt": "talk right\nu2 wrong\n"},
    "Kaldi's": {"text": "talk right\nu2 wrong\n", "notes.txt": "wrong"},
    "its own before a table": {"talk.txt": "right", "1-2.trans.txt": "talk wrong\nu2 wrong\n"},
    "not a neighbour's": {"Talk.wav": "", "Talk.lab": "wrong", "talk.srt": CUE.format("right")},
}


def write(files):
    for name, words in files.items():
        Path("c", name).parent.mkdir(parents=True, exist_ok=True)
        Path("c", name).write_text(words)


@pytest.mark.parametrize("files", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("as_typed", [False, True])
@pytest.mark.parametrize("labels", [None, "c", "."])
def test_which_file_is_a_recordings(run, files, as_typed, labels):
    write(files | {"talk.wav": ""})
    found = read_transcripts(labels, [named_path("c/talk.wav")], as_typed)
    assert [x.name for x in found.find("talk")] == ["right"]


MODEL = "-H m.h5 --dict dict"
COMMANDS = [
    "hinit -C mfcc13 --dict dict --out x.h5",
    f"hrest-unc {MODEL} --out x.h5",
    f"htie {MODEL} --out x.h5",
    "htransform --kind lda -C mfcc13 --out x.h5",
    f"hvite-unc -a {MODEL}",
    f"halign {MODEL} --out grids",
    f"hvowels {MODEL}",
]


def test_all_commands_take_the_same_file(run):
    """The fault in it shows which they took."""
    write({"talk.lab": "A"})
    Path("dict").write_text("A a\n")
    soundfile.write("c/talk.wav", np.random.default_rng(0).normal(0, 0.1, 16000), 16000)
    hmmkit.hinit("c", config="mfcc13", dictionary="dict", iterations=1, out="flat.h5")
    hmmkit.hrest_unc("c", model="flat.h5", dictionary="dict", iterations=1, out="m.h5")
    Path("c/talk.lab").rename("c/other.lab")
    write({"Talk.en.srt": CUE.format("A") + "\n2\n0:01,0 --> x\nA\n"})
    lines = [f"{command} {labels}" for command in COMMANDS for labels in ("", "-I c")]
    for line in [*lines, "hplot -I c --out a.png"]:
        outcome = run(line, "c/talk.wav")
        assert outcome.code == 1 and "c/Talk.en.srt:6: expected times" in outcome.err, line


def test_only_typed_words_prefer_phrases_to_the_first_suffix(run):
    write({"talk.txt": "plain", "talk.srt": CUE.format("timed phrase")})
    for labels in None, "c":
        for as_typed, file in (False, "c/talk.txt"), (True, "c/talk.srt"):
            found = read_transcripts(labels, [named_path("c/talk.wav")], as_typed)
            assert found.files == {file}


@pytest.mark.parametrize("labels", [None, "c", "c/talk.stm"])
def test_the_channels_of_an_stm_are_one_recordings(run, labels):
    write({"talk.stm": "talk B bo 1 2 no\ntalk A ann 0 1 go\n"})
    found = read_transcripts(labels, [named_path("c/talk.wav")]).find("talk")
    assert [(x.name, x.speaker.channel) for x in found] == [("go", 0), ("no", 1)]


def test_transcripts_need_not_lie_in_the_recordings_layout(run):
    write({"ann/a.wav": "", "bo/b.wav": "", "flat/a.txt": "go", "flat/b.txt": "no"})
    recordings = [x.named for x in gather_recordings("c", None, Speakers())]
    found = read_transcripts("c/flat", recordings, as_typed=True)
    assert {x.id: found.find(x.id)[0].name for x in recordings} == {"ann/a": "go", "bo/b": "no"}


@pytest.mark.parametrize("labels", [None, "c"])
def test_a_damaged_file_concerns_its_own_recording_and_has_no_stand_in(run, labels):
    write({"a.srt": "0:01,0 --> x\n", "b.txt": "go", "1.trans.txt": "a old\nu2 old\n"})
    found = read_transcripts(labels, [named_path("c/a.wav"), named_path("c/b.wav")])
    assert found.find("b")[0].name == "go"
    with pytest.raises(UtteranceError, match=r"a\.srt:1: expected times"):
        found.find("a")


def test_features_in_a_text_file_are_not_their_own_transcript(run):
    write({"a.txt": "1.0 2.0\n", "a.srt": CUE.format("go")})
    assert read_transcripts(None, [named_path("c/a.txt")]).files == {"c/a.srt"}


def test_a_picture_reads_only_its_own_file_of_a_corpus(run, caplog):
    write({"a.lab": "0 100000 go\n", "a.txt": "go", "b.lab": ""})
    (tier,) = TimedLabels("c", [named_path("a.wav")]).tiers(named_path("a.wav"))
    assert tier.labels[0].name == "go" and not caplog.text
    read_transcripts("c")
    assert "b.lab is empty" in caplog.text
