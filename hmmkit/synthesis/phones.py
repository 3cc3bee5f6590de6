"""Textbook-like targets of the American English phones, and the voices that aim at them."""

from dataclasses import dataclass
from enum import Enum
from functools import partial

import numpy as np

from hmmkit.base.arrays import Doubles

ThreeFormants = tuple[float, float, float]


# How a phone is made, which decides its sources and its timing.
Manner = Enum("Manner", "VOWEL APPROXIMANT NASAL FRICATIVE STOP AFFRICATE ASPIRATE SILENCE")


@dataclass(frozen=True)
class Articulation:
    """What a speaker aims at, with frequencies in Hz."""

    manner: Manner
    seconds: float
    formants: ThreeFormants
    glide_to: ThreeFormants | None = None
    voiced: bool = True
    #: The share of F2 and F3 that is taken over from the nearest vowel.
    coarticulation: float = 0.0
    #: The resonance in front of the constriction, or for a nasal the zero of the closed mouth.
    cavity_hz: float = 4000.0
    #: Frication or burst level relative to a vowel.
    noise_db: float = -20.0


_vowel = partial(Articulation, Manner.VOWEL)


def _nasal(locus: ThreeFormants, zero_hz: float) -> Articulation:
    return Articulation(Manner.NASAL, 0.08, locus, coarticulation=0.3, cavity_hz=zero_hz)


def _obstruents(
    names: str, manner: Manner, locus: ThreeFormants, coarticulation: float, hz: float, db: float
) -> dict[str, Articulation]:
    """Make the voiceless and the voiced phone of one place of articulation."""
    voiceless, voiced = names.split()
    return {
        voiceless: Articulation(manner, 0.11, locus, None, False, coarticulation, hz, db),
        voiced: Articulation(manner, 0.07, locus, None, True, coarticulation, hz, db - 4),
    }


SILENCE = Articulation(Manner.SILENCE, 0.2, (500, 1500, 2500), voiced=False)

PHONES: dict[str, Articulation] = {
    "iy": _vowel(0.13, (300, 2200, 2900), (280, 2280, 2950)),
    "ih": _vowel(0.09, (400, 1920, 2570), (440, 1780, 2540)),
    "ey": _vowel(0.15, (480, 1900, 2550), (340, 2200, 2750)),
    "eh": _vowel(0.10, (550, 1780, 2500), (580, 1650, 2480)),
    "ae": _vowel(0.16, (650, 1750, 2430), (690, 1570, 2430)),
    "aa": _vowel(0.15, (730, 1150, 2480)),
    "ao": _vowel(0.15, (550, 850, 2450), (580, 950, 2400)),
    "ah": _vowel(0.09, (620, 1230, 2480)),
    "ow": _vowel(0.16, (540, 1080, 2380), (420, 850, 2330)),
    "uh": _vowel(0.09, (450, 1060, 2330), (470, 1200, 2350)),
    "uw": _vowel(0.14, (340, 1300, 2250), (310, 980, 2240)),
    "er": _vowel(0.14, (470, 1330, 1680)),
    "ay": _vowel(0.19, (720, 1200, 2480), (470, 1850, 2520)),
    "aw": _vowel(0.19, (710, 1400, 2480), (500, 960, 2380)),
    "oy": _vowel(0.19, (510, 830, 2450), (410, 1830, 2480)),
    "w": Articulation(Manner.APPROXIMANT, 0.08, (310, 650, 2250), coarticulation=0.05),
    "y": Articulation(Manner.APPROXIMANT, 0.07, (270, 2180, 2980), coarticulation=0.05),
    "r": Articulation(Manner.APPROXIMANT, 0.08, (390, 1120, 1520), coarticulation=0.1),
    "l": Articulation(Manner.APPROXIMANT, 0.07, (380, 950, 2750), coarticulation=0.15),
    "m": _nasal((270, 1000, 2250), 950),
    "n": _nasal((270, 1550, 2600), 1500),
    "ng": _nasal((270, 1950, 2500), 3000),
    "hh": Articulation(Manner.ASPIRATE, 0.07, (550, 1500, 2500), voiced=False, coarticulation=0.95),
    **_obstruents("f v", Manner.FRICATIVE, (320, 1050, 2250), 0.4, 6500, -27),
    **_obstruents("th dh", Manner.FRICATIVE, (320, 1450, 2600), 0.25, 6000, -28),
    **_obstruents("s z", Manner.FRICATIVE, (300, 1550, 2650), 0.25, 4700, -12),
    **_obstruents("sh zh", Manner.FRICATIVE, (290, 1850, 2600), 0.2, 2800, -9),
    **_obstruents("ch jh", Manner.AFFRICATE, (280, 1850, 2650), 0.2, 2900, -10),
    **_obstruents("p b", Manner.STOP, (270, 950, 2200), 0.45, 900, -20),
    **_obstruents("t d", Manner.STOP, (270, 1700, 2700), 0.25, 3900, -13),
    **_obstruents("k g", Manner.STOP, (270, 2050, 2250), 0.55, 1900, -14),
}

DIGIT_PRONUNCIATIONS: dict[str, tuple[str, ...]] = {
    "ZERO": ("z", "ih", "r", "ow"),
    "OH": ("ow",),
    "ONE": ("w", "ah", "n"),
    "TWO": ("t", "uw"),
    "THREE": ("th", "r", "iy"),
    "FOUR": ("f", "ao", "r"),
    "FIVE": ("f", "ay", "v"),
    "SIX": ("s", "ih", "k", "s"),
    "SEVEN": ("s", "eh", "v", "ah", "n"),
    "EIGHT": ("ey", "t"),
    "NINE": ("n", "ay", "n"),
}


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
