"""Speak a string of words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.synthesis import tract
from hmmkit.synthesis.controls import Controls, draw_controls
from hmmkit.synthesis.phones import DIGIT_PRONUNCIATIONS
from hmmkit.synthesis.segments import plan_utterance
from hmmkit.synthesis.source import glottal_source
from hmmkit.synthesis.tracks import FRAME_SECONDS, Track
from hmmkit.synthesis.voice import Voice

_PEAK = 0.5
# Brings frication to the level that the phone table gives it, relative to a typical vowel.
_FRICATION_GAIN = 5.0


@dataclass(frozen=True)
class Speech:
    """A synthetic utterance and the truth about it."""

    samples: Floats
    #: F1-F3 in Hz, (frames, 3). The tract has them in silence too, where nothing reveals them.
    formants: Doubles
    #: Amplitude of voicing in each frame: about 1 in a vowel, 0 in voiceless sounds and silence.
    voicing: Doubles
    #: The time of each frame, in seconds.
    times: Doubles
    #: Each word with its start and end, in seconds.
    words: list[tuple[str, float, float]]


def speak(
    words: Sequence[str],
    voice: Voice,
    rng: np.random.Generator,
    sample_rate: int = 8000,
    snr_db: float = 20.0,
    pronunciations: Mapping[str, Sequence[str]] = DIGIT_PRONUNCIATIONS,
) -> Speech:
    """Synthesise the words, with silence at both ends and now and then between them.

    White noise is added `snr_db` below the mean power of the words; `math.inf` adds none.
    """
    if not words:
        raise ValueError("there are no words to speak")
    if unknown := sorted(set(words) - set(pronunciations)):
        raise ValueError(f"no pronunciation for: {' '.join(unknown)}")
    gestures, spans = plan_utterance([pronunciations[word] for word in words], voice, rng)
    controls = draw_controls(gestures, voice, rng)
    hop = round(FRAME_SECONDS * sample_rate)
    samples = _render(controls, voice, hop, sample_rate, rng)

    # A frame is a whole number of samples, which at some rates is not quite its nominal length.
    stretch = hop / sample_rate / FRAME_SECONDS
    timed_words = [
        (word, stretch * start, stretch * end)
        for word, (start, end) in zip(words, spans, strict=True)
    ]
    spoken_samples = sample_rate * sum(end - start for _, start, end in timed_words)
    noise_power = np.sum(samples**2) / spoken_samples * 10 ** (-snr_db / 10)
    samples += np.sqrt(noise_power) * rng.standard_normal(len(samples), dtype=np.float32)
    return Speech(
        samples=(samples * (_PEAK / np.abs(samples).max())).astype(np.float32),
        formants=controls.formants[:, :3],
        voicing=controls.voicing,
        times=np.arange(len(controls.voicing), dtype=np.float64) * (hop / sample_rate),
        words=timed_words,
    )


def _render(
    controls: Controls, voice: Voice, hop: int, sample_rate: int, rng: np.random.Generator
) -> Track:
    hz = np.fft.rfftfreq(tract.TRANSFORM_FRAMES * hop, 1 / sample_rate).astype(np.float64)
    spectra = tract.frame_spectra(glottal_source(controls, voice, hop, sample_rate, rng), hop)
    spectra *= tract.voiced_response(controls, voice, hz, rng)
    active = controls.frication > 1e-4
    if active.any():
        level = _FRICATION_GAIN * np.sqrt(sample_rate / 16000) * controls.frication[active]
        noise = np.repeat(level, hop) * rng.standard_normal(len(level) * hop, dtype=np.float32)
        response = tract.frication_response(controls, active, hz, rng)
        spectra[active] += tract.frame_spectra(noise, hop) * response
    # A response that is cut off sharply at half the sample rate would ring there.
    spectra *= np.sin(0.5 * np.pi * np.minimum((1 - hz / hz[-1]) * 25, 1)).astype(np.float32) ** 2
    return tract.overlap_add(spectra, hop)
