"""Turn a string of phones into timed gestures, each with its targets and source levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.synthesis.phones import PHONES, SILENCE, Articulation, Manner
from hmmkit.synthesis.tracks import FRAME_SECONDS, from_db
from hmmkit.synthesis.voice import Voice

_PAUSE_PROBABILITY = 0.2
_FINAL_LENGTHENING = 1.3
# F3 varies less from token to token than F1 and F2 do.
_RELATIVE_SPREAD = np.array([1.0, 1.0, 0.55])
# Nothing holds the tract in place during a pause.
RESTING_SPREAD = np.array([0.35, 0.3, 0.13])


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
