"""Writes strings of digits in the synthesiser's voices, with train.scp, words.mlf and utt2spk.

A network that has heard only people takes any stranger voice for a noise.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from corpus_files import write_mlf

from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak

RATE = 16000  # that of the aligner

rng, said = np.random.default_rng(1000), {}
Path("corpus").mkdir(exist_ok=True)
for name in (f"voice{number}" for number in range(int(sys.argv[1]))):
    said[name] = rng.choice(list(DIGIT_PRONUNCIATIONS), rng.integers(1, 7)).tolist()
    speech = speak(said[name], random_voice(rng), rng, RATE, rng.uniform(25, 60))
    soundfile.write(f"corpus/{name}.wav", speech.samples, RATE)
write_mlf(Path("words.mlf"), said)
Path("train.scp").write_text("".join(f"corpus/{name}.wav\n" for name in said))
Path("utt2spk").write_text("".join(f"{name} {name}\n" for name in said))
