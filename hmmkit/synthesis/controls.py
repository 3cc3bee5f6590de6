"""Join gestures into the continuous tracks that drive the source and the tract."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmkit.synthesis.segments import Gesture
from hmmkit.synthesis.tracks import Track, smooth, wander
from hmmkit.synthesis.voice import Voice

_UPPER_FORMANTS_HZ = (3450.0, 4400.0)
_BANDWIDTHS_HZ = (65.0, 85.0, 130.0, 190.0, 260.0)
# Resonances of one tube repel each other: the least distance from each formant to the next.
_LEAST_GAPS_HZ = (170.0, 190.0, 280.0, 300.0)


@dataclass(frozen=True)
class Controls:
    """One value a frame of each quantity of `Gesture`, and five formants: (frames, 5), in Hz."""

    formants: Track
    bandwidths: Track
    voicing: Track
    aspiration: Track
    frication: Track
    closure: Track
    nasality: Track
    cavity_hz: Track


def draw_controls(gestures: Sequence[Gesture], voice: Voice, rng: np.random.Generator) -> Controls:
    """Move smoothly through the gestures' targets."""
    lengths = np.array([gesture.frames for gesture in gestures])
    frames = int(lengths.sum())

    def steps(name: str) -> Track:
        return np.repeat([float(getattr(gesture, name)) for gesture in gestures], lengths)

    # The velum is slow, so vowels beside a nasal are partly nasal too.
    murmur = steps("nasality")
    nasality = np.maximum(smooth(murmur, 0.005), 1.3 * smooth(murmur, 0.05))
    nasality = np.clip(nasality, voice.nasality, 1)
    aspiration = smooth(steps("aspiration"), 0.006)
    # Voicing starts abruptly but dies away slowly and breathily.
    voiced = steps("voicing")
    voicing = smooth(voiced, 0.005) * np.sqrt(smooth(np.sign(voiced), rng.uniform(0.005, 0.04)))
    voicing *= np.exp(0.2 * wander(frames, 0.1, rng))

    formants = _formant_tracks(gestures, voice, rng)
    spread = np.column_stack([wander(frames, 0.15, rng) for _ in _BANDWIDTHS_HZ])
    bandwidths = np.exp(0.25 * spread + rng.normal(0, 0.22, 5)) * _BANDWIDTHS_HZ
    bandwidths *= voice.bandwidth_scale * voice.formant_scale
    bandwidths[:, 0] *= np.maximum(formants[:, 0] / 550, 0.85)
    bandwidths += np.outer(nasality**2, rng.uniform(0.3, 1.5, 5) * (50, 170, 110, 100, 100))
    # An open glottis damps F1 most.
    bandwidths += np.outer(aspiration / (aspiration + voicing + 1e-3), (280, 90, 70, 50, 50))
    return Controls(
        formants=formants,
        bandwidths=bandwidths,
        voicing=voicing,
        aspiration=aspiration,
        frication=smooth(steps("frication"), rng.uniform(0.002, 0.008)),
        closure=smooth(steps("closure"), 0.006),
        nasality=nasality,
        cavity_hz=steps("cavity_hz") * voice.formant_scale,
    )


def _formant_tracks(gestures: Sequence[Gesture], voice: Voice, rng: np.random.Generator) -> Track:
    lengths = np.array([gesture.frames for gesture in gestures])
    starts = np.cumsum(lengths) - lengths
    frames = int(lengths.sum())
    # Each target is held over the middle of its gesture. Closures hold theirs to their edges,
    # which puts the transitions in the vowels, and aspiration is all transition.
    margins = rng.uniform(0.15, 0.38, (len(gestures), 2))
    margins[[gesture.closure > 0.35 for gesture in gestures]] *= 0.4
    knots = starts[:, None] + lengths[:, None] * (margins * (1, -1) + (0, 1))
    is_held = [gesture.aspiration == 0 or gesture.frication == 0 for gesture in gestures]
    knots = knots[is_held].ravel()
    targets = np.exp([gesture.targets for gesture in gestures])[is_held].reshape(-1, 3)

    sluggishness = rng.uniform(0.008, 0.018)
    formants = np.empty((frames, 5))
    for number, pace in enumerate((0.6, 1.0, 1.0)):
        line = np.interp(np.arange(frames), knots, targets[:, number])
        ripple = np.exp(0.012 * wander(frames, 0.05, rng))
        formants[:, number] = smooth(line, pace * sluggishness) * ripple
    for number, hz in enumerate(_UPPER_FORMANTS_HZ, start=3):
        drift = np.exp(rng.normal(0, 0.045) + 0.035 * wander(frames, 0.13, rng))
        formants[:, number] = hz * drift * (formants[:, 2] / 2500) ** 0.2
    for number, gap in enumerate(_LEAST_GAPS_HZ, start=1):
        floor = formants[:, number - 1] + gap
        formants[:, number] = floor + 60 * np.logaddexp(0, (formants[:, number] - floor) / 60)
    return formants * voice.formant_scale
