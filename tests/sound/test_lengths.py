"""Every format is decoded to its end, as ffmpeg and sox decode it, or the fault is named."""

import os
import shutil
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path
from threading import Thread

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmkit.base.errors import UtteranceError
from hmmkit.sound.recording import read_recording

RATE = 16000
# What ffmpeg writes both to a file, with a length in the header, and to a pipe, without.
BY_FFMPEG = {
    "wav": "-f wav",
    "24.wav": "-c:a pcm_s24le -ac 2 -f wav",
    "float.wav": "-c:a pcm_f32le -f wav",
    "ima.wav": "-c:a adpcm_ima_wav -f wav",
    "gsm.wav": "-ar 8000 -c:a libgsm_ms -f wav",
    "mp3.wav": "-c:a libmp3lame -q:a 4 -f wav",
    "rf64": "-rf64 always -f wav",
    "w64": "-f w64",
    "aiff": "-f aiff",
    "au": "-f au",
    "caf": "-f caf",
    "flac": "-f flac",
    "ogg": "-c:a libvorbis -page_duration 200000 -f ogg",
    "opus": "-ar 48000 -page_duration 200000 -f opus",
    "cbr.mp3": "-ar 44100 -ac 2 -f mp3",
    "vbr.mp3": "-ar 44100 -q:a 2 -f mp3",
    "low.mp3": "-ar 8000 -q:a 9 -f mp3",
    "mp2": "-ar 44100 -f mp2",
    "float.w64": "-c:a pcm_f32le -f w64",
    "webm": "-ar 48000 -f webm",
}
BY_SOX = ["wav", "aiff", "aifc", "au", "caf", "w64", "flac", "sph", "htk"]
KINDS = [*(f"ffmpeg.{name}" for name in BY_FFMPEG), *(f"sox.{name}" for name in BY_SOX)]
NAMES = [f"{way}-{kind}" for kind in KINDS for way in ("saved", "piped")]


