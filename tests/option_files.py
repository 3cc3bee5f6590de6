"""The files that option_cases.py names: data noisy enough for every option to matter."""

from contextlib import chdir
from itertools import permutations
from pathlib import Path

import numpy as np
import soundfile
from builders import write_mlf

import hmmkit
from hmmkit.base.paths import named_path
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.features.front_end_file import save_transform
from hmmkit.features.transform import Layer, Transform

PHONES = {"UP": ["aa", "p"], "DOWN": ["d", "iy"]}
LEVELS = {"sil": 0, "aa": 2, "p": 4, "d": -2, "iy": -4}
FRAMES = 8  # of a phone
TRAINING = [f"{speaker}{take}" for speaker in "ab" for take in range(4)]
OTHERS = ["c0", "c1", "d0"]
SLF = "N=4 L=4\nI=0\nI=1 W=UP\nI=2 W=DOWN\nI=3\n"
SLF += "J=0 S=0 E=1{}\nJ=1 S=0 E=2\nJ=2 S=1 E=3\nJ=3 S=2 E=3\n"
LATTICE = "N=3 L=4\nI=0 t=0\nI=1 t=1\nI=2 t=2\n"
LATTICE += "J=0 S=0 E=1 W=UP a=-1 l=-2\nJ=1 S=0 E=1 W=DOWN a=-4 l=-1\n"
LATTICE += "J=2 S=1 E=2 W=aa a=-2\nJ=3 S=1 E=2 W=sil a=-3\n"
TEXTS = {
    "a0.lat": LATTICE,
    "a1.lat": LATTICE,
    "lattices.scp": "a1.lat\n",
    "printing.dict": "UP [up] aa p\n",
    "dict": "UP aa p\nDOWN d iy\n",
    "larger.dict": "UP aa p\nDOWN d iy\n"
    + "".join(f"{''.join(own)} {' '.join(own)}\n" for own in permutations(list(LEVELS)[1:], 3)),
    "doubled.dict": "UP aa aa p\nDOWN d iy iy\n",
    "second.dict": "PEA p iy\n",
    "spelt.dict": "UP aa p sil\nDOWN d iy sil\n",
    "gram": "( UP [ DOWN ] )\n",
    "plain.slf": SLF.format(""),
    "weighted.slf": SLF.format(" l=-3"),
    "sentences": "UP UP UP\n",
    "questions": 'QS "after_p" { p-* }\n',
    "tied.list": "aa p\np aa\nd\niy\nsil\n",
    "right.cfg": "STEREOMODE = RIGHT\n",
    "order.cfg": "SAVEWITHCRC = F\n",
    "deltas.cfg": "TARGETKIND = USER_D\n",
    "speaker.cfg": "TARGETKIND = MFCC_Z\nTARGETRATE = 100000\nNORMALISEBY = SPEAKER\n",
    "more.scp": "d0.npy\n",
    "audio.scp": "d0.wav\n",
    "labels.scp": "phones.mlf\n",
    "pairs": "a0.npy out/a0.htk\na1.npy out/a1.htk\n",
    "segments": "first a0 0 0.1\n",
    "timit.phn": "0 1600 h#\n1600 3200 ao\n3200 4800 s\n",
    "utt2spk": "".join(
        f"{name} {name[1]}\n" for name in [*TRAINING, *OTHERS, "e0", "e1", "a9", "b9"]
    ),
    "talks.scp": "c9.wav\n",
}


def make_option_files(folder):
    with chdir(folder):
        for name, text in TEXTS.items():
            Path(name).write_text(text)
        _make_utterances(np.random.default_rng(0))
        _make_models()


def _make_utterances(rng):
    words, timed = {}, {}
    for number, name in enumerate(TRAINING + OTHERS):
        words[name] = rng.choice(list(PHONES), 2 + number % 2).tolist()
        phones = ["sil", *(phone for word in words[name] for phone in PHONES[word]), "sil"]
        ticks = 100_000 * FRAMES
        timed[name] = [(phone, n * ticks, (n + 1) * ticks) for n, phone in enumerate(phones)]
        track = np.repeat([LEVELS[phone] for phone in phones], FRAMES)[:, None]
        values, others = track + rng.normal(0, 1.5, (2, len(track), 2))
        variances = rng.uniform(0, 2, values.shape)
        np.save(f"{name}.npy", values)
        np.savez(
            f"{name}.npz",
            values=values,
            variances=variances,
            alternatives=others[:, None],
            alternative_variances=variances[:, None],
        )
        pitch = np.repeat(1500 + 250 * track, 80)
        tone = np.sin(2 * np.pi * np.cumsum(pitch) / 8000)[:, None]
        soundfile.write(f"{name}.wav", 0.2 * tone + rng.normal(0, 0.05, (len(tone), 2)), 8000)
    np.save("odd.npy", np.load("c0.npy")[::-1])  # which no model recognises
    timed["odd"] = timed["c0"]
    np.save("quiet.npy", np.zeros((6 * FRAMES, 2)))
    hmmkit.hcopy("quiet.npy", out="quiet.h5")
    _make_talks(words)
    write_mlf(Path("words.mlf"), words)
    write_mlf(Path("phones.mlf"), timed)
    write_mlf(
        Path("reversed.mlf"), {name: [x[0] for x in own[::-1]] for name, own in timed.items()}
    )
    write_mlf(Path("second.mlf"), {"z0": ["UP"]})
    write_mlf(Path("unknown.mlf"), {"a0": ["UP", "OVER"]})
    longer = {name: [*own, "UP", "UP"] for name, own in words.items()}
    write_mlf(Path("longer.mlf"), longer)
    write_mlf(Path("lengths.mlf"), longer | {"quiet": ["UP"]})
    mixed = {name: [own[0].lower(), "DOWN", "ao", "aa", "iy"] for name, own in words.items()}
    # NIST's costs take e0 as ten substitutions, and HTK's as seven deletions and insertions.
    spoken = {"e0": "1234567XYZ", "e1": ["aa", "(UH)"], "other0": ["UP"], "other1": ["UP"]}
    write_mlf(Path("spoken.mlf"), words | spoken)
    write_mlf(Path("mixed.mlf"), mixed | {"e0": "XYZ8888888", "e1": ["ao"]})


