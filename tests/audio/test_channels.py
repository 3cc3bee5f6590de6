"""The choice of a channel, and samples that cannot give a sensible answer."""

import numpy as np
import pytest
import soundfile

import hmmkit
from hmmkit.audio.recording import Recording, read_recording
from hmmkit.audio.source import Source
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.labels.segments import Segment, read_segments, write_segments
from hmmkit.notices import Notices

RATE = 16000
LEFT, RIGHT = np.random.default_rng(0).normal(0, 3000, (2, RATE)).astype(np.int16)


def mixed(*channels):
    return Recording.of_samples(np.column_stack(channels).astype(np.int16), RATE, None, "a").samples


@pytest.mark.parametrize("other", [-LEFT, -0.8 * LEFT + RIGHT / 50, 5000 - 0.9 * LEFT])
def test_channels_that_cancel_give_the_loudest(other, caplog):
    np.testing.assert_array_equal(mixed(LEFT, other), LEFT)
    assert "a: its channels cancel" in caplog.text and "STEREOMODE" in caplog.text


@pytest.mark.parametrize("others", [[LEFT], [RIGHT], [0 * LEFT], 31 * [0 * LEFT]])
def test_other_channels_give_their_mean(others, caplog):
    np.testing.assert_array_equal(mixed(LEFT, *others), np.mean([LEFT, *others], axis=0))
    assert not caplog.text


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
    listed = [Segment("a", "call", 0.0, 0.5, 0), Segment("b", "call", 0.25, None, 1)]
    write_segments("segments", listed)
    assert read_segments("segments") == listed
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
