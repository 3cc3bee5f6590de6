"""The front end's settings. Fields bear HTK's names and defaults; times are in 100 ns."""

import logging
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum, EnumType, StrEnum
from itertools import pairwise
from typing import Annotated, Any, get_args, get_origin

from hmmkit.base import defaults, limits
from hmmkit.base.errors import listing
from hmmkit.base.text import as_number
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.sound.kind import CEPSTRAL, FILTERED, PREDICTIVE, Kind
from hmmkit.sound.source import MEAN, Headerless, Source, rate_of_period

log = logging.getLogger(__name__)


class Remarks:
    def __init__(self) -> None:
        self.unreported: dict[str, str] = {}  # each key's file
        self.against_models: list[str] = []

    def report_unused(self, used: Container[str], inputs: str) -> None:
        """Names each key once, however many inputs and threads there are."""
        unused = [key for key in list(self.unreported) if key not in used]
        files = {key: file for key in unused if (file := self.unreported.pop(key, None))}
        if files:
            place = listing(dict.fromkeys(files.values()))
            log.warning("%s: not used for %s: %s.", place, inputs, listing(files))


WRITING_KEYS = {"SAVECOMPRESSED", "SAVEWITHCRC", "NATURALWRITEORDER"}
# These say how files are stored, and have no bearing on what the features are.
_FILE_KEYS = {"SOURCEFORMAT", "SOURCERATE", "SOURCEENCODING", "SOURCECHANNELS", "BYTEORDER"}
_FILE_KEYS |= {"HEADERSIZE", "STEREOMODE", "SOURCEKIND", "ASTRAINED", *WRITING_KEYS}
# These mend a recording. A model remembers them, but takes features that were made otherwise.
MENDING_KEYS = {"ADDDITHER", "FILLSILENCE", "SKIPPAUSES", "FOLLOWLEVEL", "REDUCENOISE"}
MENDING_KEYS |= {"WEIGHMEANS"}
HEADERLESS_FORMATS = ("NOHEAD", "ALIEN")
_TRUTH = {"T": True, "TRUE": True, "F": False, "FALSE": False}


# NORMALISED is the logarithm, less that of the speaker's scale.
Formants = StrEnum("Formants", "NONE HZ LOG NORMALISED")
# That of the error of measurement, that without the part that a model's variances have learnt,
# that which a network has learnt for recognition, or that which weighs formants against cepstra.
FormantVariance = StrEnum("FormantVariance", "FULL REDUCED LEARNED BALANCED")
FormantAnalyser = StrEnum("FormantAnalyser", "NETWORK PEAKS")
SecondChoices = StrEnum("SecondChoices", "RARE FREQUENT")
WindowType = StrEnum("WindowType", "HAMMING RECTANGULAR HANN BLACKMAN KAISER")
FrequencyScale = StrEnum("FrequencyScale", "MEL BARK")
SpectrumPart = StrEnum("SpectrumPart", "ALL FILTER SOURCE")
NormaliseBy = StrEnum("NormaliseBy", "UTTERANCE SPEAKER")


class Encoding(Enum):
    PCM16 = "PCM_16"
    PCM8 = "PCM_S8"
    UNSIGNED8 = "PCM_U8"
    PCM24 = "PCM_24"
    PCM32 = "PCM_32"
    FLOAT = "FLOAT"
    MULAW = "ULAW"
    ALAW = "ALAW"


class ByteOrder(Enum):
    VAX = LITTLE = "LITTLE"
    NONVAX = SUN = BIG = "BIG"


class StereoMode(Enum):
    SPEECH = None
    MEAN = MEAN
    LEFT = 0
    RIGHT = 1


