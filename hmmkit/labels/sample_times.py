"""Labels whose times count samples, at a rate that only their recording can tell."""

from typing import NamedTuple

from hmmkit.base.defaults import TIMIT_RATE
from hmmkit.base.errors import UtteranceError, option
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label

_USUAL_RATES = (8000, 10000, 11025, 20000, 22050, 24000, 32000, 44100, 48000, 96000)
_NEAR, _EXACT = 0.25, 0.06  # seconds between the ends of labels and recording
_MOST_OF_IT = 0.6


class InSamples(list[Label]):
    """As they were read, which is at TIMIT's rate wherever there may be a recording."""


class Sampling(NamedTuple):
    seconds: float
    rate: int
    is_original: bool = True  # features may be of a recording that was resampled


def counting_rate(labels: list[Label], sampling: Sampling, place: object) -> int:
    """The recording's or, since TIMIT is often resampled and keeps its labels, TIMIT's."""
    samples = max((x.end or 0 for x in labels), default=0) * TIMIT_RATE / TICKS_PER_SECOND
    native = sampling.rate or TIMIT_RATE

    def spare(rate: int) -> float:
        return sampling.seconds - samples / rate

    fitting = [rate for rate in dict.fromkeys((native, TIMIT_RATE)) if spare(rate) > -_EXACT]
    if near := [rate for rate in fitting if spare(rate) < _NEAR]:
        return min(near)
    if not fitting or not (sampling.is_original or any(x.start for x in labels[:1])):
        closest = min(_USUAL_RATES, key=lambda rate: abs(spare(rate)))
        if abs(spare(closest)) < _EXACT:
            return closest
    is_most = samples / TIMIT_RATE > _MOST_OF_IT * sampling.seconds
    if fitting[1:] and native > TIMIT_RATE and is_most:
        raise UtteranceError(
            f"{place}: its times could count samples at the recording's {native} Hz, or at TIMIT's "
            f"{TIMIT_RATE} Hz. Convert it with hled {option('sample_rate')}."
        )
    return fitting[0] if fitting else max(native, TIMIT_RATE)


def at_rate(labels: list[Label], rate: int) -> list[Label]:
    def moved(ticks: int | None) -> int | None:
        return ticks and round(ticks * TIMIT_RATE / rate)

    return [label._replace(start=moved(label.start), end=moved(label.end)) for label in labels]


def fitted(labels: InSamples, sampling: Sampling, place: object) -> list[Label]:
    return at_rate(labels, counting_rate(labels, sampling, place))
