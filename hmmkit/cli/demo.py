"""A whole experiment on synthetic speech, run through the real command line."""

import shlex
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import soundfile

from hmmkit import Features
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike
from hmmkit.base.unfinished import unfinished
from hmmkit.labels import mlf
from hmmkit.labels.labels import Annotation, Label
from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, Speech, random_voice, speak

_SAMPLE_RATE = 8000
_VOICES = {"train": 50, "test": 20}
_STRINGS_PER_VOICE = 3
_LOUD_NOISE_DB = 5
_SPOILT_SHARE, _SPOILT_VARIANCE = 0.2, 25  # the second is a multiple of the feature's own
_STEPS = """
hcopy -C mfcc39 -S train.scp --out mfcc39.h5
hinit -I words.mlf --dict dict --out flat-m.h5 mfcc39.h5
hrest-unc -H flat-m.h5 -I words.mlf --dict dict --out model-m.h5 mfcc39.h5
hvite-unc -H model-m.h5 --dict dict -S noisy.scp --out noisy-mfcc39.mlf
hcopy -C robust39 -S train.scp --out robust39.h5
hinit -I words.mlf --dict dict --out flat-r.h5 robust39.h5
hrest-unc -H flat-r.h5 -I words.mlf --dict dict --out model-r.h5 robust39.h5
hvite-unc -H model-r.h5 --dict dict -S noisy.scp --out noisy-robust39.mlf
hresults -I words.mlf noisy-mfcc39.mlf noisy-robust39.mlf
hcopy -S spoilt-train.scp --out spoilt.h5
hinit -I words.mlf --dict dict --no-confidence --out flat-i.h5 spoilt.h5
hrest-unc -H flat-i.h5 -I words.mlf --dict dict --no-confidence --out model-i.h5 spoilt.h5
hvite-unc -H model-i.h5 --dict dict --no-confidence -S spoilt-test.scp --out variances-ignored.mlf
hinit -I words.mlf --dict dict --out flat-u.h5 spoilt.h5
hrest-unc -H flat-u.h5 -I words.mlf --dict dict --out model-u.h5 spoilt.h5
hvite-unc -H model-u.h5 --dict dict -S spoilt-test.scp --out variances-used.mlf
hresults -I words.mlf variances-ignored.mlf variances-used.mlf
"""


def run_demo(work: PathLike | None) -> None:
    """Runs in `work`, which must be new or empty, or else in a folder that is then removed."""
    folder = Path(work or tempfile.mkdtemp(prefix="hmmkit-"))
    with nullcontext() if work else unfinished(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise HmmkitError(f"{folder}: is not empty. Name a new folder.")
        print(
            f"Making synthetic connected digits: {_VOICES['train']} voices to train on and "
            f"{_VOICES['test']} others to test. The first table tests\n"
            f"them in white noise {_LOUD_NOISE_DB} dB below the speech.",
            flush=True,
        )
        _make_corpus(folder)
        for step in _STEPS.strip().splitlines():
            print(f"\n$ hmmkit {step}", flush=True)
            command = [sys.executable, "-m", "hmmkit", *shlex.split(step)]
            if subprocess.run(command, cwd=folder, check=False).returncode:
                raise HmmkitError("The demo stopped at the command above.")
    kept = f"The files are in {work}." if work else "To keep the files, give --work FOLDER."
    print(
        f"\nIn the last table {_SPOILT_SHARE:.0%} of the feature values are spoilt by noise, and "
        "each carries the variance of its noise.\n"
        f"The speech is synthetic, so these scores say little about real speech. {kept}"
    )


def _make_corpus(folder: Path) -> None:
    rng = np.random.default_rng(1998)
    for name in "audio", "noisy", "spoilt":
        (folder / name).mkdir()
    transcripts, speakers = [mlf.HEADER + "\n"], []
    for part, voices in _VOICES.items():
        for speaker in range(voices):
            voice = random_voice(rng)
            for take in range(_STRINGS_PER_VOICE):
                name = f"{part}{speaker:02}-{take}"
                words = rng.choice(list(DIGIT_PRONUNCIATIONS), rng.integers(1, 8)).tolist()
                speech = speak(words, voice, rng, _SAMPLE_RATE, snr_db=rng.uniform(20, 35))
                soundfile.write(folder / "audio" / f"{name}.wav", speech.samples, _SAMPLE_RATE)
                if part == "test":
                    soundfile.write(
                        folder / "noisy" / f"{name}.wav", _in_loud_noise(speech), _SAMPLE_RATE
                    )
                _save_spoilt(folder / "spoilt" / name, speech)
                transcripts.append(mlf.write_entry(Annotation(name, list(map(Label, words)))))
                speakers.append(f"{name} {part}{speaker:02}\n")
    lists = {"train": "audio/train*", "test": "audio/test*", "noisy": "noisy/*"}
    lists |= {"spoilt-train": "spoilt/train*", "spoilt-test": "spoilt/test*"}
    for name, pattern in lists.items():
        found = sorted(path.relative_to(folder) for path in folder.glob(pattern))
        (folder / f"{name}.scp").write_text("".join(f"{path}\n" for path in found))
    (folder / "words.mlf").write_text("".join(transcripts))
    (folder / "utt2spk").write_text("".join(speakers))
    entries = (f"{word} {' '.join(phones)}\n" for word, phones in DIGIT_PRONUNCIATIONS.items())
    (folder / "dict").write_text("".join(entries))


def _in_loud_noise(speech: Speech) -> Doubles:
    spoken = _SAMPLE_RATE * sum(end - start for _, start, end in speech.words)
    level = np.sqrt(np.sum(speech.samples**2) / spoken) * 10 ** (-_LOUD_NOISE_DB / 20)
    return np.random.default_rng(len(speech.samples)).normal(speech.samples, level)


def _save_spoilt(path: Path, speech: Speech) -> None:
    values = Features.from_samples(speech.samples, _SAMPLE_RATE).values
    rng = np.random.default_rng(len(speech.samples))
    variances = _SPOILT_VARIANCE * values.var(axis=0) * (rng.random(values.shape) < _SPOILT_SHARE)
    np.savez(path, values=rng.normal(values, variances**0.5), variances=variances)
