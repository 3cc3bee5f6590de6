from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from builders import read_archive
from numpy.testing import assert_allclose, assert_array_equal

import hmmkit
from hmmkit.sound.silence import digital_silence, dithered

NOISE = np.random.default_rng(0).normal(0, 300, 4000).astype(np.int16)


@pytest.fixture
def decode(run, shared_data):
    """With an HTK model, ONE THREE SEVEN between two seconds of one value."""
    folder = shared_data / "htk-reference/an4"
    audio = shared_data / "corpora/an4/wav/an4test_clstk/fcaw/cen3-fcaw-b.flac"
    Path("text").write_text("a ONE THREE SEVEN")

    def decode_with(options, value=0):
        samples = soundfile.read(audio, dtype="int16")[0]
        soundfile.write("a.wav", np.pad(samples, 16000, constant_values=value), 16000)
        files = "-H", folder / "mono16.mmf", "--dict", folder / "dict"
        outcome = run(f"hvite-unc -C mfcc39 --format ctm {options} a.wav", *files)
        rows = [line.split() for line in outcome.out.splitlines()]
        return [row[4] for row in rows], [float(row[2]) for row in rows], outcome.err

    return decode_with


@pytest.mark.parametrize("value", [0, 8])  # A-law has no zero
@pytest.mark.parametrize("options", ["-p -40", "-a -I text"])
def test_padding_changes_neither_words_nor_times(decode, options, value):
    words, starts, said = decode(options, value)
    assert (words, said.count("digital silence")) == (["ONE", "THREE", "SEVEN"], 1)
    assert_allclose(starts, [1.32, 1.76, 2.18], atol=0.015)


@pytest.mark.parametrize(
    ("line", "hvites"),
    [
        ("ADDDITHER = 1.0\nSKIPPAUSES = F", [1.30, 1.77, 2.15]),
        ("FILLSILENCE = F\nSKIPPAUSES = F", [0.97, 1.08, 1.19]),
    ],
)
def test_alignments_equal_hvites(decode, line, hvites):
    Path("c.cfg").write_text(line)
    _, starts, said = decode("-C c.cfg -a -I text")
    assert_allclose(starts, hvites, atol=0.025)
    assert "Warning" not in said


def test_dither_is_uniform():
    noise = dithered(np.zeros(100_000, np.float32), 2)
    assert_allclose(np.percentile(noise, [0, 25, 50, 75, 100]), [-2, -1, 0, 1, 2], atol=0.03)


@pytest.mark.parametrize("line", ["ADDDITHER = 1", "FILLSILENCE = T"])
def test_noise_is_the_same_for_any_jobs_and_shard(run, line):
    Path("c.cfg").write_text(line)
    for number, name in enumerate("abc"):
        soundfile.write(f"{name}.wav", np.pad(NOISE[number:], 2000), 8000)
    command = "hcopy -C mfcc13 -C c.cfg a.wav b.wav c.wav --out"
    for more in "1.h5 --jobs 1", "3.h5 --jobs 3", "part.h5 --shard 3/3":
        assert "Warning" not in run(f"{command} {more}").err
    for name in "3.h5", "part.h5":
        assert_array_equal(read_archive(name)["c"].values, read_archive("1.h5")["c"].values)
    assert read_archive("1.h5")["c"].values[0, :10].std(axis=0).min() > 0


def train_on(run, samples, options=""):
    soundfile.write("a.wav", samples, 8000)
    soundfile.write("padded.wav", np.pad(NOISE, 2000), 8000)
    Path("a.lab").write_text("hiss")
    Path("off.cfg").write_text("FILLSILENCE = F")
    Path("on.cfg").write_text("FILLSILENCE = T")
    run(f"hinit -C mfcc13 {options} --mixtures 2 --out m.h5 a.wav")


