"""From phones to timed gestures, and on to the tracks that drive the source and the tract."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.synthesis.phones import PHONES, SILENCE, Articulation, Manner, Voice

Track = Doubles

FRAME_SECONDS = 0.005
_PAUSE_PROBABILITY = 0.2
_FINAL_LENGTHENING = 1.3
# F3 varies less from token to token than F1 and F2 do.
_RELATIVE_SPREAD = np.array([1.0, 1.0, 0.55])
# Nothing holds the tract in place during a pause.
RESTING_SPREAD = np.array([0.35, 0.3, 0.13])
_UPPER_FORMANTS_HZ = (3450.0, 4400.0)
_BANDWIDTHS_HZ = (65.0, 85.0, 130.0, 190.0, 260.0)
# Resonances of one tube repel each other: the least distance from each formant to the next.
_LEAST_GAPS_HZ = (170.0, 190.0, 280.0, 300.0)


def smooth(track: Track, seconds: float) -> Track:
    """Blur a track with a Gaussian of the given standard deviation."""
    from scipy.ndimage import gaussian_filter1d

    width = seconds / FRAME_SECONDS
    return gaussian_filter1d(
        track, width, output=np.float64, mode="nearest", radius=int(3 * width) + 1
    )


def wander(frames: int, seconds: float, rng: np.random.Generator) -> Track:
    """Draw a track of about unit variance that forgets its value within the given time."""
    position = np.arange(frames) * (FRAME_SECONDS / seconds) + rng.random()
    knots = rng.normal(0, 1.16, int(position[-1]) + 2)
    index = position.astype(np.intp)
    blend = 0.5 - 0.5 * np.cos(np.pi * (position - index))
    track: Track = knots[index] * (1 - blend) + knots[index + 1] * blend
    return track


def from_db(level: float) -> float:
    """Turn decibels into an amplitude ratio."""
    return float(10 ** (level / 20))


@dataclass(frozen=True)
class Gesture:
    """A stretch with one setting of the sources. Levels are amplitudes relative to a vowel."""

    seconds: float
    #: Log F1-F3 at the start and at the end, (2, 3), before scaling to the voice's tract.
    targets: Doubles
    cavity_hz: float
    voicing: float = 0.0
    aspiration: float = 0.0
    frication: float = 0.0
    #: 0 for an open tract, 1 for a closed one, which only lets low frequencies through its walls.
    closure: float = 0.0
    nasality: float = 0.0

    @property
    def frames(self) -> int:
        """The duration in whole frames."""
        return max(1, round(self.seconds / FRAME_SECONDS))


def plan_utterance(
    words: Sequence[Sequence[str]], voice: Voice, rng: np.random.Generator
) -> tuple[list[Gesture], list[tuple[float, float]]]:
    """Return the gestures of an utterance, and the start and end of each word in seconds."""
    gestures = [_pause(rng.uniform(0.15, 0.35), rng)]
    spans = []
    for position, names in enumerate(words):
        is_last = position == len(words) - 1
        pauses = is_last or rng.random() < _PAUSE_PROBABILITY
        start = sum(gesture.frames for gesture in gestures)
        gestures += _plan_word(names, _FINAL_LENGTHENING if pauses else 1.0, voice, rng)
        end = sum(gesture.frames for gesture in gestures)
        spans.append((start * FRAME_SECONDS, end * FRAME_SECONDS))
        if pauses:
            gestures.append(_pause(rng.uniform(0.15 if is_last else 0.05, 0.35), rng))
    return gestures, spans


def _pause(seconds: float, rng: np.random.Generator) -> Gesture:
    targets = np.log(SILENCE.formants) + rng.normal(0, RESTING_SPREAD, (2, 3))
    return Gesture(seconds, targets, SILENCE.cavity_hz)


def _plan_word(
    names: Sequence[str], stretch: float, voice: Voice, rng: np.random.Generator
) -> list[Gesture]:
    phones = [PHONES[name] for name in names]
    targets = [_draw_targets(name, voice, rng) for name in names]
    vowels = [index for index, phone in enumerate(phones) if phone.manner is Manner.VOWEL]
    stress = rng.normal(0, 2.5)
    gestures = []
    for index, phone in enumerate(phones):
        if vowels and phone.coarticulation:
            vowel = vowels[int(np.abs(np.array(vowels) - index).argmin())]
            edge = targets[vowel][0 if vowel > index else 1]
            share = np.full(3, phone.coarticulation)
            share[0] *= 1.0 if phone.manner in (Manner.ASPIRATE, Manner.APPROXIMANT) else 0.3
            targets[index] += share * (edge - targets[index])
        seconds = phone.seconds * stretch / voice.tempo * rng.lognormal(0, 0.2)
        silent = Gesture(seconds, targets[index], phone.cavity_hz * rng.lognormal(0, 0.12))
        gestures += _excite(phone, silent, from_db(stress + rng.normal(0, 2)), rng)
    return gestures


def _draw_targets(name: str, voice: Voice, rng: np.random.Generator) -> Doubles:
    phone = PHONES[name]
    spread = voice.variability * _RELATIVE_SPREAD
    if phone.manner not in (Manner.VOWEL, Manner.APPROXIMANT):
        spread = spread * (2.0, 1.3, 1.3)
    targets: Doubles = np.log([phone.formants, phone.glide_to or phone.formants])
    targets += voice.accent[name] + spread * (rng.normal(size=3) + rng.normal(0, 0.5, (2, 3)))
    return targets


def _excite(
    phone: Articulation, silent: Gesture, gain: float, rng: np.random.Generator
) -> list[Gesture]:
    """Switch on the sources that the phone's manner calls for."""
    noise = gain * from_db(phone.noise_db + rng.normal(0, 3))
    breath = gain * from_db(rng.uniform(-26, -13))
    voice_bar = gain * from_db(rng.uniform(-22, -7)) * phone.voiced
    match phone.manner:
        case Manner.VOWEL:
            return [replace(silent, voicing=gain)]
        case Manner.APPROXIMANT:
            return [replace(silent, voicing=0.7 * gain, closure=rng.uniform(0, 0.35))]
        case Manner.NASAL:
            closure = rng.uniform(0.05, 0.5)
            return [replace(silent, voicing=0.55 * gain, closure=closure, nasality=1.0)]
        case Manner.ASPIRATE:
            return [replace(silent, aspiration=breath)]
        case Manner.FRICATIVE:
            return [replace(silent, voicing=voice_bar, frication=noise, closure=0.7)]
    hold = replace(silent, seconds=0.6 * silent.seconds, voicing=0.6 * voice_bar, closure=1.0)
    if phone.manner is Manner.AFFRICATE:
        return [hold, replace(silent, seconds=0.7 * silent.seconds, frication=noise)]
    burst = replace(silent, seconds=rng.uniform(0.005, 0.025), frication=noise)
    if phone.voiced:
        return [hold, burst]
    delay = rng.uniform(0.01, 0.06)
    return [hold, burst, replace(silent, seconds=delay, aspiration=breath, frication=0.3 * noise)]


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
