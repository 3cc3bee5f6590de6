"""Targets of the American English phones: round, textbook-like values for an average man."""

from dataclasses import dataclass
from enum import Enum
from functools import partial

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