def _make_talks(words):
    """Long enough to adapt to, with transcripts beside them."""
    talks = {"a9": TRAINING * 2, "b9": TRAINING[::-1] * 2, "c9": OTHERS}
    for talk, names in talks.items():
        soundfile.write(
            f"{talk}.wav", np.concatenate([soundfile.read(f"{x}.wav")[0] for x in names]), 8000
        )
        talks[talk] = [word for name in names for word in words[name]]
        Path(f"{talk}.txt").write_text(" ".join(talks[talk]))
    write_mlf(Path("talks.mlf"), {talk: own[1:] for talk, own in talks.items()})


def _make_network():
    """Without training it, which would need PyTorch."""
    front_end = gather_corpus([named_path("sure.h5")]).front_end
    weights, biases = np.eye(2, dtype=np.float32), np.zeros(2, np.float32)
    layers = Layer(weights, biases, "relu"), Layer(weights, biases)
    network = Transform("bottleneck", front_end.names, 0, layers)
    save_transform("bn.h5", front_end.followed_by([network]), {})


def _make_models():
    words = {"labels": "words.mlf", "dictionary": "dict"}
    hmmkit.hcopy([f"{name}.npy" for name in TRAINING], out="sure.h5")
    hmmkit.hcopy([f"{name}.npz" for name in TRAINING], out="unsure.h5")
    hmmkit.hcopy("c1.npy", out="held.h5")
    wild = {name: np.load(f"{name}.npy") for name in TRAINING}
    wild["a0"][7, 0] = 1e6
    np.savez("wild.npz", **wild)
    np.savez("variances.npz", a0=np.ones((1, 2)), a1=np.ones((1, 2)))
    np.savez("more-variances.npz", b0=np.ones((1, 2)), b1=np.ones((1, 2)))
    hmmkit.htransform("sure.h5", kind="pca", context=0, out="pca.h5")
    _make_network()
    hmmkit.hinit("sure.h5", out="flat.h5", **words)
    hmmkit.hinit("sure.h5", start="kmeans", iterations=2, mixtures=2, out="model.h5", **words)
    hmmkit.hinit("sure.h5", start="kmeans", iterations=1, out="other.h5", **words)
    hmmkit.hinit("sure.h5", kind="cs", labels="phones.mlf", iterations=2, out="cs.h5")
    recordings = [f"{name}.wav" for name in TRAINING]
    hmmkit.hinit(recordings, config="mfcc13", start="kmeans", iterations=1, out="audio.h5", **words)
    hmmkit.hvite_unc(recordings, model="audio.h5", align=True, states=True, out="tied.mlf", **words)
    for part in 1, 2:
        shard = {"shard": f"{part}/2", "out": f"shard{part}.h5"}
        hmmkit.hrest_unc("unsure.h5", model="model.h5", **shard, **words)
    for stem in "words", "phones":
        hmmkit.hlstats(labels=f"{stem}.mlf", out=f"{stem}.arpa")
    hmmkit.hvite_unc(
        "a0.npy", model="model.h5", align=True, phones=True, out="a0.TextGrid", **words
    )
    kept = {"save_transforms": "speakers.h5", "out": "adapted.mlf", "dictionary": "dict"}
    hmmkit.hvite_unc(["unsure.h5", "quiet.h5"], model="model.h5", adapt=True, **kept)
    grid = Path("a0.TextGrid").read_text()
    Path("ann.TextGrid").write_text(grid.replace('"phones"', '"Ann - phones"'))
    for name, who in ("masked", {"speaker_mask": "%?"}), ("listed", {"speakers": "utt2spk"}):
        kept["save_transforms"] = f"{name}.h5"
        hmmkit.hvite_unc("unsure.h5", model="model.h5", adapt=True, **who, **kept)
    hmmkit.hvowels(recordings, labels="phones.mlf", speakers="utt2spk", out="vowels.csv")
    hmmkit.hexport(model="audio.h5", out="htk")
    Path("htk/hmmdefs").rename("audiodefs")
    hmmkit.hexport(model="model.h5", out="htk")
    definitions = Path("htk/hmmdefs").read_text()
    Path("hmmdefs").write_text(definitions)
    Path("triphones").write_text(definitions.replace('~h "p"', '~h "aa-p+d"'))
    hmmkit.hrest_unc("unsure.h5", model="model.h5", adapt=True, out="adapted.h5", **words)
    hmmkit.hvite_unc("unsure.h5", model="model.h5", dictionary="dict", lattices="rivals", out="r")
