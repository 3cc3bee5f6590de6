"""The features of a stream of sound, of which only the last seconds are kept.

There is no second front end for this. The usual one is applied to the kept sound, behind the speech
that was heard last. So whatever it takes from a whole recording (a mean, a level, a warp, the
noise) runs with the stream.
"""

import math

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin, conformed
from hmmkit.sound.analysis import analyser_for
from hmmkit.sound.config import Config
from hmmkit.sound.kind import Kind
from hmmkit.sound.recording import Recording, mixed
from hmmkit.sound.source import check_rate

# In seconds.
_REMEMBERED = 6.0  # of speech
_LEVEL_HELD = 3.0  # without speech, by a front end that follows the level
_LONE_WORD = 0.45  # sound no longer than this is all word, and is heard better with its background
_HOP, _WINDOW = 0.01, 0.05  # of the coarse bands
_QUIET_END, _LOUD_END = 0.2, 0.35  # the least that is background. A loud end could be a vowel
# In log power, in any band.
_LIVELY = 1.85  # a range of 8 dB, which steady noise does not reach
_DEPARTURE = 1.4  # from the background
_CONTRAST = 5.75  # 25 dB on average. A background so far below the peak hides no part of a word


class RunningFrontEnd:
    """Frames count from the stream's start. Those from `first` on are kept."""

    def __init__(self, wanted: FrontEnd, config: Config | None, rate: int, name: object) -> None:
        check_rate(name, rate)
        self._extractor = _extractor(wanted, config)
        self._wanted, self._rate, self._name = wanted, rate, name
        # A trial finds any fault of the config now, and not at the first word.
        noise = np.random.default_rng(0).normal(0, 100, 2 * rate).astype(np.float32)
        features, found = self._extractor.analyse(Recording(noise, rate), name).completed()
        self.front_end = conformed(features, found, wanted, name, "the model")[1]
        self.period = self.front_end.frame_period
        self._context = sum(transform.context for transform in wanted.transforms)
        # The frames that the last window reaches past its own, and one for rounding.
        self.overhang = math.ceil(found.config.frame_length / found.config.frame_shift)
        made = found.config
        self._follows_level = (
            made.dynamicrange and made.followlevel and not made.targetkind.has("Z")
        )
        self._bands = analyser_for(_coarse_bands(rate))
        self.first = self._spoken_until = 0
        self._kept = self._speech = np.zeros((0, 1), np.float32)

    def append(self, samples: Floats) -> None:
        """Of (samples, channels) on the 16-bit scale."""
        if not self.first and not len(self._kept):
            self._kept = self._speech = samples[:0]
        if samples.shape[1] != self._kept.shape[1]:
            raise HmmkitError(
                f"{self._name}: had {self._kept.shape[1]} channels, and now {samples.shape[1]}. "
                "Give each block as (samples,) or (samples, channels), all alike."
            )
        self._kept = np.concatenate([self._kept, samples])

    def frames_in(self, seconds: float) -> int:
        return max(round(seconds / self.period), 1)

    def missing(self, end: int) -> int:
        """The samples that have yet to come before this frame begins."""
        return self._place(end) - len(self._kept)

    @property
    def heard(self) -> int:
        return self.first + int(len(self._kept) / self._rate / self.period)

    def drop(self, end: int, is_speech: bool = False) -> None:
        """Lets go of the frames before `end`."""
        if (place := self._place(end)) > 0:
            if is_speech:
                speech = np.concatenate([self._speech, self._kept[:place]])
                self._speech = speech[-self._samples_in(self.frames_in(_REMEMBERED)) :]
                self._spoken_until = end
            elif self._follows_level and end - self._spoken_until > self.frames_in(_LEVEL_HELD):
                self._speech = self._speech[:0]  # or a shout would deafen it to a quiet voice
            self._kept, self.first = self._kept[place:], end

    def is_lively(self, first: int, end: int) -> bool:
        """Whether these frames hold anything but silence or steady noise."""
        levels = self._levels(first, end)
        return bool(len(levels) and np.ptp(levels, axis=0).max() > _LIVELY)

    def quiet(self, first: int, end: int) -> int:
        """How many of these frames, at their end, are surely only background."""
        return round(_background(self._levels(first, end)[::-1]) / self.period)

    def is_step(self, end: int) -> bool:
        """Whether the kept sound is only one steady noise, and then another."""
        if len(levels := self._levels(self.first, end)) < 2 * _QUIET_END / _HOP:
            return False
        (lead, changes), (trail, _) = _steady(levels), _steady(levels[::-1])
        is_covered = min(lead, trail) >= _QUIET_END and lead + trail >= len(levels) * _HOP
        return is_covered and bool(np.abs(changes[-1]).max() > _DEPARTURE)

    def stretch(self, end: int) -> tuple[int, FeatureArrays]:
        """The features of the kept sound, and the frame at which they begin.

        A front end that follows the level turns up a step in the background like a syllable, as
        where a noise gate opens. So it gets the sound between such steps, and that alone.
        """
        if not self._follows_level:
            return self.first, self.features(self.first, end)
        levels = self._levels(self.first, end)
        lead, trail = (round(_background(x) / self.period) for x in (levels, levels[::-1]))
        least = self.frames_in(_LONE_WORD) if lead and trail else self.overhang
        if end - trail - self.first - lead <= least:
            lead = trail = 0
        return self.first + lead, self.features(self.first + lead, end - trail, is_alone=lead > 0)

    def _levels(self, first: int, end: int) -> Floats:
        """Of shape (windows, bands of all channels), and never far below that of rounding."""
        sound = self._kept[self._place(first) : self._place(end)]
        if len(sound) < (length := self._bands.config.frame_length):
            return np.zeros((0, 0), np.float32)
        power = np.hstack([self._bands.analyse(x) for x in np.ascontiguousarray(sound.T)])
        return np.log(power + length)

    def features(self, first: int, end: int, is_alone: bool = False) -> FeatureArrays:
        """From the frame `first` on, as far as the sound before the frame `end` gives them."""
        earlier = np.concatenate([self._speech, self._kept[: self._place(first)]])
        before = 0 if is_alone else int(len(earlier) / self._rate / self.period + 1e-6)
        before = min(before, self.frames_in(_REMEMBERED))
        earlier = earlier[max(len(earlier) - self._samples_in(before), 0) :]
        sound = np.concatenate([earlier, self._kept[self._place(first) : self._place(end)]])
        try:
            one = mixed(sound, self._rate, self._extractor.source.channel, self._name)
            recording = Recording(np.ascontiguousarray(one), self._rate)
            features, found = self._extractor.analyse(recording, self._name).completed()
            lead = min(before, self._context)  # the transforms are the costly part
            features = features.part(slice(before - lead, None))
            features = conformed(features, found, self._wanted, self._name, "the model")[0]
        except UtteranceError as error:
            raise HmmkitError(str(error)) from None
        return features.mapped(lambda array: np.ascontiguousarray(array[:, lead:]))

    def _samples_in(self, frames: int) -> int:
        return round(frames * self.period * self._rate)

    def _place(self, frame: int) -> int:
        """Among the kept samples. Rounding does not add up over the hours."""
        return max(self._samples_in(frame) - self._samples_in(self.first), 0)