@dataclass(frozen=True)
class Config:
    """A number is annotated with its least and greatest values."""

    targetkind: Kind = Kind("USER")
    targetrate: Annotated[float, *limits.PERIODS] = 100_000.0
    samplerate: Annotated[int, 0, 768_000] = (
        0  # Hz; recordings are resampled to it. 0 takes them as they are.
    )
    sourcerate: Annotated[float, 0, 10_000_000] = 0.0
    sourcekind: str = ""
    sourceformat: str = ""
    sourceencoding: Encoding = Encoding.PCM16
    sourcechannels: Annotated[int, 1, 256] = 1
    byteorder: ByteOrder = ByteOrder.VAX
    headersize: Annotated[int, 0, 1_000_000] = 0
    stereomode: StereoMode = StereoMode.SPEECH
    adddither: Annotated[float, -32768, 32768] = 0.0
    fillsilence: bool = True
    skippauses: bool = True
    astrained: bool = False
    windowsize: Annotated[float, 1_000, 10_000_000] = 256_000.0
    zmeansource: bool = False
    preemcoef: Annotated[float, 0, 1] = 0.97
    usehamming: bool = True
    windowtype: WindowType = WindowType.HAMMING
    windowalpha: Annotated[float, 0, 0.5] = 0.46
    windowbeta: Annotated[float, 0, 100] = 4.0
    doublefft: bool = False
    usepower: bool = False
    numchans: Annotated[int, 2, 1000] = 20
    freqscale: FrequencyScale = FrequencyScale.MEL
    bandedges: tuple[float, ...] = ()
    logfirst: bool = False
    dynamicrange: Annotated[float, 0, 200] = 0.0
    followlevel: bool = True
    lofreq: float = -1.0
    hifreq: float = -1.0
    warpfreq: Annotated[float, 0.5, 2] = 1.0
    warplcutoff: float = 0.0
    warpucutoff: float = 0.0
    speakerwarp: bool = False
    formants: Formants = Formants.NONE
    formantanalyser: FormantAnalyser = FormantAnalyser.NETWORK
    formantpoles: bool = True
    formantvariance: FormantVariance = FormantVariance.FULL
    secondchoices: SecondChoices = SecondChoices.RARE
    formantdeviations: bool = False
    formantweights: Annotated[int, 1, 1000] = defaults.FORMANT_WEIGHTS
    varianceweights: Annotated[int, 1, 1000] = defaults.VARIANCE_WEIGHTS
    denoise: bool = False
    reducenoise: bool = False
    denoiserweights: Annotated[int, 1, 1000] = defaults.DENOISER_WEIGHTS
    robustweights: Annotated[int, 1, 1000] = defaults.ROBUST_WEIGHTS
    spectrumpart: SpectrumPart = SpectrumPart.ALL
    quefrency: Annotated[float, 1, 10_000_000] = 20_000.0
    lpcorder: Annotated[int, 1, 200] = 12
    compressfact: Annotated[float, 0.01, 1] = 0.33
    numceps: Annotated[int, 1, 1000] = 12
    ceplifter: Annotated[int, 0, 1000] = 22
    cepscale: float = 1.0
    rawenergy: bool = True
    enormalise: bool = True
    escale: float = 0.1
    silfloor: Annotated[float, 0, 1000] = 50.0
    deltawindow: Annotated[int, 1, 100] = 2
    accwindow: Annotated[int, 1, 100] = 2
    thirdwindow: Annotated[int, 1, 100] = 2
    simplediffs: bool = False
    deltascale: Annotated[float, 0.001, 1000] = 1.0
    accscale: Annotated[float, 0.001, 1000] = 1.0
    varnorm: bool = False
    weighmeans: bool = True
    normaliseby: NormaliseBy = NormaliseBy.UTTERANCE
    drop: tuple[str, ...] = ()
    savecompressed: bool = False
    savewithcrc: bool = True
    naturalwriteorder: bool = False
    stated: frozenset[str] = field(default=frozenset(), compare=False)  # the keys that were given
    remarks: Remarks = field(default_factory=Remarks, compare=False, repr=False)

    @classmethod
    def from_settings(cls, settings: Mapping[str, str]) -> "Config":
        """Raises ValueError, with advice, for values that are wrong alone or together."""
        values = {key.lower(): parse_value(key, text) for key, text in settings.items()}
        config = cls(**values, stated=frozenset(settings))
        if "FILLSILENCE" not in settings and not config.minds_digital_silence:
            config = replace(config, fillsilence=False)
        for wrong, advice in config._rules():
            if wrong:
                raise ValueError(advice)
        return config

    @property
    def minds_digital_silence(self) -> bool:
        has_cure = self.adddither or self.dynamicrange or self.denoise or self.is_robust
        return not has_cure and self.targetkind != Kind("USER")

    @property
    def is_denoised(self) -> bool:
        return self.denoise or self.reducenoise or self.is_robust

    @property
    def is_robust(self) -> bool:
        return self.targetkind.base == "ROBUST"

    @property
    def shapes_features(self) -> bool:
        return not self.stated <= _FILE_KEYS | MENDING_KEYS

    def over(self, remembered: "Config") -> "Config":
        """A config that is only about the inputs adds to a model's. Any other takes its place."""
        if self.shapes_features:
            return self
        mending = MENDING_KEYS & self.stated
        values = {key.lower(): getattr(self, key.lower()) for key in _FILE_KEYS | mending}
        if "FILLSILENCE" not in mending and self.adddither:  # the user's choice of cure
            values["fillsilence"] = False
        return replace(remembered, **values)

    def _rules(self) -> Iterator[tuple[object, str]]:
        kind, base = self.targetkind, self.targetkind.base
        for qualifier, needed in ("A", "D"), ("T", "A"), ("N", "D"):
            advice = f"_{qualifier} needs _{needed}. Add it to TARGETKIND."
            yield kind.has(qualifier) and not kind.has(needed), advice
        advice = "_N needs _E or _0. Add one to TARGETKIND."
        yield kind.has("N") and not kind.static.qualifiers, advice
        advice = "Headerless audio needs SOURCERATE, the sample period in 100 ns: 625 for 16 kHz."
        yield self.sourceformat in HEADERLESS_FORMATS and not 10 <= self.sourcerate <= 5000, advice
        yield 0 <= self.hifreq <= max(self.lofreq, 0), "HIFREQ must be above LOFREQ."
        yield base == "MFCC" and self.numceps > self.channels, "NUMCEPS must not exceed NUMCHANS."
        yield base == "PLP" and self.lpcorder > self.channels, "LPCORDER must not exceed NUMCHANS."
        advice = "SPEAKERWARP chooses the warp itself. Remove WARPFREQ."
        yield self.speakerwarp and self.warpfreq != 1, advice
        advice = "USEHAMMING = F asks for a rectangular window. Remove it, or WINDOWTYPE."
        yield self.windowtype not in (WindowType.HAMMING, self.window), advice
        advice = "VARNORM and NORMALISEBY go with mean removal. Add _Z to TARGETKIND."
        yield (self.varnorm or self.by_speaker) and not kind.has("Z"), advice
        logged = base in ("MFCC", "FBANK")
        yield self.logfirst and not logged, "LOGFIRST is for MFCC and FBANK. Remove it."
        advice = "DYNAMICRANGE is for MFCC and FBANK, without LOGFIRST. Remove it."
        yield self.dynamicrange and (self.logfirst or not logged), advice
        advice = "SPECTRUMPART is for TARGETKIND = LOGSPEC. Remove it."
        yield self.spectrumpart is not SpectrumPart.ALL and base != "LOGSPEC", advice
        advice = "BANDEDGES is for FBANK, MELSPEC and MFCC. Remove it."
        yield self.bandedges and not (logged or base == "MELSPEC"), advice
        advice = "SPEAKERWARP moves filters, and this TARGETKIND has none. Remove it."
        yield self.speakerwarp and base not in (*FILTERED, "USER"), advice
        yield self.denoise and not logged, "DENOISE is for MFCC and FBANK. Remove it."
        advice = "DENOISE needs SAMPLERATE = 8000, TARGETRATE = 100000 and WINDOWSIZE = 250000."
        framing = self.samplerate, self.targetrate, self.windowsize
        yield self.denoise and framing != (8000, 100_000, 250_000), advice
        advice = "DENOISE gives 12 cepstra. Lower NUMCEPS."
        yield self.denoise and base == "MFCC" and self.numceps > 12, advice
        advice = (
            "ROBUST needs SAMPLERATE = 16000 or 8000, TARGETRATE = 100000 and WINDOWSIZE = 250000."
        )
        is_framed = self.samplerate in (8000, 16_000) and framing[1:] == (100_000, 250_000)
        yield self.is_robust and not is_framed, advice
        advice = (
            "robust39 and ROBUSTWEIGHTS are for TARGETKIND = ROBUST. For denoised cepstra or "
            "channels, start from robust-fbank26."
        )
        yield "ROBUSTWEIGHTS" in self.stated and not self.is_robust, advice
        advice = "ROBUST has neither c0 nor energy. Remove _0 and _E from TARGETKIND."
        yield self.is_robust and kind.static.qualifiers, advice
        if self.learns_variances:
            advice = "FORMANTVARIANCE = LEARNED was trained with {}. Set that, or take REDUCED."
            needs = {
                "TARGETKIND = USER or USER_D_A": kind.static != Kind("USER") or kind.has("T"),
                "FORMANTS = NORMALISED": self.formants is not Formants.NORMALISED,
                "FORMANTANALYSER = NETWORK": self.picks_peaks,
                "FORMANTPOLES = F": self.formantpoles,
                "FORMANTDEVIATIONS = F": self.formantdeviations,
                "TARGETRATE = 100000": self.targetrate != 100_000,
            }
            for key in "deltawindow", "accwindow", "simplediffs", "deltascale", "accscale":
                usual = getattr(Config, key)
                needs[f"{key.upper()} = {_spell(usual)}"] = getattr(self, key) != usual
            unmet = [need for need, is_unmet in needs.items() if is_unmet]
            yield unmet, advice.format(" and ".join(unmet))

    def settings(self, from_audio: bool) -> dict[str, str]:
        """The settings that bear on the features, as a config file would spell them."""
        kind = self.targetkind
        base = kind.base if from_audio else "USER"
        windowed, filtered = base != "USER" or (from_audio and kind.has("E")), base in FILTERED
        is_free = not (self.denoise or self.is_robust)  # these have an analysis of their own
        windowed = windowed and is_free
        has_formants = from_audio and self.formants is not Formants.NONE
        groups = {
            "targetkind targetrate drop": True,
            "samplerate windowsize formants": from_audio,
            "adddither": from_audio and self.adddither != 0,
            "fillsilence": from_audio,
            "skippauses": from_audio and kind.has("Z"),
            "followlevel": from_audio and is_free and self.dynamicrange != 0,
            "formantanalyser": from_audio and self.needs_formants,
            "formantpoles": has_formants and not self.picks_peaks,
            "formantvariance secondchoices": has_formants,
            "formantdeviations": has_formants and self.formantdeviations,
            "formantweights": from_audio and self.needs_formants and not self.picks_peaks,
            "varianceweights": has_formants and self.learns_variances,
            "denoise": base in ("MFCC", "FBANK"),
            "reducenoise": from_audio and self.reducenoise,
            "denoiserweights": from_audio and (self.denoise or self.reducenoise),
            "robustweights": base == "ROBUST",
            "zmeansource preemcoef usehamming windowtype": windowed,
            "windowalpha": windowed and self.window is WindowType.HAMMING,
            "windowbeta": windowed and self.window is WindowType.KAISER,
            "doublefft usepower": (filtered and is_free)
            or base in ("SPECTRUM", "LOGSPEC", "CEPSTRUM"),
            "bandedges": filtered and is_free,
            "warpfreq speakerwarp": filtered,
            "numchans freqscale lofreq hifreq": filtered and is_free and not self.bandedges,
            "warplcutoff warpucutoff": filtered and (self.warpfreq != 1 or self.speakerwarp),
            "logfirst dynamicrange": is_free and base in ("MFCC", "FBANK"),
            "spectrumpart": base == "LOGSPEC",
            "quefrency": from_audio and self.spectrumpart is not SpectrumPart.ALL,
            "lpcorder": base in PREDICTIVE,
            "compressfact": base == "PLP",
            "numceps ceplifter": base in CEPSTRAL,
            "cepscale": base in CEPSTRAL and base != "LPCEPSTRA",
            "rawenergy": from_audio and is_free and kind.has("E"),
            "enormalise": from_audio and kind.has("E"),
            "escale silfloor": from_audio and kind.has("E") and self.enormalise,
            "deltawindow simplediffs deltascale": kind.has("D"),
            "accwindow accscale": kind.has("A"),
            "thirdwindow": kind.has("T"),
            "varnorm normaliseby": kind.has("Z"),
            "weighmeans": kind.has("Z") and not from_audio,
        }
        names = [name for group, used in groups.items() if used for name in group.split()]
        return {name.upper(): _spell(getattr(self, name)) for name in names}

    @property
    def source(self) -> Source:
        if self.sourceformat not in HEADERLESS_FORMATS:
            return Source(None, self.stereomode.value)
        stored = self.sourceencoding.value, self.byteorder.value, self.sourcechannels
        layout = Headerless(rate_of_period(self.sourcerate), *stored, self.headersize)
        return Source(layout, self.stereomode.value)

    @property
    def window(self) -> WindowType:
        return self.windowtype if self.usehamming else WindowType.RECTANGULAR

    @property
    def channels(self) -> int:
        return len(self.bandedges) - 1 if self.bandedges else self.numchans

    @property
    def needs_formants(self) -> bool:
        return self.formants is not Formants.NONE or self.speakerwarp

    @property
    def picks_peaks(self) -> bool:
        return self.formantanalyser is FormantAnalyser.PEAKS

    @property
    def learns_variances(self) -> bool:
        return self.formantvariance is FormantVariance.LEARNED

    @property
    def by_speaker(self) -> bool:
        return self.normaliseby is NormaliseBy.SPEAKER

    @property
    def fft_size(self) -> int:
        return (1 << (self.frame_length - 1).bit_length()) * (2 if self.doublefft else 1)

    def in_samples(self, ticks: float) -> int:
        return int(ticks * self.samplerate / TICKS_PER_SECOND + 1e-9)

    @property
    def frame_length(self) -> int:
        return self.in_samples(self.windowsize)

    @property
    def frame_shift(self) -> int:
        return self.in_samples(self.targetrate)


