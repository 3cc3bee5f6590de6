"""The sample rate of an HTK model, which its files do not record."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError
from hmmkit.sound.recording import Recording

log = logging.getLogger(__name__)

USUAL_RATE = 16_000
_USUAL_RATES, _RARER_RATES = (8000, USUAL_RATE), (11_025, 22_050)
_CLEAR_LEAD = 0.05  # in log likelihood, for each frame and dimension

Analyse = Callable[[Recording, int], Floats]  # at a sample rate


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
