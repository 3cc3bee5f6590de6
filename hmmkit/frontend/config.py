"""The front end's settings. Fields bear HTK's names and defaults; times are in 100 ns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any

from hmmkit.formats.text import as_number
from hmmkit.frontend.kind import Kind

TICKS_PER_SECOND = 10_000_000

_RANGES = {
    "TARGETRATE": (1_000, 10_000_000),
    "WINDOWSIZE": (1_000, 10_000_000),
    "SOURCERATE": (0, 10_000_000),
    "SAMPLERATE": (0, 768_000),
    "PREEMCOEF": (0, 1),
    "NUMCHANS": (2, 1000),
    "WARPFREQ": (0.5, 2),
    "NUMCEPS": (1, 1000),
    "CEPLIFTER": (0, 1000),
    "SILFLOOR": (0, 1000),
    "DELTAWINDOW": (1, 100),
    "ACCWINDOW": (1, 100),
    "THIRDWINDOW": (1, 100),
}
_TRUTH = {"T": True, "TRUE": True, "F": False, "FALSE": False}


class Formants(Enum):
    NONE = "NONE"
    HZ = "HZ"
    LOG = "LOG"
    NORMALISED = "NORMALISED"  # the logarithm, less that of the speaker's scale


@dataclass(frozen=True)
class Config:
    targetkind: Kind = Kind("USER")  # noqa: RUF009 (a Kind is immutable)
    targetrate: float = 100_000.0
    samplerate: int = 0  # Hz; recordings are resampled to it. 0 takes them as they are.
    sourcerate: float = 0.0
    windowsize: float = 256_000.0
    zmeansource: bool = False
    preemcoef: float = 0.97
    usehamming: bool = True
    doublefft: bool = False
    usepower: bool = False
    numchans: int = 20
    lofreq: float = -1.0
    hifreq: float = -1.0
    warpfreq: float = 1.0
    warplcutoff: float = 0.0
    warpucutoff: float = 0.0
    speakerwarp: bool = False
    formants: Formants = Formants.NONE
    formantpoles: bool = True
    numceps: int = 12
    ceplifter: int = 22
    cepscale: float = 1.0
    rawenergy: bool = True
    enormalise: bool = True
    escale: float = 0.1
    silfloor: float = 50.0
    deltawindow: int = 2
    accwindow: int = 2
    thirdwindow: int = 2
    simplediffs: bool = False
    savecompressed: bool = False
    savewithcrc: bool = True

    @classmethod
    def from_settings(cls, settings: Mapping[str, str]) -> "Config":
        """Raises ValueError, with advice, for values that are wrong alone or together."""
        config = cls(**{key.lower(): parse_value(key, text) for key, text in settings.items()})
        kind = config.targetkind
        for qualifier, needed in ("A", "D"), ("T", "A"), ("N", "D"), ("N", "E"):
            if kind.has(qualifier) and not kind.has(needed):
                raise ValueError(f"_{qualifier} needs _{needed}. Add it to TARGETKIND.")
        if 0 <= config.hifreq <= max(config.lofreq, 0):
            raise ValueError("HIFREQ must be above LOFREQ.")
        if kind.base == "MFCC" and config.numceps > config.numchans:
            raise ValueError("NUMCEPS must not exceed NUMCHANS.")
        if config.speakerwarp and config.warpfreq != 1:
            raise ValueError("SPEAKERWARP chooses the warp itself. Remove WARPFREQ.")
        return config

    def settings(self, from_audio: bool) -> dict[str, str]:
        """The settings that bear on the features, as a config file would spell them."""
        kind = self.targetkind
        filtered = from_audio and kind.base != "USER"
        groups = {
            "targetkind targetrate": True,
            "samplerate windowsize formants": from_audio,
            "formantpoles": from_audio and self.formants is not Formants.NONE,
            "zmeansource preemcoef usehamming": filtered or (from_audio and kind.has("E")),
            "doublefft usepower numchans lofreq hifreq warpfreq speakerwarp": filtered,
            "warplcutoff warpucutoff": filtered and (self.warpfreq != 1 or self.speakerwarp),
            "numceps ceplifter cepscale": from_audio and kind.base == "MFCC",
            "rawenergy enormalise": from_audio and kind.has("E"),
            "escale silfloor": from_audio and kind.has("E") and self.enormalise,
            "deltawindow simplediffs": kind.has("D"),
            "accwindow": kind.has("A"),
            "thirdwindow": kind.has("T"),
        }
        names = [name for group, used in groups.items() if used for name in group.split()]
        return {name.upper(): _spell(getattr(self, name)) for name in names}

    def in_samples(self, ticks: float) -> int:
        return int(ticks * self.samplerate / TICKS_PER_SECOND + 1e-9)

    @property
    def frame_length(self) -> int:
        return self.in_samples(self.windowsize)

    @property
    def frame_shift(self) -> int:
        return self.in_samples(self.targetrate)


KEYS = {field.name.upper(): field.type for field in fields(Config)}


def parse_value(key: str, text: str) -> Any:
    if KEYS[key] is Kind:
        if kind := Kind.parse(text):
            return kind
        raise ValueError(
            f"{text} is not a parameter kind. Write MFCC, FBANK, MELSPEC or USER, "
            "then any of _0 _E _D _A _T _N _Z."
        )
    if KEYS[key] is Formants:
        if text.upper() not in Formants.__members__:
            raise ValueError(f"{key} must be HZ, LOG, NORMALISED or NONE, not {text}.")
        return Formants(text.upper())
    if KEYS[key] is bool:
        if text.upper() not in _TRUTH:
            raise ValueError(f"{key} must be T or F, not {text}.")
        return _TRUTH[text.upper()]
    number = as_number(text)
    low, high = _RANGES.get(key, (-1_000_000, 1_000_000))
    whole = KEYS[key] is int
    if number is None or not low <= number <= high or (whole and number % 1):
        unit = " (in 100 ns: 10 ms is 100000)" if key in ("TARGETRATE", "WINDOWSIZE") else ""
        raise ValueError(
            f"{key} must be a {'whole ' * whole}number from {low} to {high}{unit}, not {text}."
        )
    return int(number) if whole else number


def _spell(value: object) -> str:
    if isinstance(value, bool):
        return "T" if value else "F"
    return str(getattr(value, "value", value)).removesuffix(".0")
