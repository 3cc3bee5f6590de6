"""The stretches of data that HCompV, HInit and HRest train on: whole files, or those of -l."""

from collections.abc import Iterator, Sequence
from functools import partial

from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import DATA, LABELS, Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.label_finder import LabelFinder
from hmmkit.labels.labels import Label

SEGMENTS: Options = {**DATA, **LABELS, "l": Option("s", "Use only the segments with this label")}
_NO_TIMES = 6553


def labelled(call: Call, corpus: Corpus) -> Iterator[tuple[Utterance, list[slice]]]:
    """The files that have something to train on, and its frames."""
    if (name := call.text("l", None)) is None:
        yield from ((utterance, [slice(None)]) for utterance in corpus.utterances)
        return
    finder = LabelFinder(call)
    frames = partial(_frames, round(corpus.front_end.frame_period * TICKS_PER_SECOND, 3))
    for utterance in corpus.utterances:
        if own := [label for label in finder.find(utterance.id) if label.name == name]:
            if any(label.start is None or label.end is None for label in own):
                message = f"The label {name} of {utterance.id} has no times, which -l needs."
                raise NumberedError(_NO_TIMES, f"{message} Add them, or train with HERest.")
            yield utterance, list(map(frames, own))


def _frames(period: float, label: Label) -> slice:
    """HTK includes the frame that begins at the label's end."""
    return slice(int((label.start or 0) / period), int((label.end or 0) / period) + 1)


def parts(utterance: Utterance, stretches: Sequence[slice]) -> list[FeatureArrays]:
    features = utterance.load()
    return [features.part(frames) for frames in stretches]
