"""The stretches of data that HCompV, HInit and HRest train on: whole files, or those of -l."""

from collections.abc import Iterator, Sequence

from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import DATA, LABELS, Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.label_finder import LabelFinder

SEGMENTS: Options = {**DATA, **LABELS, "l": Option("s", "Use only the segments with this label")}


def labelled(call: Call, corpus: Corpus) -> Iterator[tuple[Utterance, list[slice]]]:
    """The files that have something to train on, and its frames."""
    if not (name := call.get("l")):
        yield from ((utterance, [slice(None)]) for utterance in corpus.utterances)
        return
    finder, period = LabelFinder(call), round(corpus.front_end.frame_period * TICKS_PER_SECOND, 3)
    for utterance in corpus.utterances:
        stretches = []
        for _, start, end, *_ in (row for row in finder.find(utterance.id) if row.name == name):
            if start is None or end is None:
                message = f"The label {name} of {utterance.id} has no times, which -l needs."
                raise NumberedError(6553, f"{message} Add them, or train with HERest.")
            # HTK includes the frame that begins at the label's end.
            stretches.append(slice(int(round(start) / period), int(round(end) / period) + 1))
        if stretches:
            yield utterance, stretches


def parts(utterance: Utterance, stretches: Sequence[slice]) -> list[FeatureArrays]:
    features = utterance.load()
    return [features.part(frames) for frames in stretches]
