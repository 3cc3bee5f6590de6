"""Make one shard of synthetic nonsense speech with its true formants."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shards
from array_files import save_arrays
from scipy.signal import fftconvolve

from hmmkit.base.arrays import Floats
from hmmkit.sound.formants import amplitude_spectra
from hmmkit.synthesis import PHONES, Speech, Voice, random_voice, speak
from hmmkit.synthesis.phones import Manner

SAMPLE_RATE = 12000
VOWELS = [name for name, phone in PHONES.items() if phone.manner is Manner.VOWEL]
# Sonorants are listed again: they are common in speech, and the hardest sounds to label.
ONSETS = [name for name in PHONES if name not in (*VOWELS, "ng")]
ONSETS += ["w", "r", "l", "n", "m", "y", "hh", "w", "r"]
CODAS = [name for name in ONSETS if name not in ("w", "y", "hh")]
CODAS += ["ng", "n", "n", "r", "l"]


def random_word(rng: np.random.Generator) -> list[str]:
    """String together one or two random syllables."""
    phones: list[str] = []
    for _ in range(rng.integers(1, 3)):
        phones += list(rng.choice(ONSETS, rng.choice(3, p=(0.2, 0.7, 0.1))))
        phones.append(rng.choice(VOWELS))
        phones += list(rng.choice(CODAS, rng.choice(2, p=(0.55, 0.45))))
    return phones


def varied_voice(rng: np.random.Generator) -> Voice:
    """Draw a voice from a wider range than is natural, so that the network relies on no habit."""
    voice = random_voice(rng)
    return replace(
        voice,
        pitch_hz=voice.pitch_hz * rng.lognormal(0, 0.1),
        tempo=voice.tempo * rng.uniform(0.6, 1.4),
        variability=rng.uniform(0.03, 0.11),
    )


def reverberate(samples: Floats, rng: np.random.Generator) -> Floats:
    """Add the echoes of a small room."""
    decay_seconds = rng.uniform(0.1, 0.5)
    time = np.arange(int(decay_seconds * SAMPLE_RATE)) / SAMPLE_RATE
    echoes = rng.normal(size=len(time)) * 1e-3 ** (time / decay_seconds) * (time > 0.002)
    echoes *= 10 ** (rng.uniform(-28, -5) / 20) / np.linalg.norm(echoes)
    echoes[0] = 1
    return np.asarray(fftconvolve(samples, echoes.astype(np.float32))[: len(samples)])


def babble(voice: Voice, rng: np.random.Generator) -> Speech:
    """Speak a few nonsense words, without noise: training adds its own."""
    lexicon = {str(number): random_word(rng) for number in range(rng.integers(3, 6))}
    return speak(list(lexicon), voice, rng, SAMPLE_RATE, math.inf, lexicon)


def utterance(rng: np.random.Generator) -> shards.Shard:
    """Make one utterance in a new voice."""
    voice = varied_voice(rng)
    speech = babble(voice, rng)
    samples = reverberate(speech.samples, rng) if rng.random() < 0.5 else speech.samples
    # The synthesiser's frames are half as long as the analyser's.
    centres = np.rint(speech.times[::2] * SAMPLE_RATE).astype(np.intp)
    truth = np.column_stack([speech.formants[::2], np.full(len(centres), voice.formant_scale)])
    targets = np.log(truth).astype(np.float32)
    amplitudes = shards.storable(amplitude_spectra(samples, SAMPLE_RATE, centres))
    return shards.Shard(amplitudes, targets, np.zeros_like(targets), np.array([len(centres)]))


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--utterances", type=int, default=1000)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    shard = shards.join([utterance(rng) for _ in range(args.utterances)])
    save_arrays(args.out, vars(shard))


if __name__ == "__main__":
    main()