def _steady(levels: Floats) -> tuple[float, Floats]:
    """For how many seconds the sound stays as it begins, and its changes from then on."""
    background: Floats = np.median(levels[: round(_QUIET_END / _HOP / 2)], axis=0)
    changes = levels - background
    place = int((np.abs(changes) > _DEPARTURE).any(axis=1).argmax())
    return place * _HOP + 0.6 * _WINDOW, changes[place:]  # a window shows a change before its end


def _background(levels: Floats) -> float:
    """The seconds of steady sound at the beginning, if they can hide no part of a word."""
    if len(levels) < _QUIET_END / _HOP:
        return 0
    seconds, changes = _steady(levels)
    if changes[0].sum() < 0:
        return seconds * (seconds >= _LOUD_END)
    return seconds * (seconds >= _QUIET_END and float(changes.max(axis=0).mean()) >= _CONTRAST)


def _extractor(wanted: FrontEnd, config: Config | None) -> Extractor:
    extractor = Extractor(config, wanted)
    if wanted.origin is Origin.IMPORTED and extractor.audio_config is None:
        raise HmmkitError(
            "This model cannot run live: it was trained on features that were made elsewhere, so "
            f"it has no front end for sound. If a config makes them, give {option('config')}."
        )
    if wanted.htk_rate and not (config and (config.samplerate or config.sourcerate)):
        raise HmmkitError(
            "An HTK model records neither its front end nor its sample rate, and live sound comes "
            f"too late to try rates on. Give {option('config')} the config that it was trained "
            "with, and put the rate there, as in SAMPLERATE = 16000."
        )
    return extractor


def _coarse_bands(rate: int) -> Config:
    """So wide and so long that the power of steady noise hardly varies in them."""
    return Config(
        Kind("MELSPEC"),
        targetrate=_HOP * TICKS_PER_SECOND,
        samplerate=rate,
        windowsize=_WINDOW * TICKS_PER_SECOND,
        zmeansource=True,
        preemcoef=0,
        usepower=True,
        numchans=3,
        lofreq=min(200, rate / 40),
        hifreq=min(4000, rate / 2),
    )
