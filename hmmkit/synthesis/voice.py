"""What stays the same from one utterance of a speaker to the next."""

from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.synthesis.phones import PHONES

# For men, women and children: share of voices, range of formant scale, range of pitch in Hz.
_GROUPS = (
    (0.42, (0.90, 1.10), (80.0, 160.0)),
    (0.38, (1.07, 1.27), (150.0, 260.0)),
    (0.20, (1.20, 1.45), (195.0, 320.0)),
)


@dataclass(frozen=True)
class Voice:
    """A synthetic speaker."""

    #: Formant frequencies relative to an average man's: the inverse of tract length.
    formant_scale: float
    pitch_hz: float
    #: Standard deviation of the intonation, in natural-log units.
    pitch_range: float
    #: The share of each period in which the glottis is open.
    open_quotient: float
    #: Above this frequency the source falls by a further 6 dB an octave.
    tilt_hz: float
    #: Aspiration during voicing, relative to the pulses.
    breathiness_db: float
    jitter: float
    #: The share of the time spent in creaky voice.
    creak: float
    #: Nasal coupling in oral sounds, from 0 to 1.
    nasality: float
    bandwidth_scale: float
    #: Speaking rate relative to the durations in the phone table.
    tempo: float
    #: Log offsets of F1-F3 for each phone.
    accent: dict[str, Doubles]
    #: Standard deviation of the log formant targets from one token of a phone to the next.
    variability: float = 0.03


def random_voice(rng: np.random.Generator) -> Voice:
    """Draw a man, a woman or a child."""

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    _, scales, pitches = _GROUPS[rng.choice(len(_GROUPS), p=[group[0] for group in _GROUPS])]
    tract_shape = rng.normal(0, (0.05, 0.03, 0.025))
    return Voice(
        formant_scale=rng.uniform(*scales),
        pitch_hz=log_uniform(*pitches),
        pitch_range=rng.uniform(0.04, 0.18),
        open_quotient=rng.uniform(0.4, 0.85),
        tilt_hz=log_uniform(900, 25000),
        breathiness_db=rng.uniform(-40, -17),
        jitter=log_uniform(0.002, 0.02),
        creak=0.25 * rng.random() ** 3,
        nasality=0.6 * rng.random() ** 3,
        bandwidth_scale=log_uniform(0.7, 1.7),
        tempo=log_uniform(0.75, 1.25),
        accent={name: tract_shape + rng.normal(0, (0.045, 0.04, 0.025)) for name in PHONES},
    )
