"""The stretch of a recording that each phrase takes, as an utterance of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from hmmkit.base import limits
from hmmkit.base.errors import UtteranceError
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.channels import speaker_channels
from hmmkit.corpus.corpus import Utterance
from hmmkit.features.extract import is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase

_KEPT_RECORDINGS = 4
_TRIED_PHRASES = 10
_NAMELESS = Speaker(0, "")


def stretches(
    whole: Utterance,
    phrases: Sequence[Phrase],
    front_end: FrontEnd,
    fit: Callable[[Utterance, Phrase], float] | None = None,
) -> list[Utterance]:
    """Audio is analysed phrase by phrase, each on its speaker's channel. Features are cut.

    `fit` gives the log likelihood per frame of a phrase in a stretch.
    """
    file = whole.file if whole.file and is_audio(whole.path) else None

    def stretch(phrase: Phrase, channels: dict[Speaker, int]) -> Utterance:
        name = stretch_id(whole, phrase)
        if file is None:
            return Utterance(name, whole.path, partial(_phrase_features, whole, phrase, front_end))
        offset, limit = file.named.span or (0, None)
        start, end = (offset + time / TICKS_PER_SECOND for time in (phrase.start, phrase.end))
        # The last window reaches past the phrase, so that the frames fill it.
        end += max(2 * front_end.first_frame_centre - front_end.frame_period, 0)
        channel = channels.get(phrase.speaker or _NAMELESS, file.named.channel)
        part = replace(file.named, span=(start, min(end, limit or end)), channel=channel)
        return Utterance(name, whole.path, partial(file.load, part))

    def speakers_fit(speaker: Speaker, channel: int) -> float:
        tried = [phrase for phrase in phrases if phrase.speaker == speaker][:_TRIED_PHRASES]
        return sum(fit(stretch(x, {speaker: channel}), x) for x in tried) / len(tried) if fit else 0

    if not any(phrase.speaker for phrase in phrases):
        phrases = [phrase._replace(speaker=_NAMELESS) for phrase in phrases]
    found = speaker_channels(file, phrases, speakers_fit) if file else {}
    return [stretch(phrase, found) for phrase in phrases]


def stretch_id(whole: Utterance, phrase: Phrase) -> str:
    return f"{whole.id} ({phrase.description})"


@lru_cache(_KEPT_RECORDINGS)
def kept_features(whole: Utterance) -> FeatureArrays:
    """The parts of a recording come together, so it is analysed once for all of them."""
    return whole.load()


def _phrase_features(whole: Utterance, phrase: Phrase, front_end: FrontEnd) -> FeatureArrays:
    features, period = kept_features(whole), front_end.frame_period
    first, end = (front_end.frame_at(x, features.start) for x in (phrase.start, phrase.end))
    if first >= features.frames or end > features.frames + limits.OVERRUN_SECONDS / period:
        raise UtteranceError(
            f"runs past the end of {whole.id}, which lasts {features.frames * period:.2f} s. "
            "Check its times."
        )
    wait = max(front_end.lateness(features.start) - phrase.start / TICKS_PER_SECOND, 0)
    part = features.part(slice(first, max(end, first + 1)))
    return part.lasting((end - first) * period, wait or None)
