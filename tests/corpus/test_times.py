"""Which frames, samples and channels the times of segments and phrases stand for."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import NamedPath, named_path
from hmmkit.corpus.corpus import SourceFile, gather_corpus
from hmmkit.corpus.stretches import cut_corpus, speaker_channels, stretches
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.extract import Extractor
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.sound.config_file import read_config

ANN, BO = Speaker(0, "Ann"), Speaker(1, "Bo")


def phrase(start, end, speaker=None):
    return Phrase(round(start * 1e7), round(end * 1e7), speaker, [])


def counted_frames(count=100, start=None):
    """Each holds its number. With `start`, the first lies at that time."""
    if start is None:
        np.save("a.npy", np.arange(count, dtype=float)[:, None])
    else:
        rows = (f"{start + n / 100:.3f},{n}\n" for n in range(count))
        Path("a.csv").write_text("time,x\n" + "".join(rows))
    return gather_corpus([named_path("a.npy" if start is None else "a.csv")])


def shown(utterance):
    features = utterance.load()
    return *features.values[0, [0, -1], 0], features.duration, features.start or 0


@pytest.mark.parametrize(
    ("start", "times", "expected"),
    [
        (None, (0.2, 0.5), (20, 49, 0.3, 0)),
        (None, (0, 0.01), (0, 0, 0.01, 0)),
        (2, (2.2, 2.5), (20, 49, 0.3, 0)),
        (2, (1.5, 2.5), (0, 49, 0.5, 0.5)),
    ],
)
def test_segments_and_phrases_cut_features_alike(run, start, times, expected):
    corpus = counted_frames(start=start)
    Path("segments").write_text("s a {} {}\n".format(*times))
    (by_segment,) = cut_corpus(corpus, "segments").utterances
    (by_phrase,) = stretches(corpus.utterances[0], [phrase(*times)], corpus.front_end)
    assert shown(by_segment) == pytest.approx(expected)
    assert shown(by_phrase) == pytest.approx(expected)


def test_the_ends_of_features(run):
    corpus = counted_frames(start=2)
    Path("segments").write_text("rest a 2.9 -1\nnone a 2.5 2.5\n")
    rest, none = cut_corpus(corpus, "segments").utterances
    assert shown(rest) == pytest.approx((90, 99, 0.1, 0), abs=0.006)
    times = (2.5, 2.501), (2.99, 3.01), (3, 3.01), (2.5, 9)
    brief, last, *late = stretches(
        corpus.utterances[0], [phrase(*x) for x in times], corpus.front_end
    )
    assert (shown(brief)[:2], shown(last)[:2]) == ((50, 50), (99, 99))
    for utterance in none, *late:
        with pytest.raises(UtteranceError, match="Check its times"):
            utterance.load()


@pytest.mark.parametrize(
    ("span", "expected"), [(None, (0.2, 0.515)), ((1, None), (1.2, 1.515)), ((1, 1.5), (1.2, 1.5))]
)
def test_a_phrases_last_window_reaches_past_it_but_not_past_its_segment(run, span, expected):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 32000), 16000)
    whole = gather_corpus([NamedPath("a", Path("a.wav"), span)], read_config(["mfcc13"]))
    (part,) = stretches(whole.utterances[0], [phrase(0.2, 0.5)], whole.front_end)
    alone = gather_corpus([NamedPath("a", Path("a.wav"), expected)], read_config(["mfcc13"]))
    np.testing.assert_array_equal(part.load().values, alone.utterances[0].load().values)


@pytest.mark.parametrize(("frames", "warns"), [(1095, False), (1105, True)])
def test_three_labels_may_fill_eleven_seconds(run, caplog, frames, warns):
    Transcribed(counted_frames(frames).utterances[0], [Label("A")] * 3).load()
    assert ("too short" in caplog.text) == warns


@pytest.fixture
def channels(run, monkeypatch):
    """For voices on channels 1 and 0 that sound in the given ranges of fiftieths of a second."""
    soundfile.write("a.wav", np.zeros((160, 2)), 16000)

    def found(sounding, phrases, span=None, fit=None):
        active = np.array([[any(n in x for x in own) for n in range(400)] for own in sounding])
        survey = SimpleNamespace(voices=[1, 0], activity=lambda: active)
        monkeypatch.setattr(sys.modules[speaker_channels.__module__], "surveyed", lambda _: survey)
        file = SourceFile(NamedPath("a", Path("a.wav"), span), Extractor(None), None)
        return speaker_channels(file, phrases, fit)

    return found


def test_a_lone_speakers_channel_sounds_nearly_whenever_any_does(channels):
    long, short = phrase(0, 6, ANN), phrase(7, 8, ANN)
    assert channels([[range(286)], [range(286, 400)]], [long]) == {ANN: 1}
    assert channels([[range(284)], [range(284, 400)]], [long]) == {}
    assert channels([[range(300)], [range(350, 361)]], [long, short]) == {ANN: 1}
    assert channels([[range(300)], [range(350, 362)]], [long, short]) == {}
    assert channels([[range(50)], [range(100, 150)]], [phrase(0, 1, ANN)], (2, None)) == {ANN: 0}


def test_times_decide_by_a_clear_lead_and_otherwise_the_words_do(channels):
    talk = [phrase(0, 2, ANN), phrase(2, 4, BO)]

    def sounding(share):  # of the first voice in Ann's turn; the second has the rest
        return [range(share), range(100, 200 - share)], [
            range(100 - share),
            range(100, 100 + share),
        ]

    def fit(speaker, channel):
        return speaker.place == channel

    assert channels(sounding(61), talk, fit=fit) == {ANN: 1, BO: 0}
    assert channels(sounding(59), talk, fit=fit) == {ANN: 0, BO: 1}
    # What counts is the share of each voice, however little it says.
    assert channels([[range(10), range(200, 400)], [range(30, 200)]], talk) == {ANN: 1, BO: 0}
    assert channels([[range(100)], [range(100)]], talk, fit=fit) == {ANN: 0, BO: 1}


def test_each_phrase_counts_in_place_of_its_recording(run):
    corpus, batch = counted_frames(), SimpleNamespace(total=1)
    labels = [Label(word, n * 10**6, (n + 1) * 10**6) for n in (0, 2, 4) for word in "AB"]
    data = TranscribedCorpus(corpus, read_transcripts([], [], as_typed=True))
    parts = data.in_phrases([Transcribed(corpus.utterances[0], labels)], batch)
    assert batch.total == len(parts) == 3
