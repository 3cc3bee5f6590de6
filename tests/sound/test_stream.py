"""A stream's samples are those that libsndfile reads from the file, however its bytes arrive."""

import io
import struct
from itertools import cycle

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmkit import HmmkitError
from hmmkit.sound.source import Headerless
from hmmkit.sound.stream import SoundStream

SUBTYPES = "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"
TAG = b"LIST" + struct.pack("<I", 14) + b"INFOISFT\2\0\0\0x\0"


def wav(subtype="PCM_16", channels=1, format="WAV", rate=8000, endian="FILE"):
    """Its bytes, and its samples."""
    file, samples = io.BytesIO(), np.random.default_rng(0).uniform(-1, 1, (101, channels))
    soundfile.write(file, samples, rate, subtype, endian, format)
    data = file.getvalue()
    return data, soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True)[0]


def stating(data, length):
    place = data.index(b"data") + 4
    return data[:place] + struct.pack("<I", length) + data[place + 4 :]


def heard(data, sizes=(1 << 16,), bare=None):
    file, sizes = io.BytesIO(data), cycle(sizes)
    return np.concatenate([*SoundStream(lambda: file.read(next(sizes)), bare, "pipe").blocks()])


@given(
    st.sampled_from(SUBTYPES),
    st.sampled_from([2, 4, 6]),
    st.sampled_from(["WAV", "WAVEX", "RF64"]),
    st.sampled_from([None, 0, 7, 48, 0x7FFFF000, 0x80000000, 0xFFFFFFFF]),
    st.lists(st.integers(1, 70), min_size=1, max_size=5),
    st.integers(1, 2),
)
def test_any_coding_length_and_reads(subtype, channels, format, length, sizes, copies):
    data, samples = wav(subtype, channels, format)
    data = data if length is None else stating(data, length)
    assert np.array_equal(heard(data * copies, sizes), np.tile(samples, (copies, 1)))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_U8"])  # the last two are padded
@pytest.mark.parametrize("size", [1, 5, 1000])
def test_tags_after_the_samples_are_no_sound(subtype, size):
    data, samples = wav(subtype)
    assert np.array_equal(heard(data + TAG + data + TAG * 2, [size]), np.tile(samples, (2, 1)))


def test_big_endian_and_bare_samples():
    data, samples = wav(endian="BIG")
    assert np.array_equal(heard(data, [3]), samples)
    layout = Headerless(8000, "PCM_16", "BIG", 1, 3)
    assert np.array_equal(heard(b"abc" + data[44:] + b"\1", [3], layout), samples)


def test_it_goes_on_past_four_gigabytes():
    block = bytes(range(1, 17)) * (1 << 16)
    header = wav("FLOAT")[0].partition(b"data")[0] + b"data" + b"\xff" * 4
    reads = iter([header, block, block, block, b""])
    stream = SoundStream(reads.__next__, None, "pipe")
    stream._stated -= (1 << 32) - (1 << 20)  # as if all but the last megabyte had passed
    blocks = np.concatenate([*stream.blocks()])
    assert blocks.tobytes() == block * 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "gave no sound"),
        (bytes(100), "SOURCEFORMAT = NOHEAD"),
        (wav()[0][:30], "cut short"),
        (wav(format="FLAC")[0], "is not WAV"),
        (wav("IMA_ADPCM")[0], "is compressed"),
        (wav()[0] + wav(rate=16000)[0], "differ in sample rate"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_refused(data, message):
    with pytest.raises(HmmkitError, match=f"pipe: .*{message}"):
        heard(data)
