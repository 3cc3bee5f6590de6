"""Where the samples lie, against files that are put together byte by byte."""

import struct

import numpy as np
import pytest
import soundfile

from hmmkit.base.errors import UtteranceError
from hmmkit.features.extract import Extractor
from hmmkit.sound.config import Config
from hmmkit.sound.pieces import find_pieces
from hmmkit.sound.recording import Recording, read_recording
from hmmkit.sound.source import rate_of_period, timit_layout


def wav(order="<", code=1, width=2, data=bytes(240)):
    settings = struct.pack(f"{order}IHHIIHH", 16, code, 2, 8000, 0, 2 * width, 8 * width)
    body = b"WAVEfmt " + settings + b"data" + struct.pack(f"{order}I", len(data)) + data
    return {"<": b"RIFF", ">": b"RIFX"}[order] + struct.pack(f"{order}I", len(body)) + body


def pieces(content, suffix=".wav"):
    return list(find_pieces(content, suffix, None, True))


@pytest.mark.parametrize(("order", "name"), [("<", "LITTLE"), (">", "BIG")])
@pytest.mark.parametrize(
    ("code", "width", "encoding"),
    [
        *zip([1] * 4, (1, 2, 3, 4), ("PCM_U8", "PCM_16", "PCM_24", "PCM_32"), strict=True),
        *((3, 4, "FLOAT"), (3, 8, "DOUBLE"), (6, 1, "ALAW"), (7, 1, "ULAW")),
    ],
)
def test_joined_wav_files_give_their_bare_samples(order, name, code, width, encoding):
    found = [(x.start, x.end, x.layout[:4]) for x in pieces(2 * wav(order, code, width))]
    assert found == [(first, first + 240, (8000, encoding, name, 2)) for first in (44, 328)]


@pytest.mark.parametrize(("flags", "footer"), [(0, 0), (16, 10)])
def test_a_tag_in_front_is_passed_over(flags, footer):
    tag = b"ID3\4\0" + bytes([flags, 0, 0, 1, 2]) + bytes(130 + footer)
    assert [piece[:2] for piece in pieces(tag + wav())] == [(len(tag) + 44, len(tag) + 284)]
    for start, demuxer in (b"\xff\xf1", "aac"), (b"\xff\xfb", "mp3"):
        assert [x.demuxer for x in pieces(tag + start + b"\1" * 99, "")] == [demuxer]


@pytest.mark.parametrize("kind", ["WAV", "AIFF", "CAF", "W64", "RF64", "AU", "NIST"])
def test_a_header_may_slip_by_64_bytes_and_no_more(tmp_path, kind):
    samples, path = np.arange(1000, dtype=np.int16) % 7 + 200, tmp_path / "a.snd"
    soundfile.write(path, samples, 8000, "PCM_16", format=kind)
    whole = path.read_bytes()
    path.write_bytes(2 * whole)
    np.testing.assert_array_equal(read_recording(path).samples, np.tile(samples, 2))
    assert len(pieces(whole[:-64], "")) == 1
    path.write_bytes(whole[:-65])
    with pytest.raises(UtteranceError, match="cut short"):
        read_recording(path)


def test_a_span_begins_within_the_recording_and_may_overrun_half_a_second(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", np.arange(8000, dtype=np.int16), 8000)
    assert read_recording(path, span=(0.99975, 1.5)).samples.tolist() == [7998, 7999]
    for span in (1, 1.2), (0.5, 1.5002):
        with pytest.raises(UtteranceError, match=r"lasts 1\.000 s"):
            read_recording(path, span=span)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 24000, 32000, 44100, 48000, 88200, 96000])
def test_a_period_that_was_cut_to_whole_ticks_gives_its_rate(tmp_path, rate):
    assert rate_of_period(10**7 // rate) == rate
    (path := tmp_path / "a").write_bytes(struct.pack(">iihh3h", 3, 10**7 // rate, 2, 0, 1, -2, 3))
    samples, found = read_recording(path)
    assert (samples.tolist(), found) == ([1, -2, 3], rate)


def test_sourcerate_must_be_within_a_tick_of_the_recordings():
    def analysed(period):
        config = Config.from_settings({"TARGETKIND": "FBANK", "SOURCERATE": period})
        return Extractor(config).analyse(Recording(np.float32(range(600)), 16000), "a")

    assert analysed("625.9").features.frames == 2
    with pytest.raises(UtteranceError, match="not what SOURCERATE says"):
        analysed("624")


@pytest.mark.parametrize(("period", "rate"), [(19, 0), (20, 200_000), (2000, 2000), (2001, 0)])
def test_timits_prototype_header_counts_in_250_ns(tmp_path, period, rate):
    (path := tmp_path / "a.adc").write_bytes(struct.pack("<4hi", 6, 1, 1, period, 3) + bytes(6))
    assert (timit_layout(path) or [0])[0] == rate
