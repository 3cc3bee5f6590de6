"""The choice of a channel, and samples that cannot give a sensible answer."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import hmmkit
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.messages import Notices
from hmmkit.base.paths import NamedPath
from hmmkit.corpus.corpus import SourceFile
from hmmkit.corpus.stretches import speaker_channels
from hmmkit.features.extract import Extractor
from hmmkit.labels.editing import read_segments
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.sound.recording import Recording, read_recording
from hmmkit.sound.source import MEAN, Source
from hmmkit.synthesis import random_voice, speak

RATE = 16000
LEFT, RIGHT = np.random.default_rng(0).normal(0, 3000, (2, RATE)).astype(np.int16)


def mixed(*channels, choice=None):
    return Recording.of_samples(np.column_stack(channels) / 1, RATE, choice, "a").samples / 32768


@pytest.fixture(scope="module")
def talk():
    """Two voices of equal length and level."""
    rng = np.random.default_rng(1)
    words = ["SIX", "ONE", "NINE", "TWO", "FIVE"], ["ZERO", "THREE", "SEVEN", "FOUR", "OH"]
    own = [speak(x, random_voice(rng), rng, RATE, snr_db=45).samples for x in words]
    return [np.float32(0.03 * x / x.std())[: min(map(len, own))] for x in own]


def disturbance(name, speech):
    times, rng = np.arange(len(speech)) / RATE, np.random.default_rng(0)
    hiss = rng.normal(0, 0.1, len(times))
    pitch = 220 * 2 ** (rng.integers(12, size=99)[(times * 4).astype(int)] / 12)
    notes = sum(np.sin(2 * np.pi * k * pitch * times) / k for k in range(1, 6))
    room = np.r_[np.zeros(40), 1, 0.04 * rng.normal(size=4000) * np.exp(-np.arange(4000) / 900)]
    return {
        "dead": 0 * times,
        "hiss": hiss,
        "hum": 0.2 * np.sin(314 * times) + 0.1 * np.sin(942 * times),
        "time code": np.sign(np.repeat(hiss, 4))[: len(times)] / 8,
        "beeps": 0.3 * np.sin(6283 * times) * (times % 0.5 < 0.2),
        "music": 0.2 * notes * np.exp(-8 * (times % 0.25)),
        "farther": 2 * np.convolve(speech, room)[: len(times)] + hiss / 50,
        "reversed": -0.8 * speech,
    }[name]


KINDS = ["dead", "hiss", "hum", "time code", "beeps", "music", "farther", "reversed"]


@pytest.mark.parametrize("name", KINDS)
def test_the_channel_with_the_speech_is_taken(talk, name, caplog):
    speech, other = talk[0], disturbance(name, talk[0])
    for channels in (speech, other), (other, speech):
        np.testing.assert_array_equal(mixed(*channels), speech)
    assert not caplog.text


def test_every_segment_of_many_channels_is_of_the_one_with_the_speech(talk, tmp_path):
    speech = np.r_[talk[0], np.random.default_rng(0).normal(0, 1e-4, RATE).astype(np.float32)]
    channels = [disturbance(name, speech) for name in KINDS]
    soundfile.write(path := tmp_path / "a.wav", np.c_[*channels, speech], RATE, "FLOAT")
    for first in range(0, len(speech) - 4000, 4000):
        found = read_recording(path, span=(first / RATE, first / RATE + 0.25)).samples
        np.testing.assert_array_equal(found / 32768, speech[first : first + 4000])


@pytest.mark.parametrize(("gain", "crosstalk"), [(1, 0), (0.05, 0), (1, 0.2)])
def test_neither_party_of_a_call_is_lost(talk, tmp_path, gain, crosstalk):
    call = np.c_[np.r_[talk[0], 0 * talk[1]], np.r_[0 * talk[0], talk[1]]]
    call = (call + crosstalk * call[:, ::-1]) * np.float32([1, gain])
    np.testing.assert_allclose(mixed(*call.T, disturbance("hum", call[:, 0])), call.mean(axis=1))
    soundfile.write(path := tmp_path / "a.wav", call, RATE, "FLOAT")
    for channel, first in enumerate([4000, len(talk[0]) + 4000]):
        found = read_recording(path, span=(first / RATE, first / RATE + 1)).samples
        np.testing.assert_array_equal(found / 32768, call[first : first + RATE, channel])


def test_two_who_talk_at_once_are_both_kept(talk):
    np.testing.assert_allclose(mixed(*talk), np.mean(talk, axis=0))


def test_the_mean_can_be_asked_for_and_is_htks_rule(run, talk):
    stereo = np.c_[talk[0], disturbance("hiss", talk[0])].astype(np.float32)
    soundfile.write("two.wav", stereo, RATE, "FLOAT")
    soundfile.write("mean.wav", stereo.mean(axis=1), RATE, "FLOAT")
    Path("cfg").write_text("SOURCEFORMAT = WAV\nTARGETKIND = MFCC\nTARGETRATE = 100000\n")
    for name in "two", "mean":
        assert run(f"htk HCopy -C cfg {name}.wav {name}.mfc").code == 0
    assert Path("two.mfc").read_bytes() == Path("mean.mfc").read_bytes()
    with pytest.raises(UtteranceError, match="channels that cancel each other"):
        mixed(talk[0], -talk[0], choice=MEAN)


@pytest.mark.parametrize("length", [1, 100, 700, 30 * RATE + 100])
def test_channels_of_any_length_are_judged(length):
    noise = np.random.default_rng(0).normal(0, 0.1, length).astype(np.float32)
    assert len(mixed(0 * noise, noise)) == length


@pytest.mark.parametrize("level", [0.0, 0.25])
def test_constant_samples_are_named(level, caplog):
    hmmkit.Features.from_samples(np.full(RATE, level), RATE, "mfcc13")
    assert "holds no sound" in caplog.text


def test_a_fault_of_a_whole_corpus_is_named_a_few_times(caplog):
    notices = Notices()
    for name in "aabcdefgh":
        Recording.of_samples(0 * LEFT, RATE, None, name, notices)
    assert [message[0] for message in caplog.messages] == list("abcde")
    assert caplog.messages[-1].endswith("No more such are named.")


def test_a_named_channel_must_exist_but_stereomode_spares_mono_files(tmp_path):
    soundfile.write(one := tmp_path / "one.wav", LEFT, RATE)
    soundfile.write(two := tmp_path / "two.wav", np.column_stack([LEFT, RIGHT]), RATE)
    np.testing.assert_array_equal(read_recording(one, Source(channel=1)).samples, LEFT)
    np.testing.assert_array_equal(read_recording(two, Source(channel=0), channel=1).samples, RIGHT)
    with pytest.raises(UtteranceError, match="has only channel 0, and no channel 1"):
        read_recording(one, channel=1)
    with pytest.raises(UtteranceError, match="has channels 0 to 1, and no channel 2"):
        read_recording(two, channel=2)


def test_segments_name_their_channels(run, tmp_path):
    soundfile.write("call.wav", np.column_stack([LEFT, RIGHT]), RATE)
    soundfile.write("other.wav", LEFT, RATE)
    (tmp_path / "segments").write_text("a call 0 0.5 0\nb call 0.25 -1 1\n")
    cut = run("hcopy -C mfcc13 --segments segments --out cut.h5 call.wav other.wav")
    assert "no segments of these inputs, so they are not used: other." in cut.err
    soundfile.write("a.wav", LEFT[:8000], RATE)
    soundfile.write("b.wav", RIGHT[4000:], RATE)
    assert run("hlist --csv cut.h5").out == run("hlist --csv -C mfcc13 a.wav b.wav").out != ""

    run("hcopy -C mfcc13 --out whole.h5 call.wav")
    assert "features have no channels" in run("hcopy --segments segments --out x.h5 whole.h5").err
    (tmp_path / "segments").write_text("a call 0 1 2\n")
    assert "no channel 2" in run("hcopy -C mfcc13 --segments segments --out x.h5 call.wav").err


def test_stereo_without_samples_is_too_short(run):
    soundfile.write("a.wav", np.zeros((0, 2)), RATE)
    assert "is too short" in run("hcopy -C mfcc13 --out x.h5 a.wav").err


@pytest.mark.parametrize("channel", ["A", "-1", "0.5"])
def test_a_segments_channel_is_a_whole_number(tmp_path, channel):
    (tmp_path / "segments").write_text(f"a call 0 1 {channel}\n")
    with pytest.raises(HmmkitError, match=f"segments:1: {channel} is not a channel"):
        read_segments(tmp_path / "segments")


def test_a_command_refuses_a_missing_channel_and_names_few_silent_segments(run, tmp_path):
    soundfile.write("a.wav", 0 * LEFT, RATE)
    lines = [f"u{number} a 0.{number} 1 0\n" for number in range(8)]
    (tmp_path / "segments").write_text("".join(lines) + "right a 0 1 1\n")
    messages = run("hcopy -C mfcc13 --jobs 1 --segments segments --out x.h5 a.wav").err
    assert "right: a.wav has only channel 0" in messages
    assert messages.count("holds no sound") == 5


def test_times_place_speakers_on_channels_or_the_recording_is_refused(talk, tmp_path):
    """Ana speaks throughout on the right, and Ben joins in for the second half."""
    call = np.c_[np.r_[0 * talk[1], talk[1]], np.r_[talk[0], talk[0]]]
    soundfile.write(path := tmp_path / "a.wav", call, RATE, "FLOAT")
    file, half = SourceFile(NamedPath("a", path), Extractor(None), None), len(talk[0]) * 625
    ana, ben = Speaker(0, "Ana"), Speaker(1, "Ben")
    hers = Phrase(0, 2 * half, ana, [])
    assert speaker_channels(file, [hers]) == {ana: 1}
    assert speaker_channels(file, [hers, Phrase(half, 2 * half, ben, [])]) == {ana: 1, ben: 0}
    with pytest.raises(UtteranceError, match="does not show which is that of Ana, Ben"):
        speaker_channels(file, [hers, hers._replace(speaker=ben)])


def test_a_party_who_only_whispers_a_word_is_kept(talk):
    whisper = np.random.default_rng(0).normal(0, 0.01, RATE) * np.hanning(RATE) ** 8
    call = np.c_[np.r_[talk[0], 0 * whisper], np.r_[0 * talk[0], whisper]].astype(np.float32)
    np.testing.assert_allclose(mixed(*call.T), call.mean(axis=1))


@pytest.mark.parametrize("order", [1, -1])
def test_a_safety_track_is_taken_where_the_louder_one_clips(talk, order):
    speech = talk[0] / abs(talk[0]).max()
    found = mixed(*[np.clip(5 * speech, -1, 1), speech / 2][::order])
    assert np.allclose(found, speech / 2, atol=1e-6)
