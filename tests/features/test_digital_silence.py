from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import read_archive
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit.spectral.silence import digital_silence, dithered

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
    [("ADDDITHER = 1.0", [1.30, 1.77, 2.15]), ("FILLSILENCE = F", [0.97, 1.08, 1.19])],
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


def test_our_own_models_are_left_alone_and_take_either_cure(run):
    soundfile.write("a.wav", NOISE, 8000)
    soundfile.write("padded.wav", np.pad(NOISE, 2000), 8000)
    Path("a.lab").write_text("hiss")
    run("hinit -C mfcc13 --out m.h5 a.wav")
    plain = run("hvite-unc -H m.h5 padded.wav")
    assert "0.50 s is digital silence" in plain.err and "ADDDITHER" in plain.err
    for line in "FILLSILENCE = F", "FILLSILENCE = T", "ADDDITHER = 1":
        Path("c.cfg").write_text(line)
        outcome = run("hvite-unc -H m.h5 -C c.cfg padded.wav")
        assert (outcome.err, outcome.out == plain.out) == ("1 done, 0 skipped\n", line[-1] == "F")


@pytest.mark.parametrize("place", range(0, 50, 7))
def test_runs_are_found_to_the_sample(place):
    samples, expected = np.arange(1, 4001, dtype=np.float32), np.zeros(4000, bool)
    for first in range(place, 2400, 613):
        expected[first : first + 200] = True
    samples[expected] = samples[3000:3199] = 0
    assert_array_equal(digital_silence(samples, 8000), expected)
    assert digital_silence(samples[600:], 8000) is None
