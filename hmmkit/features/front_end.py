"""What a set of features is, so that a model can refuse those of another kind."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Protocol

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.units import TICKS_PER_SECOND, are_one_period
from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import Transform, transformed
from hmmkit.sound.config import MENDING_KEYS, Config, Formants
from hmmkit.sound.kind import Kind
from hmmkit.sound.recording import Recording

log = logging.getLogger(__name__)


USUAL_RATE = 16_000
_USUAL_RATES, _RARER_RATES = (8000, USUAL_RATE), (11_025, 22_050)
_CLEAR_LEAD = 0.05  # in log likelihood, for each frame and dimension

Analyse = Callable[[Recording, int], Floats]  # at a sample rate
_OVERRUN_SECONDS = 0.1  # labels end with the audio, a little after the last frame
_TRACKER_DELAY = 0.055  # seconds; a tracker's first row comes half a window after the start
_FASTEST_TRACKER = 0.0025  # seconds between frames; what is faster is a signal, and has no windows


class HtkRate:
    def __init__(self, fit: Callable[[Floats], float], dimensions: int, base: str) -> None:
        """`fit` says how well the model fits some features, which are of the kind `base`."""
        self._fit, self._dimensions, self._base = fit, dimensions, base
        self.rate = 0  # until recordings have shown it

    def find(self, recordings: Sequence[Recording], analyse: Analyse, name: object) -> None:
        """`name` is that of the first recording."""
        native = recordings[0].sample_rate
        rates = {native, *_USUAL_RATES, *(_RARER_RATES if native > USUAL_RATE else ())}
        fits = {x: fit for x in sorted(rates) if (fit := self._fit_at(x, recordings, analyse))}
        if native not in fits:  # the analysis itself will say what is wrong
            return
        if self._base == "MELSPEC":  # with no logarithm, a wrong rate can fit best
            fits = dict.fromkeys(fits, 0.0)
        best = max(fits, key=lambda rate: (fits[rate], rate == USUAL_RATE))
        likely = [rate for rate in fits if fits[rate] > fits[best] - _CLEAR_LEAD]
        likely = [rate for rate in likely if rate in (native, *_USUAL_RATES)] or likely
        if (native == USUAL_RATE and native in likely) or (native < USUAL_RATE and native == best):
            self.rate = native
        elif native > USUAL_RATE and len(likely) == 1:
            (self.rate,) = likely
            log.info("The HTK model fits best at %d Hz, so that rate is used.", self.rate)
        else:
            raise HmmkitError(
                f"{name} has {native} samples a second, and the HTK model may be for another rate. "
                "Put the rate that it was trained at in the config, as in SAMPLERATE = "
                f"{USUAL_RATE if USUAL_RATE in likely else best}."
            )

    def _fit_at(self, rate: int, recordings: Sequence[Recording], analyse: Analyse) -> float | None:
        """None where the config does not suit the rate or the model."""
        fits = []
        for recording in recordings:
            with suppress(HmmkitError):
                if (values := analyse(recording, rate)).shape[1] == self._dimensions:
                    fits.append(self._fit(values) / self._dimensions)
        return sum(fits) / len(fits) if fits else None


class Gaussians(Protocol):
    @property
    def means(self) -> Any: ...
    @property
    def variances(self) -> Any: ...
    def pooled(self) -> "Gaussians": ...


class HasTimes(Protocol):
    """In 100 ns."""

    @property
    def start(self) -> int | None: ...
    @property
    def end(self) -> int | None: ...


class SliceStart(float):
    """The time of a slice's first row. Unlike a table's, it knows just when its frames begin."""

    lateness: float


class Origin(Enum):
    AUDIO = "audio"
    IMPORTED = "imported"
    UNKNOWN = "unknown"  # an HTK model gives only the kind and the size


@dataclass(frozen=True)
class FrontEnd:
    config: Config
    names: tuple[str, ...]
    origin: Origin
    transforms: tuple[Transform, ...] = ()  # applied in turn to what the config gives
    htk_rate: HtkRate | None = field(default=None, compare=False, repr=False)  # of an HTK model
    mixtures: Gaussians | None = field(default=None, compare=False, repr=False)  # of any model
    is_adopted: bool = field(default=False, compare=False, repr=False)  # for a user's values

    def __getstate__(self) -> dict[str, Any]:
        """Or a cluster would be sent the model again with every utterance."""
        return vars(self) | {"mixtures": None}

    @property
    def may_be_wild(self) -> bool:
        """Whether anything but hmmkit's own analysis made the values."""
        return self.is_adopted or self.origin is not Origin.AUDIO

    @classmethod
    def of_htk_model(cls, kind: Kind, dimensions: int) -> "FrontEnd":
        return cls(Config(targetkind=kind), kind.names(dimensions), Origin.UNKNOWN)

    def of_own_columns(self, names: Sequence[str], step: int = 1) -> "FrontEnd":
        """For other values of the same frames, or of every `step`th."""
        period = round(self.frame_period * step * TICKS_PER_SECOND, 6)
        return FrontEnd(Config(targetrate=period), tuple(names), Origin.IMPORTED)

    def followed_by(self, transforms: Sequence[Transform]) -> "FrontEnd":
        names = transforms[-1].names if transforms else self.names
        return replace(self, names=names, transforms=(*self.transforms, *transforms))

    def lacks(self, wanted: "FrontEnd | None") -> tuple[Transform, ...]:
        """The transforms that would take these features on to the wanted ones, if any would."""
        every, done = wanted.transforms if wanted else (), len(self.transforms)
        rest = every[done:]
        follows = rest and self.transforms == every[:done] and self.names == rest[0].input_names
        return rest if follows else ()

    def towards(self, wanted: "FrontEnd | None") -> "FrontEnd":
        """With the transforms that it lacks."""
        return self.followed_by(lacking) if (lacking := self.lacks(wanted)) else self

    @property
    def kind(self) -> Kind:
        """What HTK would call the finished features."""
        config = self.config
        is_plain = not (self.transforms or config.drop) and config.formants is Formants.NONE
        return config.targetkind if is_plain else Kind("USER")

    @property
    def static_names(self) -> tuple[str, ...]:
        """Of the columns that differences are made from; unknown after DROP or a transform."""
        kind, names = self.config.targetkind, self.names
        if self.transforms or self.config.drop:
            return ()
        last = names[-((len(names) + kind.has("N")) // (kind.orders + 1)) :]
        statics = tuple(name.partition("_")[2] for name in last) if kind.orders else names
        return statics if kind.all_names(statics) == names else ()

    @property
    def settings(self) -> dict[str, str]:
        if self.origin is Origin.UNKNOWN:
            return {"TARGETKIND": str(self.config.targetkind)}
        return self.config.settings(from_audio=self.origin is Origin.AUDIO)

    @property
    def frame_period(self) -> float:
        """Seconds. A shift is a whole number of samples, so it may fall short of TARGETRATE."""
        if self.origin is Origin.AUDIO:
            return self.config.frame_shift / self.config.samplerate
        return self.config.targetrate / TICKS_PER_SECOND

    @property
    def first_frame_centre(self) -> float:
        if self.origin is Origin.AUDIO:
            return self.config.frame_length / self.config.samplerate / 2
        return self.frame_period / 2

    def lateness(self, start: float | None) -> float:
        """Seconds on the labels' clock before frames begin whose first row has the time `start`."""
        if isinstance(start, SliceStart):
            return start.lateness
        delay = _TRACKER_DELAY if self.frame_period >= _FASTEST_TRACKER else 0
        return start if start and start > max(delay, 0.75 * self.frame_period) else 0

    def overrun(self, seconds: float = _OVERRUN_SECONDS) -> float:
        """The frames that stand for a margin of so many seconds of speech, at any rate."""
        return max(seconds / max(self.frame_period, _FASTEST_TRACKER), 1)

    def frame_at(self, ticks: int | None, start: float | None = None) -> int:
        """The frame that begins nearest to a label's time."""
        return self._frames_at([ticks], start)[0]

    def _frames_at(self, times: Sequence[int | None], start: float | None) -> list[int]:
        period, late = self.frame_period, self.lateness(start)
        if start is not None and start < -period and any(times):
            raise UtteranceError(
                f"begins at {start:g} s, and labels cannot have times before 0. Make its times "
                "begin at 0, and count those of its labels from there."
            )
        return [max(round(((x or 0) / TICKS_PER_SECOND - late) / period), 0) for x in times]

    def frames_of(self, labels: Sequence[HasTimes], features: FeatureArrays) -> list[slice]:
        """Each label's frames. They may reach a little past the last."""
        late = self.lateness(start := features.start)
        firsts = self._frames_at([x.start for x in labels], start)
        spans = list(map(slice, firsts, self._frames_at([x.end for x in labels], start)))
        self.check_labels_end(end := max((x.stop for x in spans), default=0), features.frames)
        first = min((x.start or 0 for x in labels), default=math.inf) / TICKS_PER_SECOND
        early = (late - first) / self.frame_period
        if early > self.overrun() and features.frames - end > early / 2:
            raise UtteranceError(
                f"begins at {late:.15g} s, and its labels begin and end earlier than it does. "
                "If they count from its first row, make its times begin at 0."
            )
        if len(labels) > 2 * end + 1:
            raise UtteranceError(
                f"has {len(labels)} labels within {end + 1} of its {features.frames} frames. Check "
                "their unit: HTK's files count in 100 ns, and a TextGrid or CTM file in seconds."
            )
        return spans

    def check_labels_end(self, frame: int, frames: int) -> None:
        if frame > frames + self.overrun():
            raise UtteranceError(
                f"has {frames} frames, but its labels run to frame {frame}. "
                "Check their times, which count in 100 ns."
            )

    def frame_centres(self, frames: int, start: float | None = None) -> Doubles:
        first = self.first_frame_centre if start is None else start
        return first + self.frame_period * np.arange(frames, dtype=np.float64)

    def require_same(
        self,
        wanted: "FrontEnd",
        name: object,
        owner: object,
        error: type[HmmkitError] = HmmkitError,
    ) -> None:
        """`name` says whose features these are, and `owner` who wants the others."""
        if differences := self.differences(wanted):
            advice = "Make them with the same config"
            if differences[0].startswith("SAMPLERATE"):
                advice = f"To resample, put SAMPLERATE = {wanted.config.samplerate} in the config"
            is_mendable = wanted.config.targetkind.base in ("MFCC", "FBANK")
            if self.config.is_robust and wanted.config.denoise:
                advice = (
                    "It knows an earlier robust39. Give the audio with no config, or train anew"
                )
            elif "DENOISE = T, not F" in differences or (self.config.is_robust and is_mendable):
                reducing = option("config", "reduce-noise")
                advice = f"Train on these features, or give the audio with {reducing} alone"
            raise error(
                f"{name}: its features differ from those of {owner}: {'; '.join(differences)}. "
                f"{advice}."
            )

    def differences(self, other: "FrontEnd") -> list[str]:
        """Each thing known of both that is not the same, as 'this, not the other'."""
        if self == other:
            return []
        ours, theirs = self.settings, other.settings
        if other.origin is Origin.UNKNOWN:
            ours = {"TARGETKIND": str(Kind.from_code(self.kind.code))}
        elif are_one_period(*(x.frame_period * TICKS_PER_SECOND for x in (self, other))):
            ours.pop("TARGETRATE", None)  # an HTK file of ours gives the shift that was applied
        found = [
            f"{key} = {value}, not {theirs[key]}"
            for key, value in ours.items()
            if theirs.get(key, value) != value and key not in MENDING_KEYS
        ]
        if self.transforms != other.transforms and other.origin is not Origin.UNKNOWN:
            held, wanted = (listing(x.label for x in each.transforms) for each in (self, other))
            found.append(f"transform {held or 'none'}, not {wanted or 'none'}")
        if len(self.names) != len(other.names):
            found.append(f"{len(self.names)} dimensions, not {len(other.names)}")
        elif not found and Origin.UNKNOWN not in (self.origin, other.origin):
            pairs = zip(self.names, other.names, strict=True)
            found = [f"column {held}, not {name}" for held, name in pairs if held != name][:3]
        return found


def conformed(
    features: FeatureArrays,
    front_end: FrontEnd,
    wanted: FrontEnd | None,
    name: object,
    owner: object,
) -> tuple[FeatureArrays, FrontEnd]:
    """One utterance's features, through the transforms that they lack to be the wanted ones."""
    final = front_end.towards(wanted)
    final.require_same(wanted or final, name, owner, UtteranceError)
    return transformed(features, front_end.lacks(wanted)), final