def output_of(command, given=b""):
    return subprocess.run(command.split(), input=given, capture_output=True, check=True).stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files of NAMES, and beside each NAME.heard: its first channel, as others decode it."""
    if not (shutil.which("ffmpeg") and shutil.which("sox")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs ffmpeg and sox")
    folder = tmp_path_factory.mktemp("formats")
    # The loud start makes a first MP3 frame that is larger than the rest.
    times = np.arange(2 * RATE + 700) / RATE
    noise = np.random.default_rng(0).normal(0, 4000, len(times)) * (times < 0.2)
    data = (5000 * np.sin(2000 * times**2 + 900 * times) + noise).astype("<i2").tobytes()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        outputs = " ".join(
            f"{options} saved-ffmpeg.{name} -seekable 0 {options} piped-ffmpeg.{name}"
            for name, options in BY_FFMPEG.items()
        )
        output_of(f"ffmpeg -f s16le -ar {RATE} -i - {outputs}", data)
        for name in BY_SOX:
            sox = f"sox -t s16 -r {RATE} -c 1 - -t {name}"
            output_of(f"{sox} saved-sox.{name}", data)
            Path(f"piped-sox.{name}").write_bytes(output_of(f"{sox} -", data))
            for way in "saved", "piped":
                heard = output_of(f"sox saved-sox.{name} -t s16 -")
                Path(f"{way}-sox.{name}.heard").write_bytes(heard)
        names = [name for name in NAMES if "ffmpeg" in name]
        # ffmpeg cannot read these back from a pipe's output, but they hold the same samples.
        twins = ("rf64", "w64", "aiff")
        sources = [x.replace("piped", "saved") if x.endswith(twins) else x for x in names]
        inputs = " ".join(f"-i {name}" for name in sources)
        outputs = " ".join(
            f"-map {number} -af pan=mono|c0=c0 -f s16le {name}.heard"
            for number, name in enumerate(names)
        )
        output_of(f"ffmpeg {inputs} {outputs}")
    return folder


@cache
def heard(path):
    return np.fromfile(f"{path}.heard", "<i2").astype(np.float32)


def assert_sounds_like(samples, wanted):
    assert len(samples) == len(wanted) > 0
    assert np.std(samples - wanted) < 0.01 * wanted.std()


def written(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_a_recording_is_as_long_as_other_decoders_find(folder, name, caplog, capfd):
    assert_sounds_like(read_recording(folder / name).samples, heard(folder / name))
    assert (caplog.text, capfd.readouterr().err) == ("", "")


def test_the_piped_files_state_no_length(folder):
    assert soundfile.info(folder / "piped-ffmpeg.flac").frames > 10**9
    assert b"Xing" in (folder / "saved-ffmpeg.vbr.mp3").read_bytes()
    path = folder / "piped-ffmpeg.vbr.mp3"
    assert b"Xing" not in path.read_bytes() and soundfile.info(path).frames < len(heard(path))


@pytest.mark.parametrize("kind", [x for x in KINDS if x != "sox.htk"])
def test_joined_files_are_heard_in_turn_and_can_be_cut(folder, tmp_path, kind, caplog, capfd):
    parts = [folder / f"{way}-{kind}" for way in ("saved", "piped", "saved")]
    if kind in ("sox.caf", "sox.w64"):  # from a pipe, these end with a header of their own
        parts = parts[:2]
    path = written(tmp_path / kind, b"".join(part.read_bytes() for part in parts))
    whole = read_recording(path)
    assert_sounds_like(whole.samples, np.concatenate([heard(part) for part in parts]))
    for start, end in (0, 0.5), (1.5, 2.5), (3.7, None):
        stretch = slice(round(start * whole.sample_rate), end and round(end * whole.sample_rate))
        cut = read_recording(path, span=(start, end))
        np.testing.assert_array_equal(cut.samples, whole.samples[stretch])
    assert (caplog.text, capfd.readouterr().err) == ("", "")


CUT_SHOWS = [
    x for x in NAMES if x.endswith(("flac", "ogg", "opus", "webm")) or x.startswith("saved")
]


@pytest.mark.parametrize("name", [x for x in CUT_SHOWS if not x.endswith("mp2")])
@pytest.mark.parametrize("kept", [0.6, 0.97])
def test_a_file_that_is_cut_short_is_refused(folder, tmp_path, name, kept):
    content = (folder / name).read_bytes()
    with pytest.raises(UtteranceError, match=f"{name} is cut short"):
        read_recording(written(tmp_path / name, content[: int(kept * len(content))]))


@pytest.mark.parametrize(
    "name", [x for x in NAMES if x.endswith(("flac", "opus", "webm", "r.mp3"))]
)
def test_a_file_that_lacks_a_stretch_is_refused(folder, tmp_path, name):
    content = (folder / name).read_bytes()
    first = len(content) * 2 // 3
    with pytest.raises(UtteranceError, match="damaged"):
        read_recording(written(tmp_path / name, content[:first] + content[first + 900 :]))


def test_ogg_that_ends_on_a_whole_page_is_read(folder, tmp_path, caplog):
    content = (source := folder / "saved-ffmpeg.opus").read_bytes()
    found = read_recording(written(tmp_path / "a.opus", content[: content.rindex(b"OggS")])).samples
    assert_sounds_like(found, heard(source)[: len(found)])
    assert len(found) > 1.8 * 48000 and "a.opus has no proper end" in caplog.text


PICTURE = "-f lavfi -i color=s=16x16:d=3:r=5"


@pytest.mark.parametrize(
    ("name", "before", "after", "wait"),
    [
        ("a.m4a", "", "", 0),
        ("a.webm", "", "", 0),
        ("a.webm", "", "-c:a libvorbis", 0),
        ("a.mp4", PICTURE, "-c:v mpeg4", 0),
        ("a.mp4", f"{PICTURE} -itsoffset 0.5", "-c:v mpeg4", RATE // 2),
    ],
)
def test_sound_keeps_its_time(folder, tmp_path, name, before, after, wait):
    wanted = np.pad(heard(source := folder / "saved-sox.wav"), (wait, 0))
    output_of(f"ffmpeg {before} -i {source} {after} {tmp_path / name}")
    found = read_recording(tmp_path / name)
    assert found.sample_rate == RATE and 0 <= len(found.samples) - len(wanted) < 256
    chirp = slice(wait + RATE // 2, len(wanted))
    assert np.corrcoef(found.samples[chirp], wanted[chirp])[0, 1] > 0.98


@pytest.mark.parametrize("suffix", ["m4a", "webm", "wav"])
def test_pipes_and_folders_give_the_files_features(run, folder, suffix):
    Path("in").mkdir()
    output_of(f"ffmpeg -i {folder}/saved-sox.wav in/a.{suffix}")
    os.mkfifo("a")
    content = Path(f"in/a.{suffix}").read_bytes()
    Thread(target=Path("a").write_bytes, args=[content], daemon=True).start()
    piped = run("hlist --csv -C mfcc13 a")
    assert (piped.code, piped.out) == (0, run("hlist --csv -C mfcc13 in").out)


@pytest.mark.parametrize("is_whole", [True, False])
def test_many_segments_cost_one_decoding(run, folder, monkeypatch, is_whole):
    written(
        Path("a.mp3"), (folder / "saved-ffmpeg.vbr.mp3").read_bytes()[: is_whole * 9**9 or -999]
    )
    Path("segments").write_text("".join(f"u{n} a {n / 10} {n / 10 + 0.3}\n" for n in range(15)))
    opened, real = [], av.open
    monkeypatch.setattr(av, "open", lambda *x, **y: opened.append(x) or real(*x, **y))
    outcome = run("hcopy -C mfcc13 --jobs 2 --segments segments --out x.h5 a.mp3")
    assert (outcome.code, len(opened)) == (0 if is_whole else 1, 1)


def test_several_cores_share_the_decoding_of_each_file(run, folder, monkeypatch):
    def counted(*arguments, real=av.open, **options):
        with Path("opened").open("a") as log:  # which forks would write to as well
            log.write(".")
        return real(*arguments, **options)

    for name in "ab":
        shutil.copy(folder / "saved-ffmpeg.vbr.mp3", f"{name}.mp3")
    lines = (f"{x}{n} {x} {n / 20} {n / 20 + 0.3}\n" for x in "ab" for n in range(30))
    Path("segments").write_text("".join(lines))
    monkeypatch.setattr(av, "open", counted)
    assert run("hcopy -C mfcc13 --jobs 2 --segments segments --out x.h5 a.mp3 b.mp3").code == 0
    assert Path("opened").read_text() == ".."


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile b.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:2,\nb.wav\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_is_not_followed(run, folder, text):
    shutil.copy(folder / "saved-sox.wav", "b.wav")
    Path("a.m4a").write_text(text)
    assert "a.m4a is text, not audio" in run("hcopy -C mfcc13 --out x.h5 a.m4a").err


def test_mp3_with_tags_or_faults(folder, tmp_path, caplog):
    tagged, bare = ((folder / f"{way}-ffmpeg.vbr.mp3").read_bytes() for way in ("saved", "piped"))
    frames, length = bare[bare.index(b"\xff\xfb") :], len(heard(folder / "piped-ffmpeg.vbr.mp3"))

    def count(content, name="a.mp3"):
        caplog.clear()
        return len(read_recording(written(tmp_path / name, content)).samples)

    picture = b"ID3\3\0\0\0\0\x20\0" + frames[:4096]  # its bytes look like sound
    assert (count(picture + frames + b"TAG".ljust(128, b"x")), caplog.text) == (length, "")
    assert (count(frames, "nameless"), caplog.text) == (length, "")
    assert 0 <= 2 * length - count(tagged + frames) < 2304  # the Xing tag counts only one half
    assert count(frames + b"TAG".ljust(128, b"x") + frames + bytes(999)) == 2 * length
    assert count(bare[:-9]) == length and "a.mp3 has no proper end" in caplog.text
    for hole in b"?" * 999, bytes(999):
        with pytest.raises(UtteranceError, match="damaged"):
            count(frames + hole + frames)
    with pytest.raises(UtteranceError, match="cut short"):
        count(tagged[:-3000] + tagged)
    with pytest.raises(UtteranceError, match="differ in sample rate or channels"):
        count(tagged + (folder / "saved-ffmpeg.low.mp3").read_bytes())


def test_a_second_track_is_not_dropped_in_silence(folder, tmp_path):
    source = folder / "saved-ffmpeg.ogg"
    content = output_of("ffmpeg -i - -map 0 -map 0 -c copy -f ogg -", source.read_bytes())
    with pytest.raises(UtteranceError, match="has several tracks"):
        read_recording(written(tmp_path / "a.ogg", content))


@pytest.mark.parametrize("outer", [0, 8, 36, None])
def test_a_wav_that_was_never_closed(folder, tmp_path, outer, caplog):
    content = bytearray((source := folder / "saved-sox.wav").read_bytes())
    struct.pack_into("<I", content, 4, len(content) - 8 if outer is None else outer)
    struct.pack_into("<I", content, 40, 0)
    path = written(tmp_path / "a.wav", content)
    np.testing.assert_array_equal(read_recording(path).samples, heard(source))
    assert not caplog.text


@pytest.mark.parametrize(
    "tail", [b"LIST\5\0\0\0INFOx\0id3 \x63\0\0\0" + 99 * b"x", bytes(500), b"TAG" + 125 * b"x"]
)
def test_what_follows_a_wavs_samples_is_not_sound(folder, tmp_path, tail, caplog):
    source = folder / "saved-sox.wav"
    path = written(tmp_path / "a.wav", source.read_bytes() + tail)
    np.testing.assert_array_equal(read_recording(path).samples, heard(source))
    assert not caplog.text


@pytest.mark.parametrize("name", ["wav", "aiff", "au", "w64", "htk"])
def test_samples_that_a_header_does_not_count_are_not_dropped(folder, tmp_path, name):
    content = (folder / f"saved-sox.{name}").read_bytes()
    path = written(tmp_path / f"a.{name}", content + content[-9000:])
    with pytest.raises(UtteranceError, match=r"goes on past the length.*sox --ignore-length"):
        read_recording(path)
    output_of(f"sox --ignore-length {path} {tmp_path}/new.wav")
    assert len(read_recording(tmp_path / "new.wav").samples) == 2 * RATE + 700 + 4500


def test_a_long_wav_that_is_cut_short_is_not_taken_for_a_piped_one(folder, tmp_path):
    content = bytearray((folder / "saved-sox.wav").read_bytes())
    struct.pack_into("<I", content, 40, 3 * 10**9)
    with pytest.raises(UtteranceError, match="cut short"):
        read_recording(written(tmp_path / "a.wav", content))


def test_an_htk_waveform_in_the_machines_byte_order(folder, tmp_path):
    samples = heard(folder / "saved-sox.htk")
    header = struct.pack("<iihh", len(samples), 625, 2, 0)
    read = read_recording(written(tmp_path / "a.htk", header + samples.astype("<i2").tobytes()))
    assert (read.sample_rate, read.samples.tolist()) == (RATE, samples.tolist())


def test_an_htk_waveforms_rounded_period_stands_for_the_usual_rate(tmp_path):
    content = struct.pack(">iihh", 44100, 227, 2, 0) + np.arange(44100).astype(">i2").tobytes()
    assert read_recording(written(tmp_path / "a.htk", content)).seconds == 1


@settings(max_examples=400)
@given(
    name=st.sampled_from(NAMES),
    place=st.integers(0, 130),
    patch=st.binary(max_size=4) | st.sampled_from([b"\xff" * 8, bytes(8)]),
    keep=st.integers(0, 200) | st.none(),
)
def test_a_damaged_header_gives_a_result_or_our_own_error(
    folder, tmp_path, name, place, patch, keep
):
    content = (folder / name).read_bytes()
    content = (content[:place] + patch + content[place + len(patch) :])[:keep]
    try:
        assert np.isfinite(read_recording(written(tmp_path / name, content)).samples).all()
    except UtteranceError as error:
        assert name in str(error)


@pytest.mark.parametrize("suffix", ["mts", "mpg", "wv"])
def test_a_camcorders_files_and_standard_input_with_an_id(folder, tmp_path, suffix):
    source, path = folder / "saved-sox.wav", tmp_path / f"a.{suffix}"
    output_of(f"ffmpeg -i {source} -ar 48000 {path}")
    assert abs(read_recording(path).seconds - len(heard(source)) / RATE) < 0.05
    listed = output_of(
        f"{sys.executable} -m hmmkit hlist --csv -C mfcc13 mine=-", path.read_bytes()
    )
    assert listed.splitlines()[1].startswith(b"mine,")
