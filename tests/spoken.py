"""A small corpus of synthetic digits, under the names that the manual uses."""

import os
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile
from builders import write_mlf

import hmmkit
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak

RATE = 8000
WORDS = ["ONE", "TWO", "SIX"]


def write_lines(path, lines):
    Path(path).write_text("".join(f"{line}\n" for line in lines))


def make_speech(counts):
    """Recordings with .txt files beside them, PART.scp, words.mlf, utt2spk and dict."""
    rng, said = np.random.default_rng(8), {}
    for part, count in counts.items():
        Path(part).mkdir()
        for number in range(count):
            name = f"{part}-spk{number % 4}-{number}"
            said[name] = rng.permutation(WORDS)[:2].tolist()
            speech = speak(said[name], random_voice(rng), rng, RATE, snr_db=30)
            soundfile.write(f"{part}/{name}.wav", speech.samples, RATE)
            write_lines(f"{part}/{name}.txt", [" ".join(said[name])])
        write_lines(f"{part}.scp", sorted(Path(part).glob("*.wav")))
    write_lines("dict", (f"{word} {' '.join(DIGIT_PRONUNCIATIONS[word])}" for word in WORDS))
    write_lines("utt2spk", (f"{name} {name.split('-')[1]}" for name in said))
    return said


def make_manual_files(folder):
    with chdir(folder):
        said = make_speech({"train": 12, "test": 4, "dev": 2})
        first = next(iter(said))
        for name in "speech", "my":
            os.link(f"train/{first}.wav", f"{name}.wav")
        for suffix in "wav", "txt":
            os.link(f"train/{first}.{suffix}", f"interview.{suffix}")
        shutil.copytree("test", "corpus/ann")
        write_lines("names.dict", ["ONE HH W AH1 N"])
        write_mlf(Path("words.mlf"), said | {"speech": said[first]})
        soundfile.read("my.wav", dtype="int16")[0].tofile("my.raw")
        np.savez("mine.npz", values=np.eye(3))
        write_lines("gram", ["( < ONE | TWO | SIX > )"])
        for start, name in enumerate(["books", "mine", "held"]):
            write_lines(f"{name}.txt", map(" ".join, list(said.values())[start::3]))
        write_lines("sa1.phn", ["0 1600 h#", "1600 3200 ix"])
        write_lines("phn.scp", ["sa1.phn"])
        Path("data").mkdir()
        write_lines("data/wav.scp", ["rec my.wav"])
        write_lines("data/segments", ["cut rec 0.05 -1"])
        write_lines("data/text", [" ".join(["cut", *said[first]])])
        for part in "train", "test", "dev":
            hmmkit.hcopy(script=f"{part}.scp", config="mfcc39", out=f"{part}.h5")
        for name, config in ("train13", "mfcc13"), ("fbank", "fbank26"):
            hmmkit.hcopy(script="train.scp", config=config, out=f"{name}.h5")
        hmmkit.hcopy("test.h5", out="feats.scp")
        tests = hmmkit.Features.read("test.h5")
        np.savez("vars.npz", **{x: np.full(y.values.shape, 0.5) for x, y in tests.items()})
        hmmkit.hcopy("vars.npz", out="vars.scp")
        Path("vars.npz").unlink()  # or the guide's *.npz would take it
        _make_models()


def _make_models():
    common = {"labels": "words.mlf", "dictionary": "dict"}
    hmmkit.hinit("train.h5", out="m0.h5", **common)
    hmmkit.hrest_unc("train.h5", model="m0.h5", out="m1.h5", **common)
    everything = ["train.h5", "test.h5", "dev.h5", "speech.wav"]
    details = {"timed": {}, "phones": {"phones": True}, "states": {"states": True}}
    for name, detail in details.items():
        hmmkit.hvite_unc(
            everything, model="m1.h5", align=True, out=f"{name}.mlf", **common, **detail
        )
    hmmkit.hvite_unc("test.h5", model="m1.h5", dictionary="dict", out="rec.mlf")
    hmmkit.hlstats(order=3, out="trigram.arpa.gz", **common)
    hmmkit.hvite_unc("test.h5", model="m1.h5", dictionary="dict", lattices="lattices", out="r.mlf")
    hmmkit.hvowels("test", labels="phones.mlf", speakers="utt2spk", out="vowels.csv")
    hmmkit.hled("phones.mlf", format="textgrid", out="grids")
    hmmkit.hinit("train.h5", kind="cs", labels="phones.mlf", iterations=1, out="cs.h5")
    hmmkit.hexport(model="m1.h5", dictionary="dict", silence=False, out="exported")
    copies = {"mono.h5": "m1.h5", "other.h5": "m1.h5", "aligned.mlf": "phones.mlf"}
    copies |= {"old.mlf": "rec.mlf", "new.mlf": "rec.mlf"}
    copies |= {name: f"exported/{name}" for name in ("hmmdefs", "hmmlist", "wdnet")}
    for name, source in copies.items():
        os.link(source, name)