# Each key's type, and the same with its range.
_DECLARED = {each.name.upper(): each.type for each in fields(Config) if each.compare}
KEYS = {key: get_args(x)[0] if get_origin(x) is Annotated else x for key, x in _DECLARED.items()}


def parse_value(key: str, text: str) -> Any:
    if KEYS[key] is str:
        return text.upper()
    if KEYS[key] is Kind:
        if kind := Kind.parse(text):
            return kind
        raise ValueError(
            f"{text} is not a parameter kind. Write MFCC, FBANK, PLP, LPCEPSTRA, USER or "
            "another of the manual's, then any of _0 _E _D _A _T _N _Z."
        )
    if isinstance(choices := KEYS[key], EnumType):
        if text.upper() not in choices.__members__:
            raise ValueError(f"{key} must be one of {', '.join(choices.__members__)}, not {text}.")
        return choices[text.upper()]
    if key in ("DROP", "BANDEDGES"):
        words = () if text.upper() == "NONE" else tuple(text.replace(",", " ").split())
        return words if key == "DROP" else _band_edges(words)
    if KEYS[key] is bool:
        if text.upper() not in _TRUTH:
            raise ValueError(f"{key} must be T or F, not {text}.")
        return _TRUTH[text.upper()]
    number = as_number(text)
    low, high = get_args(_DECLARED[key])[1:] or (-1_000_000, 1_000_000)
    whole = KEYS[key] is int
    if number is None or not low <= number <= high or (whole and number % 1):
        unit = " (in 100 ns: 10 ms is 100000)" if key in ("TARGETRATE", "WINDOWSIZE") else ""
        raise ValueError(
            f"{key} must be a {'whole ' * whole}number from {low} to {high}{unit}, not {text}."
        )
    return int(number) if whole else number


def _band_edges(words: Sequence[str]) -> tuple[float, ...]:
    edges = tuple(edge for word in words if (edge := as_number(word)) is not None and edge >= 0)
    if len(edges) < len(words) or len(edges) == 1 or any(a >= b for a, b in pairwise(edges)):
        raise ValueError("BANDEDGES must be two or more rising frequencies in Hz, or NONE.")
    return edges


def _spell(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_spell, value)) or "NONE"
    if isinstance(value, bool):
        return "T" if value else "F"
    return str(getattr(value, "name", value)).removesuffix(".0")
