"""Labels that count samples must lie where the sounds are, at any rate."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import hmmkit
from hmmkit.base.errors import UtteranceError
from hmmkit.labels.labels import Label, Sampling, counting_rate
from hmmkit.model.model_file import load_model

PHONES = [("h#", 0, 0.4, 3000), ("aa", 0.4, 1.0, 700), ("iy", 1.0, 1.5, 300), ("s", 1.5, 2, 3500)]


def save(rate, counted_at):
    tones = [np.sin(2 * np.pi * f * np.arange(0, b - a, 1 / rate)) for _, a, b, f in PHONES]
    samples = 0.3 * np.concatenate(tones)
    soundfile.write("a.wav", samples + np.random.default_rng(0).normal(0, 0.01, len(samples)), rate)
    lines = (f"{round(a * counted_at)} {round(b * counted_at)} {x}\n" for x, a, b, _ in PHONES)
    Path("a.phn").write_text("".join(lines))
    Path("a.wrd").write_text(f"{round(0.4 * counted_at)} {round(1.5 * counted_at)} word\n")
    ticks = (f"{round(a * 1e7)} {round(b * 1e7)} {x}\n" for x, a, b, _ in PHONES)
    Path("a.lab").write_text("".join(ticks))


each_rate = pytest.mark.parametrize(
    ("rate", "counted_at"), [(8000, 8000), (8000, 16000), (44100, 44100), (48000, 16000)]
)


@each_rate
def test_vowels_and_pictures(run, rate, counted_at, monkeypatch):
    save(rate, counted_at)
    rows = [x.split(",") for x in run("hvowels -I a.phn a.wav").out.splitlines()]
    columns = [rows[0].index(x) for x in ("start", "end", "word_start", "word_end")]
    times = [[float(row[n]) for n in columns] for row in rows[1:]]
    assert times == [[0.4, 1, 0.4, 1.5], [1, 1.5, 0.4, 1.5]]
    drawn = []
    monkeypatch.setattr("hmmkit.api.hplot.plot_spectrogram", lambda *x: drawn.extend(x[5]))
    run("hplot -I a.phn --out a.png a.wav")
    assert [x.end / 1e7 for x in drawn[1].labels] == [0.4, 1, 1.5, 2]


@each_rate
@pytest.mark.parametrize("source", ["a.wav", "own.h5", "resampled.h5"])
def test_training(run, rate, counted_at, source):
    save(rate, counted_at)
    Path("rate.cfg").write_text("SAMPLERATE = 16000\n")
    hmmkit.hcopy("a.wav", config="mfcc13", out="own.h5")
    hmmkit.hcopy("a.wav", config=["mfcc13", "rate.cfg"], out="resampled.h5")
    config = ["mfcc13"] * (source == "a.wav")
    for suffix in "phn", "lab":
        hmmkit.hinit(source, labels=f"a.{suffix}", config=config, out=f"{suffix}.h5")
    found, right = (load_model(f"{suffix}.h5").mixtures.means for suffix in ("phn", "lab"))
    np.testing.assert_array_equal(found, right)


def rate_of(end, sampling):
    return counting_rate([Label("a", 6250, end * 625)], sampling, "a.wrd")


def test_labels_that_end_early():
    assert rate_of(12000, Sampling(3, 8000)) == 8000
    assert rate_of(40000, Sampling(3, 8000)) == 16000
    assert rate_of(24000, Sampling(3, 16000)) == 16000
    assert rate_of(20000, Sampling(3, 48000)) == 48000
    with pytest.raises(UtteranceError, match=r"a\.wrd: .* 22050 Hz, or at TIMIT's .*`sample_rate`"):
        rate_of(42000, Sampling(3, 22050))