def fills(run):
    usual, on, off = (
        run(f"hvite-unc -H m.h5 {x} padded.wav").out for x in ("", "-C on.cfg", "-C off.cfg")
    )
    assert on != off and usual in (on, off)
    return usual == on


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("learnt_zeros", [True, False])
def test_silence_is_filled_unless_the_model_learnt_it(run, learnt_zeros, is_recorded):
    train_on(run, np.pad(NOISE, 2000 * learnt_zeros), "-C off.cfg" * learnt_zeros)
    if not is_recorded:  # as in the first files
        with h5py.File("m.h5", "r+") as model:
            del model["front_end/settings"].attrs["FILLSILENCE"]
    assert fills(run) != learnt_zeros


@pytest.mark.parametrize("seconds", [1.5, 3, 20])
def test_room_tone_leaves_the_features_of_the_speech_as_they_were(shared_data, seconds):
    audio = shared_data / "corpora/an4/wav/an4test_clstk/fcaw/cen3-fcaw-b.flac"
    speech, count = soundfile.read(audio)[0], int(seconds * 16000)
    tone = np.resize(np.concatenate([speech[:3000], speech[2999::-1]]), count)
    tone[8000::16000] = 0.2 * (seconds > 2)  # clicks

    def shift(config):
        plain, padded = (
            hmmkit.Features.from_samples(x, 16000, {"TARGETKIND": "MFCC_0_Z", **config}).values
            for x in (speech, np.concatenate([tone, speech, tone]))
        )
        return abs(padded[count // 160 :][: len(plain)] - plain).mean()

    assert shift({}) < 0.25 < 1 < shift({"SKIPPAUSES": "F"})


@pytest.mark.parametrize("place", range(0, 50, 7))
def test_runs_are_found_to_the_sample(place):
    samples, expected = np.arange(1, 4001, dtype=np.float32), np.zeros(4000, bool)
    for first in range(place, 2400, 613):
        expected[first : first + 200] = True
    samples[expected] = samples[3000:3199] = 0
    assert_array_equal(digital_silence(samples, 8000), expected)
    assert digital_silence(samples[600:], 8000) is None


def test_room_tone_does_not_move_the_features_of_the_shipped_aligner(shared_data):
    path = shared_data / "corpora/timit-sample/dr1-fvmh0/sx116.flac"
    speech = soundfile.read(path)[0]
    tone = np.resize(np.concatenate([speech[200:1600], speech[1599:199:-1]]), 160_000)
    model = hmmkit.Model.load("english")
    plain, padded = (model.features(x, 16000) for x in (speech, np.concatenate([tone, speech])))
    assert abs(padded.values[1020 : 1000 + len(plain)] - plain.values[20:]).mean() < 0.1


@pytest.mark.parametrize(("room", "is_found"), [(30, True), (0.7, False)])
def test_dither_is_digital_silence_unless_the_room_is_as_quiet(room, is_found):
    rng = np.random.default_rng(0)
    sound = np.concatenate([rng.normal(0, room, 4000), NOISE, rng.normal(0, room, 4000)])
    samples = np.concatenate([rng.triangular(-1, 0, 1, 4000), sound]).round().astype(np.float32)
    found = digital_silence(samples, 8000)
    assert (found[:4000].all() and not found[4010:].any()) if is_found else found is None


@pytest.mark.parametrize(("pause", "is_skipped"), [(1, True), (9, False)])
def test_the_first_models_skip_pauses_unless_they_were_mostly_trained_on_them(
    run, pause, is_skipped
):
    soundfile.write("a.wav", np.resize(NOISE, 8000 * (pause + 1)), 8000)
    Path("a.lab").write_text(f"0 10000000 word\n10000000 {pause + 1}0000000 sil\n")
    run("hinit -C mfcc39 --out m.h5 a.wav")
    with h5py.File("m.h5", "r+") as model:
        del model["front_end"].attrs["SKIPPAUSES"], model["front_end/settings"].attrs["FILLSILENCE"]
    assert ("SKIPPAUSES=T" in run("hlist m.h5").out) == is_skipped
